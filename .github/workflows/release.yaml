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
  verify:
    uses: ./.github/workflows/verify.yaml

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
    needs: [verify, build]
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    permissions:
      contents: write
      packages: write
      # To sign and attest as this workflow.
      id-token: write
      attestations: write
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
      - uses: sigstore/cosign-installer@v4.0.0
      # A registry takes only lower-case names. What is signed is the digest that was pushed, since a tag can move.
      - id: pushed
        shell: bash
        run: |
          export IMAGE=ghcr.io/${GITHUB_REPOSITORY,,} CHARTS=oci://ghcr.io/${GITHUB_REPOSITORY_OWNER,,}/charts
          make -s push ARCHIVES="$(echo target/images/*/apikey-operator.tar)" | tee image.log
          make -s push-chart 2>&1 | tee chart.log
          image_digest=$(grep -oP '^pushed .*@\Ksha256:[0-9a-f]{64}$' image.log)
          chart_digest=$(grep -oP '^Digest: \Ksha256:[0-9a-f]{64}$' chart.log)
          {
            echo "image=$IMAGE"
            echo "image-digest=$image_digest"
            echo "chart=${CHARTS#oci://}/apikey-operator"
            echo "chart-digest=$chart_digest"
          } >>"$GITHUB_OUTPUT"
      - env:
          IMAGE: ${{ steps.pushed.outputs.image }}@${{ steps.pushed.outputs.image-digest }}
          CHART: ${{ steps.pushed.outputs.chart }}@${{ steps.pushed.outputs.chart-digest }}
        run: |
          cosign sign --yes --recursive "$IMAGE"
          cosign sign --yes "$CHART"
          cosign sign-blob --yes --bundle target/assets/checksums.txt.sigstore.json target/assets/checksums.txt
      - uses: actions/attest-build-provenance@v3
        with:
          subject-name: ${{ steps.pushed.outputs.image }}
          subject-digest: ${{ steps.pushed.outputs.image-digest }}
          push-to-registry: true
      - uses: actions/attest-build-provenance@v3
        with:
          subject-name: ${{ steps.pushed.outputs.chart }}
          subject-digest: ${{ steps.pushed.outputs.chart-digest }}
          push-to-registry: true
      - uses: actions/attest-build-provenance@v3
        with:
          subject-path: |
            target/assets/*.tar.gz
            target/assets/apikey.yaml
      - run: gh release create "$TAG" --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes target/assets/*
