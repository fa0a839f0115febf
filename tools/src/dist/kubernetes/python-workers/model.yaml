apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: worker
spec:
  template:
    spec:
      containers:
        - name: worker
          image: workerbridge-python
          # A child that asks for more than 3 GiB gets a MemoryError, which fails its job alone. The memory limit must
          # cover that for each child, 512Mi for the JVM, and what /dev/shm may hold.
          args: [serve, --option, processes=1, --, prlimit, --data=3221225472, python3, /app/model.py]
          env:
            - name: WORKERBRIDGE_RESTORE
              $patch: delete
            # The model needs the cores.
            - name: WORKERBRIDGE_IDLE
              value: backoff
            - name: JAVA_OPTS
              value: -Xmx256m
          resources:
            requests:
              memory: 4Gi
            limits:
              memory: 4Gi
          volumeMounts:
            - name: home
              mountPath: /home/workerbridge
            - name: shared-memory
              mountPath: /dev/shm
      volumes:
        - name: home
          emptyDir: {}
        # A pod's own has 64 MiB, which is too little for PyTorch's loaders.
        - name: shared-memory
          emptyDir:
            medium: Memory
            sizeLimit: 512Mi
