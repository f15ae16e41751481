"""Simulation-based calibration of every sampler, and the coverage of intervals.

Run this file for the long form, which prints the tables of docs/evidence.md. The tests run the
same studies on fewer data sets.

Calibration (Talts and others 2018) draws parameters from the prior and data from the model. The
true value's rank among the posterior draws is then uniform if the sampler is
right. Coverage fixes the parameters, and counts how often a 95% interval holds them.
"""

import argparse
import warnings
import zlib
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import pyrel
from pyrel import Surv
from pyrel.priors import Beta, Exponential, Gamma, HalfNormal, Linked, LogNormal, Normal

RANKED = 49  # thinned draws among which the truth is ranked


def observed(draw, n, kind, rng):
    """Draw n lives with ``draw(n)``, and observe them in a way that ignores their values."""
    lives, cut = draw(n), rng.uniform(0.5, 3, n)
    if kind == "complete":
        return Surv(lives)
    if kind == "right":
        return Surv(np.minimum(lives, cut), lives <= cut)
    entry = np.where(np.arange(n) % 3 == 0, 0.05, 0.0)
    while (early := lives <= entry).any():
        lives[early] = draw(n)[early]
    inspected = np.arange(n) % 2 == 1
    lower = np.where(inspected, np.floor(lives / cut) * cut, np.minimum(lives, cut))
    upper = np.where(inspected, lower + cut, np.where(lives <= cut, lives, np.inf))
    return Surv(lower, upper, type="interval2", entry=entry)


def weibull(kind, on_rate, rng):
    shape = rng.gamma(8, 1 / 4)
    scale = rng.gamma(4, 1 / 4) ** (-1 / shape) if on_rate else rng.lognormal(0, 0.4)
    priors = {"shape": Gamma(8, 4)} | (
        {"rate": Gamma(4, 4)} if on_rate else {"scale": LogNormal(0, 0.4)}
    )
    y = observed(lambda n: scale * rng.weibull(shape, n), 10, kind, rng)
    return pyrel.Weibull(y, priors), {"shape": shape, "scale": scale}


def hierarchical(rng):
    truth = {"prior_shape": rng.gamma(6, 1), "prior_rate": rng.gamma(6, 1)}
    truth["rate"] = rng.gamma(truth["prior_shape"], 1 / truth["prior_rate"])
    y = observed(lambda n: rng.exponential(1 / truth["rate"], n), 10, "mixed", rng)
    return pyrel.HierarchicalExponential(
        y, dict.fromkeys(["prior_shape", "prior_rate"], Gamma(6, 1))
    ), truth


def single(cls, kind, rng):
    rate = rng.exponential(1)
    draw = {
        pyrel.Rayleigh: lambda n: np.sqrt(rng.exponential(1 / rate, n)),
        pyrel.Erlang: lambda n: rng.gamma(2, 1 / rate, n),
    }[cls]
    return cls(observed(draw, 8, kind, rng), {"rate": Exponential(1)}), {"rate": rate}


def mixture(kind, linked, rng):
    l2 = rng.gamma(6, 1 / 3)
    l1 = rng.gamma(6, 1 / (l2 if linked else 6))
    p = rng.beta(l1, l2) if linked else rng.beta(2, 2)

    def draw(n):
        return np.where(
            rng.random(n) < p, np.sqrt(rng.exponential(1 / l1, n)), rng.gamma(2, 1 / l2, n)
        )

    priors = {"weight": Beta(2, 2), "rayleigh_rate": Gamma(6, 6), "erlang_rate": Gamma(6, 3)}
    model = pyrel.RayleighErlangMixture(
        observed(draw, 15, kind, rng), Linked(6, 6, 3) if linked else priors
    )
    return model, {"weight": p, "rayleigh_rate": l1, "erlang_rate": l2}


