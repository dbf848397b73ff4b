"""The worker's loop: rebalance, restore, process, commit."""

import threading
import time
from collections import Counter
from collections.abc import Iterable

import structlog

from shiftwatch.kafka.batches import PartitionId
from shiftwatch.kafka.clients import Clients
from shiftwatch.kafka.ends import Ends
from shiftwatch.kafka.group import Group
from shiftwatch.kafka.transactions import Result, Transactions
from shiftwatch.recovery.compatibility import Rules
from shiftwatch.recovery.leaders import LeaderWatch
from shiftwatch.recovery.topics import Input
from shiftwatch.recovery.watch import TopicWatch
from shiftwatch.settings import Settings
from shiftwatch.telemetry.health import STOPPING, Health
from shiftwatch.telemetry.metrics import Metrics
from shiftwatch.worker.committer import Committer
from shiftwatch.worker.forwarding import Forwarding
from shiftwatch.worker.intake import Intake
from shiftwatch.worker.merging import MergingPartition
from shiftwatch.worker.partition import Partition, Phase
from shiftwatch.worker.quiet import Quiet
from shiftwatch.worker.restore import Restorer

log = structlog.get_logger(__name__)

_BATCH_WAIT_SECONDS = 0.03
_REPORT_SECONDS = 0.2


