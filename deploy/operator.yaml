# Made from the chart by `make generate`. Do not edit.
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: "apikey-operator"
  namespace: "apikey-system"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: "apikey-operator"
      app.kubernetes.io/instance: "apikey-operator"
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: "apikey-operator"
  namespace: "apikey-system"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: "apikey-operator-accounts"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
rules:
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
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: "apikey-operator-keys"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
rules:
  - apiGroups: [apikey-operator.dev]
    resources: [anghamiapikeys, ciscosecureaccessapikeys, customapikeys, nomicapikeys, warpstreamapikeys, warpstreamcredentials]
    verbs: [get, list, watch, patch]
  - apiGroups: [apikey-operator.dev]
    resources: [anghamiapikeys/status, ciscosecureaccessapikeys/status, customapikeys/status, nomicapikeys/status, warpstreamapikeys/status, warpstreamcredentials/status]
    verbs: [patch]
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
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: "apikey-operator-edit"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [apikey-operator.dev]
    resources: [anghamiapikeys, ciscosecureaccessapikeys, customapikeys, nomicapikeys, warpstreamapikeys, warpstreamcredentials]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: "apikey-operator-view"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [apikey-operator.dev]
    resources: [anghamiapikeys, ciscosecureaccessapikeys, customapikeys, nomicapikeys, warpstreamapikeys, warpstreamcredentials]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: "apikey-operator-accounts"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: "apikey-operator-accounts"}
subjects:
  - kind: ServiceAccount
    name: "apikey-operator"
    namespace: "apikey-system"
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: "apikey-operator-keys"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: "apikey-operator-keys"}
subjects:
  - kind: ServiceAccount
    name: "apikey-operator"
    namespace: "apikey-system"
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: "apikey-operator-home"
  namespace: "apikey-system"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
rules:
  # Credentials, renewed tokens and the signing key.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, update]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [apikey-operator]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: "apikey-operator-home"
  namespace: "apikey-system"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: "apikey-operator-home"}
subjects:
  - kind: ServiceAccount
    name: "apikey-operator"
    namespace: "apikey-system"
---
apiVersion: v1
kind: Service
metadata:
  name: "apikey-operator"
  namespace: "apikey-system"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
spec:
  selector:
    app.kubernetes.io/name: "apikey-operator"
    app.kubernetes.io/instance: "apikey-operator"
  ports:
    - {name: metrics, port: 8080, targetPort: metrics, protocol: TCP}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: "apikey-operator"
  namespace: "apikey-system"
  labels:
    app.kubernetes.io/instance: apikey-operator
    app.kubernetes.io/name: apikey-operator
    app.kubernetes.io/version: 0.2.0
spec:
  replicas: 2
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      app.kubernetes.io/name: "apikey-operator"
      app.kubernetes.io/instance: "apikey-operator"
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: apikey-operator
        app.kubernetes.io/name: apikey-operator
        app.kubernetes.io/version: 0.2.0
    spec:
      serviceAccountName: "apikey-operator"
      # Time for a create in flight to end and be recorded.
      terminationGracePeriodSeconds: 50
      # A Service named after the release would set APIKEY_OPERATOR_* variables.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: operator
          image: "apikey-operator:0.2.0"
          imagePullPolicy: IfNotPresent
          args:
            - run
            - --namespace=apikey-system
            - --listen=0.0.0.0:8080
            - --log-format=json
            - --leader-elect=true
          env:
            - name: RUST_LOG
              value: "info"
          ports:
            - {name: metrics, containerPort: 8080, protocol: TCP}
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            limits:
              memory: 256Mi
            requests:
              cpu: 20m
              memory: 48Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: "apikey-operator"
                    app.kubernetes.io/instance: "apikey-operator"
