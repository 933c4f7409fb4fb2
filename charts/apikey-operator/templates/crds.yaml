{{- include "apikey-operator.values" . -}}
{{- /* Templates, because Helm never upgrades what is in a chart's crds folder. Deleting a CRD would
       delete its objects and so revoke their keys, hence the two annotations. */}}
{{- if .Values.crds.install }}
{{- range $path, $_ := .Files.Glob "files/crds/*.yaml" }}
{{- $crd := $.Files.Get $path | fromYaml }}
{{- $kept := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Prune=false,Delete=false" }}
{{- /* Argo CD 3.2 calls a new CRD Degraded until it is established, and may not look again for minutes. */}}
{{- $_ := set $kept "argocd.argoproj.io/ignore-healthcheck" "true" }}
{{- $_ := set $crd.metadata "annotations" (merge $kept $.Values.commonAnnotations) }}
{{- with $.Values.commonLabels }}
{{- $_ := set $crd.metadata "labels" . }}
{{- end }}
---
{{ toYaml $crd }}
{{- end }}
{{- end }}
