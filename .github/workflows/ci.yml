name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    # .ci/run wants root, and Debian's chromium: Ubuntu's is a snap.
    container:
      image: rust:1.95-bookworm
      options: --init
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
          fetch-depth: 0 # the compatibility tests build the released commit
      - name: Own the checkout, so that git trusts it
        run: chown -R root:root .
      - uses: actions/setup-go@v5
        with:
          go-version: "1.26"
      - run: rustup component add rustfmt clippy
      - run: rustup target add wasm32v1-none
      - run: .ci/run
