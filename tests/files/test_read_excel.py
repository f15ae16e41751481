"""Workbooks."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pyrel import DataError, DataWarning, _limits, read

TABLE = [["lot", "hours", "n"], ["A", 0.1, 1], ["B", 1.234, 2]]
EXPECTED = pd.DataFrame(TABLE[1:], columns=TABLE[0])


@pytest.fixture
def save(tmp_path):
    def save(rows, edit=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        edit(book.active)
        book.save(tmp_path / "life.xlsx")
        return tmp_path / "life.xlsx"

    return save


def rewrite(path, old, new):
    """Change the first sheet's XML, as other programs would have written it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in parts[sheet]
    parts[sheet] = parts[sheet].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        [["Pump test"], [], *TABLE],
        [["Pump test"], *([None, None, *row] for row in TABLE)],
        [TABLE[0], TABLE[1], [" "], TABLE[2]],
        [[" lot", "hours ", "n"], ["A ", "0,1", "1"], TABLE[2]],
        [[None, *TABLE[0]], ["1", *TABLE[1]], ["2", *TABLE[2]]],
    ],
    ids=["clean", "title", "margin", "empty row", "numbers as text", "row names"],
)
def test_same_table(save, rows):
    assert_frame_equal(read(save(rows)), EXPECTED, check_exact=True)


def test_types(save):
    day, span = dt.datetime(2024, 2, 29, 8), dt.timedelta(hours=36, minutes=30)
    frame = read(
        save(
            [
                ["day", "life", "failed", "status", "stray", "gap"],
                [day, span, True, "F", 1.5, "#N/A"],
                [None, dt.time(1, 30), False, "F", "#DIV/0!", 2],
            ]
        )
    )
    assert frame["day"].tolist() == [day, pd.NaT]
    assert frame["life"].tolist() == [span, dt.timedelta(minutes=90)]
    assert frame["failed"].dtype == bool
    assert frame["failed"].tolist() == [True, False]
    assert frame["status"].tolist() == ["F", "F"]
    assert frame["stray"].tolist() == ["1.5", "#DIV/0!"]
    np.testing.assert_array_equal(frame["gap"], [np.nan, 2])


def test_durations_shown_as_clock_times(save):
    def as_clock(sheet):
        sheet["A2"].number_format = sheet["A3"].number_format = "h:mm"

    life = read(save([["life"], [0.25], [1.5]], as_clock))["life"]
    assert life.tolist() == [dt.timedelta(hours=6), dt.timedelta(hours=36)]


def test_merged_label_covers_its_rows(save):
    path = save([["lot", "t"], ["A", 1], [None, 2], ["B", 3]], lambda s: s.merge_cells("A2:A3"))
    assert read(path)["lot"].tolist() == ["A", "A", "B"]


def test_total_row(save):
    with pytest.warns(DataWarning, match="row 4: skipped the row 'Total'"):
        assert_frame_equal(read(save([*TABLE, ["Total", 1.334]])), EXPECTED)


def test_several_sheets(save):
    def add_sheets(sheet):
        sheet.parent.create_sheet("Empty")
        other = sheet.parent.create_sheet("Lab")
        other["A1"], other["A2"] = "t", 9

    path = save(TABLE, add_sheets)
    with pytest.raises(DataError, match=r"several sheets hold data: 'Sheet', 'Lab'.*--sheet"):
        read(path)
    for sheet in ("Lab", 3, "3"):
        assert read(path, sheet=sheet).to_dict("list") == {"t": [9]}
    with pytest.raises(DataError, match="Did you mean 'Lab'"):
        read(path, sheet="lab")
    with pytest.raises(DataError, match="sheet 'Empty': the sheet is empty"):
        read(path, sheet="Empty")


def test_notes_and_empty_sheets_are_passed_over(save):
    def add_sheets(sheet):
        sheet.parent.create_sheet("New", 0)
        sheet.parent.create_sheet("Read me", 0)["A1"] = "Exported in 2024"

    assert_frame_equal(read(save(TABLE, add_sheets)), EXPECTED)


def test_formula_gives_its_saved_result_or_a_message(save):
    path = save([["t"], [1], ["=A2*2"]])
    with pytest.raises(DataError, match="row 3: the formula in column A has no saved result"):
        read(path)
    rewrite(path, b"</f>", b"</f><v>2</v>")
    assert read(path)["t"].tolist() == [1, 2]


def test_missing_header(save):
    path = save(TABLE[1:])
    with pytest.raises(DataError, match=r"row 1: .*column names"):
        read(path)
    assert read(path, header=0)["V2"].tolist() == [0.1, 1.234]


@pytest.mark.parametrize("declared", [b"A1:XFD1048576", b"A1:A1"])
def test_declared_size_is_ignored(save, declared):
    assert_frame_equal(read(rewrite(save(TABLE), b"A1:C3", declared)), EXPECTED)


def test_row_beyond_excel(save):
    with pytest.raises(DataError, match="limit of 1,048,576 rows"):
        read(rewrite(save(TABLE), b'<row r="3"', b'<row r="2000000000"'))


def test_one_far_cell_does_not_make_a_huge_table(save):
    path = save([["t"]] + [[1]] * 2000, lambda sheet: sheet.cell(5, 16_384, 1))
    with pytest.raises(DataError, match="limit of 25,000,000 cells"):
        read(path)


def test_unpacked_size(save, monkeypatch):
    path = rewrite(save(TABLE), b"<sheetData>", b"<sheetData>" + b" " * 100_000)
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(DataError, match="unpacked, the workbook is over the limit of 100,000"):
        read(path)


def test_entities_and_damage(save):
    path = rewrite(save(TABLE), b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet')
    with pytest.raises(DataError, match="XML entities"):
        read(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(DataError, match=r"not a readable \.xlsx"):
        read(path)


@pytest.mark.parametrize("numbers", [[1200, 2400], [45, 80], [870.5, 12.5]])
def test_text_that_may_be_thousands_among_true_numbers(save, numbers):
    path = save([["t"], ["1.350"], *([x] for x in numbers)])
    with pytest.raises(DataError, match=r"row 2: '1.350' in column 't' may be 1350 or 1.350"):
        read(path)
    assert read(path, thousands=".")["t"].tolist() == [1350, *numbers]
    assert read(path, decimal=".")["t"].tolist() == [1.35, *numbers]


def test_text_among_small_fractions_is_one_too(save):
    assert read(save([["t"], ["1.350"], [2.25], [3]]))["t"].tolist() == [1.35, 2.25, 3]


def test_missing_codes(save):
    day = dt.datetime(2024, 2, 29)
    frame = read(save([["t", "end"], [1, day], [999, "open"], ["*", day]]), na=[999, "open"])
    np.testing.assert_array_equal(frame["t"], [1, np.nan, np.nan])
    assert frame["end"].tolist() == [day, pd.NaT, day]
