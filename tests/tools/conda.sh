#!/usr/bin/env bash
# Installs one package of conda-forge, given as NAME=VERSION, into the user's cache folder, and links its
# environment to target/tools/NAME.
set -euo pipefail

links=$(dirname "$0")/../../target/tools
cache=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator
environment=$cache/conda-${1/=/-}

# An environment cannot be moved, so a file marks the finished one.
if [ ! -e "$environment/installed" ]; then
  if ! command -v micromamba >/dev/null; then
    echo "error: micromamba is needed to fetch $1; install it from https://mamba.readthedocs.io" >&2
    exit 1
  fi
  echo "First run: installing $1 into $environment."
  rm -rf "$environment"
  micromamba create --quiet --yes --root-prefix "$cache/conda" --prefix "$environment" \
    --override-channels --channel conda-forge "$1"
  touch "$environment/installed"
fi

mkdir -p "$links"
ln -sfn "$environment" "$links/${1%%=*}"
