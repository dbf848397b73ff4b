"""What crosses the wire: events, alarms, dead letters and checkpoints, with their codecs."""
