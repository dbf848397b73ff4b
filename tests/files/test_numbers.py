import pytest

from shiftwatch.files import reader
from shiftwatch.files.options import FileError
from tests.support.scanning import read


def column(*cells):
    return "key;value\n" + "".join(f"a;{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234.5", "12"], [1234.5, 12]),
        (["1.234,5", "12"], [1234.5, 12]),
        (["1\u202f234,5", "1\xa0000"], [1234.5, 1000]),
        (["1'234.5"], [1234.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "987", "2,5"], [1234, 987, 2.5]),
        (["0,123"], [0.123]),
        (["1,5E-3", "\u22122"], [0.0015, -2]),
        (["-$1,200.50", "12.5 %", "3 €"], [-1200.5, 12.5, 3]),
        (["\uff11\uff12.\uff15"], [12.5]),
        (["TRUE", "false"], [True, False]),
        (["[1, 2.5]", "3"], [[1, 2.5], 3]),
    ],
)
def test_numbers_are_read_with_the_mark_that_their_column_proves(tmp_path, cells, numbers):
    assert read(tmp_path, column(*cells)).field("value") == numbers


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_column_that_proves_nothing_is_asked_about(tmp_path, cell, point, comma):
    with pytest.raises(FileError, match=f'line 3: "{cell}" in "value" is {point} .* {comma} .*--decimal'):
        read(tmp_path, column(987, cell))
    assert read(tmp_path, column(987, cell), decimal=".").field("value") == [987, point]
    assert read(tmp_path, column(987, cell), decimal=",").field("value") == [987, comma]


def test_three_decimals_throughout_are_read_with_a_point_and_a_note(tmp_path):
    result = read(tmp_path, column("1.234", "12.500"))
    assert result.field("value") == [1.234, 12.5]
    assert "--decimal ," in result.report


def test_proof_many_batches_later_settles_the_first_rows(tmp_path):
    assert read(tmp_path, column(*["1,234"] * 40_000, "0,5")).field("value")[0] == 1.234


def test_rows_are_not_held_without_limit_for_proof(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "LOOKAHEAD_ROWS", 10_000)
    with pytest.raises(FileError, match=r"line 2: .*--decimal"):
        read(tmp_path, column(*["1,234"] * 40_000, "0,5"))


@pytest.mark.parametrize("cells", [("1.5", "2,5"), ("1,5", "2.5")])
def test_a_column_with_both_marks_stops_the_read(tmp_path, cells):
    with pytest.raises(FileError, match=f'line 3: "{cells[1]}" .* but other rows'):
        read(tmp_path, column(*cells))


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 7", "1.2.3", "12 34", "NaN", "-inf", "1e999"])
def test_what_is_no_finite_number_is_never_turned_into_one(tmp_path, cell):
    assert read(tmp_path, column("1.5", cell)).field("value") == [1.5, cell]
