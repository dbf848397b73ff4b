apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: shiftwatch
spec:
  scaleTargetRef:
    name: shiftwatch
  minReplicaCount: 2
  maxReplicaCount: 6  # At most the input's partitions.
  advanced:
    horizontalPodAutoscalerConfig:
      # A moved partition lags while it is restored. Step slowly, so that scaling does not feed on itself.
      behavior:
        scaleUp:
          stabilizationWindowSeconds: 180
          policies: [{type: Pods, value: 1, periodSeconds: 180}]
        scaleDown:
          stabilizationWindowSeconds: 1800
          policies: [{type: Pods, value: 1, periodSeconds: 600}]
  triggers:
    # A cluster with TLS or SASL also needs a TriggerAuthentication, named here by authenticationRef.
    - type: kafka
      metadata:
        bootstrapServers: kafka.kafka.svc:9092
        consumerGroup: shiftwatch
        topic: events
        offsetResetPolicy: earliest
        lagThreshold: "500000"  # Records a worker.
