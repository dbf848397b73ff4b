"""What the reader asks of a format, and what several formats share."""

import codecs
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol
from uuid import UUID

import msgspec

from shiftwatch.decoding.fields import Fields
from shiftwatch.decoding.formats.registry import Schemas
from shiftwatch.decoding.packed import Packed
from shiftwatch.errors import ShiftwatchError
from shiftwatch.jit.decorators import Bytes
from shiftwatch.settings.input import InputSettings

Columns = dict[str, list[Any]]

PARSE_ERRORS = (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError)
UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
FRAME_BYTES = 5  # Schema Registry's serializers put a zero byte and a schema id before each record,
GUID_FRAME_BYTES = 17  # or else a one and the schema's GUID.

# The verdicts of a screen. A framed record is read from after its frame; the later ones are not read.
PLAIN, FRAMED, TOO_LONG, TOO_DEEP, CUT_SHORT = range(5)


class TypedDecoder(Protocol):
    def read(self, bodies: Sequence[bytes]) -> tuple[Columns, list[int]]:
        """Return each path's cells, and the positions of the records missed, whose cells are None."""


class Format(ABC):
    """`parse` defines what a record means. The other methods only guard it, or get there sooner."""

    within: tuple[str, ...] = ()  # fields whose own fields a path may name directly
    schemas: Schemas[Any] | None = None  # if records name theirs in a registry

    def __init__(self, settings: InputSettings) -> None:
        """Raises ShiftwatchError if the format cannot work with these settings or in this installation."""
        self.settings = settings

    @abstractmethod
    def parse(self, value: bytes) -> Any:
        """Return a record's document. Raises one of PARSE_ERRORS for a bad record."""

    def screen(self, values: Packed, verdicts: Bytes) -> None:  # noqa: B027
        """Judge a new batch's PLAIN records before any is parsed, so that none can make parsing costly."""

    def typed_decoders(self, fields: Fields) -> list[TypedDecoder]:
        return []

    @staticmethod
    def encode(document: Any) -> bytes:
        """Write a row of a file as a record. A format that needs a schema leaves it as JSON."""
        return msgspec.json.encode(document)


def is_framed(value: bytes) -> bool:
    return len(value) >= FRAME_BYTES and value[0] == 0


def split_frame(value: bytes) -> tuple[int | UUID | None, bytes]:
    """Return the schema that a record's frame names, if it has a frame, and what follows."""
    if is_framed(value):
        return int.from_bytes(value[1:FRAME_BYTES], signed=True), value[FRAME_BYTES:]
    if len(value) >= GUID_FRAME_BYTES and value[0] == 1:
        return UUID(bytes=value[1:GUID_FRAME_BYTES]), value[GUID_FRAME_BYTES:]
    return None, value


def needs_extra(name: str) -> ShiftwatchError:
    return ShiftwatchError(
        f'input.format = "{name}" needs the {name} extra: run pip install ".[{name}]" in your clone'
    )


def as_text(value: bytes) -> str:
    """Decode UTF-8, or UTF-16 after its mark. Bad bytes become surrogates, which no key or label may hold."""
    if value.startswith(UTF16_MARKS):
        return value.decode("utf-16")
    return value.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
