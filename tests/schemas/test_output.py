"""Alarms and dead letters on the wire, against the schemas that are published for them."""

import base64
import json
from importlib.resources import files

import msgpack
import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from shiftwatch.pipeline.shard import Shard
from shiftwatch.schemas.alarms import NotAnAlarmError, alarm_headers, decode_alarm, encode_alarm
from shiftwatch.schemas.dead_letters import (
    Reason,
    Refusal,
    dead_letter,
    dead_letter_headers,
    dead_letter_key,
    encode_dead_letter,
)
from shiftwatch.schemas.publish import published_files
from shiftwatch.schemas.wire import Source
from tests.support.pipeline import decode, first_alarm, monitor

SOURCE = Source("events", 2, 41)


def shipped(name):
    return (files("shiftwatch.schemas") / "published" / name).read_text()


def validator(name):
    schema = json.loads(shipped(f"{name}.schema.json"))
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def check_against_asyncapi(channel, message, headers, payload):
    document = json.loads(shipped("asyncapi.json"))
    described = document["channels"][channel]["messages"][message]
    Draft7Validator(described["headers"]).validate({name: value.decode() for name, value in headers})
    Draft7Validator({"allOf": [described["payload"]], "components": document["components"]}).validate(payload)


@pytest.fixture(scope="module")
def alarms():
    statuses = [monitor("status", {"score": "category", "pfa": 0.01})]
    of_categories = Shard(statuses).process(decode([200] * 2000 + [503] * 200, statuses)).alarms[0]
    return [first_alarm(), first_alarm(b"\xff", lambda _: SOURCE, timestamps=range(400)), of_categories]


def test_the_shipped_files_are_what_the_types_generate():
    for name, text in published_files().items():
        assert shipped(name) == text, "run: python -m shiftwatch.schemas.publish"


@pytest.mark.parametrize(("encoding", "parse"), [("json", json.loads), ("msgpack", msgpack.unpackb)])
def test_real_alarms_fit_their_schema_and_read_back(alarms, encoding, parse):
    for alarm in alarms:
        value = encode_alarm(alarm, encoding)
        validator("alarm").validate(parse(value))
        check_against_asyncapi("alarms", encoding, alarm_headers(encoding), parse(value))
        assert decode_alarm(value) == alarm


def test_the_schema_requires_every_field_and_allows_new_ones(alarms):
    document, check = json.loads(encode_alarm(alarms[0])), validator("alarm")
    assert check.is_valid(document | {"added": 1})
    assert not check.is_valid(document | {"kind": "sideways"})
    for missing in document:
        assert not check.is_valid({name: value for name, value in document.items() if name != missing})


@pytest.mark.parametrize("value", [b"", b"{}", b"\xc1", b'{"key": "\xff"}'])
def test_other_records_are_not_taken_for_alarms(value):
    with pytest.raises(NotAnAlarmError):
        decode_alarm(value)


@pytest.mark.parametrize(("key", "value"), [(b"k", b"\xff\x00"), (b"\xff", b'{"x": 1}'), (None, None)])
def test_a_dead_letter_fits_its_schema_and_holds_the_record(key, value):
    [refusal] = decode([value], keys=[key]).refusals
    letter = dead_letter(refusal, SOURCE, key, value)
    document = json.loads(encode_dead_letter(letter))
    validator("dead-letter").validate(document)
    check_against_asyncapi("deadLetters", "json", dead_letter_headers(), document)
    assert (document["reason"], document["source"]["offset"], document["truncated"]) == (
        refusal.reason,
        41,
        False,
    )
    assert (dead_letter_key(letter), value and base64.b64decode(document["value"])) == (key, value)


def test_a_dead_letter_stays_under_32_kib_whatever_the_record():
    huge = b"\x01" * 10_000_000
    refusal = Refusal(0, Reason.TOO_LARGE, "\ud800" + "\x01" * 100_000)
    letter = dead_letter(refusal, Source("t" * 249, 2**31, 2**63 - 1), huge, huge)
    assert letter.truncated
    assert len(encode_dead_letter(letter)) + len(dead_letter_key(letter)) < 32 * 1024
