#!/usr/bin/env bash
# Installs one package of conda-forge, given as NAME=VERSION, into the user's cache folder. Prints the
# folder of its environment.
set -euo pipefail

cache=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator
environment=$cache/conda-${1/=/-}
# shellcheck source=tests/tools/lock.sh
source "$(dirname "$0")/lock.sh"

# An environment cannot be moved into place, so a file marks the finished one.
if [ ! -e "$environment/installed" ]; then
  if ! command -v micromamba >/dev/null; then
    echo "error: micromamba is needed to fetch $1; install it from https://mamba.readthedocs.io" >&2
    exit 1
  fi
  # All environments share micromamba's folder of packages, so they share one lock too.
  lock "$cache/conda"
  if [ ! -e "$environment/installed" ]; then
    echo "First run: installing $1 from conda-forge into $environment." >&2
    rm -rf "$environment"
    micromamba create --quiet --yes --root-prefix "$cache/conda" --prefix "$environment" \
      --override-channels --channel conda-forge "$1" >&2
    touch "$environment/installed"
  fi
fi
echo "$environment"
