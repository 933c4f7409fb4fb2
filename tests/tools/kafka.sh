#!/usr/bin/env bash
# Installs the pinned Apache Kafka into the user's cache folder, with the programs in kafka/ compiled
# against it, and links that folder into target/tools.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
links=$here/../../target/tools
cache=${XDG_CACHE_HOME:-$HOME/.cache}/apikey-operator
# The checksum of the list of every jar's checksum. Maven has no lock file.
jars_sha256=766839c612621f7890db1e7e4e6869e6709bd003e378271257708d99f207fa60
oldest_java=17
# shellcheck source=tests/tools/lock.sh
source "$here/lock.sh"

fail() {
  echo "error: $*" >&2
  exit 1
}

install_kafka() {
  local found
  command -v mvn >/dev/null || fail "Maven is needed to fetch Kafka; install it, as with apt-get install maven"
  echo "First run: installing Kafka into $1."
  rm -rf "$1"
  mvn --quiet --batch-mode --file "$here/kafka/pom.xml" -DoutputDirectory="$1/jars" \
    org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies
  found=$(cd "$1/jars" && sha256sum -- *.jar | LC_ALL=C sort | sha256sum | cut -c1-64)
  [ "$found" = $jars_sha256 ] || fail "Kafka's jars have the checksum $found, and $0 expects $jars_sha256"
  javac --release $oldest_java -proc:none --class-path "$1/jars/*" -d "$1/classes" "$here"/kafka/*.java ||
    fail "the programs in $here/kafka did not compile; they need a JDK of Java $oldest_java or later"
  touch "$1/installed"
}

kafka=$cache/kafka-$(cat "$here"/kafka/{pom.xml,*.java} | sha256sum | cut -c1-12)
lock "$kafka"
[ -e "$kafka/installed" ] || install_kafka "$kafka"

mkdir -p "$links"
ln -sfn "$kafka" "$links/kafka"
