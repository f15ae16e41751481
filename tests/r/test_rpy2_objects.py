"""R's own objects, held by rpy2, are read as R means them."""

import os
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import pyrel
from pyrel import CompetingModes, DataError, LifeRegression, Surv, Weibull
from pyrel.data._frames import as_frame

pytestmark = pytest.mark.r
INF = np.inf


@pytest.fixture(scope="module")
def r():
    # Starting rpy2 exports R's library path, which must not reach later tests' processes.
    with mock.patch.dict(os.environ):
        from rpy2 import robjects

        robjects.r("library(survival)")
    return robjects.r


def test_columns_keep_their_meaning(r):
    data = as_frame(
        r("""data.frame(
          n = c(1L, NA, 3L), x = c(1.5, NA, Inf), flag = c(TRUE, NA, FALSE),
          text = c("NA", NA, "\\uace0\\uc555"), load = factor(c("lo", "hi", NA), c("lo", "hi")),
          grade = ordered(c(2, 1, 2)), day = as.Date(c("2021-03-04", NA, "1969-12-31")),
          at = as.POSIXct(c("2021-03-04 09:00", NA, NA), "Asia/Seoul"),
          age = as.difftime(c(1, 2.5, NA), units = "weeks"))""")
    )
    expected = {
        "n": [1, None, 3],
        "x": [1.5, None, INF],
        "flag": [True, None, False],
        "text": ["NA", None, "고압"],
        "load": ["lo", "hi", None],
        "grade": ["2", "1", "2"],
        "day": [pd.Timestamp("2021-03-04"), None, pd.Timestamp("1969-12-31")],
        "at": [pd.Timestamp("2021-03-04 00:00", tz="UTC"), None, None],
        "age": [pd.Timedelta(days=7), pd.Timedelta(days=17.5), None],
    }
    assert {k: [None if pd.isna(x) else x for x in v] for k, v in data.items()} == expected
    assert list(data["load"].cat.categories) == ["lo", "hi"] and data["grade"].cat.ordered


# Each with the bounds and the ages at entry that ?Surv describes.
SURVS = {
    "Surv(c(3, 5, 8))": ([3, 5, 8], [3, 5, 8], 0),
    "Surv(c(3, 5, 8), c(2, 1, 2))": ([3, 5, 8], [3, INF, 8], 0),
    "Surv(c(3, 5, 8), c(1, 0, 1), type = 'left')": ([3, 0, 8], [3, 5, 8], 0),
    "Surv(c(0, 1, 2), c(3, 5, 8), c(1, 0, 1))": ([3, 5, 8], [3, INF, 8], [0, 1, 2]),
    "Surv(c(NA, 2, 3, 4), c(1, NA, 3, 6), type = 'interval2')": ([0, 2, 3, 4], [1, INF, 3, 6], 0),
    "Surv(c(3, 5, 8), c(3, 5, 8), c(1, 2, 2), type = 'interval')": ([3, 0, 0], [3, 5, 8], 0),
    "Surv(c(3, 5, 8), c(TRUE, FALSE, TRUE), origin = 1)": ([2, 4, 7], [2, INF, 7], 0),
}


@pytest.mark.parametrize("call", SURVS)
def test_a_surv_of_every_type_alone_and_in_a_frame(r, call):
    lower, upper, entry = SURVS[call]
    expected = Surv(lower, upper, type="interval2", entry=entry)
    assert Surv(r(call)) == Weibull(r(call)).y == expected
    assert Weibull.from_formula("y ~ 1", r(f"data.frame(y = {call})")).y == expected
    assert Weibull.from_formula("`a life`", r(f"list(`a life` = {call})")).y == expected


@pytest.mark.parametrize("entry", ["", "0:4, "])
def test_a_multi_state_surv_gives_the_modes(r, entry):
    call = f"Surv({entry}5:9, factor(c(1, 2, 3, 2, NA), labels = c('out', 'wear', 'censored')))"
    model = CompetingModes.from_formula(
        "y ~ 1", r(f"data.frame(y = {call})"), censored="no failure"
    )
    assert model.modes == ["wear", "censored"] and list(model.y.upper) == [INF, 6, 7, 8]
    plain = call.replace("'censored'", "'shock'")
    model = CompetingModes.from_formula("y ~ 1", r(f"data.frame(y = {plain})"))
    assert model.modes == ["wear", "shock"] and list(model.y.upper) == [INF, 6, 7, 8]
    assert list(model.y.entry) == ([0, 1, 2, 3] if entry else [0] * 4)
    with pytest.raises(DataError, match="multi-state"):
        Weibull(r(plain))


def test_a_regression_on_rs_frame_is_survregs(r):
    r("""d <- with(lung, data.frame(y = Surv(time, status), age, ecog = factor(ph.ecog > 0)))
         fit <- survreg(y ~ ., d, subset = -(1:9))
         new <- data.frame(age = c(50, 70), ecog = factor(c("TRUE", "FALSE")))""")
    mle = LifeRegression.from_formula("y ~ .", r("d"), subset=r("-(1:9)")).fit_mle()
    np.testing.assert_allclose(mle.params[:3], r("coef(fit)"), rtol=1e-6)
    median = mle.quantile(0.5, newdata=r("new"))["estimate"]
    np.testing.assert_allclose(median, r("predict(fit, new, 'quantile', p = 0.5)"), rtol=1e-6)
    one = mle.quantile(0.5, newdata=r("list(age = c(50, 70), ecog = 'TRUE')"))["estimate"]
    assert one.iloc[0] == median.iloc[0]


def test_every_other_door_takes_them(r):
    theirs = r("data.frame(t = c(3, 5, 9, 4, 8, 20), s = c(1, 1, 0), g = gl(2, 3), n = 1:2)")
    ours = pd.DataFrame({"t": [3, 5, 9, 4, 8, 20], "s": [1, 1, 0] * 2, "n": [1, 2] * 3})
    ours["g"] = pd.Categorical(list("111222"))
    mle = Weibull(ours["t"]).fit_mle()
    for use in (
        lambda data: pyrel.survfit("Surv(t, s) ~ g", data),
        lambda data: pyrel.fit_by(pyrel.Rayleigh, "Surv(t, s)", data, "g", rng=1),
    ):
        pd.testing.assert_frame_equal(use(theirs), use(ours))
    pd.testing.assert_frame_equal(
        mle.forecast(2, at_risk=r("data.frame(age = c(1, 4), count = 10L)")),
        mle.forecast(2, at_risk={"age": [1, 4], "count": 10}),
    )
    t, s, g, n = theirs
    y = Surv(ours["t"], ours["s"], weights=ours["n"])
    assert Surv(t, s, weights=n) == Surv(r["Surv"](t, s), weights=n) == y
    assert pyrel.OrderedWeibull(y, g, None).fit_mle().llf == pytest.approx(
        LifeRegression(y, r("data.frame(g = gl(2, 3))")).fit_mle().llf
    )
    modes = CompetingModes(r["Surv"](t, s), r("factor(rep(c('a', 'b', NA), 2))")).modes
    assert modes == ["a", "b"]


@pytest.mark.parametrize(
    ("code", "message"),
    [("lm(mpg ~ wt, mtcars)", "as.data.frame"), ("mean", "must be a pandas"), ("1:3", "must be")],
)
def test_what_is_no_table_is_refused(r, code, message):
    with pytest.raises(DataError, match=message):
        Weibull.from_formula("y ~ 1", r(code))
