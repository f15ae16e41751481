"""Calibration on large data, on both sides of each switch to a stand-in for the likelihood.

Run this file for the long form, which prints a table of docs/evidence.md.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))

from calibration import studies

import pyrel
from pyrel import Surv
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import Beta, Gamma, LogNormal, Normal

ROUTES = ("condensed", "expanded", "exact")


def route(res):
    text = " ".join(posterior_of(res).sample.asides)
    return next((name for name in ROUTES[:2] if name in text), "exact")


def stopped(lives, latest, rng):
    ends = rng.uniform(0.2 * latest, latest, len(lives))
    return Surv(np.minimum(lives, ends), lives <= ends)


def weibull(rows, on_rate, rng):
    shape = rng.gamma(8, 1 / 4)
    scale = rng.gamma(4, 1 / 4) ** (-1 / shape) if on_rate else rng.lognormal(0, 0.4)
    level = {"rate": Gamma(4, 4)} if on_rate else {"scale": LogNormal(0, 0.4)}
    y = stopped(scale * rng.weibull(shape, rows), 0.3, rng)
    return pyrel.Weibull(y, {"shape": Gamma(8, 4)} | level), {"shape": shape, "scale": scale}


def inspected(rows, rng):
    shape, scale, gap = rng.gamma(8, 1 / 4), rng.lognormal(0, 0.4), rng.uniform(0.1, 1, rows)
    lower = np.floor(scale * rng.weibull(shape, rows) / gap) * gap
    priors = {"shape": Gamma(8, 4), "scale": LogNormal(0, 0.4)}
    model = pyrel.Weibull(Surv(lower, lower + gap, type="interval2"), priors)
    return model, {"shape": shape, "scale": scale}


def regression(rows, latest, rng):
    truth = {"Intercept": rng.normal(0, 0.3), "x": rng.normal(0, 0.5), "sigma": rng.gamma(20, 0.03)}
    priors = {"Intercept": Normal(0, 0.3), "x": Normal(0, 0.5), "sigma": Gamma(20, 1 / 0.03)}
    x = rng.normal(size=rows)
    lives = np.exp(truth["Intercept"] + truth["x"] * x - truth["sigma"] * rng.gumbel(size=rows))
    return pyrel.LifeRegression(stopped(lives, latest, rng), {"x": x}, priors=priors), truth


def limited(rows, rng):
    truth = {"fraction": rng.beta(2, 30), "shape": rng.gamma(8, 1 / 4), "scale": rng.lognormal()}
    lives = truth["scale"] * rng.weibull(truth["shape"], rows)
    lives[rng.random(rows) > truth["fraction"]] = np.inf
    priors = {"fraction": Beta(2, 30), "shape": Gamma(8, 4), "scale": LogNormal(0, 1)}
    return pyrel.LimitedFailure(stopped(lives, 3, rng), priors=priors), truth


def components(rows, rng):
    """The priors keep the components in order, all but once in 100,000 times."""
    priors = {"weight": Beta(4, 4), "shape[1]": Gamma(16, 8), "scale[1]": LogNormal(-1, 0.2)}
    priors |= {"shape[2]": Gamma(16, 4), "scale[2]": LogNormal(0.3, 0.2)}
    weight, shapes = rng.beta(4, 4), rng.gamma(16, [1 / 8, 1 / 4])
    scales, kind = rng.lognormal([-1, 0.3], 0.2), (rng.random(rows) > weight).astype(int)
    y = stopped(scales[kind] * rng.weibull(shapes[kind]), 3, rng)
    values = [weight, *np.column_stack([shapes, scales]).ravel()]
    return pyrel.Mixture(y, priors=priors), dict(zip(priors, values, strict=True))


STUDIES = {
    "Weibull, lognormal scale, 1,000 rows": partial(weibull, 1000, False),
    "Weibull, lognormal scale, 1,001 rows": partial(weibull, 1001, False),
    "Weibull, gamma rate, 20,000 rows": partial(weibull, 20_000, True),
    "Weibull, gamma rate, 20,001 rows": partial(weibull, 20_001, True),
    "Weibull, 1,500 distinct intervals": partial(inspected, 1500),
    "Regression, 1,000 rows": partial(regression, 1000, 3.0),
    "Regression, 1,001 rows": partial(regression, 1001, 3.0),
    "Regression, 1,200 rows with few failures": partial(regression, 1200, 0.4),
    "Limited failure, 5,000 rows": partial(limited, 5000),
    "Two Weibull components, 5,000 rows": partial(components, 5000),
}


def _ranks(simulate, rng):
    model, truth = simulate(rng)
    res = model.fit(10 * studies.RANKED, 1, rng=rng)
    draws = res.draws[::10]
    return {"route": route(res)} | {
        name: ((draws[name] < value).sum() + rng.random()) / (studies.RANKED + 1)
        for name, value in truth.items()
    }


def calibration(name, count, n_jobs=1):
    """Return the p-value of uniform ranks, and how many fits took each route."""
    found = studies.replicate(partial(_ranks, STUDIES[name]), name, count, n_jobs)
    return studies.uniformity(found.drop(columns="route")), found["route"].value_counts().to_dict()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=1000)
    count, p_values = parser.parse_args().data_sets, []
    print(f"| study, {count:,} data sets each | {' | '.join(ROUTES)} | p-value of uniform ranks |")
    print("|---" * (len(ROUTES) + 2) + "|")
    for name in STUDIES:
        p, routes = calibration(name, count, -1)
        p_values.append(p)
        taken = " | ".join(str(routes.get(kind, 0)) for kind in ROUTES)
        print(f"| {name} | {taken} | {p:.3f} |", flush=True)
    return int(min(p_values) < 0.01 / len(p_values))


if __name__ == "__main__":
    raise SystemExit(main())
