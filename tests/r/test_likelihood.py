"""Predictions, residuals, `anova` and `survfit` against R's survival package, on its data."""

import functools

import numpy as np
import pandas as pd
import pytest

import pyrel
from pyrel.r._session import function

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::pyrel.ExtrapolationWarning")]

# Formulas here are the tests' own, and so may be parsed.
PRELUDE = """
  library(survival)
  fitted <- function(formula, data, dist) do.call(survreg, list(
    as.formula(formula), data, dist = dist, model = TRUE,
    control = survreg.control(rel.tolerance = 1e-13, maxiter = 200)
  ))
"""
data_set = function("""
function(name) {
  found <- new.env()
  data(reliability, cancer, heart, package = "survival", envir = found)
  found[[name]]
}""")
predict = function(
    "function(formula, data, dist, new, p) {"
    + PRELUDE
    + """
  fit <- fitted(formula, data, dist)
  lapply(c(life = "quantile", log = "uquantile"), function(type) {
    lapply(predict(fit, new, type = type, p = p, se.fit = TRUE), function(x) c(t(x)))
  })
}"""
)
residuals = function(
    "function(formula, data, dist) {"
    + PRELUDE
    + """
  fit <- fitted(formula, data, dist)
  sigma <- if (length(fit$scale) > 1) fit$scale[data$sex] else fit$scale
  time <- model.response(fit$model)[, 1]
  list(
    response = unname(residuals(fit, "response")), deviance = unname(residuals(fit, "deviance")),
    standardized = unname(log(time) - fit$linear.predictors) / unname(sigma),
    `cox-snell` = unname(-log1p(-psurvreg(time, fit$linear.predictors, sigma, dist)))
  )
}"""
)
anova = function(
    "function(formulas, data, dists) {"
    + PRELUDE
    + """
  table <- do.call(anova, unname(Map(fitted, formulas, list(data), dists)))
  list(llf = table[["-2*LL"]] / -2, df = table$Df[-1], deviance = table$Deviance[-1],
       p_value = table[["Pr(>Chi)"]][-1])
}"""
)
survfit = function("""
function(formula, data, scale, times = NULL) {
  library(survival)
  if (is.null(data$count)) data$count <- 1
  fit <- do.call(survfit, list(
    as.formula(formula), data, weights = data$count, conf.type = scale, conf.int = 0.9,
    robust = FALSE
  ))
  s <- if (is.null(times)) summary(fit, censored = TRUE) else summary(fit, times = times)
  lapply(list(
    time = s$time, n_risk = s$n.risk, n_event = s$n.event, n_censor = s$n.censor,
    estimate = s$surv, se = s$std.err, lower = s$lower, upper = s$upper
  ), as.numeric)
}""")

DISTS = ["weibull", "exponential", "lognormal", "loglogistic"]
MODELS = [
    ("genfan", "Surv(hours, status) ~ 1"),
    ("imotor", "Surv(time, status) ~ I(1 / (temp + 273.15))"),
    ("capacitor", "Surv(time, status) ~ temperature + log(voltage)"),
    ("lung", "Surv(time, status) ~ age + factor(sex)"),
    ("lung", "Surv(time, status, type = 'left') ~ age"),
    ("lung", "Surv(time, status) ~ age + sex + strata(sex)"),
    ("lung", "Surv(time, status) ~ poly(age, 2)"),
]
CASES = [(*model, dist) for model in MODELS for dist in DISTS]
CASES = [case for case in CASES if not ("strata" in case[1] and case[2] == "exponential")]
# predict.survreg leaves an offset out of what it predicts for new data.
OFFSET = [
    ("capacitor", "Surv(time, status) ~ temperature + offset(-2 * log(voltage))", "weibull"),
]


@functools.cache
def load(name):
    return pd.DataFrame(data_set(name))


def fit(formula, data, dist="weibull"):
    return pyrel.LifeRegression.from_formula(formula, data, dist=dist).fit_mle()


def assert_close(ours, theirs, atol=0):
    np.testing.assert_allclose(np.asarray(ours, dtype=float), theirs, rtol=1e-6, atol=atol)


@pytest.mark.parametrize(("name", "formula", "dist"), CASES)
def test_quantiles_and_their_errors(name, formula, dist):
    data, p = load(name), np.array([0.001, 0.1, 0.5, 0.9])
    new = data.iloc[[0, 20, -1]]
    ours = fit(formula, data, dist).quantile(p, newdata=new)
    theirs = predict(formula, data, dist, new, p)
    assert_close(ours["estimate"], theirs["life"]["fit"])
    assert_close(ours["se"], theirs["life"]["se.fit"])
    for end, z in (("lower", -1.959963985), ("upper", 1.959963985)):
        assert_close(ours[end], np.exp(theirs["log"]["fit"] + z * theirs["log"]["se.fit"]))


