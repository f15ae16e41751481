import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from pyrel.engine import _checks
from pyrel.sampling import _diagnostics, _statistics


def autoregressive(rho, seed, shape=(4, 1000)):
    noise = np.random.default_rng(seed).normal(size=shape)
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)


@given(st.floats(0, 0.99), st.floats(0, 0.6), st.floats(0.5, 1), st.integers(0, 1000))
def test_the_quick_screen_passes_nothing_that_the_diagnostics_fail(rho, shift, squeeze, seed):
    values = autoregressive(rho, seed)
    values[0] = shift + squeeze * values[0]
    _, bulk, tail, r_hat = _diagnostics.diagnose(values, values)
    failing = r_hat > _diagnostics.MAX_R_HAT or min(bulk, tail) < _diagnostics.MIN_ESS
    assert bool(list(_checks.convergence(values[:, :, None], {"x": "identity"}, False))) == failing


def test_a_stuck_chain_warns():
    assert list(_checks.convergence(np.ones((4, 500, 1)), {"x": "log"}, False))


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_statistics_do_not_depend_on_magnitude(unit):
    values = np.exp(autoregressive(0.5, 1))
    base, scaled = (_diagnostics.diagnose(v, np.log(v)) for v in (values, values * unit))
    np.testing.assert_allclose(scaled, np.multiply(base, [unit, 1, 1, 1]), rtol=1e-6)
    column = values.reshape(-1, 1)
    np.testing.assert_allclose(
        _statistics.describe(column * unit, 0.1), _statistics.describe(column, 0.1) * unit
    )


def test_infinite_draws_keep_their_quantiles():
    values = np.r_[np.arange(90.0), [np.inf] * 11][:, None]
    assert _statistics.describe(values, 0.1).tolist() == [[np.inf, np.inf, 50, 5, np.inf]]


@pytest.mark.parametrize(
    ("law", "heavy"),
    [
        (stats.pareto(1), True),
        (stats.lognorm(4), True),
        (stats.pareto(4), False),
        (stats.lognorm(1), False),
    ],
)
def test_heavy_tails(law, heavy):
    assert _statistics.heavy_tailed("log", np.log(law.rvs(10_000, random_state=1))) == heavy


def test_gelman_rubin_by_hand():
    # W = 1, and the means 1 and 3 have variance 2: V = 2/3 + (1 + 1/2) 2.
    assert _diagnostics.gelman_rubin(np.array([[0.0, 1, 2], [2, 3, 4]])) == pytest.approx(
        np.sqrt(11 / 3)
    )


def test_one_draw_that_decides_the_variance_is_a_heavy_tail():
    logs = np.random.default_rng(1).normal(0, 0.3, 10_000)
    assert _statistics.heavy_tailed("log", np.r_[logs, np.log(60)])
