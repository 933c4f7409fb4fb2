# The checks that are too slow for every change. They run each night, and release.yaml calls them before it publishes.
name: verify

on:
  schedule:
    - cron: "43 2 * * *"
  workflow_dispatch:
  workflow_call:

permissions:
  contents: read

env:
  # ci.yaml tests on conda-forge's Kubernetes, which is some versions behind.
  KUBERNETES: newest

jobs:
  verify:
    runs-on: ubuntu-24.04
    timeout-minutes: 240
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false, fetch-depth: 0} # make upgrade builds the releases from the history
      - uses: actions/setup-go@v6
        with: {go-version-file: tests/tools/go.mod, cache: false}
      - uses: actions/setup-java@v5
        with: {distribution: temurin, java-version: "21"}
      - uses: mamba-org/setup-micromamba@v2
        with: {init-shell: none}
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      # Keeps the programs that Go and cargo have built.
      - uses: actions/cache@v4
        with:
          path: ~/.cache/apikey-operator/*-v[0-9]*
          key: tools-${{ hashFiles('tests/tools/**') }}
          restore-keys: tools-
      - run: make test
      - run: make verify
