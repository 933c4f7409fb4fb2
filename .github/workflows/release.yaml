name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

env:
  SOURCE: ${{ github.server_url }}/${{ github.repository }}
  TAG: ${{ github.ref_name }}

jobs:
  build:
    strategy:
      matrix:
        include:
          - {runner: ubuntu-24.04, targets: image plugin}
          - {runner: ubuntu-24.04-arm, targets: image plugin}
          - {runner: macos-15-intel, targets: plugin}
          - {runner: macos-15, targets: plugin}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: actions/setup-go@v6
        with: {go-version-file: deploy/image/go.mod, cache: false}
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: make check-tag ${{ matrix.targets }}
      - uses: actions/upload-artifact@v4
        with:
          name: plugin-${{ matrix.runner }}
          path: target/assets/*.tar.gz
          if-no-files-found: error
      - if: runner.os == 'Linux'
        uses: actions/upload-artifact@v4
        with:
          name: image-${{ matrix.runner }}
          path: target/image/apikey-operator.tar
          if-no-files-found: error

  publish:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      contents: write
      packages: write
    env:
      GH_TOKEN: ${{ github.token }}
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: actions/setup-go@v6
        with: {go-version-file: tests/tools/go.mod, cache: false}
      - uses: actions/download-artifact@v5
        with: {pattern: plugin-*, path: target/assets, merge-multiple: true}
      - uses: actions/download-artifact@v5
        with: {pattern: image-*, path: target/images}
      - run: make checksums
      - run: docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
      # A registry takes only lower-case names.
      - run: |
          export IMAGE=ghcr.io/${GITHUB_REPOSITORY,,}
          make push ARCHIVES="$(echo target/images/*/apikey-operator.tar)"
          make push-chart CHARTS="oci://ghcr.io/${GITHUB_REPOSITORY_OWNER,,}/charts"
      - run: gh release create "$TAG" --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes target/assets/*
