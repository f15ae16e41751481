"""The size of a demonstration test.

If exactly f of n units fail by age d, each draw is reweighted by F(d)^f R(d)^(n - f). The plan is
the least n for which the draws that meet the claim then hold enough of the weight.
"""

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pyrel._errors import ConvergenceWarning, DataError, DecisionWarning, warn
from pyrel._types import Array
from pyrel.engine._description import Case
from pyrel.estimates._lives import labelled
from pyrel.estimates._posterior import Posterior
from pyrel.estimates.decisions._shared import doubt_reach, for_which, likely_states, one_age
from pyrel.sampling._run import require_count

COLUMNS = ["units", "confidence", "pass_probability"]
MOST_UNITS = 1_000_000
_GROWTH = 1.3  # of the sizes scanned, since the confidence need not rise with every unit
LEAST_EFFECTIVE = 100  # reweighted draws, below which the confidence is noise
_HOPELESS = 0.01  # a chance of passing
_MOST_DRAWS, _MOST_VALUES = 1_000_000, 4_000_000  # of the further draws that a plan makes
_QUANTILES = 50_000  # that stand in for a closed form


class Claim(NamedTuple):
    """R(`at`) is at least `reliability`, to be shown by a test of some `duration`."""

    reliability: float
    at: float
    duration: float
    failures: int
    confidence: float

    @classmethod
    def of(
        cls,
        fit: Posterior,
        reliability: Any,
        at: Any,
        duration: Any,
        failures: Any,
        confidence: Any,
    ) -> "Claim":
        for name, value in {"reliability": reliability, "confidence": confidence}.items():
            if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
                raise DataError(f"{name}={value!r} is not between 0 and 1. For 90%, use 0.9.")
        age = one_age(fit, at, "at")
        length = age if duration is None else one_age(fit, duration, "duration")
        return cls(reliability, age, length, require_count("failures", failures, 0), confidence)


@dataclass(frozen=True)
class Trial:
    """For each draw, whether it `meets` the claim, and the logs of a tested unit's two chances."""

    claim: Claim
    meets: Array
    lasts: Array
    fails: Array

    @classmethod
    def of(cls, claim: Claim, case: Case, states: Array) -> "Trial":
        law, end = case.lifetime(states), np.array([claim.duration])
        with np.errstate(all="ignore"):
            meets = law.logsf(np.array([claim.at]))[:, 0] >= math.log(claim.reliability)
            # Bounded, so that no units times a certain failure is 0 and not NaN.
            lasts, fails = (np.maximum(f(end)[:, 0], -1e200) for f in (law.logsf, law.logcdf))
        return cls(claim, meets, lasts, fails)

    def confidence(self, units: int) -> tuple[float, float]:
        """Return the confidence after a test is just passed, and the draws that it rests on."""
        failures = self.claim.failures
        logs = failures * self.fails + (units - failures) * self.lasts
        weights = np.exp(np.maximum(logs - logs.max(), -300))  # exp is slow where it underflows
        total = weights.sum()
        return float(weights @ self.meets / total), float(total**2 / (weights @ weights))

    def pass_probability(self, units: int) -> float:
        return float(special.bdtr(self.claim.failures, units, np.exp(self.fails)).mean())

    def thinned(self) -> "Trial":
        """Return the same with no more draws than a plot can show the worth of."""
        some = slice(None, None, 1 + len(self.meets) // _QUANTILES)
        return Trial(self.claim, self.meets[some], self.lasts[some], self.fails[some])

    def least_units(self) -> float:
        """Return the size of the test: 0 if none is needed, and infinity if none can be found."""
        wanted = self.claim.confidence
        if self.meets.mean() >= wanted:
            return 0
        short = self.claim.failures  # at least one unit must last
        while short < MOST_UNITS:
            enough = min(math.ceil(_GROWTH * short) or 1, MOST_UNITS)
            reached, effective = self.confidence(enough)
            if reached >= wanted:
                break
            # Too few draws are left because few would pass, unless it is that few would fail.
            if effective < LEAST_EFFECTIVE and self.pass_probability(enough) < _HOPELESS:
                return math.inf
            short = enough
        else:
            return math.inf
        while enough - short > 1:
            middle = (short + enough) // 2
            shown = self.confidence(middle)[0] >= wanted
            short, enough = (short, middle) if shown else (middle, enough)
        return enough

    def row(self) -> list[float]:
        units = self.least_units()
        if not 0 < units < math.inf:
            return [units, self.meets.mean(), 1.0] if units == 0 else [units, np.nan, np.nan]
        return [units, self.confidence(int(units))[0], self.pass_probability(int(units))]


def trials(fit: Posterior, claim: Claim, cases: list[Case]) -> Iterator[Trial]:
    """Yield the trial of each case, from as many draws as can be had for next to nothing.

    One unit more or less can turn on the third digit of the confidence, which the fit's own draws
    do not settle. Where a sampler draws independently, it is asked for more.
    """
    states, sampler, sample = fit.state, fit.description.routes.sampler, fit.sample
    size = min(_MOST_DRAWS, _MOST_VALUES // max(states.shape[1], len(cases)))
    exact = all(case.rate for case in cases)
    if sampler and sample.independent and not (exact or sample.limits) and size > len(states):
        more = sampler(replace(fit.run, draws=size, chains=1))
        states = more.state[0] if more else states
    for case in cases:
        yield Trial.of(claim, case, likely_states(fit, case, _QUANTILES) if case.rate else states)


def plan_test(fit: Posterior, claim: Claim, conditions: dict[str, Any]) -> pd.DataFrame:
    cases, rows, vague = list(fit.cases(**conditions)), [], []
    for case, trial in zip(cases, trials(fit, claim, cases), strict=True):
        rows.append(row := trial.row())
        if row[2] >= _HOPELESS and row[0] and trial.confidence(int(row[0]))[1] < LEAST_EFFECTIVE:
            vague.append(case)
    units, _, passing = np.array(rows).T
    words = f"R({claim.at:g}) >= {claim.reliability:g} with {100 * claim.confidence:g}% confidence"
    remedy = "Claim less, or improve the product."
    verdicts = [
        (units == 0, f"The data already show {words}{{}}, so no test is needed: units is 0."),
        (
            units == np.inf,
            f"No feasible test to age {claim.duration:g} can show {words}{{}}: it would take over "
            f"{MOST_UNITS:,} units, or have under a {_HOPELESS:.0%} chance of being passed. units "
            f"is inf. Try a longer test. {remedy}",
        ),
        (
            passing < _HOPELESS,
            f"The test that would show {words}{{}} is hardly feasible: its chance of being passed "
            f"is under {_HOPELESS:.0%}. {remedy}",
        ),
    ]
    for applies, message in verdicts:
        if applies.any():
            warn(
                DecisionWarning(
                    message.format(for_which([cases[i] for i in np.flatnonzero(applies)]))
                )
            )
    if vague:
        problem = f"The plan{for_which(vague)} rests on fewer than {LEAST_EFFECTIVE} draws."
        warn(ConvergenceWarning(f"{problem} Fit again with more."))
    doubt_reach(fit, max(claim.at, claim.duration), "The test plan")
    frame = labelled(
        [case.labels for case in cases], [np.array([row]) for row in rows], COLUMNS, {}
    )
    return frame.astype({"units": np.int64}) if np.isfinite(units).all() else frame
