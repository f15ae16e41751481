"""A maximum likelihood fit, and confidence intervals for any function of its parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from pyrel._errors import ConvergenceWarning, DataError, HeavyTailWarning, some, warn
from pyrel._types import Array
from pyrel.engine._description import Case, Maximum
from pyrel.engine._profile import Profile, ends_of
from pyrel.engine._surface import SMALL_SD, Surface, covariance_root, surface, with_a_place
from pyrel.estimates._inference import Inference
from pyrel.families._links import LARGEST_LOG, Link, log_jacobian, unlink
from pyrel.sampling import _statistics

COLUMNS = ["estimate", "se", "lower", "upper"]
_STEP = 1e-4  # standard errors: between truncation and rounding error
_TRIES = 1000  # places at which to seek a finite value

# From rows of states, a column for each quantity, on a scale where it is unbounded.
Function = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Optimum(Inference):
    """The maximum, and the `kind` of interval to give around it."""

    best: Maximum
    kind: str = "wald"

    def __post_init__(self) -> None:
        if self.kind not in ("wald", "profile"):
            raise DataError(f"There is no interval {self.kind!r}. Use 'wald' or 'profile'.")

    def central_state(self) -> Array:
        self.require_lives()
        return self._top

    def states(self, most: int) -> Array:
        return self.central_state()

    def cases(self, **conditions: Any) -> Iterator[Case]:
        self.require_lives()
        return super().cases(**conditions)

    @property
    def predicts(self) -> bool:
        return self.description.law.links.keys() <= self.best.links.keys()

    def require_lives(self) -> None:
        if not self.predicts:
            lacking = [name for name in self.description.law.links if name not in self.best.links]
            raise DataError(
                f"The MLE of {self.description.name} has {some(lacking)} integrated out, so it "
                "says nothing of lives. Use fit()."
            )

    @cached_property
    def surface(self) -> Surface:
        plain = surface(self.description, self.best)
        return with_a_place(plain) if self.description.law.lots else plain

    @cached_property
    def _top(self) -> Array:
        return self.description.placed(self.best.state[None])

    @cached_property
    def _root(self) -> Array:
        """A random effect's place, in SDs from its mean, is one more source of error."""
        places = np.eye(self._top.shape[1] - len(self.best.state))
        return linalg.block_diag(covariance_root(self.best.covariance, self.best.free), places)

    def parameters(self, alpha: float, names: Sequence[str] = ()) -> pd.DataFrame:
        """Return `COLUMNS` for the parameters named, or for all."""
        links = {name: self.best.links[name] for name in names} or self.best.links
        columns = pd.Index(list(self.best.links)).get_indexer(list(links))
        table = self.table(lambda state: state[:, columns], links, alpha)
        for name in links.keys() & self.description.fixed:
            table.loc[name, "estimate"] = self.description.fixed[name]  # not exp(log(value))
        for name in compress(links, np.isneginf(self.best.state[columns])):
            table.loc[name, ["se", "upper"]] = np.nan, self._above_zero(name, alpha)
        return table

    def _above_zero(self, name: str, alpha: float) -> float:
        """Return the upper end for an SD estimated as zero, where Wald's method has none."""
        if self.kind == "wald":
            return np.nan
        column, quantile = list(self.best.links).index(name), _statistics.normal_quantile(alpha)

        def sd(state: Array) -> Array:
            return np.exp(state[:, column])

        return Profile(self.surface, self.best.llf, sd, 0.0, SMALL_SD, quantile).end()

    def table(self, function: Function, links: dict[str, Link], alpha: float) -> pd.DataFrame:
        """Return `COLUMNS` for named quantities, which `function` gives on their links' scales."""
        linked = self.intervals(function, list(links), list(links.values()), alpha)
        rows = [unlinked(link, row[None]) for link, row in zip(links.values(), linked, strict=True)]
        return pd.DataFrame(np.vstack(rows), list(links), COLUMNS)

    def intervals(
        self,
        function: Function,
        names: Sequence[str],
        links: Sequence[Link],
        alpha: float,
        most_profiles: int | None = None,
    ) -> Array:
        """Return a row of `COLUMNS` for each quantity, still on its link's scale.

        If the quantities are points of a smooth curve, only `most_profiles` need be profiled.
        """
        quantile = _statistics.normal_quantile(alpha)
        top, steps = self._top, _STEP * self._root.T
        with np.errstate(all="ignore"):
            estimate = function(top)[0]
            slopes = (function(top + steps) - function(top - steps)) / (2 * _STEP)
            error = np.sqrt(np.square(slopes).sum(axis=0))
            reach = np.outer(error, [-quantile, quantile])
            regular = np.isfinite(estimate) & np.isfinite(error)
            if self.kind == "profile" and len(rows := np.flatnonzero(regular & (error > 0))):
                spaced = np.linspace(0, len(rows) - 1, min(len(rows), most_profiles or len(rows)))
                knots = rows[spaced.round().astype(int)]
                sides = [
                    self._profile(function, j, links[j], estimate[j], sign * error[j], quantile)
                    for j in knots
                    for sign in (-1, 1)
                ]
                ends = ends_of(sides).reshape(-1, 2)
                _warn_of_open_ends([names[j] for j in knots], ends)
                # As a multiple of Wald's, the reach changes slowly along a curve.
                stretch = (ends - estimate[knots, None]) / reach[knots]
                reach[rows] *= np.column_stack([np.interp(rows, knots, s) for s in stretch.T])
            table = np.column_stack([estimate, error, estimate[:, None] + reach])
            if not regular.all():
                table[~regular, 1:] = self._at_infinity(function, estimate, quantile)[~regular]
            if self.kind == "profile":
                for j in np.flatnonzero((estimate == np.inf) & np.isnan(table[:, 2])).tolist():
                    table[j, 2] = self._below_infinity(function, j, links[j], quantile)
        blank = ~regular & np.isnan(table[:, 2:]).any(axis=1)
        if unknown := list(compress(names, blank)):
            warn(
                HeavyTailWarning(
                    f"Some plausible parameters make {some(unknown)} infinite "
                    "and others do not, so an end of the interval is left blank. "
                    + ("Try kind='profile'." if self.kind == "wald" else "Use fit().")
                )
            )
        return table

    def _profile(
        self, function: Function, j: int, link: Link, estimate: float, step: float, quantile: float
    ) -> Profile:
        def one(state: Array) -> Array:
            return function(state)[:, j]

        # Beyond this the quantity is 0 or inf in floating point, unless it was so to begin with.
        farthest = np.inf if link == "identity" or abs(estimate) > LARGEST_LOG / 2 else LARGEST_LOG
        return Profile(self.surface, self.best.llf, one, estimate, step, quantile, farthest)

    def _below_infinity(self, function: Function, j: int, link: Link, quantile: float) -> float:
        """Return the lower end for an infinite estimate, from a finite value that is plausible."""
        places = np.random.default_rng(0).normal(size=(_TRIES, self.surface.size))
        plausible = 2 * (self.best.llf - self.surface.log_likelihood(places)) < quantile**2
        values = np.fmin(
            np.where(plausible, function(self.surface.state(places))[:, j], np.inf), np.inf
        )
        if not np.isfinite(values.min()):
            return np.nan
        return self._profile(function, j, link, values.min(), -1.0, quantile).end(
            places[values.argmin()]
        )

    def _at_infinity(self, function: Function, estimate: Array, quantile: float) -> Array:
        """Return the error and ends of what has no slope, such as R(0) or an infinite mean life.

        It is tried at the corners of a diamond that holds Wald's ellipse.
        """
        corners = quantile * np.sqrt(self.best.free) * self._root.T
        tried = np.vstack([estimate, function(self._top + np.vstack([corners, -corners]))])
        ends = np.column_stack([tried.min(axis=0), tried.max(axis=0)])
        certain = ends[:, 0] == ends[:, 1]
        return np.column_stack(
            [np.where(certain, 0.0, np.nan), np.where(np.isinf(ends), ends, np.nan)]
        )


def unlinked(link: Link, table: Array) -> Array:
    """Take rows of `COLUMNS` back from a link's scale."""
    values = unlink(link, table).copy()
    with np.errstate(all="ignore"):
        slope = np.exp(log_jacobian(link, table[:, 0]))
        values[:, 1] = table[:, 1] * slope
    return values


def _warn_of_open_ends(names: list[str], ends: Array) -> None:
    if opened := list(compress(names, np.isinf(ends).sum(axis=1))):
        warn(
            HeavyTailWarning(
                f"The profile interval of {some(opened)} does not close: the data rule out no "
                "value on one side, so that end is the limit of the range, such as 0 or inf."
            )
        )
    if lost := list(compress(names, np.isnan(ends).sum(axis=1))):
        warn(
            ConvergenceWarning(
                f"The profile likelihood of {some(lost)} could not be followed to its end, which "
                "is left blank. The data may be too few for this model: use a simpler one, "
                "or fit()."
            )
        )
