"""Strata, offsets and terms that learn from the data, against R on its own data sets."""

import functools

import numpy as np
import pandas as pd
import pytest
from samples import observe

import pyrel
from pyrel.priors import Fixed
from pyrel.r._session import function

pytestmark = pytest.mark.r
fit_of = pyrel.LifeRegression.from_formula

# Formulas here are the tests' own, and so may be parsed.
survreg = function("""
function(formula, data, dist, subset, newdata) {
  scope <- list2env(list(Surv = survival::Surv, strata = survival::strata, ns = splines::ns))
  control <- survival::survreg.control(rel.tolerance = 1e-14, maxiter = 200)
  fit <- eval(bquote(survival::survreg(
    .(as.formula(formula, scope)), data, subset = .(str2lang(subset)), dist = dist,
    control = control
  )))
  # predict() would leave out the offset, so the linear predictor is made from its parts.
  terms <- delete.response(terms(fit))
  frame <- model.frame(terms, newdata, xlev = fit$xlevels)
  x <- model.matrix(terms, frame)[, names(coef(fit)), drop = FALSE]
  list(
    names = names(coef(fit)), coef = unname(coef(fit)), scale = unname(fit$scale),
    se = unname(sqrt(diag(vcov(fit)))), llf = fit$loglik[2], aic = AIC(fit),
    location = rowSums(cbind(unname(x %*% coef(fit)), model.offset(frame)))
  )
}""")
gamma_glm = function("""
function(data) {
  fit <- glm(time ~ age + sex, Gamma("log"), data, control = list(epsilon = 1e-15, maxit = 100))
  shape <- MASS::gamma.shape(fit, eps.max = 1e-13, it.lim = 100)
  list(coef = unname(coef(fit)), shape = c(shape$alpha, shape$SE))
}""")


@functools.cache
def lung():
    return function("function() survival::lung")()


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=0)


def as_in_r(name):
    for old, new in (("[T.", "["), (" ", ""), ('"', "'")):
        name = name.replace(old, new)
    return name.replace("[", "").replace("]", "")


TERMS = [
    "age + strata(sex)",
    "age * sex + strata(sex) + strata(age > 60)",
    "sex + offset(age / 100) + offset(-log(ph.karno))",
    "ph.ecog + offset(log(age)) + strata(sex)",
    "poly(age, 3) + wt.loss",
    "poly(age, 2) * factor(sex) + poly(age > 60, 1)",
    "poly(age, degree = 2, raw = TRUE)",
    "ns(age, 4) + meal.cal",
    "ns(wt.loss, df = 3) + ns(age, 2) + ns(ph.karno, 1)",
    "ns(age, knots = c(55, 70), Boundary.knots = c(45, 78))",
    "0 + ns(age, 3, intercept = TRUE)",
    "scale(age) + scale(wt.loss, scale = FALSE) + scale(meal.cal, center = FALSE)",
    "scale(age, center = 60, scale = 10)",
    "cut(age, 3) + wt.loss",
    "cut(age, c(39, 60, 70, Inf), include.lowest = TRUE)",
    "cut(age, c(0, 60, 101), right = FALSE)",
    "cut(age, c(0, 60, 100), labels = c('young', 'old'))",
    "interaction(sex, age > 60)",
    "factor(sex, levels = c(2, 1), labels = c('f', 'm'))",
    ". - inst - meal.cal",
]


@pytest.mark.filterwarnings("ignore::pyrel.ExtrapolationWarning")
@pytest.mark.parametrize("terms", TERMS)
def test_estimates_errors_and_new_data_match_survreg(terms):
    formula, subset = f"Surv(time, status) ~ {terms}", "age != 63 & age < 80"
    dist = ["weibull", "lognormal", "loglogistic"][TERMS.index(terms) % 3]
    new = lung().dropna().iloc[:4].assign(age=[39, 58, 60, 82 if "cut" in terms else 90])
    fit = survreg(formula, lung(), dist, subset, new)
    mle = fit_of(formula, lung(), subset=subset, dist=dist).fit_mle()
    table = mle.params_as("survreg")
    table = table[~table.index.str.startswith("Scale")]
    assert list(map(as_in_r, table.index[: len(fit["coef"])])) == list(map(as_in_r, fit["names"]))
    assert_close(table["estimate"], np.r_[fit["coef"], np.log(fit["scale"])])
    assert_close(table["se"], fit["se"])
    assert_close([mle.llf, mle.aic], np.r_[fit["llf"], fit["aic"]])
    at_location = -np.expm1(-1) if dist == "weibull" else 0.5
    assert_close(np.log(mle.quantile(at_location, newdata=new)["estimate"]), fit["location"])


