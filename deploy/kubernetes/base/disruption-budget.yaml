apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: shiftwatch
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow  # A Kafka outage makes every worker unready; do not block drains.
  selector:
    matchLabels:
      app.kubernetes.io/name: shiftwatch
