version: "2"

run:
  tests: true
  build-tags: [analyzer, integrations]

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - misspell
    - nolintlint
    - unconvert
    - unparam
  exclusions:
    presets:
      - std-error-handling
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    # Imports point one way. A layer imports itself and earlier lines, and never its neighbour on a line:
    #
    #    1  fault, parallel, metrics
    #    2  text (but for text/evidence)
    #    3  schemas
    #    4  text/evidence | transforms | connectors
    #    5  crypto
    #    6  rows | storage
    #    7  mapping | consumer
    #    8  auth | warehouse | tables | notify
    #    9  removal
    #   10  pipeline
    #   11  privacy
    #   12  ingest
    #   13  the root package | server
    #   14  cli
    #   15  cmd
    #
    # The lower layers list what they may import, and the upper ones what they may not.
    depguard:
      rules:
        base:
          files: ["${config-path}/internal/{fault,parallel,metrics}/**", "!$test"]
          list-mode: lax
          deny: &project
            - {pkg: github.com/tokenlake/tokenlake, desc: it is not in a layer below}
          allow:
            - github.com/tokenlake/tokenlake/internal/fault
            - github.com/tokenlake/tokenlake/internal/parallel
            - github.com/tokenlake/tokenlake/internal/metrics
        text:
          files: ["${config-path}/internal/text/**", "!**/internal/text/evidence/**", "!$test"]
          list-mode: lax
          deny: *project
          allow:
            - github.com/tokenlake/tokenlake/internal/fault
            - github.com/tokenlake/tokenlake/internal/parallel
            - github.com/tokenlake/tokenlake/internal/metrics
            - github.com/tokenlake/tokenlake/internal/text
        schemas-and-evidence:
          files: ["${config-path}/{schemas,internal/text/evidence}/**", "!$test"]
          list-mode: lax
          deny: *project
          allow:
            - github.com/tokenlake/tokenlake/internal/fault
            - github.com/tokenlake/tokenlake/internal/parallel
            - github.com/tokenlake/tokenlake/internal/metrics
            - github.com/tokenlake/tokenlake/internal/text
            - github.com/tokenlake/tokenlake/schemas
        transforms:
          files: ["${config-path}/transforms/**", "!$test"]
          list-mode: lax
          deny: *project
          allow:
            - github.com/tokenlake/tokenlake/internal/fault
            - github.com/tokenlake/tokenlake/internal/parallel
            - github.com/tokenlake/tokenlake/internal/metrics
            - github.com/tokenlake/tokenlake/internal/text
            - github.com/tokenlake/tokenlake/schemas
            - github.com/tokenlake/tokenlake/transforms
        connectors:
          files: ["${config-path}/connectors/**", "!$test"]
          list-mode: lax
          deny: *project
          allow:
            - github.com/tokenlake/tokenlake/internal/fault
            - github.com/tokenlake/tokenlake/internal/parallel
            - github.com/tokenlake/tokenlake/internal/metrics
            - github.com/tokenlake/tokenlake/internal/text
            - github.com/tokenlake/tokenlake/schemas
            - github.com/tokenlake/tokenlake/connectors
        crypto:
          files: ["${config-path}/internal/crypto/**", "!$test"]
          list-mode: lax
          deny: *project
          allow:
            - github.com/tokenlake/tokenlake/internal/fault
            - github.com/tokenlake/tokenlake/internal/parallel
            - github.com/tokenlake/tokenlake/internal/metrics
            - github.com/tokenlake/tokenlake/internal/text
            - github.com/tokenlake/tokenlake/schemas
            - github.com/tokenlake/tokenlake/transforms
            - github.com/tokenlake/tokenlake/connectors
            - github.com/tokenlake/tokenlake/internal/crypto
        rows:
          files: ["${config-path}/internal/rows/**", "!$test"]
          list-mode: lax
          deny: *project
          allow:
            - github.com/tokenlake/tokenlake/internal/fault
            - github.com/tokenlake/tokenlake/internal/parallel
            - github.com/tokenlake/tokenlake/internal/metrics
            - github.com/tokenlake/tokenlake/internal/text
            - github.com/tokenlake/tokenlake/schemas
            - github.com/tokenlake/tokenlake/transforms
            - github.com/tokenlake/tokenlake/connectors
            - github.com/tokenlake/tokenlake/internal/crypto
            - github.com/tokenlake/tokenlake/internal/rows
        storage:
          files: ["${config-path}/internal/storage/**", "!$test"]
          list-mode: lax
          deny: *project
          allow:
            - github.com/tokenlake/tokenlake/internal/fault
            - github.com/tokenlake/tokenlake/internal/parallel
            - github.com/tokenlake/tokenlake/internal/metrics
            - github.com/tokenlake/tokenlake/internal/text
            - github.com/tokenlake/tokenlake/schemas
            - github.com/tokenlake/tokenlake/transforms
            - github.com/tokenlake/tokenlake/connectors
            - github.com/tokenlake/tokenlake/internal/crypto
            - github.com/tokenlake/tokenlake/internal/storage
        mapping:
          files: ["${config-path}/mapping/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/tables, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/notify, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/consumer, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/auth, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/warehouse, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/removal, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/pipeline, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/privacy, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        consumer:
          files: ["${config-path}/internal/consumer/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/tables, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/notify, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/mapping, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/auth, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/warehouse, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/removal, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/pipeline, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/privacy, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        auth:
          files: ["${config-path}/internal/auth/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/tables, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/notify, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/warehouse, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/removal, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/pipeline, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/privacy, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        warehouse:
          files: ["${config-path}/internal/warehouse/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/tables, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/notify, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/auth, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/removal, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/pipeline, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/privacy, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        notify:
          files: ["${config-path}/internal/notify/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/tables, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/auth, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/warehouse, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/removal, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/pipeline, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/privacy, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        tables:
          files: ["${config-path}/internal/tables/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/notify, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/auth, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/warehouse, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/removal, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/pipeline, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/privacy, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        removal:
          files: ["${config-path}/removal/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/pipeline, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/privacy, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        pipeline:
          files: ["${config-path}/pipeline/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/privacy, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        privacy:
          files: ["${config-path}/internal/privacy/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/ingest, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        ingest:
          files: ["${config-path}/internal/ingest/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        root:
          files: ["${config-path}/*.go", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        server:
          files: ["${config-path}/internal/server/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake$, desc: it is not in a layer below}
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is not in a layer below}
        evidence-is-above-schemas:
          files:
            - "${config-path}/{schemas,transforms,connectors,internal/text}/**"
            - "!**/internal/text/evidence/**"
            - "!$test"
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/text/evidence, desc: it is not in a layer below}
        # A new folder under internal/ may import nothing of the project until it has a rule above.
        unplaced:
          files:
            - "${config-path}/internal/**"
            - "!${config-path}/internal/{fault,parallel,metrics,text,crypto,rows,storage,consumer}/**"
            - "!${config-path}/internal/{auth,warehouse,tables,notify,privacy,ingest,server,cli}/**"
            - "!$test"
          deny:
            - {pkg: github.com/tokenlake/tokenlake, desc: give this folder a layer in .golangci.yml}
        no-http-in-the-domain:
          files:
            - "${config-path}/{mapping,removal,pipeline}/**"
            - "${config-path}/internal/{rows,storage,consumer,auth,warehouse,tables,privacy,ingest}/**"
            - "!$test"
          deny:
            - {pkg: net/http, desc: routes belong under internal/server}
            - {pkg: github.com/danielgtaylor/huma, desc: routes belong under internal/server}
        no-test-support:
          files: ["$all", "!${config-path}/test/**", "!$test"]
          deny:
            - {pkg: github.com/tokenlake/tokenlake/test, desc: it is for tests alone}

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
