"""The decisions against plain.R, which integrates over a grid and shares no code with them."""

import functools
from pathlib import Path

import numpy as np
import pytest
from montecarlo import Z
from samples import example

import pyrel
from pyrel.r import _session

pytestmark = pytest.mark.r
DRAWS = 20_000


@functools.cache
def fitted(name):
    if name == "heat":
        return example("weibull").fit(DRAWS // 4, rng=1)
    # A young fleet with six failures, as field data on a reliable part have.
    times = [210, 380, 450, 940, 1100, 1480, 100, 400, 800, 1300, 2000]
    y = pyrel.Surv(times, [1] * 6 + [0] * 5, weights=[1] * 6 + [500, 600, 400, 150, 4])
    with pytest.warns(pyrel.HeavyTailWarning):
        return pyrel.Weibull(y).fit(DRAWS // 4, rng=1)


def in_r(res, what, *arguments):
    decide = _session.sourced(Path(__file__).with_name("plain.R"), "decide")
    names = {
        "forecast": ["age", "count", "horizon", "most"],
        "replacement": ["planned", "unplanned", "range"],
        "plan_test": ["reliability", "at", "duration", "failures", "confidence"],
    }[what]
    return decide(res.model.y.to_frame(), what, dict(zip(names, arguments, strict=True)))


@pytest.mark.parametrize(
    ("name", "horizon", "at_risk", "most"),
    [("fleet", 200, None, 32), ("heat", 0.3, {"age": [0, 0.6, 1.2], "count": [8, 5, 3]}, 16)],
)
def test_forecast(name, horizon, at_risk, most):
    res = fitted(name)
    y = res.model.y[~res.model.y.failed]
    age, count = map(np.array, at_risk.values()) if at_risk else (y.lower, y.weight)
    mass, k = in_r(res, "forecast", age, count, horizon, most), np.arange(most + 1)
    assert mass.sum() > 1 - 1e-5
    mean, found = mass @ k, res.forecast(horizon, at_risk).iloc[0]
    variance = mass @ (k - mean) ** 2
    # Averaging over the binomial leaves less error than drawing one count for each draw would.
    assert abs(found["mean"] - mean) < Z * np.sqrt(variance / DRAWS)
    assert abs(found["sd"] ** 2 - variance) < Z * np.sqrt(mass @ (k - mean) ** 4 / DRAWS)
    for name, p in {"median": 0.5, "lower": 0.025, "upper": 0.975}.items():
        error = Z * np.sqrt(p * (1 - p) / DRAWS)
        assert mass[k < found[name]].sum() - error < p < mass[k <= found[name]].sum() + error


def test_replacement():
    res = fitted("heat")
    age, rate = in_r(res, "replacement", 1.0, 10.0, np.array([0.1, 1.0]))
    assert [age, rate] == pytest.approx([0.4178, 3.944], abs=6e-4)
    found = res.replacement(1, 10).iloc[0]
    # Over the posterior the cost rate has a relative SD of 0.5, and its slope moves the age less.
    assert [found["age"], found["cost_rate"]] == pytest.approx([age, rate], Z * 0.5 / DRAWS**0.5)


@pytest.mark.parametrize(
    ("failures", "published"), [(0, [12, 0.912, 0.207, 0.899]), (1, [20, 0.911, 0.270, 0.899])]
)
def test_plan(failures, published):
    res = fitted("heat")
    exact = in_r(res, "plan_test", 0.9, 0.5, 0.6, failures, 0.9)
    assert exact == pytest.approx(published, abs=1e-3)
    found = res.plan_test(0.9, 0.5, 0.6, failures).iloc[0]
    assert found.tolist() == pytest.approx(exact[:3], abs=Z * 0.5 / 1e6**0.5)
