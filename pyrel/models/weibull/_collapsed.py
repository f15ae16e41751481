"""Weibull populations with a common shape, and their posterior with the rates integrated out.

A state here is the log shape, then the log scale of each group.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pyrel import _progress
from pyrel._types import Array
from pyrel.data._rows import typical_ages
from pyrel.data._surv import Surv, checked_surv
from pyrel.engine._marginal import GammaDistribution
from pyrel.families._b_life import b_fraction
from pyrel.families._condensed import condensed
from pyrel.families._guess import groups as groups_guess
from pyrel.families._law import WEIBULL, group_codes
from pyrel.families._lifetime import log_add
from pyrel.priors import LogUniform
from pyrel.priors._base import LOG_FLAT
from pyrel.priors._parameter import Parameter
from pyrel.sampling._run import log_gamma_draws
from pyrel.sampling._table import Table

_BLOCK = 32_768  # numbers held at once: small enough to stay in the processor's cache
_LEAST_SHAPE = 1e-300  # these sums lose nothing to rounding until the shape itself underflows
_SPENT = 1e-6  # the share of the mass that may lie within a factor e of a table's lower end
_LEAST_POWER = -600.0  # exp is slow where it underflows
_ROUGH_BIN = 0.25  # of a guessed sigma
_ROUGH_SHAPE = LogUniform(0.1, 1000)


@dataclass(frozen=True)
class WeibullGroups:
    """The data and priors. With one group, `levels` may hold that of the rate or a B-life."""

    y: Surv
    codes: Array
    shape: Parameter
    levels: list[Parameter]
    ordered: bool = False

    @property
    def on_rate(self) -> bool:
        return self.levels[0].name == "rate"

    @property
    def log_spent(self) -> float:
        """The log of the cumulative hazard at the age that has the prior: 0 at the scale."""
        fraction = b_fraction(WEIBULL, self.levels[0].name)
        return float(np.log(-np.log1p(-fraction))) if fraction else 0.0

    @property
    def flat(self) -> int:
        """The number of scales whose prior is flat in the log, given the shape."""
        return sum(not level.proper for level in self.levels)

    @property
    def per_sigma(self) -> int:
        """How many of those are flat in the log rate, which adds a factor of the shape."""
        return sum(level.per_sigma for level in self.levels)

    @cached_property
    def gamma(self) -> tuple[float, float] | None:
        """The gamma prior of every rate given the shape, if there is one; 1/scale gives (0, 0)."""
        if self.on_rate:
            return self.levels[0].conjugate()
        return (0.0, 0.0) if self.flat == len(self.levels) else None

    @property
    def collapsible(self) -> bool:
        """Whether the rates integrate out in closed form, were there no order."""
        return self.gamma is not None and not self.y.bracketed.any()

    def of(self, y: Surv, x: Array) -> "WeibullGroups":
        """Return the same model of other rows."""
        return replace(self, y=y, codes=group_codes(x))

    def total(self, values: Array) -> Array:
        if len(self.levels) == 1:
            return np.array([values.sum()])
        return np.bincount(self.codes, values, len(self.levels))

    @cached_property
    def collapsed(self) -> "Collapsed":
        return Collapsed(self)

    @cached_property
    def rough(self) -> "Collapsed":
        """A nearby posterior that always exists and always collapses, to weigh the order by.

        Unseen failures are put in the middle of their intervals, a group without any is lent half
        of one, truncation and the order are ignored, and the scales have flat priors.
        """
        y, k = self.y, len(self.levels)
        typical = typical_ages(y)
        latest = np.zeros(k)
        np.maximum.at(latest, self.codes, typical)
        lent = np.where(latest > 0, latest, typical.max())
        imputed = checked_surv(
            np.r_[typical, lent],
            np.r_[np.where(y.failed, typical, np.inf), lent],
            np.zeros(len(y) + k),
            np.r_[y.weight, 0.5 * (self.total(y.weight * y.failed) == 0)],
        )
        shape = self.shape if self.shape.fixed else replace(self.shape, prior=_ROUGH_SHAPE)
        levels = [replace(level, name="scale", prior=LOG_FLAT) for level in self.levels]
        codes = np.r_[self.codes, np.arange(k)]
        if len(y) > _BLOCK:
            rough_shape = np.exp(groups_guess(imputed, codes, k).states[0, 0])
            imputed, codes = condensed(imputed, codes, _ROUGH_BIN / rough_shape)
        return Collapsed(WeibullGroups(imputed, codes, shape, levels))


class Collapsed:
    """The posterior with the rates integrated out, for exact and right-censored rows.

    Let r be a group's failures, and S = sum of (t^shape - entry^shape) over its units. Under a
    Gamma(a, b) prior its rate is Gamma(r + a, S + b) given the shape, which leaves::

        p(shape) shape^r (product of failure times)^shape / (S + b)^(r + a)

    over all groups. The prior 1/scale is a = b = 0 with a further factor 1/shape. Times are
    divided by their group's largest, so that no power overflows.
    """

    def __init__(self, groups: WeibullGroups) -> None:
        y, codes, k = groups.y, groups.codes, len(groups.levels)
        self.shape, self.flat = groups.shape, groups.flat - groups.per_sigma
        self.a, b = groups.gamma or (0.0, 0.0)
        self.log_b = np.log(b) if b else -np.inf
        self.failures = groups.total(y.weight * y.exact)

        rows = np.flatnonzero((y.lower > y.entry) & (y.weight != 0))
        rows = rows[np.argsort(codes[rows], kind="stable")] if k > 1 else rows
        log_t, weight, codes = np.log(y.lower[rows]), y.weight[rows], codes[rows]
        self.log_latest = np.maximum.reduceat(log_t, np.searchsorted(codes, np.arange(k)))
        log_t -= self.log_latest[codes]
        self.log_product = float(np.einsum("i,i", log_t, weight * y.exact[rows]))
        with np.errstate(divide="ignore"):
            log_entry = np.log(y.entry[rows] / y.lower[rows]) if y.entry.any() else None
        self._rows, self._blocks = len(rows), []
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            own = codes[block]
            first = np.flatnonzero(np.concatenate([[True], own[1:] != own[:-1]]))
            entry = None if log_entry is None else log_entry[block]
            self._blocks.append((log_t[block], entry, weight[block], own[first], first))

    def log_sums(self, shapes: Array) -> Array:
        """Return log S of the divided times: a row for each shape, a column for each group."""
        sums = np.zeros((len(shapes), len(self.failures)))
        for log_t, log_entry, weight, present, first in self._blocks:
            step = max(1, _BLOCK // 3 // len(log_t))  # larger copies come from fresh pages
            for start in range(0, len(shapes), step):
                some = shapes[start : start + step, None]
                powers = some * log_t
                np.exp(np.maximum(powers, _LEAST_POWER, out=powers), out=powers)
                if log_entry is not None:
                    powers *= -np.expm1(some * log_entry)
                if len(present) == 1:  # in one pass
                    sums[start : start + step, present[0]] += np.einsum("ij,j->i", powers, weight)
                else:
                    powers *= weight
                    sums[start : start + step, present] += np.add.reduceat(powers, first, axis=1)
        _progress.advance(len(shapes))
        return np.log(sums)

    def _with_prior(self, shapes: Array, log_sums: Array) -> Array:
        if self.log_b == -np.inf:
            return log_sums
        return log_add(log_sums, self.log_b - shapes[:, None] * self.log_latest)

    def _tabulated(self, u: Array) -> Array:
        shapes = np.exp(u)
        log_sums = self.log_sums(shapes)
        log_density = (
            self.shape.log_density(u)
            + (self.failures.sum() - self.flat) * u
            + shapes * (self.log_product - self.a * self.log_latest.sum())
            - (self._with_prior(shapes, log_sums) * (self.failures + self.a)).sum(axis=1)
        )
        return np.column_stack([log_density, log_sums])

    @cached_property
    def _table(self) -> Table:
        (lower, upper), limits = self.shape.bounds, self.shape.limits
        table = Table(self._tabulated, lower, upper, self._rows)
        if self.shape.support[0] == limits[0] and table.quantile(np.array([_SPENT]))[0] < lower + 1:
            table = Table(self._tabulated, *self.shape.limited(_LEAST_SHAPE, limits[1]).bounds)
        return table

    def log_shapes(self, p: Array) -> tuple[Array, Array]:
        """Return quantiles of the log shape, and `log_sums` at each."""
        return self._at(lambda table: table.quantile(p), len(p))

    def _at(self, choose: Callable[[Table], Array], size: int) -> tuple[Array, Array]:
        if self.shape.fixed:
            u = np.full(size, self.shape.bounds[0])
            return u, self.log_sums(np.exp(u[:1]))
        u = choose(self._table)
        return u, self._table.extras(u)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Return independent states."""
        u, log_sums = self._at(lambda table: table.draw(size, rng), size)
        shapes = np.exp(u)
        gammas = log_gamma_draws(self.failures + self.a, (size, len(self.failures)), rng)
        state = np.empty((size, 1 + len(self.failures)), order="F")  # which is read by column
        state[:, 0], log_scales = u, state[:, 1:]
        np.subtract(self._with_prior(shapes, log_sums).T, gammas.T, out=log_scales.T)
        log_scales /= shapes[:, None]
        log_scales += self.log_latest
        return state

    def median(self) -> Array:
        """Return one central state."""
        u, log_sums = self.log_shapes(np.array([0.5]))
        log_lives = self._with_prior(np.exp(u), log_sums) - np.log(self.failures + self.a)
        return np.column_stack([u, self.log_latest + log_lives / np.exp(u)])

    def rate_given(self, shapes: Array, group: int, power: Array | float) -> GammaDistribution:
        """Return the conditional of a power of one group's rate."""
        tabulated = len(self._blocks) > 1 and not self.shape.fixed  # a pass for each would be slow
        log_sums = self._table.extras(np.log(shapes)) if tabulated else self.log_sums(shapes)
        log_rates = self._with_prior(shapes, log_sums)[:, group]
        log_rates += shapes * self.log_latest[group]
        return GammaDistribution(self.failures[group] + self.a, log_rates[:, None], power)

    def pairwise_order(self) -> Array:
        """Return, at the median shape, P(scale i <= scale j) in row i and column j."""
        u, log_sums = self.log_shapes(np.array([0.5]))
        log_s = log_sums[0] + np.exp(u) * self.log_latest
        r = self.failures
        return special.betainc(r, r[:, None], special.expit(log_s - log_s[:, None]))
