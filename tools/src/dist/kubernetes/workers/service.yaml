# Gives each worker a name of its own: worker-0.workers, worker-1.workers and so on.
apiVersion: v1
kind: Service
metadata:
  name: workers
  labels:
    app.kubernetes.io/name: workerbridge
spec:
  clusterIP: None
  # A worker with a full journal is not ready, and only its controller can cure that. So it must keep its name.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: workerbridge
  ports:
    - name: controller
      port: 12345
      targetPort: controller
    - name: metrics
      port: 9464
      targetPort: metrics
