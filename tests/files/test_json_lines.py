import pytest

from shiftwatch.files.options import FileError
from tests.support.scanning import read

A, B = '{"key": "a", "value": 1.5}', '{"key": "b", "value": 2.5}'
FORMS = {
    "blank lines and comments": f"// exported\n{A}\n  \n{B}\n\n",
    "trailing commas": f"{A},\n{B[:-1]},}}\n",
    "numbers as text": f"{A.replace('1.5', chr(34) + '1.5' + chr(34))}\n{B}\n",
    "Connect envelopes": f'{{"schema": null, "payload": {A}}}\n{B}\n',
    "UTF-16": f"{A}\r\n{B}\r\n".encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_json_lines_read_the_same_however_they_were_saved(tmp_path, form):
    result = read(tmp_path, FORMS[form])
    assert (result.keys, result.field("value"), result.report) == (["a", "b"], [1.5, 2.5], "")


def test_lines_that_are_no_event_are_counted(tmp_path):
    lines = [
        "starting up",
        A,
        '{"key": "a", "val',
        '{"key": "a", "value": null}',
        '{"value": 1}',
        "[" * 9999,
        B,
    ]
    result = read(tmp_path, "\n".join(lines))
    assert result.keys == ["a", "b"]
    assert "Skipped 3 rows: not JSON (first at line 1" in result.report
    assert 'no value in "value" (line 4)' in result.report
    assert 'no key in "key" (line 5)' in result.report


def test_options_take_nested_paths_and_other_fields_are_kept(tmp_path):
    line = '{"host": {"id": 7}, "at": 1706709900, "http": {"ms": "12"}}'
    [(key, document)] = read(tmp_path, line, key="host.id", value="http.ms", time="at").events
    assert (key, document["value"], document["time"]) == ("7", 12, "2024-01-31T14:05:00Z")
    assert document["host"] == {"id": 7}


def test_bare_arrays_are_values_of_one_stream(tmp_path):
    assert read(tmp_path, "[1, 2]\n[3]\n").events == [
        ("stream", {"value": [1, 2]}),
        ("stream", {"value": [3]}),
    ]


def test_a_wrong_field_name_shows_the_fields_found(tmp_path):
    assert 'no field "value", only "http.ms"' in read(tmp_path, '{"http": {"ms": 1}}').report


@pytest.mark.parametrize("document", [f"[{A}, {B}]", f"[\n{A},\n{B}\n]", '{\n  "value": 1\n}'])
def test_one_json_document_is_named_as_such(tmp_path, document):
    with pytest.raises(FileError, match="one JSON document, not JSON Lines"):
        read(tmp_path, document)


def test_a_key_cut_in_the_middle_of_an_emoji_is_skipped(tmp_path):
    result = read(tmp_path, '{"key": "a\\ud83d", "value": 1}\n{"key": "b", "value": 2}\n')
    assert result.keys == ["b"]
    assert "Skipped 1 row: not JSON (line 1" in result.report
