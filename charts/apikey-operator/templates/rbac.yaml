{{- include "apikey-operator.values" . -}}
{{- define "apikey-operator.rules.accounts" -}}
- apiGroups: [apikey-operator.dev]
  resources: [apikeyaccounts]
  verbs: [list, watch, patch]
- apiGroups: [apikey-operator.dev]
  resources: [apikeyaccounts/status]
  verbs: [patch]
# An account has no namespace, so its Events go to the namespace default.
- apiGroups: [""]
  resources: [events]
  verbs: [create]
# For allow[].namespaceSelector.
- apiGroups: [""]
  resources: [namespaces]
  verbs: [list, watch]
{{- end }}

{{- define "apikey-operator.rules.home" -}}
# Credentials, renewed tokens and the signing key.
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, list, watch, create, update]
{{- if .Values.watchNamespaces }}
# To rotate and revoke an account's managedCredential, whose object is in this namespace.
- apiGroups: [""]
  resources: [secrets]
  verbs: [delete]
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch]
{{- end }}
{{- if .Values.leaderElection.enabled }}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [apikey-operator]
  verbs: [get, update]
{{- end }}
{{- end }}

{{- /* Never in a Role: a namespace that is deleted takes its Roles with it, and its keys must still be revoked. */}}
{{- define "apikey-operator.rules.objects" -}}
- apiGroups: [apikey-operator.dev]
  resources: {{ include "apikey-operator.keys" (list . "") }}
  verbs: [get, list, watch, patch]
- apiGroups: [apikey-operator.dev]
  resources: {{ include "apikey-operator.keys" (list . "/status") }}
  verbs: [patch]
{{- end }}

{{- define "apikey-operator.rules.keys" -}}
{{- if not .Values.watchNamespaces }}
{{- include "apikey-operator.rules.objects" . }}
{{ end -}}
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, list, watch, create, update, delete]
# To find who can still hold an old key. Without watch, they are listed again and again.
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch]
- apiGroups: [""]
  resources: [events]
  verbs: [create]
{{- if .Values.rbac.restartWorkloads }}
- apiGroups: [apps]
  resources: [deployments, statefulsets, daemonsets]
  verbs: [get, patch]
- apiGroups: [argoproj.io]
  resources: [rollouts]
  verbs: [get, patch]
{{- end }}
{{- if .Values.rbac.evictPods }}
- apiGroups: [""]
  resources: [pods/eviction]
  verbs: [create]
{{- end }}
{{- end }}

{{- /* One of that name that someone else has made is used as it is. */}}
{{- $account := include "apikey-operator.serviceAccount" . }}
{{- $found := and .Values.serviceAccount.name (lookup "v1" "ServiceAccount" .Release.Namespace $account) | default dict }}
{{- $isOurs := or (empty $found) (dig "metadata" "annotations" "meta.helm.sh/release-name" "" $found | eq .Release.Name) }}
{{- if and .Values.serviceAccount.create $isOurs }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "apikey-operator.metadata" (dict "root" . "name" $account "annotations" .Values.serviceAccount.annotations) | nindent 2 }}
{{- end }}
{{- if .Values.rbac.create }}
{{- include "apikey-operator.role" (dict "root" . "name" "accounts" "namespace" "") }}
{{- include "apikey-operator.role" (dict "root" . "name" "home" "namespace" .Release.Namespace) }}
{{- if .Values.watchNamespaces }}
{{- include "apikey-operator.role" (dict "root" . "name" "objects" "namespace" "") }}
{{- end }}
{{- range .Values.watchNamespaces | default (list "") | uniq }}
{{- include "apikey-operator.role" (dict "root" $ "name" "keys" "namespace" .) }}
{{- end }}
{{- end }}
