# Headless, so that Prometheus finds each worker, also one that is not ready.
apiVersion: v1
kind: Service
metadata:
  name: tokenlake
  labels:
    app.kubernetes.io/name: tokenlake
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: tokenlake
  ports:
    - {name: metrics, port: 9090, targetPort: metrics}
