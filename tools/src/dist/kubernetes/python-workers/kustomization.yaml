# The workers, running the model of python-image.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../workers
patches:
  - path: model.yaml
images:
  - name: workerbridge-python
    # Put the name and the tag under which you pushed the image. Only a new tag replaces the pods.
    newName: workerbridge-python
    newTag: v1
