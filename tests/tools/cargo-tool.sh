#!/usr/bin/env bash
# Installs the pinned cargo-deny or cargo-auditable into the user's cache folder, and prints its path.
set -euo pipefail

cache=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator
case ${1:-} in
  cargo-deny) version=0.19.0 ;;
  cargo-auditable) version=0.7.7 ;;
  *) echo "cargo-tool.sh: unknown program '${1:-}'" >&2 && exit 2 ;;
esac

# conda-forge's build spares some minutes of compiling.
if [ "$1" = cargo-deny ] && command -v micromamba >/dev/null; then
  environment=$("$(dirname "$0")/conda.sh" "$1=$version")
  echo "$environment/bin/$1"
  exit
fi

root=$cache/$1-v$version
if [ ! -x "$root/bin/$1" ]; then
  echo "First run: building $1 $version into $root." >&2
  # Unoptimized, since it builds in a fraction of the time and runs for seconds.
  cargo install --quiet --locked --debug --root "$root" --version "$version" "$1" >&2
fi
echo "$root/bin/$1"
