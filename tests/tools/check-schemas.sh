#!/usr/bin/env bash
# Checks deploy/schemas with kubeconform: the project's own manifests pass, and each common mistake is refused.
set -euo pipefail
cd "$(dirname "$0")/../.."

tests/tools/build.sh kubeconform
conform() {
  target/tools/kubeconform -strict -skip Namespace \
    -schema-location 'deploy/schemas/{{.Group}}/{{.ResourceKind}}_{{.ResourceAPIVersion}}.json' "$@"
}

# Checks a CustomApiKey with this spec.
conform_key() {
  conform <<<"{apiVersion: apikey-operator.dev/v1alpha1, kind: CustomApiKey, metadata: {name: a}, spec: $1}"
}

# Takes a spec, and words of its refusal.
refuses() {
  local said
  if said=$(conform_key "$1") || [[ $said != *"$2"* ]]; then
    echo "error: the schema must refuse $1 and name $2; kubeconform said: $said" >&2
    exit 1
  fi
}

conform -summary deploy/examples deploy/vendors
conform_key '{account: a, name: , rotation: {every: }, parameters: {a: [b], c: 1}}'
refuses '{account: a, rotation: {evry: 30d}}' evry
refuses '{account: a, rotation: {restart: "yes"}}' /spec/rotation/restart
refuses '{account: a, deletionPolicy: Keep}' /spec/deletionPolicy
refuses '{name: a}' account
