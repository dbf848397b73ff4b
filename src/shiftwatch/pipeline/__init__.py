"""From a batch of records to alarms: the one path that `run`, `scan` and `demo` share."""
