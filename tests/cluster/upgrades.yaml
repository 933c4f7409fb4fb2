# For each of the chart's values, another than the one that upgrades.rs starts from.
global: {imageRegistry: mirror.example.com, imagePullSecrets: [a]}
commonLabels: {cost: "42"}
commonAnnotations: {owner: platform}
image:
  repository: team/operator
  tag: "2"
  digest: sha256:0000000000000000000000000000000000000000000000000000000000000000
  pullPolicy: Always
imagePullSecrets: [b]
replicaCount: 3
leaderElection: {enabled: false}
crds: {install: true}
watchNamespaces: [default, kube-public]
accountSelector: team=orders
rbac: {create: false, restartWorkloads: true, evictPods: true, aggregateRoles: false}
serviceAccount: {create: false, name: other, annotations: {a: b}}
log: {level: debug, format: text}
proxy: {httpsProxy: "http://proxy.example.com:3128", noProxy: .svc}
extraEnv:
  - {name: RUST_LOG, valueFrom: {configMapKeyRef: {name: logs, key: level}}}
  - {name: A, value: b}
extraVolumes: [{name: trust, configMap: {name: trust}}]
extraVolumeMounts: [{name: trust, mountPath: /trust}]
resources: {requests: {cpu: 50m, memory: 64Mi}, limits: {memory: 1Gi}}
podSecurityContext: {runAsNonRoot: false, seccompProfile: {type: Unconfined}}
securityContext: {allowPrivilegeEscalation: true, readOnlyRootFilesystem: false, capabilities: {drop: [NET_RAW]}}
podDisruptionBudget: {enabled: false, maxUnavailable: 50%}
podAnnotations: {a: b}
podLabels: {a: b}
nodeSelector: {pool: system}
tolerations: [{operator: Exists}]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{matchExpressions: [{key: pool, operator: Exists}]}]
topologySpreadConstraints: [{maxSkew: 1, topologyKey: zone, whenUnsatisfiable: ScheduleAnyway}]
priorityClassName: system-cluster-critical
metrics:
  host: "[::]"
  port: 9090
  serviceMonitor: {enabled: false, interval: 10s, labels: {a: b}}
  prometheusRule: {enabled: false, labels: {a: b}, runbookUrl: "https://runbooks.example.com/{alert}"}
  dashboard: {enabled: false, labels: {grafana_dashboard: "2"}}
networkPolicy:
  enabled: false
  metricsFrom: [{namespaceSelector: {matchLabels: {team: monitoring}}}]
  egress: [{ports: [{port: 3128, protocol: TCP}]}]
nameOverride: operator
fullnameOverride: keys
