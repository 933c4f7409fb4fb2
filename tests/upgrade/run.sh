#!/usr/bin/env bash
# make upgrade. Builds each release's operator from the git history, and upgrades a cluster from it.
set -euo pipefail
cd "$(dirname "$0")/../.."

releases=(bd92111 272a329 4c3cf89)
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

for release in "${releases[@]}"; do
  folder=$root/target/upgrade/$release
  operator=$cache/release-$release/apikey-operator
  unpack "$release" "$folder"
  build_operator "$release" "$folder" "$operator"
  RELEASE=$folder RELEASED_OPERATOR=$operator cargo test --locked --test upgrade -- --ignored
done
