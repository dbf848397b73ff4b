"""Reading and writing the field at a dotted path of a record."""

from collections.abc import Iterator
from typing import Any


def get(record: Any, path: str) -> Any:
    """The field at `path`, or `None`. A name may itself hold dots, and a number picks from an array.

    >>> get({"http": {"ms": [5, 7]}}, "http.ms.1"), get({"http.ms": 5}, "http.ms"), get({}, "ms")
    (7, 5, None)
    """
    for parent, step in _places(record, path):
        return parent[step]
    return None


def put(record: dict[str, Any], path: str, value: Any) -> None:
    """Replace the field at `path`, or add it along with the objects that lead to it.

    >>> record = {"http": {"code": 200}}
    >>> put(record, "http.ms", 5)
    >>> record
    {'http': {'code': 200, 'ms': 5}}
    """
    for parent, step in _places(record, path):
        parent[step] = value
        return
    *outer, name = path.split(".")
    for step in outer:
        if not isinstance(record.get(step), dict):
            record[step] = {}
        record = record[step]
    record[name] = value


def field_names(record: Any, depth: int = 3) -> Iterator[str]:
    """The dotted paths of a record's fields, for messages."""
    for name, value in record.items() if isinstance(record, dict) else ():
        if value and isinstance(value, dict) and depth > 1:
            yield from (f"{name}.{inner}" for inner in field_names(value, depth - 1))
        else:
            yield name


def _places(node: Any, path: str) -> Iterator[tuple[Any, Any]]:
    """Yield the container that holds the field, and its name or index there."""
    if isinstance(node, dict) and path in node:
        yield node, path
        return
    first, _, rest = path.partition(".")
    if isinstance(node, list) and first.isdecimal() and int(first) < len(node):
        yield from _places(node[int(first)], rest) if rest else [(node, int(first))]
    elif isinstance(node, dict) and rest and first in node:
        yield from _places(node[first], rest)
