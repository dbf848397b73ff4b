"""One input partition while this worker owns it: its state, its position and its uncommitted output."""

import time
from collections.abc import Callable, Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

import structlog
from confluent_kafka import Message, TopicPartition

from shiftwatch.decoding.decoder import Decoder
from shiftwatch.decoding.events import Events
from shiftwatch.detector.state import STATE_VERSION
from shiftwatch.kafka.batches import (
    Fetch,
    PartitionId,
    between,
    estimated_bytes,
    headers_of,
    keys_of,
    offset_of,
    partition_of,
    timestamps_of,
    values_of,
)
from shiftwatch.kafka.offsets import OFFSET_MARK
from shiftwatch.kafka.transactions import Record
from shiftwatch.pipeline.outcome import Outcome
from shiftwatch.pipeline.shard import Shard
from shiftwatch.recovery.compatibility import Rules
from shiftwatch.recovery.resume import Resumption
from shiftwatch.recovery.topics import Input
from shiftwatch.schemas.alarms import Alarm
from shiftwatch.schemas.checkpoints import CheckpointCodec, Manifest, MonitorSettings, StateRecord
from shiftwatch.schemas.dead_letters import DeadLetter, Refusal, dead_letter
from shiftwatch.schemas.keys import key_text
from shiftwatch.schemas.statuses import Forgotten, Status
from shiftwatch.schemas.wire import Source
from shiftwatch.settings.sections import StateSettings

log = structlog.get_logger(__name__)

_TRIFLING_BYTES = 128 * 1024
# A larger event costs little more to replay. At its full size, it would keep a worker checkpointing.
_MOST_BYTES_AN_EVENT = 32


class Phase(StrEnum):
    """A partition passes through these in order, and may be closed from any of them.

    It never goes back: to start again, the worker closes it and makes another.
    """

    RESTORING = "restoring"  # loading the checkpoint
    REPLAYING = "replaying"  # catching up with input whose output is already committed
    RUNNING = "running"
    CLOSED = "closed"


class Decoded(NamedTuple):
    events: Events
    values: list[bytes | None]  # of the records that they came from


class Processed(NamedTuple):
    """New input, as opposed to replayed."""

    records: int
    outcome: Outcome
    dead_letters: list[DeadLetter]
    merged: int = 0  # events from the repartition topic, whose records their forwarders counted
    decoded: Decoded | None = None  # unless they were merged


