"""Takes a consumed batch apart. Nothing here runs Python code for each message."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import filterfalse, groupby
from operator import itemgetter
from typing import Any, cast

from confluent_kafka import KafkaError, Message

PartitionId = tuple[str, int]  # a topic and a partition

_SIZE_SAMPLE_STRIDE = 61  # Prime, so that a producer's cycle of record kinds does not bias it.


@dataclass
class Fetch:
    """What a batch holds of one partition."""

    messages: list[Message] = field(default_factory=list)
    end: int = 0  # The offset to go on from. At the partition's end it passes transaction markers too.


def split(batch: list[Message], *, one_topic: bool = False) -> tuple[dict[PartitionId, Fetch], list[Message]]:
    """Return the fetch of each partition, and the errors other than reaching the end of one."""
    fetches: dict[PartitionId, Fetch] = defaultdict(Fetch)
    notices = list(filter(Message.error, batch))
    messages = list(filterfalse(Message.error, batch)) if notices else batch
    for topic, of_topic in _by_topic(messages, one_topic):
        for partition, stretch in groupby(of_topic, Message.partition):
            fetch = fetches[cast(PartitionId, (topic, partition))]
            fetch.messages += stretch
            fetch.end = offset_of(fetch.messages[-1]) + 1
    errors = []
    for notice in notices:
        if error_of(notice).code() == KafkaError._PARTITION_EOF:
            fetch = fetches[partition_of(notice)]
            fetch.end = max(fetch.end, offset_of(notice))
        else:
            errors.append(notice)
    return fetches, errors


def keys_of(messages: list[Message]) -> list[bytes | None]:
    return list(map(Message.key, messages))


def values_of(messages: list[Message]) -> list[bytes | None]:
    return list(map(Message.value, messages))


def timestamps_of(messages: list[Message]) -> list[int]:
    """Epoch milliseconds, negative where a record has none."""
    return list(map(itemgetter(1), map(Message.timestamp, messages)))


def headers_of(messages: list[Message]) -> Iterator[Any]:
    """Lazy. The client cannot read a name that is not UTF-8, and a record with one counts as having none."""
    found: list[Any] = []
    remaining = map(Message.headers, messages)
    while len(found) < len(messages):
        try:
            found += remaining
        except (SystemError, UnicodeDecodeError):
            messages[len(found)].set_headers([])  # The client keeps its half-made list, which would crash it.
            found.append(None)
    yield from found


def offsets_of(messages: list[Message]) -> list[int]:
    return cast(list[int], list(map(Message.offset, messages)))


def between(messages: list[Message], start: int, end: int) -> list[Message]:
    """Those of one partition's messages whose offsets lie in a range."""
    if not messages or (offset_of(messages[0]) >= start and offset_of(messages[-1]) < end):
        return messages
    return messages[bisect_left(messages, start, key=offset_of) : bisect_left(messages, end, key=offset_of)]


def estimated_bytes(messages: list[Message]) -> int:
    """The size of the keys and values, from a sample."""
    sample = messages[::_SIZE_SAMPLE_STRIDE]
    sampled = sum(len(message.key() or b"") + len(message) for message in sample)
    return sampled * len(messages) // max(len(sample), 1)


def offset_of(message: Message) -> int:
    return cast(int, message.offset())


def partition_of(message: Message) -> PartitionId:
    return cast(PartitionId, (message.topic(), message.partition()))


def error_of(message: Message) -> KafkaError:
    return cast(KafkaError, message.error())


def _by_topic(messages: list[Message], one_topic: bool) -> Iterator[tuple[str | None, Any]]:
    if one_topic and messages:
        return iter([(messages[0].topic(), messages)])
    return groupby(messages, Message.topic)
