"""Time and memory on large data."""

import math
import sys
from typing import Any

import numpy as np
from arviz_stats.base import array_stats

from benchmarks.efficiency import LEAST_ESS
from benchmarks.large_fit import KINDS, as_in_survreg
from benchmarks.markdown import BLANK, duration, figure, paragraph, section, spread, table
from benchmarks.processes import PEERS, NoResultError, run_python, run_r
from benchmarks.settings import CHAINS, Settings
from benchmarks.timing import one_core, timed
from pyrel._types import Array
from tests.montecarlo import Z

_MB = 1e6
# In standard errors: how far a large sample's posterior mean and SD may be from the MLE's.
_AGREEMENT = 0.1
_BESIDE_SURVREG = dict.fromkeys(["weibull", "intervals", "regression"], 1_000_000)
_BESIDE_SURVREG |= dict.fromkeys(["components", "mixture", "limited", "modes"], 100_000)
_GROWING = {
    "weibull": (1_000_000, 10_000_000),
    "regression": (1_000_000, 10_000_000),
    "ordered": (2000, 10_000),
}
_BESIDE_NUTPIE = 10_000


def _fit(kind: str, size: int, runs: int) -> dict[str, Any]:
    job = {"kind": kind, "size": size, "runs": runs}
    fit = run_python([sys.executable, "-m", "benchmarks.large_fit"], job)
    right = "right" if fit["z"] < Z and fit["ess"] >= LEAST_ESS else "**wrong**"
    return fit | {"answer": f"{right} (z {fit['z']:.1f})"}


def _beside_survreg(kind: str, size: int, runs: int) -> list[str]:
    own, fit = KINDS[kind], _fit(kind, size, runs)
    data = own.simulate(size).select_dtypes("number")
    job = {"data": {name: data[name].to_numpy() for name in data}, "runs": runs}
    cells = [own.title, f"{size:,}", _cost(fit)]
    try:
        peer = run_r(
            "survreg_large.R", job | {"formula": own.in_survreg or own.formula}, ["survival"]
        )
    except NoResultError as error:
        return [*cells, str(error), BLANK, fit["answer"]]
    answer = fit["answer"]
    if fit["moments"]:
        gap = np.max(np.abs(np.array(fit["moments"]) - [peer["mle"], peer["se"]]) / peer["se"])
        answer += f", {'' if gap < _AGREEMENT else '**wrong**: '}gap {gap:.2f}"
    return [*cells, _cost(peer), spread(peer["seconds"] / fit["seconds"]), answer]


def _cost(fit: dict[str, Any]) -> str:
    return f"{duration(np.median(fit['seconds']))}, {figure(np.max(fit['peak']) / _MB, 'MB')}"


def _growth(kind: str, sizes: list[int]) -> list[str]:
    small, large = (_fit(kind, size, 1) for size in sizes)
    exponents = [
        math.log(np.max(large[cost]) / np.max(small[cost]), sizes[1] / sizes[0])
        if np.min(small[cost]) > 0
        else math.nan
        for cost in ("seconds", "added")
    ]
    rows = " to ".join(f"{size:,}" for size in sizes)
    return [KINDS[kind].title, rows, _cost(large), *map(figure, exponents), large["answer"]]


def _beside_nutpie(settings: Settings, size: int) -> str:
    if not settings.pymc:
        return "nutpie was not run."
    own, runs = KINDS["regression"], settings.slow_repeats
    data = own.simulate(size)
    job = {name: data[name].tolist() for name in ("time", "status")}
    job |= {"x": [data["x1"].tolist(), data["x2"].tolist()], "runs": runs}
    job |= {"draws": settings.draws, "chains": CHAINS}
    try:
        peer = run_python([settings.pymc, PEERS / "pymc_regression.py"], job)
    except NoResultError as error:
        return f"nutpie {error}."

    def fit(seed: int) -> dict[str, Any]:
        seconds, res = timed(lambda: own.build(data).fit(settings.draws, rng=seed))
        draws = as_in_survreg(res.draws).to_numpy().reshape(CHAINS, settings.draws, -1)
        return {"seconds": seconds, "draws": draws}

    _warm_up, *ours = map(fit, range(runs + 1))
    (rates, means, errors), (peer_rates, peer_means, peer_errors) = map(_scores, (ours, peer))
    z = np.max(np.abs(means - peer_means) / np.hypot(errors, peer_errors))
    return f"""On the regression with {size:,} rows, pyrel gives {figure(np.median(rates))}
        effective draws a second and nutpie {figure(np.median(peer_rates))}, not counting its
        compilation: a ratio of {spread(rates / peer_rates)}. Their means
        {"agree" if z < Z else "**disagree**"} (z {z:.1f})."""


def _scores(fits: list[dict[str, Any]]) -> tuple[Array, Array, Array]:
    """Return each fit's least ESS a second, its means, and their Monte Carlo errors."""
    draws = np.moveaxis([fit["draws"] for fit in fits], -1, 1)
    ess = array_stats.ess(draws, method="bulk").min(axis=1)
    seconds = [fit["seconds"] for fit in fits]
    return ess / seconds, draws.mean(axis=(2, 3)), array_stats.mcse(draws, method="mean")


@one_core()
def report(settings: Settings) -> str:
    shrink, runs = 10 if settings.quick else 1, settings.slow_repeats
    method = f"""
        Each side runs in its own process on one core, once to warm it and then {runs} times. pyrel
        goes from a formula to the whole posterior, and `survreg` to the MLE; beside the last four
        models it fits a plain Weibull. Memory is the peak in one fit. z is the distance of the
        simulation's true values from the posterior mean, in SDs. The gap is between the
        posterior's means and SDs and `survreg`'s, in standard errors; {_AGREEMENT} is allowed."""
    growth = """
        An exponent is the slope of log cost on log size, from one run of each size, so 1 is
        linear. For memory it leaves out what the process held before the data were made."""
    return section(
        "Large data",
        paragraph(method),
        table(
            ["model", "rows", "pyrel", "`survreg`", "times as fast", "answer"],
            [_beside_survreg(kind, size // shrink, runs) for kind, size in _BESIDE_SURVREG.items()],
        ),
        paragraph(_beside_nutpie(settings, _BESIDE_NUTPIE // shrink)),
        paragraph(growth),
        table(
            ["model", "rows", "at the larger", "exponent of time", "of memory", "answer"],
            [_growth(kind, [n // shrink for n in sizes]) for kind, sizes in _GROWING.items()],
        ),
    )
