# shellcheck shell=bash

# Waits until no other script is installing into the folder $1 of the cache, which every checkout shares.
# The lock lasts until this script ends or takes another one. Check again afterwards whether the work is done.
lock() {
  mkdir -p "$(dirname "$1")"
  exec 9>"$1.lock"
  # macOS has no flock command, but it has Perl, as does every Debian system.
  perl -e 'use Fcntl ":flock"; flock(STDIN, LOCK_EX) or die "cannot lock: $!\n"' <&9
}
