"""What to do about the errors that a consumer delivers among its messages."""

import structlog
from confluent_kafka import KafkaError, Message

from shiftwatch.worker.batches import error_of
from shiftwatch.worker.clients import ClusterError, is_denied

log = structlog.get_logger(__name__)

_UNREADABLE = {KafkaError._BAD_COMPRESSION, KafkaError._NOT_IMPLEMENTED}


def report_read_error(message: Message) -> None:
    """Raise ClusterError if reading cannot go on. The client retries anything else, which is only logged."""
    error = error_of(message)
    if is_denied(error):
        raise ClusterError(f"Permission denied. Grant this user Read on topic {message.topic()}.")
    if error.fatal() or error.code() in _UNREADABLE:
        raise ClusterError(f"Cannot read topic {message.topic()}: {error.str()}.")
    log.warning("A read failed and will be retried", topic=message.topic(), cause=error.str())