class Partition:
    """Turns fetched input into output and checkpoints. It never talks to Kafka."""

    def __init__(
        self, source: Input, number: int, rules: Rules, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.source = source
        self.number = number
        self.id = (source.topic.name, number)
        self.reads = (source.shard_topic, number)
        self.rules = rules
        self.phase = Phase.RESTORING
        self.shard = Shard(rules.monitors, rules.keys)
        self.codec = CheckpointCodec()
        self.position = 0  # The state has seen everything before this offset.
        self.committed = 0  # The output of everything before this offset is in Kafka.
        self.alarms: list[Alarm] = []
        self.statuses: list[Status | Forgotten] = []
        self.dead_letters: list[DeadLetter] = []
        self.inputs = [self.id]  # the partitions that its events come from
        self._heard_at = dict.fromkeys(self.shard.windows, clock())
        self._clock = clock
        self._retired: dict[str, MonitorSettings] = {}
        self._gone: list[
            str
        ] = []  # monitors that cannot be replayed, so that any key of theirs may be changed
        self._replay_decoder: Decoder | None = None  # for records whose fields have since been renamed
        self._checkpointed: int | None = None  # None while replay from the last checkpoint would go wrong.
        self._checkpointed_at = self._assigned_at = clock()
        self._unsaved_since: float | None = None
        self._unsaved_input_bytes = 0

    def __str__(self) -> str:
        return f"{self.source.shard_topic}[{self.number}]"

    def resume(self, plan: Resumption, manifest: Manifest | None) -> None:
        """End restoring: the shard holds the checkpoint of `manifest`, if there was one."""
        self.position, self.committed = plan.start, plan.output_from
        self.phase = Phase.REPLAYING
        if manifest:
            self.shard.clock = manifest.idle_clock
            changes = self._adopt(manifest)
            if not (changes or plan.warning):
                self._checkpointed = manifest.offset
            if plan.start != manifest.offset:
                for monitor in self.shard.windows:
                    self.shard.rejoin(monitor)
        self._run_if_caught_up()

    def take(self, fetch: Fetch, decoder: Decoder) -> Processed | None:
        """Process what is new in a fetch. After RegistryUnavailableError, give the same fetch again."""
        if self.phase not in (Phase.REPLAYING, Phase.RUNNING):
            return None
        if self.phase is Phase.REPLAYING:
            replayed = between(fetch.messages, self.position, self.committed)
            self._advance(replayed, self._replay_decoder or decoder)
            self.position = max(self.position, min(fetch.end, self.committed))
            self._run_if_caught_up()
        messages = between(fetch.messages, self.position, fetch.end)
        processed = self._advance(messages, decoder)
        self.position = max(self.position, fetch.end)
        if processed:
            self.alarms += processed.outcome.alarms
            self.statuses += processed.outcome.statuses
            self.dead_letters += processed.dead_letters
        return processed

    @property
    def heard_at(self) -> Mapping[str, float]:
        """When each monitor that has windows last had an event that its clock could go by."""
        return self._heard_at

    def has_reached(self, ends: Mapping[PartitionId, int]) -> bool:
        """Whether every event that was sent before its inputs ended at these offsets has been heard."""
        return self.position >= ends[self.id]

    def pass_time(self, quiet_seconds: Mapping[str, float]) -> list[str]:
        """Move on the event time of each monitor whose windows have a use for that, and return those.

        No replay could repeat this, so it commits together with a checkpoint or not at all.
        """
        windows = self.shard.windows
        moved = [name for name, quiet in quiet_seconds.items() if windows[name].pass_time(int(quiet * 1000))]
        if moved:
            outcome = self.shard.flush(self._last_record())
            self.alarms += outcome.alarms
            self.statuses += outcome.statuses
            self._checkpointed = None
        return moved

    def offsets_to_commit(self) -> list[TopicPartition]:
        return [TopicPartition(*self.reads, self.position, metadata=OFFSET_MARK + self.source.state_topic)]

    def forwarded(self) -> Iterator[Record]:
        """The records for the repartition topic that commit with those offsets."""
        return iter(())

    @property
    def uncommitted(self) -> bool:
        return self.position > self.committed or self._checkpointed is None

    @property
    def unsaved(self) -> bool:
        """Whether a new owner would have to replay, or do more."""
        return self._checkpointed != self.position

    @property
    def must_checkpoint(self) -> bool:
        """Whether the next commit has to carry a checkpoint. An empty shard's is all but free."""
        return self._checkpointed is None or (self.unsaved and not len(self.shard))

    @property
    def checkpoint_age(self) -> float:
        return 0 if self._unsaved_since is None else self._clock() - self._unsaved_since

    def checkpoint_is_due(self, settings: StateSettings) -> bool:
        """Once it is trifling, no larger than the input it spares replaying, or old: traffic stays small."""
        if not self.unsaved or self._clock() - self._checkpointed_at < settings.checkpoint_interval:
            return False
        pays = self.shard.changed_bytes <= max(self._unsaved_input_bytes, _TRIFLING_BYTES)
        return pays or self.checkpoint_age >= settings.checkpoint_max_age

    def checkpoint(self) -> Iterator[StateRecord]:
        """Yield the changed keys a chunk at a time, so that no copy of the whole state is ever held."""
        for chunk in self.shard.changes():
            yield from self.codec.encode_states(chunk)
        yield self.codec.encode_manifest(self._manifest())

    def mark_committed(self) -> None:
        self.committed = self.position
        self.alarms, self.statuses, self.dead_letters = [], [], []

    def mark_checkpointed(self) -> None:
        self.shard.mark_saved()
        self.codec.mark_saved()
        self._checkpointed, self._checkpointed_at = self.position, self._clock()
        self._unsaved_since, self._unsaved_input_bytes = None, 0

    def _adopt(self, manifest: Manifest) -> bool:
        """Prepare to replay as the checkpoint's writer ran. Say whether anything has changed since."""
        if changes := self.rules.changes_since(manifest):
            log.warning("Settings changed", partition=str(self), changes=changes)
            self._replay_under(self.rules.as_at(manifest))
        if any(monitor.settle_after is not None for monitor in self.rules.monitors):
            # Nothing else would end the page of a monitor that is gone, or renew that of one that is back.
            for name in sorted(manifest.monitors.keys() ^ self.rules.recorded_monitors().keys()):
                if name in manifest.monitors and self.position < self.committed:
                    self._gone.append(name)
                else:
                    self.statuses += self.shard.changed_statuses(name)
        self.shard.shared, self._retired = self.rules.shared_in(manifest), self.rules.retired_since(manifest)
        self.shard.retire(self._retired, manifest.shared)
        for name in manifest.retired.keys() & self.rules.recorded_monitors().keys():
            self.shard.rejoin(name)
        regrown = manifest.partitions != self.source.topic.partitions
        if regrown:
            log.warning("Partitions were added; keys that moved start afresh", partition=str(self))
        recorded = manifest.state_version, manifest.monitors
        return bool(changes) or regrown or recorded != (STATE_VERSION, self.rules.recorded_monitors())

    def _replay_under(self, rules: Rules) -> None:
        self._retune(rules)
        inputs = {monitor.name: monitor.input for monitor in self.rules.monitors}
        if any(monitor.input != inputs[monitor.name] for monitor in rules.monitors):
            self._replay_decoder = Decoder(rules.monitors)

    def _run_if_caught_up(self) -> None:
        if self.position < self.committed:
            return
        if self._checkpointed is None:
            self._retune(self.rules)
        for name in self._gone:
            self.statuses += [Forgotten(name, key) for key in map(key_text, self.shard.keys())]
        self.phase = Phase.RUNNING
        seconds = round(self._clock() - self._assigned_at, 3)
        log.info("Running", partition=str(self), offset=self.position, keys=len(self.shard), seconds=seconds)

    def _retune(self, rules: Rules) -> None:
        self.shard.retune(rules.monitors, rules.keys)

    def _advance(self, messages: list[Message], decoder: Decoder) -> Processed | None:
        if not messages:
            return None
        processed = self._process(messages, decoder)
        self._heard_at |= dict.fromkeys(processed.outcome.keeping_time, self._clock())
        events = max([len(messages), *processed.outcome.observed.values()])
        self._unsaved_input_bytes += min(estimated_bytes(messages), _MOST_BYTES_AN_EVENT * events)
        if self._unsaved_since is None:
            self._unsaved_since = self._clock()
        return processed

    def _last_record(self) -> Source:
        return Source(*self.id, self.position - 1)

    def _process(self, messages: list[Message], decoder: Decoder) -> Processed:
        batch = decoded(messages, decoder)
        outcome = self.shard.process(batch.events, lambda position: _source(messages[position]))
        return Processed(len(messages), outcome, dead_letters_of(outcome.refusals, messages), decoded=batch)

    def _manifest(self) -> Manifest:
        return Manifest(
            offset=self.position,
            topic_id=self.source.topic.id,
            partitions=self.source.topic.partitions,
            written_at=time.time_ns() // 1_000_000,
            key_count=len(self.shard),
            idle_clock=self.shard.clock,
            state_version=STATE_VERSION,
            key_limit=self.rules.keys.limit,
            idle_expiry=self.rules.keys.idle_seconds,
            monitors=self.rules.recorded_monitors(),
            shared=self.shard.shared,
            retired=self._retired,
            keyed_by_object=self._keyed_by_object(),
        )

    def _keyed_by_object(self) -> str | None:
        path = self.rules.monitors[0].input.key
        if isinstance(path, str) and any(key.startswith(f"{path}.".encode()) for key in self.shard.keys(1)):
            return path
        return None


def decoded(messages: list[Message], decoder: Decoder) -> Decoded:
    values, headers = values_of(messages), headers_of(messages)
    return Decoded(decoder.decode(keys_of(messages), values, timestamps_of(messages), headers), values)


def dead_letters_of(refusals: list[Refusal], messages: list[Message]) -> list[DeadLetter]:
    refused = ((refusal, messages[refusal.position]) for refusal in refusals)
    return [dead_letter(refusal, _source(each), each.key(), each.value()) for refusal, each in refused]


def _source(message: Message) -> Source:
    return Source(*partition_of(message), offset_of(message))
