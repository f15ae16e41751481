"""k Weibull populations with a common shape and ordered scales (Son and Kim).

Likelihood
    Group i has R(t) = exp(-(t / scale_i)^shape).
Priors
    1 / (shape prod scale_i) on scale_1 <= ... <= scale_k. The paper's has shape for 1 / shape.
Conditionals, for r_i failures and S_i = sum of t^shape over group i
    scale_i^-shape ~ Gamma(r_i, S_i), cut at its neighbours.
    shape is proportional to p(shape) shape^r prod (t / scale)^shape exp(-sum (t / scale)^shape),
    which is log-concave.

`_weibull_sweep` samples these. The ordered posterior is the free one restricted to the order, so
the default sampler keeps those independent draws of the free one that obey it. Where too few do,
it is Gibbs sampling, with further updates that move tied groups together.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import isotonic_regression

from pyrel._errors import AssumptionWarning, DataError, ImproperPosteriorError
from pyrel._types import Array
from pyrel.data._groups import Groups
from pyrel.engine import _existence as _propriety
from pyrel.engine._checks import some
from pyrel.engine._description import Case, Columns, Form, survreg_scale
from pyrel.engine._marginal import Conditional
from pyrel.families._location_scale import WeibullLaw
from pyrel.formula._frame import ModelFrame
from pyrel.models._base import Model
from pyrel.models._priors import LOG_FLAT, Priors, chosen_priors
from pyrel.models.weibull import _ordered_mle
from pyrel.models.weibull._groups import WeibullGroups
from pyrel.priors import Prior, _Power
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results
from pyrel.sampling._independence import Target
from pyrel.sampling._parameter import Link, Parameter
from pyrel.sampling._run import Run, Sample

_PAPER: dict[str, Prior] = {"shape": _Power(1.0)}


class _Order(Enum):
    FROM_CATEGORICAL = 0

    def __repr__(self) -> str:
        return "<that of an ordered Categorical>"


class OrderedResults(Results):
    """The `Results` of `OrderedWeibull`, which can also weigh an order.

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> free = pyrel.OrderedWeibull(fluid["minutes"], fluid["kv"], order=None).fit(rng=1)
    >>> round(free.order_probability([38, 36, 34, 32, 30]), 1)
    0.9
    """

    def order_probability(self, order: Sequence[Any]) -> float:
        """Return the posterior probability, under the free model, that scales are in an order.

        Parameters
        ----------
        order : sequence
            Two or more labels, from the shortest-lived group to the longest.

        Returns
        -------
        float
            The share of draws in that order; it cannot resolve less than one draw.
        """
        model = cast(OrderedWeibull, self.model)
        if model.order is not None:
            raise DataError("This fit assumes its order. To weigh one, refit with order=None.")
        positions = np.array(model._groups.find(order, "order"))
        if len(positions) < 2:
            raise DataError("order needs at least two groups to compare.")
        return float(_in_order(self._state[:, np.r_[0, positions + 1]]).mean())


class OrderedWeibull(Model):
    """Weibull groups with one shape and a scale each, optionally known to be in order.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    groups : array_like
        The label of each row. With `from_formula` it is the column after the tilde.
    order : sequence or None
        The labels from the shortest-lived group to the longest, or None for no constraint. It may
        be left out if `groups` is an ordered Categorical.
    priors : dict or "paper", optional
        Priors on ``shape``, on ``scale`` (every group) or on one such as ``scale[38]``. The
        default, 1 / (shape prod scale), is free of the time unit.

    Attributes
    ----------
    order : list or None

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> model = pyrel.OrderedWeibull.from_formula(
    ...     "Surv(minutes) ~ kv", fluid, order=[38, 36, 34, 32, 30]
    ... )
    >>> model.fit(rng=1).params[["shape", "scale[38]"]].round(1)
    shape        0.8
    scale[38]    1.0
    dtype: float64
    """

    _command = "ordered-weibull"
    _r_script = "ordered_weibull.R"
    _results_class = OrderedResults
    _survival = "R(t) = exp(-(t/scale[group])^shape)"

    def __init__(
        self,
        y: Any,
        groups: Any,
        order: Sequence[Any] | _Order | None = _Order.FROM_CATEGORICAL,
        priors: Priors = None,
    ) -> None:
        super().__init__(y)
        self._groups = Groups.of(groups, len(self.y))
        if isinstance(order, _Order) and not getattr(
            getattr(groups, "dtype", None), "ordered", False
        ):
            raise DataError(
                "Say how the scales are ordered: order=[...] lists the groups "
                f"({some(self._groups.names)}) from the shortest-lived to the longest, and "
                "order=None leaves them free."
            )
        if isinstance(order, str | set | bool):
            raise DataError(f"order={order!r} is not a list of labels, shortest-lived first.")
        if order is not None and not isinstance(order, _Order):
            self._groups = self._groups.reordered(order)
        self.order = None if order is None else list(self._groups.levels)
        self._x = self._groups.codes[:, None]
        self._scales = [f"scale[{name}]" for name in self._groups.names]
        self._links = dict.fromkeys(["shape", *self._scales], "log")
        chosen = chosen_priors(priors, ["shape", "scale", *self._scales], "OrderedWeibull", _PAPER)
        self.priors = {"shape": chosen.get("shape", LOG_FLAT)}
        self.priors |= {n: chosen.get(n, chosen.get("scale", LOG_FLAT)) for n in self._scales}
        self._shape, *self._levels = (
            Parameter(n, "log", prior) for n, prior in self.priors.items()
        )
        if any(level.fixed for level in self._levels):
            raise DataError("A group's scale cannot be Fixed. Give it a narrow LogNormal prior.")

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        return {"groups": frame.groups(cls.__name__, "groups")}

    def _arguments(self) -> dict[str, Any]:
        return {"groups": self._groups.labels(), "order": self.order}

    def _r_options(self) -> dict[str, Any]:
        group = pd.Categorical.from_codes(self._groups.codes, self._groups.names)
        return {"group": group, "ordered": self.order is not None}

    @property
    def _title(self) -> str:
        return f"Weibull groups with {'free' if self.order is None else 'ordered'} scales"

    def _facts(self) -> dict[str, str]:
        names, separator = self._groups.names, ", " if self.order is None else " <= "
        failed = self._groups.total(self.y.weight * self.y.failed)
        units = self._groups.total(self.y.weight)
        parts = [
            f"{n} ({r:.0f}/{size:.0f})" for n, r, size in zip(names, failed, units, strict=True)
        ]
        parts = parts if len(parts) <= 12 else [*parts[:6], "...", *parts[-3:]]
        return {"Groups (failed/units)": separator.join(parts)}

    def _prior_lines(self) -> dict[str, str]:
        lines = super()._prior_lines()
        if len({lines[name] for name in self._scales}) > 1:
            return lines
        return {"shape": lines["shape"], "each scale": lines[self._scales[0]]}

    def _posterior(self, ordered: bool) -> WeibullGroups:
        """Return the data and priors, having checked that they give a posterior."""
        y, groups, shape = self.y, self._groups, self._shape
        posterior = WeibullGroups(y, groups.codes, shape, self._levels, ordered)
        lower, upper = posterior.scale_ranges()
        if (lower >= upper).any():
            raise DataError("The priors' bounds leave no scales in this order. Widen the bounds.")
        proper = np.array([level.prior._proper for level in self._levels])
        above = proper | (groups.total(y.weight * y.failed) > 0)
        below = proper | (groups.total(y.weight * (y.lower > y.entry)) > 0)
        if ordered:
            above, below = np.maximum.accumulate(above[::-1])[::-1], np.maximum.accumulate(below)
        for bounded, lack in ((above, "no failures"), (below, "no unit seen working")):
            if not bounded.all():
                names = [repr(groups.names[i]) for i in np.flatnonzero(~bounded)]
                raise ImproperPosteriorError(
                    f"Group {some(names)} has {lack}, and nothing else bounds its scale, so the "
                    "posterior is improper. Give the scales a proper prior, such as priors="
                    "{'scale': pyrel.priors.LogNormal(log of a likely life, 2)}."
                )
        if shape.fixed:
            return posterior
        slack = _propriety.tie_slack(y, groups.codes, len(proper), ordered)
        sure = bool(np.isinf([lower, upper]).all())
        advice = _propriety.SHAPE_ADVICE
        if len(proper) > 2:
            advice = f"Give the scales a proper prior, such as pyrel.priors.LogNormal. Or: {advice}"
        limits = _propriety.shape_limits(y, shape.decay(), posterior.flat, slack, sure, advice)
        return replace(posterior, shape=shape.limited(*limits))

    @cached_property
    def _own(self) -> WeibullGroups:
        return self._posterior(self.order is not None)

    @property
    def _parameters(self) -> list[Parameter]:
        return [self._own.shape, *self._levels]

    def _law(self, state: Array, x: Array) -> WeibullLaw:
        return WeibullLaw(state[:, 1 + x[:, 0]], np.exp(state[:, :1]))

    def _cases(self, state: Array, **conditions: Any) -> Iterator[Case]:
        self._refuse(conditions)
        for i, level in enumerate(self._groups.levels):
            rows = lambda i=i: np.flatnonzero(self._groups.codes == i)  # noqa: E731
            yield Case({"group": level}, self._ensemble(state, np.array([[i]])), rows)

    def _sample(self, method: str, run: Run) -> Sample:
        posterior = self._own
        sample = self._by_rejection(run) if method == "auto" else None
        if sample is None:
            from pyrel.models.weibull._gibbs import AT_SCALES, gibbs

            starts = posterior.feasible(posterior.rough.draw(100, run.rng()))
            if method == "gibbs":
                sample = gibbs(posterior, run, [AT_SCALES], starts)
            else:
                sample = gibbs(posterior, run, [AT_SCALES, posterior.centre], starts, self._pools())
        log_scales = {name: sample.state[:, :, i].ravel() for i, name in enumerate(self._scales, 1)}
        sample.warnings.extend(self._contradictions())
        sample.warnings.extend(
            _propriety.missing_means(self.y, posterior.shape, posterior.flat, log_scales)
        )
        return sample

    def _by_rejection(self, run: Run) -> Sample | None:
        if not self._own.collapsible:
            return None
        try:
            free = self._posterior(ordered=False).collapsed
        except ImproperPosteriorError:
            return None
        if self.order is None:
            state = run.by_chain(free.draw(run.size, run.rng()))
            return Sample(state, "Independent draws, with the scales integrated out", True)

        def propose(size: int, rng: np.random.Generator) -> Array:
            states = free.draw(size, rng)
            return states[_in_order(states)]

        return run.by_rejection(propose, len(self._links), "Independent draws that obey the order")

    def _pools(self) -> list[tuple[int, int]]:
        """Return the runs of groups that the order is likely to tie together."""
        if self.order is None:
            return []
        rough = self._own.rough
        u, *log_scales = rough.median()[0]
        lives = np.exp(np.clip(np.exp(u) * (log_scales - np.median(log_scales)), -300, 300))
        edges = isotonic_regression(lives, weights=rough.failures).blocks
        return [(a, b) for a, b in pairwise(edges) if b - a > 1]

    def _contradictions(self) -> Iterator[AssumptionWarning]:
        k = len(self._scales)
        if self.order is None or k < 2:
            return
        # Of a 5% chance of a false alarm, neighbours share 4% and all pairs the rest.
        first, second = np.triu_indices(k, 1)
        level = np.where(second == first + 1, 0.04 / (k - 1), 0.01 / len(first))
        probability = self._own.rough.pairwise_order()[first, second]
        if (probability < level).any():
            worst = np.argmin(np.where(probability < level, probability, 1))
            shorter, longer = self._groups.names[first[worst]], self._groups.names[second[worst]]
            yield AssumptionWarning(
                f"The data contradict the order: it has group {shorter!r} shorter-lived than "
                f"{longer!r}, but without it the probability of that is about "
                f"{probability[worst]:.1g}. order lists the shortest-lived first; check it, or "
                "compare with order=None."
            )

    def _target(self, state: Array) -> Target:
        shape, caps = self._own.shape, self._own.scale_ranges()[1]
        ordered, first = self.order is not None, int(shape.fixed)

        def decode(z: Array) -> tuple[Array, Array]:
            u, log_prior = shape.constrain(z[:, 0])
            columns = [u]
            for i, level in enumerate(self._levels):
                own = z[:, i + 1 - first]
                if not (ordered and i):
                    v, density = level.constrain(own)
                else:
                    floor = np.maximum(columns[-1], level.bounds[0])
                    density = special.log_expit(own)
                    if caps[i] < np.inf:
                        v = floor + (caps[i] - floor) * special.expit(own)
                        density += np.log(caps[i] - floor) + special.log_expit(-own)
                    else:
                        v = floor + np.logaddexp(0, own)
                    density += level.log_density(v)
                columns.append(v)
                log_prior = log_prior + density
            return np.column_stack(columns), log_prior

        z = np.column_stack([p.release(state[:1, i]) for i, p in enumerate(self._parameters)])
        z[:, 2:] *= not ordered
        return Target(decode, self._likelihood, z[:, first:], 0.1 * np.eye(z.shape[1] - first))

    def _log_prior_mass(self) -> float:
        mass = super()._log_prior_mass()
        if self.order is None:
            return mass
        if len({level.prior for level in self._levels}) == 1:
            return mass - math.lgamma(len(self._levels) + 1)
        # P(scale_1 <= ... <= scale_i <= x), built up one group at a time on a shared grid.
        p = special.ndtr(np.linspace(-8, 8, 4001))
        x = np.exp(np.unique([level.quantile(p) for level in self._levels]))
        below, mass = np.ones(len(x)), self._shape.log_mass()
        for level in self._levels:
            cells = np.diff(level.prior._call("cdf", x))
            below = np.r_[0.0, np.cumsum(cells * (below[1:] + below[:-1]) / 2)]
            mass, below = mass + math.log(below[-1]), below / below[-1]
        return mass

    def _maximise(self) -> MLEResults:
        known = self._shape.support[0] if self._shape.fixed else None
        return _ordered_mle.common_shape(self, self._groups, self.order is not None, known)

    def fit_mle_by_group(self) -> pd.DataFrame:
        """Fit each group alone by maximum likelihood, with a shape of its own.

        Shapes that differ by much more than their errors speak against this model.

        Returns
        -------
        DataFrame
            A row for each group: ``units``, ``failures``, ``shape``, ``shape_se``, ``scale``,
            ``scale_se`` and ``llf``. A group without an MLE has NaN, and a warning.

        Examples
        --------
        >>> import pyrel
        >>> fluid = pyrel.datasets.load("insulating_fluid")
        >>> model = pyrel.OrderedWeibull(fluid["minutes"], fluid["kv"], order=None)
        >>> model.fit_mle_by_group().loc[32, ["shape", "scale"]].round(2).tolist()
        [0.56, 25.94]
        """
        return _ordered_mle.separately(self.y, self._groups)

    def _conditional(self, name: str, state: Array) -> Conditional | None:
        if name == "shape" or self.order is not None or not self._own.collapsible:
            return None
        shapes = np.exp(state[:, 0])
        return self._own.collapsed.rate_given(
            shapes, self._scales.index(name), -1 / shapes[:, None]
        )

    def _forms(self) -> dict[str, Form]:
        def each(label: str, link: Link, values: Array) -> Columns:
            names = self._groups.names
            return {f"{label}[{name}]": (link, values[:, i]) for i, name in enumerate(names)}

        return {
            "dweibull": lambda s: {"shape": ("log", s[:, 0]), **each("scale", "log", s[:, 1:])},
            "survreg": lambda s: {**each("group", "identity", s[:, 1:]), **survreg_scale(-s[:, 0])},
            "jags": lambda s: {
                "v": ("log", s[:, 0]),
                **each("lambda", "log", -np.exp(s[:, :1]) * s[:, 1:]),
            },
        }


def _in_order(states: Array) -> Array:
    return np.asarray((states[:, 2:] >= states[:, 1:-1]).all(axis=1))