@pytest.mark.parametrize(
    ("dist", "options"),
    [
        ("rayleigh", {"dist": "rayleigh"}),
        ("loggaussian", {"dist": "loggaussian"}),
        ("lognormal", {"dist": "gengamma", "priors": {"Q": Fixed(0)}}),
        ("weibull", {"dist": "gengamma", "priors": {"Q": Fixed(1)}}),
    ],
)
def test_other_names_and_special_cases(dist, options):
    formula = "Surv(time, status) ~ age + sex"
    fit, mle = survreg(formula, lung(), dist, "TRUE", lung()), fit_of(formula, lung(), **options)
    table = mle.fit_mle().params_as("survreg")
    assert_close(table["estimate"][:4], np.r_[fit["coef"], np.log(fit["scale"])])
    assert_close(table["se"][: len(fit["se"])], fit["se"])


def test_a_formula_for_sigma_with_one_factor_is_strata():
    fit = survreg("Surv(time, status) ~ age + strata(sex)", lung(), "weibull", "TRUE", lung())
    mle = fit_of("Surv(time, status) ~ age", lung(), sigma="~ 0 + factor(sex)").fit_mle()
    assert_close(mle.params, np.r_[fit["coef"], np.log(fit["scale"])])
    assert_close(mle.bse, fit["se"])


def test_the_gamma_is_glms():
    fit, mle = gamma_glm(lung()), fit_of("time ~ age + sex", lung(), dist="gamma").fit_mle()
    assert_close(mle.params[:3], fit["coef"])
    assert_close(mle.params_as("flexsurv").loc["shape", ["estimate", "se"]], fit["shape"])


def test_a_saved_fit_keeps_what_its_terms_learned(tmp_path):
    formula = "Surv(time, status) ~ ns(age, 2) + poly(ph.karno, 2) + cut(wt.loss, 2) + offset(sex)"
    res = fit_of(formula, lung(), subset="age > 55", sigma="~ scale(age)").fit(400, rng=1)
    res.save(tmp_path / "terms.pyrel")
    new = lung().dropna().query("age > 55").iloc[:3]
    again = pyrel.load(tmp_path / "terms.pyrel").quantile(0.1, newdata=new)
    pd.testing.assert_frame_equal(again, res.quantile(0.1, newdata=new))


POSTERIORS = {
    "gamma": ("sex + offset(age / 100)", {"dist": "gamma"}),
    "gengamma": ("sex", {"dist": "gengamma"}),
    "strata": ("poly(age, 2) + strata(sex)", {"priors": "weak"}),
    "sigma": ("sex", {"sigma": "~ scale(wt.loss)", "dist": "loglogistic"}),
    "weak sigma": ("cut(age, 2)", {"sigma": "~ age", "priors": "weak"}),
}


@pytest.mark.parametrize("name", POSTERIORS)
def test_posteriors_and_readings_agree_with_r(name):
    terms, options = POSTERIORS[name]
    res = fit_of(f"Surv(time, status) ~ {terms}", lung()[:40], **options).fit(1000, rng=1)
    table = pyrel.r.validate(res, draws=500)
    assert table["agree"].all(), table
    read = {"gamma": "offset", "strata": "strata", "sigma": "columns of sigma"}
    assert read.get(name, "columns") in table.loc["(data)"].index


def test_lots_with_every_kind_of_censoring_agree_with_r():
    rng, lot = np.random.default_rng(3), np.repeat(range(5), 4)
    y = observe(np.exp(0.6 * rng.normal(size=5)[lot]) * rng.weibull(2, 20), "mixed", rng)
    data = y.to_frame().assign(plant=lot // 3, line=lot % 3)
    formula = "Surv(lower, upper, type = 'interval2', entry = entry) ~ (1 | plant:line)"
    table = pyrel.r.validate(fit_of(formula, data, "weight").fit(1000, rng=1), draws=400)
    assert table["agree"].all(), table
    assert "groups" in table.loc["(data)"].index
