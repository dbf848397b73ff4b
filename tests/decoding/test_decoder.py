import gzip
import json
import pickle
import struct
from datetime import UTC, datetime

import msgpack
import numpy as np
import pytest

from shiftwatch.decoding.events import FORGET, IGNORE, OBSERVE
from shiftwatch.detector.change import NO_TIME
from tests.support.pipeline import as_json, decode, monitor, reasons_of, scored, values_of
from tests.support.records import NOON, times_of

FRAME = b"\x00\x00\x00\x00\x07"
TWO_MONITORS = [monitor("a", value="a"), monitor("b", value="inner.b")]


def detail_of(record, **options):
    [refusal] = decode([record], **options).refusals
    return refusal.detail


def length_of_each(texts):
    return [len(text) for text in texts]


@pytest.mark.parametrize(
    "record",
    [
        b'{"value": 12}',
        b'{"host": "a", "tags": [1, {"value": 3}], "value": 1.2e1}',
        b'{"value": "12"}',
        b'{"value": " 12.0 "}',
        b"12",
        b'"12"\r\n',
        b"[12]",
        b'{"value": 12, "other": NaN}',
        b'{"value": 12, "city": "Malm\xf6"}',
        b'\xef\xbb\xbf{"value": 12}',
        '{"value": 12}'.encode("utf-16"),
        FRAME + b'{"value": 12}',
        b'{"schema": {"type": "struct"}, "payload": {"value": 12}}',
        b'{"schema": null, "payload": 12}',
        FRAME + b'{"schema": {}, "payload": {"value": 12}}',
    ],
)
def test_a_json_value_is_found_however_it_is_wrapped(record):
    events = decode([{"value": 1}, record, record, {"value": 2}])
    assert (values_of(events), events.refusals) == ([1, 12, 12, 2], [])


def test_booleans_count_as_one_and_zero():
    assert values_of(decode([{"value": True}, {"value": False}, {"value": "TRUE"}, False])) == [1, 0, 1, 0]


def test_a_dotted_path_finds_nested_fields_before_names_with_dots():
    records = [{"a": {"b": {"c": 1}}}, {"a": {"b.c": 2}}, {"a.b.c": 3}, {"a.b.c": 0, "a": {"b": {"c": 4}}}]
    assert values_of(decode(records, value="a.b.c")) == [1, 2, 3, 4]


def test_a_path_may_name_the_envelope_itself():
    assert values_of(decode([{"schema": {}, "payload": {"x": 5}}], value="payload.x")) == [5]


def test_msgpack_is_read_with_its_own_timestamps():
    records = [{"value": 1.5, "time": datetime(2025, 3, 1, 12, tzinfo=UTC)}, 2, {"value": [3], 7: "odd key"}]
    events = decode([msgpack.packb(record, datetime=True) for record in records], format="msgpack")
    assert (values_of(events), times_of(events)) == ([1.5, 2, 3], [NOON, NO_TIME, NO_TIME])


def test_text_is_one_number_a_record():
    events = decode([b"1.5", b" +2\r\n", b"\xef\xbb\xbf.5", b"1,5", b"  ", b"inf"], format="text")
    assert values_of(events) == [1.5, 2, 0.5]
    assert reasons_of(events) == {3: "invalid_value", 4: "undecodable", 5: "non_finite"}


def test_an_array_gives_many_observations_with_the_time_of_their_record():
    events = decode([{"value": [1, "2"]}, {"value": []}, {"value": 3}], timestamps=[10, 20, 30])
    assert (values_of(events), times_of(events)) == ([1, 2, 3], [10, 10, 30])
    assert (events.actions.tolist(), events.refusals) == ([OBSERVE, IGNORE, OBSERVE], [])


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        (b"", "undecodable"),
        (b'{"value": 1', "undecodable"),
        (b'{"value": 1}{"value": 2}', "undecodable"),
        (b"1,2", "undecodable"),
        (FRAME + b"2", "undecodable"),
        (b"null", "missing_value"),
        (b'{"value": null}', "missing_value"),
        (b'{"Value": 1}', "missing_value"),
        (b'{"value": ""}', "invalid_value"),
        (b'{"value": {"x": 1}}', "invalid_value"),
        (b'{"value": [1, null]}', "invalid_value"),
        (b'{"value": [[1]]}', "invalid_value"),
        (b'{"value": NaN}', "non_finite"),
        (b'{"value": "-inf"}', "non_finite"),
        (b'{"value": [1, 1e999]}', "non_finite"),
        pytest.param(b'{"value": %s}' % (b"9" * 400), "non_finite", id="400 digits"),
        pytest.param(b'{"value": %s}' % (b"9" * 5000), "non_finite", id="5000 digits"),
        pytest.param(b"[" * 1_000_000, "too_large", id="a million brackets"),
        pytest.param(b" " * 5_000_000 + b"1", "too_large", id="five megabytes"),
    ],
)
def test_a_bad_record_is_refused_whole_and_its_neighbours_are_read(record, reason):
    events = decode([1, record, {"value": 2}])
    assert (reasons_of(events), values_of(events)) == ({1: reason}, [1, 2])
    assert events.actions.tolist() == [OBSERVE, IGNORE, OBSERVE]


