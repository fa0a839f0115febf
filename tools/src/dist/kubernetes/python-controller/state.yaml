# The controller's state and outputs. It outlives the Job, so a new one skips what is done. SQLite needs a block device
# or a local disk, and not a network file system.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: score-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 5Gi
