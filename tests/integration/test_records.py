"""What the worker makes of each kind of input record, and what its output looks like."""

import base64
import io
import json
from importlib.resources import files

import fastavro
import jsonschema
import msgpack
import pytest
from confluent_kafka import Producer

from tests.support.deployment import shifting
from tests.support.raw_produce import send_with_header
from tests.support.records import avro_framed, avro_record
from tests.support.stand_ins import RegistryStandIn

READING = {"type": "record", "name": "Reading", "fields": [{"name": "value", "type": "double"}]}
SCHEMA_ID = b"\x00\x00\x00\x00\x01"


def validate(document, name):
    schema = json.loads((files("shiftwatch.schemas") / "published" / f"{name}.schema.json").read_text())
    jsonschema.validate(document, schema)


def as_avro(value):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, READING, json.loads(value))
    return SCHEMA_ID + body.getvalue()


@pytest.mark.parametrize(
    ("reading", "encode", "writing", "decode", "content_type"),
    [
        ("json", lambda value: SCHEMA_ID + value, "json", json.loads, b"application/json"),
        (
            "msgpack",
            lambda value: msgpack.packb(json.loads(value)),
            "msgpack",
            msgpack.unpackb,
            b"application/vnd.msgpack",
        ),
        ("text", lambda value: b"%r" % json.loads(value)["value"], "json", json.loads, b"application/json"),
    ],
    ids=["registry-framed-json", "msgpack", "text"],
)
def test_every_format_gives_alarms_that_fit_the_published_schema(
    deploy, reading, encode, writing, decode, content_type
):
    deployment = deploy(input={"format": reading}, kafka={"alarm_format": writing})
    deployment.send((key, encode(value)) for key, value in shifting())
    deployment.drain()
    records = deployment.read(deployment.alarm_topic)
    assert len(records) == 8
    for record in records:
        alarm = decode(record.value())
        validate(alarm, "alarm")
        assert record.key() == alarm["key"].encode()
        assert dict(record.headers()) == {"content-type": content_type, "schema-version": b"1"}
    assert deployment.dead_letters() == []


def test_bad_records_are_dead_lettered_with_their_origin_and_touch_no_state(deploy):
    bad = [
        ("undecodable", b"key-0", b'{"value": '),
        ("missing_key", None, b'{"value": 1}'),
        ("missing_value", b"key-0", b'{"other": 1}'),
        ("invalid_value", b"key-0", b'{"value": "high"}'),
        ("non_finite", b"key-0", b'{"value": "NaN"}'),
        ("too_large", b"k" * 2000, b'{"value": 1}'),
        ("too_large", b"key-0", b"[" * 5000 + b"]" * 5000),
        ("too_large", b"key-0", b'{"value": 1, "padding": "%s"}' % (b"x" * 900_000)),
    ]
    deployment, good = deploy(input={"max_record_bytes": 500_000}), shifting(keys=1)
    deployment.send([*good[:100], *[record[1:] for record in bad], *good[100:]])
    worker = deployment.start()
    deployment.wait_caught_up(worker)

    letters = deployment.dead_letters()
    assert [(letter["reason"], letter["source"]) for letter in letters] == [
        (reason, {"topic": deployment.input, "partition": 0, "offset": 100 + index})
        for index, (reason, _, _) in enumerate(bad)
    ]
    assert base64.b64decode(letters[0]["value"]) == bad[0][2]
    assert letters[-1]["truncated"]
    for record in deployment.read(deployment.dead_letter_topic):
        validate(json.loads(record.value()), "dead-letter")
        assert len(record.value()) < 32 * 1024
        assert dict(record.headers()) == {"content-type": b"application/json", "schema-version": b"1"}
    assert worker.metric("refusals_total", reason="too_large") == 3
    assert worker.metric("refusals_total") == len(bad)
    messages = deployment.read(deployment.input)
    assert (
        deployment.alarms() == deployment.expected_alarms(messages[:100] + messages[100 + len(bad) :]) != []
    )


def test_a_wrong_field_name_is_reported_at_once_and_does_not_drain_the_topic(deploy):
    deployment, records = deploy(kafka={"max_refused": 2000}), shifting()
    deployment.send(records[:1000])
    worker = deployment.start(input={"value": "latency"})
    complaint = worker.wait_for_log("Nearly all records")
    assert complaint["level"] == "error"
    assert "latency" in complaint["event"]
    assert "value" in complaint["event"].replace("missing_value", "")
    worker.wait_until(lambda: worker.get("/readyz") == (503, "nearly all records are refused\n"))
    deployment.send(records[1000:])
    assert "Stopping without committing them" in worker.failure()
    assert deployment.dead_letters() == []

    deployment.drain()
    assert len(deployment.alarms()) == 8
    assert deployment.alarms() == deployment.expected_alarms()


