# An agent key for one cluster. It appears in the Secret orders-agent, entry apikey.
apiVersion: apikey-operator.dev/v1alpha1
kind: WarpStreamApiKey
metadata:
  name: orders-agent
  namespace: orders
  annotations: {argocd.argoproj.io/sync-options: PruneLast=true} # Argo CD changes workloads before it prunes this
spec:
  name: orders_agent # akn_orders_agent at WarpStream
  accessGrants:
    - principalKind: agent
      resourceId: vci_1d4930d7_8e6d_4ad9_b27a_654ed4aaa3ee
