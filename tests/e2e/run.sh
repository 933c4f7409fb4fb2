#!/usr/bin/env bash
# make e2e. Builds what the groups need, and then runs each test in namespaces of its own, with no
# route out. ONLY=group picks a group, and ONLY=group::word the tests of it whose names start so.
# SKIP="group group::word" leaves out groups, and tests whose names start so.
set -euo pipefail
cd "$(dirname "$0")/../.."

groups=(argocd servers node rollouts flux kafka oldest release demo)
plane=(etcd kube-apiserver kube-controller-manager kubectl helm)
node=("${plane[@]}" kubelet kube-scheduler)
servers=(jupyterhub keycloak gitea meilisearch rabbitmq)
packages=(amqp-tools busybox-static containerd containernetworking-plugins dnsmasq-base docker-registry iproute2
  redis-server redis-tools runc)
logs=target/e2e

# Builds what a group needs, while there is still a network.
prepare() {
  case $1 in
    argocd)
      tests/tools/build.sh "${node[@]}" argocd helm3
      export_source E2E_ARGOCD_SOURCE argocd github.com/argoproj/argo-cd/v3
      make -s image
      ;;
    flux)
      tests/tools/build.sh "${node[@]}" kustomize-controller
      export_source E2E_KUSTOMIZE_CONTROLLER_SOURCE flux github.com/fluxcd/kustomize-controller
      export_source E2E_SOURCE_CONTROLLER_SOURCE flux/source github.com/fluxcd/source-controller
      make -s image
      ;;
    rollouts)
      tests/tools/build.sh "${node[@]}" rollouts-controller
      export_source E2E_ROLLOUTS_SOURCE rollouts github.com/argoproj/argo-rollouts
      make -s image
      ;;
    kafka)
      tests/tools/build.sh "${plane[@]}"
      tests/tools/kafka.sh
      ;;
    node) tests/tools/build.sh "${node[@]}" reloader && make -s image ;;
    servers)
      tests/tools/build.sh "${plane[@]}"
      for server in "${servers[@]}"; do
        ! is_wanted "servers::${server}_from_the_catalog" || tests/tools/servers.sh "$server"
      done
      ;;
    oldest) tests/tools/build.sh "${plane[@]}" oldest-apiserver ;;
    release) tests/tools/build.sh helm krew && make -s image plugin ;;
    demo) tests/tools/build.sh "${plane[@]}" && make -s build-demo ;;
  esac
}

# Whether ONLY and SKIP let the test of this name run.
is_wanted() {
  local start
  for start in ${SKIP:-}; do
    [[ $1 != "$start"* ]] || return 1
  done
  [[ $1 == "$only"* ]]
}

# Puts the folder of a Go module's source in a variable, for the CRDs in it. Takes the variable's name,
# the folder of tests/tools that pins the module, and the module.
export_source() {
  local folder
  go mod download -C "tests/tools/$2" "$3"
  folder=$(go list -C "tests/tools/$2" -m -f '{{.Dir}}' "$3")
  export "$1=$folder"
}

# Prints a group's jobs, one a line: a name, and then a command.
jobs_of() {
  local name setting=
  [ "$1" != oldest ] || setting=TEST_APISERVER=oldest-apiserver
  for name in $(tests_in "$e2e" "$1::"); do
    echo "$name $setting e2e --nocapture --exact $name"
  done
  case $1 in
    argocd) scenarios argocd::helm_3 TEST_HELM=helm3 chart:: upgrades:: ;;
    oldest)
      scenarios oldest::scenarios "$setting" validation:: ::a_key_lives_and_dies \
        ::the_chart_installs_upgrades ::kustomize_and_every_example ::no_client_is_refused_across_rotations
      ;;
  esac
}

# A job that runs scenarios of tests/cluster under a setting. Takes its name, the setting and filters.
scenarios() {
  local filter
  for filter in "${@:3}"; do
    [ -n "$(tests_in "$cluster" "$filter")" ] || fail "no scenario matches $filter; correct it in $0"
  done
  echo "$1 $2 cluster --test-threads=8 ${*:3}"
}

tests_in() {
  "$1" --list --ignored --format=terse "$2" | sed 's/: test$//'
}

fail() {
  echo "error: $*" >&2
  exit 1
}

test_binary() {
  cargo test --locked --no-run --test "$1" --message-format=json-render-diagnostics |
    sed -n 's/.*"kind":\["test"\].*"executable":"\([^"]*\)".*/\1/p'
}

run_job() {
  local name=$1 log=$logs/${1//::/.}.log started=$SECONDS word command=()
  for word in "${@:2}"; do
    case $word in
      e2e | cluster) command+=("${!word}" --ignored) ;;
      *) command+=("$word") ;;
    esac
  done
  if unshare --net --mount --uts --ipc --pid --fork --kill-child --mount-proc \
    tests/e2e/isolate.sh env "${command[@]}" >"$log" 2>&1 </dev/null; then
    echo "ok     $name ($((SECONDS - started)) s)"
  else
    echo "FAILED $name ($((SECONDS - started)) s)"
    cat "$log"
    return 1
  fi
}

[ "$(id -u)" = 0 ] || fail "make e2e needs root, to run a kubelet in namespaces of its own; make test does not"
unshare --net --mount --pid --fork true ||
  fail "make e2e cannot make namespaces here; run it on a Linux machine or in a privileged container"
case $(pwd -P):${XDG_CACHE_HOME:-$HOME} in
  /run/* | /var/lib/* | *:/run/* | *:/var/lib/*)
    fail "the tests hide /run and /var/lib; keep the checkout and XDG_CACHE_HOME elsewhere" ;;
esac
only=${ONLY:-}
if [ -n "$only" ]; then
  [[ " ${groups[*]} " == *" ${only%%::*} "* ]] || fail "ONLY=$only names no group; use one of: ${groups[*]}"
  groups=("${only%%::*}")
fi
for skipped in ${SKIP:-}; do
  [[ " ${groups[*]} " == *" ${skipped%%::*} "* ]] ||
    fail "SKIP: $skipped names no group that would run; use one of: ${groups[*]}"
  mapfile -t groups < <(printf '%s\n' "${groups[@]}" | grep -vxF "$skipped")
done

E2E_DEBIAN=$(tests/tools/unpack.sh "${packages[@]}")
for group in "${groups[@]}"; do
  prepare "$group"
done
e2e=$(test_binary e2e)
cluster=$(test_binary cluster)
export E2E_DEBIAN e2e cluster logs
export -f run_job

mkdir -p $logs
for group in "${groups[@]}"; do
  jobs_of "$group"
done >$logs/jobs
for skipped in ${SKIP:-}; do
  [[ $skipped != *::* ]] || grep -q "^$skipped" $logs/jobs || fail "SKIP: no test's name starts with $skipped"
done
jobs=$(while read -r name command; do ! is_wanted "$name" || echo "$name $command"; done <$logs/jobs)
[ -n "$jobs" ] || fail "no test's name starts with $only; $logs/jobs lists them"

started=$SECONDS
PATH=$PATH:$E2E_DEBIAN/bin:$E2E_DEBIAN/usr/bin LD_LIBRARY_PATH=$E2E_DEBIAN/usr/lib/$(uname -m)-linux-gnu \
  xargs -L 1 -P "${JOBS:-2}" bash -c 'run_job "$@"' job <<<"$jobs" || fail "some tests failed; $logs has their logs"
echo "All passed in $((SECONDS - started)) s."
