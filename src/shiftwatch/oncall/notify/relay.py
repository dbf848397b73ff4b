"""Carries the status topic to one receiver. A group's offsets record what the receiver has been told."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

import structlog
from confluent_kafka import Consumer, KafkaException, Message, TopicPartition

from shiftwatch.kafka.batches import offset_of
from shiftwatch.kafka.clients import Clients, ClusterError, is_denied
from shiftwatch.oncall.incidents import Entry, entries_of
from shiftwatch.oncall.notify.receiver import DeliveryError, News, Receiver
from shiftwatch.oncall.tail import Tail

log = structlog.get_logger(__name__)

_PAUSE = 0.5  # seconds between deliveries
_LONGEST_PAUSE = 8  # after failures
_RENEW_SECONDS = 600  # Kafka drops the offsets of a group that has no members, unless they are renewed.
_REQUEST_SECONDS = 15
_UNTOLD = "untold"  # An offset's metadata, while the receiver has not heard of keys that changed before it.


class Relay:
    """A new group passes over the changes that have ended, and tells of those that have not."""

    def __init__(
        self,
        clients: Clients,
        topic: str,
        group: str,
        make_receiver: Callable[[], Receiver],
        stop: threading.Event,
    ) -> None:
        self.group = group
        self._clients, self._make_receiver = clients, make_receiver
        self._tail = Tail(clients, topic, stop)
        self._failure: str | None = None

    @property
    def trouble(self) -> str | None:
        return self._tail.trouble or self._failure

    def run(self) -> None:
        self._tail.run(self._session)

    def _session(self, bounds: list[tuple[int, int]]) -> None:
        self._receiver, self._unended = self._make_receiver(), dict[bytes, Entry]()
        self._latest: dict[bytes, tuple[int | None, int]] = {}  # each key's last partition and timestamp
        with closing(self._clients.reader({"group.id": self.group})) as self._offsets:
            untold = self._resume(bounds)
            self._positions, self._committed, self._committed_at = dict(self._starts), list[object](), 0.0
            self._recall(bounds, untold)
            self._commit()
            for chunk in self._tail.read(
                {number: (self._starts[number], end) for number, (_, end) in enumerate(bounds)}
            ):
                self._take(chunk)  # all of it before any delivery, or a change long over would fire
            log.info("Notifying", receiver=self._receiver.host, group=self.group)
            self._follow()

    def _follow(self) -> None:
        due_at, pause = 0.0, _PAUSE
        try:
            for chunk in self._tail.read({number: (at, None) for number, at in self._positions.items()}):
                self._take(chunk)
                if time.monotonic() >= due_at:
                    pause = _PAUSE if self._deliver() else min(2 * pause, _LONGEST_PAUSE)
                    self._commit()
                    due_at = time.monotonic() + pause
        finally:
            self._failure = None

    def _resume(self, bounds: list[tuple[int, int]]) -> set[int]:
        """Find where news starts in each partition. Return those whose earlier changes are news too."""
        wanted = [TopicPartition(self._tail.name, number) for number in range(len(bounds))]
        self._starts, untold = dict[int, int](), set()
        for found in self._ask(lambda offsets: offsets.committed(wanted, _REQUEST_SECONDS)):
            first, end = bounds[found.partition]
            is_known = 0 <= found.offset <= end
            self._starts[found.partition] = max(found.offset, first) if is_known else end
            if not is_known or found.metadata == _UNTOLD:
                untold.add(found.partition)
        return untold

    def _recall(self, bounds: list[tuple[int, int]], untold: set[int]) -> None:
        partitions = {}
        for chunk in self._tail.read(
            {number: (first, self._starts[number]) for number, (first, _) in enumerate(bounds)}
        ):
            earlier = (each for each in chunk if offset_of(each) < self._starts[each.partition() or 0])
            for message, key, entry in self._entries(earlier):
                self._remember(key, entry)
                partitions[key] = message.partition() or 0
        for key, entry in self._unended.items():
            if entry.status.state != "changed":
                continue
            if partitions[key] in untold:
                self._receiver.take(News(key, entry, "changed", True, (partitions[key], -1)), time.time())
            else:
                self._receiver.recall(key, entry)

    def _entries(self, messages: Iterable[Message]) -> Iterator[tuple[Message, bytes, Entry | None]]:
        """A key moves when the topic gains partitions, and compaction never removes what it leaves behind."""
        for message, key, entry in entries_of(messages, self._receiver.settings):
            partition, written = place = message.partition(), message.timestamp()[1]
            last_partition, last_written = self._latest.get(key, place)
            if partition == last_partition or written >= last_written:
                self._latest[key] = place
                yield message, key, entry

    def _remember(self, key: bytes, entry: Entry | None) -> None:
        if entry and entry.status.state != "recovered":
            self._unended[key] = entry
        else:
            self._unended.pop(key, None)

    def _take(self, chunk: list[Message]) -> None:
        for message, key, entry in self._entries(chunk):
            previous, state = self._unended.get(key), entry.status.state if entry else "forgotten"
            was_changed = previous is not None and previous.status.state == "changed"
            # An end with no beginning means that compaction took the beginning while we were away.
            began = not was_changed and (state == "changed" or previous is None)
            if (latest := entry or previous) and (began or was_changed):
                place = message.partition() or 0, offset_of(message)
                self._receiver.take(News(key, latest, state, began, place), time.time())
            self._remember(key, entry)
        if chunk:
            self._positions[chunk[-1].partition() or 0] = offset_of(chunk[-1]) + 1

    def _deliver(self) -> bool:
        try:
            self._receiver.deliver(time.time())
        except DeliveryError as error:
            if str(error) != self._failure:
                log.warning(f"{error}. Nothing is lost; trying again.")
            self._failure = str(error)
            return False
        if self._failure:
            log.info("Delivered", receiver=self._receiver.host)
        self._failure = None
        return True

    def _commit(self) -> None:
        offsets = dict(self._positions)
        for number, offset in self._receiver.undelivered():
            offsets[number] = min(offsets[number], offset)
        marks = [
            (number, max(at, self._starts[number]), _UNTOLD * (at < 0)) for number, at in offsets.items()
        ]
        if marks == self._committed and time.monotonic() - self._committed_at < _RENEW_SECONDS:
            return
        places = [TopicPartition(self._tail.name, number, at, metadata=mark) for number, at, mark in marks]
        if self._committed:  # Later ones must not hold up the resending, should Kafka be down.
            self._offsets.commit(offsets=places, asynchronous=True)
            self._offsets.poll(0)
        else:
            self._ask(lambda offsets: offsets.commit(offsets=places, asynchronous=False))
        self._committed, self._committed_at = list(marks), time.monotonic()

    def _ask(self, request: Callable[[Consumer], list[TopicPartition]]) -> list[TopicPartition]:
        try:
            answers = request(self._offsets)
            for error in filter(None, (answer.error for answer in answers)):
                raise KafkaException(error)
        except KafkaException as failure:
            if is_denied(failure.args[0]):
                raise ClusterError(
                    f"Permission denied. Grant this user Read on group {self.group}."
                ) from None
            raise ClusterError(f"The offsets of group {self.group}: {failure.args[0].str()}.") from None
        return answers
