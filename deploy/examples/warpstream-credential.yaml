# A username and password for one application's Kafka clients, with its ACLs. They appear in the Secret
# orders-app, entries username, password and sasl.jaas.config.
apiVersion: apikey-operator.dev/v1alpha1
kind: WarpStreamCredential
metadata:
  name: orders-app
  namespace: orders
  annotations: {argocd.argoproj.io/sync-options: PruneLast=true} # Argo CD changes workloads before it prunes this
spec:
  virtualClusterId: vci_1d4930d7_8e6d_4ad9_b27a_654ed4aaa3ee
  acls: # these bind only once the cluster has ACLs enabled
    - {resourceType: Topic, resourceName: orders., patternType: Prefixed, operations: [Read, Write]}
    - {resourceType: Group, resourceName: orders.app, operations: [Read]}
  rotation:
    every: 30d
