"""Every metric of the worker. No label carries a key."""

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_PARTITION = ("topic", "partition")


class Metrics:
    """One worker's metrics, in a registry of their own. Replayed input is never counted again."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

        self.records = self._counter("records", "Input records read, refused ones included.", "topic")
        self.events = self._counter("events", "Observations given to a monitor.", "topic", "monitor")
        self.skipped_events = self._counter(
            "skipped_events", "Events that a monitor's input.where left out.", "topic", "monitor"
        )
        self.untimely = self._counter(
            "untimely_events",
            "Events that were late, early or stale, and skewed windows.",
            "topic",
            "monitor",
            "cause",
        )
        self.refusals = self._counter("refusals", "Input records refused.", "topic", "reason")
        self.alarms = self._counter("alarms", "Alarms committed.", "topic", "monitor", "kind")
        self.skipped = self._counter("skipped_offsets", "Input offsets passed over unread.", "topic")
        self.expired = self._counter("expired_keys", "Keys forgotten after state.idle_expiry.", "topic")
        self.late_events = self._counter(
            "late_events", "Events too late to be repartitioned in order.", "topic"
        )
        self.transactions = self._counter(
            "transactions", "Transactions by outcome: committed, aborted or unknown.", "outcome"
        )
        self.checkpoint_bytes = self._counter("checkpoint_bytes", "Bytes written to the state topics.")

        self.batch_seconds = self._histogram("batch_seconds", "Time to decode and detect on one batch.")
        self.commit_seconds = self._histogram("commit_seconds", "Time of a transaction without state.")
        self.checkpoint_seconds = self._histogram("checkpoint_seconds", "Time of a transaction with state.")

        self.ready = self._gauge("ready", "1 while /readyz passes, else 0.")
        self.input_warnings = self._gauge(
            "input_warnings", "1 while the input keeps alarms from being right.", "topic", "monitor", "cause"
        )
        self.partitions = self._gauge("partitions", "Partitions restoring, replaying or running.", "phase")
        self.input_partitions = self._gauge(
            "input_partitions", "Partitions of an input topic, whoever owns them.", "topic"
        )
        self.lag = self._gauge("lag_records", "Input offsets not yet processed.", *_PARTITION)
        self.keys = self._gauge("keys", "Keys in memory.", *_PARTITION)
        self.key_limit = self._gauge("key_limit", "The most keys that the partition may hold.", *_PARTITION)
        self.checkpoint_age = self._gauge(
            "checkpoint_age_seconds",
            "Age of the oldest work that no checkpoint holds; 0 if none.",
            *_PARTITION,
        )
        self.held_events = self._gauge(
            "held_events", "Repartitioned events that await their turn.", *_PARTITION
        )
        self.merge_stall = self._gauge(
            "merge_stall_seconds", "How long another partition has kept them waiting.", *_PARTITION
        )
        self.restore_progress = self._gauge(
            "restore_progress_ratio", "Share of the checkpoint that is loaded, from 0 to 1.", *_PARTITION
        )

    def forget_partition(self, topic: str, partition: int) -> None:
        """Drop the series of a partition that another worker now reports."""
        of_state = self.keys, self.key_limit, self.checkpoint_age, self.restore_progress
        for gauge in (self.lag, self.held_events, self.merge_stall, *of_state):
            gauge.remove(topic, partition)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"shiftwatch_{name}", meaning, labels, registry=self.registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"shiftwatch_{name}", meaning, labels, registry=self.registry)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(f"shiftwatch_{name}", meaning, buckets=_SECONDS, registry=self.registry)
