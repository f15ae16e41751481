"""Text files, as people save them."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import pyrel
from pyrel import DataError, DataWarning, read

FILES = Path(__file__).parent / "files"
DATASETS = sorted((Path(pyrel.__file__).parent / "datasets").glob("*.csv"))
CLEAN = "lot,hours,n\nA,0.5,1\nB,1234.25,2\nA,7,4\n"
EXPECTED = pd.DataFrame({"lot": ["A", "B", "A"], "hours": [0.5, 1234.25, 7], "n": [1, 2, 4]})


def assert_same(frame, expected):
    assert_frame_equal(frame, pd.DataFrame(expected), check_exact=True)


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "life.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


@pytest.mark.parametrize("path", DATASETS, ids=lambda path: path.stem)
def test_bundled_data_in_both_conventions(load, path):
    decimals = pd.read_csv(path).select_dtypes(float).columns
    expected = pd.read_csv(path, converters=dict.fromkeys(decimals, lambda t: float(t or "nan")))
    assert_same(read(path), expected)
    assert_same(load(path.read_text().replace(",", ";").replace(".", ",")), expected)


SAME_TABLE = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": " lot   hours  n\n A       0.5  1\n B   1234.25  2 \n A \t 7  4\n",
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "space after quote": CLEAN.replace("B,", '"B" ,'),
    "title": "Test 4, spring\n\n" + CLEAN,
    "padded title": "Test 4,,\n,,\n" + CLEAN,
    "metadata": "Operator,Kim\nRows,3\n\n" + CLEAN,
    "group names": "Unit,Result,\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "fence": "```csv\n" + CLEAN + "```\n",
    "empty rows": CLEAN.replace("\nB", '\n\n  \n"","",""\nB') + ",,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in data": CLEAN.replace("\n", ",\n").replace("n,\n", "n\n"),
    "thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "german": "lot;hours;n\nA;0,5;1\nB;1.234,25;2\nA;7;4\n",
    "french": "lot;hours;n\nA;0,5;1\nB;1\u202f234,25;2\nA;7;4\n",
    "quoted decimal commas": 'lot,hours,n\nA,"0,5",1\nB,"1234,25",2\nA,7,4\n',
    "wide digits": CLEAN.replace("0.5", "０．５"),
    "nul padding": CLEAN.replace("B", "B\0\0"),
    "row names": '"lot","hours","n"\n"3",A,0.5,1\n"8",B,1234.25,2\n"9",A,7,4\n',
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_same_table(load, content):
    assert_same(load(content), EXPECTED)


@pytest.mark.parametrize("path", sorted(FILES.glob("write_*")), ids=lambda path: path.stem)
def test_written_by_r(path):
    assert_same(read(path), {"lot": ["a b", '5" pipe', np.nan], "hours": [1.5, np.nan, 1234.25]})


@pytest.mark.parametrize(
    ("encoding", "label"),
    [("cp949", label) for label in ("고장", "A형", "온도(℃)", "갑", "중도 절단")]
    + [("cp1252", label) for label in ("Größe", "café", "85°C", "µm", "Ação", "à – l’eau")],
)
def test_code_pages(load, encoding, label):
    assert_same(load(f"lot,t\n{label},1\n".encode(encoding)), {"lot": [label], "t": [1]})


@pytest.mark.parametrize(
    ("encoding", "label"), [("cp1251", "отказ"), ("shift_jis", "故障"), ("cp1252", "AÇÃO")]
)
def test_unclear_code_page_is_asked_about(load, encoding, label):
    content = f"lot,t\n{label},1\n".encode(encoding)
    with pytest.raises(DataError, match=r"line 2: .*encoding=.*--encoding"):
        load(content)
    assert load(content, encoding=encoding)["lot"].tolist() == [label]


def test_composed_and_decomposed_labels_are_one_group(load):
    assert load("lot,t\ncafe\u0301,1\ncaf\xe9,2\n")["lot"].tolist() == ["café", "café"]
    assert load("lot,t\na\xa0b,1\na b,2\n")["lot"].tolist() == ["a b", "a b"]


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("t\n0,41\n12\n3,5\n", {}, [0.41, 12, 3.5]),
        ("Pump test\n\nt\n1,5\n\n7,25\n", {}, [1.5, 7.25]),
        ("Pump test\n\nhours\n1\n7\n", {"header": 3}, [1, 7]),
        ("t\n1 234\n5 678\n", {}, [1234, 5678]),
        ("t\n1.234\n2.500\n", {}, [1.234, 2.5]),
        ("t\n1\nNA\nn/a\n3\n", {}, [1, np.nan, np.nan, 3]),
        ("t\n1,234\n870\n", {"decimal": ","}, [1.234, 870]),
        ("t\n1,234\n870\n", {"thousands": ","}, [1234, 870]),
        ("t\n1.234\n870\n", {"thousands": "."}, [1234, 870]),
        ("t\n1,5\n2,7\n", {"decimal": ","}, [1.5, 2.7]),
        ("t\n1,5\n2,7\n", {"sep": ","}, [5, 7]),
        ("x;t\n0,5;1,234\n0,5;2,000\n", {}, [1.234, 2]),
        ("x;t\n0,5;1.234\n0,5;870\n", {}, [1234, 870]),
        ('x,t\n0.5,"1,234"\n0.5,870\n', {}, [1234, 870]),
        ("x;t\n" + "a;1\n" * 600 + "a;2,5\n", {}, [1] * 600 + [2.5]),
        ("x;t\n" + "a;0,5\n" * 600 + "a;1.234\n", {}, [0.5] * 600 + [1234]),
        ("life, h\n0,5\n2,7\n", {"decimal": ","}, [0.5, 2.7]),
        ("t\tflag\n1\t\n2\t\n3\t1\n", {}, [np.nan, np.nan, 1]),
        ("1.5\n2.5\n", {"header": 0}, [1.5, 2.5]),
        ("t,30\n1,2\n3,4\n", {"header": 1}, [2, 4]),
        ("x\tt\n1\t2\n", {"sep": "\\t"}, [2]),
    ],
)
def test_last_column(load, content, options, values):
    np.testing.assert_array_equal(load(content, **options).iloc[:, -1], values)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["F", "F"], ["F", "F"]),
        (["F", "S", "T"], ["F", "S", "T"]),
        (["failed", "None", "null"], ["failed", "None", "null"]),
        ([">100", "2", "3"], [">100", "2", "3"]),
        (["1,5", "broken", "3"], ["1.5", "broken", "3"]),
        (["TRUE", "FALSE"], [True, False]),
        (["TRUE ", "NA", "false"], [True, pd.NA, False]),
    ],
)
def test_words(load, cells, values):
    frame = load("id;x\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells)))
    assert frame["x"].tolist() == values


def test_stray_first_value_is_not_taken_for_the_header(load):
    assert load("t\n>100\n2\n3\n")["t"].tolist() == [">100", "2", "3"]
    assert load("lot,t\nA,broken\nA,2\nB,3\n")["t"].tolist() == ["broken", "2", "3"]


def test_quoted_separators_and_line_breaks(load):
    frame = load('t,note\n1,"worn, then\ncracked"\n2,5" pipe\n')
    assert_same(frame, {"t": [1, 2], "note": ["worn, then\ncracked", '5" pipe']})


def test_labels_that_change_after_the_first_rows(load):
    frame = load("lot,t,ok\n" + "A,1,TRUE\n" * 600 + "NA,2,NA\n7,3,FALSE\nA ,4,TRUE\n")
    assert_same(
        frame.tail(3).reset_index(drop=True),
        {"lot": [np.nan, "7", "A"], "t": [2, 3, 4], "ok": pd.array([None, False, True])},
    )


def test_types_that_change_between_the_chunks_of_pandas(load):
    n = 300_000
    frame = load("lot,t,ok\n" + "A,1,TRUE\n" * n + "007,2.5,0\n" * (n - 1))
    assert frame.iloc[[0, -1]].to_numpy().tolist() == [["A", 1, "TRUE"], ["007", 2.5, "0"]]


def test_named_rows_are_kept(load):
    assert_same(load('"","t"\n"pump",1\n"fan",2\n'), {"V1": ["pump", "fan"], "t": [1, 2]})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t\n870\n1,234\n", {}, r"line 3: '1,234'.* 1\.234 or 1234.*decimal=',' \(--decimal"),
        ("t\n870\n1.234\n", {}, r"line 3: '1.234'.*--decimal"),
        ("x;t\na;1.234\n", {}, r"line 2: '1.234'.*--decimal"),
        ("lot;t\n1.1;1,234\n1.2;2,345\n", {}, r"line 2: '1,234'.*--decimal"),
        ("x;t\na;1,5\n\na;2.5\n", {}, r"line 4: .*'2.5'.*line 2, '1,5'"),
        ("t\n1,5\n2,7\n", {}, r"line 2: '1,5' may be one number or two.*--sep"),
        ("id,t\n1,0,47\n2,0,58\n", {}, r"line 2: '1,0,47' has one field more"),
        ("a,b\n1,2\n3\n5,6\n", {}, r"line 3: '3' has 1 field where the table has 2"),
        ("a,b\n1,2\n3,4,5\n6\n7,8\n", {}, r"line 3: '3,4,5' has 3 fields"),
        ("a,b\n" + "1,2\n" * 900 + "3\n", {}, r"line 902: '3' has 1 field"),
        ('a,b\n1,x\n2,"y\n3,z\n', {}, r"line 3: .*unmatched quote"),
        ('a,b\n1,x\n2,"\n3,"\n4,y\n', {}, r"line 3: .*unmatched quote"),
        ("t,t\n1,2\n", {}, r"line 1: 2 columns are named 't'"),
        ("38,0.47\n36,0.73\n", {}, r"line 1: .*column names.*header=0 \(--header 0\)"),
        ("A,0.47\nB,0.73\n", {}, r"line 1: .*column names"),
        ("a,b\n1,2\n3,4\n\na,b\n5,6\n7,8\n", {}, r"line 5: .*second header.*--header 5"),
        ("a,b\n1,2\n3,4\n5,6\n\n" + CLEAN + "B,8,9\n" * 3, {}, r"line 2: .*above.*--header 6"),
        (CLEAN + "Total,9,9\n", {}, r"line 5: 'Total' looks like a summary row"),
        (CLEAN + "Mean,400,2.5\n", {}, r"line 5: 'Mean' looks like a summary row"),
        ("a,b\n", {}, "no data"),
        ("\n \n", {}, "empty"),
        ("lot,t\nZoë,1\n".encode() + b"Zo\xeb,2\n", {}, "line 3: .*--encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\xff", {}, "not a CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, r"old \.xls"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "damaged"),
        (CLEAN, {"header": 0}, "looks like a header.*header=1"),
        (CLEAN, {"header": 40}, "line 40: .*no header"),
        (CLEAN, {"header": -1}, "must be a line number"),
        (CLEAN, {"sheet": "a"}, "does not apply to a text file"),
        (CLEAN, {"encoding": "klingon"}, "no text encoding 'klingon'"),
        (CLEAN, {"sep": ";;"}, "one punctuation mark"),
        (CLEAN, {"decimal": ",", "thousands": ","}, "must differ"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals(load, content, options, message):
    with pytest.raises(DataError, match=rf"life\.csv.*{message}") as caught:
        load(content, **options)
    assert "\n" not in str(caught.value)


def test_missing_file(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv: cannot be opened"):
        read(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Mean,413.9,2.3\n", "line 5: skipped the row 'Mean'"),
        (CLEAN + "Total,1241.75,\n", "line 5: skipped the row 'Total'"),
        (CLEAN.replace("n\n", "n\n,(h),\n"), r"line 2: skipped '\(h\)' as a row of units"),
        (CLEAN.replace("n\n", "n\n-,-,-\n"), "line 2: skipped '-, -, -'"),
        ("Unit,Life,Size\n" + CLEAN, "line 2: took 'lot, hours, n' as the header"),
    ],
)
def test_skipped_rows_are_reported(load, content, message):
    with pytest.warns(DataWarning, match=message):
        assert_same(load(content), EXPECTED)


def test_possible_totals_are_kept_and_reported(load):
    with pytest.warns(DataWarning, match="line 7: the last row equals the sum"):
        assert load("t\n1\n2\n3\n4\n5\n15\n")["t"].tolist() == [1, 2, 3, 4, 5, 15]
    with pytest.warns(DataWarning, match="line 3: the row 'Subtotal' is kept"):
        assert load("lot,t\nA,1\nSubtotal,1\nB,2\n")["t"].tolist() == [1, 1, 2]


@settings(deadline=None, max_examples=60)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=4), st.sampled_from(".,"))
def test_floats_round_trip(tmp_path_factory, values, decimal):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    # The padded column takes the slow route, and the other that of pandas.
    rows = (f"{x!r};{x!r}\xa0\n".replace(".", decimal) for x in [0.5, *values])
    path.write_text("a;b\n" + "".join(rows), encoding="utf-8")
    frame = read(path)
    assert frame["a"].tolist() == frame["b"].tolist() == [0.5, *values]


@pytest.mark.parametrize(
    ("cells", "na", "values"),
    [
        (["*", "2", "."], None, [np.nan, 2, np.nan]),
        (["*", "*", "*"], None, [np.nan] * 3),
        (["*", "", "*"], None, ["*", np.nan, "*"]),
        (["*", "a", "."], None, ["*", "a", "."]),
        (["lost", "lost", "2,5"], "lost", [np.nan, np.nan, 2.5]),
        (["999,0", "-", "2,5"], [999, "-"], [np.nan, np.nan, 2.5]),
        (["-99", "1", "99"], "-99", [np.nan, 1, 99]),
        (["a", "?", "b"], "?", ["a", np.nan, "b"]),
    ],
)
def test_missing_values(load, cells, na, values):
    frame = load("id;x\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells)), na=na)
    assert_same(frame, {"id": [0, 1, 2], "x": values})


def test_word_for_missing_is_not_taken_for_the_header(load):
    assert_same(load("t\nlost\n2\n3\n", na="lost"), {"t": [np.nan, 2, 3]})


def test_na_by_column_is_refused(load):
    with pytest.raises(TypeError, match="every column"):
        load(CLEAN, na={"n": 4})
