"""The schemas that records name, each fetched and compiled once."""

import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, compress
from operator import itemgetter
from typing import Any, Generic, TypeVar
from uuid import UUID

from shiftwatch.decoding.formats.registry.client import (
    Reference,
    Registry,
    Schema,
    UnknownSchemaError,
)
from shiftwatch.decoding.formats.registry.login import RegistryUnavailableError
from shiftwatch.settings.input import RegistrySettings

Compiled = TypeVar("Compiled")

MAX_REFERENCES = 256  # of one schema, direct or not
MOST_SECONDS_A_BATCH = 5.0  # of asking, after which the worker attends to its group and tries the batch again

_MOST_KEPT = 4096
_KEY_HEADER, _VALUE_HEADER = "__key_schema_id", "__value_schema_id"
_FRAME_HEADERS = frozenset({_KEY_HEADER, _VALUE_HEADER})


class Schemas(Generic[Compiled]):
    def __init__(
        self, settings: RegistrySettings, kind: str, compile_: Callable[[dict[str, str]], Compiled]
    ) -> None:
        """`compile_` takes texts by name, each after those that it refers to, and the schema's own last.

        It raises ValueError, with words that follow "schema 7".
        """
        self._registry = Registry(settings, serialized=kind == "PROTOBUF")
        self._kind = kind
        self._compile = compile_
        self._compiled: dict[int | UUID, Compiled] = {}
        self._unusable: dict[int | UUID, str] = {}
        self._seconds = 0.0
        self._interrupted = False

    def start_batch(self) -> None:
        """Unless this is the last batch again, forget the failures: a lagging replica may have caught up."""
        if not self._interrupted:
            self._unusable.clear()
            if len(self._compiled) > _MOST_KEPT:
                self._compiled.clear()
        self._seconds, self._interrupted = 0.0, False

    def __contains__(self, schema_id: int | UUID | None) -> bool:
        """Whether a schema is at hand."""
        return schema_id in self._compiled

    def __getitem__(self, schema_id: int | UUID) -> Compiled:
        """Blocks on a new id. Raises ValueError if the record is at fault, else RegistryUnavailableError."""
        if schema_id in self._compiled:
            return self._compiled[schema_id]
        if schema_id not in self._unusable:
            self._interrupted = True
            if self._seconds > MOST_SECONDS_A_BATCH:
                raise RegistryUnavailableError("records name more new schemas than can be fetched at once.")
            started = time.monotonic()
            self._fetch(schema_id)
            self._seconds += time.monotonic() - started
            self._interrupted = False
        if schema_id in self._unusable:
            raise ValueError(self._unusable[schema_id])
        return self._compiled[schema_id]

    def _fetch(self, schema_id: int | UUID) -> None:
        try:
            schema = self._registry.schema(schema_id)
            if schema.type != self._kind:
                raise ValueError(f'is a {schema.type} schema: set input.format = "{schema.type.lower()}"')
            self._compiled[schema_id] = self._compile(self._referenced(schema, set()) | {"": schema.text})
        except UnknownSchemaError as error:
            self._unusable[schema_id] = f"the registry has no schema {schema_id}{error}"
        except (ValueError, RecursionError) as error:
            self._unusable[schema_id] = f"schema {schema_id} {error}"

    def _referenced(self, schema: Schema, seen: set[Reference]) -> dict[str, str]:
        texts: dict[str, str] = {}
        for reference in schema.references or ():
            if reference in seen:
                continue
            seen.add(reference)
            if len(seen) > MAX_REFERENCES:
                raise ValueError(f"refers to more than {MAX_REFERENCES} others")
            try:
                referenced = self._registry.referenced(reference)
            except UnknownSchemaError as error:
                lacked = f"version {reference.version} of subject {reference.subject!r}"
                raise ValueError(f"refers to {lacked}, which the registry lacks{error}") from None
            texts |= self._referenced(referenced, seen) | {
                reference.name or reference.subject: referenced.text
            }
        return texts


def with_header_frames(
    keys: Sequence[bytes | None], values: Sequence[bytes | None], headers: Iterable[Any]
) -> tuple[Sequence[bytes | None], Sequence[bytes | None]]:
    """Put each frame that travels in a header where the others are: before its key or value."""
    headers = list(headers)
    if _FRAME_HEADERS.isdisjoint(map(itemgetter(0), chain.from_iterable(filter(None, headers)))):
        return keys, values
    framed = {_KEY_HEADER: list(keys), _VALUE_HEADER: list(values)}
    for position, of_record in compress(enumerate(headers), headers):
        for name, frame in dict(of_record).items():
            if frame and name in framed and (body := framed[name][position]) is not None:
                framed[name][position] = frame + body
    return framed[_KEY_HEADER], framed[_VALUE_HEADER]