class Worker:
    """One member of the group. All of its work happens on the thread that calls `run`."""

    def __init__(
        self, settings: Settings, clients: Clients, inputs: list[Input], health: Health, metrics: Metrics
    ) -> None:
        """Blocks while kernels load. Raises ShiftwatchError."""
        self._inputs = {source.topic.name: source for source in inputs}
        self._rules = {source.topic.name: Rules.of(settings, source) for source in inputs}
        self._health = health
        self._metrics = metrics
        self._partitions: dict[PartitionId, Partition] = {}
        self._stopping = False
        self._reported_at = 0.0

        self._watch = TopicWatch(clients, inputs)
        self._leaders = LeaderWatch(Ends(clients).ask)
        self._intake = Intake(settings, clients, metrics)
        self._restorer = Restorer(clients, metrics, [source.state_topic for source in inputs])
        self._quiet = Quiet(Ends(clients).ask)
        self._forwarding = Forwarding(settings, clients, self._intake, metrics)
        self._group = Group(clients, self)
        self._transactions = Transactions(clients, self._report_health)
        self._committer = Committer(settings, self._transactions, self._group, metrics, self._restart)
        metrics.ready.set_function(lambda: health.why_not_ready() is None)
        for result in Result:
            metrics.transactions.labels(result)
        for source in inputs:
            metrics.input_partitions.labels(source.topic.name).set(source.topic.partitions)

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set, then checkpoint and leave the group.

        Raises ShiftwatchError when an operator has to act; nothing uncommitted is then written.
        """
        log.info("Subscribed", topics=list(self._inputs))
        try:
            while not stop.is_set():
                self._step()
            self._save_everything()
        finally:
            self._group.leave()

    def assigned(self, partition_ids: list[PartitionId]) -> None:
        if self._stopping:
            return
        if any(number >= self._inputs[topic].topic.partitions for topic, number in partition_ids):
            self._watch.check_now()
        log.info("Assigned", partitions=_names(partition_ids))
        for partition_id in partition_ids:
            self._open(partition_id)

    def revoked(self, partition_ids: list[PartitionId]) -> None:
        """If saving fails, the next owner replays instead."""
        if owned := self._owned(partition_ids):
            saved = self._committer.save(self._committable(owned))
            log.info("Revoked", partitions=_names(partition_ids), saved=saved)
        for partition in self._owned(partition_ids):
            self._close(partition)

    def lost(self, partition_ids: list[PartitionId]) -> None:
        if owned := self._owned(partition_ids):
            log.warning("Lost partitions; dropping their uncommitted work", partitions=_names(partition_ids))
        for partition in owned:
            self._close(partition)

    def _step(self) -> None:
        self._health.beat()
        self._group.poll()
        for partition in self._restorer.step():
            if partition.phase is Phase.RESTORING:
                self._restart(partition)
            else:
                self._intake.add(partition)
                self._forwarding.start(partition)
        self._forwarding.step()
        self._transactions.poll()
        if self._transactions.started:
            self._process()
        else:
            time.sleep(_BATCH_WAIT_SECONDS)
        if time.monotonic() - self._reported_at > _REPORT_SECONDS:
            self._watch.poll()
            self._leaders.poll(read for each in self._partitions.values() for read in (each.id, each.reads))
            self._report()

    def _process(self) -> None:
        """While output cannot be committed no input is taken, so that any outage fits in memory."""
        if self._transactions.outage:
            time.sleep(_BATCH_WAIT_SECONDS)
        else:
            for feed in self._intake.step(0 if len(self._restorer) else _BATCH_WAIT_SECONDS):
                self._cross_gap(self._partitions[feed.id])
            self._quiet.poll(self._committable(self._partitions.values()))
        self._committer.commit_if_due(
            self._committable(self._partitions.values()), behind=self._intake.behind
        )

    def _owned(self, partition_ids: list[PartitionId]) -> list[Partition]:
        return [
            self._partitions[partition_id]
            for partition_id in partition_ids
            if partition_id in self._partitions
        ]

    def _committable(self, partitions: Iterable[Partition]) -> list[Partition]:
        """Those that are running, unless their topic's guard holds them. An alarm is never held."""
        return [
            partition
            for partition in partitions
            if partition.phase is Phase.RUNNING
            and (partition.alarms or not self._intake.guards[partition.source.topic.name].holding)
        ]

    def _open(self, partition_id: PartitionId) -> None:
        topic, number = partition_id
        kind = MergingPartition if self._inputs[topic].repartition_topic else Partition
        self._partitions[partition_id] = kind(self._inputs[topic], number, self._rules[topic])
        self._restorer.start(self._partitions[partition_id])

    def _close(self, partition: Partition) -> None:
        partition.phase = Phase.CLOSED
        del self._partitions[partition.id]
        self._restorer.cancel(partition)
        self._forwarding.stop(partition)
        self._intake.remove(partition)
        self._metrics.forget_partition(*partition.id)

    def _restart(self, partition: Partition) -> None:
        """Forget what is in memory, and take up whatever Kafka holds."""
        if partition.phase is not Phase.CLOSED:
            self._close(partition)
            self._open(partition.id)

    def _cross_gap(self, partition: Partition) -> None:
        """Restoring measures the gap, and stops or skips as kafka.on_gap says."""
        self._watch.check_now()
        self._committer.save(self._committable([partition]))
        self._restart(partition)

    def _save_everything(self) -> None:
        """Retries, since workers that stop together abort each other's transactions by leaving."""
        log.info("Stopping")
        self._stopping, self._health.why_unready = True, STOPPING
        while not self._committer.save(self._committable(self._partitions.values())):
            time.sleep(0.05)
            self._group.poll()

    def _report(self) -> None:
        self._reported_at = time.monotonic()
        phases = Counter(partition.phase for partition in self._partitions.values())
        for phase in (Phase.RESTORING, Phase.REPLAYING, Phase.RUNNING):
            self._metrics.partitions.labels(phase).set(phases[phase])
        for partition_id, partition in self._partitions.items():
            self._metrics.keys.labels(*partition_id).set(len(partition.shard))
            self._metrics.key_limit.labels(*partition_id).set(partition.rules.keys.limit)
            self._metrics.checkpoint_age.labels(*partition_id).set(partition.checkpoint_age)
        for partition_id, lag in self._intake.lags().items():
            self._metrics.lag.labels(*partition_id).set(lag)
        self._report_health()

    def _report_health(self) -> None:
        self._health.beat()
        self._health.why_unready = self._why_unready()

    def _why_unready(self) -> str | None:
        if self._stopping:
            return STOPPING
        self._watch.note_answer(self._transactions.committed_at)
        if (
            outage := self._watch.outage
            or self._transactions.outage
            or self._leaders.outage
            or self._restorer.stall
        ):
            return outage
        if not self._group.joined:
            return "joining the group"
        if behind := sum(partition.phase is not Phase.RUNNING for partition in self._partitions.values()):
            return f"restoring {behind} of {len(self._partitions)} partitions"
        if starting := self._forwarding.starting:
            return f"finding where {starting} partitions go on forwarding from"
        if self._intake.outage:
            return "the schema registry does not answer"
        if any(guard.holding for guard in self._intake.guards.values()):
            return "nearly all records are refused"
        return None


def _names(partition_ids: list[PartitionId]) -> list[str]:
    return [f"{topic}[{number}]" for topic, number in partition_ids]
