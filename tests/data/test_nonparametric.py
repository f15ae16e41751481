import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from pyrel import Surv
from pyrel.data import _nonparametric
from pyrel.data._nonparametric import estimate

REFERENCE = json.loads((Path(__file__).parent / "survfit.json").read_text())


def intervals(lower, upper, **options):
    return Surv(lower, upper, type="interval2", **options)


def reference(name):
    case = {field: np.array(values, dtype=float) for field, values in REFERENCE[name].items()}
    y = intervals(case["lower"], case["upper"], entry=case["entry"], weights=case["weight"])
    return y, case["at"], case["survival"]


@pytest.mark.parametrize("name", ["right", "truncated"])
def test_kaplan_meier_matches_survfit(name):
    y, at, survival = reference(name)
    assert estimate(y).name == "Kaplan-Meier"
    assert_allclose(estimate(y).at(at), survival, atol=1e-13)


def test_given_matches_start_time():
    y, at, survival = reference("given")
    assert_allclose(estimate(y).given(8.5).at(at), survival, atol=1e-13)


def test_turnbull_matches_survfit():
    y, at, survival = reference("interval")
    assert estimate(y).name == "Turnbull"
    # survfit stops its EM early; the next test is the sharp one.
    assert_allclose(estimate(y).at(at), survival, atol=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_turnbull_is_the_maximum_under_truncation(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 4, 60)
    lower = entry + rng.integers(0, 5, 60)
    upper = np.where(rng.random(60) < 0.8, lower + rng.integers(1, 4, 60), np.inf)
    y = intervals(lower, upper, entry=entry, weights=rng.integers(1, 4, 60))

    def log_likelihood(survival):
        at = lambda t: np.r_[survival, 0.0][np.minimum(t, 12).astype(int)]  # noqa: E731
        return y.weight @ np.log((at(y.lower) - at(y.upper)) / at(y.entry))

    best = optimize.minimize(
        lambda steps: -log_likelihood(np.exp(-np.r_[0, steps].cumsum())),
        np.full(11, 0.2),
        method="SLSQP",
        bounds=[(1e-10, 25)] * 11,
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert log_likelihood(estimate(y).at(np.arange(12))) == pytest.approx(-best.fun, abs=1e-5)


def test_current_status_data_give_the_isotonic_regression():
    rng = np.random.default_rng(1)
    seen = np.sort(rng.uniform(0, 2, 300))
    failed = rng.exponential(size=300) < seen
    y = intervals(np.where(failed, 0, seen), np.where(failed, seen, np.inf))
    assert_allclose(1 - estimate(y).at(seen), optimize.isotonic_regression(failed).x, atol=1e-6)


def test_positions_of_a_complete_sample():
    ages, failed = estimate(Surv([5, 1, 3, 2])).positions()
    assert ages.tolist() == [1, 2, 3, 5]
    assert_allclose(failed, (np.arange(1, 5) - 0.5) / 4)


def test_positions_allow_for_survivors():
    ages, failed = estimate(Surv([1, 2, 3, 4], [1, 0, 1, 0])).positions()
    assert ages.tolist() == [1, 3]
    assert_allclose(failed, [1 / 8, (1 / 4 + 5 / 8) / 2])


def test_positions_keep_the_ranks_of_a_type_two_sample():
    _, failed = estimate(Surv.type2([10, 20, 30], n_left=4, n_right=3)).positions()
    assert_allclose(failed, [0.4, 0.45, 0.55, 0.65], atol=1e-8)


def test_rows_of_no_units_are_ignored():
    found = estimate(Surv([1, 2, 9], weights=[1, 1, 0]))
    assert (found.end, found.survival.tolist()) == (2, [1, 0.5, 0])


def test_binned_hazard_of_exponential_lives_is_their_rate():
    lives = -np.log1p(-(np.arange(5000) + 0.5) / 5000) / 3
    y = Surv(np.minimum(lives, 0.5), lives < 0.5)
    assert_allclose(estimate(y).rates(5)[1], [3] * 5, rtol=2e-3)


def test_coarsening_moves_the_curve_by_little(monkeypatch):
    rng = np.random.default_rng(1)
    lives, entry = 0.2 + rng.weibull(2, 3000), rng.choice([0, 0.1], 3000)
    width = rng.uniform(0, 0.1, 3000) * (rng.random(3000) < 0.7)
    y, at = intervals(lives - width, lives + width, entry=entry), np.linspace(0, 3, 50)
    fine = estimate(y).at(at)
    monkeypatch.setattr(_nonparametric, "_MOST_ROWS", 100)
    assert_allclose(estimate(y).at(at), fine, atol=0.01)