def ordered(kind, order, rng):
    shape, scales, groups = rng.gamma(8, 1 / 4), rng.lognormal(0, 0.4, 3), np.repeat(range(3), 5)
    scales = np.sort(scales) if order else scales
    y = observed(lambda n: scales[groups] * rng.weibull(shape, n), 15, kind, rng)
    model = pyrel.OrderedWeibull(
        y, groups, order, {"shape": Gamma(8, 4), "scale": LogNormal(0, 0.4)}
    )
    return model, {"shape": shape} | {f"scale[{g}]": scales[g] for g in range(3)}


def regression(dist, rng):
    truth, x = {"Intercept": rng.normal(0, 0.5), "x": rng.normal(0, 0.5)}, np.linspace(-1, 1, 12)
    priors = dict.fromkeys(truth, Normal(0, 0.5))
    if dist != "exponential":
        truth["sigma"], priors["sigma"] = rng.gamma(8, 1 / 16), Gamma(8, 16)
    error = {"lognormal": rng.normal, "loglogistic": rng.logistic}.get(
        dist, lambda size: -rng.gumbel(size=size)
    )

    def draw(n):
        return np.exp(truth["Intercept"] + truth["x"] * x + truth.get("sigma", 1) * error(size=n))

    return pyrel.LifeRegression(observed(draw, 12, "mixed", rng), {"x": x}, dist, priors), truth


def prentice(q, size, rng):
    """Draw log(Q^2 G) / Q, through Gamma(k + 1) so that a small k = 1 / Q^2 cannot underflow."""
    k = q**-2.0
    return (np.log(rng.gamma(k + 1, 1 / k, size)) - rng.exponential(size=size) / k) / q


def wider_regression(dist, varying, rng):
    """A family with an offset, and with strata, terms for sigma or lots if `varying` says so."""
    x, group = np.linspace(-1, 1, 12), np.arange(12) % 2
    lots = np.repeat(range(4), [1, 2, 4, 5])
    priors = dict.fromkeys(["Intercept", "x"], Normal(0, 0.5))
    truth = {name: rng.normal(0, 0.5) for name in priors}
    sigmas, terms, u = rng.gamma(8, 1 / 16, 2), "x + offset(x / 3)", 0.0
    priors["sigma"] = Gamma(8, 16)
    if varying == "strata":
        truth |= {"sigma[0]": sigmas[0], "sigma[1]": sigmas[1]}
        sigma, terms = sigmas[group], f"{terms} + strata(group)"
    elif varying == "sigma":
        slope, priors["log_sigma:group"] = rng.normal(0, 0.5), Normal(0, 0.5)
        truth |= {"log_sigma:Intercept": np.log(sigmas[0]) - slope / 2, "log_sigma:group": slope}
        sigma = sigmas[0] * np.exp(slope * (group - 0.5))
    else:
        truth["sigma"] = sigma = sigmas[0]
    if varying == "lots":
        truth["sd[lot]"], priors["sd[lot]"] = abs(rng.normal(0, 0.5)), HalfNormal(0.5)
        u, terms = rng.normal(0, truth["sd[lot]"], 4)[lots], f"{terms} + (1 | lot)"
    if dist == "gengamma":
        truth["Q"] = rng.normal(0.5, 1.5)  # the default prior

    def draw(n):
        if dist == "loglogistic":
            error = rng.logistic(size=n)
        else:
            error = prentice({"weibull": 1.0, "gamma": sigma}.get(dist, truth.get("Q")), n, rng)
        return np.exp(truth["Intercept"] + (truth["x"] + 1 / 3) * x + u + sigma * error)

    columns, formula = {"x": x, "group": group, "lot": lots}, "~ group" * (varying == "sigma")
    y = observed(draw, 12, "mixed", rng)
    return pyrel.LifeRegression(y, columns, dist, priors, terms, formula or None), truth


