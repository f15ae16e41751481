"""Weibull populations with a common shape: what `Weibull` and `OrderedWeibull` share.

A state here is the log shape, then the log scale of each group.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pyrel import _progress
from pyrel._types import Array
from pyrel.data._rows import count, typical_ages
from pyrel.data._surv import Surv, checked_surv
from pyrel.engine._existence import MOST_SHAPE
from pyrel.engine._marginal import GammaDistribution
from pyrel.models._priors import LOG_FLAT
from pyrel.sampling._parameter import Parameter
from pyrel.sampling._run import log_gamma_draws
from pyrel.sampling._table import Table

_BLOCK = 32_768


@dataclass(frozen=True)
class WeibullGroups:
    """The data and priors. With one group, `levels` may hold the prior of the rate instead."""

    y: Surv
    codes: Array
    shape: Parameter
    levels: list[Parameter]
    ordered: bool = False

    @property
    def on_rate(self) -> bool:
        return self.levels[0].name == "rate"

    @property
    def flat(self) -> int:
        """The number of scales with the prior 1/scale."""
        return sum(not level.prior._proper for level in self.levels)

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

    def total(self, values: Array) -> Array:
        if len(self.levels) == 1:
            return np.array([values.sum()])
        return np.bincount(self.codes, values, len(self.levels))

    @cached_property
    def collapsed(self) -> "Collapsed":
        return Collapsed(self)

    @cached_property
    def rough(self) -> "Collapsed":
        """A nearby posterior that always exists and always collapses, to start samplers from.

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
        shape = self.shape
        if not shape.fixed:
            lower, upper = shape.support
            spread_seen = count(y, y.exact) > k + 1 and not y.bracketed.any()
            most = upper if spread_seen else min(upper, max(MOST_SHAPE, 2 * lower))
            shape = shape.limited(max(lower, min(0.1, upper / 2)), most)
        levels = [replace(level, name="scale", prior=LOG_FLAT) for level in self.levels]
        return Collapsed(WeibullGroups(imputed, np.r_[self.codes, np.arange(k)], shape, levels))

    @cached_property
    def centre(self) -> float:
        """The log age at which the hazard is best known, and least correlated with the shape."""
        typical = typical_ages(self.y)
        used = (typical > 0) & (self.y.weight > 0)
        log_t, codes = np.log(typical[used]), self.codes[used]
        state = self.rough.median()[0]
        hazard = self.y.weight[used] * np.exp(np.exp(state[0]) * (log_t - state[1 + codes]))
        return float((hazard * log_t).sum() / hazard.sum())

    def scale_ranges(self) -> tuple[Array, Array]:
        """Return the bounds of each log scale under its own prior and, if ordered, the others'."""
        lower, upper = np.array([level.bounds for level in self.levels]).T
        if not self.ordered:
            return lower, upper
        return np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]

    def feasible(self, states: Array) -> Array:
        """Move states to where the scales' priors and the order allow."""
        log_scales = states[:, 1:]
        if not self.ordered:
            log_scales = np.column_stack(
                [p.inside(log_scales[:, i]) for i, p in enumerate(self.levels)]
            )
        else:
            lower, upper = self.scale_ranges()
            # Steps that grow with the group keep the order strict, also at a shared bound.
            steps = (
                np.arange(1, len(lower) + 1) / (len(lower) + 1) * min(1e-3, (upper - lower).min())
            )
            monotone = np.sort(log_scales, axis=1)
            log_scales = np.clip(monotone + steps, lower + steps, upper - steps[::-1])
        return np.column_stack([states[:, 0], log_scales])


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
        self.shape, self.flat = groups.shape, groups.flat
        self.a, b = groups.gamma or (0.0, 0.0)
        self.log_b = np.log(b) if b else -np.inf
        self.failures = groups.total(y.weight * y.exact)

        rows = np.flatnonzero((y.lower > y.entry) & (y.weight > 0))
        rows = rows[np.argsort(codes[rows], kind="stable")] if k > 1 else rows
        log_t, weight, codes = np.log(y.lower[rows]), y.weight[rows], codes[rows]
        self.log_latest = np.maximum.reduceat(log_t, np.searchsorted(codes, np.arange(k)))
        log_t -= self.log_latest[codes]
        self.log_product = float(np.einsum("i,i", log_t, weight * y.exact[rows]))
        with np.errstate(divide="ignore"):
            log_entry = np.log(y.entry[rows] / y.lower[rows]) if y.entry.any() else None
        self._blocks = []
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            present, first = np.unique(codes[block], return_index=True)
            entry = None if log_entry is None else log_entry[block]
            self._blocks.append((log_t[block], entry, weight[block], present, first))

    def log_sums(self, shapes: Array) -> Array:
        """Return log S of the divided times: a row for each shape, a column for each group."""
        sums = np.zeros((len(shapes), len(self.failures)))
        for log_t, log_entry, weight, present, first in self._blocks:
            step = max(1, _BLOCK // len(log_t))
            for start in range(0, len(shapes), step):
                some = shapes[start : start + step, None]
                powers = some * log_t
                np.exp(np.maximum(powers, -600.0, out=powers), out=powers)
                powers *= weight
                if log_entry is not None:
                    powers *= -np.expm1(some * log_entry)
                sums[start : start + step, present] += np.add.reduceat(powers, first, axis=1)
        _progress.advance(len(shapes))
        return np.log(sums)

    def _with_prior(self, shapes: Array, log_sums: Array) -> Array:
        if self.log_b == -np.inf:
            return log_sums
        return np.logaddexp(log_sums, self.log_b - shapes[:, None] * self.log_latest)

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
        return Table(self._tabulated, *self.shape.bounds)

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
        log_scales = (
            self.log_latest + (self._with_prior(shapes, log_sums) - gammas) / shapes[:, None]
        )
        return np.column_stack([u, log_scales])

    def median(self) -> Array:
        """Return one central state."""
        u, log_sums = self.log_shapes(np.array([0.5]))
        log_lives = self._with_prior(np.exp(u), log_sums) - np.log(self.failures + self.a)
        return np.column_stack([u, self.log_latest + log_lives / np.exp(u)])

    def rate_given(self, shapes: Array, group: int, power: Array | float) -> GammaDistribution:
        """Return the conditional of a power of one group's rate."""
        log_rates = self._with_prior(shapes, self.log_sums(shapes))[:, group]
        log_rates += shapes * self.log_latest[group]
        return GammaDistribution(self.failures[group] + self.a, log_rates[:, None], power)

    def pairwise_order(self) -> Array:
        """Return, at the median shape, P(scale i <= scale j) in row i and column j."""
        u, log_sums = self.log_shapes(np.array([0.5]))
        log_s = log_sums[0] + np.exp(u) * self.log_latest
        r = self.failures
        return special.betainc(r, r[:, None], special.expit(log_s - log_s[:, None]))
