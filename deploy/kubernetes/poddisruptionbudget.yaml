apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tokenlake
  labels:
    app.kubernetes.io/name: tokenlake
spec:
  maxUnavailable: 1
  # Workers that are not ready must not block the draining of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: tokenlake
