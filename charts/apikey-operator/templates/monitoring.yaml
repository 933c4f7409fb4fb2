{{- include "apikey-operator.values" . -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "apikey-operator.metadata" (dict "root" .) | nindent 2 }}
spec:
  selector:
    {{- include "apikey-operator.selector" . | nindent 4 }}
  ports:
    - {name: metrics, port: {{ .Values.metrics.port }}, targetPort: metrics, protocol: TCP}
{{- if .Values.metrics.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "apikey-operator.metadata" (dict "root" . "labels" .Values.metrics.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "apikey-operator.selector" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ .Values.metrics.serviceMonitor.interval | quote }}
{{- end }}
{{- if .Values.metrics.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "apikey-operator.metadata" (dict "root" . "labels" .Values.metrics.prometheusRule.labels) | nindent 2 }}
spec:
  {{- $alerts := .Files.Get "files/alerts.yaml" | fromYaml }}
  {{- with $url := .Values.metrics.prometheusRule.runbookUrl }}
  {{- range $alerts.groups }}
  {{- range .rules }}
  {{- $_ := set .annotations "runbook_url" (replace "{alert}" .alert $url) }}
  {{- end }}
  {{- end }}
  {{- end }}
  {{- toYaml $alerts | nindent 2 }}
{{- end }}
{{- if .Values.metrics.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "apikey-operator.metadata" (dict "root" . "labels" .Values.metrics.dashboard.labels) | nindent 2 }}
data:
  apikey-operator.json: |
    {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
