{{- define "apikey-operator.name" -}}
{{ .Values.nameOverride | default .Chart.Name | trunc 63 | trimSuffix "-" }}
{{- end }}

{{- define "apikey-operator.fullname" -}}
{{- $name := include "apikey-operator.name" . -}}
{{- $full := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) -}}
{{ .Values.fullnameOverride | default $full | trunc 63 | trimSuffix "-" }}
{{- end }}

{{- define "apikey-operator.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (ternary (include "apikey-operator.fullname" .) "default" .Values.serviceAccount.create) }}
{{- end }}

{{- define "apikey-operator.selector" -}}
app.kubernetes.io/name: {{ include "apikey-operator.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "apikey-operator.labels" -}}
{{ include "apikey-operator.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end }}

{{/* The metadata of a namespaced object. Takes the root and any further labels. */}}
{{- define "apikey-operator.metadata" -}}
{{- $root := first . -}}
name: {{ include "apikey-operator.fullname" $root | quote }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "apikey-operator.labels" $root | nindent 2 }}
  {{- range rest . }}{{ with . }}{{ toYaml . | nindent 2 }}{{ end }}{{ end }}
{{- end }}

{{/* The resources of the key kinds, as the CRDs name them, each followed by a suffix. */}}
{{- define "apikey-operator.keys" -}}
{{- $names := list -}}
{{- range $path, $_ := (first .).Files.Glob "files/crds/*apikeys.yaml" -}}
{{- $names = append $names (print (base $path | trimSuffix ".yaml") (last $)) -}}
{{- end -}}
[{{ join ", " $names }}]
{{- end }}

{{/* A Role, or without a namespace a ClusterRole, bound to the operator. */}}
{{- define "apikey-operator.role" }}
{{- $kind := ternary "ClusterRole" "Role" (empty .namespace) }}
{{- $name := printf "%s-%s" (include "apikey-operator.fullname" .root) .name }}
{{- range $binding := list false true }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}{{ if $binding }}Binding{{ end }}
metadata:
  name: {{ $name | quote }}
  {{- with $.namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels:
    {{- include "apikey-operator.labels" $.root | nindent 4 }}
{{- if $binding }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $name | quote }}}
subjects:
  - kind: ServiceAccount
    name: {{ include "apikey-operator.serviceAccount" $.root | quote }}
    namespace: {{ $.root.Release.Namespace | quote }}
{{- else }}
rules:
  {{- include (printf "apikey-operator.rules.%s" $.name) $.root | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}
