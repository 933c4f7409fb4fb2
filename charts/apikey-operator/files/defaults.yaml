# Made from values.yaml by `make generate`. Do not edit.
global:
  imageRegistry: ""
  imagePullSecrets: []
commonLabels: {}
commonAnnotations: {}
image:
  repository: apikey-operator
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []
replicaCount: 2
leaderElection:
  enabled: true
crds:
  install: true
watchNamespaces: []
accountSelector: ""
rbac:
  create: true
  restartWorkloads: false
  evictPods: false
  aggregateRoles: true
serviceAccount:
  create: true
  name: ""
  annotations: {}
log:
  level: info
  format: json
proxy:
  httpsProxy: ""
  noProxy: ""
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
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
affinity: {}
topologySpreadConstraints: []
priorityClassName: ""
metrics:
  host: 0.0.0.0
  port: 8080
  serviceMonitor:
    enabled: false
    interval: 60s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
    runbookUrl: ""
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: "1"
networkPolicy:
  enabled: false
  metricsFrom: []
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
        - {port: 5353, protocol: UDP}
        - {port: 5353, protocol: TCP}
        - {port: 443, protocol: TCP}
        - {port: 6443, protocol: TCP}
nameOverride: ""
fullnameOverride: ""
