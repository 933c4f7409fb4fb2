# Two Applications for an app of apps. The waves put the operator and its CRDs before the first key,
# and on deletion take the keys away while the operator can still revoke them.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: apikey-operator
  namespace: argocd
  finalizers: [resources-finalizer.argocd.argoproj.io]
  annotations:
    argocd.argoproj.io/sync-wave: "-2"
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/apikey-operator.git # your copy of this repository
    targetRevision: main
    path: charts/apikey-operator
    helm:
      valuesObject:
        image: {repository: registry.example.com/apikey-operator}
  destination: {server: https://kubernetes.default.svc, namespace: apikey-system}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true, ServerSideApply=true]
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: api-keys
  namespace: argocd
  finalizers: [resources-finalizer.argocd.argoproj.io]
  annotations:
    argocd.argoproj.io/sync-wave: "-1" # workloads follow in wave 0
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/apikey-operator.git
    targetRevision: main
    path: deploy/examples
    directory: {include: "{00-namespace,warpstream-account,warpstream-key,warpstream-rotation}.yaml"}
  destination: {server: https://kubernetes.default.svc}
  syncPolicy:
    automated: {prune: true, selfHeal: true} # pruning a key object revokes its key, once no Pod uses it
    syncOptions: [SkipDryRunOnMissingResource=true, PruneLast=true]
    retry: {limit: 5}
