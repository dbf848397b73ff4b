"""Finds what would stop a worker, without starting one or changing anything."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from shiftwatch.admin.findings import Finding
from shiftwatch.admin.inspection import Inspector
from shiftwatch.admin.sampling import try_input
from shiftwatch.errors import ShiftwatchError
from shiftwatch.files.report import counted
from shiftwatch.kafka.clients import Clients, ClusterError
from shiftwatch.kafka.offsets import input_offsets, wait_for
from shiftwatch.kafka.permissions import TO_PURGE, require_grants, require_group
from shiftwatch.kafka.topics import Topic, describe_topics, find_topic, topic_config
from shiftwatch.kafka.transactions import Transactions
from shiftwatch.recovery.compatibility import Rules, check_checkpoint, check_manifest
from shiftwatch.recovery.resume import plan_resumption
from shiftwatch.recovery.topics import (
    UNLIMITED,
    Input,
    check_permissions,
    check_repartition_topic,
    check_state_topic,
    find_input,
    require_compaction,
)
from shiftwatch.settings import Settings


class Preflight:
    """Each step blocks on the cluster. One that fails becomes a finding, and the others still run."""

    def __init__(self, settings: Settings) -> None:
        """Raises ShiftwatchError if the cluster cannot be reached, since nothing else can then be checked."""
        self._settings = settings
        self._kafka = settings.kafka
        self._clients = Clients(settings.kafka)
        self._inspector = Inspector(settings, self._clients)
        self._admin = self._inspector.admin
        self._reader = self._clients.reader()

    def findings(self) -> Iterator[Finding]:
        yield from _attempt(self._connection)
        try:
            check_permissions(self._admin, self._settings)
            require_group(self._admin, self._kafka.group_id)
        except ShiftwatchError as error:  # Each later step would only repeat a part of it.
            yield Finding("FAIL", str(error))
            return
        for name in self._kafka.output_topics:
            yield from _attempt(partial(self._output_topic, name))
        for name in self._kafka.input_topics:
            yield from _attempt(partial(self._input_topic, name))

    def _connection(self) -> Iterator[Finding]:
        protocol = self._clients.properties.get("security.protocol", "plaintext").upper()
        yield Finding("ok", f"Connected to {self._kafka.bootstrap_servers} over {protocol}.")
        self._clients.member().close()  # It never joins; making it checks the group's properties.
        Transactions(self._clients).require_start()
        yield Finding("ok", "Transactions are available.")

    def _output_topic(self, name: str) -> Iterator[Finding]:
        if topic := find_topic(self._admin, name):
            yield Finding("ok", f"Topic {name} has {counted(topic.partitions, 'partition')}.")
            yield from self._cleanup(name)
            yield from self._durability(topic)
        else:
            yield Finding("note", f"Topic {name} does not exist. The worker will try to create it.")

    def _cleanup(self, name: str) -> Iterator[Finding]:
        if name == self._kafka.status_topic:
            require_compaction(self._admin, "status", name)
        elif name == self._kafka.dead_letters:
            with suppress(ClusterError):  # A worker needs no grant to read its settings.
                if "compact" in (topic_config(self._admin, name).get("cleanup.policy") or ""):
                    yield Finding(
                        "FAIL",
                        f"Topic {name} is compacted, so a dead letter without a key would stop the worker. "
                        "Set cleanup.policy=delete on it.",
                    )

    def _durability(self, topic: Topic) -> Iterator[Finding]:
        """Say if a broker's failure could lose what we write to a topic, or stop us, and spare the input."""
        inputs = describe_topics(self._admin, self._kafka.input_topics).values()
        wanted = self._kafka.replication_factor or max((each.replicas for each in inputs if each), default=1)
        if topic.replicas < wanted:
            yield Finding(
                "note",
                f"Topic {topic.name} has {counted(topic.replicas, 'replica')} where {wanted} are wanted, so "
                "fewer failed brokers can stop the workers or lose its records. Add replicas with "
                "kafka-reassign-partitions.sh.",
            )
        elif topic.replicas > 1:
            with suppress(ClusterError):  # A worker needs no grant to read an output topic's settings.
                yield from _in_sync(topic, topic_config(self._admin, topic.name).get("min.insync.replicas"))

    def _input_topic(self, name: str) -> Iterator[Finding]:
        source = find_input(self._admin, self._settings, name)
        yield Finding("ok", f"Input topic {name} has {counted(source.topic.partitions, 'partition')}.")
        yield from _attempt(partial(try_input, self._settings, self._clients, self._admin, source.topic))
        if source.repartition_topic:
            yield from _attempt(partial(self._repartition_topic, source))
        yield from _attempt(partial(self._state, source))

    def _repartition_topic(self, source: Input) -> Iterator[Finding]:
        name = source.shard_topic
        if (topic := find_topic(self._admin, name)) is None:
            needs = f"{counted(source.topic.partitions, 'partition')} and retention.ms=-1"
            yield Finding(
                "note", f"Topic {name} does not exist. The worker will try to create it with {needs}."
            )
            return
        check_repartition_topic(self._admin, source, topic)
        yield Finding("ok", f"Topic {name} can carry the repartitioned events.")
        yield from self._durability(topic)
        try:
            require_grants(self._admin, {name: TO_PURGE})
        except ClusterError as error:
            yield Finding("note", f"The workers run, but cannot purge {name}, so it grows for ever. {error}")
        if not UNLIMITED.items() <= topic_config(self._admin, name).items():
            yield Finding(
                "note",
                f"Kafka may delete events of topic {name} that are still needed, which would stop the "
                "workers. They purge it themselves: set retention.ms=-1 and retention.bytes=-1 on it.",
            )

    def _state(self, source: Input) -> Iterator[Finding]:
        state = find_topic(self._admin, source.state_topic)
        if state is None:
            needs = f"{counted(source.topic.partitions, 'partition')} and cleanup.policy=compact"
            yield Finding(
                "note",
                f"Topic {source.state_topic} does not exist. The worker will try to create it with {needs}.",
            )
        else:
            check_state_topic(self._admin, source, state)
            yield from self._durability(state)
        rules, manifests, lag = Rules.of(self._settings, source), [], 0
        for number in range(source.topic.partitions):
            manifest = self._inspector.last_manifest(source, number) if state else None
            if manifest:
                check_manifest(manifest, source, rules)
            partition_id = (source.shard_topic if manifest else source.topic.name, number)
            lookup = input_offsets(self._admin, self._reader, self._kafka.group_id, partition_id)
            offsets = wait_for(lookup, self._kafka.timeout)
            check_checkpoint(manifest, source, rules, offsets)
            if manifest:
                manifests.append(manifest)
            plan = plan_resumption(f"{partition_id[0]}[{number}]", offsets, manifest, self._kafka)
            lag += (
                self._unforwarded(source, number)
                if manifest and manifest.merge
                else offsets.end - plan.output_from
            )
            if plan.warning:
                yield Finding("note", plan.warning)
        for change in sorted({change for manifest in manifests for change in rules.changes_since(manifest)}):
            yield Finding("note", f"Changed since the last checkpoint, keeping history: {change}.")
        if manifests:
            keys = counted(sum(manifest.key_count for manifest in manifests), "key")
            age = time.time() - min(manifest.written_at for manifest in manifests) / 1000
            yield Finding(
                "ok", f"Topic {source.state_topic} holds {keys}, saved within the last {age:,.0f} s."
            )
        yield Finding(
            "ok",
            f"Group {self._kafka.group_id} has {counted(lag, 'offset')} of {source.topic.name} to read.",
        )

    def _unforwarded(self, source: Input, number: int) -> int:
        lookup = input_offsets(self._admin, self._reader, self._kafka.group_id, (source.topic.name, number))
        offsets = wait_for(lookup, self._kafka.timeout)
        return offsets.end - (offsets.first if offsets.committed is None else offsets.committed)


def _in_sync(topic: Topic, setting: str | None) -> Iterator[Finding]:
    has = f"Topic {topic.name} has {topic.replicas} replicas and min.insync.replicas={setting}"
    remedy = "Three replicas with min.insync.replicas=2 survive the loss of a broker."
    if setting == "1":
        yield Finding("note", f"{has}, so a committed record may be on one broker alone. {remedy}")
    elif setting and int(setting) >= topic.replicas:
        yield Finding("note", f"{has}, so the workers wait whenever one broker is down. {remedy}")


def _attempt(step: Callable[[], Iterator[Finding]]) -> Iterator[Finding]:
    try:
        yield from step()
    except ShiftwatchError as error:
        yield Finding("FAIL", str(error))
