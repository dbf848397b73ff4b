"""Writes records and input offsets atomically. `Transactions.commit` owns a transaction from begin to end."""

import math
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from contextlib import suppress
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

import structlog
from confluent_kafka import KafkaError, KafkaException, Message, Producer, TopicPartition

from shiftwatch.kafka.background import in_background
from shiftwatch.kafka.clients import Clients
from shiftwatch.kafka.write_errors import explain_write, is_hopeless
from shiftwatch.schemas.wire import Headers

log = structlog.get_logger(__name__)

ANY_PARTITION = -1
# A worker that dies in a transaction holds up readers until it times out, so the timeout starts short
# and grows only when a checkpoint would not fit in it at this rate, or has not fitted.
TIMEOUT_MS = 10_000
_SLOW_BYTES_PER_MS = 10_000
_LARGE_BYTES = 1_000_000
_SLICE_SECONDS = 0.5  # of a blocking call, which the client resumes when it is made again
_START_SECONDS = 10  # A producer that has not started by then may be waiting for a hung broker.
_ROUTINE_SECONDS = 4  # Transactions may fail or wait this long in a rebalance, or while a leader moves.
_LEAST_PATIENCE_SECONDS = 2  # with the group's coordinator
_NO_ANSWER = KafkaError(KafkaError._TIMED_OUT, "no answer")
_REBALANCING = {
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.REBALANCE_IN_PROGRESS,
    KafkaError.STALE_MEMBER_EPOCH,
}


