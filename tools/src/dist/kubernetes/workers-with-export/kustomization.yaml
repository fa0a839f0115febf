# The workers, each with a second container that copies its journal to Kafka.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../workers
patches:
  - path: exporter.yaml
images:
  - name: workerbridge
    # Put the name and the tag under which you pushed the image. Only a new tag replaces the pods.
    newName: workerbridge
    newTag: v1
