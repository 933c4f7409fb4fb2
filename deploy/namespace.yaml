apiVersion: v1
kind: Namespace
metadata:
  name: apikey-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
