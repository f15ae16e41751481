"""The oracle against closed forms and published values, and the verdicts against planted faults."""

from types import SimpleNamespace

import numpy as np
import pytest
from montecarlo import LEVELS, Z
from samples import PLATEAU, PLATEAU_SHAPES
from scipy import stats
from sweep import oracle, verdicts
from sweep.problems import Problem

import pyrel
from pyrel import Surv
from pyrel.priors import LogNormal

WEAK = {"shape": LogNormal(0.8, 0.94), "scale": type("FlatPerSigma", (), {})()}
# A third of the standard error of the draws that the oracle judges.
ALLOWED = np.sqrt(np.array(LEVELS) * (1 - np.array(LEVELS)) / 10_000) / 3
THREE_AGES = Surv(
    [0, 0, 0, 500, 1000, 1500],
    [500, 1000, 1500, np.inf, np.inf, np.inf],
    type="interval2",
    weights=[3, 9, 15, 17, 11, 5],
)
TWO_INTERVALS = Surv([100, 200], [200, 300], type="interval2", weights=[40, 60])


def solve(problem):
    return oracle.solve(problem, problem.build().priors)


def test_uncentred_lognormal_regression_is_students():
    rng = np.random.default_rng(0)
    x = 300 + rng.normal(size=6)
    design, logs = np.c_[np.ones(6), x], 0.1 * x - 20 + rng.normal(size=6)
    found = solve(Problem("LifeRegression", Surv(np.exp(logs)), x=x, dist="lognormal")).quantiles
    estimates, (squares,), *_ = np.linalg.lstsq(design, logs)
    errors = np.sqrt(squares / 4 * np.diag(np.linalg.inv(design.T @ design)))
    for name, estimate, error in zip(["Intercept", "x"], estimates, errors, strict=True):
        assert (abs(stats.t.cdf(found[name], 4, estimate, error) - LEVELS) < ALLOWED).all()
    assert (abs(stats.chi2.sf(squares / found["sigma"] ** 2, 4) - LEVELS) < ALLOWED).all()


@pytest.mark.parametrize(
    ("y", "shapes"), [(THREE_AGES, [0.917, 1.895, 3.085]), (TWO_INTERVALS, [5.62, 9.35, 29.1])]
)
def test_weak_prior(y, shapes):
    found = oracle.solve(Problem("Weibull", y), WEAK).quantiles
    assert found["shape"][::2] == pytest.approx(shapes, rel=0.005)


def test_ordered_scales():
    data = pyrel.datasets.load("insulating_fluid")
    y, groups, order = Surv(data["minutes"]), data["kv"].to_numpy(), [38, 36, 34, 32, 30]
    problem = Problem("OrderedWeibull", y, "paper", groups, order)
    tree, _ = oracle.ordered(problem, problem.build().priors, oracle.TOLERANCES[1])
    means = np.exp(tree.points(oracle.lattice())).mean(axis=0)
    assert means == pytest.approx([0.7791, 1.0315, 4.3993, 13.212, 35.598, 82.340], rel=0.002)


@pytest.mark.parametrize(("priors", "ordered"), PLATEAU_SHAPES)
def test_the_recorded_shapes_of_groups_on_a_plateau(priors, ordered):
    y, groups = PLATEAU
    problem = Problem("OrderedWeibull", y, priors, groups, [0, 1, 2, 3] if ordered else None)
    found = solve(problem).quantiles["shape"]
    assert found == pytest.approx(PLATEAU_SHAPES[priors, ordered], abs=0.05, rel=0.002)


def test_the_far_mode_is_found():
    lives = np.round(1000 * np.random.default_rng(1).weibull(3, 200))
    answer = solve(Problem("Weibull", Surv(lives), {"scale": LogNormal(13.8, 0.2)}))
    assert answer.quantiles["shape"][-1] < 1


@pytest.mark.parametrize("y", [THREE_AGES, Surv([5, 5, 5]), Surv([5, 9], [1, 0])])
def test_a_missing_posterior_is_noticed(y):
    flat_in_logs = dict.fromkeys(["shape", "scale"], type("Power", (), {"exponent": -1})())
    assert oracle.solve(Problem("Weibull", y), flat_in_logs).verdict == "improper"


def test_a_slow_chain_cannot_hide_behind_its_error():
    visited = np.random.default_rng(0).permutation(np.linspace(-1, 3, 20))  # a quarter below 0
    values = np.repeat(visited.reshape(4, 5), 500, axis=1)
    assert verdicts.z_of_quantile(values, 0.0, 0.5) < Z < verdicts.z_score(values, 0.0, 0.5)


def test_a_small_bias_is_a_miss():
    lives = np.random.default_rng(0).weibull(2, 30)
    problem = Problem("Weibull", Surv(lives))
    answer = solve(problem)
    for factor, expected in (1.0, "right"), (1.02, "missed"):
        model = pyrel.Weibull(factor * lives)
        planted = SimpleNamespace(build=lambda model=model: model)
        assert verdicts.judge(planted, "auto", 0, lambda priors: answer)[0] == expected
