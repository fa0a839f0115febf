apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
images:
  - name: workerbridge
    # Put the name and the tag under which you pushed the image. Only a new tag replaces the pods.
    newName: workerbridge
    newTag: v1