def test_two_halves_of_a_document_do_not_make_a_record():
    assert reasons_of(decode([b'{"value": [1', b"2]}"])) == {0: "undecodable", 1: "undecodable"}


@pytest.mark.parametrize(("encoding", "encode"), [("json", as_json), ("msgpack", msgpack.packb)])
def test_nesting_is_limited_to_64_levels_even_in_fields_nobody_reads(encoding, encode):
    def nested(levels):
        return encode({"value": 1, "other": json.loads("[" * (levels - 1) + "]" * (levels - 1))})

    wide = encode({"value": 1, "text": '\\"' + "[" * 200, "other": [[{}]] * 200})
    assert reasons_of(decode([nested(64), nested(65), wide], format=encoding)) == {1: "too_large"}


@pytest.mark.parametrize("levels", [64, 1200])
def test_an_escaped_quote_does_not_hide_the_nesting_of_utf16(levels):
    text = '{"quote": "\\"", "a": ' + '{"a": ' * levels + "1" + "}" * (levels + 1)
    assert reasons_of(decode([text.encode("utf-16")])) == {0: "undecodable"}


def test_a_refusal_quotes_a_msgpack_extension_the_same_way_in_every_run():
    record = msgpack.packb({"value": {"a": [msgpack.ExtType(5, b"x")]}})
    assert "[<extension 5>]" in detail_of(record, format="msgpack")


def test_msgpack_that_announces_billions_of_items_is_refused():
    assert "cut short" in detail_of(b"\xdd\xff\xff\xff\xff", format="msgpack")


def test_the_size_of_a_record_is_limited_by_a_setting():
    assert reasons_of(decode([b"123", b"1234"], max_record_bytes=3)) == {1: "too_large"}


def test_a_key_must_be_there_and_have_at_most_1024_bytes():
    events = decode([1, 2, 3, 4, None], keys=[None, b"", b"k" * 1024, b"k" * 1025, None])
    assert reasons_of(events) == {0: "missing_key", 1: "missing_key", 3: "too_large", 4: "missing_key"}
    assert values_of(events) == [3]


def test_a_null_value_asks_to_forget_its_key():
    events = decode([1, None])
    assert (events.actions.tolist(), events.refusals) == ([OBSERVE, FORGET], [])


def test_a_key_from_a_field_replaces_the_key_of_the_record():
    names = ["é", 7, 7.0, True, None, [1], "\ud800"]
    events = decode([*({"host": {"id": name}, "value": 1} for name in names), None], key="host.id")
    assert events.keys.items()[:4] == ["é".encode(), b"7", b"7", b"true"]
    assert reasons_of(events) == dict.fromkeys([4, 5, 6, 7], "missing_key")


def test_a_binary_field_can_be_the_key():
    events = decode([msgpack.packb({"id": b"\xff\x00", "value": 1})], format="msgpack", key="id")
    assert events.keys.items() == [b"\xff\x00"]


def test_a_refusal_shows_the_fields_that_were_found():
    record = {"host": "a", "cpu": {"user": 3, "idle": None}}
    assert (
        detail_of(record) == "no field 'value' (input.value); fields found: host, cpu.user, cpu.idle (null)"
    )
    assert "fields found: host, cpu.user" in detail_of(record, value="cpu.user", key="name")
    assert "fields found: host, cpu.user" in detail_of(record, value="cpu.user", time="at")


def test_a_detail_stays_short_and_free_of_control_characters():
    detail = detail_of({f"\x1b[2J{number}" + "x" * 500: 1 for number in range(500)})
    assert detail.isprintable()
    assert len(detail) < 2000


@pytest.mark.parametrize(
    ("expected", "record", "named"),
    [
        ("json", gzip.compress(b'{"value": 1}', mtime=0), "gzip"),
        ("json", b"\x1f\x8b\x08" + b"[" * 100, "gzip"),
        ("json", msgpack.packb({"value": 1.5}), 'input.format = "msgpack"'),
        ("json", FRAME + struct.pack("<d", 1.5), 'input.format = "avro"'),
        ("json", FRAME + b"\x00\x09" + struct.pack("<d", 1.5), "Protobuf framed by Schema Registry"),
        ("json", b"\x0a\x03abc\x11" + struct.pack("<d", 1.5), "Protobuf"),
        ("json", struct.pack(">d", 1.5), "binary number"),
        ("json", b"Obj\x01\x04", "Avro container"),
        ("json", b"<event/>", "XML"),
        ("json", pickle.dumps({"value": 1}, protocol=4), "pickle"),
        ("json", b"+1.5", 'input.format = "text"'),
        ("msgpack", b'{"value": 1}', 'input.format = "json"'),
        ("text", b'{"value": 1}', 'input.format = "json"'),
    ],
)
def test_another_format_is_named(expected, record, named):
    assert named in detail_of(record, format=expected)


