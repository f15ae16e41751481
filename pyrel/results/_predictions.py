"""What a fit says about lives."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, HeavyTailWarning, warn
from pyrel._types import Array
from pyrel.data._columns import Column
from pyrel.engine._description import Case
from pyrel.engine._marginal import shortest
from pyrel.estimates import _density
from pyrel.estimates._ensemble import Ensemble, Quantity
from pyrel.families._lifetime import Lifetime
from pyrel.results._estimates import Estimates
from pyrel.sampling import _statistics

# From the points asked for and the age survived, the log of each thing that can be predicted.
_QUANTITIES: dict[str, Callable[[Lifetime, Array, Array], Array]] = {
    "reliability": lambda law, t, given: law.logsf(t) - law.logsf(given),
    "hazard": lambda law, t, given: law.log_hazard(t),
    "quantile": lambda law, p, given: law.log_age(np.log1p(-p) + law.logsf(given)),
    "mttf": lambda law, _, given: law.log_mean(float(given[0])),
}


class Predictions(Estimates):
    """The part of `Results` that predicts. Its methods share these arguments.

    ``given`` is an age already survived; ages in and out still count from zero.
    ``**conditions`` are the model's own: ``newdata=`` in regression, and ``stress=`` and
    ``extrapolation=`` in the accelerated model.
    """

    def reliability(
        self, t: Any, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return the probability of surviving to each age.

        Parameters
        ----------
        t : float or array_like
            Ages, counted from zero.
        alpha : float
            One minus the probability of the credible interval.
        given : float
            An age already survived: the result is then R(t) / R(given).
        **conditions
            ``newdata=`` in regression; ``stress=`` and ``extrapolation=`` in the accelerated model.

        Returns
        -------
        DataFrame
            ``time``, the group or covariates if any, ``mean``, ``sd``, ``median``, ``lower`` and
            ``upper``. The mean is the predictive probability for a future unit.

        Examples
        --------
        >>> import pyrel
        >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
        >>> res.reliability([0.5, 1.0])[["time", "mean", "sd"]].round(1)
           time  mean   sd
        0   0.5   0.9  0.1
        1   1.0   0.4  0.1
        """
        return self._predict("reliability", "time", self._ages(t, given), alpha, given, conditions)

    def hazard(
        self, t: Any, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return the failure rate among the survivors at each age.

        Parameters
        ----------
        t, alpha, given, **conditions
            As in `reliability`. The hazard is the same whatever age was survived.

        Returns
        -------
        DataFrame
            As in `reliability`.
        """
        return self._predict("hazard", "time", self._ages(t, given), alpha, given, conditions)

    def quantile(
        self, p: Any, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return the age by which a fraction has failed: ``quantile(0.1)`` is the B10 life.

        Parameters
        ----------
        p : float or array_like
            Fractions failed, between 0 and 1.
        alpha, given, **conditions
            As in `reliability`. With `given`, the fraction is of the units that reach that age.

        Returns
        -------
        DataFrame
            As in `reliability`, with ``p`` for ``time``.
        """
        return self._predict("quantile", "p", _fractions(p), alpha, given, conditions)

    def mttf(self, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any) -> pd.DataFrame:
        """Return the mean time to failure.

        Parameters
        ----------
        alpha, given, **conditions
            As in `reliability`. With `given` it is the expected age at failure; subtract `given`
            for the remaining life.

        Returns
        -------
        DataFrame
            As in `reliability`, without ``time``.
        """
        return self._predict("mttf", None, np.zeros(1), alpha, given, conditions)

    def prediction_interval(
        self, alpha: float = 0.05, kind: str = "equal", *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return an interval for the life of one future unit.

        Parameters
        ----------
        alpha, given, **conditions
            As in `reliability`.
        kind : {"equal", "hpd"}
            Equal tails, or the shortest ("most plausible") interval.

        Returns
        -------
        DataFrame
            The group or covariates if any, ``lower`` and ``upper``.
        """
        tails, hpd, age = _statistics.levels(alpha)[1:], _statistics.is_hpd(kind), self._age(given)

        def interval(ensemble: Ensemble) -> Array:
            if hpd:
                return np.array([shortest(lambda p: ensemble.predictive_quantile(p, age), alpha)])
            return np.array([[ensemble.predictive_quantile(p, age) for p in tails]])

        return self._tabulate(interval, ["lower", "upper"], {}, conditions)

    def predictive_density(self, t: Any, *, given: Any = 0.0, **conditions: Any) -> pd.DataFrame:
        """Return the density of the life of one future unit.

        Parameters
        ----------
        t, given, **conditions
            As in `reliability`.

        Returns
        -------
        DataFrame
            ``time``, the group or covariates if any, and ``density``.
        """
        ages, age = self._ages(t, given), self._age(given)

        def density(ensemble: Ensemble) -> Array:
            parts = [ensemble.predictive_density(t, age) for t in self._blocks(ages)]
            return np.concatenate(parts)[:, None]

        return self._tabulate(density, ["density"], {"time": ages}, conditions)

    def density(self, name: str, at: Any = None, **conditions: Any) -> pd.DataFrame:
        """Return a marginal posterior density.

        It is exact in closed-form models, Rao-Blackwellised where the full conditional is known
        and wide enough to give a smooth curve, and otherwise a kernel estimate.

        Parameters
        ----------
        name : str
            A parameter; "reliability" or "hazard" with ``t=``; "quantile" with ``p=``; or "mttf".
        at : array_like, optional
            Where to evaluate it. By default, across the draws.
        **conditions
            For a predicted quantity, ``t=`` or ``p=`` and the conditions of `reliability`.

        Returns
        -------
        DataFrame
            ``value`` and ``density``; ``attrs["method"]`` names the method used.

        Examples
        --------
        >>> import pyrel
        >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
        >>> res.density("rate").attrs["method"]
        'Rao-Blackwell'
        >>> list(res.density("reliability", t=0.5))
        ['value', 'density']
        """
        points = None if at is None else Column.of(at, "at").numbers()
        if name in _QUANTITIES and name not in self._names:
            return self._quantity_density(name, points, conditions)
        linked, link = self._state[:, self._column(name)], self.model._links[name]
        if conditions:
            raise TypeError(f"The density of {name!r} takes no {', '.join(conditions)}.")
        exact = self.model._exact().get(name)
        if exact is not None:
            points = exact.quantile(np.linspace(1e-4, 1 - 1e-4, 800)) if points is None else points
            with np.errstate(all="ignore"):
                method, density = "exact", np.where(points > 0, exact.pdf(points), 0.0)
        elif np.ptp(linked) == 0:
            raise DataError(f"{name!r} is fixed, so it has no density.")
        else:
            points = _density.grid(link, linked) if points is None else points
            averaged = _density.rao_blackwell(
                lambda state: self.model._conditional(name, state), self._thinned(), points
            )
            method = "kernel" if averaged is None else "Rao-Blackwell"
            density = _density.kernel(link, linked, points) if averaged is None else averaged
        frame = pd.DataFrame({"value": points, "density": density})
        frame.attrs["method"] = method
        return frame

    def _quantity_density(
        self, name: str, at: Array | None, options: dict[str, Any]
    ) -> pd.DataFrame:
        given = options.pop("given", 0.0)
        argument = {"quantile": "p", "mttf": None}.get(name, "t")
        if argument and np.size(options.get(argument, [])) != 1:
            raise DataError(f"The density of {name} needs one value of {argument}=.")
        point = options.pop(argument) if argument else given
        point = _fractions(point) if argument == "p" else self._ages(point, given)
        frames = []
        for case in self._cases(**options):
            with np.errstate(all="ignore"):
                logs = case.ensemble.sampled(self._quantity(name, point, given))[:, 0]
            if logs.min() == logs.max():
                raise DataError(f"That {name} is known exactly, so it has no density.")
            logs = logs.clip(-700, 700)
            points = _density.grid("log", logs) if at is None else at
            columns = {
                "value": points,
                **case.labels,
                "density": _density.kernel("log", logs, points),
            }
            frames.append(pd.DataFrame(columns))
        frame = pd.concat(frames, ignore_index=True)
        frame.attrs["method"] = "kernel"
        return frame

    def _cases(self, **conditions: Any) -> Iterator[Case]:
        return self.model._cases(self._state, **conditions)

    def _ages(self, t: Any, given: Any = 0.0, role: str = "t") -> Array:
        column = Column.of(t, role)
        if column.is_duration() and self.model.y.unit is None:
            raise DataError(
                f"{role} is a duration, but the data are plain numbers. Use their unit."
            )
        ages = column.numbers()
        if not len(ages):
            raise DataError(f"{role} is empty. Give at least one age.")
        column.refuse(~(ages >= 0) | np.isinf(ages), "is not an age", "Give finite ages from 0.")
        if role == "t":
            column.refuse(
                ages < self._age(given),
                f"is before given={given}",
                "Ages count from zero: for a further mission of length m, ask for given + m.",
            )
        return ages

    def _age(self, given: Any) -> float:
        if np.size(given) != 1:
            raise DataError("given= is one age. Call once for each age.")
        return float(self._ages(given, role="given")[0])

    def _quantity(self, name: str, points: Array, given: Any) -> Quantity:
        age = np.array([self._age(given)])

        def quantity(law: Lifetime) -> Array:
            values = _QUANTITIES[name](law, points, age)
            if np.isnan(values).any():
                raise DataError(
                    f"Under some draws no unit survives to {max(age[0], points.max()):g}, even in "
                    f"logs, so the {name} there is undefined. Ask about an earlier age."
                )
            return values

        return quantity

    def _blocks(self, points: Array) -> list[Array]:
        return np.array_split(
            points, min(len(points), 1 + len(points) * len(self._state) // 250_000)
        )

    def _predict(
        self,
        name: str,
        axis: str | None,
        points: Array,
        alpha: float,
        given: Any,
        conditions: dict[str, Any],
    ) -> pd.DataFrame:
        quantities = [self._quantity(name, block, given) for block in self._blocks(points)]
        doubts: list[bool] = []

        def describe(ensemble: Ensemble) -> Array:
            if name in ("quantile", "mttf"):
                doubts.extend(map(ensemble.mean_is_doubtful, quantities))
            return np.vstack([ensemble.describe(quantity, alpha) for quantity in quantities])

        frame = self._tabulate(
            describe, _statistics.COLUMNS, {axis: points} if axis else {}, conditions
        )
        if any(doubts):
            warn(
                HeavyTailWarning(
                    f"The posterior of the {'MTTF' if name == 'mttf' else name} has a heavy tail: "
                    "its mean and sd do not exist or are noise. Use the median and the interval."
                )
            )
        return frame

    def _tabulate(
        self,
        compute: Callable[[Ensemble], Array],
        columns: list[str],
        axis: dict[str, Array],
        conditions: dict[str, Any],
    ) -> pd.DataFrame:
        labels, blocks = [], []
        for case in self._cases(**conditions):
            with np.errstate(all="ignore"):
                blocks.append(compute(case.ensemble))
            labels.append(case.labels)
        repeated = pd.DataFrame(labels).iloc[np.repeat(range(len(labels)), len(blocks[0]))]
        # A covariate may share a name with one of our columns.
        repeated = repeated.rename(columns={name: f"{name}_" for name in (*axis, *columns)})
        points = pd.DataFrame({name: np.tile(x, len(blocks)) for name, x in axis.items()})
        table = pd.DataFrame(np.vstack(blocks), columns=columns)
        return pd.concat([points, repeated.reset_index(drop=True), table], axis=1)


def _fractions(p: Any) -> Array:
    column = Column.of(p, "p")
    fractions = column.numbers()
    if not len(fractions):
        raise DataError("p is empty. Give at least one fraction.")
    inside = (fractions > 0) & (fractions < 1)
    column.refuse(~inside, "is not between 0 and 1", "For the B10 life, use p=0.1.")
    return fractions
