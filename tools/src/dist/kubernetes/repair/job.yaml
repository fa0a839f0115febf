# Repairs the journal of worker-0, whose own container cannot stay up while that is damaged.
apiVersion: batch/v1
kind: Job
metadata:
  name: repair-worker-0
spec:
  # It fails, and is tried again, if it meets one of the worker's attempts to start.
  backoffLimit: 3
  template:
    spec:
      restartPolicy: Never
      # The volume is attached to that worker's node.
      affinity:
        podAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels:
                  statefulset.kubernetes.io/pod-name: worker-0
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: repair
          image: workerbridge
          args: [repair, journal]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: journal
              mountPath: /var/lib/workerbridge
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: journal
          persistentVolumeClaim:
            claimName: journal-worker-0
        - name: tmp
          emptyDir: {}
