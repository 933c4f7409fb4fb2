#!/usr/bin/env bash
# Links the named programs into target/tools. Each comes from the first of these that has it:
#   1. the folder KUBEBUILDER_ASSETS;
#   2. conda-forge, if micromamba is installed, and for promtool and shellcheck a Debian package, unpacked without root;
#   3. a build from the Go module pinned beside this script, which takes minutes.
# KUBERNETES=newest always builds the control plane and Helm, since their Go module is newer than any package.
# Whatever is fetched or built stays in the user's cache folder, so every checkout shares it.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
links=$here/../../target/tools
cache=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator
conda_kubernetes=1.34.3

fail() {
  echo "error: $*" >&2
  exit 1
}

# Says where one program can come from. Sets dir, module and package for Go, and conda or debian to a package.
describe() {
  dir=$here module='' conda='' debian=''
  case $1 in
    etcd) module=go.etcd.io/etcd/server/v3 package=$module conda=etcd=3.4.16 ;;
    helm) module=helm.sh/helm/v4 package=$module/cmd/helm conda=kubernetes-helm=4.2.0 ;;
    kubectl) module=k8s.io/kubernetes package=$module/cmd/$1 conda=kubernetes-client=$conda_kubernetes ;;
    kubelet | kube-apiserver | kube-controller-manager | kube-scheduler)
      module=k8s.io/kubernetes package=$module/cmd/$1 conda=kubernetes-server=$conda_kubernetes ;;
    oldest-apiserver)
      dir=$here/oldest module=k8s.io/kubernetes package=$module/cmd/kube-apiserver conda=kubernetes-server=1.31.4 ;;
    promtool) dir=$here/promtool module=github.com/prometheus/prometheus package=$module/cmd/$1 debian=prometheus ;;
    argocd) dir=$here/argocd module=github.com/argoproj/argo-cd/v3 package=$module/cmd ;;
    helm3) dir=$here/argocd module=helm.sh/helm/v3 package=$module/cmd/helm conda=kubernetes-helm=3.19.0 ;;
    reloader) dir=$here/reloader module=github.com/stakater/Reloader package=$module ;;
    kustomize-controller) dir=$here/flux module=github.com/fluxcd/kustomize-controller package=$module ;;
    rollouts-controller)
      dir=$here/rollouts module=github.com/argoproj/argo-rollouts package=$module/cmd/rollouts-controller ;;
    actionlint) dir=$here/release module=github.com/rhysd/actionlint package=$module/cmd/$1 conda=actionlint=1.7.12 ;;
    kubeconform) dir=$here/kubeconform module=github.com/yannh/kubeconform package=$module/cmd/kubeconform ;;
    krew) dir=$here/release module=sigs.k8s.io/krew package=$module/cmd/krew ;;
    shellcheck) dir='' package=$1 conda=shellcheck=0.11.0 debian=shellcheck ;;
    *) fail "$0 knows no program '$1'" ;;
  esac
}

# Fetches a ready-made build of the program that was last described, and prints its path.
# Fails if this machine can get none.
ready_made() {
  local folder file=${package##*/}
  [ "$1" != etcd ] || file=etcd
  if [ "${KUBERNETES:-}" = newest ] && [ "$dir" = "$here" ]; then
    return 1
  elif [ -n "${KUBEBUILDER_ASSETS:-}" ] && [ -x "$KUBEBUILDER_ASSETS/$1" ]; then
    echo "$(cd "$KUBEBUILDER_ASSETS" && pwd)/$1"
  elif [ -n "$conda" ] && command -v micromamba >/dev/null; then
    folder=$("$here/conda.sh" "$conda") && command -v "$folder/bin/$file"
  elif [ -n "$debian" ] && command -v apt-get >/dev/null; then
    # Newer systems have the program in a dependency, which is not unpacked if it is installed already.
    folder=$("$here/unpack.sh" "$debian") && PATH=$folder/usr/bin:/usr/bin command -v "$file"
  else
    return 1
  fi
}

build() {
  local flags="-s -w" stamp=k8s.io/component-base/version minor started=$SECONDS compiler=-dwarf=false hint=
  [ -z "$conda" ] || command -v micromamba >/dev/null || hint=" (with micromamba installed, $1 is downloaded instead)"
  command -v go >/dev/null ||
    fail "Go is needed to build $1: install it from https://go.dev/dl/$hint"
  echo "First run: building $1 $version into $cache. That can take minutes$hint."
  # Only the programs of the main module are ever timed. The rest build much sooner unoptimized.
  [ "$dir" = "$here" ] || compiler+=" -N -l"
  if [ "$module" = k8s.io/kubernetes ]; then
    # Unstamped, the server reports a version that charts refuse.
    minor=$(echo "$version" | cut -d. -f2)
    flags+=" -X $stamp.gitVersion=$version -X $stamp.gitMajor=1 -X $stamp.gitMinor=$minor"
  fi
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

case ${KUBERNETES:-} in
  '' | newest) ;;
  *) fail "KUBERNETES=$KUBERNETES is not known; set KUBERNETES=newest, or leave it unset" ;;
esac

mkdir -p "$links"
for name in "$@"; do
  describe "$name"
  if binary=$(ready_made "$name"); then
    :
  elif [ -z "$module" ]; then
    binary=$(command -v "$name") || fail "$name is needed: install it, or install micromamba to have it downloaded"
  else
    version=$(awk -v m="$module" '{ sub(/^require /, "") } $1 == m && $2 ~ /^v/ { print $2 }' "$dir/go.mod")
    binary=$cache/$name-$version/$name
    [ -x "$binary" ] || build "$name"
  fi
  # A test that is running may be about to start this program, so a link that is right is left alone.
  [ "$(readlink "$links/$name")" = "$binary" ] || ln -sfn "$binary" "$links/$name"
done
