"""Adaptive rejection sampling of a normal density written in the host language."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats.sampling import TransformedDensityRejection

import pyrel
from benchmarks.markdown import BLANK, at_least, duration, figure, paragraph, section, table
from benchmarks.processes import NoResultError, run_r
from benchmarks.settings import Settings
from benchmarks.timing import one_core, timed
from tests.montecarlo import P

_POINTS = (-1.5, 0.1, 1.5)
_HEADER = ["task", "peer", "pyrel", "peer's time", "ratio", "target", "result"]


@dataclass(frozen=True)
class _Timing:
    seconds: float = math.nan
    p: float = math.nan
    absent: str = ""

    @classmethod
    def of(cls, runs: Sequence[tuple[float, Any]], calls: int) -> "_Timing":
        seconds, draws = zip(*runs, strict=True)
        return cls(np.median(seconds) / calls, stats.kstest(np.ravel(draws), "norm").pvalue)

    @property
    def answer(self) -> str:
        return (
            BLANK if self.absent else f"{'right' if self.p > P else '**wrong**'} (p {self.p:.2f})"
        )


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


def _in_python(draw: Callable[..., Any], size: int | None, calls: int, repeats: int) -> _Timing:
    rng = np.random.default_rng(1)
    draw(size, rng)
    runs = [timed(lambda: [draw(size, rng) for _ in range(calls)]) for _ in range(repeats)]
    return _Timing.of(runs, calls)


def _in_r(size: int | None, calls: int, repeats: int) -> _Timing:
    job = {"size": size or 1, "calls": calls, "repeats": repeats, "points": np.array(_POINTS)}
    try:
        runs = run_r("ars_normal.R", job, ["ars"])
    except NoResultError as error:
        return _Timing(absent=str(error))
    return _Timing.of([(run["seconds"][0], run["value"]) for run in runs], calls)


def _row(task: str, ours: _Timing, label: str, peer: _Timing, target: float | None) -> list[str]:
    ratio = peer.seconds / ours.seconds
    times = [duration(ours.seconds), peer.absent or duration(peer.seconds), figure(ratio)]
    return [task, label, *times, *at_least(ratio, target, ours.p > P), ours.answer, peer.answer]


@one_core()
def report(settings: Settings) -> str:
    rows = []
    for task, size, calls, target in [
        ("100,000 draws", 100_000, 1, 50),
        ("One draw", None, 1000, 1),
    ]:
        work = size, calls, settings.repeats
        helped, unhelped, scipy = (_in_python(f, *work) for f in (_helped, _unhelped, _scipy))
        r = _in_r(*work)
        rows += [
            _row(task, helped, "R's `ars`", r, target),
            _row(f"{task}, pyrel without starting points", unhelped, "R's `ars`", r, None),
            _row(task, helped, "SciPy's `TransformedDensityRejection`", scipy, None),
        ]

    method = f"""
        The standard normal, as a Python or R function with its derivative. Every call builds a
        fresh envelope. pyrel and R both start from the points {_POINTS}, and SciPy is given the
        mode. Times are medians of {settings.repeats} runs on one core, and the ratio is the peer's
        time over pyrel's. p is from a Kolmogorov-Smirnov test of all the timed draws."""
    header = [*_HEADER, "pyrel's answer", "peer's answer"]
    return section("`pyrel.ars`", paragraph(method), table(header, rows))
