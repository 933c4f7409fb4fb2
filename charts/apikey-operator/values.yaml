# A value that is blank or null means its default. For resources, the security contexts and maps of
# labels it means none. Numbers and booleans may be quoted, and a list of one may be just that item.

global:
  # Takes the place of the registry in image.repository.
  imageRegistry: ""
  # Added to imagePullSecrets.
  imagePullSecrets: []
# For every object of the chart, and for the Pods.
commonLabels: {}
commonAnnotations: {}

image:
  # Where `make push` has put the image.
  repository: apikey-operator
  # Default: the chart's appVersion. Quote a tag such as 1.10, which YAML reads as 1.1.
  tag: ""
  # Wins over tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# One replica works, and the others stand by.
replicaCount: 2
leaderElection:
  enabled: true

crds:
  # The CRDs are upgraded with the chart, and stay when it is uninstalled.
  install: true

# Serve key objects in these namespaces only, and have no right to Secrets elsewhere but in the
# release's own. They must exist. Empty means all.
watchNamespaces: []
# Serve only the accounts that match this label selector.
accountSelector: ""

rbac:
  create: true
  # Let the operator patch Deployments, StatefulSets, DaemonSets and Argo Rollouts, for rotation.restart.
  restartWorkloads: false
  # Let the operator evict Pods, for rotation.evict.
  evictPods: false
  # Let the built-in edit and admin roles manage key objects, and view read them.
  aggregateRoles: true
serviceAccount:
  create: true
  name: ""
  annotations: {}

log:
  level: info
  # json or text
  format: json

# For calls to vendors.
proxy:
  httpsProxy: ""
  noProxy: ""
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

# Enough for 10,000 keys: see docs/performance.md.
resources:
  requests:
    cpu: 20m
    memory: 48Mi
  limits:
    memory: 256Mi

podSecurityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
# Default: replicas prefer different nodes.
affinity: {}
topologySpreadConstraints: []
priorityClassName: ""

metrics:
  # 0.0.0.0 and "[::]" both mean any address, IPv4 and IPv6.
  host: 0.0.0.0
  port: 8080
  serviceMonitor:
    enabled: false
    interval: 60s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
    # Each alert's runbook_url. {alert} stands for the alert's name. Empty means none.
    runbookUrl: ""
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: "1"

networkPolicy:
  enabled: false
  # Peers that may read the metrics. Empty means all.
  metricsFrom: []
  # Must let through DNS, the API server, the vendors and any proxy.
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
        # OpenShift's DNS.
        - {port: 5353, protocol: UDP}
        - {port: 5353, protocol: TCP}
        - {port: 443, protocol: TCP}
        - {port: 6443, protocol: TCP}

nameOverride: ""
fullnameOverride: ""
