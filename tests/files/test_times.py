import pytest

from shiftwatch.files.options import FileError
from tests.support.scanning import read


def column(*cells):
    return "time;value\n" + "".join(f"{cell};1\n" for cell in cells)


def times(directory, *cells, **options):
    return read(directory, column(*cells), **options).field("time")


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T14:05:00Z",
        "2024-01-31 14:05",
        " 2024-01-31 14:05:00.0000000 ",
        "2024-01-31 14:05:00 UTC",
        "2024-01-31 14:05:00 +0000 UTC",
        "2024/1/31 14:05",
        "31/01/2024 14:05",
        "1/31/24 2:05:00 PM",
        "31.01.2024 14:05:00,000",
        "31-Jan-2024 14:05",
        "31/Jan/2024:14:05:00 +0000",
        "January 31, 2024, 2:05 pm",
        "Wed, 31 Jan 2024 14:05:00 GMT",
        "20240131T140500",
        "20240131140500",
        "1706709900",
        "1706709900000",
        "1706709900000000000",
        "1706709900,0",
    ],
)
def test_every_spelling_gives_the_same_instant(tmp_path, cell):
    assert times(tmp_path, cell) == ["2024-01-31T14:05:00Z"]


def test_dates_alone_are_midnight_even_among_times(tmp_path):
    assert times(tmp_path, "2024-01-30 12:00", "2024-01-31")[1] == "2024-01-31T00:00:00Z"
    assert times(tmp_path, "20240131") == times(tmp_path, "1/31/2024 12:00 AM") == ["2024-01-31T00:00:00Z"]


def test_a_zone_applies_only_to_times_that_name_none(tmp_path):
    assert times(
        tmp_path, "2024-07-01 12:00", "2024-01-01 12:00", "2024-01-01 12:00Z", timezone="Europe/Paris"
    ) == [
        "2024-07-01T12:00:00+02:00",
        "2024-01-01T12:00:00+01:00",
        "2024-01-01T12:00:00Z",
    ]
    assert times(tmp_path, "31 Jan 2024 12:00 -05:30") == ["2024-01-31T12:00:00-05:30"]


@pytest.mark.parametrize(("proof", "first"), [("13/02/2024", "2024-02-01"), ("01/13/2024", "2024-01-02")])
def test_a_later_date_settles_the_order_of_day_and_month(tmp_path, proof, first):
    assert times(tmp_path, *["01/02/2024"] * 20_000, proof)[0].startswith(first)


def test_an_order_that_nothing_settles_is_asked_about(tmp_path):
    cells = ("01/01/2024", "01/02/2024")
    with pytest.raises(FileError, match=r'line 3: "01/02/2024" in "time" .*--time-format day-first'):
        times(tmp_path, *cells)
    assert times(tmp_path, *cells, time_format="day-first")[1].startswith("2024-02-01")
    assert times(tmp_path, *cells, time_format="month-first")[1].startswith("2024-01-02")


def test_both_orders_in_one_column_stop_the_read(tmp_path):
    with pytest.raises(FileError, match=r'line 3: "01/14/2024" .* is not day-first'):
        times(tmp_path, "13/01/2024", "01/14/2024")


def test_numbers_that_may_be_serial_dates_are_asked_about(tmp_path):
    with pytest.raises(FileError, match=r"line 2: 45322\.5 .* is 2024-01-31 .*--time-format excel"):
        times(tmp_path, "45322,5")
    assert times(tmp_path, "45322,5", time_format="excel") == ["2024-01-31T12:00:00Z"]
    assert times(tmp_path, "45322", time_format="epoch") == ["1970-01-01T12:35:22Z"]


def test_a_pattern_reads_any_other_spelling(tmp_path):
    assert times(tmp_path, "14h05 2024-031", time_format="%Hh%M %Y-%j") == ["2024-01-31T14:05:00Z"]


@pytest.mark.parametrize("cell", ["soon", "2024-02-30", "31 Jan 2024 12:00 EST", ""])
def test_a_row_without_a_time_is_kept_unless_times_were_asked_for(tmp_path, cell):
    kept = read(tmp_path, column("2024-01-31", cell))
    assert kept.field("time") == ["2024-01-31T00:00:00Z", None]
    assert "Line 3 has no time" in kept.report
    skipped = read(tmp_path, column("2024-01-31", cell), time="time")
    assert len(skipped.events) == 1
    assert 'Skipped 1 row: no time in "time"' in skipped.report


@pytest.mark.parametrize("option", [{"time_format": "dd/mm"}, {"timezone": "Mars/Olympus"}, {"decimal": ";"}])
def test_a_wrong_option_is_named(tmp_path, option):
    with pytest.raises(FileError, match="--" + next(iter(option)).replace("_", "-")):
        times(tmp_path, "2024-01-31", **option)
