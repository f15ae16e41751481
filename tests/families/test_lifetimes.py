import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from pyrel.families._erlang import ErlangLifetime
from pyrel.families._gamma import GammaLifetime, GeneralisedGammaLifetime
from pyrel.families._location_scale import (
    LogLogisticLifetime,
    LogNormalLifetime,
    WeibullLifetime,
    rayleigh,
)
from pyrel.families._mixture import MixtureLifetime


def cell(value):
    return np.array([[value]], dtype=float)


ERLANG, RAYLEIGH = ErlangLifetime(cell(np.log(0.5))), rayleigh(cell(np.log(0.02)))
LAWS = {
    "weibull": (WeibullLifetime(cell(1), cell(0.7)), [(1, stats.weibull_min(0.7, scale=np.e))]),
    "lognormal": (LogNormalLifetime(cell(1), cell(2)), [(1, stats.lognorm(0.5, scale=np.e))]),
    "loglogistic": (LogLogisticLifetime(cell(1), cell(3)), [(1, stats.fisk(3, scale=np.e))]),
    "gamma": (GammaLifetime(cell(1), cell(0.8)), [(1, stats.gamma(0.64, scale=np.e / 0.64))]),
    "gengamma": (
        GeneralisedGammaLifetime(cell(1), cell(1), cell(0.5)),
        [(1, stats.gengamma(4, 0.5, scale=np.e / 16))],
    ),
    "gengamma, Q < 0": (
        GeneralisedGammaLifetime(cell(1), cell(1), cell(-0.25)),
        [(1, stats.gengamma(16, -0.25, scale=np.e * 16**4))],
    ),
    "erlang": (ERLANG, [(1, stats.gamma(2, scale=2))]),
    "mixture": (
        MixtureLifetime(cell(special.logit(0.3)), RAYLEIGH, ERLANG),
        [(0.3, stats.rayleigh(scale=5)), (0.7, stats.gamma(2, scale=2))],
    ),
}
each_law = pytest.mark.parametrize("name", LAWS)


@pytest.fixture(autouse=True)
def limits_are_expected():
    with np.errstate(all="ignore"):
        yield


def expected(name, method, t):
    return sum(share * getattr(part, method)(t) for share, part in LAWS[name][1])


@each_law
def test_functions_match_scipy(name):
    law, t = LAWS[name][0], np.array([1e-5, 0.1, 2, 9, 40])
    pdf, sf, cdf = (expected(name, method, t) for method in ("pdf", "sf", "cdf"))
    np.testing.assert_allclose(np.exp(law.logpdf(t))[0], pdf, rtol=1e-9)
    np.testing.assert_allclose(np.exp(law.logsf(t))[0], sf, rtol=1e-9)
    np.testing.assert_allclose(np.exp(law.logcdf(t))[0], cdf, rtol=1e-9)
    np.testing.assert_allclose(np.exp(law.log_hazard(t))[0], pdf / sf, rtol=1e-9)
    np.testing.assert_allclose(np.exp(law.log_between(t[:-1], t[1:]))[0], np.diff(cdf), rtol=1e-9)


@each_law
@pytest.mark.parametrize("age", [0.0, 6.0])
def test_conditional_mean(name, age):
    beyond = integrate.quad(lambda t: expected(name, "sf", t), age, np.inf)[0]
    mean = age + beyond / expected(name, "sf", age)
    assert np.exp(LAWS[name][0].log_mean(age)).item() == pytest.approx(mean, rel=1e-7)


@each_law
@given(st.floats(-6, 3.2))
def test_age_inverts_survival(name, log_hazard):
    law, logsf = LAWS[name][0], np.array([-(10**log_hazard)])
    assert law.logsf(np.exp(law.log_age(logsf))).item() == pytest.approx(logsf.item(), rel=1e-7)


def test_far_tails_stay_finite_in_logs():
    law = WeibullLifetime(cell(0), cell(80))
    early = law.log_between(np.array([1e-6]), np.array([1e-5]))
    assert early.item() == pytest.approx(80 * np.log(1e-5))
    assert law.log_hazard(np.array([2.0])).item() == pytest.approx(np.log(80) + 79 * np.log(2))
    assert np.exp(law.log_mean(2.0)).item() == pytest.approx(2.0)
    assert np.exp(WeibullLifetime(cell(0), cell(1)).log_mean(5000.0)).item() == pytest.approx(5001)


def test_loglogistic_mean_can_be_infinite():
    assert LogLogisticLifetime(cell(0), cell(0.9)).log_mean().item() == np.inf
