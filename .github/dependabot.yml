version: 2
updates:
  - package-ecosystem: cargo
    directory: /
    schedule: {interval: weekly}
    groups:
      # These must change together.
      kubernetes:
        patterns: [kube, "kube-*", k8s-openapi, schemars]
      compatible:
        update-types: [minor, patch]

  # Builds the image, and pins its root certificates.
  - package-ecosystem: gomod
    directory: /deploy/image
    schedule: {interval: weekly}
    groups:
      image:
        patterns: ["*"]

  # The programs that the tests run. tests/tools/oldest is held at the oldest Kubernetes that the chart allows.
  - package-ecosystem: gomod
    directories:
      - /tests/tools
      - /tests/tools/argocd
      - /tests/tools/flux
      - /tests/tools/flux/source
      - /tests/tools/kubeconform
      - /tests/tools/promtool
      - /tests/tools/release
      - /tests/tools/reloader
      - /tests/tools/rollouts
    schedule: {interval: monthly}
    # Go marks the module of a tool as indirect, and those are otherwise passed over.
    allow: [{dependency-type: all}]
    groups:
      tools:
        patterns: ["*"]

  - package-ecosystem: github-actions
    directory: /
    schedule: {interval: weekly}
    groups:
      actions:
        patterns: ["*"]
