#   kubectl -n apikey-system create secret generic anghami-admin --from-file=refreshToken=refresh.token
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: anghami
spec:
  anghami:
    # The operator writes each new refresh token back, so keep this Secret out of git.
    refreshTokenSecretRef: {name: anghami-admin, key: refreshToken}
    clientId: orders-client
  allow:
    - namespaces: [orders]
      grants: [read]
---
apiVersion: apikey-operator.dev/v1alpha1
kind: AnghamiApiKey
metadata:
  name: orders-catalog
  namespace: orders
  annotations: {argocd.argoproj.io/sync-options: PruneLast=true} # Argo CD changes workloads before it prunes this
spec:
  scopes: [read]
