"""What alarms and dead letters have in common: their encodings, headers, times and source."""

from datetime import datetime, timedelta
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

Encoding = Literal["json", "msgpack"]
Headers = list[tuple[str, str | bytes | None]]

CONTENT_TYPES: dict[Encoding, str] = {"json": "application/json", "msgpack": "application/vnd.msgpack"}

_UNIX_EPOCH = datetime(1970, 1, 1)


class Source(msgspec.Struct, frozen=True):
    """Where an input record is in Kafka."""

    topic: str
    partition: Annotated[int, Meta(ge=0)]
    offset: Annotated[int, Meta(ge=0)]


def headers(encoding: Encoding, schema_version: int) -> Headers:
    """Return the headers of an output record."""
    return [("content-type", CONTENT_TYPES[encoding].encode()), ("schema-version", b"%d" % schema_version)]


def iso_time(milliseconds: int) -> str:
    """Spell a time since the Unix epoch as RFC 3339 text.

    >>> iso_time(1_700_000_000_250)
    '2023-11-14T22:13:20.250Z'
    """
    return (_UNIX_EPOCH + timedelta(milliseconds=milliseconds)).isoformat(timespec="milliseconds") + "Z"
