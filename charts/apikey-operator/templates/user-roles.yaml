{{- include "apikey-operator.values" . -}}
{{- /* Neither role covers status, which says whose key is whose, or accounts. */}}
{{- if and .Values.rbac.create .Values.rbac.aggregateRoles }}
{{- range $role, $verbs := dict "view" "[get, list, watch]" "edit" "[get, list, watch, create, update, patch, delete, deletecollection]" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ printf "%s-%s" (include "apikey-operator.fullname" $) $role | quote }}
  {{- $aggregated := dict (print "rbac.authorization.k8s.io/aggregate-to-" $role) "true" }}
  {{- include "apikey-operator.marks" (dict "root" $ "labels" $aggregated) | nindent 2 }}
rules:
  - apiGroups: [apikey-operator.dev]
    resources: {{ include "apikey-operator.keys" (list $ "") }}
    verbs: {{ $verbs }}
{{- end }}
{{- end }}
