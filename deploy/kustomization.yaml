# kubectl apply -k deploy/
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../crds
  - namespace.yaml
  - operator.yaml
# No image is published. Build the Dockerfile, push it, and name it here:
# images:
#   - {name: apikey-operator, newName: registry.example.com/apikey-operator}