def competing(kind, rng):
    shapes, scales = rng.gamma([8, 8], [1 / 8, 3 / 8]), rng.lognormal(0.3, 0.4, 2)
    batches = []

    def draw(n):
        batches.append((scales * rng.weibull(shapes, (n, 2))).min(axis=1))
        return batches[-1]

    y = observed(draw, 12, kind, rng)  # which mends the first batch where a unit failed too early
    hazards = shapes * (batches[0][:, None] / scales) ** shapes
    causes = np.where(rng.random(12) * hazards.sum(axis=1) < hazards[:, 0], 0, 1)
    modes = pd.Categorical.from_codes(np.where(y.failed, causes, -1), ["a", "b"])
    priors = {"shape[a]": Gamma(8, 8), "shape[b]": Gamma(8, 8 / 3), "scale": LogNormal(0.3, 0.4)}
    model = pyrel.CompetingModes(y, modes, priors=priors)
    return model, dict(zip(model.priors, np.column_stack([shapes, scales]).ravel(), strict=True))


def limited(rng):
    truth = {"fraction": rng.random(), "shape": rng.gamma(8, 1 / 4), "scale": rng.lognormal(0.5, 1)}
    lives = truth["scale"] * rng.weibull(truth["shape"], 40)
    lives[rng.random(40) > truth["fraction"]] = np.inf
    y = Surv(np.minimum(lives, 2.0), lives < 2)
    priors = {"shape": Gamma(8, 4), "scale": LogNormal(0.5, 1)}
    return pyrel.LimitedFailure(y, priors=priors), truth


def components(rng):
    """Under priors that treat the two alike, sorting a draw confines it to the order."""
    shapes, scales, weight = rng.gamma(4, 1, 2), rng.lognormal(0, 0.7, 2), rng.random()
    order = np.argsort(scales * np.log(2) ** (1 / shapes))
    shapes, scales = shapes[order], scales[order]

    def draw(n):
        kind = (rng.random(n) > weight).astype(int)
        return scales[kind] * rng.weibull(shapes[kind])

    priors = {"shape": Gamma(4, 1), "scale": LogNormal(0, 0.7)}
    model = pyrel.Mixture(observed(draw, 20, "mixed", rng), priors=priors)
    values = [weight, *np.column_stack([shapes, scales]).ravel()]
    return model, dict(zip(model.priors, values, strict=True))


BOTH = ("auto", "gibbs")
DISTRIBUTIONS = ("weibull", "exponential", "lognormal", "loglogistic")
CALIBRATIONS = {
    f"{name}, {method}": (simulate, method)
    for name, simulate, methods in [
        ("Weibull, gamma rate, right-censored", partial(weibull, "right", True), BOTH),
        ("Weibull, lognormal scale, all censoring", partial(weibull, "mixed", False), BOTH),
        ("Hierarchical exponential, all censoring", hierarchical, BOTH),
        ("Mixture, independent priors, all censoring", partial(mixture, "mixed", False), BOTH),
        ("Mixture, linked prior, complete", partial(mixture, "complete", True), BOTH),
        ("Rayleigh, right-censored", partial(single, pyrel.Rayleigh, "right"), ["auto"]),
        ("Erlang, all censoring", partial(single, pyrel.Erlang, "mixed"), ["auto"]),
        ("Ordered Weibull, all censoring", partial(ordered, "mixed", [0, 1, 2]), BOTH),
        ("Free Weibull groups, right-censored", partial(ordered, "right", None), ["auto"]),
        *(
            (f"Regression, {d}, all censoring", partial(regression, d), ["auto"])
            for d in DISTRIBUTIONS
        ),
    ]
    for method in methods
}
CALIBRATIONS |= {
    f"Regression, {dist}{words}, all censoring": (partial(wider_regression, dist, how), "auto")
    for dist, how, words in [
        ("gamma", None, ""),
        ("gengamma", None, ""),
        ("weibull", "strata", " with strata"),
        ("loglogistic", "sigma", " with terms for sigma"),
        ("weibull", "lots", " with lots"),
    ]
} | {
    "Competing modes, right-censored": (partial(competing, "right"), "auto"),
    "Competing modes, all censoring": (partial(competing, "mixed"), "auto"),
    "Limited failure, stopped at one age": (limited, "auto"),
    "Two Weibull components, all censoring": (components, "auto"),
}


