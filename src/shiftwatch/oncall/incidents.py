"""Statuses as their readers hold them, and the folding of those that began together into incidents."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import structlog
from confluent_kafka import Message

from shiftwatch.decoding.times.parser import EARLIEST, LATEST
from shiftwatch.files.report import counted, shortened
from shiftwatch.kafka.batches import headers_of
from shiftwatch.oncall.words import describe, describe_many, key_name, milliseconds, subject
from shiftwatch.schemas.statuses import GENERATION, Status, decode_status, status_key
from shiftwatch.settings import Settings

log = structlog.get_logger(__name__)

# A start is an estimate, so each is given this much leeway, or three of its key's events if that is more.
_LEEWAY = 30_000
_LEEWAY_EVENTS = 3
_LONGEST = 30  # leeways from an incident's first start to its last, so that a trickle does not become one
_MOST = 0.8  # A label is worth naming if this share of the keys have it.


class Entry(NamedTuple):
    """A key's status, with its input topic."""

    topic: str
    status: Status
    began: int  # epoch milliseconds, like the next two
    at: int
    leeway: int

    @classmethod
    def of(cls, topic: str, status: Status, written: int) -> "Entry":
        at = milliseconds(status.time) if status.time else written
        began = milliseconds(status.since) if status.since else at
        if not EARLIEST <= min(at, began) <= max(at, began) <= LATEST:
            raise ValueError("a time is out of range")
        interval = (at - began) // max(status.event_index - status.since_index, 1)
        return cls(topic, status, began, at, max(_LEEWAY, _LEEWAY_EVENTS * interval))


def entries_of(
    messages: Iterable[Message], settings: Settings
) -> Iterator[tuple[Message, bytes, Entry | None]]:
    """Yield each record with its key and entry, which a tombstone lacks. Others are logged and skipped.

    A status of an earlier generation counts as a tombstone, since no worker will ever end it.
    """
    for message in messages:
        key, value = message.key() or b"", message.value()
        try:
            topic = key.partition(b"/")[0].decode()
            status = None if value is None or _is_void(message, topic, settings) else decode_status(value)
            if status and key != status_key(topic, status):
                raise ValueError("its key is not that of its status")
            entry = None if status is None else Entry.of(topic, status, message.timestamp()[1])
        except (ValueError, OverflowError) as error:
            where = {"partition": message.partition(), "offset": message.offset()}
            log.warning("Passing over a record", **where, cause=str(error))
        else:
            yield message, key, entry


def _is_void(message: Message, topic: str, settings: Settings) -> bool:
    present = settings.state.generation
    if present == 1 or topic not in settings.kafka.input_topics:
        return False
    [headers] = headers_of([message])
    return int(dict(headers or ()).get(GENERATION) or present) < present


@dataclass(frozen=True)
class Incident:
    """Changes that began together, the earliest first."""

    entries: list[Entry]
    changed: int  # how many of them still are

    @property
    def id(self) -> str:
        """That of any of its alarms finds it."""
        return self.entries[0].status.alarm_id

    @property
    def began(self) -> int:
        return self.entries[0].began

    @cached_property
    def last_news(self) -> int:
        return max(entry.at for entry in self.entries)

    @cached_property
    def states(self) -> Counter[str]:
        return Counter(map(attrgetter("status.state"), self.entries))

    @cached_property
    def worst_first(self) -> list[Entry]:
        """Those still changed, then the others; each by the relative size of the change."""
        return sorted(self.entries, key=lambda entry: (entry.status.state != "changed", -_size(entry.status)))

    @cached_property
    def _keys(self) -> dict[str, dict[str, str]]:
        return {entry.status.key: entry.status.labels for entry in self.entries}

    @cached_property
    def shared_labels(self) -> list[tuple[str, int]]:
        """Each `name=value` that most of the keys have, with how many do."""
        counts = Counter(chain.from_iterable(map(dict.items, self._keys.values())))
        common = (pair for pair in counts.most_common(4) if pair[1] >= _MOST * len(self._keys))
        return [(shortened(f"{name}={value}", 60), count) for (name, value), count in common]

    @cached_property
    def title(self) -> str:
        """Such as "412 keys, all region=eu"."""
        keys, first = len(self._keys), self.entries[0].status
        if keys == 1:
            return key_name(first) if len(self.entries) > 1 else subject(first)
        everywhere = " and ".join(label for label, count in self.shared_labels if count == keys)
        mostly = [f"{count:,} with {label}" for label, count in self.shared_labels if count < keys]
        return ", ".join([counted(keys, "key"), *([f"all {everywhere}"] if everywhere else []), *mostly])

    @cached_property
    def summary(self) -> str:
        """How the keys changed."""
        statuses = [entry.status for entry in self.entries]
        return describe(statuses[0]) if len(statuses) == 1 else describe_many(statuses)


def fold(entries: Iterable[Entry]) -> list[Incident]:
    """Join each change to the one that began before it, if their leeways allow. The earliest comes first."""
    groups: list[list[Entry]] = []
    for entry in sorted(entries, key=attrgetter("began", "status.alarm_id")):
        if groups:
            first, last = groups[-1][0], groups[-1][-1]
            leeway = min(entry.leeway, last.leeway)
            if entry.began - last.began <= leeway and entry.began - first.began <= _LONGEST * leeway:
                groups[-1].append(entry)
                continue
        groups.append([entry])
    return [Incident(group, sum(entry.status.state == "changed" for entry in group)) for group in groups]


def _size(status: Status) -> float:
    if status.before is None or status.after is None:
        return 0
    return abs(status.after - status.before) / (abs(status.before) + abs(status.after) or 1)
