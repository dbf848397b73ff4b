global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: shiftwatch
    dns_sd_configs:  # Compose answers with the address of every replica.
      - names: [worker]
        type: A
        port: 8080
        refresh_interval: 10s
