"""Turns pydantic's validation errors into messages that name the setting and suggest a fix.

No message repeats a setting's value, which may be a secret.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from shiftwatch.errors import ShiftwatchError

# Where pydantic would speak of Python's types.
_TOML_WORDS = {
    **dict.fromkeys(("tuple_type", "list_type"), "should be a list, in square brackets"),
    **dict.fromkeys(("dict_type", "model_type"), "should be a table"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "should be a whole number, in digits"),
    **dict.fromkeys(("float_type", "float_parsing"), "should be a number, with no unit"),
    "string_type": "should be text, in quotes",
}


class SettingsError(ShiftwatchError):
    """The settings are unreadable, misspelt or contradictory."""


def explain(error: ValidationError, model: type[BaseModel], section: Sequence[str] = ()) -> str:
    """Describe each problem on a line. `section` is where `model` sits in the settings file."""
    problems: dict[str, list[str]] = {}
    for detail in error.errors():
        path, siblings = _locate(detail, model)
        name = ".".join([*section, *path]) + _source([*section, *path])
        if detail["type"] == "extra_forbidden":
            message = _unknown(path[-1], siblings, model, section)
        else:
            message = _in_plain_words(detail)
        if message not in problems.setdefault(name, []):
            problems[name].append(message)
    lines = [f"{name or 'settings'}: {', or '.join(messages)}" for name, messages in problems.items()]
    return f"Invalid setting {lines[0]}" if len(lines) == 1 else "\n  ".join(["Invalid settings:", *lines])


def variable_name(path: Iterable[str]) -> str:
    """Return the environment variable for a setting."""
    return "SHIFTWATCH_" + "__".join(path).upper()


def closest_setting(name: str, model: type[BaseModel]) -> str | None:
    """Return the dotted setting that `name` resembles, with or without its section."""
    spellings = {}
    for path in _settings_of(model):
        spellings["_".join(path)] = spellings[path[-1]] = ".".join(path)
    matches = get_close_matches(name, spellings, n=1, cutoff=0.85)
    return spellings[matches[0]] if matches else None


def _in_plain_words(detail: ErrorDetails) -> str:
    if detail["type"] == "too_short" and detail["ctx"]["min_length"] == 1:
        return "should not be empty"
    return _TOML_WORDS.get(detail["type"]) or (
        detail["msg"].removeprefix("Value error, ").replace("Input should", "should")
    )


def _unknown(name: str, siblings: list[str], model: type[BaseModel], section: Sequence[str]) -> str:
    if matches := get_close_matches(name.lower(), siblings, n=1):
        return f"no such setting. Did you mean {matches[0]}?"
    if elsewhere := closest_setting(name.lower(), model):
        return f"no such setting. Did you mean {'.'.join([*section, elsewhere])}?"
    return f"no such setting. Known here: {', '.join(siblings)}."


def _source(path: list[str]) -> str:
    """Name the environment variable behind a setting, if there is one."""
    wanted = variable_name(path)
    found = [name for name in os.environ if name.upper() == wanted or name.upper().startswith(wanted + "__")]
    return f" (from {', '.join(sorted(found))})" if found else ""


def _locate(detail: ErrorDetails, model: type[BaseModel]) -> tuple[list[str], list[str]]:
    """Return an error's path without pydantic's labels for union members, and the names valid at its end."""
    path: list[str] = []
    models, is_table = [model], False
    for position, part in enumerate(map(str, detail["loc"]), start=1):
        fields = {name: field for each in models for name, field in each.model_fields.items()}
        if position == len(detail["loc"]) and detail["type"] == "extra_forbidden":
            return [*path, part], list(fields)
        if is_table:
            path.append(part)
            is_table = False
        elif part in fields:
            path.append(part)
            annotation = fields[part].annotation
            models, is_table = list(_models_in(annotation)), getattr(annotation, "__origin__", None) is dict
    return path, []


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_args(annotation):
        for argument in get_args(annotation):
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _settings_of(model: type[BaseModel]) -> Iterator[tuple[str, ...]]:
    for name, field in model.model_fields.items():
        sections = [each for each in _models_in(field.annotation) if each is field.annotation]
        if sections:
            yield from ((name, *path) for path in _settings_of(sections[0]))
        else:
            yield (name,)
