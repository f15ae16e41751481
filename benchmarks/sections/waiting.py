"""What a user waits for: a printed summary, or an interval for the B10 life."""

from typing import Any

import numpy as np
import pandas as pd

import pyrel
from benchmarks import cases, exact, simulated
from benchmarks.efficiency import judge
from benchmarks.markdown import BLANK, duration, paragraph, section, spread, table
from benchmarks.processes import NoResultError, peer_in_python, peer_in_r
from benchmarks.settings import Settings
from benchmarks.timing import Runs, in_turn, median_of, one_core
from pyrel._types import Array
from tests.montecarlo import Z

_CALLS = 5  # in a run, of work that takes milliseconds
_TAILS = np.array([0.025, 0.975])
_DRAWS = 10_000  # of a default fit
_MLE_TOLERANCE = 1e-4  # relative
_HEADER = ["pyrel", "peer", "speed over the peer", "pyrel's answer", "peer's answer"]


def _verdict(right: bool, detail: str) -> str:
    return f"{'right' if right else '**wrong**'} ({detail})"


def _times(ours: Runs, peer: Runs) -> list[str]:
    medians = (duration(np.median(side.seconds)) for side in (ours, peer))
    return [*medians, spread(peer.seconds / ours.seconds)]


def _to_a_summary(case: cases.Case, formula: str, data: pd.DataFrame, runs: int) -> list[str]:
    def summarise(seed: int) -> tuple[Any, str]:
        res = case.build().fit(rng=seed, progress=False)
        return res, str(res.summary())

    job = {
        "formula": formula,
        "data": {name: column.to_numpy(dtype=float) for name, column in data.items()},
        "calls": _CALLS,
    }
    try:
        with peer_in_r("survreg_summary.R", job, ["survival"]) as survreg:
            ours, peer = in_turn(lambda run: median_of(_CALLS, summarise, run), survreg, runs=runs)
    except NoResultError as error:
        return [case.title, BLANK, str(error), *[BLANK] * 3]
    fits = [fit for run in ours.answers for fit in run]
    z = max(judge(case, res.draws)[1] for res, _ in fits)
    printed = all(name in text for _, text in fits for name in case.quantiles)
    mle = pyrel.LifeRegression.from_formula(formula, data).fit_mle().params.to_numpy()
    gap = np.abs(np.array(peer.answers) / mle - 1).max()
    verdicts = (
        _verdict(z < Z and printed, f"z {z:.1f}"),
        _verdict(gap < _MLE_TOLERANCE, f"{gap:.0e}"),
    )
    return [case.title, *_times(ours, peer), *verdicts]


def _judged(times: Array, intervals: Array) -> str:
    """Judge both sides alike, by the error that a default fit's draws may have."""
    errors = np.abs(exact.b10_below(times, intervals.ravel()).reshape(-1, 2) - _TAILS)
    z = (errors / np.sqrt(_TAILS * (1 - _TAILS) / _DRAWS)).max()
    return _verdict(z < Z, f"z {z:.1f}")


def _to_a_b10(times: Array, settings: Settings) -> list[str]:
    def interval(seed: int) -> Array:
        table = pyrel.Weibull(times).fit(rng=seed, progress=False).quantile(0.1)
        return table[["lower", "upper"]].to_numpy()

    title, job = f"{len(times):,}", {"times": times.tolist()}
    try:
        with peer_in_python(settings.pymc, "surpyval_b10.py", job) as surpyval:
            sides = lambda run: median_of(_CALLS, interval, run), surpyval
            ours, peer = in_turn(*sides, runs=settings.slow_repeats)
    except NoResultError as error:
        return [title, BLANK, str(error), *[BLANK] * 3]
    theirs = [answer["ends"] for answer in peer.answers]
    verdicts = (_judged(times, np.array(found)) for found in (ours.answers, theirs))
    return [f"{title} (SurPyval {peer.answers[0]['version']})", *_times(ours, peer), *verdicts]


@one_core()
def report(settings: Settings) -> str:
    exchangers, fluid = map(pyrel.datasets.load, ["heat_exchangers", "insulating_fluid"])
    summaries = [
        _to_a_summary(*problem, settings.repeats)
        for problem in [
            (cases.WEIBULL, "Surv(time) ~ 1", exchangers[["time"]]),
            (cases.THOUSAND_DEFAULT, "Surv(time) ~ 1", simulated.lives(1000)),
            (cases.REGRESSION, "Surv(minutes) ~ log(kv)", fluid[["minutes", "kv"]]),
        ]
    ]
    sizes = [9, 100 if settings.quick else 10_000]
    intervals = [_to_a_b10(simulated.lives(size)["time"].to_numpy(), settings) for size in sizes]

    to_a_summary = f"""
        From a formula to the text of a summary, on one core. pyrel's has {_DRAWS:,} draws behind
        it, with their diagnostics and the B-lives; the peer is `survreg` and `summary` in R, which
        give the MLE alone. After an untimed run each, the sides take turns for {settings.repeats}
        runs, each the median of {_CALLS} calls. pyrel's draws are checked as for the default
        `fit()`, and `survreg`'s estimates by their largest relative gap from `fit_mle`'s."""
    to_a_b10 = f"""
        From complete Weibull lives to the 95% interval of the B10 life, against SurPyval's
        `fit_bayes` and `quantile_cri`, over {settings.slow_repeats} runs. Both have their default
        prior, which is the same: flat in log shape and log scale. SurPyval integrates on a grid.
        For both, z is the error in the probability beyond an end, by quadrature, in standard
        errors of {_DRAWS:,} draws."""
    return section(
        "What a user waits for",
        paragraph(to_a_summary),
        table(["model", *_HEADER], summaries),
        paragraph(to_a_b10),
        table(["lives", *_HEADER], intervals),
    )
