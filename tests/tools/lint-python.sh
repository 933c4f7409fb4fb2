#!/usr/bin/env bash
# Checks the project's Python with pinned ruff and mypy, which it installs into the user's cache folder.
set -euo pipefail
cd "$(dirname "$0")/../.."

linters=(ruff==0.17.8 mypy==2.5.0)
venv=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator/linters-$(echo "${linters[*]}" | sha256sum | cut -c1-12)
source tests/tools/lock.sh
lock "$venv"
if [ ! -e "$venv/installed" ]; then
  python3 -m venv --clear "$venv"
  "$venv/bin/pip" install --quiet "${linters[@]}"
  touch "$venv/installed"
fi

"$venv/bin/ruff" check --no-cache tests/e2e
"$venv/bin/ruff" format --no-cache --check --line-length 110 tests/e2e
"$venv/bin/mypy" --cache-dir=/dev/null --ignore-missing-imports --disallow-untyped-defs tests/e2e/servers/*.py
