#!/usr/bin/env bash
# The steps behind make image, push, push-chart, plugin and checksums, and behind the Dockerfile.
set -euo pipefail
cd "$(dirname "$0")/.."

version=$(awk -F '"' '/^version = / { print $2; exit }' Cargo.toml)
assets=${ASSETS:-target/assets}
cargo_target=${CARGO_TARGET_DIR:-$PWD/target}

fail() {
  echo "error: $*" >&2
  exit 1
}

# Fails unless the variable named $1 is set. $2 is an example of its value.
need() {
  [ -n "${!1:-}" ] || fail "$1 is not set; give it as in $1=$2"
}

need_go() {
  command -v go >/dev/null || fail "Go is needed: install it from https://go.dev/dl/ and run this again"
}

# Builds one program with no path of this machine in it, and on Linux statically. cargo-auditable lists its
# crates in it, for scanners. Sets binary.
compile() {
  local host crates=${CARGO_HOME:-$HOME/.cargo}/registry/src flags=() c_flags=() from auditable
  auditable=$(tests/tools/cargo-tool.sh cargo-auditable)
  host=$(rustc --print host-tuple)
  for from in "$crates"/* "$cargo_target" "$PWD"; do
    flags+=("--remap-path-prefix=$from=.")
    c_flags+=("-ffile-prefix-map=$(printf %q "$from")=.")
  done
  case $host in *-linux-*) flags+=(-Ctarget-feature=+crt-static) ;; esac
  # With --target the flags spare the build scripts and macros, which cannot be static.
  CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f' && echo "${flags[*]}") CFLAGS=${c_flags[*]} CC_SHELL_ESCAPED_FLAGS=1 \
    "$auditable" auditable build --locked --profile dist --target "$host" --bin "$1"
  binary=$cargo_target/$host/dist/$1
}

# Prints the path of the operator that the image holds, for make bench and make chaos.
binary() {
  cargo fetch --locked --quiet
  compile apikey-operator
  echo "$binary"
}

image() {
  [ "$(uname -s)" = Linux ] || fail "make image needs Linux; elsewhere, build the Dockerfile"
  need_go
  cargo fetch --locked --quiet
  compile apikey-operator
  mkdir -p target/image
  go run -C deploy/image . build -binary "$binary" -output "$PWD/target/image/apikey-operator.tar" \
    -version "$version" -source "${SOURCE:-}" -revision "$(git rev-parse HEAD 2>/dev/null || true)" \
    -epoch "${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || echo 0)}"
}

# Unpacks the image's one layer into target/image/rootfs, from where the Dockerfile copies it.
rootfs() {
  image
  rm -rf target/image/rootfs && mkdir target/image/rootfs
  tar -xOf target/image/apikey-operator.tar --wildcards '*.tar.gz' | tar -xzpf - -C target/image/rootfs
}

push() {
  need IMAGE registry.example.com/apikey-operator
  need_go
  [ -n "${ARCHIVES:-}" ] || image
  local archive archives=()
  for archive in ${ARCHIVES:-target/image/apikey-operator.tar}; do
    archives+=("$(realpath "$archive")")
  done
  go run -C deploy/image . push -image "$IMAGE" "${archives[@]}"
}

# The chart that is pushed names IMAGE, so it installs without values. With SOURCE, its alerts lead to the manual.
push-chart() {
  need CHARTS oci://registry.example.com/charts
  need IMAGE registry.example.com/apikey-operator
  [[ $IMAGE =~ ^[A-Za-z0-9.:-]+(/[a-z0-9._-]+)+$ ]] || fail "IMAGE must be a repository without a tag"
  [[ ${SOURCE:-} =~ ^(https://[A-Za-z0-9.:/_-]+)?$ ]] || fail "SOURCE must be the repository's https address"
  local work=target/chart helm runbook=${SOURCE:+$SOURCE/blob/v$version/docs/troubleshooting.md}
  helm=$(command -v helm) || { tests/tools/build.sh helm && helm=target/tools/helm; }
  rm -rf $work && mkdir -p $work && cp -R charts/apikey-operator $work/
  for file in values.yaml files/defaults.yaml; do
    sed -e "s|^  repository: .*|  repository: $IMAGE|" -e "s|^    runbookUrl: .*|    runbookUrl: \"$runbook\"|" \
      charts/apikey-operator/$file >$work/apikey-operator/$file
  done
  "$helm" package $work/apikey-operator --destination $work
  "$helm" push $work/*.tgz "$CHARTS" ${PLAIN_HTTP:+--plain-http}
}

plugin() {
  cargo fetch --locked --quiet
  compile kubectl-apikey
  local system machine
  system=$(uname -s | tr '[:upper:]' '[:lower:]')
  machine=$(uname -m | sed 's/x86_64/amd64/; s/aarch64/arm64/')
  mkdir -p "$assets"
  tar -czf "$assets/kubectl-apikey_${system}_$machine.tar.gz" LICENSE -C "$(dirname "$binary")" kubectl-apikey
}

# Writes checksums.txt and the krew manifest for the plugin archives in the assets folder.
checksums() {
  need SOURCE https://github.com/example/apikey-operator
  compgen -G "$assets/*.tar.gz" >/dev/null || fail "$assets has no archive; run make plugin"
  cd "$assets"
  sha256sum kubectl-apikey_*.tar.gz >checksums.txt
  local sum file system machine
  {
    cat <<EOF
apiVersion: krew.googlecontainertools.github.com/v1alpha2
kind: Plugin
metadata:
  name: apikey
spec:
  version: v$version
  homepage: "$SOURCE"
  shortDescription: See, rotate and audit vendors' API keys
  description: Works with the keys that apikey-operator manages. It never prints a key's value.
  platforms:
EOF
    while read -r sum file; do
      IFS=_ read -r _ system machine <<<"${file%.tar.gz}"
      cat <<EOF
    - selector: {matchLabels: {os: $system, arch: $machine}}
      uri: "$SOURCE/releases/download/v$version/$file"
      sha256: "$sum"
      bin: kubectl-apikey
EOF
    done <checksums.txt
  } >apikey.yaml
}

check-tag() {
  need TAG "v$version"
  [ "$TAG" = "v$version" ] || fail "the tag is $TAG and Cargo.toml says $version; make them agree"
}

case ${1:-} in
  binary) binary ;;
  image) image ;;
  rootfs) rootfs ;;
  push) push ;;
  push-chart) push-chart ;;
  plugin) plugin ;;
  checksums) checksums ;;
  check-tag) check-tag ;;
  *) fail "use make; make help lists the targets" ;;
esac
