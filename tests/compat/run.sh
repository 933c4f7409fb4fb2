#!/usr/bin/env bash
# make compat. For each release: builds its compatibility, decision and simulation tests against today's
# library and runs them, and upgrades a cluster from its binary. Needs the releases in the git history.
set -euo pipefail
cd "$(dirname "$0")/../.."

releases=(bd92111 272a329)
# The one released test that asks for what is now held to be wrong: a key made without its own dry run.
withdrawn=a_burst_shares_its_dry_runs
root=$PWD
cache=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator
# What is built here shares the checkout's built dependencies, under names of its own.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}

unpack() {
  if ! git cat-file -e "$1^{commit}" 2>/dev/null; then
    echo "error: release $1 is not in this clone; run git fetch --unshallow" >&2
    exit 1
  fi
  rm -rf "$2"
  mkdir -p "$2"
  git archive "$1" | tar -x -C "$2"
}

# Takes a release, its folder, and where its operator is to be kept.
build_operator() {
  [ ! -x "$3" ] || return 0
  mkdir -p "$2/src/bin" "$(dirname "$3")"
  mv "$2/src/main.rs" "$2/src/bin/operator-$1.rs"
  sed -i.orig '/^default-run/d' "$2/Cargo.toml"
  (cd "$2" && cargo build --locked --workspace --bin "operator-$1")
  mv "$CARGO_TARGET_DIR/debug/operator-$1" "$3"
}

# Makes a package of the release's tests alone, with today's library in the place of the release's own.
run_released_tests() {
  local package=$2/released
  mkdir -p "$package/tests"
  cp -R "$2"/tests/{compatibility.rs,decisions*,simulation,stored} "$package/tests"
  cp Cargo.lock "$package"
  cat >"$package/Cargo.toml" <<TOML
[package]
name = "released-$1"
edition = "2024"

[workspace]

[dev-dependencies]
apikey-operator = { path = "$root" }
support = { path = "$root/tests/support" }
async-trait = "0.1"
fastrand = "2"
jiff = "0.2"
k8s-openapi = "0.29"
parking_lot = "0.12"
serde_json = "1"
tokio = "1"

[profile.dev]
debug = false
TOML
  (cd "$package" && cargo test --offline -- --skip $withdrawn)
}

for release in "${releases[@]}"; do
  folder=$root/target/compat/$release
  operator=$cache/release-$release/apikey-operator
  unpack "$release" "$folder"
  build_operator "$release" "$folder" "$operator"
  run_released_tests "$release" "$folder"
  RELEASE=$folder RELEASED_OPERATOR=$operator cargo test --locked --test compat -- --ignored
done
