"""Coverage of the default fit's 95% intervals, on inspection and left-truncated designs.

The default prior gives such data no posterior, so the fit falls back on the weak prior. Run this
file for the long form. A refused data set has no interval, and so counts as not covered.
"""

import argparse
import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy import stats

import pyrel
from pyrel import Surv

TARGET = 0.93
SHAPES = (0.7, 1.5, 2.5, 4.0)  # for the lognormal, 1 / sigma
SCALE = 1000.0
ERRORS = {"Weibull": stats.gumbel_l, "lognormal": stats.norm}


def found(lives, ages):
    failed = lives <= ages
    return Surv(np.where(failed, 0, ages), np.where(failed, ages, np.inf), type="interval2")


def three_ages(life, rng):
    """Twenty units are opened at each of three ages."""
    return found(life(rng.random(60)), np.repeat([500.0, 1000.0, 1500.0], 20))


def scattered_ages(life, rng):
    """Forty units are each inspected once, at an age of its own."""
    return found(life(rng.random(40)), rng.uniform(200, 1500, 40).round(-2))


def late_entry(life, rng):
    """Forty units already in service are followed for a third of the scale."""
    entry, lives = rng.uniform(150, 850, 400), life(rng.random(400))
    seen = np.flatnonzero(lives > entry)[:40]
    entry, lives, stop = entry[seen], lives[seen], entry[seen] + SCALE / 3
    return Surv(entry, np.minimum(lives, stop), lives <= stop)


DESIGNS = {"three ages": three_ages, "scattered ages": scattered_ages, "late entry": late_entry}


def covers(family, design, shape, rng):
    def life(p):
        return SCALE * np.exp(ERRORS[family].ppf(p) / shape)

    y = DESIGNS[design](life, rng)
    try:
        model = pyrel.Weibull(y) if family == "Weibull" else pyrel.LifeRegression(y, dist=family)
        res = model.fit(1000, 1, rng=rng)
    except pyrel.ImproperPosteriorError:
        return {"shape": False, "B10": False, "refused": True}
    name, truth = ("shape", shape) if family == "Weibull" else ("sigma", 1 / shape)
    (low, high), b10 = res.conf_int().loc[name], res.quantile(0.1).iloc[0]
    return {
        "shape": low < truth < high,
        "B10": b10["lower"] < life(0.1) < b10["upper"],
        "refused": False,
    }


def study(family, design, shape, count, n_jobs=1):
    """Return, for each of `count` data sets, whether each interval covered the truth."""
    from calibration.studies import replicate  # a script finds it only once main has set the path

    name = f"{family}, {design}, {shape}"
    return replicate(partial(covers, family, design, shape), name, count, n_jobs)


def shortfall(covered):
    """Return the p-value of so few covering intervals, if the coverage were `TARGET`."""
    return stats.binom.cdf(covered.sum(), len(covered), TARGET)


def main():
    sys.path.insert(0, str(Path(__file__).parents[1]))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    error = np.sqrt(0.95 * 0.05 / args.data_sets)
    print(f"{args.data_sets:,} data sets a row; standard error {error:.1%}\n")
    print("| family | design | true shape | shape | B10 | refused |\n|---|---|---|---|---|---|")
    shares, p_values = [], []
    for cell in product(ERRORS, DESIGNS, SHAPES):
        covered = study(*cell, args.data_sets, args.jobs)
        shares += [covered[name].mean() for name in ("shape", "B10")]
        p_values += [shortfall(covered[name]) for name in ("shape", "B10")]
        row = [*map(str, cell), *(f"{share:.1%}" for share in covered.mean())]
        print(f"| {' | '.join(row)} |", flush=True)
    print(f"\n{sum(share < TARGET for share in shares)} of {len(shares)} are under {TARGET:.0%}.")
    return int(min(p_values) < 0.01 / len(p_values))


if __name__ == "__main__":
    raise SystemExit(main())
