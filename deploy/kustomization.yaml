# kubectl apply -k deploy/
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../crds
  - namespace.yaml
  - operator.yaml
# Pruning a CRD would revoke its keys, and pruning the namespace would lose the signing key.
patches:
  - target: {kind: CustomResourceDefinition|Namespace}
    patch: |
      kind: any
      metadata:
        name: any
        annotations:
          argocd.argoproj.io/sync-options: Prune=false,Delete=false
          kustomize.toolkit.fluxcd.io/prune: disabled
          # Argo CD 3.2 calls a new CRD Degraded until it is established.
          argocd.argoproj.io/ignore-healthcheck: "true"
# No image is published. Run `make push IMAGE=registry.example.com/apikey-operator`, and name it here:
# images:
#   - {name: apikey-operator, newName: registry.example.com/apikey-operator}
