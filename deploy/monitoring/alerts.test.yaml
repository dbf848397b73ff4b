# Run by `promtool test rules`. Each case looks at every firing alert, so that a stray one fails it too.
rule_files: [alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a busy worker that restarts once and refuses a little is left in peace
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x20 0x3 1x40}
      - {series: process_start_time_seconds, values: 1x20 2x44}
      - {series: 'shiftwatch_records_total{topic="t"}', values: 0+60000x20 0+60000x44}
      - {series: 'shiftwatch_events_total{topic="t", monitor="m"}', values: 0+60000x20 0+60000x44}
      - {series: 'shiftwatch_refusals_total{topic="t", reason="r"}', values: 0+60x20 0+60x44}
      - {series: 'shiftwatch_lag_records{topic="t", partition="0"}', values: 5000x20 200000x3 5000x40}
      - {series: 'shiftwatch_input_partitions{topic="t"}', values: 1x65}
      - {series: 'shiftwatch_keys{topic="t", partition="0"}', values: 800x20 stale _ _ 800x41}
      - {series: 'shiftwatch_key_limit{topic="t", partition="0"}', values: 1000x65}
      - {series: 'shiftwatch_skipped_offsets_total{topic="t"}', values: 0x65}
      - {series: 'shiftwatch_transactions_total{outcome="committed"}', values: 0+600x65}
      - {series: 'shiftwatch_transactions_total{outcome="aborted"}', values: 0x20 1x44}
      - {series: 'shiftwatch_checkpoint_age_seconds{topic="t", partition="0"}', values: 900x65}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[1h])
        eval_time: 1h
        exp_samples: []

  - name: every worker is gone
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1 1 stale}
    promql_expr_test:
      - expr: &firing count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{alertname="ShiftwatchAbsent"}', value: 1}]

  - name: ready workers hold two partitions of three, and none of another topic
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x10}
      - {series: 'shiftwatch_input_partitions{topic="t", instance="a"}', values: 3x10}
      - {series: 'shiftwatch_input_partitions{topic="t", instance="b"}', values: 3x10}
      - {series: 'shiftwatch_input_partitions{topic="u", instance="a"}', values: 1x10}
      - {series: 'shiftwatch_keys{topic="t", partition="0", instance="a"}', values: 5x10}
      - {series: 'shiftwatch_keys{topic="t", partition="2", instance="b"}', values: 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="ShiftwatchPartitionUnowned"}', value: 2}]

  - name: repartitioned events wait ever longer
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x10}
      - {series: 'shiftwatch_merge_stall_seconds{topic="t", partition="0"}', values: 0+60x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 6m
        exp_samples: [{labels: '{alertname="ShiftwatchRepartitionStalled"}', value: 1}]

  - name: the keys of a topic never repeat
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x20}
      - {series: 'shiftwatch_input_warnings{topic="t", cause="keys_never_repeat"}', values: 1x20}
    promql_expr_test:
      - expr: *firing
        eval_time: 16m
        exp_samples: [{labels: '{alertname="ShiftwatchInputCannotAlarm"}', value: 1}]

  - name: a twentieth of the events come too late for their window
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x25}
      - {series: 'shiftwatch_events_total{topic="t", monitor="m"}', values: 0+100x25}
      - {series: 'shiftwatch_untimely_events_total{topic="t", monitor="m", cause="late"}', values: 0+5x25}
    promql_expr_test:
      - expr: *firing
        eval_time: 20m
        exp_samples: [{labels: '{alertname="ShiftwatchUntimelyEvents"}', value: 1}]

  - name: one worker of two stays unready
    interval: 1m
    input_series:
      - {series: 'shiftwatch_ready{instance="a"}', values: 0x15}
      - {series: 'shiftwatch_ready{instance="b"}', values: 1x15}
    promql_expr_test:
      - expr: *firing
        eval_time: 11m
        exp_samples: [{labels: '{alertname="ShiftwatchNotReady"}', value: 1}]

  - name: a worker restarts again and again, and so does some other program
    interval: 1m
    input_series:
      - {series: 'shiftwatch_ready{job="shiftwatch"}', values: 1x10}
      - {series: 'process_start_time_seconds{job="shiftwatch"}', values: 1+1x10}
      - {series: 'process_start_time_seconds{job="other"}', values: 1+1x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: [{labels: '{alertname="ShiftwatchRestarting"}', value: 1}]

  - name: a worker restarts every 75 s, and is ready in between
    interval: 75s
    input_series:
      - {series: shiftwatch_ready, values: 1x10}
      - {series: process_start_time_seconds, values: 1+75x10}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing", severity="critical"})
        eval_time: 7m
        exp_samples: [{labels: '{alertname="ShiftwatchCrashLooping"}', value: 1}]

  - name: a worker is ready only for moments
    interval: 30s
    input_series:
      - {series: shiftwatch_ready, values: 0x9 1 0x9 1 stale 0x9}
    promql_expr_test:
      - expr: *firing
        eval_time: 13m
        exp_samples: [{labels: '{alertname="ShiftwatchNotReady"}', value: 1}]

  - name: one topic is slow, one has never been read, and a quiet one ends in a transaction marker
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x20}
      - {series: 'shiftwatch_lag_records{topic="slow"}', values: 70000x20}
      - {series: 'shiftwatch_records_total{topic="slow"}', values: 0+60000x20}
      - {series: 'shiftwatch_lag_records{topic="unread"}', values: 500x20}
      - {series: 'shiftwatch_lag_records{topic="quiet"}', values: 1x20}
    promql_expr_test:
      - expr: count by (alertname, topic) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="ShiftwatchFallingBehind", topic="slow"}', value: 1}
          - {labels: '{alertname="ShiftwatchFallingBehind", topic="unread"}', value: 1}

  - name: the input stops, which is not blamed on the monitor
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x45}
      - {series: 'shiftwatch_records_total{topic="t"}', values: 0+100x5 500x40}
      - {series: 'shiftwatch_events_total{topic="t", monitor="m"}', values: 0+100x5 500x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 45m
        exp_samples: [{labels: '{alertname="ShiftwatchNoInput"}', value: 1}]

  - name: one monitor of two names a field that is not there
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x10}
      - {series: 'shiftwatch_records_total{topic="t"}', values: 0+100x10}
      - {series: 'shiftwatch_events_total{topic="t", monitor="right"}', values: 0+100x10}
      - {series: 'shiftwatch_events_total{topic="t", monitor="wrong"}', values: 0x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: [{labels: '{alertname="ShiftwatchMonitorStarved"}', value: 1}]

  - name: one record in twenty is refused
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x20}
      - {series: 'shiftwatch_records_total{topic="t"}', values: 0+100x20}
      - {series: 'shiftwatch_refusals_total{topic="t", reason="missing_key"}', values: 0+5x20}
    alert_rule_test:
      - alertname: ShiftwatchRefusingRecords
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, topic: t, reason: missing_key}
            exp_annotations:
              summary: 5% of t is refused as missing_key.
              remedy: The dead-letter topic has each record with its cause.

  - name: one partition is nearly full
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x10}
      - {series: 'shiftwatch_keys{topic="t", partition="0"}', values: 950x10}
      - {series: 'shiftwatch_keys{topic="t", partition="1"}', values: 10x10}
      - {series: 'shiftwatch_key_limit{topic="t", partition="0"}', values: 1000x10}
      - {series: 'shiftwatch_key_limit{topic="t", partition="1"}', values: 1000x10}
    promql_expr_test:
      - expr: *firing
        eval_time: 10m
        exp_samples: [{labels: '{alertname="ShiftwatchNearKeyLimit"}', value: 1}]

  - name: input is skipped, before the first scrape or later, and the alert ends by itself
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x80}
      - {series: 'shiftwatch_skipped_offsets_total{topic="at-start"}', values: _x35 7x45}
      - {series: 'shiftwatch_skipped_offsets_total{topic="later"}', values: 0x35 7x45}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples: [{labels: '{alertname="ShiftwatchSkippedInput"}', value: 2}]
      - expr: *firing
        eval_time: 75m
        exp_samples: []

  - name: a transaction aborts every minute
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x15}
      - {series: 'shiftwatch_transactions_total{outcome="aborted"}', values: 0+1x15}
    promql_expr_test:
      - expr: *firing
        eval_time: 15m
        exp_samples: [{labels: '{alertname="ShiftwatchTransactionsFailing"}', value: 1}]

  - name: checkpoints stop
    interval: 1m
    input_series:
      - {series: shiftwatch_ready, values: 1x40}
      - {series: 'shiftwatch_checkpoint_age_seconds{topic="t", partition="0"}', values: 0+60x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 40m
        exp_samples: [{labels: '{alertname="ShiftwatchCheckpointStale"}', value: 1}]
