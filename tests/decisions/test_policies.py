"""Replacement ages and test plans."""

import functools

import numpy as np
import pytest
from montecarlo import Z
from samples import example, weibull_sample
from scipy import integrate, optimize, stats

import pyrel
from pyrel import DataError, DecisionWarning, Surv, Weibull
from pyrel.priors import Fixed, Gamma, Uniform


@functools.cache
def fitted(name, unit=1.0):
    return example(name, unit).fit(rng=1)


def known(shape, scale):
    """Return a maximum likelihood fit whose estimates are these."""
    return Weibull([scale], {"shape": Fixed(shape)}).fit_mle()


def test_the_textbook_replacement_age():
    priors = {"shape": Fixed(2.5), "scale": Uniform(999.9999, 1000.0001)}
    with pytest.warns(pyrel.PriorBoundWarning):
        res = Weibull([1000], priors).fit(rng=1)
    for fit in res, known(2.5, 1000):
        found = fit.replacement(1, 5).iloc[0]
        assert found["age"] == pytest.approx(493.047, abs=5e-4)
        assert found["cost_rate"] == pytest.approx(0.00346204, abs=5e-9)
        assert found["run_to_failure"] == pytest.approx(5 / stats.weibull_min.mean(2.5, 0, 1000))
        assert found["saving"] == pytest.approx(1 - found["cost_rate"] / found["run_to_failure"])


def test_the_best_age_solves_the_optimality_equation():
    """There, hazard times service less the share failed is planned / (unplanned - planned)."""
    rng = np.random.default_rng(1)
    for _ in range(25):
        shape, scale, ratio = 10 ** rng.uniform([0.2, -8, 0.6], [2, 8, 6])
        life, age = stats.weibull_min(shape), known(shape, scale).replacement(1, ratio)["age"][0]
        service = integrate.quad(life.sf, 0, age := age / scale, epsabs=0, epsrel=1e-11)[0]
        excess = life.pdf(age) / life.sf(age) * service - life.cdf(age)
        assert excess == pytest.approx(1 / (ratio - 1), rel=1e-4)


def test_the_cost_curve_with_a_hazard_that_rises_and_falls():
    mle = pyrel.LifeRegression(weibull_sample("complete", shape=3), dist="lognormal").fit_mle()
    life = stats.lognorm(mle.params["sigma"], scale=np.exp(mle.params["Intercept"]))

    def rate(age):
        return (1 + 7 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    ages = [1e-3, 50, 400, 2500]
    assert mle.replacement(1, 8, at=ages)["cost_rate"].tolist() == pytest.approx(
        list(map(rate, ages))
    )
    best = optimize.minimize_scalar(rate, bounds=(50, 2000))
    assert mle.replacement(1, 8)["age"].item() == pytest.approx(best.x, rel=1e-5)


def test_a_closed_form_posterior():
    res = fitted("rayleigh")
    rate = stats.gamma(res.nobs, scale=1 / (res.model.y.lower**2).sum())

    def cost(r):
        service = np.sqrt(np.pi / r) * (stats.norm.cdf(12 * np.sqrt(2 * r)) - 0.5)
        return (6 - 5 * np.exp(-r * 144)) / service

    exact = rate.expect(cost, lb=rate.ppf(1e-12), ub=rate.isf(1e-12))
    found = res.replacement(1, 6, at=12).iloc[0]
    assert found["cost_rate"] == pytest.approx(exact, rel=1e-5)
    assert found[["lower", "upper"]].tolist() == pytest.approx(cost(rate.ppf([0.025, 0.975])), 1e-3)
    # Replacing early pays only if the lives are short enough.
    even = optimize.brentq(lambda r: cost(r) - 2 * 6 * np.sqrt(r / np.pi), 1e-5, 1e-3)
    assert found["probability_saves"] == pytest.approx(rate.sf(even), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "costs", "reason"),
    [
        ("hierarchical", (1, 1000), "hazard does not rise"),
        ("accelerated", (1, 10), "hazard does not rise"),
        ("ordered", (1, 2), r"\(for 38; 36; 34 and 2 more\)"),
        ("limited", (1, 1000), "hazard does not rise"),
        ("weibull", (5, 5), "costs no less"),
    ],
)
def test_it_says_when_no_age_pays(name, costs, reason):
    with pytest.warns(DecisionWarning, match=reason):
        found = fitted(name).replacement(*costs)
    assert (found["age"] == np.inf).all() and (found["saving"] == 0).all()
    assert found["cost_rate"].tolist() == found["run_to_failure"].tolist()


