#!/usr/bin/env bash
# Builds the named programs from the Go modules pinned beside this script, and
# links them into target/tools. Binaries are cached per version in the user's
# cache folder, so every clone shares them. Where conda-forge has a build that
# serves as well, and micromamba is installed, that build spares the compiling.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
links=$here/../../target/tools
cache=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator

# Sets dir, module, package, version, binary and conda for one program.
locate() {
  dir=$here conda=
  case $1 in
    etcd) module=go.etcd.io/etcd/server/v3 package=$module ;;
    helm) module=helm.sh/helm/v4 package=$module/cmd/helm ;;
    kubectl | kubelet | kube-apiserver | kube-controller-manager | kube-scheduler)
      module=k8s.io/kubernetes package=$module/cmd/$1 ;;
    oldest-apiserver)
      dir=$here/oldest module=k8s.io/kubernetes package=$module/cmd/kube-apiserver conda=kubernetes-server=1.31.4 ;;
    promtool) dir=$here/promtool module=github.com/prometheus/prometheus package=$module/cmd/promtool ;;
    argocd) dir=$here/argocd module=github.com/argoproj/argo-cd/v3 package=$module/cmd ;;
    helm3) dir=$here/argocd module=helm.sh/helm/v3 package=$module/cmd/helm conda=kubernetes-helm=3.19.0 ;;
    reloader) dir=$here/reloader module=github.com/stakater/Reloader package=$module ;;
    kustomize-controller) dir=$here/flux module=github.com/fluxcd/kustomize-controller package=$module ;;
    rollouts-controller)
      dir=$here/rollouts module=github.com/argoproj/argo-rollouts package=$module/cmd/rollouts-controller ;;
    actionlint) dir=$here/release module=github.com/rhysd/actionlint package=$module/cmd/actionlint ;;
    kubeconform) dir=$here/kubeconform module=github.com/yannh/kubeconform package=$module/cmd/kubeconform ;;
    krew) dir=$here/release module=sigs.k8s.io/krew package=$module/cmd/krew ;;
    *) echo "build.sh: unknown program '$1'" >&2 && exit 2 ;;
  esac
  version=$(awk -v m="$module" '{ sub(/^require /, "") } $1 == m && $2 ~ /^v/ { print $2 }' "$dir/go.mod")
  binary=$cache/$1-$version/$1
  if [ -n "${KUBEBUILDER_ASSETS:-}" ] && [ -x "$KUBEBUILDER_ASSETS/$1" ]; then
    binary=$KUBEBUILDER_ASSETS/$1
  elif [ ! -x "$binary" ] && [ -n "$conda" ] && command -v micromamba >/dev/null && "$here/conda.sh" "$conda"; then
    binary=$(readlink "$links/${conda%%=*}")/bin/${package##*/}
  fi
}

build() {
  local flags="-s -w" stamp=k8s.io/component-base/version minor started=$SECONDS compiler=-dwarf=false
  # Only the programs of the main module are ever timed. The rest build much sooner unoptimized.
  [ "$dir" = "$here" ] || compiler+=" -N -l"
  if [ "$module" = k8s.io/kubernetes ]; then
    # Unstamped, the server reports a version that charts refuse.
    minor=$(echo "$version" | cut -d. -f2)
    flags+=" -X $stamp.gitVersion=$version -X $stamp.gitMajor=1 -X $stamp.gitMinor=$minor"
  fi
  echo "building $1 $version"
  mkdir -p "$(dirname "$binary")"
  # remove_all_sd leaves the cloud providers' SDKs out of promtool. The compiler spends much of its
  # time collecting garbage, so GOGC trades memory for that.
  CGO_ENABLED=0 GOGC=400 GOMEMLIMIT=2GiB go build -C "$dir" -v -tags remove_all_sd -gcflags="all=$compiler" \
    -ldflags "$flags" -o "$binary.$$" "$package" 2>&1 |
    awk '/^[^ :]+$/ { if (++n % 200 == 0) { print "  " n " packages compiled"; fflush() } next }
         !/^go: downloading/ { print; fflush() }'
  mv "$binary.$$" "$binary"
  echo "  done in $((SECONDS - started)) s"
}

missing=()
for name in "$@"; do
  locate "$name"
  [ -x "$binary" ] || missing+=("$name")
done
if [ ${#missing[@]} -gt 0 ]; then
  if ! command -v go >/dev/null; then
    echo "Go is needed to build ${missing[*]}: install it from https://go.dev/dl/ and run this again." >&2
    exit 1
  fi
  echo "First run: building ${missing[*]} into $cache. Each takes a few minutes, once."
fi

mkdir -p "$links"
for name in "$@"; do
  locate "$name"
  [ -x "$binary" ] || build "$name"
  ln -sf "$binary" "$links/$name"
done
