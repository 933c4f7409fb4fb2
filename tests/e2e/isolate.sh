#!/usr/bin/env bash
# The first process of the namespaces that run.sh makes for one test. It hides or freezes what a
# kubelet would change on the host, and runs its arguments.
set -euo pipefail

if [ $$ != 1 ]; then
  echo "error: outside its own namespaces this would change the host; use make e2e" >&2
  exit 1
fi

# unshare has cut every mount off from the host's, so they are shared only in here.
mount --make-rshared /
for folder in /run /var/log /var/lib; do
  mount -t tmpfs -o mode=755 tmpfs $folder
done
export TMPDIR=/var/lib/tmp
mkdir -m 1777 $TMPDIR

for folder in /proc/sys/vm /proc/sys/kernel; do
  mount --bind $folder $folder
  mount -o remount,bind,ro $folder
done
findmnt --raw --noheadings --types cgroup,cgroup2 --output TARGET | while read -r folder; do
  mount -o remount,bind,ro "$folder"
done
# The kubelet insists on these values, so it is shown plain files that hold them.
for setting in kernel/panic=10 kernel/panic_on_oops=1 vm/overcommit_memory=1; do
  echo "${setting#*=}" >"/run/${setting//\//.}"
  mount --bind "/run/${setting//\//.}" "/proc/sys/${setting%=*}"
done

ip link set lo up
# Not exec: the first process must reap the container runtime's orphans.
E2E_ISOLATED=1 "$@"
exit
