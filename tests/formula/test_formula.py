import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyrel import DataError, LifeRegression, Surv, Weibull

DATA = pd.DataFrame(
    {
        "run.time": [5.0, 8, 11, 14, 20, 23],
        "final status": [2, 1, 2, 2, 1, 1],
        "mode": ["wear", "none", "wear", "crack", "none", "none"],
        "n": [1, 2, 1, 3, 1, 1],
        "kv": [30, 30, 32, 32, 34, 34],
        "lot": ["b", "A", "a", "b", "A", "a"],
        "수명": [1.0, 2, 3, 4, 5, 6],
    },
    index=range(10, 16),
)
TIME, FAILED = DATA["run.time"], [1, 0, 1, 1, 0, 0]


def response(formula, data=DATA, **options):
    return Weibull.from_formula(formula, data, **options).y


@pytest.mark.parametrize(
    "left",
    [
        "Surv(run.time, `final status`)",
        "Surv(run.time, `final status` == 2)",
        "Surv(event = mode != 'none', time = run.time)",
        'survival::Surv(run.time, mode %in% c("wear", "crack"), type="right")',
        "Surv(run.time, mode == 'wear' | mode == 'crack' & TRUE)",
        "Surv(2 * run.time / 2L, !(`final status` < 2))",
        "Surv(run.time, ifelse(mode == 'none', 0, 1))",
        "Surv(run.time, ifelse(mode == 'none', NA, run.time), type = 'interval2')",
        "Surv(-2^2 + 4 + run.time, `final status` - 1)",
    ],
)
def test_r_habits(left):
    assert response(f"{left} ~ 1") == Surv(TIME, FAILED)


def test_plain_times_weights_and_unicode():
    assert response("수명 ~ 1") == response("Surv(수명)") == Surv(DATA["수명"])
    counted = Surv(TIME, weights=DATA["n"])
    assert response("run.time ~ 1", weights="n") == counted
    assert response("run.time ~ 1", weights=DATA["n"].to_numpy()) == counted
    assert response("Surv(run.time, weights = n) ~ 1") == counted


def test_dates_subtract_to_hours():
    dates = pd.DataFrame(
        {"on": pd.to_datetime(["2020-01-01"]), "off": pd.to_datetime(["2020-01-03"])}
    )
    assert response("Surv(off - on) ~ 1", dates) == Surv([48])


@pytest.mark.parametrize(
    "subset", ["kv > 32", DATA["kv"] > 32, (DATA["kv"] > 32)[::-1], list(DATA["kv"] > 32), [14, 15]]
)
def test_a_subset_of_survivors_coded_one_stays_survivors(subset):
    assert response("Surv(run.time, `final status`) ~ 1", subset=subset) == Surv([20, 23], [0, 0])


def test_rows_outside_the_subset_are_not_checked():
    data = DATA.assign(t=[-1, 2, 3, 4, 5, 6])
    assert len(response("t ~ 1", data, subset="t > 0")) == 5


def test_missing_rows_are_dropped_and_counted():
    data = pd.DataFrame({"t": [1, np.nan, 3, 4, 5, 6, 7], "s": [2, 2, None, 1, 2, 2, 2]})
    model = Weibull.from_formula("Surv(t, s == 2) ~ 1", data)
    assert model.y == Surv([1, 4, 5, 6, 7], [1, 0, 1, 1, 1])
    assert re.search(r"Rows dropped: +2", str(model.fit_mle().summary()))
    with pytest.raises(DataError, match="Column 't', row 1: nan is missing"):
        Weibull.from_formula("Surv(t, s == 2) ~ 1", data, missing="raise")


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("1", ["Intercept"]),
        ("log(kv) - 1", ["log(kv)"]),
        ("lot", ["Intercept", "lot[T.A]", "lot[T.b]"]),
        ("0 + lot", ["lot[a]", "lot[A]", "lot[b]"]),
        ("factor(kv)", ["Intercept", "factor(kv)[T.32]", "factor(kv)[T.34]"]),
        ("kv * n", ["Intercept", "kv", "n", "kv:n"]),
        ("(kv + n)^2 - kv:n", ["Intercept", "kv", "n"]),
        ("I(kv^2) + `final status`", ["Intercept", "I(kv^2)", "final status"]),
        ("relevel(lot, 'b')", ["Intercept", "relevel(lot, 'b')[T.a]", "relevel(lot, 'b')[T.A]"]),
    ],
)
def test_terms(terms, names):
    assert list(LifeRegression.from_formula(f"run.time ~ {terms}", DATA).priors)[:-1] == names


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(run.tim) ~ 1", "no column 'run.tim'. Did you mean 'run.time'?"),
        ("run.time ~ KV", "Did you mean 'kv'?"),
        ("Surv(run.time, final status) ~ 1", "backticks around names"),
        ("Surv(run.time ~ 1", "Cannot read"),
        ("Surv(run.time, status = n) ~ 1", "Surv takes time, time2, event"),
        ("run.time ~ log(.)", "no column '.'"),
        ("run.time ~ kv^2", "Write I(kv^2)"),
        ("run.time ~ kv / 1000", "I("),
        ("run.time ~ log(kv - 31)", "row 10 (and 1 more): -1.0 leaves log(kv - 31) undefined"),
        ("run.time ~ log(kv - 30)", "is not finite"),
        ("run.time ~ log(lot)", "Column 'lot', row 10 (and 5 more): 'b' is not a number"),
        ("run.time ~ bs(kv, 3)", "write ns(x, df = 3)"),
        ("run.time ~ relevel(lot, 'z')", "no level 'z'"),
        ("run.time ~ factor(kv, levels = c(30, 32))", "34 is not among the levels"),
        ("run.time ~ (kv + n + lot + mode)^30", "over the limit"),
    ],
)
def test_errors_name_the_cause(formula, message):
    with pytest.raises(DataError, match=re.escape(message)):
        LifeRegression.from_formula(formula, DATA)


def test_one_sample_models_refuse_covariates():
    with pytest.raises(DataError, match="LifeRegression for covariates"):
        response("run.time ~ kv")


def test_a_slip_in_a_numeric_covariate_does_not_make_a_factor():
    data = DATA.assign(kv=["30", "30", "32", "3 2", "34", "34"])
    with pytest.raises(DataError, match="row 13: '3 2' is text in a column of numbers"):
        LifeRegression.from_formula("run.time ~ kv", data)


@pytest.mark.parametrize(
    "code", ["open('{}', 'w')", "I(open('{}', 'w'))", "kv.to_csv('{}')", "np.log(kv)", "TIME"]
)
def test_a_formula_reaches_nothing_but_the_data(code, tmp_path):
    with pytest.raises(DataError):
        LifeRegression.from_formula("run.time ~ " + code.format(tmp_path / "made"), DATA)
    assert not list(tmp_path.iterdir())


PIECES = [
    *"+-*/:^()~,=!",
    "kv",
    "lot",
    "n",
    "log(",
    "I(",
    "c(",
    "factor(",
    "1",
    "0",
    "'a'",
    "==",
    "NA",
]


@given(st.lists(st.sampled_from(PIECES), max_size=7), st.booleans())
def test_any_text_gives_a_model_or_a_data_error(pieces, on_left):
    text = " ".join(pieces)
    try:
        model = LifeRegression.from_formula(f"Surv({text}) ~ 1" if on_left else f"n ~ {text}", DATA)
    except DataError as error:
        assert "\n" not in str(error)
    else:
        assert len(model.y) <= len(DATA)
