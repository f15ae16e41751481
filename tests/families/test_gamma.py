import numpy as np
import pytest
from scipy import integrate, stats

from pyrel.families._gamma import GammaLifetime, GeneralisedGammaLifetime
from pyrel.families._location_scale import LogNormalLifetime, WeibullLifetime

QS = [-6, -1, -0.2, -0.0101, -0.0099, -1e-7, 0, 1e-4, 0.0099, 0.0101, 0.05, 0.26, 2, 30]


@pytest.fixture(autouse=True)
def limits_are_expected():
    with np.errstate(all="ignore"):
        yield


def standard(q, shape=1.0):
    return GeneralisedGammaLifetime(np.zeros((1, 1)), np.full((1, 1), shape), np.full((1, 1), q))


@pytest.mark.parametrize(("q", "family"), [(1, WeibullLifetime), (0, LogNormalLifetime)])
def test_special_cases_agree_far_into_both_tails(q, family):
    ours, theirs = standard(q, 3.0), family(np.zeros((1, 1)), np.full((1, 1), 3.0))
    t = np.exp([-300, -20, -4.1, -3.9, -1, 0, 0.01, 1, 1.4, 1.5, 3.9, 4.1, 20, 100])
    for method in ("logpdf", "logsf", "logcdf", "log_hazard"):
        np.testing.assert_allclose(getattr(ours, method)(t), getattr(theirs, method)(t), rtol=1e-11)
    for given in (0.0, 0.5, 3.0, 100.0):
        np.testing.assert_allclose(ours.log_mean(given), theirs.log_mean(given), rtol=1e-10)


@pytest.mark.parametrize("q", QS)
def test_tails_are_integrals_of_the_density(q):
    law = standard(q)
    for logp in (-1.0, -8.0, -70.0, -80.0, -2000.0):
        for side, of in ((1, law), (-1, standard(-q))):
            z = side * of.error_at(np.array([logp]))
            tail = (law.error_logsf if side > 0 else law.error_logcdf)(z).item()
            assert tail == pytest.approx(logp, rel=1e-10)
            end = side * of.error_at(np.array([logp - 40])).item()
            area = integrate.quad(
                lambda v, tail=tail: np.exp(law.error_logpdf(np.array([v])).item() - tail),
                *sorted([z.item(), end]),
                epsabs=1e-11,
                epsrel=1e-11,
            )[0]
            assert area == pytest.approx(1, abs=1e-9)


def test_smooth_through_zero():
    q, t = np.linspace(-0.02, 0.02, 81)[:, None], np.exp([-13, -3, 0, 0.5, 3, 13])
    law = GeneralisedGammaLifetime(0.0, 1.0, q)
    logs = [law.logpdf(t), law.logsf(t), law.logcdf(t), law.log_mean(), law.log_mean(2.0)]
    for values in [*logs, law.log_age(np.log([0.999, 0.5, 1e-9]))]:
        # A jump would show in the sixth differences at ten times its size.
        assert (np.abs(np.diff(values, 6, axis=0)) < 1e-10 * (1 + np.abs(values[40]))).all()


def test_the_mean_is_infinite_where_the_tail_is_a_slow_power():
    assert standard(-2.0, shape=1.9).log_mean().item() == np.inf
    assert np.isfinite(standard(-2.0, shape=2.1).log_mean(3.0).item())


def test_the_ends_of_time():
    law = GammaLifetime(np.log(4.0), np.array([[0.5], [1.0], [2.0]]))
    hazard = np.exp(law.log_hazard(np.array([0.0, 1.0])))
    np.testing.assert_allclose(hazard[:, 0], [np.inf, 0.25, 0])
    assert hazard[2, 1] == pytest.approx(stats.gamma.pdf(1, 4) / stats.gamma.sf(1, 4))
    assert (law.logsf(np.array([0.0, np.inf])) == [0, -np.inf]).all()
    assert (law.log_age(np.array([0.0, -np.inf])) == [-np.inf, np.inf]).all()
