"""The manual's settings are the code's."""

import os
import re
import tomllib
from collections import defaultdict
from typing import Literal, get_args, get_origin

import pytest
from pydantic import BaseModel

from shiftwatch.settings import Settings, load_settings
from tests.docs.pages import PAGES, blocks, sections
from tests.support.scanning import saved

PAGE = sections("settings.md")
EXAMPLES = {
    f"{page.name} {number}": block
    for page in PAGES
    for number, block in enumerate(blocks(page.read_text(encoding="utf-8"), "toml"), 1)
}


def quoted(text):
    return re.findall(r"`([^`]*)`", text)


def rows(text):
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| `")]


def parts(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from parts(argument)


def declarations(model, prefix=""):
    """Each setting's path with a model that declares it. Several may, where a setting has variants."""
    for name, field in model.model_fields.items():
        if prefix:
            yield prefix + name, model
        inner = f"{prefix}{name}." + "NAME." * (get_origin(field.annotation) is dict)
        for part in parts(field.annotation):
            if not get_origin(part) and isinstance(part, type) and issubclass(part, BaseModel):
                yield from declarations(part, inner)


DECLARED = defaultdict(list)
for path, model in declarations(Settings):
    DECLARED[path].append(model)
DOCUMENTED = {
    f"{heading.strip('`[]')}.{name}": (default, meaning)
    for heading, text in PAGE.items()
    if heading.startswith("`[")
    for names, default, meaning in rows(text)
    for name in quoted(names)
}


def is_default(model, name, literal):
    """Whether writing `name = literal` is the same as leaving it out."""
    value, default = tomllib.loads(f"it = {literal}")["it"], model.model_fields[name].default
    if isinstance(value, list):
        return tuple(value) == default
    if isinstance(value, str) and not isinstance(default, str):
        value = getattr(model(**{name: value}), name)
    return value == default


@pytest.fixture(autouse=True)
def clean_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SHIFTWATCH_")]:
        monkeypatch.delenv(name)


def test_the_page_lists_every_setting_and_no_other():
    assert DOCUMENTED.keys() == DECLARED.keys()


@pytest.mark.parametrize("path", sorted(DECLARED.keys() & DOCUMENTED.keys()))
def test_a_setting_has_the_default_and_the_choices_of_the_code(path):
    (default, meaning), name = DOCUMENTED[path], path.rpartition(".")[2]
    fields = {model: model.model_fields[name] for model in DECLARED[path]}
    optional = {model: field for model, field in fields.items() if not field.is_required()}
    assert (default == "required") == (not optional)
    for model, field in optional.items():
        if field.default is None:
            assert default == "unset"
        else:
            assert any(is_default(model, name, literal) for literal in quoted(default))
    literals = [
        part for each in fields.values() for part in parts(each.annotation) if get_origin(part) is Literal
    ]
    named = {text.strip('"') for text in quoted(default + meaning)}
    if not any(other.startswith(f"{path}.") for other in DECLARED):
        assert {choice for literal in literals for choice in get_args(literal)} <= named


@pytest.mark.parametrize("example", [quoted(row[0])[0] for row in rows(PAGE["Environment variables"])])
def test_each_example_of_a_variable_changes_the_settings(monkeypatch, example):
    defaults = load_settings()
    monkeypatch.setenv(*example.split("=", 1))
    assert load_settings() != defaults


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_toml_block_of_the_manual_loads_as_settings(tmp_path, example):
    assert load_settings(saved(tmp_path, EXAMPLES[example], "example.toml")).model_fields_set
