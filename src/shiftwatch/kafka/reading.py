"""Consumers' errors, and the blocking reads that the commands other than `run` make."""

import time
from collections.abc import Iterator, Mapping

import structlog
from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from shiftwatch.kafka.batches import PartitionId, error_of, split
from shiftwatch.kafka.clients import ClusterError, find_leaders, is_denied

log = structlog.get_logger(__name__)

_UNREADABLE = {KafkaError._BAD_COMPRESSION, KafkaError._NOT_IMPLEMENTED}


def report_read_error(message: Message) -> None:
    """Raise ClusterError if reading cannot go on. The client retries anything else, which is only logged."""
    error = error_of(message)
    if error.code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
        return  # A consumer assigned by hand asks about its group, but does not need it.
    if is_denied(error):
        raise ClusterError(f"Permission denied. Grant this user Read on topic {message.topic()}.")
    if error.code() in _UNREADABLE:
        raise ClusterError(
            f"Cannot read {message.topic()}[{message.partition()}] at offset {message.offset()}: "
            f"{error.str()}. If that batch is very large, raise receive.message.max.bytes under "
            "[kafka.client]. Otherwise move the group's offset past it."
        )
    if error.fatal():
        raise ClusterError(f"Cannot read topic {message.topic()}: {error.str()}.")
    log.warning("A read failed and will be retried", topic=message.topic(), cause=error.str())


def read_ranges(
    reader: Consumer, ranges: Mapping[PartitionId, tuple[int, int | None]], patience: float
) -> Iterator[list[Message]]:
    """Yield committed records in chunks of one partition, from each range's start to at least its end.

    A range with no end is followed for ever. A wait that brings nothing yields an empty chunk. Blocks;
    raises ClusterError if a range that has an end makes no progress for `patience` seconds.
    """
    ends = {partition_id: end for partition_id, (start, end) in ranges.items() if end is None or start < end}
    find_leaders(reader, {topic for topic, _ in ends})
    reader.assign([TopicPartition(*partition_id, ranges[partition_id][0]) for partition_id in ends])
    progressed_at = time.monotonic()
    while ends:
        fetches, errors = split(reader.consume(4096, 0.05))
        for error in errors:
            report_read_error(error)
        if not fetches:
            yield []
        for partition_id, fetch in fetches.items():
            if partition_id in ends:
                yield fetch.messages
                progressed_at = time.monotonic()
                if (end := ends[partition_id]) is not None and fetch.end >= end:
                    del ends[partition_id]
        if time.monotonic() - progressed_at > patience and any(ends.values()):
            raise ClusterError(
                f"Reading topic {next(iter(ends))[0]} made no progress for {patience:g} s. "
                "Check that the brokers are up, and look for a transaction left open."
            )
