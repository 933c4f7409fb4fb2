#   kubectl -n apikey-system create secret generic nomic-admin --from-file=token=nomic.key
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: nomic
spec:
  nomic:
    organizationId: 0b5c7f2e-51c4-4d0a-9d57-3f6a1c2e8b90
    tokenSecretRef: {name: nomic-admin, key: token} # an nk- key or a refresh token
  allow:
    - namespaces: [orders]
      grants: ["ORGANIZATION/*/VIEWER", "DATASET/*/EDITOR"]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: NomicApiKey
metadata:
  name: orders-atlas
  namespace: orders
  annotations: {argocd.argoproj.io/sync-options: PruneLast=true} # Argo CD changes workloads before it prunes this
spec:
  role: VIEWER # or permissions with scopes: see docs/nomic.md
  scope: {type: ORGANIZATION}
