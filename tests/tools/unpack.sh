#!/usr/bin/env bash
# Unpacks the named Debian packages, and those of their dependencies that this machine lacks, into the
# user's cache folder. Prints the folder. apt keeps its state there too, so nothing is installed.
set -euo pipefail

if ! command -v apt-get >/dev/null || ! command -v dpkg-deb >/dev/null; then
  echo "error: apt is needed to fetch $*; run this on Debian or Ubuntu" >&2
  exit 1
fi

# What is lacking depends on the system, so a cache that two systems share keeps a folder for each.
key=$({ echo "$@" && cat /etc/os-release; } | sha256sum | cut -c1-12)
root=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator/debian-$key
# shellcheck source=tests/tools/lock.sh
source "$(dirname "$0")/lock.sh"

lock "$root"
if [ ! -d "$root" ]; then
  echo "First run: unpacking $* into $root." >&2
  work=$root.$$
  trap 'rm -rf "$work"' EXIT
  mkdir -p "$work"/{lists/partial,archives/partial,root}
  apt=(apt-get -qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work" -o "Dir::Cache::Archives=$work/archives"
    -o Debug::NoLocking=true -o "APT::Sandbox::User=$(id -un)")
  # The system's settings name its mirror and proxy, and its hooks would write outside this folder.
  apt-config dump | grep -Ev '^(Dir|Binary|CommandLine|DPkg)|-Invoke' >"$work/apt.conf"
  mkdir "$work/conf"
  echo "Dir::Etc::Parts \"$work/conf\";" >>"$work/apt.conf"
  export APT_CONFIG=$work/apt.conf
  "${apt[@]}" update >&2
  "${apt[@]}" install --yes --download-only --reinstall --no-install-recommends "$@" >&2
  for package in "$work"/archives/*.deb; do
    dpkg-deb --extract "$package" "$work/root"
  done
  mv -T "$work/root" "$root"
fi
echo "$root"
