apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: worker
spec:
  serviceName: workers
  replicas: 3
  # A worker that is not ready must not keep the others from starting.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: workerbridge
  template:
    metadata:
      labels:
        app.kubernetes.io/name: workerbridge
        app.kubernetes.io/part-of: workerbridge
    spec:
      # Running jobs get the shutdown timeout, their results as long again, and the last sync 31 s.
      terminationGracePeriodSeconds: 155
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
        - name: worker
          # With no args, the image's own command runs.
          image: workerbridge
          env:
            - name: WORKERBRIDGE_RESTORE
              value: weights
            - name: WORKERBRIDGE_MAX_JOURNAL
              value: 4GiB
            - name: WORKERBRIDGE_IDLE
              value: spin
            - name: WORKERBRIDGE_SHUTDOWN_TIMEOUT
              value: 60s
            - name: WORKERBRIDGE_METRICS_PORT
              value: "9464"
            - name: WORKERBRIDGE_TLS_CERT
              value: /etc/workerbridge/tls/tls.crt
            - name: WORKERBRIDGE_TLS_KEY
              value: /etc/workerbridge/tls/tls.key
            - name: WORKERBRIDGE_TLS_CLIENT_CA
              value: /etc/workerbridge/tls/ca.crt
            - name: JAVA_OPTS
              value: -Xmx512m
          ports:
            - name: controller
              containerPort: 12345
            - name: metrics
              containerPort: 9464
          # One core spins, and one is for the rest. There is no CPU limit, since a quota stops a spinning thread for
          # whole periods. With less than two cores, set WORKERBRIDGE_IDLE to backoff.
          resources:
            requests:
              cpu: "2"
              memory: 1Gi
            limits:
              memory: 1Gi
          # Up to ten minutes, to check a backlog and put back the weights.
          startupProbe:
            httpGet: {path: /live, port: metrics}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /health, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          # Not /health, which also fails for what no restart cures.
          livenessProbe:
            httpGet: {path: /live, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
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
            # The whole Secret, since a file that is mounted by subPath is never renewed.
            - name: tls
              mountPath: /etc/workerbridge/tls
              readOnly: true
      volumes:
        # The onnx worker keeps a copy of each loaded model's external weights here, so it has no limit.
        - name: tmp
          emptyDir: {}
        - name: tls
          secret:
            secretName: worker-tls
            defaultMode: 288 # 0440
  volumeClaimTemplates:
    # The storage class must give a block device or a local disk, and not a network file system.
    - metadata:
        name: journal
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 5Gi
