apiVersion: apps/v1
kind: Deployment
metadata:
  name: shiftwatch
spec:
  template:
    spec:
      containers:
        - name: worker
          env:
            - name: SHIFTWATCH_KAFKA__CLIENT__SECURITY_PROTOCOL
              value: SASL_SSL
            - name: SHIFTWATCH_KAFKA__CLIENT__SASL_MECHANISM
              value: SCRAM-SHA-512
            - name: SHIFTWATCH_KAFKA__CLIENT__SSL_CA_LOCATION
              value: /run/secrets/kafka/ca.crt
            - name: SHIFTWATCH_KAFKA__CLIENT_FILES__SASL_USERNAME
              value: /run/secrets/kafka/username
            - name: SHIFTWATCH_KAFKA__CLIENT_FILES__SASL_PASSWORD
              value: /run/secrets/kafka/password
          volumeMounts:
            - {name: kafka-credentials, mountPath: /run/secrets/kafka, readOnly: true}
      volumes:
        - name: kafka-credentials
          secret:
            secretName: shiftwatch-kafka
            defaultMode: 288  # 0440: readable through fsGroup.
