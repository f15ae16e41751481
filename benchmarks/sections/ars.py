"""Adaptive rejection sampling of a normal density written in the host language."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats.sampling import TransformedDensityRejection

import pyrel
from benchmarks.markdown import BLANK, duration, paragraph, section, spread, table
from benchmarks.processes import NoResultError, run_r
from benchmarks.settings import Settings
from benchmarks.timing import Runs, in_turn, one_core, timed
from tests.montecarlo import P

_POINTS = (-1.5, 0.1, 1.5)
_Side = Callable[[int], tuple[float, Any]]


class _Normal:
    def pdf(self, x: float) -> float:
        return math.exp(-x * x / 2)

    def dpdf(self, x: float) -> float:
        return -x * math.exp(-x * x / 2)


def _log_f(x: float) -> float:
    return -x * x / 2


def _slope(x: float) -> float:
    return -x


def _helped(size: int | None, rng: np.random.Generator) -> Any:
    return pyrel.ars(_log_f, _slope, size=size, init=_POINTS, rng=rng)


def _unhelped(size: int | None, rng: np.random.Generator) -> Any:
    return pyrel.ars(_log_f, _slope, size=size, rng=rng)


def _scipy(size: int | None, rng: np.random.Generator) -> Any:
    return TransformedDensityRejection(_Normal(), mode=0, random_state=rng).rvs(size)


def _in_python(draw: Callable[..., Any], size: int | None, calls: int) -> _Side:
    def side(run: int) -> tuple[float, Any]:
        rng = np.random.default_rng(run)
        return timed(lambda: [draw(size, rng) for _ in range(calls)])

    return side


def _in_r(size: int | None, calls: int, runs: int) -> Runs:
    job = {"size": size or 1, "calls": calls, "repeats": runs, "points": np.array(_POINTS)}
    done = run_r("ars_normal.R", job, ["ars"])
    return Runs(np.array([run["seconds"][0] for run in done]), [run["value"] for run in done])


def _cells(runs: Runs, calls: int) -> list[str]:
    p = stats.kstest(np.ravel(runs.answers), "norm").pvalue
    answer = f"{'right' if p > P else '**wrong**'} (p {p:.2f})"
    return [duration(np.median(runs.seconds) / calls), answer]


def _rows(size: int | None, calls: int, with_r: bool, runs: int) -> Iterator[list[str]]:
    task = f"{size:,} draws" if size else "One draw"
    sides = (_in_python(draw, size, calls) for draw in (_helped, _unhelped, _scipy))
    ours, unhelped, scipy = in_turn(*sides, runs=runs)

    def beside(name: str, other: Runs) -> list[str]:
        return [task, name, *_cells(other, calls), spread(other.seconds / ours.seconds)]

    yield [task, "pyrel", *_cells(ours, calls), BLANK]
    yield beside("pyrel, without starting points", unhelped)
    yield beside("SciPy's `TransformedDensityRejection`", scipy)
    if with_r:
        try:
            yield beside("R's `ars`", _in_r(size, calls, runs))
        except NoResultError as error:
            yield [task, "R's `ars`", str(error), BLANK, BLANK]


@one_core()
def report(settings: Settings) -> str:
    tasks = [(None, 1000, True), (10_000, 10, False), (100_000, 1, True), (1_000_000, 1, False)]
    rows = [
        row
        for task in (tasks[:2] if settings.quick else tasks)
        for row in _rows(*task, settings.repeats)
    ]
    method = f"""
        The standard normal, as a Python or R function with its derivative. Every call builds a
        fresh envelope. pyrel and R both start from the points {_POINTS}, and SciPy is given the
        mode. Every side is warmed and runs on one core, those in Python in turn. The ratio is the
        row's time over pyrel's: the median, and the range over {settings.repeats} runs. p is from
        a Kolmogorov-Smirnov test of all the timed draws."""
    header = ["task", "sampler", "time", "answer", "ratio"]
    return section("`pyrel.ars`", paragraph(method), table(header, rows))
