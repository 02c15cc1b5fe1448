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
    # Imports point one way: cli; then package hvym, agent or server; then features; then tunnel, jwt, identity.
    # Each layer lists what it may import of hvym, so a new folder is kept out by default.
    depguard:
      rules:
        terminal-libraries:
          files: ["!**/internal/cli/**", "!**/internal/testing/**"]
          deny:
            - { pkg: github.com/spf13, desc: only internal/cli knows about flags and settings }
            - { pkg: github.com/charmbracelet, desc: only internal/cli draws on a terminal }
        below-cli:
          files: ["!**/internal/cli/**", "!**/cmd/**", "!$test"]
          deny:
            - { pkg: heavymeta.art/hvym/internal/cli, desc: the command line is the top layer }
        command-groups:
          files: ["**/internal/cli/*/**", "!**/internal/cli/gen/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym/internal/cli, desc: command groups do not import each other or the root }
          allow:
            - heavymeta.art/hvym/internal/cli/command$
            - heavymeta.art/hvym/internal/cli/errorcode$
            - heavymeta.art/hvym/internal/cli/relayflags$
            - heavymeta.art/hvym/internal/cli/settings$
            - heavymeta.art/hvym/internal/cli/storeflags$
            - heavymeta.art/hvym/internal/cli/tokenio$
            - heavymeta.art/hvym/internal/cli/tunnelconfig$
        agent:
          files: ["**/internal/agent/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "the agent imports no server, and no store of a relay" }
          allow:
            - heavymeta.art/hvym/internal/account/
            - heavymeta.art/hvym/internal/agent/
            - heavymeta.art/hvym/internal/identity
            - heavymeta.art/hvym/internal/jwt
            - heavymeta.art/hvym/internal/netx/
            - heavymeta.art/hvym/internal/text/
            - heavymeta.art/hvym/internal/tunnel$
            - heavymeta.art/hvym/internal/tunnel/client
            - heavymeta.art/hvym/internal/tunnel/mux$
            - heavymeta.art/hvym/internal/tunnel/private$
        server:
          files: ["**/internal/server/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "the server imports no agent" }
          allow:
            - heavymeta.art/hvym/internal/account/
            - heavymeta.art/hvym/internal/bridge/
            - heavymeta.art/hvym/internal/identity
            - heavymeta.art/hvym/internal/jwt
            - heavymeta.art/hvym/internal/netx/
            - heavymeta.art/hvym/internal/server/
            - heavymeta.art/hvym/internal/stellar/
            - heavymeta.art/hvym/internal/store
            - heavymeta.art/hvym/internal/text/
            - heavymeta.art/hvym/internal/tunnel
        features:
          files: ["**/internal/account/**", "**/internal/bridge/**", "**/internal/stellar/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "features are below agent and server" }
          allow:
            - heavymeta.art/hvym/internal/account/
            - heavymeta.art/hvym/internal/bridge/
            - heavymeta.art/hvym/internal/identity
            - heavymeta.art/hvym/internal/jwt
            - heavymeta.art/hvym/internal/netx/
            - heavymeta.art/hvym/internal/server/access$
            - heavymeta.art/hvym/internal/stellar/
            - heavymeta.art/hvym/internal/store
            - heavymeta.art/hvym/internal/testing/testneed$
            - heavymeta.art/hvym/internal/text/
            - heavymeta.art/hvym/internal/tunnel
        client-halves:
          files: ["**/internal/agent/**", "**/internal/account/*/*.go", "**/internal/bridge/tunnler/*.go", "**/tunnlerclient/**", "!$test"]
          deny:
            - { pkg: heavymeta.art/hvym/internal/account/delegation/delegationrelay, desc: a client half does not import a relay half }
            - { pkg: heavymeta.art/hvym/internal/account/domains/domainsrelay, desc: a client half does not import a relay half }
            - { pkg: heavymeta.art/hvym/internal/account/invite/inviterelay, desc: a client half does not import a relay half }
            - { pkg: heavymeta.art/hvym/internal/account/names/namesrelay, desc: a client half does not import a relay half }
            - { pkg: heavymeta.art/hvym/internal/bridge/tunnler/tunnlerrelay, desc: a client half does not import a relay half }
            - { pkg: heavymeta.art/hvym/internal/tunnel/relay, desc: a client half does not import a relay half }
        # Only serve runs a relay. The other commands reach one through the client halves.
        client-commands:
          files: ["**/internal/cli/**", "!**/servecmd/**", "!$test"]
          deny:
            - { pkg: heavymeta.art/hvym/internal/account/delegation/delegationrelay, desc: use package delegation }
            - { pkg: heavymeta.art/hvym/internal/account/domains/domainsrelay, desc: use package domains }
            - { pkg: heavymeta.art/hvym/internal/account/invite/inviterelay, desc: use package invite }
            - { pkg: heavymeta.art/hvym/internal/account/names/namesrelay, desc: use package names }
            - { pkg: github.com/redis, desc: "a command parses, calls and prints; Redis is used below cli" }
        token:
          files: ["**/internal/token/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "tokens know no tunnel end, and no relay half" }
          allow:
            - heavymeta.art/hvym/internal/account/delegation$
            - heavymeta.art/hvym/internal/account/invite$
            - heavymeta.art/hvym/internal/bridge/openziti$
            - heavymeta.art/hvym/internal/bridge/sbo$
            - heavymeta.art/hvym/internal/identity$
            - heavymeta.art/hvym/internal/jwt
            - heavymeta.art/hvym/internal/text/
            - heavymeta.art/hvym/internal/token/
            - heavymeta.art/hvym/internal/tunnel/roster$
        tunnel:
          files: ["**/internal/tunnel/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "the tunnel imports no feature; use client.Options or relay/extend.go" }
          allow:
            - heavymeta.art/hvym/internal/identity$
            - heavymeta.art/hvym/internal/identity/keytls$
            - heavymeta.art/hvym/internal/jwt
            - heavymeta.art/hvym/internal/netx/
            - heavymeta.art/hvym/internal/store$
            - heavymeta.art/hvym/internal/text/
            - heavymeta.art/hvym/internal/tunnel
        tunnel-ends:
          files: ["**/internal/tunnel/**", "!**/privaterelay/**", "!$test"]
          deny:
            - { pkg: heavymeta.art/hvym/internal/tunnel/client$, desc: the two ends meet only in package tunnel }
            - { pkg: heavymeta.art/hvym/internal/tunnel/relay$, desc: the two ends meet only in package tunnel }
        jwt:
          files: ["**/internal/jwt/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "tokens are below the tunnel" }
          allow:
            - heavymeta.art/hvym/internal/identity$
            - heavymeta.art/hvym/internal/jwt/
            - heavymeta.art/hvym/internal/text/
        identity:
          files: ["**/internal/identity/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "identity is below tokens" }
          allow:
            - heavymeta.art/hvym/internal/identity
            - heavymeta.art/hvym/internal/store/atomicfile$
            - heavymeta.art/hvym/internal/text/
        plumbing:
          files: ["**/internal/netx/**", "**/internal/store/**", "**/internal/text/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: heavymeta.art/hvym, desc: "these know nothing of keys or tunnels" }
          allow:
            - heavymeta.art/hvym/internal/netx/
            - heavymeta.art/hvym/internal/store
            - heavymeta.art/hvym/internal/testing/testneed$
            - heavymeta.art/hvym/internal/text/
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
