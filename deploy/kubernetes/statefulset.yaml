# A StatefulSet for its stable pod names: a worker that comes back under its name takes its
# partitions over at once. Workers keep nothing on disk, so there are no volume claims.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tokenlake
  labels:
    app.kubernetes.io/name: tokenlake
spec:
  serviceName: tokenlake
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: tokenlake
  template:
    metadata:
      labels:
        app.kubernetes.io/name: tokenlake
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Time to commit the open batch. A worker killed sooner loses no record: the batch is redone.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: tokenlake
      containers:
        - name: worker
          # Replace with the image that you built and pushed.
          image: registry.example.com/tokenlake:1
          args:
            - run
            - -c
            - /etc/tokenlake/tokenlake.yaml
            - --listen=0.0.0.0:9090
            - --log-format=json
            - --instance=$(POD_NAME)
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          envFrom:
            - secretRef: {name: tokenlake}
          ports:
            - {name: metrics, containerPort: 9090}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
          # Keep the memory limit above `memory` in the configuration.
          resources:
            requests: {cpu: "1", memory: 1536Mi}
            limits: {memory: 1536Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/tokenlake, readOnly: true}
            - {name: state, mountPath: /var/lib/tokenlake}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: tokenlake}
        - name: state
          emptyDir: {}
        - name: tmp
          emptyDir: {}