def test_a_burst_of_bad_records_is_dead_lettered_once_good_ones_follow(deploy):
    deployment = deploy()
    deployment.send([(b"key-0", b"junk")] * 500)
    worker = deployment.start()
    worker.wait_for_log("Offsets are held")
    deployment.send(shifting())
    deployment.wait_caught_up(worker)
    assert len(deployment.dead_letters()) == 500
    assert len(deployment.alarms()) == 8


def test_named_monitors_watch_their_own_fields_with_their_own_budgets(deploy):
    monitors = {
        "latency": {"input": {"value": "timing.ms"}},
        "size": {"input": {"value": "bytes"}, "detector": {"pfa": 0.001}},
    }
    deployment = deploy(monitors=monitors)
    records = [
        (key, json.dumps({"timing": {"ms": json.loads(one)["value"]}, "bytes": json.loads(two)["value"]}))
        for (key, one), (_, two) in zip(shifting(keys=1), shifting(keys=1, every=400, seed=1), strict=True)
    ]
    for half in records[:300], records[300:]:
        deployment.send(half)
        deployment.drain()
    assert [(alarm["monitor"], alarm["guarantee"]["kind"]) for alarm in deployment.alarms()] in (
        [("latency", "arl"), ("latency", "arl"), ("size", "pfa")],
        [("latency", "arl"), ("size", "pfa"), ("latency", "arl")],
    )
    assert deployment.alarms() == deployment.expected_alarms()


def test_items_whose_schema_is_in_a_header_alarm_past_records_that_name_no_schema(deploy):
    reading = avro_record("Reading", disk="string", value="double")
    schema = avro_record("Report", host="string", readings={"type": "array", "items": reading})
    readings = [{"disk": key.decode(), **json.loads(value)} for key, value in shifting()]
    reports = [{"host": "a", "readings": readings[at : at + 8]} for at in range(0, len(readings), 8)]
    with RegistryStandIn() as registry:
        registry.register(1, schema)
        settings = {"format": "avro", "each": "readings", "key": ["host", "disk"], "where": {"disk": "key-1"}}
        deployment = deploy(input=settings | {"registry": {"url": registry.url}})
        deployment.send([(None, b"\x00\xff\xff\xff\xff"), (None, b"\x01" * 20)])
        bodies = [(None, avro_framed(1, schema, report)[5:]) for report in reports]
        deployment.send(bodies, headers=[("__value_schema_id", SCHEMA_ID)])
        worker = deployment.start()
        deployment.wait_caught_up(worker)
        assert worker.metric("skipped_events_total") == 1800
        assert [letter["source"]["offset"] for letter in deployment.dead_letters()] == [0, 1]
        assert [alarm["labels"] for alarm in deployment.alarms()] == [{"host": "a", "disk": "key-1"}] * 2
        assert deployment.alarms() == deployment.expected_alarms()


def test_a_header_whose_name_is_not_utf_8_stops_nothing_even_when_its_batch_is_read_again(deploy, broker):
    with RegistryStandIn() as registry:
        registry.register(1, READING)
        deployment = deploy(input={"format": "avro", "registry": {"url": registry.url}})
        record = as_avro('{"value": 1}')
        send_with_header(broker, deployment.input, b"a", record, b"caf\xe9")
        deployment.send([(b"a", record[5:])], headers=[("__value_schema_id", SCHEMA_ID)])
        assert deployment.run("check").status == 0
        registry.failure = (503, b"")
        worker = deployment.start()
        worker.wait_for_log("held up until the schema registry answers")
        registry.failure = None
        deployment.wait_caught_up(worker)
        assert worker.metric("events_total") == 2


def test_a_record_that_expands_beyond_the_clients_default_limit_is_a_dead_letter(deploy):
    deployment = deploy()
    producer = Producer(deployment.client | {"compression.type": "zstd", "message.max.bytes": 2 * 10**8})
    producer.produce(deployment.input, b" " * 101_000_000, b"k")
    assert not producer.flush(60)
    deployment.drain()
    assert [letter["reason"] for letter in deployment.dead_letters()] == ["too_large"]


def test_a_registry_outage_holds_the_input_and_a_batch_revoked_meanwhile_is_dropped(deploy):
    with RegistryStandIn() as registry:
        registry.register(1, READING)
        registry.failure = (503, b"")
        deployment = deploy(partitions=2, input={"format": "avro", "registry": {"url": registry.url}})
        for partition in range(2):
            deployment.send([(key, as_avro(value)) for key, value in shifting()], partition=partition)
        first = deployment.start()
        first.wait_until(lambda: first.get("/readyz") == (503, "the schema registry does not answer\n"))
        assert first.get("/healthz")[0] == 200
        second = deployment.start()
        second.wait_for_log("held up until the schema registry answers")
        registry.failure = None
        deployment.wait_caught_up(first, second)
        assert [worker.wait_ready().metric("records_total") for worker in (first, second)] == [2400, 2400]
        assert deployment.dead_letters() == []
        assert len(deployment.alarms()) == 16
        assert deployment.alarms() == deployment.expected_alarms()
