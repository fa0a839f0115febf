apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - job.yaml
images:
  - name: workerbridge
    # Put the name and the tag under which you pushed the image.
    newName: workerbridge
    newTag: v1
