"""What crosses the wire: input records, alarms, dead letters and checkpoints."""
