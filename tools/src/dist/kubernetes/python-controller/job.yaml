# A Python controller that runs to its end, and resumes if its pod is replaced. It needs Kubernetes 1.29 or later.
apiVersion: batch/v1
kind: Job
metadata:
  name: score
spec:
  # The state is for one client at a time, so the old pod ends before the new one comes.
  podReplacementPolicy: Failed
  backoffLimit: 6
  podFailurePolicy:
    rules:
      # Some rows failed. Their errors are stored, so another run would give the same.
      - action: FailJob
        onExitCodes:
          operator: In
          values: [3]
      # A drained node is not the script's failure.
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
  template:
    metadata:
      labels:
        app.kubernetes.io/name: score
    spec:
      restartPolicy: Never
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
        - name: score
          image: workerbridge-python
          command: [python3, /app/score.py]
          args: ["100000", "worker-0.workers:12345", "worker-1.workers:12345", "worker-2.workers:12345"]
          workingDir: /state
          resources:
            requests:
              cpu: "1"
              memory: 1Gi
            limits:
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: state
              mountPath: /state
            - name: home
              mountPath: /home/workerbridge
            - name: tmp
              mountPath: /tmp
            - name: tls
              mountPath: /etc/workerbridge/tls
              readOnly: true
      volumes:
        - name: state
          persistentVolumeClaim:
            claimName: score-state
        - name: home
          emptyDir: {}
        - name: tmp
          emptyDir: {}
        - name: tls
          secret:
            secretName: controller-tls
            defaultMode: 288 # 0440
