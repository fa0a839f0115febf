# An example for a plain controller, such as Clockwork's, with the relay beside it. It needs Kubernetes 1.29 or later,
# for the sidecar. A Python controller needs no relay: see python-controller.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: controller
spec:
  # A worker has one controller at a time, so the old pod goes before the new one comes.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: controller
  template:
    metadata:
      labels:
        app.kubernetes.io/name: controller
        app.kubernetes.io/part-of: workerbridge
    spec:
      terminationGracePeriodSeconds: 60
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
      initContainers:
        # As a sidecar it listens before the controller starts, and stops after it.
        - name: relay
          restartPolicy: Always
          image: workerbridge
          args: [relay]
          env:
            - name: WORKERBRIDGE_WORKERS
              value: worker-0.workers worker-1.workers worker-2.workers
            - name: WORKERBRIDGE_PORT
              value: "13000"
            - name: WORKERBRIDGE_CLEAR_CACHE
              value: "true"
            - name: WORKERBRIDGE_METRICS_PORT
              value: "9464"
            - name: WORKERBRIDGE_METRICS_BIND
              value: 0.0.0.0
            - name: WORKERBRIDGE_TLS_CERT
              value: /etc/workerbridge/tls/tls.crt
            - name: WORKERBRIDGE_TLS_KEY
              value: /etc/workerbridge/tls/tls.key
            - name: WORKERBRIDGE_TLS_CA
              value: /etc/workerbridge/tls/ca.crt
            - name: JAVA_OPTS
              value: -Xmx512m
          ports:
            - name: metrics
              containerPort: 9464
          resources:
            requests:
              cpu: "1"
              memory: 1Gi
            limits:
              memory: 1Gi
          startupProbe:
            httpGet: {path: /live, port: metrics}
            periodSeconds: 1
            failureThreshold: 60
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
            - name: tmp
              mountPath: /tmp
            - name: tls
              mountPath: /etc/workerbridge/tls
              readOnly: true
      containers:
        # Put your own image and arguments here. If the relay restarts, the controller's connections end with it, so
        # the controller must then connect again or exit.
        - name: controller
          image: your-controller
          args: ["localhost:13000", "localhost:13001", "localhost:13002"]
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
      volumes:
        - name: tmp
          emptyDir:
            sizeLimit: 64Mi
        - name: tls
          secret:
            secretName: controller-tls
            defaultMode: 288 # 0440
