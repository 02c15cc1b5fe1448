version: 2
project_name: hvym

builds:
  - main: ./cmd/hvym
    env: [CGO_ENABLED=0]
    goos: [linux, darwin, windows]
    goarch: [amd64, arm64]
    flags: [-trimpath]
    ldflags: ["-s -w -X heavymeta.art/hvym/internal/cli.releaseVersion={{ .Version }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"

archives:
  - formats: [tar.gz]
    format_overrides:
      - goos: windows
        formats: [zip]
    files: [LICENSE, README.md, "completions/*", "docs/*", "man/*"]

nfpms:
  - formats: [deb, rpm]
    file_name_template: "{{ .ConventionalFileName }}"
    # .ci/install-check gives the lines from "maintainer" to the next empty one to nfpm itself.
    # So they hold no templates and no keys that only goreleaser knows, and "contents" is last.
    maintainer: The hvym project
    description: Tunnels, a relay and tokens, with a Stellar key as the only account
    license: Apache-2.0
    section: net
    priority: optional
    recommends: [ca-certificates]
    scripts:
      postinstall: packaging/postinstall.sh
      preremove: packaging/preremove.sh
      postremove: packaging/postremove.sh
    umask: 0o022
    contents:
      - { src: packaging/hvym-relay.service, dst: /usr/lib/systemd/system/hvym-relay.service }
      - { src: packaging/hvym-relay.socket, dst: /usr/lib/systemd/system/hvym-relay.socket }
      - { src: packaging/modules-load.conf, dst: /usr/lib/modules-load.d/hvym.conf }
      - { src: packaging/allow-bbr, dst: /usr/libexec/hvym/allow-bbr, file_info: { mode: 0o755 } }
      - { src: packaging/relay.env, dst: /etc/hvym/relay.env, type: "config|noreplace", file_info: { mode: 0o600 } }
      - { src: completions/hvym.bash, dst: /usr/share/bash-completion/completions/hvym }
      - { src: completions/hvym.fish, dst: /usr/share/fish/vendor_completions.d/hvym.fish }
      - { src: completions/_hvym, dst: /usr/share/zsh/vendor-completions/_hvym, packager: deb }
      - { src: completions/_hvym, dst: /usr/share/zsh/site-functions/_hvym, packager: rpm }
      - { src: "man/*.1", dst: /usr/share/man/man1/ }
      - { src: "docs/*", dst: /usr/share/doc/hvym/ }
      - { src: LICENSE, dst: /usr/share/doc/hvym/copyright, packager: deb }
      - { src: LICENSE, dst: /usr/share/licenses/hvym/LICENSE, type: license, packager: rpm }

checksum:
  name_template: checksums.txt
  algorithm: sha256

release:
  draft: true
