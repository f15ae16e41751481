"""Time and memory on large data."""

import math
import sys
from typing import Any

import numpy as np

from benchmarks import simulated
from benchmarks.efficiency import LEAST_ESS
from benchmarks.markdown import (
    BLANK,
    at_least,
    at_most,
    duration,
    figure,
    paragraph,
    section,
    table,
)
from benchmarks.processes import NoResultError, run_python, run_r
from benchmarks.settings import Settings
from benchmarks.timing import one_core
from tests.montecarlo import Z

_MB = 1e6
# Linear, with room for timing noise and for data that outgrow the processor's cache.
_LINEAR = 1.1
# In standard errors: how far a large sample's posterior mean and SD may be from the MLE's.
_AGREEMENT = 0.1
_SERIES = [
    ("Weibull, right-censored units", "weibull", [100_000, 1_000_000, 10_000_000]),
    (f"Ordered Weibull, groups of {simulated.GROUP_SIZE}", "ordered", [20, 100, 500]),
    ("Mixture, units", "mixture", [1000, 10_000, 100_000]),
]


def _fit(kind: str, size: int) -> dict[str, Any]:
    try:
        fit = run_python(
            [sys.executable, "-m", "benchmarks.large_fit"], {"kind": kind, "size": size}
        )
    except NoResultError as error:
        blanks = dict.fromkeys(["seconds", "peak", "added", "ess", "log_mean", "log_sd"], math.nan)
        return blanks | {"right": False, "answer": str(error)}
    right = fit["z"] < Z and fit["ess"] >= LEAST_ESS
    word = "right" if right else "not converged" if fit["ess"] < LEAST_ESS else "**wrong**"
    return fit | {"right": right, "answer": f"{word} (z {fit['z']:.1f})"}


def _against_survreg(units: int, repeats: int) -> list[str]:
    fits = [_fit("weibull", units) for _ in range(repeats)]
    seconds = np.median([fit["seconds"] for fit in fits])
    peak = np.max([fit["peak"] for fit in fits]) / _MB
    right = all(fit["right"] for fit in fits)
    job = {"data": {name: column.to_numpy() for name, column in simulated.censored(units).items()}}
    try:
        peers = [run_r("survreg_large.R", job, ["survival"]) for _ in range(repeats)]
    except NoResultError as error:
        ratio, r_time, r_peak, check = math.nan, str(error), math.nan, []
    else:
        r_seconds = np.median([peer["seconds"] for peer in peers])
        ratio, r_time = r_seconds / seconds, duration(r_seconds)
        r_peak = np.max([peer["peak"] for peer in peers]) / _MB
        ours, mle = fits[0], peers[0]
        gaps = [ours["log_mean"] - mle["log_mle"], ours["log_sd"] - mle["se"]]
        gap = np.max(np.abs(gaps) / mle["se"])
        right = right and gap < _AGREEMENT
        check = [
            f"""The posterior means and SDs of log shape and log scale differ from `survreg`'s
            estimates and standard errors by at most {gap:.3f} standard errors; the check allows
            {_AGREEMENT}."""
        ]

    times = [duration(seconds), r_time, figure(ratio), *at_least(ratio, 3, right)]
    peaks = [figure(peak, "MB"), figure(r_peak, "MB"), figure(r_peak / peak)]
    rows = [["Time", *times], ["Peak memory", *peaks, *at_most(peak, 500, right, "MB")]]
    first = f"{units:,} right-censored units"
    header = [first, "pyrel's posterior", "`survreg`'s MLE", "ratio", "target", "result"]
    return [table(header, rows), *map(paragraph, check)]


def _exponent(sizes: list[int], values: list[float]) -> float:
    if not all(value > 0 for value in values):
        return math.nan
    return np.polyfit(np.log(sizes), np.log(values), 1)[0]


def _growth(shrink: int) -> list[str]:
    rows, exponents = [], []
    for title, kind, full_sizes in _SERIES:
        sizes = [size // shrink for size in full_sizes]
        fits = [_fit(kind, size) for size in sizes]
        for size, fit in zip(sizes, fits, strict=True):
            costs = [duration(fit["seconds"]), *(figure(fit[k] / _MB) for k in ("peak", "added"))]
            rows.append([title, f"{size:,}", *costs, figure(fit["ess"]), fit["answer"]])
        for cost, key in [("time", "seconds"), ("added memory", "added")]:
            values = [fit[key] for fit in fits]
            slopes = _exponent(sizes, values), _exponent(sizes[-2:], values[-2:])
            cells = [BLANK if math.isnan(slope) else f"{slope:.2f}" for slope in slopes]
            verdict = at_most(slopes[1], _LINEAR, all(fit["right"] for fit in fits))
            exponents.append([title, cost, *cells, *verdict])

    method = """
        Added memory is the peak less what the process held before the data were made. z is the
        distance of the simulation's true values from the posterior mean, in posterior SDs; the
        ordered model checks only its shape."""
    judged = f"""
        An exponent is the slope of log cost on log size. Fixed costs flatter the fitted one, so the
        target is judged on the last step; it allows {_LINEAR} as linear, for noise."""
    return [
        paragraph(method),
        table(["model", "size", "time", "peak MB", "added MB", "least ESS", "answer"], rows),
        paragraph(judged),
        table(["model", "cost", "fitted exponent", "last step", "target", "result"], exponents),
    ]


@one_core()
def report(settings: Settings) -> str:
    shrink = 10 if settings.quick else 1
    method = f"""
        Each default `fit()` runs warm in its own process, on one core. Time covers building the
        model from a data frame and fitting it. Memory is the whole process's peak resident size.
        The first table has the median time of {settings.slow_repeats} runs, and its ratios are
        `survreg`'s figure over pyrel's."""
    return section(
        "Large data",
        paragraph(method),
        *_against_survreg(1_000_000 // shrink, settings.slow_repeats),
        *_growth(shrink),
    )