def test_several_lines_of_text_are_not_taken_for_one_label():
    assert "input.format" not in detail_of(b'// a note\n{"value": 1}')


def test_by_default_a_time_field_counts_only_if_it_holds_a_date():
    spellings = ["2025-03-01T12:00:00Z", NOON // 1000, "1970-01-01", 0.25, "17", "12:30", None]
    events = decode([{"value": 1, "time": time} for time in spellings], timestamps=[5] * 6 + [-1])
    assert (times_of(events), events.refusals) == ([NOON, NOON, 0, 5, 5, 5, NO_TIME], [])


def test_a_named_time_field_is_required():
    events = decode(
        [{"value": 1, "at": at} for at in (1.5, "soon", None, 1e30)], time="at", timestamps=[5] * 4
    )
    assert (times_of(events), reasons_of(events)) == ([1500], dict.fromkeys([1, 2, 3], "invalid_time"))


def test_an_empty_time_setting_means_the_timestamp_of_the_record():
    assert times_of(decode([{"value": 1, "time": NOON}], time="", timestamps=[5])) == [5]


def test_a_timestamp_past_the_year_9999_is_no_time():
    assert times_of(decode([1], timestamps=[2**63 - 1])) == [NO_TIME]


def test_a_season_refuses_a_record_without_a_time():
    seasonal = [monitor(detector={"season": {"period": "day"}})]
    assert reasons_of(decode([1, 2], seasonal, timestamps=[NOON, -1])) == {1: "invalid_time"}


def test_a_monitor_skips_a_record_that_has_only_the_fields_of_others():
    events = decode([{"a": 1, "inner": {"b": 2}}, {"a": 3, "inner": None}, {"inner": {"b": 4}}], TWO_MONITORS)
    assert (values_of(events, "a"), values_of(events, "b"), events.refusals) == ([1, 3], [2, 4], [])
    assert events.observations["b"].events.tolist() == [0, 2]


def test_a_record_that_no_monitor_can_claim_is_refused():
    assert reasons_of(decode([{"c": 1}, 5], TWO_MONITORS)) == {0: "missing_value", 1: "missing_value"}


def test_a_value_that_one_monitor_cannot_use_is_refused_for_that_monitor_alone():
    events = decode([{"a": 1, "inner": {"b": "high"}}], TWO_MONITORS)
    assert (values_of(events, "a"), values_of(events, "b")) == ([1], [])
    assert (reasons_of(events), events.refusals[0].partial) == ({0: "invalid_value"}, True)


def test_spellings_of_one_category_are_one_category():
    labels = [200, "200", 200.0, [200], True, "true", "ok", {"x": 1}, "\ud800"]
    scores, reasons = scored([{"value": label} for label in labels], detector={"score": "category"})
    rows = [row.tobytes() for row in scores]
    assert [rows.index(row) for row in rows] == [0, 0, 0, 0, 4, 4, 6]
    assert reasons == {7: "invalid_value", 8: "invalid_value"}


def test_a_record_holds_one_vector_or_an_array_of_them():
    cells = [[1, "2"], [[3, 4], [5, 6]], [], 7, [1, "x"], [[1, 2], 3], [1, "nan"]]
    rows, reasons = scored(
        [{"value": cell} for cell in cells], detector={"score": {"kind": "vector", "dimensions": 2}}
    )
    np.testing.assert_array_equal(rows, [[1, 2], [3, 4], [5, 6]])
    assert reasons == {3: "invalid_value", 4: "invalid_value", 5: "invalid_value", 6: "non_finite"}


def test_a_record_of_too_many_vectors_is_refused():
    rows, reasons = scored([{"value": [[1]] * 10_001}, {"value": [1] * 300}], detector={"score": "vector"})
    assert rows.shape == (1, 300)
    assert reasons == {0: "too_large"}


@pytest.mark.parametrize(("path", "lengths"), [("value", [5, 3, 1]), (".", [1, 1, 2])])
def test_a_function_of_the_user_gets_each_value_as_it_was_decoded(path, lengths):
    records = [{"value": "hello"}, {"value": [1, 2, 3]}, {"value": {"a": 1}, "more": 1}]
    rows, _ = scored(
        records, detector={"score": {"kind": "function", "function": length_of_each}}, value=path
    )
    assert rows[:, 0].tolist() == lengths


@pytest.mark.parametrize(
    "score", ["value", "category", "vector", {"kind": "function", "function": length_of_each}]
)
@pytest.mark.parametrize("records", [[], [None], [b"?"]])
def test_a_batch_may_have_no_observations(score, records):
    assert len(scored(records, detector={"score": score})[0]) == 0
