"""Parquet, Stata and zip archives, and the formats that are named but not read."""

import datetime as dt
import gzip
import io
import pickle
import sqlite3
import sys
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pyrel import DataError, DataWarning, _limits, read

TESTS = Path(__file__).parents[1]
TABLE = pd.DataFrame({"lot": ["A", "B", "A"], "hours": [0.5, 1234.25, np.nan], "n": [1, 2, 100]})
CSV = TABLE.to_csv(index=False).encode()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def written(frame, kind, **options):
    buffer = io.BytesIO()
    getattr(frame, f"to_{kind}")(buffer, **options)
    return buffer.getvalue()


@pytest.fixture
def load(tmp_path):
    def load(content, file="life", **options):
        (tmp_path / file).write_bytes(content)
        return read(tmp_path / file, **options)

    return load


NARROW = TABLE.astype({"hours": "float32", "n": "int8"})
SAME_TABLE = {
    "parquet": written(NARROW, "parquet"),
    "parquet with row labels": written(TABLE.set_axis([7, 3, 5]), "parquet"),
    "parquet nullable": written(TABLE.convert_dtypes(), "parquet"),
    "stata 114": written(NARROW, "stata", write_index=False, version=114),
    "stata 118": written(NARROW, "stata", write_index=False, version=118),
    "zip": zipped({"life.csv": CSV}),
    "zip from macOS": zipped({"a/": "", "a/life": CSV, "__MACOSX/a/._life": "\0"}),
    "zip with notes": zipped({"README.txt": "Pumps", "plan.pdf": "%PDF-", "life.csv": CSV}),
    "zipped gzip": zipped({"life.csv.gz": gzip.compress(CSV)}),
    "zipped workbook": zipped({"life.xlsx": written(TABLE, "excel", index=False)}),
}


@pytest.mark.parametrize("kind", SAME_TABLE)
def test_same_table(load, kind):
    assert_frame_equal(load(SAME_TABLE[kind]), TABLE, check_exact=True)


