apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: worker
spec:
  template:
    metadata:
      annotations:
        kubectl.kubernetes.io/default-container: worker
    spec:
      containers:
        # It has no readiness probe, so that an absent broker leaves the pod ready. A refusal by the broker
        # ends it, and the pod is then unready, though its controller still reaches it.
        - name: export
          image: workerbridge
          args: [export, --follow]
          env:
            - name: WORKERBRIDGE_KAFKA
              value: kafka:9092
            - name: WORKERBRIDGE_TOPIC
              value: results
            - name: WORKERBRIDGE_KAFKA_CONFIG
              value: /etc/workerbridge/kafka/client.properties
            - name: WORKERBRIDGE_METRICS_PORT
              value: "9465"
            - name: WORKERBRIDGE_METRICS_BIND
              value: 0.0.0.0
            # It waits this long for the worker to stop, and has as long again for its last pass.
            - name: WORKERBRIDGE_SHUTDOWN_TIMEOUT
              value: 60s
            - name: JAVA_OPTS
              value: -Xmx64m
          ports:
            - name: export-metrics
              containerPort: 9465
          resources:
            requests:
              cpu: 250m
              memory: 384Mi
            limits:
              memory: 384Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: journal
              mountPath: /var/lib/workerbridge
              readOnly: true
            - name: tmp
              mountPath: /tmp
            - name: kafka
              mountPath: /etc/workerbridge/kafka
              readOnly: true
      volumes:
        - name: kafka
          secret:
            secretName: kafka-client
            defaultMode: 288 # 0440
