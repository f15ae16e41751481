"""Score timed fits: effective draws a second, and agreement with the exact posterior."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from benchmarks.cases import Case
from benchmarks.exact import LEVELS
from benchmarks.markdown import BLANK, duration, figure, spread
from benchmarks.processes import NoResultError
from benchmarks.settings import CHAINS
from benchmarks.timing import Runs, Side, in_turn
from pyrel._types import Array
from tests.montecarlo import Z, z_of_quantile

# Below this the Monte Carlo error is itself too uncertain to check anything against.
LEAST_ESS = 100
HEADER = [
    "model",
    "peer",
    "pyrel ESS/s (time)",
    "peer ESS/s (time)",
    "ratio",
    "pyrel's answer",
    "peer's answer",
]


@dataclass(frozen=True)
class Fits:
    """One run's fits. Each has a column a parameter, and holds its chains one after another."""

    draws: Sequence[pd.DataFrame]
    sampler: str = ""
    compiling: float = 0.0
    """Seconds that the run's time leaves out."""


@dataclass(frozen=True)
class Score:
    """The time and the least ESS of a fit in each run, and the worst z of any fit."""

    seconds: Array
    ess: Array
    z: float
    sampler: str
    compiling: Array

    @classmethod
    def of(cls, case: Case, runs: Runs) -> "Score":
        found = np.array([[judge(case, draws) for draws in run.draws] for run in runs.answers])
        ess, z = np.median(found[:, :, 0], axis=1), found[:, :, 1].max()
        compiling = np.array([run.compiling for run in runs.answers])
        return cls(runs.seconds, ess, z, runs.answers[-1].sampler, compiling)

    @property
    def rates(self) -> Array:
        return self.ess / self.seconds

    @property
    def speed(self) -> str:
        return f"{figure(np.median(self.rates))} ({duration(np.median(self.seconds))})"

    @property
    def answer(self) -> str:
        if np.median(self.ess) < LEAST_ESS:
            return f"not converged (ESS {np.median(self.ess):.0f})"
        return f"{'right' if self.z < Z else '**wrong**'} (z {self.z:.1f})"


def judge(case: Case, draws: pd.DataFrame) -> tuple[float, float]:
    """Return the least ESS over the parameters, and the largest error in Monte Carlo errors."""
    ess, z = [], []
    for name, quantiles in case.quantiles.items():
        chains = draws[name].to_numpy(dtype=float).reshape(CHAINS, -1)
        ess.append(array_stats.ess(chains, method="bulk"))
        z += [z_of_quantile(chains, q, p) for q, p in zip(quantiles, LEVELS, strict=True)]
    return np.min(ess), np.max(z)


def race(
    case: Case, ours: Side, peer: AbstractContextManager[Side], runs: int
) -> tuple[Score, Score | str]:
    """Score both sides; or pyrel alone, beside the reason why the peer gave no result."""
    try:
        with peer as theirs:
            own, other = in_turn(ours, theirs, runs=runs)
    except NoResultError as error:
        return Score.of(case, *in_turn(ours, runs=runs)), str(error)
    return Score.of(case, own), Score.of(case, other)


def row(case: Case, label: str, ours: Score, peer: Score | str) -> list[str]:
    if isinstance(peer, str):
        return [case.title, label, ours.speed, peer, BLANK, ours.answer, BLANK]
    speeds = [ours.speed, peer.speed, spread(ours.rates / peer.rates)]
    return [case.title, label, *speeds, ours.answer, peer.answer]
