"""`Surv` and `fit_mle` against R's survival package."""

import re

import numpy as np
import pandas as pd
import pytest

import pyrel
from pyrel.r._session import function

pytestmark = pytest.mark.r

DISTS = ["weibull", "exponential", "lognormal", "loglogistic"]

# Formulas here are the tests' own, and so may be parsed.
survreg = function("""
function(formula, data, dist, scale = 0) {
  scope <- list2env(list(
    Surv = survival::Surv, arrhenius = function(celsius) 1 / (8.617333262e-5 * (celsius + 273.15))
  ))
  if (is.null(data$count)) data$count <- 1
  arguments <- list(
    as.formula(formula, scope), data, weights = data$count, dist = dist,
    control = survival::survreg.control(rel.tolerance = 1e-13, maxiter = 200)
  )
  fit <- do.call(survival::survreg, c(arguments, if (scale > 0) list(scale = scale)))
  list(
    names = names(coef(fit)), coef = coef(fit), scale = fit$scale,
    covariance = vcov(fit), llf = fit$loglik[2], aic = AIC(fit)
  )
}""")
reliability_data = function("""
function(name) {
  found <- new.env()
  data(reliability, package = "survival", envir = found)
  found[[name]]
}""")


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=0)


def lives():
    rng = np.random.default_rng(0)
    life, seen = 500 * rng.weibull(1.6, 40), np.arange(40) % 4 == 0
    floor = 150 * np.floor(life / 150)
    lower = np.where(seen, life, np.where(floor > 0, floor, np.nan))
    upper = np.where(seen, life, np.where(floor < 750, floor + 150, np.nan))
    code = np.select([seen, np.isnan(lower), np.isnan(upper)], [1, 2, 0], 3)
    return pd.DataFrame(
        {
            "time": life,
            "status": rng.integers(0, 2, 40),
            "lower": lower,
            "upper": upper,
            "first": np.where(code == 2, upper, lower),
            "code": code,
            "x": rng.normal(size=40),
            "count": rng.integers(1, 9, 40),
        }
    )


RESPONSES = [
    "Surv(time)",
    "Surv(time, status)",
    "Surv(time, status, type = 'left')",
    "Surv(lower, upper, type = 'interval2')",
    "Surv(first, upper, code, type = 'interval')",
]


@pytest.mark.parametrize("weights", [None, "count"])
@pytest.mark.parametrize("response", RESPONSES)
def test_weibull(response, weights):
    data = lives() if weights else lives().drop(columns="count")
    fit = survreg(f"{response} ~ 1", data, "weibull")
    mle = pyrel.Weibull.from_formula(f"{response} ~ 1", data, weights).fit_mle()
    values = np.r_[1 / fit["scale"], np.exp(fit["coef"])]
    errors = np.sqrt(np.diag(fit["covariance"]))
    assert_close(mle.params[["shape", "scale"]], values)
    assert_close(mle.bse[["shape", "scale"]], values * errors[::-1])
    assert_close([mle.llf, mle.aic], np.r_[fit["llf"], fit["aic"]])
    as_survreg = mle.params_as("survreg").loc[["(Intercept)", "Log(scale)"]]
    assert_close(as_survreg["estimate"], np.r_[fit["coef"], np.log(fit["scale"])])
    assert_close(as_survreg["se"], errors)


def test_weibull_of_known_shape():
    fit = survreg("Surv(time, status) ~ 1", lives(), "weibull", 0.5)
    mle = pyrel.Weibull.from_formula(
        "Surv(time, status) ~ 1", lives(), "count", priors={"shape": pyrel.priors.Fixed(2)}
    ).fit_mle()
    scale = np.exp(fit["coef"])
    assert_close(
        [mle.params["scale"], mle.bse["scale"], mle.llf],
        np.r_[scale, scale * np.sqrt(fit["covariance"][0]), fit["llf"]],
    )


def in_r_style(name):
    """Turn ``factor(x)[T.30]`` into ``factor(x)30``; spaces and quotes are then dropped."""
    return re.sub(r"\[(?:T\.)?([^]]*)\]", r"\1", name).replace("Intercept", "(Intercept)")


def bare(name):
    return re.sub(r"""[ '"]""", "", name)


def assert_regression_matches(formula, data, dist):
    fit = survreg(formula, data, dist)
    weights = "count" if "count" in data else None
    mle = pyrel.LifeRegression.from_formula(formula, data, weights, dist=dist).fit_mle()
    scale = fit["scale"][: int(dist != "exponential")]
    names = [bare(name) for name in fit["names"]] + ["sigma"] * len(scale)
    assert [bare(in_r_style(name)) for name in mle.params.index] == names
    slopes = np.r_[np.ones(len(fit["coef"])), scale]  # survreg's covariance is of log sigma
    errors = slopes * np.sqrt(np.diag(fit["covariance"]))
    assert_close(mle.params, np.r_[fit["coef"], scale])
    assert_close(mle.bse, errors)
    assert_close([mle.llf, mle.aic], np.r_[fit["llf"], fit["aic"]])
    difference = mle.cov_params() - fit["covariance"] * np.outer(slopes, slopes)
    np.testing.assert_allclose(difference / np.outer(errors, errors), 0, atol=1e-6)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("ifluid", "Surv(time) ~ 1"),
        ("ifluid", "Surv(time) ~ log(voltage)"),
        ("ifluid", "Surv(time) ~ voltage + I(voltage^2)"),
        ("ifluid", "Surv(time) ~ factor(voltage)"),
        ("ifluid", "Surv(time) ~ 0 + factor(voltage)"),
        ("ifluid", "Surv(time) ~ relevel(factor(voltage), ref = '34')"),
        ("ifluid", "Surv(time) ~ factor(voltage, levels = c(38, 26, 34, 30))"),
        ("ifluid", "Surv(time) ~ log(voltage) * rig"),
        ("ifluid", "Surv(time) ~ factor(voltage) * rig"),
        ("ifluid", "Surv(time) ~ rig + rig:log(voltage)"),
        ("imotor", "Surv(time, status) ~ temp"),
        ("imotor", "Surv(time, status == 1) ~ arrhenius(temp)"),
        ("imotor", "Surv(time, status) ~ rig * arrhenius(temp)"),
    ],
)
def test_regression_on_the_reliability_data(name, formula, dist):
    data = reliability_data(name)
    # A second factor, whose reference level is not the first in the alphabet.
    data["rig"] = pd.Categorical.from_codes(np.arange(len(data)) % 2, ["old", "new"])
    assert_regression_matches(formula, data, dist)


