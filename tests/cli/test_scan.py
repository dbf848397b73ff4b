import io
import json
import math
import subprocess
import sys

import numpy as np
import pytest

from shiftwatch.errors import ShiftwatchError
from tests.support.scanning import as_csv, saved, scan, shifting_rows, shiftwatch

ROWS = shifting_rows()
COMMAND = [sys.executable, "-c", "from shiftwatch.cli.main import main; main()", "scan"]


@pytest.fixture
def clean(tmp_path):
    return saved(tmp_path, as_csv(ROWS), "clean.csv")


def test_each_changed_key_alarms_once_near_its_change(capsys, clean):
    alarms, summary = scan(capsys, clean)
    assert sorted((alarm["key"], alarm["kind"]) for alarm in alarms) == [("falls", "down"), ("rises", "up")]
    for alarm in alarms:
        assert abs(alarm["change_index"] - 301) <= 5
        assert alarm["time"].startswith("2021-03-01T05:")
    assert summary == "Scanned 1,800 rows: 1,800 events, 3 keys, 2 alarms.\n"


def test_a_spreadsheets_export_gives_the_clean_files_alarms(capsys, tmp_path, clean):
    rows = [f"{time:%d.%m.%Y %H:%M};{key};{str(value).replace('.', ',')}" for key, time, value in ROWS]
    export = "\r\n".join(["Messwerte März", "", "Time;KEY ;Value", *rows[:9], ";;", *rows[9:]]).encode(
        "cp1252"
    )
    assert scan(capsys, saved(tmp_path, export))[0] == scan(capsys, clean)[0]


def test_json_lines_on_standard_input_give_the_same_alarms(capsys, monkeypatch, clean):
    lines = [json.dumps({"host": key, "at": time.timestamp(), "cpu": {"user": v}}) for key, time, v in ROWS]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("\n".join(lines).encode())))
    assert (
        scan(capsys, "-", "--key", "host", "--time", "at", "--value", "cpu.user")[0] == scan(capsys, clean)[0]
    )


def test_skipped_rows_are_reported_and_change_no_alarm(capsys, tmp_path, clean):
    bad = [("rises", ROWS[0][1], cell) for cell in ("", "NaN", "inf", "#REF!")]
    alarms, summary = scan(capsys, saved(tmp_path, as_csv([*ROWS[:100], *bad, *ROWS[100:]])))
    assert alarms == scan(capsys, clean)[0]
    assert "1,804 rows: 1,800 events" in summary
    assert "Skipped 2 rows: a value that is not finite (first at line 103" in summary
    assert "#REF!" in summary


@pytest.mark.parametrize(
    ("content", "message"),
    [("key,value\n", "no rows of data"), ("value\nred\n", r"(?s)none of its rows.*red.*category")],
)
def test_a_file_without_a_usable_row_is_an_error(capsys, tmp_path, content, message):
    with pytest.raises(ShiftwatchError, match=message):
        scan(capsys, saved(tmp_path, content))


def test_the_trace_has_every_event_and_marks_the_alarms(capsys, clean):
    trace, _ = scan(capsys, clean, "--trace")
    assert list(trace[0]) == ["key", "event_index", "p_value", "log_statistic", "alarm"]
    assert [(line["key"], line["event_index"]) for line in trace] == [
        (key, number // 3 + 1) for number, (key, _, _) in enumerate(ROWS)
    ]
    marked = [(line["key"], line["event_index"], line["log_statistic"]) for line in trace if line["alarm"]]
    assert marked == [
        (alarm["key"], alarm["event_index"], pytest.approx(math.log(alarm["statistic"])))
        for alarm in scan(capsys, clean)[0]
    ]


def test_monitors_watch_numbers_categories_and_vectors_of_one_file(capsys, tmp_path):
    random = np.random.default_rng(0)
    rows = [
        (
            random.normal(3 * late),
            random.choice(["200", "503"], p=[0.5, 0.5] if late else [0.99, 0.01]),
            f'"{random.normal(2 * late, size=4).tolist()}"',
        )
        for late in [False] * 600 + [True] * 200
    ]
    config = """
        [monitors.latency]
        input = { value = "http.ms" }
        [monitors.status]
        input = { value = "code" }
        detector = { score = "category" }
        [monitors.meaning]
        input = { value = "embedding" }
        detector = { score = "vector" }
    """
    arguments = (
        saved(tmp_path, as_csv(rows, "http.ms,code,embedding")),
        "--config",
        saved(tmp_path, config, "c.toml"),
    )
    alarms, summary = scan(capsys, *arguments, "--plot", tmp_path / "all.png")
    assert sorted(alarm["monitor"] for alarm in alarms) == ["latency", "meaning", "status"]
    assert all(alarm["event_index"] > 600 for alarm in alarms)
    assert "Drew 3 streams" in summary
    trace, _ = scan(capsys, *arguments, "--trace")
    assert [line["monitor"] for line in trace[:6]] == ["latency", "status", "meaning"] * 2


def test_arrays_of_observations_alarm_like_single_ones(capsys, tmp_path):
    values = [value for key, _, value in ROWS if key == "rises"]
    singly = saved(tmp_path, "\n".join(map(str, values)), "singly.txt")
    in_tens = saved(tmp_path, "\n".join(str(values[start : start + 10]) for start in range(0, 600, 10)))
    alarms, summary = scan(capsys, in_tens)
    assert alarms == scan(capsys, singly)[0] != []
    assert 'score = "vector"' in summary


def test_the_summary_says_how_to_ignore_slight_changes_until_that_is_done(capsys, monkeypatch, tmp_path):
    rows = [(key, time, value + 1000) for key, time, value in shifting_rows(["rises", "falls", "falls too"])]
    file = saved(tmp_path, as_csv(rows))
    assert "Slight changes: 3 alarms moved the level by under 1%" in scan(capsys, file)[1]
    monkeypatch.setenv("SHIFTWATCH_DETECTOR__MIN_CHANGE", "1")
    assert scan(capsys, file)[1] == "Scanned 1,800 rows: 1,800 events, 3 keys, 3 alarms.\n"


def test_the_summary_advises_on_a_counter(capsys, tmp_path):
    counter = np.random.default_rng(0).poisson(5, 500).cumsum()
    assert 'score = "difference"' in scan(capsys, saved(tmp_path, "\n".join(map(str, counter))))[1]


def test_a_terminal_gets_a_table_in_which_keys_are_plain_text(capsys, monkeypatch, tmp_path):
    keys = ["rises [red]x[/red] :smile:", "rises \u202eup", "falls \x1b[2J"]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shiftwatch("scan", saved(tmp_path, as_csv(shifting_rows(keys))))
    heading, *lines = capsys.readouterr().out.splitlines()
    assert heading.split()[:4] == ["KEY", "CHANGE", "BEFORE", "AFTER"]
    assert sorted(line[: heading.index("CHANGE")].rstrip() for line in lines) == [
        "hex:" + keys[2].encode().hex(),
        keys[0],
        "rises \\u202eup",
    ]


def test_alarms_leave_while_standard_input_is_still_open(clean):
    with subprocess.Popen([*COMMAND, "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(clean.read_bytes())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["key"] in ("rises", "falls")
        process.communicate()
    assert process.returncode == 0


def test_a_reader_that_leaves_early_ends_the_scan_quietly(clean):
    with subprocess.Popen(
        [*COMMAND, clean, "--trace"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0
