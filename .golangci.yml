version: "2"

run:
  allow-parallel-runners: true
  build-tags: [system, soak]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - exhaustive
    - gocognit
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    exhaustive:
      default-signifies-exhaustive: true
    gocognit:
      min-complexity: 30
    nolintlint:
      require-explanation: true
      require-specific: true
    # The import rules of docs/architecture.md.
    depguard:
      rules:
        monp:
          files: ["${base-path}/monp/**", "!$test"]
          list-mode: strict
          allow: [$gostd, mcpttd/monp]
        textfile:
          files: ["${base-path}/internal/textfile/**", "!$test"]
          list-mode: strict
          allow: [$gostd]
        callctl:
          files: ["${base-path}/callctl/**", "!$test"]
          list-mode: strict
          allow: [$gostd, mcpttd/monp]
        media:
          files: ["${base-path}/media/**", "!$test"]
          list-mode: lax
          allow: [mcpttd/internal/textfile, mcpttd/internal/dl]
          deny:
            - pkg: mcpttd/callctl
            - pkg: mcpttd/hal
            - pkg: mcpttd/internal
        hal:
          files: ["${base-path}/hal/**", "!$test"]
          list-mode: lax
          allow: [mcpttd/internal/dl]
          deny:
            - pkg: mcpttd/monp
            - pkg: mcpttd/callctl
            - pkg: mcpttd/media
            - pkg: mcpttd/internal
        # With the next rule, this keeps the tools and the rigs out of mcpttd.
        radio:
          files: ["${base-path}/cmd/mcpttd/**", "${base-path}/internal/radio/**", "!$test"]
          deny:
            - pkg: mcpttd/internal/server
            - pkg: mcpttd/internal/tools
            - pkg: mcpttd/internal/testrig
        server:
          files: ["${base-path}/cmd/mcptt-server/**", "${base-path}/internal/server/**", "!$test"]
          deny:
            - pkg: mcpttd/internal/radio
            - pkg: mcpttd/internal/tools
            - pkg: mcpttd/internal/testrig
        shared:
          files:
            - "${base-path}/internal/**"
            - "!${base-path}/internal/{radio,server,tools,testrig}/**"
            - "!$test"
          deny:
            - pkg: mcpttd/internal/radio
            - pkg: mcpttd/internal/server
            - pkg: mcpttd/internal/tools
            - pkg: mcpttd/internal/testrig
        tools:
          files: ["${base-path}/cmd/mcpttctl/**", "${base-path}/internal/tools/**", "!$test"]
          deny:
            - pkg: mcpttd/internal/testrig
        core:
          files: ["${base-path}/internal/radio/core/**", "!$test"]
          deny:
            - pkg: mcpttd/callctl
            - pkg: mcpttd/internal/radio/direct
            - pkg: mcpttd/internal/radio/network
        machines:
          files:
            - "${base-path}/{callctl,media/floor}/**"
            - "${base-path}/internal/radio/{core,direct,network,shortdata}/**"
            - "${base-path}/internal/onnet/{ua,floorctl}/**"
            - "${base-path}/internal/server/{node,registrar,participating,controlling,legs}/**"
            - "!$test"
          deny:
            - pkg: os
            - pkg: net$
            - pkg: sync
            - pkg: mcpttd/hal
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [mcpttd]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
