# Alerts on the health of the workers. The changes that they detect go to the alarm topic, not here.
groups:
  - name: shiftwatch
    rules:
      - alert: ShiftwatchAbsent
        expr: absent(shiftwatch_ready)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is running, so nothing is being watched.
          remedy: Read the last lines of a worker's log. Alarms catch up once one runs.

      # An average, since a moment of readiness or a missed scrape would start the ten minutes again.
      - alert: ShiftwatchNotReady
        expr: avg_over_time(shiftwatch_ready[3m]) < 0.5
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no connection to Kafka, or is still restoring."
          remedy: Its /readyz says which.

      # A partition has a series of keys on its owner alone. Without one it reports no lag either.
      - alert: ShiftwatchPartitionUnowned
        expr: |
          max by (job, topic) (shiftwatch_input_partitions)
          unless count by (job, topic) (shiftwatch_keys) >= max by (job, topic) (shiftwatch_input_partitions)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A partition of {{ $labels.topic }} has no worker, so its keys cannot alarm."
          remedy: Check that every worker is scraped and that nothing else uses the group, then restart the workers.

      - alert: ShiftwatchRestarting
        expr: |
          changes(process_start_time_seconds[30m]) >= 3
          and on (job, instance) present_over_time(shiftwatch_ready[30m])
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting."
          remedy: Read the last lines of its log. If they give no cause, look for an out-of-memory kill.

      # Kubernetes restarts a failing container every five minutes at the slowest.
      - alert: ShiftwatchCrashLooping
        expr: |
          changes(process_start_time_seconds[30m]) >= 5
          and on (job, instance) present_over_time(shiftwatch_ready[30m])
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not stay up, so alarms are late or missing."
          remedy: Read the last lines of its log. If they give no cause, look for an out-of-memory kill.

      # A backlog worth more than a minute of work. The floor ignores the transaction markers of a quiet topic.
      - alert: ShiftwatchFallingBehind
        expr: |
          sum by (job, topic) (shiftwatch_lag_records) > 100
          unless sum by (job, topic) (shiftwatch_lag_records)
            <= 60 * sum by (job, topic) (rate(shiftwatch_records_total[5m]))
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Alarms for {{ $labels.topic }} are over a minute late."
          remedy: If the workers use a whole core each, add workers, up to one a partition.

      - alert: ShiftwatchRepartitionStalled
        expr: max by (job, topic) (shiftwatch_merge_stall_seconds) > 300
        labels: {severity: critical}
        annotations:
          summary: "Alarms for {{ $labels.topic }} wait for a partition that is not being forwarded."
          remedy: The log names it. Check its owner and its leader, and look for a transaction left open.

      - alert: ShiftwatchNoInput
        expr: sum by (job, topic) (rate(shiftwatch_records_total[30m])) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Nothing has been read from {{ $labels.topic }} for half an hour."
          remedy: Check its producers. A stream that stops raises no alarm of its own.

      - alert: ShiftwatchMonitorStarved
        expr: |
          sum by (job, topic, monitor) (rate(shiftwatch_events_total[30m])) == 0
          and on (job, topic) sum by (job, topic) (rate(shiftwatch_records_total[30m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The monitor {{ $labels.monitor }} finds nothing in the records of {{ $labels.topic }}."
          remedy: Compare its input.value with the fields of a record.

      - alert: ShiftwatchRefusingRecords
        expr: |
          sum by (job, topic, reason) (rate(shiftwatch_refusals_total[5m]))
          / on (job, topic) group_left sum by (job, topic) (rate(shiftwatch_records_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.topic }} is refused as {{ $labels.reason }}."
          remedy: The dead-letter topic has each record with its cause.

      - alert: ShiftwatchInputCannotAlarm
        expr: max by (job, topic, cause) (shiftwatch_input_warnings) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Changes in {{ $labels.topic }} may be missed or reported twice: {{ $labels.cause }}."
          remedy: The log gives the setting to change, and so does `shiftwatch check`.

      - alert: ShiftwatchUntimelyEvents
        expr: |
          sum by (job, topic, monitor, cause) (rate(shiftwatch_untimely_events_total{cause!="stale"}[5m]))
            > on (job, topic, monitor) group_left
          0.01 * sum by (job, topic, monitor) (rate(shiftwatch_events_total[5m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of the events of monitor {{ $labels.monitor }} are {{ $labels.cause }}."
          remedy: Raise window.grace, or mend the sender's clock.

      - alert: ShiftwatchNearKeyLimit
        expr: max by (job, topic) (shiftwatch_keys / shiftwatch_key_limit) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A partition of {{ $labels.topic }} is nearly full; beyond the limit new keys are refused."
          remedy: Check that the key is not unique to each event. Set state.idle_expiry, or raise state.max_keys.

      # A skip happens as a worker starts, often before its first scrape, which increase() alone would miss.
      - alert: ShiftwatchSkippedInput
        expr: |
          increase(shiftwatch_skipped_offsets_total[30m]) > 0
          or (shiftwatch_skipped_offsets_total > 0 unless shiftwatch_skipped_offsets_total offset 30m)
        labels: {severity: warning}
        annotations:
          summary: "Records of {{ $labels.topic }} were passed over unread."
          remedy: The log gives the offsets. If they had expired, lengthen the topic's retention.

      - alert: ShiftwatchTransactionsFailing
        expr: |
          sum by (job, instance) (increase(shiftwatch_transactions_total{outcome!="committed"}[15m])) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Transactions of {{ $labels.instance }} keep failing. Alarms are late, but none is lost."
          remedy: Look for an unhealthy broker, or a group that keeps rebalancing.

      # Twice the default of state.checkpoint_max_age.
      - alert: ShiftwatchCheckpointStale
        expr: max by (job, topic) (shiftwatch_checkpoint_age_seconds) > 1800
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "State of {{ $labels.topic }} has gone unsaved for half an hour; a crash would replay it all."
          remedy: Look in the log for failed writes to the state topic.
