"""Reads a key's records around an alarm back from the input, within bounds."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from confluent_kafka import Consumer, KafkaException, Message, TopicPartition
from confluent_kafka.admin import AdminClient
from numpy.typing import NDArray

from shiftwatch.decoding.decoder import Decoder
from shiftwatch.decoding.events import Events
from shiftwatch.detector.change import NO_TIME
from shiftwatch.errors import ShiftwatchError
from shiftwatch.kafka.batches import headers_of, keys_of, offset_of, timestamps_of, values_of
from shiftwatch.kafka.clients import Clients, ClusterError
from shiftwatch.kafka.offsets import log_bounds, wait_for
from shiftwatch.kafka.reading import read_ranges
from shiftwatch.kafka.topics import find_topic
from shiftwatch.schemas.wire import Source
from shiftwatch.settings.monitor import Monitor

# On each side of an alarm, reading stops at the first of these.
MOST_RECORDS = 500_000
MOST_SECONDS = 10
_MOST_KEPT_BYTES = 32 * 2**20
_BYTES_AROUND_A_RECORD = 300
_FIRST_STRIDE = 2000
_LONGEST_STRIDE = 64_000


class NoValuesError(ShiftwatchError):
    """There is nothing to draw, for the reason given."""


class Kept(NamedTuple):
    """A record that holds the key."""

    time: int  # of the key's first value in it
    partition: int
    offset: int
    values: int
    message: Message


@dataclass
class Side:
    """What was read on one side of an alarm."""

    kept: list[Kept] = field(default_factory=list)
    records: int = 0
    size: int = 0
    reached: int = NO_TIME  # about the latest time of any key's event
    is_enough: bool = False
    is_all: bool = False  # whether the topic has nothing more on this side
    deadline: float = field(default_factory=lambda: time.monotonic() + MOST_SECONDS)

    @property
    def is_spent(self) -> bool:
        return (
            self.records >= MOST_RECORDS or self.size >= _MOST_KEPT_BYTES or time.monotonic() > self.deadline
        )


Enough = Callable[[Side], bool]


def decoded(decoder: Decoder, messages: list[Message]) -> Events:
    return decoder.decode(
        keys_of(messages), values_of(messages), timestamps_of(messages), headers_of(messages)
    )


def events_of_key(events: Events, key: bytes) -> NDArray[np.bool_]:
    return np.fromiter(map(key.__eq__, events.keys.items()), np.bool_, len(events.records))


class ReadBack:
    """For one alarm. Blocks; raises NoValuesError or ClusterError."""

    def __init__(
        self,
        clients: Clients,
        admin: AdminClient,
        decoder: Decoder,
        monitor: Monitor,
        key: bytes,
        source: Source,
    ) -> None:
        self._clients, self._admin, self._decoder = clients, admin, decoder
        self._monitor, self._key, self._source = monitor, key, source
        self._is_scattered = monitor.input.repartition

    def read(self, enough_before: Enough, enough_after: Enough) -> tuple[Side, Side]:
        """Return the records up to the alarm's own, and those after it."""
        bounds = self._bounds()
        with closing(self._clients.reader()) as reader:
            anchors = self._anchors(reader, bounds)
            backwards = {number: (anchor, bounds[number][0]) for number, anchor in anchors.items()}
            forwards = {number: (anchor, bounds[number][1]) for number, anchor in anchors.items()}
            return self._walk(reader, backwards, enough_before), self._walk(reader, forwards, enough_after)

    def _bounds(self) -> dict[int, tuple[int, int]]:
        """Of each partition that may hold the key."""
        name, partition = self._source.topic, self._source.partition
        if (topic := find_topic(self._admin, name)) is None or partition >= topic.partitions:
            raise NoValuesError(f"The values are gone: topic {name} was deleted.")
        numbers = range(topic.partitions) if self._is_scattered else [partition]
        bounds = {
            number: wait_for(log_bounds(self._admin, (name, number)), MOST_SECONDS) for number in numbers
        }
        if self._source.offset not in range(*bounds[partition]):
            raise NoValuesError(f"The values are gone: {name} no longer holds the record that alarmed.")
        return bounds

    def _anchors(self, reader: Consumer, bounds: dict[int, tuple[int, int]]) -> dict[int, int]:
        """Each partition's first offset after the alarm."""
        topic, partition, offset = self._source.topic, self._source.partition, self._source.offset
        anchors = {number: end for number, (_, end) in bounds.items()} | {partition: offset + 1}
        if len(bounds) > 1:
            chunks = read_ranges(reader, {(topic, partition): (offset, offset + 1)}, MOST_SECONDS)
            written = max([0, *timestamps_of(next(filter(None, chunks), [])[:1])])
            wanted = [TopicPartition(topic, number, written + 1) for number in bounds if number != partition]
            try:
                found = reader.offsets_for_times(wanted, MOST_SECONDS)
            except KafkaException as failure:
                raise ClusterError(f"Kafka gave no offsets for {topic}: {failure.args[0].str()}.") from None
            anchors |= {
                each.partition: each.offset for each in found if 0 <= each.offset < anchors[each.partition]
            }
        return anchors

    def _walk(self, reader: Consumer, ways: dict[int, tuple[int, int]], enough: Enough) -> Side:
        """Go from each partition's first offset of the pair towards its second, in growing strides."""
        side, stride = Side(), _FIRST_STRIDE
        while ways := {number: way for number, way in ways.items() if way[0] != way[1]}:
            if side.is_enough or side.is_spent:
                return side
            reach = max(min(stride, MOST_RECORDS - side.records) // len(ways), 1)
            stops = {number: at + min(max(limit - at, -reach), reach) for number, (at, limit) in ways.items()}
            ranges = {number: range(*sorted((ways[number][0], stop))) for number, stop in stops.items()}
            self._take(reader, ranges, side)
            ways = {number: (stop, ways[number][1]) for number, stop in stops.items()}
            side.is_enough, stride = enough(side), min(2 * stride, _LONGEST_STRIDE)
        side.is_all = True
        return side

    def _take(self, reader: Consumer, ranges: dict[int, range], side: Side) -> None:
        """Add a stride whole or not at all, since a part of it would leave a gap."""
        kept, reached = list[Kept](), side.reached
        wanted = {
            (self._source.topic, number): (offsets.start, offsets.stop) for number, offsets in ranges.items()
        }
        for chunk in read_ranges(reader, wanted, MOST_SECONDS):
            offsets = ranges[chunk[0].partition() or 0] if chunk else range(0)
            if messages := [message for message in chunk if offset_of(message) in offsets]:
                found, latest = self._holding_the_key(messages)
                reached = max(reached, latest)
                side.size += sum(len(each.message) + _BYTES_AROUND_A_RECORD for each in found)
                kept += found
            if side.kept and side.is_spent:
                return
        side.kept, side.reached = side.kept + kept, reached
        side.records += sum(map(len, ranges.values()))

    def _holding_the_key(self, messages: list[Message]) -> tuple[list[Kept], int]:
        """Also return the time at the records' end, by a median, since some clocks are wrong."""
        events = decoded(self._decoder, messages)
        observed = events.observations[self._monitor.name]
        ours = events_of_key(events, self._key)[observed.events]
        records, firsts, counts = np.unique(
            events.records[observed.events[ours]], return_index=True, return_counts=True
        )
        columns = zip(records.tolist(), observed.times[ours][firsts].tolist(), counts.tolist(), strict=True)
        last = np.sort(observed.times[-15:])
        return [
            Kept(time, messages[at].partition() or 0, offset_of(messages[at]), count, messages[at])
            for at, time, count in columns
        ], int(last[len(last) // 2]) if len(last) else NO_TIME
