# The base, scaled on the consumer group's lag. The cluster needs KEDA.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../base
  - scaled-object.yaml

patches:
  # Otherwise each `kubectl apply` would undo the autoscaler's choice.
  - target: {kind: Deployment, name: shiftwatch}
    patch: |
      - op: remove
        path: /spec/replicas