def replicate(function, name, count, n_jobs=1):
    """Return ``function(rng)`` for each of `count` data sets, each with a stream of its own."""

    def quietly(i):
        with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):
            return function(np.random.default_rng([zlib.crc32(name.encode()), i]))

    return pd.DataFrame(Parallel(n_jobs)(delayed(quietly)(i) for i in range(count)))


def ranks(simulate, method, rng):
    model, truth = simulate(rng)
    draws = model.fit(10 * RANKED, 1, warmup=100, method=method, rng=rng).draws[::10]
    # Spread evenly within its rank, the truth's position is continuous and uniform.
    return {
        name: ((draws[name] < value).sum() + rng.random()) / (RANKED + 1)
        for name, value in truth.items()
    }


def uniformity(positions):
    """Return one p-value for all parameters: a shift and a wrong spread, Bonferroni-corrected."""
    tests = [u for _, column in positions.items() for u in (column, abs(2 * column - 1))]
    return min(1.0, len(tests) * min(stats.kstest(u, "uniform").pvalue for u in tests))


def calibration(name, count, n_jobs=1):
    study = CALIBRATIONS[name]
    return uniformity(replicate(partial(ranks, *study), name, count, n_jobs))


def weibull_covers(n, failures, rng):
    lives = np.sort(1000 * rng.weibull(1.5, n))
    res = pyrel.Weibull(Surv.type2(lives[:failures], n_right=n - failures)).fit(1000, 1, rng=rng)
    intervals = {
        "shape": (1.5, res.conf_int().loc["shape"]),
        "scale": (1000, res.conf_int().loc["scale"]),
        "B10": (1000 * (-np.log(0.9)) ** (1 / 1.5), res.quantile(0.1).iloc[0, -2:]),
        "next life": (1000 * rng.weibull(1.5), res.prediction_interval().iloc[0]),
    }
    return {name: lower < truth < upper for name, (truth, (lower, upper)) in intervals.items()}


def accelerated_covers(n, failures, rng):
    rates = rng.gamma(5, 1 / 5, 10)
    lives = np.sort(rng.exponential(1 / (50 * rates[:, None]), (10, n)))
    y = Surv(
        np.minimum(lives, lives[:, [failures - 1]]).ravel(), np.tile(np.arange(n) < failures, 10)
    )
    res = pyrel.AcceleratedExponential(y, np.repeat(range(10), n), prior_mean=1).fit(100, rng=rng)
    covers = {}
    for stress, factor in (("test", 50), ("use", 1)):
        lower, upper = res.prediction_interval(stress=stress).iloc[0]
        covers[f"next life, {stress} stress"] = (
            lower < rng.exponential(1 / (factor * rates[-1])) < upper
        )
    return covers


COVERAGES = {
    "Weibull, 5 complete": partial(weibull_covers, 5, 5),
    "Weibull, stopped at 8 of 40": partial(weibull_covers, 40, 8),
    "Accelerated, 10 batches stopped at 18 of 20": partial(accelerated_covers, 20, 18),
}


def coverage(name, count, n_jobs=1):
    return replicate(COVERAGES[name], name, count, n_jobs).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=1000)
    count = parser.parse_args().data_sets
    print(f"| study, {count:,} data sets each | p-value of uniform ranks |\n|---|---|")
    p_values = []
    for name in CALIBRATIONS:
        p_values.append(calibration(name, count, -1))
        print(f"| {name} | {p_values[-1]:.3f} |", flush=True)
    error = np.sqrt(0.95 * 0.05 / count)
    print(f"\n| study | coverage of 95% intervals (standard error {error:.1%}) |\n|---|---|")
    misses = []
    for name in COVERAGES:
        shares = coverage(name, count, -1)
        misses.extend(abs(shares - 0.95) / error)
        print(f"| {name} | {'; '.join(f'{k}: {v:.1%}' for k, v in shares.items())} |", flush=True)
    return int(min(p_values) < 0.01 / len(p_values) or max(misses) > 4)


if __name__ == "__main__":
    raise SystemExit(main())
