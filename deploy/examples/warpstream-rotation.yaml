# A read-only key that is replaced every month, for a program that reads it once at start.
apiVersion: apikey-operator.dev/v1alpha1
kind: WarpStreamApiKey
metadata:
  name: orders-reader
  namespace: orders
  annotations: {argocd.argoproj.io/sync-options: PruneLast=true} # Argo CD changes workloads before it prunes this
spec:
  accessGrants:
    - principalKind: agent
      resourceId: vci_1d4930d7_8e6d_4ad9_b27a_654ed4aaa3ee
      readOnly: true
  secret:
    template: # more entries, made from the key
      .env: |
        WARPSTREAM_AGENT_KEY={{ key }}
  rotation:
    every: 30d
    overlap: 1h # the old key lives this long, and then for as long as a Pod can hold it
    restart: true # needs the chart's rbac.restartWorkloads
