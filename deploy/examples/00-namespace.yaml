# The team's namespace, which the other examples use.
apiVersion: v1
kind: Namespace
metadata:
  name: orders
