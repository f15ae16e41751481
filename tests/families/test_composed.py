"""The plain families against SciPy's, and their compositions against brute-force integrals."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from pyrel.families._limited import LimitedLifetime
from pyrel.families._links import link
from pyrel.families._plain import FAMILIES
from pyrel.families._series import SeriesLifetime

SCIPY = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "gengamma": lambda mu, sigma, q: stats.gengamma(
        q**-2, q / sigma, scale=np.exp(mu + 2 * sigma * np.log(abs(q)) / q)
    ),
}
ONE_OF_EACH = [
    ("weibull", 1.7, 3.0),
    ("exponential", 0.2),
    ("lognormal", 1.0, 0.6),
    ("loglogistic", 2.5, 4.0),
    ("gamma", 3.0, 0.8),
    ("gengamma", 1.2, 0.7, 0.5),
]
SERIES = {
    "bathtub": [("weibull", 0.3, 50.0), ("weibull", 30.0, 2.0)],
    "ordinary": [("weibull", 0.67, 4.5), ("weibull", 4.3, 3.4)],
    "two steps": [("exponential", 0.5), ("lognormal", 1.0, 0.05), ("weibull", 12.0, 3.0)],
    "long tails": [("loglogistic", 0.8, 2.0), ("loglogistic", 0.6, 9.0)],
    "every family": ONE_OF_EACH,
}


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def lifetime(dist, *values):
    family = FAMILIES[dist]
    state = [link(kind, value) for kind, value in zip(family.links.values(), values, strict=True)]
    return family.law.lifetime(np.array([state]), np.empty((1, 0)))


def both(name):
    ours = SeriesLifetime({str(i): lifetime(*mode) for i, mode in enumerate(SERIES[name])})
    return ours, [SCIPY[dist](*values) for dist, *values in SERIES[name]]


def over_log_age(function, lower, upper):
    """Simpson's rule, with cells of 0.001 where the lives are and wider ones in the tails."""
    u = np.linspace(*np.arcsinh(np.log([lower, upper]).clip(-120, 90)), 10_001)
    t = np.exp(np.sinh(u))
    return integrate.simpson(np.nan_to_num(function(t)) * t * np.cosh(u), x=u)


@pytest.mark.parametrize("member", ONE_OF_EACH, ids=lambda member: member[0])
def test_a_family_has_the_parameters_of_its_density_function(member):
    t = np.array([0.1, 2.0, 9.0])
    ours, theirs = lifetime(*member), SCIPY[member[0]](*member[1:])
    np.testing.assert_allclose(ours.logpdf(t)[0], theirs.logpdf(t))
    np.testing.assert_allclose(ours.logsf(t)[0], theirs.logsf(t), atol=1e-15)


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize(("lower", "upper"), [(0, 2.5), (1, 1.2), (1.5, np.inf)])
def test_incidence(name, lower, upper):
    ours, theirs = both(name)
    own, *others = theirs
    due = over_log_age(lambda t: own.pdf(t) * math.prod(o.sf(t) for o in others), lower, upper)
    ends = np.array([lower], float), np.array([upper], float)
    assert np.exp(ours.log_taken_by("0", *ends)).item() == pytest.approx(due, rel=2e-5)
    shares = np.exp(list(ours.log_incidence(*ends).values())).ravel()
    assert shares[0] == pytest.approx(due, rel=2e-5)
    survival = np.prod([mode.sf([lower, upper]) for mode in theirs], axis=0)
    assert shares.sum() == pytest.approx(survival[0] - survival[1], rel=1e-10)


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("given", [0.0, 1.9])
def test_the_mean_and_quantiles_of_a_series(name, given):
    ours, theirs = both(name)

    def survival(t):
        return np.prod([mode.sf(t) for mode in theirs], axis=0)

    due = given + over_log_age(survival, given, np.inf) / survival(given)
    assert np.exp(ours.log_mean(given)).item() == pytest.approx(due, rel=1e-6)
    left = np.array([0.999, 0.5, 0.01])
    np.testing.assert_allclose(survival(np.exp(ours.log_age(np.log(left)))[0]), left, rtol=1e-9)


def test_a_series_of_very_long_tails_has_no_mean():
    modes = {"a": lifetime("loglogistic", 0.5, 2.0), "b": lifetime("loglogistic", 0.4, 9.0)}
    assert SeriesLifetime(modes).log_mean().item() == np.inf


def test_a_limited_population():
    ours = LimitedLifetime(link("logit", np.array([[0.2]])), lifetime("weibull", 1.7, 3.0))
    own, t = SCIPY["weibull"](1.7, 3.0), np.array([1e-9, 2.0, 12.0, 1e4])
    np.testing.assert_allclose(ours.logsf(t)[0], np.log1p(-0.2 * own.cdf(t)))
    hazard = 0.2 * own.pdf(t) / (1 - 0.2 * own.cdf(t))
    np.testing.assert_allclose(np.exp(ours.log_hazard(t))[0], hazard)
    ages = np.exp(ours.log_age(np.log1p(-np.array([0.1, 0.21]))))[0]
    assert ages.tolist() == [pytest.approx(own.median()), np.inf]
