#   kubectl -n apikey-system create secret generic cisco-admin --from-file=id=key.id --from-file=secret=key.secret
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: cisco
spec:
  cisco:
    clientIdSecretRef: {name: cisco-admin, key: id} # a KeyAdmin key
    clientSecretSecretRef: {name: cisco-admin, key: secret}
  allow:
    - namespaces: [orders]
      grants: ["reports.*:read"]
---
# The Secret gets the entries clientId and clientSecret.
apiVersion: apikey-operator.dev/v1alpha1
kind: CiscoSecureAccessApiKey
metadata:
  name: orders-reports
  namespace: orders
  annotations: {argocd.argoproj.io/sync-options: PruneLast=true} # Argo CD changes workloads before it prunes this
spec:
  name: orders_reports
  description: Traffic reports for the orders dashboard
  scopes: ["reports.aggregations:read"]
  allowedIPs: [203.0.113.0/24]