@pytest.mark.parametrize("kind", ["parquet", "stata 114", "stata 118", "zip"])
def test_cut_short(load, kind):
    with pytest.raises(DataError, match="not a readable"):
        load(SAME_TABLE[kind][: len(SAME_TABLE[kind]) // 2])


@pytest.mark.parametrize(
    ("kind", "limit"),
    [
        ("parquet", "MAX_CELLS"),
        ("parquet", "MAX_COLUMNS"),
        ("parquet", "MAX_UNPACKED_BYTES"),
        ("stata 118", "MAX_CELLS"),
        ("zip", "MAX_UNPACKED_BYTES"),
    ],
)
def test_limits(load, monkeypatch, kind, limit):
    monkeypatch.setattr(_limits, limit, 2)
    with pytest.raises(DataError, match="over the limit of 2 "):
        load(SAME_TABLE[kind])


def test_parquet_strings_count_each_time_they_repeat(load, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(DataError, match="unpacked, the file is over"):
        load(written(pd.DataFrame({"note": ["x" * 1000] * 200}), "parquet"))


def test_parquet_types(load):
    frame = pd.DataFrame(
        {
            "hours": [Decimal("1.50"), None],
            "day": [dt.date(2024, 2, 29), None],
            "failed": [True, None],
            "stress": pd.Categorical(["high", "low"], ["low", "high"], ordered=True),
            "parts": [[1], [2, 3]],
        },
        index=pd.Index(["p", "q"], name="unit"),
    )
    with pytest.warns(DataWarning, match="'parts' is left out"):
        found = load(written(frame, "parquet"))
    np.testing.assert_array_equal(found["hours"], [1.5, np.nan])
    assert found["day"].tolist() == [pd.Timestamp("2024-02-29"), pd.NaT]
    assert found["failed"].tolist() == [True, pd.NA]
    assert found["stress"].dtype == frame["stress"].dtype
    assert found["unit"].tolist() == ["p", "q"]


def test_parquet_without_pyarrow(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(DataError, match=r'pip install "pyrel-bayes\[parquet\]"'):
        load(SAME_TABLE["parquet"])


def test_stata_value_labels(load):
    frame = pd.DataFrame({"lot": [2, 1, 2], "hours": [5, 999, 7], "note": ["a", "", "b"]})
    labels = {"lot": {1: "South", 2: "North"}, "hours": {999: "unknown"}}
    content = written(frame, "stata", write_index=False, value_labels=labels)
    with pytest.warns(DataWarning, match="'hours' holds 999, labelled 'unknown'"):
        assert load(content)["hours"].tolist() == [5, 999, 7]
    expected = {
        "lot": pd.Categorical(["North", "South", "North"], ["South", "North"]),
        "hours": [5, np.nan, 7],
        "note": ["a", np.nan, "b"],
    }
    assert_frame_equal(load(content, na=999), pd.DataFrame(expected))


def test_choice_in_an_archive(load):
    content = zipped({"a.csv": "t\n1\n", "b.csv": "t;x\n1;2\n3\n"})
    with pytest.raises(DataError, match=r"several files: 'a.csv', 'b.csv'.*--name"):
        load(content)
    assert load(content, name="a.csv")["t"].tolist() == [1]
    with pytest.raises(DataError, match=r"life, b\.csv, line 3"):
        load(content, name="b.csv")


HTML = TABLE.to_html()
NAMED = {
    "html": (HTML.encode(), "HTML"),
    "html in utf-16": (f"\n<!DOCTYPE html>\n<html>{HTML}".encode("utf-16"), "HTML"),
    "html in cp1251": (f"<html>отказ{HTML}".encode("cp1251"), "HTML"),
    "xml": (b'<?xml version="1.0"?>\n<?mso-application?>\n<Workbook>', "XML"),
    "json": (written(TABLE, "json"), "JSON"),
    "json records": (written(TABLE, "json", orient="records", indent=2), "JSON"),
    "json lines": (written(TABLE, "json", orient="records", lines=True), "JSON"),
    "json values": (written(TABLE, "json", orient="values"), "JSON"),
    "feather": (written(TABLE, "feather"), "Feather"),
    "pickle": (pickle.dumps(TABLE), "pickle"),
    "fit": ((TESTS / "storage/saved/v1_accelerated.pyrel").read_bytes(), r"fit.*pyrel\.load"),
    "ods": (zipped({"mimetype": "", "content.xml": ""}), r"\.ods"),
    "xlsb": (zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), r"\.xlsb"),
    "word": (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "Word"),
    "spss": (b"$FL2@(#) IBM SPSS STATISTICS", "SPSS"),
    "sas": (bytes(12) + bytes.fromhex("c2ea8160b31411cf"), "SAS"),
    "sas transport": (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "SAS"),
    "hdf5": (b"\x89HDF\r\n\x1a\n\0", "HDF5"),
    "pdf": (b"%PDF-1.7\n", "PDF"),
    "zipped pdf": (zipped({"life.pdf": "%PDF-1.7\n"}), "PDF"),
    "zipped zip": (zipped({"life.zip": SAME_TABLE["zip"]}), "archive inside"),
}


@pytest.mark.parametrize("kind", NAMED)
def test_other_formats_are_named(load, kind):
    content, name = NAMED[kind]
    with pytest.raises(DataError, match=rf"life\.xls.*: this is .*{name}"):
        load(content, "life.xls")


@pytest.mark.parametrize(("file", "name"), [("a.MTW", "Minitab"), ("a.jmp", "JMP")])
def test_formats_known_by_their_suffix(load, file, name):
    with pytest.raises(DataError, match=f"this is a {name}"):
        load(b"\xd0\xcf\x11\xe0\0", file)
    assert_frame_equal(load(CSV, file), TABLE)


def test_database_is_named(tmp_path):
    with closing(sqlite3.connect(tmp_path / "life.db")) as connection:
        TABLE.to_sql("life", connection)
    with pytest.raises(DataError, match="SQLite"):
        read(tmp_path / "life.db")


@pytest.mark.parametrize("name", ["MTBF", "PAR1", "ORC", "<id>", "<table>", "[id]", "{id}", "ID"])
@pytest.mark.parametrize("sep", ";\t")
def test_column_names_that_resemble_a_signature(load, name, sep):
    text = f"{name}{sep}Part\n1{sep}2\n"
    for encoding in ("utf-8", "utf-16-le"):
        assert load(text.encode(encoding)).to_dict("list") == {name: [1], "Part": [2]}
