# The base, with SCRAM over TLS. Make the Secret first:
#   kubectl create secret generic shiftwatch-kafka --from-file=username --from-file=password --from-file=ca.crt
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../base

patches:
  - path: credentials.yaml
