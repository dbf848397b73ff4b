# Only for Prometheus to find the workers by; they serve no other traffic.
apiVersion: v1
kind: Service
metadata:
  name: shiftwatch
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: "8080"
spec:
  clusterIP: None
  publishNotReadyAddresses: true  # A restoring worker is unready, and its progress is worth seeing.
  ports:
    - name: http
      port: 8080
      targetPort: http
