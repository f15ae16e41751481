import numpy as np
import pandas as pd
import pytest

import pyrel
from pyrel import DataError, DataWarning, Surv, Weibull
from pyrel.r._session import function

NAN = np.nan
EVERY_KIND = Surv([NAN, 5, 6, 8], [3, 5, 7, NAN], type="interval2")
WORDS = ["Left", "Failure", "interval-censored", "Right censored"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([3, 5, 6, 8], [NAN, NAN, 7, NAN]),
        ([0, 5, 6, 8], [3, 5, 7, 8]),
        ([NAN, 5, 6, 8], [3, 5, 7, NAN]),
    ],
)
@pytest.mark.parametrize("type", [None, "interval"])
def test_the_words_left_right_and_interval(first, second, type):
    assert Surv(first, second, WORDS, type) == EVERY_KIND


def test_one_time_serves_left_and_right():
    assert Surv([3, 5, 8], ["Left", "Failed", "Right"]) == EVERY_KIND[[0, 1, 3]]
    assert Surv([3, 5, 8], ["Censored", "Failed", "Right"], type="left") == EVERY_KIND[[0, 1, 3]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Surv([3, 5, 6, 8], WORDS), "row 2: 6 is only one end"),
        (lambda: Surv([1, 2], [3, 4], ["Left", "Right"]), "Add type='interval' or"),
        (lambda: Surv([1], [3], ["Left"], type="interval"), "gives it a later time too"),
        (lambda: Surv([1, 2], [1, 3]), "row 1: 3 is not a status"),
        (lambda: Surv([1, 2], "event"), "one word 'event', not a column"),
        (
            lambda: Weibull.from_formula("Surv(t, 'dead')", {"t": [1], "dead": [0]}),
            "without quotes",
        ),
    ],
)
def test_errors_name_the_cause(build, message):
    with pytest.raises(DataError, match=message):
        build()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("censored", ["no", "yes"]),
        ("Censored", [0, 1]),
        ("is_suspended", [False, True]),
        ("still running", ["N", "Y"]),
        ("cens", ["no", "yes"]),
    ],
)
def test_a_name_that_says_the_opposite_warns(name, values):
    data = pd.DataFrame({"t": [5, 8], name: values})
    with pytest.warns(DataWarning, match="opposite of what the name says") as caught:
        Weibull.from_formula(f"Surv(t, `{name}`)", data)
    remedy = str(caught[0].message).split("write ")[1].split(" or ")[0]
    assert Weibull.from_formula(f"Surv(t, {remedy})", data).y == Surv([5, 8], [1, 0])


def test_surv_warns_only_of_what_cannot_have_been_negated():
    with pytest.warns(DataWarning, match="opposite"):
        Surv([5, 8], pd.Series(["no", "yes"], name="censored"))
    assert Surv([5, 8], ~pd.Series([False, True], name="censored")) == Surv([5, 8], [1, 0])


@pytest.mark.parametrize(
    ("name", "values"),
    [("cens", [1, 0]), ("censrec", [1, 0]), ("censored", ["failed", "censored"])],
)
def test_customary_names_are_quiet(name, values):
    y = Weibull.from_formula(f"Surv(t, {name})", {"t": [5, 8], name: values}).y
    assert y == Surv([5, 8], [1, 0])


@pytest.mark.r
def test_no_indicator_in_rs_data_sets_raises_an_alarm():
    indicators = function("""function() {
      sets <- as.list(getNamespaceInfo("survival", "lazydata"))
      columns <- unlist(unname(lapply(Filter(is.data.frame, sets), as.list)), recursive = FALSE)
      as.list(unique(names(Filter(function(x) all(x %in% c(0, 1, NA)), columns))))
    }""")()
    assert len(indicators) > 20
    for (name,) in indicators:
        Weibull.from_formula(f"Surv(the_time, `{name}`)", {"the_time": [5, 8], name: [1, 0]})


def test_one_word_that_is_no_usual_name_still_serves_for_every_unit():
    with pytest.warns(pyrel.DataWarning, match="every unit's status"):
        assert Surv([1, 2], "suspended") == Surv([1, 2], [0, 0])
