#!/usr/bin/env bash
# Installs the named servers, at pinned versions, into the user's cache folder, and links them into
# target/tools, Keycloak with the Java that it is to run on.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
links=$here/../../target/tools
cache=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator
requirements=$here/servers/requirements.txt
keycloak_version=26.7.3
keycloak_sha256=77657f30b7e90d70f727712ce1c967f430fd6a5e9f458d32d8c6df0635345f47
oldest_java=21
# shellcheck source=tests/tools/lock.sh
source "$here/lock.sh"

fail() {
  echo "error: $*" >&2
  exit 1
}

# Prints the home of the first Java that is new enough.
find_java() {
  local java settings
  for java in "${JAVA_HOME:-/nonexistent}/bin/java" "$(command -v java || true)" /usr/lib/jvm/*/bin/java; do
    settings=$("$java" -XshowSettings:properties -version 2>&1) || continue
    if [ "$(sed -n 's/^ *java.specification.version = \([0-9]*\).*/\1/p' <<<"$settings")" -ge $oldest_java ]; then
      sed -n 's/^ *java.home = //p' <<<"$settings"
      return
    fi
  done
  fail "Keycloak needs Java $oldest_java or later; install it, or set JAVA_HOME to it"
}

# A virtual environment cannot be moved, so a file marks the finished one.
install_jupyterhub() {
  python3 -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
    fail "JupyterHub needs Python 3.11 or later with venv; install it, as with apt-get install python3-venv"
  echo "First run: installing JupyterHub into $1."
  python3 -m venv --clear "$1"
  "$1/bin/pip" install --quiet --requirement "$requirements"
  touch "$1/installed"
}

# With Keycloak's one-time build, which would otherwise double each start.
install_keycloak() {
  command -v mvn >/dev/null || fail "Maven is needed to fetch Keycloak; install it, as with apt-get install maven"
  echo "First run: installing Keycloak into $1."
  rm -rf "$1"
  mkdir -p "$1"
  local archive=keycloak-quarkus-dist-$keycloak_version.tar.gz
  (
    cd "$1"
    mvn --quiet --batch-mode org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy -DoutputDirectory=. \
      -Dartifact=org.keycloak:keycloak-quarkus-dist:$keycloak_version:tar.gz
    sha256sum --check --quiet <<<"$keycloak_sha256  $archive"
    tar --extract --gzip --strip-components=1 --file $archive
    rm $archive
    bin/kc.sh build --db=dev-mem >build.log 2>&1 || fail "Keycloak's build failed; see $1/build.log"
  )
  touch "$1/installed"
}

link_conda() {
  local environment
  environment=$("$here/conda.sh" "$1")
  ln -sfn "$environment" "$links/${1%%=*}"
}

mkdir -p "$links"
for server in "$@"; do
  case $server in
    jupyterhub)
      folder=$cache/jupyterhub-$({ cat "$requirements" && python3 --version; } 2>&1 | sha256sum | cut -c1-12)
      lock "$folder"
      [ -e "$folder/installed" ] || install_jupyterhub "$folder"
      ln -sfn "$folder" "$links/jupyterhub"
      ;;
    keycloak)
      JAVA_HOME=$(find_java)
      export JAVA_HOME
      folder=$cache/keycloak-$keycloak_version
      lock "$folder"
      [ -e "$folder/installed" ] || install_keycloak "$folder"
      ln -sfn "$folder" "$links/keycloak"
      ln -sfn "$JAVA_HOME" "$links/java"
      ;;
    gitea) link_conda gitea=1.25.5 ;;
    meilisearch) link_conda meilisearch=1.5.1 ;;
    rabbitmq) link_conda rabbitmq-server=4.2.5 ;;
    *) fail "there is no server $server" ;;
  esac
done
