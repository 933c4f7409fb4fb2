name: ci

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false, fetch-depth: 0} # make upgrade builds the releases from the history
      - uses: actions/setup-go@v6
        with: {go-version-file: tests/tools/go.mod, cache: false}
      - run: rustup toolchain install 1.95 --profile minimal --component clippy,rustfmt && rustup default 1.95
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/apikey-operator/*-v[0-9]*
          key: tools-${{ hashFiles('tests/tools/**') }}
          restore-keys: tools-
      - run: .ci/run
