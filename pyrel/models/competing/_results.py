"""What a fit says about each mode's toll."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.estimates import _lives, _shares
from pyrel.estimates._inference import Inferred
from pyrel.families._lifetime import log1mexp
from pyrel.families._series import SeriesLifetime
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results


class _Tolls(Inferred):
    def incidence(
        self, t: Any = None, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return the share of the units that each mode has taken by each age.

        With the reliability, the shares add up to 1. Each is less than what its mode would take
        alone, since the other modes get to some units first.

        Parameters
        ----------
        t : float or array_like, optional
            Ages. By default infinity, which gives the shares once every unit has failed.
        alpha, given, **conditions
            As in `reliability`. With `given`, the shares are of the units that reach that age.

        Returns
        -------
        DataFrame
            As in `reliability`, with a column ``mode``.
        """
        fit = self._inference
        ages = np.array([np.inf]) if t is None else _lives.ages(fit, t, given)
        shares = partial(_incidence, np.array([_lives.age(fit, given)]))
        return _shares.tabulate(fit, shares, ages, alpha, conditions, "mode")

    def gain(
        self, t: Any, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return how much the reliability would rise if each mode in turn were designed out.

        This takes the other modes to be unchanged by that, which the data cannot check.

        Parameters
        ----------
        t, alpha, given, **conditions
            As in `reliability`.

        Returns
        -------
        DataFrame
            As in `reliability`, with a column ``mode``.
        """
        fit = self._inference
        shares = partial(_gain, np.array([_lives.age(fit, given)]))
        return _shares.tabulate(fit, shares, _lives.ages(fit, t, given), alpha, conditions, "mode")


class CompetingModesResults(_Tolls, Results):
    """The `Results` of `CompetingModes`.

    Predictions are for the whole unit. ``mode=`` gives them for a mode as if it were the only one,
    and ``without=`` for a unit from which some modes have been designed out.

    Examples
    --------
    >>> import pyrel
    >>> pumps = pyrel.datasets.load("pumps_simulated")
    >>> model = pyrel.CompetingModes.from_formula("Surv(time, mode) ~ 1", pumps)
    >>> model.fit(rng=1).incidence(2000)[["mode", "mean"]].round(1)
          mode  mean
    0  bearing   0.3
    1     seal   0.5
    """


class CompetingModesMLEResults(_Tolls, MLEResults):
    """The `MLEResults` of `CompetingModes`. Its shares have Wald intervals on the logit scale.

    Examples
    --------
    >>> import pyrel
    >>> pumps = pyrel.datasets.load("pumps_simulated")
    >>> model = pyrel.CompetingModes.from_formula("Surv(time, mode) ~ 1", pumps)
    >>> model.fit_mle().gain(1000)[["mode", "estimate"]].round(2)
          mode  estimate
    0  bearing      0.03
    1     seal      0.34
    """


def _incidence(given: Array, law: SeriesLifetime, t: Array) -> dict[str, Array]:
    return {mode: own - law.logsf(given) for mode, own in law.log_incidence(given, t).items()}


def _gain(given: Array, law: SeriesLifetime, t: Array) -> dict[str, Array]:
    """A unit is saved if this mode would have taken it, and no other would."""
    logsf = {mode: own.logsf(t) - own.logsf(given) for mode, own in law.modes.items()}
    return {
        mode: log1mexp(own) + sum(other for name, other in logsf.items() if name != mode)
        for mode, own in logsf.items()
    }