class Record(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int = ANY_PARTITION
    headers: Headers | None = None


class Result(StrEnum):
    """How a transaction ended, and so what its caller must do."""

    COMMITTED = "committed"
    ABORTED = "aborted"  # Nothing was written: keep the work and try again.
    UNKNOWN = "unknown"  # It may have committed: forget the work and restore from Kafka.


class Transactions:
    """A transactional producer, replaced when it is beyond use.

    Its id is unique to the process, so no two workers ever fence each other's producers. A zombie is
    fenced by the group instead, when it sends its offsets.
    """

    def __init__(self, clients: Clients, on_wait: Callable[[], None] = lambda: None) -> None:
        """Never blocks. `on_wait` is called at least once a second while any method does."""
        self.committed_at = -math.inf
        self._clients = clients
        self._on_wait = on_wait
        self._id = f"{clients.settings.group_id}-{uuid.uuid4()}"
        self._timeout_ms = clients.milliseconds("transaction.timeout.ms", TIMEOUT_MS)
        self._failed_write: tuple[KafkaError, str | None] | None = None
        self._outlasted_ms = 0  # A timeout that proved too short for a large transaction.
        self._offsets_took = 0.0  # seconds
        self._cause = _NO_ANSWER
        self._trying_since = self._tried_at = -math.inf  # The ends of the present run without success.
        self._replace_producer()

    @property
    def outage(self) -> str | None:
        """Why transactions have been failing or waiting for longer than is routine, if they have."""
        lasting = self._is_trying() and self._tried_at - self._trying_since > _ROUTINE_SECONDS
        return str(explain_write(self._clients, self._cause)) if lasting else None

    def commit(
        self, records: Iterable[Record], offsets: list[TopicPartition], membership: Any, size: int = 0
    ) -> Result:
        """Write `records`, of about `size` bytes, together with the group's `offsets`, or write nothing.

        Blocks for a few transaction timeouts at most. Raises ClusterError for a write that can never succeed.
        """
        self._allow_time_for(size)
        started, self._failed_write = time.monotonic(), None
        if_it_fails = Result.ABORTED
        try:
            if not self.started:
                self._start(_START_SECONDS)
            # 1. Write the records, which readers do not see yet.
            self._producer.begin_transaction()
            for record in records:
                self._write(record)
            # 2. Send the offsets. The group refuses them if we are no longer its member.
            self._send_offsets(offsets, membership)
            # 3. Make sure of every write while an abort is still certain to undo it.
            self._flush()
            # 4. Commit. From here on, an error does not prove that nothing was committed.
            if_it_fails = Result.UNKNOWN
            self._retry(self._producer.commit_transaction)
        except KafkaException as failure:
            if size > _LARGE_BYTES and 1000 * (time.monotonic() - started) > self._timeout_ms:
                self._outlasted_ms = self._timeout_ms
            self._recover(failure.args[0], committing=if_it_fails is Result.UNKNOWN)
            return if_it_fails
        self.committed_at, self._cause, self._tried_at = time.monotonic(), _NO_ANSWER, -math.inf
        return Result.COMMITTED

    def poll(self) -> None:
        """Serve the producer's callbacks, and go on starting it. Blocks briefly; raises as `commit` does."""
        try:
            self._producer.poll(0)
            if not self.started:
                self._start(0.02)
        except KafkaException as failure:
            error = failure.args[0]
            if is_hopeless(error):
                raise explain_write(self._clients, error) from None
            if not self.started and time.monotonic() - self._made_at > _START_SECONDS:
                self._cause = _NO_ANSWER if error.retriable() else error
                self._replace_producer()

    def require_start(self) -> None:
        """Block until the cluster grants the id, for kafka.timeout at most. Raises ClusterError."""
        try:
            self._start(self._clients.settings.timeout)
        except KafkaException as failure:
            raise explain_write(self._clients, failure.args[0]) from None

    def _replace_producer(self) -> None:
        self.started, self._made_at = False, time.monotonic()
        self._producer: Producer = self._clients.producer(
            {
                "transactional.id": self._id,
                "transaction.timeout.ms": self._timeout_ms,
                "queue.buffering.max.kbytes": 32 * 1024,
                "delivery.report.only.error": True,
                "on_delivery": self._note_failed_write,
            }
        )

    def _start(self, seconds: float) -> None:
        """Starting a producer also settles whatever transaction its predecessor left open."""
        self._retry(self._producer.init_transactions, seconds)
        self.started = True

    def _allow_time_for(self, size: int) -> None:
        needed_ms = max(size // _SLOW_BYTES_PER_MS, self._outlasted_ms)
        longer_ms = min(2 * needed_ms, int(self._clients.settings.timeout * 1000))
        if needed_ms >= self._timeout_ms and longer_ms > self._timeout_ms:
            self._timeout_ms = longer_ms
            self._replace_producer()

    def _write(self, record: Record) -> None:
        topic, key, value, partition, headers = record
        while True:
            try:
                return self._producer.produce(topic, value, key, partition, headers=headers)
            except BufferError:  # The queue drains, or its records time out and fail the transaction.
                self._producer.poll(0.005)
                self._on_wait()
            except KafkaException as failure:
                self._failed_write = self._failed_write or (failure.args[0], topic)
                raise

    def _send_offsets(self, offsets: list[TopicPartition], membership: Any) -> None:
        """Gives the producer up if the answer takes twice as long as the last one, and some seconds at least.

        When the coordinator moves, librdkafka can wait for it for ever, despite its timeout.
        """
        send = partial(self._producer.send_offsets_to_transaction, offsets, membership)

        def attempt(seconds: float) -> None:
            if not wait([sending], seconds).done:
                raise KafkaException(_overdue("the group's coordinator did not answer"))

        sending = in_background(partial(send, self._timeout_ms / 1000))
        if not wait([sending], _SLICE_SECONDS).done:
            self._flush()  # The offsets may be queued behind the writes.
        patience = min(max(2 * self._offsets_took, _LEAST_PATIENCE_SECONDS), self._timeout_ms / 1000)
        flushed_at = time.monotonic()
        try:
            self._retry(attempt, patience)
        finally:
            self._offsets_took = time.monotonic() - flushed_at
        sending.result()

    def _flush(self) -> None:
        def attempt(seconds: float) -> None:
            if self._producer.flush(seconds):
                raise KafkaException(_overdue("writes were not acknowledged"))

        self._retry(attempt)
        if self._failed_write:
            raise KafkaException(self._failed_write[0])

    def _note_failed_write(self, error: KafkaError | None, message: Message) -> None:
        if error is not None and error.code() != KafkaError._PURGE_QUEUE:
            self._failed_write = self._failed_write or (error, message.topic())

    def _retry(self, step: Callable[[float], None], seconds: float | None = None) -> None:
        """Take a step in slices, by default until the broker would have aborted the transaction anyway."""
        seconds = seconds or self._timeout_ms / 1000
        deadline = time.monotonic() + seconds
        while True:
            try:
                return step(min(seconds, _SLICE_SECONDS))
            except KafkaException as failure:
                self._note_try()
                error = failure.args[0]
                if error.txn_requires_abort() or not error.retriable() or time.monotonic() >= deadline:
                    raise
            self._on_wait()
            time.sleep(0.01)

    def _recover(self, error: KafkaError, *, committing: bool) -> None:
        """Abort, or else replace the producer: one with a call still unanswered accepts no other."""
        with suppress(KafkaException):
            self._producer.poll(0)
        self._note_try()
        self._cause, topic = self._failed_write or (error, None)
        abortable = error.txn_requires_abort() or not (error.fatal() or error.retriable() or committing)
        aborted = self.started and abortable and self._abort()
        if is_hopeless(self._cause):
            raise explain_write(self._clients, self._cause, topic)
        report = log.info if self._cause.code() in _REBALANCING else log.warning
        report("A transaction failed; its work will be redone", cause=self._clients.redact(self._cause.str()))
        if not aborted:
            self._replace_producer()

    def _abort(self) -> bool:
        try:
            self._retry(self._producer.abort_transaction, _ROUTINE_SECONDS)
        except KafkaException:
            return False
        return True

    def _is_trying(self) -> bool:
        return time.monotonic() - self._tried_at < 4 * _SLICE_SECONDS

    def _note_try(self) -> None:
        if not self._is_trying():
            self._trying_since = time.monotonic()
        self._tried_at = time.monotonic()


def _overdue(cause: str) -> KafkaError:
    return KafkaError(KafkaError._TIMED_OUT, cause, retriable=True)
