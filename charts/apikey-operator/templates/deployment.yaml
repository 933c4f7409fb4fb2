{{- include "apikey-operator.values" . -}}
{{- if and (gt (int .Values.replicaCount) 1) (not .Values.leaderElection.enabled) }}
{{- fail "leaderElection.enabled is false, so set replicaCount to 1" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "apikey-operator.metadata" (dict "root" .) | nindent 2 }}
spec:
  replicas: {{ .Values.replicaCount }}
  strategy:
    {{- include "apikey-operator.strategy" . | nindent 4 }}
  selector:
    matchLabels:
      {{- include "apikey-operator.selector" . | nindent 6 }}
  template:
    metadata:
      {{- include "apikey-operator.marks" (dict "root" . "labels" .Values.podLabels "annotations" .Values.podAnnotations) | nindent 6 }}
    spec:
      serviceAccountName: {{ include "apikey-operator.serviceAccount" . | quote }}
      # Time for a create in flight to end and be recorded.
      terminationGracePeriodSeconds: 50
      # A Service named after the release would set APIKEY_OPERATOR_* variables.
      enableServiceLinks: false
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: operator
          image: {{ include "apikey-operator.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - run
            - --namespace={{ .Release.Namespace }}
            - --listen={{ .Values.metrics.host }}:{{ .Values.metrics.port }}
            - --log-format={{ .Values.log.format }}
            - --leader-elect={{ .Values.leaderElection.enabled }}
            {{- with .Values.watchNamespaces }}
            - --watch-namespaces={{ join "," . }}
            {{- end }}
            {{- with .Values.accountSelector }}
            - {{ printf "--account-selector=%s" . | quote }}
            {{- end }}
          env:
            {{- /* A server-side apply refuses a name that comes twice. */}}
            {{- $extra := list }}
            {{- range .Values.extraEnv }}
            {{- $extra = append $extra .name }}
            {{- end }}
            {{- range $name, $value := dict "RUST_LOG" .Values.log.level "HTTPS_PROXY" .Values.proxy.httpsProxy "NO_PROXY" .Values.proxy.noProxy }}
            {{- if and $value (not (has $name $extra)) }}
            - name: {{ $name }}
              value: {{ $value | quote }}
            {{- end }}
            {{- end }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: metrics, containerPort: {{ .Values.metrics.port }}, protocol: TCP}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          {{- with .Values.extraVolumeMounts }}
          volumeMounts:
            {{- toYaml . | nindent 12 }}
          {{- end }}
      {{- with .Values.extraVolumes }}
      volumes:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- $pullSecrets := list }}
      {{- range concat .Values.global.imagePullSecrets .Values.imagePullSecrets }}
      {{- $pullSecrets = append $pullSecrets (kindIs "map" . | ternary . (dict "name" .)) }}
      {{- end }}
      {{- with $pullSecrets }}
      imagePullSecrets:
        {{- uniq . | toYaml | nindent 8 }}
      {{- end }}
      {{- range list "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" "priorityClassName" }}
      {{- if get $.Values . }}
      {{- pick $.Values . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- if not .Values.affinity }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "apikey-operator.selector" . | nindent 20 }}
      {{- end }}
{{- if .Values.podDisruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "apikey-operator.metadata" (dict "root" .) | nindent 2 }}
spec:
  maxUnavailable: {{ .Values.podDisruptionBudget.maxUnavailable | toJson }}
  selector:
    matchLabels:
      {{- include "apikey-operator.selector" . | nindent 6 }}
{{- end }}
