version: "2"
run:
  allow-parallel-runners: true
linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, misspell, nolintlint, revive, unconvert]
  exclusions:
    generated: lax
    presets: [std-error-handling]
  settings:
    # The import directions: the core knows nothing, and only cmd knows everything.
    depguard:
      rules:
        core-is-pure:
          list-mode: strict
          files: ["**/scaler/*.go", "!$test"]
          allow:
            - cmp$
            - encoding/json$
            - errors$
            - fmt$
            - iter$
            - maps$
            - math
            - slices$
            - strconv$
            - strings$
            - time$
            - github.com/robfig/cron/v3
            - github.com/streamweave/autoscaler/internal/capset
            - github.com/streamweave/autoscaler/internal/problem
        providers-stand-alone:
          list-mode: lax
          files: ["**/providers/**/*.go", "!$test"]
          allow:
            - github.com/streamweave/autoscaler/providers/providertest
          deny:
            - { pkg: github.com/streamweave/autoscaler/providers/, desc: no provider imports another }
        libraries-do-not-know-the-controller:
          list-mode: lax
          files: ["**/providers/**/*.go", "**/providers/*.go", "**/metrics/*.go", "**/rebalance/**/*.go", "**/rebalance/*.go", "!$test"]
          deny:
            - { pkg: github.com/streamweave/autoscaler/internal/api, desc: a sample travels one way }
            - { pkg: github.com/streamweave/autoscaler/internal/config, desc: a sample travels one way }
            - { pkg: github.com/streamweave/autoscaler/internal/controller, desc: a sample travels one way }
            - { pkg: github.com/streamweave/autoscaler/internal/fleet, desc: a sample travels one way }
formatters:
  enable: [gofmt]
