# Prometheus rules for workers scraped as the job "tokenlake".
groups:
  - name: tokenlake
    rules:
      - alert: TokenlakeNoWorkers
        expr: absent(up{job="tokenlake"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is running. Records wait in Kafka until its retention deletes them.

      - alert: TokenlakeWorkerDown
        expr: up{job="tokenlake"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} does not answer. Read its last log lines.

      # "unless" also covers workers that have not committed since they started.
      - alert: TokenlakeStalled
        expr: |
          max by (dataset) (tokenlake_lag_records{dataset!~"_erasures|_consents"}) > 0
            unless time() - max by (dataset) (tokenlake_last_commit_timestamp_seconds) < 300
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Records of {{ $labels.dataset }} are waiting and nothing is committed. Read the workers' logs.

      - alert: TokenlakePaused
        expr: max by (dataset) (tokenlake_paused) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Some or all of {{ $labels.dataset }} is paused. Run tokenlake status for the cause.

      # These topics are small and have a short retention, so no lag should last.
      - alert: TokenlakeInstructionsWaiting
        expr: |
          max by (dataset) (tokenlake_lag_records{dataset=~"_erasures|_consents"}) > 0
            unless time() - max by (dataset) (tokenlake_last_commit_timestamp_seconds) < 120
          or sum by (dataset) (max by (dataset, partition) (tokenlake_lag_records{dataset=~"_erasures|_consents"})) > 1000
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Messages of {{ $labels.dataset }} are waiting to be carried out. Run tokenlake status.

      # Every worker reports every partition, so a plain sum would count each once per worker.
      - alert: TokenlakeLagHigh
        expr: sum by (dataset) (max by (dataset, partition) (tokenlake_lag_records)) > 5e6
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.dataset }} is {{ $value | humanize }} records behind. Add workers or partitions."

      - alert: TokenlakeRetrying
        expr: rate(tokenlake_retries_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} keeps retrying. Its log names the service that fails.

      - alert: TokenlakeCommitsSlow
        expr: |
          sum by (dataset) (rate(tokenlake_commit_seconds_sum[10m]))
            / sum by (dataset) (rate(tokenlake_commit_seconds_count[10m])) > 30
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A commit of {{ $labels.dataset }} takes {{ $value | humanizeDuration }} on average. Check PostgreSQL and S3.

      - alert: TokenlakeRejecting
        expr: |
          sum by (dataset) (rate(tokenlake_records_rejected_total[10m]))
            / sum by (dataset) (rate(tokenlake_records_read_total[10m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the records of {{ $labels.dataset }} are rejected. Run tokenlake rejects list."

      - alert: TokenlakeUnknownFields
        expr: sum by (dataset) (increase(tokenlake_unknown_fields_total[1h])) > 0
        labels: {severity: info}
        annotations:
          summary: Records of {{ $labels.dataset }} have fields that the configuration does not list. They do not reach the lake.

      # A series begins with its first sighting, which increase() alone would miss.
      - alert: TokenlakePersonalInPlain
        expr: |
          sum by (dataset, field) (
            increase(tokenlake_guard_values_total[1h]) > 0
              or (tokenlake_guard_values_total unless tokenlake_guard_values_total offset 1h)) > 0
        labels: {severity: warning}
        annotations:
          summary: The plain field {{ $labels.field }} of {{ $labels.dataset }} carries personal data. Make it personal, and purge the column.

      # Every worker reports the same store.
      - alert: TokenlakeErasedBytesWaiting
        expr: max(tokenlake_erased_bytes_waiting_seconds) > max(tokenlake_erased_bytes_limit_seconds)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Erased secrets have waited {{ $value | humanizeDuration }} in PostgreSQL's tables, and may be whole. Run tokenlake store vacuum.

      - alert: TokenlakeRecipientBehind
        expr: max by (recipient, state) (tokenlake_notifications_open{state=~"overdue|not_told"}) > 0
        labels: {severity: warning}
        annotations:
          summary: Notifications for {{ $labels.recipient }} are {{ $labels.state }}. Run tokenlake notify list --open.
