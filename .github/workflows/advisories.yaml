# Apart from ci, since a new advisory would fail changes that have nothing to do with it.
name: advisories

on:
  schedule:
    - cron: "17 5 * * *"
  pull_request:
    paths: [Cargo.lock, deny.toml]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  advisories:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - uses: actions/cache@v4
        with:
          path: ~/.cache/apikey-operator/cargo-deny-v*
          key: cargo-deny-${{ hashFiles('tests/tools/cargo-tool.sh') }}
      - run: |
          deny=$(tests/tools/cargo-tool.sh cargo-deny)
          "$deny" --locked check advisories
