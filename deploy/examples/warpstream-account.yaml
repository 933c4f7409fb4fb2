# An administrator applies this once. The credential goes in the operator's namespace:
#   kubectl -n apikey-system create secret generic warpstream-admin --from-file=apikey=admin.key
apiVersion: apikey-operator.dev/v1alpha1
kind: ApiKeyAccount
metadata:
  name: warpstream # the account that WarpStream's kinds use unless they name another
  annotations: {argocd.argoproj.io/sync-wave: "-1"} # under Argo CD, before the keys
spec:
  warpstream:
    apiKeySecretRef: {name: warpstream-admin, key: apikey}
  allow: # an account serves nobody else
    - namespaces: [orders]
      grants:
        - agent/vci_1d4930d7_8e6d_4ad9_b27a_654ed4aaa3ee
        - client/vci_1d4930d7_8e6d_4ad9_b27a_654ed4aaa3ee
        - acl/vci_1d4930d7_8e6d_4ad9_b27a_654ed4aaa3ee/*/*/orders.*
      maxKeys: 20
