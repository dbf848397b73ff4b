apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - disruption-budget.yaml
  - service.yaml

labels:
  - pairs:
      app.kubernetes.io/name: shiftwatch
    includeSelectors: true

# The ConfigMap's name carries a hash of the file, so a changed setting restarts the workers.
configMapGenerator:
  - name: shiftwatch
    files: [shiftwatch.toml]

# Name the image that you built from deploy/Dockerfile and pushed.
images:
  - name: shiftwatch
    newName: registry.example.com/shiftwatch
    newTag: 0.1.0
