"""Coverage of 95% forecast intervals on simulated fleets, beside the plug-in MLE interval.

Units enter service evenly over time, and the data are frozen at some date. The count to be foretold
is that of the survivors' failures within a horizon. Run this file for the long form. A fleet that
is refused has no interval, and so counts as not covered.
"""

import argparse
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import pyrel
from pyrel import Surv

TARGET = 0.93


class Design(NamedTuple):
    """The oldest unit has age 1, and `failures` are expected so far."""

    family: str
    shape: float
    units: int
    failures: float
    horizon: float
    monthly: bool = False


DESIGNS = {
    "Weibull 2, 7 failures": Design("weibull", 2.0, 1700, 7, 0.2),
    "Weibull 0.8, 20 failures": Design("weibull", 0.8, 1000, 20, 1.0),
    "Weibull 3, 20 failures": Design("weibull", 3.0, 2000, 20, 0.5),
    "Weibull 2, 1,000 failures": Design("weibull", 2.0, 50_000, 1000, 1.0),
    "Weibull 3, 30 of 60 failed": Design("weibull", 3.0, 60, 30, 0.2),
    "lognormal 1, 30 failures": Design("lognormal", 1.0, 1500, 30, 0.5),
    "Weibull 1.5, 50 monthly returns": Design("weibull", 1.5, 6000, 50, 0.5, monthly=True),
}
_COHORTS = 12


def fleet(design, rng):
    """Return the data, and the number that then fail within the horizon."""
    ages = np.repeat(np.arange(1, _COHORTS + 1), design.units // _COHORTS) / _COHORTS
    life = (
        stats.weibull_min(design.shape)
        if design.family == "weibull"
        else stats.lognorm(design.shape)
    )
    expected = design.failures / len(ages)
    scale = optimize.brentq(lambda s: life.cdf(np.unique(ages) / s).mean() - expected, 0.01, 1e4)
    lives = scale * life.rvs(len(ages), random_state=rng)
    failed = lives <= ages
    upper = np.ceil(lives * _COHORTS) / _COHORTS if design.monthly else lives
    lower = np.floor(lives * _COHORTS) / _COHORTS if design.monthly else lives
    bounds = np.column_stack([np.where(failed, lower, ages), np.where(failed, upper, np.inf)])
    rows, counts = np.unique(bounds, axis=0, return_counts=True)
    y = Surv(*rows.T, type="interval2", weights=counts)
    return y, int((~failed & (lives <= ages + design.horizon)).sum())


def study(name, count, draws=500):
    """Return a row for each fleet: the count to come, and the ends of both intervals."""
    design, rng, rows = DESIGNS[name], np.random.default_rng(list(DESIGNS).index(name)), []
    for _ in range(count):
        y, future = fleet(design, rng)
        model = (
            pyrel.Weibull(y)
            if design.family == "weibull"
            else pyrel.LifeRegression(y, dist=design.family)
        )
        row = {"future": future}
        fits = {"posterior": lambda m: m.fit(draws, rng=rng), "plug-in": lambda m: m.fit_mle()}
        for method, fit in fits.items():
            try:
                with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):
                    found = fit(model).forecast(design.horizon).iloc[0]
                row[method] = found["lower"] <= future <= found["upper"]
            except (pyrel.DataError, pyrel.ImproperPosteriorError):
                row[method], row[f"{method} refused"] = False, True
        rows.append(row)
    return pd.DataFrame(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=400, help="fleets for each design")
    count, missed = parser.parse_args().count, False
    print(
        "| fleet | mean count to come | refused | posterior | plug-in MLE |\n|---|--:|--:|--:|--:|"
    )
    for name in DESIGNS:
        found = study(name, count)
        refused = found.get("posterior refused", pd.Series()).count()
        shares = [f"{found[method].mean():.1%}" for method in ("posterior", "plug-in")]
        print(
            f"| {name} | {found['future'].mean():,.0f} | {refused} | {' | '.join(shares)} |",
            flush=True,
        )
        missed |= stats.binom.cdf(found["posterior"].sum(), count, TARGET) < 0.01 / len(DESIGNS)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
