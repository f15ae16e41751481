"""`pyrel.ars` against R's ars package, on the targets of tests/reference/record_ars.R.

``python tests/r/test_ars.py`` prints the table, live where the package is installed.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pyrel
from pyrel.r._session import sourced

REFERENCE = Path(__file__).parents[1] / "reference"
LINE, POSITIVE = (-math.inf, math.inf), (0, math.inf)


def shape_target(t, power, rate, upper=math.inf):
    logs = np.log(np.asarray(t))
    return (
        lambda x: power * math.log(x) + x * logs.sum() - rate * np.exp(x * logs).sum(),
        lambda x: power / x + logs.sum() - rate * (logs * np.exp(x * logs)).sum(),
        (0, upper),
    )


def theta_target(alpha=0.01, beta=5):
    bulbs = pyrel.datasets.load("light_bulbs")
    seen = bulbs[bulbs["lower"] == bulbs["upper"]]
    power, first = seen["count"].sum() + alpha - 1, seen["lower"].min()
    early = bulbs.loc[bulbs["lower"].isna(), "count"].sum()
    rate = (bulbs["count"] * bulbs["lower"]).sum() + beta
    return (
        lambda x: power * math.log(x) - rate * x + early * math.log(-math.expm1(-first * x)),
        lambda x: power / x - rate - early * first * (1 + 1 / math.expm1(-first * x)),
        POSITIVE,
    )


def targets():
    """Return each target's log density, its derivative and its support."""
    fluid = pyrel.datasets.load("insulating_fluid")
    standardised = fluid["minutes"] / fluid["kv"].map({38: 1, 36: 4.4, 34: 13, 32: 36, 30: 82})
    exchangers, slope = pyrel.datasets.load("heat_exchangers")["time"], math.log(5 * 0.0014) - 100
    normal = (lambda x: -x * x / 2, lambda x: -x)
    return {
        "normal": (*normal, LINE),
        "shifted_normal": (lambda x: -((x - 1000) ** 2) / 50, lambda x: (1000 - x) / 25, LINE),
        "truncated_normal": (*normal, (1, 3)),
        "normal_tail": (*normal, (5, math.inf)),
        "gamma": (lambda x: 2 * math.log(x) - 2 * x, lambda x: 2 / x - 2, POSITIVE),
        "beta": (lambda x: math.log(x) + 4 * math.log1p(-x), lambda x: 1 / x - 4 / (1 - x), (0, 1)),
        "logistic": (lambda x: x + 2 * special.log_expit(-x), lambda x: -math.tanh(x / 2), LINE),
        "gumbel": (lambda x: -x - math.exp(-x), lambda x: math.expm1(-x), LINE),
        "weibull": (
            lambda x: 1.5 * math.log(x) - x**2.5,
            lambda x: 1.5 / x - 2.5 * x**1.5,
            POSITIVE,
        ),
        "weibull_shape": shape_target(exchangers, len(exchangers), 0.83, 7),
        "hierarchical_theta": theta_target(),
        "hierarchical_alpha1": (
            lambda x: slope * x - math.lgamma(x),
            lambda x: slope - special.digamma(x),
            POSITIVE,
        ),
        "ordered_shape": shape_target(standardised, len(fluid) + 1, 1),
    }


TARGETS = targets()
MODES = ["bulk", "single"]
# Two tests of each target and mode, with and without the derivative, share a chance of 1 in 1000.
LEVEL = 0.001 / (4 * len(TARGETS) * len(MODES))


@cache
def ours(name, mode, derivative):
    logpdf, slope, bounds = TARGETS[name]
    rng = np.random.default_rng([list(TARGETS).index(name), MODES.index(mode), derivative])
    functions = logpdf, slope if derivative else None
    if mode == "bulk":
        return pyrel.ars(*functions, size=20_000, bounds=bounds, rng=rng)
    return np.array([pyrel.ars(*functions, bounds=bounds, rng=rng) for _ in range(2000)])


@cache
def recorded():
    return pd.read_csv(REFERENCE / "ars_draws.csv", comment="#")


def live():
    return sourced(REFERENCE / "record_ars.R", "record_ars")(5000, 2)


def p_values(theirs, name, mode, derivative=True):
    """Return the p-values of Kolmogorov and Smirnov's test, and of Welch's on the means."""
    rows = (theirs["target"] == name) & (theirs["mode"] == mode)
    pair = ours(name, mode, derivative), theirs.loc[rows, "value"].to_numpy()
    return stats.ks_2samp(*pair, method="asymp").pvalue, stats.ttest_ind(
        *pair, equal_var=False
    ).pvalue


def table(theirs):
    rows = {
        name: {
            (mode, "tangents" if slope else "chords"): min(p_values(theirs, name, mode, slope))
            for mode in MODES
            for slope in (True, False)
        }
        for name in TARGETS
    }
    return pd.DataFrame(rows).T


def test_the_record_is_stamped_and_complete():
    head = (REFERENCE / "ars_draws.csv").read_text()[:300]
    assert "# R version" in head
    assert "# ars version" in head
    assert set(recorded()["target"]) == set(TARGETS)


@pytest.mark.parametrize("derivative", [True, False], ids=["tangents", "chords"])
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", TARGETS)
def test_against_the_record(name, mode, derivative):
    assert min(p_values(recorded(), name, mode, derivative)) > LEVEL


def test_a_small_shift_would_be_seen():
    shifted = recorded().assign(value=lambda draws: draws["value"] + 0.2)
    assert min(p_values(shifted, "normal", "bulk")) < LEVEL


@pytest.mark.r
def test_against_the_live_package():
    if "ars" not in pyrel.r.versions():
        pytest.skip("R's ars package is not installed; the recorded draws stand in for it")
    found = table(live())
    assert (found > LEVEL).all(axis=None), found.to_string()


@pytest.mark.r
@pytest.mark.parametrize("wanted", [True, False])
def test_the_scripts_name_ars_only_when_they_use_it(wanted):
    model = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"], "paper")
    sampler = pyrel.r.reference_fit(model, 50, rng=1, ars=wanted).sampler
    assert ("ars package" in sampler) == (wanted and "ars" in pyrel.r.versions())


if __name__ == "__main__":
    version = pyrel.r.versions().get("ars")
    print(f"Least p-value against {f'ars {version}, live' if version else 'the record'}")
    print(table(live() if version else recorded()).to_string(float_format="%.3f"))
    print(f"The tests fail below {LEVEL:.1e}")