def test_quantiles_with_an_offset():
    ((name, formula, dist),) = OFFSET
    own_rows = function(
        "function(formula, data, dist) {"
        + PRELUDE
        + """
  fit <- fitted(formula, data, dist)
  lapply(predict(fit, type = "quantile", p = 0.1, se.fit = TRUE), unname)
}"""
    )
    theirs = own_rows(formula, load(name), dist)
    ours = fit(formula, load(name), dist).quantile(0.1, newdata=load(name))
    assert_close(ours[["estimate", "se"]].T, [theirs["fit"], theirs["se.fit"]])


@pytest.mark.parametrize(("name", "formula", "dist"), CASES + OFFSET)
def test_residuals(name, formula, dist):
    mle = fit(formula, load(name), dist)
    for kind, theirs in residuals(formula, load(name), dist).items():
        assert_close(mle.residuals(kind)["residual"], theirs, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "terms", "dists"),
    [
        ("lung", ["1", "age", "age + sex", "age * sex"], ["weibull"]),
        ("capacitor", ["log(voltage)", "factor(voltage) + temperature"], ["lognormal"]),
        ("imotor", ["temp", "temp"], ["exponential", "weibull"]),
        ("lung", ["age + sex", "age + sex + strata(sex)"], ["weibull"]),
        ("capacitor", ["offset(-2 * log(voltage))", "log(voltage)"], ["weibull"]),
        ("veteran", ["karno", "karno + celltype"], ["loglogistic"]),
    ],
)
def test_anova(name, terms, dists):
    formulas = [f"Surv(time, status) ~ {each}" for each in terms]
    dists = dists * (len(terms) // len(dists))
    ours = pyrel.anova(*(fit(f, load(name), d) for f, d in zip(formulas, dists, strict=True)))
    for column, theirs in anova(formulas, load(name), dists).items():
        assert_close(ours[column][-len(theirs) :], theirs)


@pytest.mark.parametrize("scale", ["log", "log-log", "logit", "plain", "arcsin"])
@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("genfan", "Surv(hours, status) ~ 1"),
        ("aml", "Surv(time, status) ~ x"),
        ("lung", "Surv(time, status) ~ sex + ph.ecog"),
        ("heart", "Surv(start, stop, event) ~ strata(surgery)"),
    ],
)
def test_kaplan_meier(name, formula, scale):
    data = load(name)
    data = data.assign(count=1 + np.arange(len(data)) % 3) if scale == "logit" else data
    weights = "count" if "count" in data else None
    ours = pyrel.survfit(formula, data, weights, alpha=0.1, conf_type=scale)
    # Before the first failure R leaves the limits out on some scales, where pyrel has 1.
    certain = ours["estimate"] == 1
    for column, theirs in survfit(formula, data, scale).items():
        assert_close(ours[column], np.where(certain & np.isnan(theirs), 1.0, theirs))


def test_kaplan_meier_at_chosen_times():
    formula, times = "Surv(time, status) ~ sex", np.array([0, 11, 100.5, 365, 730])
    ours = pyrel.survfit(formula, load("lung"), times=times, alpha=0.1)
    for column, theirs in survfit(formula, load("lung"), "log", times).items():
        assert_close(ours[column], theirs)


def test_turnbull_on_the_turbine_inspections():
    wheels = load("turbine")
    hours, failed = wheels["hours"].to_numpy(float), wheels["failed"].to_numpy()
    data = pd.DataFrame(
        {
            "lower": np.r_[np.nan * hours, hours],
            "upper": np.r_[hours, np.nan * hours],
            "count": np.r_[failed, wheels["inspected"] - failed],
        }
    ).query("count > 0")
    formula = "Surv(lower, upper, type = 'interval2') ~ 1"
    ours = pyrel.survfit(formula, data, "count", times=hours)
    # With one inspection a unit the exact answer is an isotonic regression. survfit's EM steps
    # stop when they move by 5e-5, and so well short of it.
    exact = function("function(y) isoreg(y)$yf")(
        np.repeat(failed / wheels["inspected"], wheels["inspected"]).to_numpy()
    )
    assert_close(ours["estimate"], 1 - exact[wheels["inspected"].cumsum().astype(int) - 1])
    assert_close(ours["estimate"], survfit(formula, data, "log", hours)["estimate"], atol=5e-3)