@pytest.mark.parametrize("dist", DISTS)
def test_regression_on_a_factor_with_censoring(dist):
    motors = reliability_data("imotor").query("temp > 150")  # none failed at 150
    assert_regression_matches("Surv(time, status) ~ factor(temp)", motors, dist)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize("response", RESPONSES)
def test_regression_under_each_censoring_with_counts(response, dist):
    assert_regression_matches(f"{response} ~ x", lives(), dist)


r_surv = function("""
function(arguments) {
  y <- do.call(survival::Surv, arguments)
  list(type = attr(y, "type"), values = unclass(y))
}""")


def surv_in_r(arguments):
    return r_surv({k: np.array(v) if isinstance(v, list) else v for k, v in arguments.items()})


def bounds_in_r(arguments):
    """Return lower, upper and entry, from the matrix that ?Surv documents."""
    made = surv_in_r(arguments)
    kind, columns = made["type"][0], made["values"].T
    entry = columns[0] if kind == "counting" else 0 * columns[-1]
    time, status = columns[int(kind == "counting")], columns[-1]
    status = np.where(status == 0, 2, status) if kind == "left" else status
    upper = np.select([status == 0, status == 3], [np.inf, columns[1]], time)
    return np.where(status == 2, 0, time), upper, entry


TIME, LATER, NA = [3.0, 5.5, 8.0, 13.0], [4.0, 7.0, 9.5, 20.0], np.nan
CODINGS = [
    [0, 1, 1, 0],
    [False, True, True, False],
    [1, 2, 2, 1],
    [1, 1, 1, 1],
    [2, 2, 2, 2],
    [0, 0, 0, 0],
]
CALLS = [
    {"time": TIME},
    *({"time": TIME, "time2": event} for event in CODINGS),
    *({"time": TIME, "event": e, "type": t} for e in CODINGS for t in ("right", "left")),
    *({"time": TIME, "time2": LATER, "event": event} for event in CODINGS),
    {"time": [0.0, 1, 2, 3], "time2": LATER, "event": CODINGS[0], "type": "counting"},
    {"time": TIME, "time2": LATER, "event": [0, 1, 2, 3], "type": "interval"},
    {"time": TIME, "time2": LATER, "event": [1, 2, 2, 1], "type": "interval"},
    {"time": TIME, "time2": [NA, NA, NA, 20], "event": [0, 1, 2, 3], "type": "interval"},
    {"time": [NA, 2, 3, 4], "time2": [1, 2, 5, NA], "type": "interval2"},
    {"time": [-np.inf, 0, 3, 4], "time2": [1, 2, 3, np.inf], "type": "interval2"},
    {"time": TIME, "event": CODINGS[0], "origin": 2},
    {"time": TIME, "event": CODINGS[0], "type": "left", "origin": 2},
    {"time": TIME, "time2": LATER, "event": CODINGS[0], "origin": 2},
    {"time": TIME, "time2": LATER, "event": [0, 1, 2, 3], "type": "interval", "origin": 2},
    {"time": [NA, 2, 3, 4], "time2": [1, 2, 5, NA], "type": "interval2", "origin": 0.5},
]


@pytest.mark.parametrize("arguments", CALLS)
def test_surv_means_what_it_does_in_r(arguments):
    y = pyrel.Surv(**arguments)
    np.testing.assert_array_equal([y.lower, y.upper, y.entry], bounds_in_r(arguments))


@pytest.mark.parametrize(
    "arguments",
    [
        {"time": TIME, "event": [0, 1, 3, 1]},
        {"time": TIME, "event": [0, 1, 2, 1]},
        {"time": LATER, "time2": TIME, "event": CODINGS[0]},
        {"time": TIME, "time2": TIME, "event": CODINGS[0]},
        {"time": LATER, "time2": TIME, "type": "interval2"},
        {"time": TIME, "time2": LATER, "event": [0, 1, 2, 4], "type": "interval"},
    ],
)
def test_what_r_turns_into_na_is_refused(arguments):
    with pytest.warns(RuntimeWarning, match="NA"):
        made = surv_in_r(arguments)
    assert np.isnan(made["values"]).any()
    with pytest.raises(pyrel.DataError):
        pyrel.Surv(**arguments)
