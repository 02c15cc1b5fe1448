version: "2"

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gochecknoinits
    - gocritic
    - gosec
    - intrange
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    # Imports point one way: cli, client and relay, tunnel, jwt, identity.
    depguard:
      rules:
        terminal-libraries:
          files: ["!**/internal/cli/**"]
          deny:
            - { pkg: github.com/spf13, desc: only internal/cli knows about flags and settings }
            - { pkg: github.com/charmbracelet, desc: only internal/cli draws on a terminal }
        below-cli:
          files: ["**/internal/**", "!**/internal/cli/**", "!$test"]
          deny:
            - { pkg: heavymeta.art/hvym/internal/cli, desc: the command line is the top layer }
        # The core lists what it may import of hvym, so a new package is kept out by default.
        client:
          files: ["**/internal/tunnel/client/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "the client imports no feature, store or chain package; use client.Options" }
          allow:
            - heavymeta.art/hvym/internal/httpproxy$
            - heavymeta.art/hvym/internal/identity$
            - heavymeta.art/hvym/internal/jwt$
            - heavymeta.art/hvym/internal/page$
            - heavymeta.art/hvym/internal/proxydial$
            - heavymeta.art/hvym/internal/rewrite$
            - heavymeta.art/hvym/internal/socket$
            - heavymeta.art/hvym/internal/splice$
            - heavymeta.art/hvym/internal/target$
            - heavymeta.art/hvym/internal/tunnel$
            - heavymeta.art/hvym/internal/tunnel/mux$
            - heavymeta.art/hvym/internal/tunnel/pick$
            - heavymeta.art/hvym/internal/tunnel/roster$
            - heavymeta.art/hvym/internal/tunnel/wsconn$
        relay:
          files: ["**/internal/tunnel/relay/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "the relay imports no feature, store or chain package; use relay/extend.go" }
          allow:
            - heavymeta.art/hvym/internal/httpproxy$
            - heavymeta.art/hvym/internal/identity$
            - heavymeta.art/hvym/internal/jwt$
            - heavymeta.art/hvym/internal/connwatch$
            - heavymeta.art/hvym/internal/httpserver$
            - heavymeta.art/hvym/internal/keytls$
            - heavymeta.art/hvym/internal/page$
            - heavymeta.art/hvym/internal/socket$
            - heavymeta.art/hvym/internal/splice$
            - heavymeta.art/hvym/internal/tunnel$
            - heavymeta.art/hvym/internal/tunnel/flow$
            - heavymeta.art/hvym/internal/tunnel/mux$
            - heavymeta.art/hvym/internal/tunnel/roster$
            - heavymeta.art/hvym/internal/tunnel/wsconn$
        tunnel:
          files: ["**/internal/tunnel/**", "!**/internal/tunnel/client/**", "!**/internal/tunnel/relay/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "tunnel is below both ends and every feature" }
          allow:
            - heavymeta.art/hvym/internal/identity$
            - heavymeta.art/hvym/internal/jwt$
            - heavymeta.art/hvym/internal/keytls$
            - heavymeta.art/hvym/internal/tunnel/flow$
            - heavymeta.art/hvym/internal/tunnel/mux$
            - heavymeta.art/hvym/internal/tunnel/roster$
            - heavymeta.art/hvym/internal/tunnel/wsconn$
        jwt:
          files: ["**/internal/jwt/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "tokens are below the tunnel" }
          allow:
            - heavymeta.art/hvym/internal/identity$
            - heavymeta.art/hvym/internal/refusal$
            - heavymeta.art/hvym/internal/strictjson$
        identity:
          files: ["**/internal/identity/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "identity is the bottom layer" }
          allow:
            - heavymeta.art/hvym/internal/textin$
        native:
          files: ["**/internal/tunnel/**"]
          deny:
            - { pkg: heavymeta.art/hvym/internal/tunnler, desc: the native tunnel does not know the older protocol }
    gosec:
      excludes:
        - G104 # errcheck reports unchecked errors
        - G304 # a command-line tool opens the paths that its user names
        - G703 # the same, found by taint analysis
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets: [std-error-handling]
    rules:
      # Tests hold published keys, start programs and seed their randomness.
      - path: _test\.go
        linters: [gosec]
      # The benchmark's job is to start other programs.
      - path: ^bench/
        text: "G204|G702"

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