def test_the_unit_of_time_does_not_matter():
    plain, scaled = fitted("weibull"), fitted("weibull", 1e9)
    found = scaled.replacement(1, 10).iloc[0] * [1e-9, 1e9, 1e9, 1e9, 1e9, 1, 1]
    assert found.tolist() == pytest.approx(plain.replacement(1, 10).iloc[0].tolist(), rel=1e-5)


def test_the_published_plans_do_not_rest_on_the_fits_own_draws():
    res = example("weibull").fit(100, rng=2)
    for failures, expected in enumerate([[12, 0.912, 0.207], [20, 0.911, 0.270]]):
        found = res.plan_test(0.9, 0.5, 0.6, failures)
        assert list(found) == ["units", "confidence", "pass_probability"]
        assert found.iloc[0].tolist() == pytest.approx(expected, abs=5e-4 + Z * 0.5 / 1000)


def test_a_plan_with_no_failures_keeps_a_gamma_rate_a_gamma():
    res = pyrel.Rayleigh(Surv([10], [0]), {"rate": Gamma(3, 900)}).fit()

    def confidence(n):
        return stats.gamma.cdf(-np.log(0.95) / 5**2, 3, scale=1 / (1000 + n * 6**2))

    units = next(n for n in range(1000) if confidence(n) >= 0.8)
    expected = [units, confidence(units), (1000 / (1000 + units * 6**2)) ** 3]
    found = res.plan_test(0.95, 5, 6, confidence=0.8).iloc[0].tolist()
    assert found == pytest.approx(expected, abs=1e-4)


def test_fitting_the_planned_test_with_the_data_gives_the_confidence_promised():
    def fit(y):
        return pyrel.LifeRegression(y, dist="lognormal").fit(10_000, rng=1)

    lives = pyrel.datasets.load("heat_exchangers")["time"].to_numpy()
    units, confidence, _ = fit(lives).plan_test(0.9, 0.5, 0.6, failures=1).iloc[0]
    lower, upper = np.r_[lives, 0, 0.6], np.r_[lives, 0.6, np.inf]
    after = fit(Surv(lower, upper, type="interval2", weights=[1] * (len(lives) + 1) + [units - 1]))
    lasting = stats.norm.sf(np.log(0.5), after.draws["Intercept"], after.draws["sigma"])
    # Reweighting leaves a third of the first fit's draws effective, and the chains half of those.
    assert abs((lasting >= 0.9).mean() - confidence) < Z * np.sqrt(0.09 * (6 + 2) / 40_000)


def test_it_says_when_no_test_is_needed_or_possible():
    res = fitted("weibull")
    with pytest.warns(DecisionWarning, match=r"already show R\(0.1\) >= 0.9 with 90%"):
        assert res.plan_test(0.9, 0.1, failures=2).iloc[0].tolist() == pytest.approx(
            [0, 1, 1], 0.01
        )
    with pytest.warns(DecisionWarning, match="No feasible test"):
        assert res.plan_test(0.999, 1.2)["units"].item() == np.inf
    with pytest.warns(DecisionWarning, match="hardly feasible"):
        assert 0 < res.plan_test(0.9, 0.8)["pass_probability"].item() < 0.01
    with pytest.warns(DecisionWarning, match="No feasible test to age 1e-09"):
        fitted("rayleigh").plan_test(0.95, 8, duration=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.replacement(0, 5), "planned=0 is not a cost"),
        (lambda res: res.replacement(1, [5, 6]), "unplanned=.* is not a cost"),
        (lambda res: res.plan_test(90, 1), "For 90%, use 0.9"),
        (lambda res: res.plan_test(0.9, 0), "one age above zero"),
        (lambda res: res.plan_test(0.9, 1, [1, 2]), "one age above zero"),
        (lambda res: res.plan_test(0.9, 1, failures=-1), "whole number from 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(DataError, match=message):
        call(fitted("weibull"))
