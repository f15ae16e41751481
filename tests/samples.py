"""Seeded life data of every kind, and the papers' examples."""

import functools

import numpy as np

import pyrel
from pyrel import Surv
from pyrel.priors import Gamma

KINDS = ["complete", "right", "left", "interval", "inspection", "truncated", "counts", "mixed"]
FLUID_ORDER = [38, 36, 34, 32, 30]
INTERVALS = "Surv(lower, upper, type='interval2') ~ 1"
STATUS = "Surv(time, status) ~ 1"
MIXTURE_PRIORS = {"rayleigh_rate": Gamma(2, 500), "erlang_rate": Gamma(2, 10)}
# Four groups, inspected at ages 1, 2 and 3. The first and the last each fail within one interval.
PLATEAU = (
    Surv([1, 1, 2, 1, 2, 2], [2, 2, 3, 2, 3, 3], type="interval2", weights=[7, 4, 3, 1, 5, 6]),
    np.array([0, 1, 1, 2, 2, 3]),
)
# The shape's quantiles by priors and by whether there is an order. sweep/test_oracle.py has these
# from quadrature.
PLATEAU_SHAPES = {
    (None, False): [6.8, 11.5, 16.5, 26.3, 94.4],
    (None, True): [7.2, 12.4, 18.0, 28.9, 104.5],
    ("weak", False): [9.8, 18.4, 28.0, 45.1, 124.1],
    ("weak", True): [10.3, 19.6, 29.6, 47.4, 128.7],
}


def observe(lives, kind, rng):
    """Censor lives in one of the `KINDS`. Truncated units are those that reached their entry."""
    n, typical = len(lives), np.median(lives)
    cut = typical * (lives / typical)[rng.permutation(n)] ** 0.9
    step = np.std(np.log(lives)) / 2
    below = typical * np.exp(step * np.floor(np.log(lives / typical) / step))
    if kind == "complete":
        return Surv(lives)
    if kind == "right":
        return Surv(np.minimum(lives, cut), lives <= cut)
    if kind == "left":
        return Surv(np.maximum(lives, cut), lives >= cut, type="left")
    if kind == "interval":
        return Surv(below, below * np.exp(step), type="interval2")
    if kind == "inspection":
        failed = lives <= cut
        return Surv(np.where(failed, 0, cut), np.where(failed, cut, np.inf), type="interval2")
    if kind == "counts":
        return Surv(np.minimum(lives, cut), lives <= cut, weights=rng.integers(1, 4, n))
    entry = np.where(rng.random(n) < 0.5, lives * rng.uniform(0.1, 0.9, n), 0)
    if kind == "truncated":
        return Surv(entry, lives, rng.random(n) < 0.8)
    role = np.arange(n) % 4
    lower = np.choose(role, [lives, lives, 0 * lives, below])
    upper = np.choose(role, [lives, np.inf + lives, lives, below * np.exp(step)])
    entry = np.where(role == 2, 0, np.minimum(entry, lower * 0.9))
    return Surv(lower, upper, type="interval2", entry=entry, weights=rng.integers(1, 3, n))


def weibull_sample(kind, n=24, shape=1.8, scale=900.0, seed=0):
    rng = np.random.default_rng(seed)
    return observe(scale * rng.weibull(shape, 80 if kind == "inspection" else n), kind, rng)


def rescaled(y, factor):
    lower, upper = y.lower * factor, y.upper * factor
    return Surv(lower, upper, type="interval2", entry=y.entry * factor, weights=y.weight)


def example(name, unit=1.0, **options):
    """Build a model of each class on its paper's data, with the times multiplied by `unit`."""
    cls, data, formula, own = EXAMPLES[name]
    data = pyrel.datasets.load(data)
    times = data.columns.intersection(["time", "minutes", "lower", "upper"])
    data[times] *= unit
    if "prior_mean" in own:
        own = {"prior_mean": own["prior_mean"] / unit}
    return cls.from_formula(formula, data, **(own | options))


@functools.cache
def fitted(name):
    """Return the example's default fit. Tests share it, so none may change it."""
    return example(name).fit(rng=1)


EXAMPLES = {
    "weibull": (pyrel.Weibull, "heat_exchangers", "Surv(time) ~ 1", {}),
    "hierarchical": (pyrel.HierarchicalExponential, "light_bulbs", INTERVALS, {"weights": "count"}),
    "mixture": (pyrel.RayleighErlangMixture, "mixture_simulated", "Surv(time) ~ 1", {}),
    "rayleigh": (pyrel.Rayleigh, "mixture_simulated", "Surv(time) ~ 1", {}),
    "erlang": (pyrel.Erlang, "mixture_simulated", "Surv(time) ~ 1", {}),
    "ordered": (
        pyrel.OrderedWeibull,
        "insulating_fluid",
        "Surv(minutes) ~ kv",
        {"order": FLUID_ORDER},
    ),
    "accelerated": (
        pyrel.AcceleratedExponential,
        "accelerated_batches",
        "Surv(time, status) ~ batch",
        {"prior_mean": 1},
    ),
    "regression": (pyrel.LifeRegression, "insulating_fluid", "Surv(minutes) ~ log(kv)", {}),
    "competing": (pyrel.CompetingModes, "pumps_simulated", "Surv(time, mode) ~ 1", {}),
    "limited": (pyrel.LimitedFailure, "relays_simulated", STATUS, {"weights": "count"}),
    "components": (pyrel.Mixture, "valves_simulated", STATUS, {}),
}
