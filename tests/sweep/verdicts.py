"""Fit a problem by each method, and judge the fit against the oracle."""

import warnings
from typing import NamedTuple

import numpy as np
from montecarlo import LEVELS, Z, chains, z_of_quantile
from sweep import oracle, problems

import pyrel

VERDICTS = {
    "right": "agrees with the oracle",
    "warned": "misses, with a ConvergenceWarning",
    "refused": "ImproperPosteriorError, and the oracle finds no posterior either",
    "refused, unchecked": "ImproperPosteriorError, and the oracle cannot tell",
    "refused, proper": "ImproperPosteriorError, but the oracle finds a posterior",
    "unsure": "the oracle has no answer to compare with",
    "crashed": "any other error",
    "missed": "misses, or fits a posterior that does not exist, without a ConvergenceWarning",
}
FAILURES = ("crashed", "missed")
CLAIMED_SIZE = 400  # the least effective size of a fit without a ConvergenceWarning
# A full sweep makes some 15,000 comparisons, so one in ten would pass Z by chance. A z between Z
# and this is settled by a fresh run of four times the length, which doubles the z of a real bias.
CLEAR_Z = 5.5
DRAWS = 2500


class Outcome(NamedTuple):
    seed: int
    method: str
    verdict: str
    detail: str
    problem: str
    cautioned: bool = False  # whether there was a ConvergenceWarning

    def __str__(self):
        return f"{self.verdict}: seed {self.seed}, {self.method}: {self.problem}: {self.detail}"


def z_score(values, exact, p):
    """The usual z, but with an error no wider than the fit claims by not warning."""
    if np.isnan(values).any():
        return np.inf
    claimed = abs((values <= exact).mean() - p) / np.sqrt(p * (1 - p) / CLAIMED_SIZE)
    with np.errstate(all="ignore"):
        return np.fmax(z_of_quantile(values, exact, p), claimed)


def worst(res, answer):
    found = []
    for name, quantiles in answer.quantiles.items():
        values = chains(res, name)
        for p, exact in zip(LEVELS, quantiles, strict=True):
            if not np.isnan(exact):
                drawn = np.quantile(values, p, method="nearest")
                text = f"{p:.1%} point of {name} is {drawn:.5g}, not {exact:.5g}"
                found.append((z_score(values, exact, p), text))
    return max(found)


def fit(model, method, rng, draws=DRAWS):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = model.fit(draws, method=method, rng=rng)
    return res, any(issubclass(w.category, pyrel.ConvergenceWarning) for w in caught)


def judge(problem, method, seed, solve):
    """Return a verdict, its detail, and whether the fit had a ConvergenceWarning."""
    model, rng = None, np.random.default_rng([seed, 1])
    try:
        with warnings.catch_warnings(action="ignore"):
            model = problem.build()
        res, cautioned = fit(model, method, rng)
    except pyrel.ImproperPosteriorError as error:
        found = "no model" if model is None else solve(model.priors).verdict
        verdict = {"improper": "refused", "sure": "refused, proper"}.get(found)
        return verdict or "refused, unchecked", str(error)[:100], False
    except Exception as error:
        return "crashed", repr(error)[:200], False

    answer = solve(res.model.priors)
    if answer.verdict == "improper":
        return "warned" if cautioned else "missed", "there is no posterior", cautioned
    if answer.verdict != "sure":
        return "unsure", answer.verdict, cautioned
    z, text = worst(res, answer)
    if Z <= z < CLEAR_Z and not cautioned:
        first = f"{text} (z = {z:.1f}); in a longer run, "
        z, text = worst(fit(model, method, rng, 4 * DRAWS)[0], answer)
        text = first + text
    verdict = "right" if z < Z else "warned" if cautioned else "missed"
    return verdict, f"{text} (z = {z:.1f})", cautioned


def check(seed, without=()):
    """Return an `Outcome` for each method; none if the style of prior is in `without`."""
    problem, answers = problems.make(seed), {}
    if problem.style in without:
        return []

    def solve(priors):
        key = repr(dict(priors))
        if key not in answers:
            answers[key] = oracle.solve(problem, priors)
        return answers[key]

    outcomes = []
    for method in problem.methods:
        verdict, detail, cautioned = judge(problem, method, seed, solve)
        outcomes.append(Outcome(seed, method, verdict, detail, str(problem), cautioned))
    return outcomes
