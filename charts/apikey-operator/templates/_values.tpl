{{/*
Brings .Values, in place, from what people write to what the templates expect. Each template calls it first.

Helm drops a default that the user sets to null, and lets no template read values.yaml, so the
defaults come from a copy of it. The type of each default says what to make of the user's value.
*/}}
{{- define "apikey-operator.values" }}
{{- if not (hasKey . "valuesAreTidy") }}
{{- $_ := set . "valuesAreTidy" true }}
{{- $values := .Values }}
{{- if kindIs "slice" (dig "noProxy" "" (kindIs "map" $values.proxy | ternary $values.proxy dict)) }}
{{- $_ = set $values.proxy "noProxy" (join "," $values.proxy.noProxy) }}
{{- end }}
{{- if kindIs "map" $values.accountSelector }}
{{- $terms := list }}
{{- range $name, $value := $values.accountSelector }}
{{- if or (kindIs "map" $value) (kindIs "slice" $value) }}
{{- fail "accountSelector: write it as kubectl's -l takes it, as in team=orders" }}
{{- end }}
{{- $terms = append $terms (printf "%s=%s" $name (include "apikey-operator.text" $value)) }}
{{- end }}
{{- $_ = set $values "accountSelector" (join "," $terms) }}
{{- end }}
{{- if and (kindIs "map" $values.extraEnv) (not (hasKey $values.extraEnv "name")) }}
{{- $variables := list }}
{{- range $name, $value := $values.extraEnv }}
{{- $variables = append $variables (dict "name" $name "value" $value) }}
{{- end }}
{{- $_ = set $values "extraEnv" $variables }}
{{- end }}

{{- include "apikey-operator.fill" (list $values (.Files.Get "files/defaults.yaml" | fromYaml)) }}

{{- $_ = set $values.log "level" (lower $values.log.level | replace "warning" "warn") }}
{{- $_ = set $values.log "format" (lower $values.log.format) }}
{{- $_ = set $values.image "pullPolicy" (lower $values.image.pullPolicy | title | replace "notpresent" "NotPresent") }}
{{- if regexMatch "^[0-9a-fA-F]*:" $values.metrics.host }}
{{- $_ = set $values.metrics "host" (printf "[%s]" $values.metrics.host) }}
{{- end }}
{{- if regexMatch "^[0-9]+$" $values.metrics.serviceMonitor.interval }}
{{- $_ = set $values.metrics.serviceMonitor "interval" (print $values.metrics.serviceMonitor.interval "s") }}
{{- end }}
{{- if or (lt $values.metrics.port 1024) (gt $values.metrics.port 65535) }}
{{- fail "metrics.port: use a port from 1024 to 65535" }}
{{- end }}
{{- /* Empty on a first install, and under helm template. */}}
{{- $_ = set . "installed" (lookup "apps/v1" "Deployment" .Release.Namespace (include "apikey-operator.fullname" .)) }}
{{- end }}
{{- end }}

{{/* Takes a map of values and the map of their defaults. */}}
{{- define "apikey-operator.fill" }}
{{- $values := first . }}
{{- range $name, $default := last . }}
{{- $value := get $values $name }}
{{- $blank := include "apikey-operator.blank" $value }}
{{- if kindIs "map" $default }}
  {{- $value = kindIs "map" $value | ternary $value dict }}
  {{- if has $name (list "resources" "podSecurityContext" "securityContext" "affinity") }}
    {{- include "apikey-operator.tidy" $value }}
  {{- else if or (empty $default) (eq $name "labels") }}
    {{- include "apikey-operator.textMap" $value }}
  {{- else }}
    {{- include "apikey-operator.fill" (list $value $default) }}
  {{- end }}
{{- else if and (kindIs "slice" $default) (has (toString $value) (list "[]" "{}")) }}
  {{- $value = list }}
{{- else if $blank }}
  {{- $value = kindIs "float64" $default | ternary (int64 $default) $default }}
{{- else if kindIs "slice" $default }}
  {{- $items := list }}
  {{- range $item := kindIs "slice" $value | ternary $value (list $value) }}
    {{- if kindIs "map" $item }}
      {{- include "apikey-operator.tidy" $item }}
      {{- $items = append $items $item }}
    {{- else if not (include "apikey-operator.blank" $item) }}
      {{- $items = concat $items (regexSplit "[, ]+" (include "apikey-operator.text" $item | trim) -1) }}
    {{- end }}
  {{- end }}
  {{- $value = compact $items }}
{{- else if kindIs "bool" $default }}
  {{- $value = has (toString $value | trim | lower) (list "true" "yes" "on" "1") }}
{{- else }}
  {{- $value = include "apikey-operator.text" $value | trim }}
  {{- if and (kindIs "float64" $default) (regexMatch "^[0-9]+$" $value) }}
    {{- $value = atoi $value | int64 }}
  {{- end }}
{{- end }}
{{- $_ := set $values $name $value }}
{{- end }}
{{- end }}

{{/* Takes part of a Kubernetes object. Drops its blank fields, and gives the others the type that Kubernetes wants. */}}
{{- define "apikey-operator.tidy" }}
{{- $fields := . }}
{{- range $name, $value := $fields }}
{{- if and (kindIs "map" $value) (has $name (list "matchLabels" "seLinuxOptions")) }}
  {{- include "apikey-operator.textMap" $value }}
{{- else if kindIs "map" $value }}
  {{- include "apikey-operator.tidy" $value }}
  {{- if and (eq $name "seccompProfile") (empty $value) }}
    {{- $_ := unset $fields $name }}
  {{- end }}
{{- else if kindIs "slice" $value }}
  {{- $items := list }}
  {{- range $item := $value }}
    {{- if kindIs "map" $item }}
      {{- include "apikey-operator.tidy" $item }}
    {{- else if eq $name "values" }}
      {{- $item = include "apikey-operator.text" $item }}
    {{- end }}
    {{- $items = append $items $item }}
  {{- end }}
  {{- $_ := set $fields $name $items }}
{{- else if has $name (list "name" "key" "value" "secretName" "subPath") }}
  {{- $_ := set $fields $name (include "apikey-operator.text" $value) }}
{{- else if include "apikey-operator.blank" $value }}
  {{- $_ := unset $fields $name }}
{{- else if and (kindIs "string" $value) (regexMatch "^(true|false|0|[1-9][0-9]*)$" $value) }}
  {{- $_ := set $fields $name (fromJsonArray (printf "[%s]" $value) | first) }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes labels or annotations, whose values Kubernetes wants as text. */}}
{{- define "apikey-operator.textMap" }}
{{- $map := . }}
{{- range $name, $value := $map }}
{{- if kindIs "invalid" $value }}
  {{- $_ := unset $map $name }}
{{- else }}
  {{- $_ := set $map $name (include "apikey-operator.text" $value) }}
{{- end }}
{{- end }}
{{- end }}

{{/* As JSON, since Go would print the number 20261222 as 2.0261222e+07. */}}
{{- define "apikey-operator.text" }}
{{- if kindIs "string" . }}{{ . }}{{ else if not (kindIs "invalid" .) }}{{ toJson . }}{{ end }}
{{- end }}

{{/* Some text if the value is null or blank, and none otherwise. */}}
{{- define "apikey-operator.blank" }}
{{- if has (include "apikey-operator.text" . | trim) (list "" "null" "~") }}blank{{ end }}
{{- end }}
