"""Age replacement: a unit is renewed when it fails, or at age T if that comes first.

Given the parameters, the long-run cost for each unit of time is::

    (planned R(T) + unplanned F(T)) / (the integral of R from 0 to T)

The best age minimises the posterior mean of that.
"""

import math
import numbers
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import leggauss

from pyrel._errors import DataError, DecisionWarning, warn
from pyrel._types import Array
from pyrel.engine._description import Case
from pyrel.estimates import _lives
from pyrel.estimates._inference import Inference
from pyrel.estimates.decisions._shared import doubt_reach, for_which, likely_states
from pyrel.sampling import _statistics

COLUMNS = ["age", "cost_rate", "lower", "upper", "run_to_failure", "saving", "probability_saves"]
_LEAST_SAVING = 0.001
_NODES, _WEIGHTS = leggauss(4)
_PANELS, _SCOUTS = 80, 100  # that follow the failures, and the draws that say where those are
_LOG_REACH = 40  # of the ages searched, to each side of a typical life
_LOG_LARGEST = 600  # of a life whose panels cannot overflow


class Costs:
    """The cost rate of one condition, under each draw (rows) at any ages (columns)."""

    def __init__(self, fit: Inference, case: Case, planned: float, unplanned: float) -> None:
        for name, cost in {"planned": planned, "unplanned": unplanned}.items():
            if not (isinstance(cost, numbers.Real) and 0 < cost < math.inf):
                raise DataError(f"{name}={cost!r} is not a cost. Give one number above zero.")
        self.planned, self.unplanned = float(planned), float(unplanned)
        states = likely_states(fit, case)
        self._law = case.lifetime(states)
        with np.errstate(all="ignore"):
            self.to_failure = self.unplanned * np.exp(-self._law.log_mean())
            self._edges = self._log_ages(case, states[:: 1 + len(states) // _SCOUTS])
            # By the first edge hardly any unit has failed; or, under a wild draw, all have.
            first = np.minimum(np.exp(self._edges[0]), self.unplanned / self.to_failure)
            panels = self._integral(self._edges[:-1], self._edges[1:])
        self._service = np.cumsum(np.hstack([first, panels]), axis=1)

    def _log_ages(self, case: Case, states: Array) -> Array:
        """Return the edges of panels, within each of which no draw's survival changes much."""
        # At the best age the cumulative hazard is about the ratio of the costs, over shape - 1.
        least = math.log(1e-7 * min(self.planned / self.unplanned, 1))
        log_hazards = np.r_[np.linspace(least, -4, 12), np.linspace(-3.75, 3.25, 29)]
        lives = case.lifetime(states).log_age(-np.exp(log_hazards))
        lives = lives[np.abs(lives) < _LOG_LARGEST]
        lives = lives if len(lives) else np.zeros(1)
        # The draws with short lives decide the mean cost, however far they lie from the rest.
        centre = min(np.median(lives), np.log(self.unplanned / self.to_failure.mean()))
        edges = np.r_[centre + least, np.quantile(lives, np.linspace(0, 1, _PANELS + 1))]
        edges = np.sort(edges).clip(centre - _LOG_REACH, centre + _LOG_REACH)
        return np.unique(np.r_[edges, np.arange(edges[0], edges[-1], 1.0), edges[-1] + 1])

    def _integral(self, low: Array, high: Array) -> Array:
        """Integrate the survival between pairs of log ages."""
        half = (high - low) / 2
        log_ages = (low + half * (1 + node) for node in _NODES)
        heights = (np.exp(v + self._law.logsf(np.exp(v))) for v in log_ages)
        return half * sum(w * height for w, height in zip(_WEIGHTS, heights, strict=True))

    def rate(self, ages: Array) -> Array:
        with np.errstate(all="ignore"):
            panel = (np.searchsorted(self._edges, np.log(ages), "right") - 1).clip(min=0)
            service = self._service[:, panel] + self._integral(self._edges[panel], np.log(ages))
            service = np.where(np.log(ages) < self._edges[0], ages, service)
            return np.where(np.isinf(ages), self.to_failure, self._cost(ages) / service)

    def _cost(self, ages: Array) -> Array:
        return self.planned - (self.unplanned - self.planned) * np.expm1(self._law.logsf(ages))

    @cached_property
    def best_age(self) -> float:
        """The age with the least mean cost rate; infinite if none saves a thousandth."""
        from scipy.optimize import minimize_scalar

        with np.errstate(all="ignore"):
            best = int(np.argmin((self._cost(np.exp(self._edges)) / self._service).mean(axis=0)))
        found = minimize_scalar(
            lambda v: self.rate(np.exp([v])).mean(),
            bounds=self._edges[[max(best - 1, 0), min(best + 1, len(self._edges) - 1)]],
            options={"xatol": 1e-8},
        )
        pays = found.fun < (1 - _LEAST_SAVING) * self.to_failure.mean()
        return math.exp(found.x) if pays else math.inf

    def table(self, ages: Array, alpha: float) -> Array:
        """Return a row of `COLUMNS` for each age."""
        rates, plain = self.rate(ages), np.full(len(ages), self.to_failure.mean())
        with np.errstate(all="ignore"):
            saving = np.where(np.isinf(ages), 0.0, 1 - rates.mean(axis=0) / plain)
        ends = _statistics.quantiles(rates, _statistics.levels(alpha)[1:])
        saves = (rates < self.to_failure).mean(axis=0)
        if len(rates) == 1:  # a point estimate knows no uncertainty
            ends[:], saves[:] = np.nan, np.nan
        return np.column_stack([ages, rates.mean(axis=0), *ends, plain, saving, saves])


def replacement(
    fit: Inference, cases: list[Case], planned: float, unplanned: float, at: Any, alpha: float
) -> pd.DataFrame:
    ages, tables = None if at is None else _lives.ages(fit, at, role="at"), []
    for case in cases:
        costs = Costs(fit, case, planned, unplanned)
        tables.append(costs.table(np.array([costs.best_age]) if ages is None else ages, alpha))
    found = np.array([table[:, 0].max() for table in tables])
    if never := [case for case, age in zip(cases, found, strict=True) if age == np.inf]:
        reason = (
            "a planned replacement costs no less than a failure"
            if planned >= unplanned
            else "the hazard does not rise enough with age for these costs"
        )
        warn(
            DecisionWarning(
                f"No finite replacement age pays{for_which(never)}, as {reason}. Run to failure: "
                "the age is given as inf."
            )
        )
    doubt_reach(fit, found[found < np.inf].max(initial=0), "The replacement policy")
    return _lives.labelled([case.labels for case in cases], tables, COLUMNS, {})
