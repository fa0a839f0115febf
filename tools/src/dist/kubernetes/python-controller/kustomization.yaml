apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - state.yaml
  - job.yaml
images:
  - name: workerbridge-python
    # Put the name and the tag under which you pushed the image.
    newName: workerbridge-python
    newTag: v1
