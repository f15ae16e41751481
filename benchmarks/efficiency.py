"""Score timed fits: effective draws a second, and agreement with the exact posterior."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from benchmarks.cases import Case
from benchmarks.exact import LEVELS
from benchmarks.markdown import BLANK, at_least, duration, figure
from benchmarks.processes import NoResultError
from benchmarks.settings import CHAINS
from tests.montecarlo import Z, z_of_quantile

# Below this the Monte Carlo error is itself too uncertain to check anything against.
LEAST_ESS = 100
HEADER = [
    "model",
    "peer",
    "pyrel ESS/s (time)",
    "peer ESS/s (time)",
    "ratio",
    "target",
    "result",
    "pyrel's answer",
    "peer's answer",
]


@dataclass(frozen=True)
class Fit:
    """`draws` has a column a parameter, and holds the chains one after another."""

    seconds: float
    draws: pd.DataFrame
    sampler: str = ""


@dataclass(frozen=True)
class Score:
    """Medians over repeated fits, and the worst z of any of them."""

    rate: float = math.nan
    seconds: float = math.nan
    ess: float = math.nan
    z: float = math.nan
    sampler: str = ""
    absent: str = ""

    @property
    def right(self) -> bool:
        return self.z < Z and self.ess >= LEAST_ESS

    @property
    def speed(self) -> str:
        return self.absent or f"{figure(self.rate)} ({duration(self.seconds)})"

    @property
    def answer(self) -> str:
        if self.absent:
            return BLANK
        if self.ess < LEAST_ESS:
            return f"not converged (ESS {self.ess:.0f})"
        return f"{'right' if self.right else '**wrong**'} (z {self.z:.1f})"


def score(sampler: Callable[..., Sequence[Fit]], case: Case, *args: Any, **options: Any) -> Score:
    try:
        fits = sampler(case, *args, **options)
    except NoResultError as error:
        return Score(absent=str(error))
    seconds = np.array([fit.seconds for fit in fits])
    ess, z = np.transpose([_least_ess_and_worst_z(case, fit.draws) for fit in fits])
    medians = np.median([ess / seconds, seconds, ess], axis=1)
    return Score(*medians, z=z.max(), sampler=fits[-1].sampler)


def _least_ess_and_worst_z(case: Case, draws: pd.DataFrame) -> tuple[float, float]:
    ess, z = [], []
    for name, quantiles in case.quantiles.items():
        chains = draws[name].to_numpy(dtype=float).reshape(CHAINS, -1)
        ess.append(array_stats.ess(chains, method="bulk"))
        z += [z_of_quantile(chains, q, p) for q, p in zip(quantiles, LEVELS, strict=True)]
    return np.min(ess), np.max(z)


def row(case: Case, ours: Score, label: str, peer: Score, target: float | None) -> list[str]:
    ratio = ours.rate / peer.rate
    verdict = at_least(ratio, target, ours.right)
    speeds = [ours.speed, peer.speed, figure(ratio)]
    return [case.title, label, *speeds, *verdict, ours.answer, peer.answer]
