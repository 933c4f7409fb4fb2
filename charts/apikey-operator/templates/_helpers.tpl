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

{{/* A Deployment's selector cannot be changed, so one that is installed keeps its own. */}}
{{- define "apikey-operator.selector" -}}
app.kubernetes.io/name: {{ dig "spec" "selector" "matchLabels" "app.kubernetes.io/name" (include "apikey-operator.name" .) .installed | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/*
A Pod without leader election must not run beside another, whether it is the old one or the new one.

Recreate is refused while the Deployment has a rollingUpdate, and a server-side apply removes only what it has set
itself. So rollingUpdate is spelled out. Where it is still Kubernetes' default, this one upgrade takes it over, and
tells the old Pods to stop before it starts a new one.
*/}}
{{- define "apikey-operator.strategy" -}}
{{- $wasAlone := dig "spec" "template" "spec" "containers" list .installed | toJson | contains "--leader-elect=false" -}}
{{- $isDefault := dig "spec" "strategy" "rollingUpdate" "maxSurge" "" .installed | toString | eq "25%" -}}
{{- if and .Values.leaderElection.enabled (not $wasAlone) -}}
type: RollingUpdate
rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
{{- else if $isDefault -}}
type: RollingUpdate
rollingUpdate: {maxSurge: 0, maxUnavailable: 1}
{{- else -}}
type: Recreate
{{- end -}}
{{- end }}

{{/* An object's labels and annotations. Takes a map of the root and of any labels and annotations of its own. */}}
{{- define "apikey-operator.marks" -}}
{{- $values := .root.Values -}}
{{- $version := dict "app.kubernetes.io/version" .root.Chart.AppVersion -}}
{{- $selector := include "apikey-operator.selector" .root | fromYaml -}}
labels:
  {{- mergeOverwrite (dict) $values.commonLabels (.labels | default dict) $version $selector | toYaml | nindent 2 }}
{{- with mergeOverwrite (dict) $values.commonAnnotations (.annotations | default dict) }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* The metadata of an object in the release's namespace. Takes the same, and any name of its own. */}}
{{- define "apikey-operator.metadata" -}}
name: {{ .name | default (include "apikey-operator.fullname" .root) | quote }}
namespace: {{ .root.Release.Namespace | quote }}
{{ include "apikey-operator.marks" . }}
{{- end }}

{{- define "apikey-operator.image" -}}
{{- $image := .Values.image -}}
{{- $repository := $image.repository -}}
{{- with .Values.global.imageRegistry -}}
{{- $path := regexReplaceAll "^(localhost|[^/]*[.:][^/]*)/" $repository "" -}}
{{- $repository = printf "%s/%s" (trimSuffix "/" .) $path -}}
{{- end -}}
{{- if $image.digest -}}
{{ $repository }}@{{ $image.digest }}
{{- else -}}
{{ $repository }}:{{ $image.tag | default .Chart.AppVersion }}
{{- end -}}
{{- end }}

{{/* The resources of the key kinds, as the CRDs name them, each followed by a suffix. */}}
{{- define "apikey-operator.keys" -}}
{{- $names := list -}}
{{- range $path, $_ := (first .).Files.Glob "files/crds/*.yaml" -}}
{{- if ne (base $path) "apikeyaccounts.yaml" -}}
{{- $names = append $names (print (base $path | trimSuffix ".yaml") (last $)) -}}
{{- end -}}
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
  {{- include "apikey-operator.marks" (dict "root" $.root) | nindent 2 }}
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
