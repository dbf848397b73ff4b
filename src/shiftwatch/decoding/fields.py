"""Finding fields in a parsed record."""

import re
import reprlib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from shiftwatch.decoding import connect
from shiftwatch.settings.input import WHOLE_RECORD

Names = tuple[str | int, ...]  # of fields, and indexes into arrays

ENVELOPE = frozenset({"schema", "payload"})

_INDEX = re.compile(r"\[-?\d{1,9}\]")
_INDEXES = re.compile(rf"(?:{_INDEX.pattern})+$")
_MOST_FIELDS_SHOWN = 30
_LONGEST_NAME_SHOWN = 40


def split(path: str) -> tuple[str, ...]:
    """Return the names along a dotted path, outermost first."""
    return () if path == WHOLE_RECORD else tuple(path.split("."))


def spellings(path: str) -> list[Names]:
    """Return the places a path may mean, in the order tried: a name may itself hold dots or brackets.

    >>> spellings("tags.http.code")
    [('tags', 'http', 'code'), ('tags', 'http.code'), ('tags.http.code',)]
    >>> spellings("values[1]")
    [('values[1]',), ('values', 1)]
    """
    names = split(path)
    named = [(*names[:depth], ".".join(names[depth:])) for depth in reversed(range(len(names)))] or [()]
    indexed = [tuple(step for name in place for step in _steps(name)) for place in named]
    return list(dict.fromkeys([*named, *indexed]))


def _steps(name: str) -> Names:
    if not (indexes := _INDEXES.search(name)):
        return (name,)
    return (*filter(None, [name[: indexes.start()]]), *map(int, indexes[0][1:-1].split("][")))


def opens_envelopes(paths: Iterable[str]) -> bool:
    """A path that names part of a Kafka Connect envelope asks for the record as it is."""
    return not any(ENVELOPE.intersection(spellings(path)[0][:1]) for path in paths)


def without_envelope(document: Any) -> Any:
    """Return the payload of a Kafka Connect envelope, and any other document as it is."""
    if not (isinstance(document, dict) and document.keys() == ENVELOPE):
        return document
    convert = connect.of_schema(document["schema"])
    return convert(document["payload"]) if convert else document["payload"]


class Fields:
    """The paths to read from each event: the watched ones, then those of its key, time and conditions."""

    def __init__(
        self,
        watched: Iterable[str],
        others: Iterable[str],
        *,
        numeric: bool,
        each: str | None = None,
        within: Iterable[str] = (),
        optional: bool = False,
        envelopes: bool | None = None,
    ) -> None:
        """A path is also sought `within` those fields. If `optional`, many events lack the watched."""
        self.numeric = numeric  # whether every monitor takes numbers, so that their spelling does not matter
        self.each = each
        self.optional = optional
        self.watched = list(dict.fromkeys(watched))
        self.spellings = {
            path: [*spellings(path), *((name, path) for name in within)] for path in [*self.watched, *others]
        }
        # A value with no field around it has an owner only if all monitors watch the same field.
        self.bare = self.watched[0] if len(self.watched) == 1 and not _INDEX.match(self.watched[0]) else None
        self.opens_envelopes = opens_envelopes(self.watched) if envelopes is None else envelopes

    def opened(self, document: Any) -> Any:
        return without_envelope(document) if self.opens_envelopes else document

    def cells(self, document: Any) -> dict[str, Any]:
        """Return what an opened document holds at each path: None where it has nothing."""
        cells = {path: first_at(document, places) for path, places in self.spellings.items()}
        if self.bare and not isinstance(document, dict):
            cells[self.bare] = document
        return cells


def find(document: Any, path: str) -> Any:
    """Return what a document holds at a path, or None."""
    return first_at(document, spellings(path))


def first_at(document: Any, places: list[Names]) -> Any:
    for names in places:
        found = document
        for name in names:
            found = found.get(name) if type(found) is dict else member(found, name)
        if found is not None:
            return found
    return None


def member(container: Any, name: str | int) -> Any:
    if isinstance(container, dict):
        return container.get(name)
    is_there = (
        isinstance(container, list) and isinstance(name, int) and -len(container) <= name < len(container)
    )
    return container[name] if is_there else None


def field_names(document: Any) -> list[str]:
    """Return the paths of a document's first fields, for a message.

    >>> field_names({"host": "a", "cpu": {"user": 3, "idle": None}})
    ['host', 'cpu.user', 'cpu.idle (null)']
    """
    return list(islice(_leaves(document, ""), _MOST_FIELDS_SHOWN)) if isinstance(document, dict) else []


def _leaves(document: dict[Any, Any], prefix: str) -> Iterator[str]:
    for name, value in document.items():
        path = prefix + repr(str(name)[:_LONGEST_NAME_SHOWN])[1:-1]
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{path}.")
        else:
            yield f"{path} (null)" if value is None else path


def contents(document: Any) -> str:
    """Say what a document holds, for a refusal's detail."""
    names = field_names(document)
    if not names:
        return f"the record is {shown(document)}"
    return f"fields found: {', '.join(names)}" + (", ..." if len(names) == _MOST_FIELDS_SHOWN else "")


class _Quoting(reprlib.Repr):
    def repr_Ext(self, extension: Any, _: int) -> str:  # noqa: N802
        """By default MessagePack's extension types show their address, which differs from run to run."""
        return f"<extension {extension.code}>"


def shown(value: Any) -> str:
    """Quote a value briefly, with control characters escaped."""
    try:
        return "null" if value is None else _Quoting().repr(value)
    except ValueError:
        return "a number of thousands of digits"
