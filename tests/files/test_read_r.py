"""R's own files. files/make_files.R wrote the fixtures."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pyrel import DataError, DataWarning, Surv, Weibull, read

FILES = Path(__file__).parent / "files"
SMALL = pd.DataFrame({"lot": ["a b", '5" pipe', np.nan], "hours": [1.5, np.nan, 1234.25]})


@pytest.mark.parametrize("stem", ["units", "units_xz", "units_bzip2_v2", "units_ascii"])
def test_column_types(stem):
    frame = read(FILES / f"{stem}.rds")
    # R's ASCII format keeps only 16 digits.
    first = 0.3 if stem == "units_ascii" else 0.1 + 0.2
    expected = pd.DataFrame(
        {
            "hours": [first, 1234.5, np.nan],
            "count": [2, np.nan, 5],
            "id": [1, 2, 3],
            "failed": pd.array([True, False, None]),
            "site": ["서울", np.nan, "Köln"],
            "lot": pd.Categorical(["b", None, "a"], ["b", "a", "unused"]),
            "stress": pd.Categorical(["high", "low", "high"], ["low", "high"], ordered=True),
            "life": pd.to_timedelta(["90min", None, "36h"]).as_unit("ns"),
            "day": pd.to_datetime(["2024-02-29", None, "1969-12-31"]).as_unit("us"),
            "stamp": pd.DatetimeIndex(
                ["2024-07-01 09:30", None, "2024-01-01 00:00"], tz="Asia/Seoul"
            ).as_unit("us"),
        }
    )
    assert_frame_equal(frame, expected, check_exact=True)


def test_compact_vectors():
    expected = {
        "sorted": [1.0, 2, 3],
        "text": ["10", np.nan, "30"],
        "down": [3, 2, 1],
        "level": pd.Categorical(["a", None, "b"]),
    }
    assert_frame_equal(read(FILES / "compact.rds"), pd.DataFrame(expected))


def test_only_frame_is_found_among_functions_and_fits():
    assert_frame_equal(read(FILES / "one_frame.RData"), SMALL)


@pytest.mark.parametrize(("file", "name"), [("two_frames.RData", "small"), ("list.rds", "first")])
def test_several_frames(file, name):
    with pytest.raises(DataError, match=rf"several data frames.*name='{name}' \(--name"):
        read(FILES / file)
    assert_frame_equal(read(FILES / file, name=name), SMALL)
    with pytest.raises(DataError, match=f"Did you mean '{name}'"):
        read(FILES / file, name=name.upper())


def test_vector_is_one_column():
    assert read(FILES / "vector.rds").to_dict("list") == {"x": [3.5, 7]}


def test_surv_becomes_columns():
    expected = {"lot": ["a", "b"], "y.time": [5, 8], "y.status": [1, 0]}
    assert read(FILES / "surv_right.rds").to_dict("list") == expected
    with pytest.warns(DataWarning, match=r'Surv\(y.time, y.status, type="left"\)'):
        assert read(FILES / "surv_left.rds").to_dict("list") == expected


def test_a_surv_column_stands_left_of_the_tilde():
    with pytest.warns(DataWarning, match="became plain columns"):
        data = read(FILES / "surv_left.rds")
    assert Weibull.from_formula("y ~ 1", data).y == Surv([5, 8], [1, 0], type="left")


def test_the_status_of_a_multi_state_surv_is_a_factor_that_starts_with_the_survivors():
    status = read(FILES / "surv_states.rds")["y.status"]
    assert status.cat.categories[0] == "censored" and len(status.cat.categories) > 1


def test_list_column_is_left_out():
    with pytest.warns(DataWarning, match="column 'y' is left out"):
        assert read(FILES / "list_column.rds").to_dict("list") == {"lot": ["a", "b"]}


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("function.rds", "not a data frame"),
        ("huge_sequence.rds", "over the limit of 2 GiB"),
    ],
)
def test_refusals(file, message):
    with pytest.raises(DataError, match=message):
        read(FILES / file)


def test_file_cut_short(tmp_path):
    whole = gzip.decompress((FILES / "units.rds").read_bytes())
    for end in range(20, len(whole), 37):
        (tmp_path / "cut.rds").write_bytes(whole[:end])
        with pytest.raises(DataError, match="damaged"):
            read(tmp_path / "cut.rds")


@pytest.mark.parametrize("stem", ["fits", "fits_ascii", "crowded"])
def test_frame_is_read_whatever_else_the_workspace_holds(stem):
    limit = sys.getrecursionlimit()
    assert_frame_equal(read(FILES / f"{stem}.RData"), SMALL)
    assert sys.getrecursionlimit() == limit


def test_classes_of_lubridate_and_haven():
    frame = read(FILES / "classes.rds")
    hours = frame[["period", "duration"]] / pd.Timedelta(hours=1)
    # A year is 8766 hours, and a month 730.5.
    np.testing.assert_allclose(hours, [[34.51, 0.5], [10_227, 2], [np.nan, np.nan]])
    expected = {
        "listed": [10, np.nan, np.nan],
        "range": [np.nan, 0, 5],
        "text": ["a", np.nan, "b"],
        "status": [1.0, 0, 1],
        "asis": [1.0, 2, 3],
    }
    assert_frame_equal(frame[list(expected)], pd.DataFrame(expected))


def test_durations_keep_their_units():
    units = {"period": "secs", "duration": "secs", "age": "days"}
    assert read(FILES / "classes.rds").attrs == {"units": units}
    assert read(FILES / "units.rds", na=5).attrs == {"units": {"life": "hours"}}
    assert read(FILES / "vector.rds").attrs == {}


def test_unknown_class():
    with pytest.warns(DataWarning, match="column 'hours' has the R class 'units'"):
        assert read(FILES / "unknown_class.rds")["hours"].tolist() == [1, 2, 3]


def test_code_labelled_unknown_but_not_declared_missing():
    path = FILES / "undeclared_missing.rds"
    with pytest.warns(DataWarning, match="999, labelled 'Unknown'.*--na '999'"):
        assert read(path)["hours"].tolist() == [1, 999, 3]
    np.testing.assert_array_equal(read(path, na=999)["hours"], [1, np.nan, 3])
