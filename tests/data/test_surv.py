import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyrel
from pyrel import DataError, Surv

INF, NAN = np.inf, np.nan


def rows(y):
    return y.to_frame().to_numpy().tolist()


@pytest.mark.parametrize(
    "status",
    [
        [1, 0],
        [2, 1],
        [True, False],
        [1.0, 0.0],
        ["1", "0"],
        ["failed", "censored"],
        [" F", "s "],
        ["T", "F"],
        ["Yes", "NO"],
        pd.Categorical(["FAILED", "Suspended"]),
        pd.array([True, False], dtype="boolean"),
        pd.Series([2, 1], dtype="Int64"),
    ],
    ids=str,
)
def test_status_codings(status):
    assert rows(Surv([5, 8], status)) == [[5, 5, 0, 1], [8, INF, 0, 1]]


def test_a_status_of_all_ones_or_all_twos_means_failures():
    assert Surv([5, 8], [1, 1]) == Surv([5, 8], [2, 2]) == Surv([5, 8])


def test_every_type_gives_the_same_rows():
    expected = [[0, 3, 0, 1], [5, 5, 0, 1], [6, 7, 0, 1], [8, INF, 0, 1]]
    assert rows(Surv([NAN, 5, 6, 8], [3, 5, 7, NAN], type="interval2")) == expected
    assert rows(Surv([-INF, 5, 6, 8], [3, 5, 7, INF], type="interval2")) == expected
    assert rows(Surv([0, 5, 6, 8], [3, 5, 7, None], type="interval2")) == expected
    assert rows(Surv([3, 5, 6, 8], [NAN, 0, 7, NAN], [2, 1, 3, 0], type="interval")) == expected
    assert rows(Surv([3, 5], [0, 1], type="left")) == expected[:2]


def test_truncation_counts_and_origin():
    expected = [[5, 5, 2, 3], [8, INF, 0, 1]]
    assert rows(Surv([2, 0], [5, 8], [1, 0], weights=[3, 1])) == expected
    assert rows(Surv([5, 8], event=[1, 0], entry=[2, 0], weights=[3, 1])) == expected
    assert rows(Surv([12, 10], [15, 18], [1, 0], origin=10, weights=[3, 1])) == expected
    assert rows(Surv([9], [0], type="left", entry=[4])) == [[4, 9, 4, 1]]


def test_type2_is_the_bundled_light_bulbs():
    bulbs = pyrel.datasets.load("light_bulbs")
    y = Surv(bulbs["lower"], bulbs["upper"], type="interval2", weights=bulbs["count"])
    assert Surv.type2(bulbs["lower"][1:-1], n_left=4, n_right=6) == y
    assert Surv.type2([1, 2]) == Surv([1, 2])


def test_durations_become_hours():
    ages = pd.Series(pd.to_timedelta(["90min", "2D"]))
    assert rows(Surv(ages, [1, 0])) == [[1.5, 1.5, 0, 1], [48, INF, 0, 1]]
    assert Surv(list(ages)) == Surv(ages.astype("timedelta64[s]")) == Surv([1.5, 48])
    written = ["0 days 01:30:00", "2 days", "1:30:00", "1 day, 0:00:00", "100:00:00"]
    assert Surv(written) == Surv(pd.Series(written)) == Surv([1.5, 48, 1.5, 24, 100])
    with pytest.raises(DataError, match="'1:30' is not a number"):  # hours or minutes?
        Surv(["1:30"])


def test_the_callers_arrays_stay_theirs():
    times, counts = np.array([1.0, 2.0]), np.array([1.0, 1.0])
    y = Surv(times, weights=counts)
    times[0] = counts[0] = 9
    assert y == Surv([1, 2])


@given(st.lists(st.tuples(st.floats(1e-300, 1e300), st.booleans()), min_size=1))
def test_right_censoring_equals_its_intervals(units):
    times, failed = map(np.array, zip(*units, strict=True))
    assert Surv(times, failed) == Surv(times, np.where(failed, times, NAN), type="interval2")


def hours(*values):
    return pd.Series(values, index=["a", "b", "c"][: len(values)], name="hours")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Surv(hours(1, -2)), "Column 'hours', row 'b': -2 is negative. Times are ages"),
        (lambda: Surv(hours(1, 0)), "row 'b': 0 is a failure at time zero"),
        (lambda: Surv(hours(INF, 2, INF)), "row 'a' (and 1 more): inf is infinite. Record"),
        (lambda: Surv(hours(1, "2h")), "row 'b': '2h' is not a number. Correct it"),
        (lambda: Surv(hours(1, NAN)), "row 'b': nan is missing. Fill it in"),
        (lambda: Surv([True, False]), "is not a real number"),
        (lambda: Surv(pd.to_datetime(["2020-01-01"])), "is a date. Subtract"),
        (
            lambda: Surv([5, 6], hours(7, 4), type="interval2"),
            "row 'b': 4 is below 'time', so the interval is reversed",
        ),
        (lambda: Surv([NAN], [NAN], type="interval2"), "is missing"),
        (lambda: Surv([NAN], [0], type="interval2"), "failure at time zero"),
        (lambda: Surv([1, 2, 3], [0, 1, 2]), "row 2: 2 makes a 0/1/2 status"),
        (lambda: Surv([1, 2], [4, 9]), "is not a status. Use 0/1"),
        (lambda: Surv([1, 2], ["failed", "maybe"]), "row 1: 'maybe' is not a status"),
        (lambda: Surv([1], [2], [4], type="interval"), "Use 0 (right-censored)"),
        (lambda: Surv([5], [5], [1]), "is an entry age that is not before"),
        (lambda: Surv([1, 2], weights=[1, -1]), "row 1: -1 is not a count"),
        (lambda: Surv([1, 2], weights=[1, 0.5]), "0.5 is not a count"),
        (lambda: Surv([1, 2], weights=[0, 0]), "all zero"),
        (lambda: Surv(None), "The times are None"),
        (lambda: Surv([]), "The data are empty"),
        (lambda: Surv([1, 2], [1]), "'time' has 2 values but 'event' has 1"),
        (lambda: Surv([[1, 2]]), "has shape (1, 2)"),
        (lambda: Surv(hours(1, 2), hours(1, 0)[::-1]), "in different orders"),
        (lambda: Surv([1], [1], type="rigth"), "Did you mean 'right'?"),
        (lambda: Surv([1], type="interval2"), "takes (time, time2)"),
        (lambda: Surv([1], pd.to_timedelta(["2D"]), [1]), "plain number beside durations"),
        (lambda: Surv.type2([1, 2], n_right=-1), "'n_right': -1 is not a count"),
    ],
)
def test_errors_name_the_cause(build, message):
    with pytest.raises(DataError, match=re.escape(message)):
        build()
