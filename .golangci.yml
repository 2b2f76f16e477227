version: "2"

run:
  tests: true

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
    # Imports point one way:
    # schemas, transforms <- mapping, connectors <- pipeline, removal <- CLI and server.
    depguard:
      rules:
        below-mapping:
          files:
            - "${config-path}/schemas/**"
            - "${config-path}/transforms/**"
            - "!$test"
          deny:
            - {pkg: github.com/tokenlake/tokenlake/mapping, desc: it is a layer above}
            - {pkg: github.com/tokenlake/tokenlake/connectors, desc: it is a layer above}
        below-pipeline:
          files:
            - "${config-path}/schemas/**"
            - "${config-path}/transforms/**"
            - "${config-path}/mapping/**"
            - "${config-path}/connectors/**"
            - "!$test"
          deny:
            - {pkg: github.com/tokenlake/tokenlake/pipeline, desc: it is a layer above}
            - {pkg: github.com/tokenlake/tokenlake/removal, desc: it is a layer above}
        below-cli:
          files:
            - "${config-path}/schemas/**"
            - "${config-path}/transforms/**"
            - "${config-path}/mapping/**"
            - "${config-path}/connectors/**"
            - "${config-path}/pipeline/**"
            - "${config-path}/removal/**"
            - "!$test"
          deny:
            - {pkg: github.com/tokenlake/tokenlake/internal/cli, desc: it is a layer above}
            - {pkg: github.com/tokenlake/tokenlake/internal/server, desc: it is a layer above}
        connectors:
          files:
            - "${config-path}/connectors/**"
            - "!$test"
          deny:
            - {pkg: github.com/tokenlake/tokenlake/mapping, desc: connectors know nothing about people}

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
