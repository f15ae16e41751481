"""k Weibull populations with a common shape and ordered scales (Son and Kim).

Likelihood
    Group i has R(t) = exp(-(t / scale_i)^shape).
Priors
    1 / (shape prod scale_i) on scale_1 <= ... <= scale_k. The paper's has shape for 1 / shape.
Conditionals, for r_i failures and S_i = sum of t^shape over group i
    scale_i^-shape ~ Gamma(r_i, S_i), cut at its neighbours.
    shape is proportional to p(shape) shape^r prod (t / scale)^shape exp(-sum (t / scale)^shape),
    which is log-concave.

`_sweep` samples these. The ordered posterior is the free one restricted to the order, so
the default sampler keeps those independent draws of the free one that obey it. Where too few do,
it is Gibbs sampling, with further updates that move tied groups together. Other data and priors
go to the engine, unless the groups are too many for it.
"""

from collections.abc import Iterator, Sequence
from enum import Enum
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from pyrel._errors import AssumptionWarning, DataError, some, warn
from pyrel._types import Array
from pyrel.data._groups import Groups
from pyrel.data._surv import Surv
from pyrel.engine._description import (
    Case,
    Columns,
    Description,
    Flag,
    Form,
    Predicting,
    Routes,
    Units,
    Wording,
    describe,
    survreg_scale,
)
from pyrel.engine._marginal import Conditional
from pyrel.engine._newton import maximise_location_scale
from pyrel.families._law import (
    Law,
    weibull_groups,
)
from pyrel.families._links import Link
from pyrel.families._location_scale import WeibullLifetime
from pyrel.formula._frame import ModelFrame
from pyrel.models._base import Model
from pyrel.models._priors import Priors, chosen_priors, parameters
from pyrel.models.weibull import _ordered_samplers
from pyrel.models.weibull._collapsed import WeibullGroups
from pyrel.priors import Prior
from pyrel.priors._base import LOG_FLAT, Power
from pyrel.results._results import Results

_PAPER: dict[str, Prior] = {"shape": Power(1.0)}
# Of a 5% chance of a false alarm about the order, neighbours share 4% and all pairs the rest.
_NEIGHBOURS_ALARM, _PAIRS_ALARM = 0.04, 0.01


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
        return float(
            _ordered_samplers.in_order(self._posterior.state[:, np.r_[0, positions + 1]]).mean()
        )


def _order_flag(text: str) -> list[str] | None:
    return None if text.casefold() == "none" else [label.strip() for label in text.split(",")]


_FLAGS = {"order": Flag("shortest-lived group first, or none", "A,B,...", read=_order_flag)}


class OrderedWeibull(Model, command="ordered-weibull", flags=_FLAGS):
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
    priors : dict, "weak" or "paper", optional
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

    _results_class = OrderedResults

    def __init__(
        self,
        y: Any,
        groups: Any,
        order: Sequence[Any] | _Order | None = _Order.FROM_CATEGORICAL,
        priors: Priors = None,
    ) -> None:
        super().__init__(y)
        self._groups = Groups.of(groups, len(self.y), self.y.index)
        if isinstance(order, _Order) and not self._groups.ordered:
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
        names = ["shape", "scale", *self._scales]
        chosen = chosen_priors(priors, names, "OrderedWeibull", self._law, _PAPER)
        self.priors = {"shape": chosen.get("shape", LOG_FLAT)}
        self.priors |= {n: chosen.get(n, chosen.get("scale", LOG_FLAT)) for n in self._scales}
        self._shape, *self._levels = parameters(self._law, self.priors)
        if any(level.fixed for level in self._levels):
            raise DataError("A group's scale cannot be Fixed. Give it a narrow LogNormal prior.")

    @property
    def _law(self) -> Law:
        return weibull_groups(self._scales)

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        return {"groups": frame.groups(cls.__name__, "groups")}

    def _describe(self) -> Description:
        groups, ordered = self._groups, self.order is not None
        posterior = WeibullGroups(self.y, groups.codes, self._shape, self._levels, ordered)
        lines = {level.wording() for level in self._levels}
        alike = (
            {"shape": self._shape.wording(), "each scale": lines.pop()} if len(lines) == 1 else None
        )
        return Description(
            self.y,
            self._x,
            self._law,
            [self._shape, *self._levels],
            Wording(
                f"Weibull groups with {'ordered' if ordered else 'free'} scales",
                "R(t) = exp(-(t/scale[group])^shape)",
                self._facts,
                alike,
            ),
            "ordered_weibull.R",
            ordered=ordered,
            factors={"group": groups.labels()},
            routes=Routes(
                sampler=lambda run: _ordered_samplers.fastest(describe(self), posterior, run),
                weighted=lambda y, x, run: _ordered_samplers.by_rejection(
                    describe(self), posterior.of(y, x), run
                ),
                gibbs=partial(_ordered_samplers.papers, posterior),
                conditional=partial(self._conditional, posterior),
                doubts=partial(self._contradictions, posterior),
            ),
            predicting=Predicting(self._cases, forms=self._forms(), units=self._units),
            r_options=lambda: {
                "group": groups.labels().rename_categories(groups.names),
                "ordered": ordered,
            },
            arguments=lambda: {"groups": groups.labels(), "order": self.order},
        )

    def _facts(self) -> dict[str, str]:
        names, separator = self._groups.names, ", " if self.order is None else " <= "
        failed = self._groups.total(self.y.weight * self.y.failed)
        units = self._groups.total(self.y.weight)
        parts = [
            f"{n} ({r:.0f}/{size:.0f})" for n, r, size in zip(names, failed, units, strict=True)
        ]
        parts = parts if len(parts) <= 12 else [*parts[:6], "...", *parts[-3:]]
        return {"Groups (failed/units)": separator.join(parts)}

    def _cases(self) -> Iterator[Case]:
        for i, level in enumerate(self._groups.levels):
            rows = partial(lambda i: np.flatnonzero(self._groups.codes == i), i)
            yield describe(self).case({"group": level}, np.array([[i]]), rows)

    def _units(self, fleet: pd.DataFrame | None) -> Units:
        groups, own = self._groups, (self.formula or "").partition("~")[2].strip(" `") or "group"
        if fleet is not None:
            if own not in fleet and "group" not in fleet:
                raise DataError(f"at_risk has no column {own!r}. Give each row's group in it.")
            found = Groups.of(fleet[own if own in fleet else "group"], len(fleet))
            groups = Groups(
                groups.levels, np.array(groups.find(found.levels, "at_risk"))[found.codes]
            )
        labels = pd.DataFrame(dict.fromkeys(["group", own], groups.labels()))
        return describe(self).units(labels, groups.codes[:, None])

    def _contradictions(self, posterior: WeibullGroups) -> Iterator[AssumptionWarning]:
        k = len(self._scales)
        if self.order is None or k < 2:
            return
        first, second = np.triu_indices(k, 1)
        level = np.where(
            second == first + 1, _NEIGHBOURS_ALARM / (k - 1), _PAIRS_ALARM / len(first)
        )
        probability = posterior.rough.pairwise_order()[first, second]
        if (probability < level).any():
            worst = np.argmin(np.where(probability < level, probability, 1))
            shorter, longer = self._groups.names[first[worst]], self._groups.names[second[worst]]
            yield AssumptionWarning(
                f"The data contradict the order: it has group {shorter!r} shorter-lived than "
                f"{longer!r}, but without it the probability of that is about "
                f"{probability[worst]:.1g}. order lists the shortest-lived first; check it, or "
                "compare with order=None."
            )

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
        return _separately(self.y, self._groups)

    def _conditional(self, posterior: WeibullGroups, name: str, state: Array) -> Conditional | None:
        if name == "shape" or posterior.ordered or not posterior.collapsible:
            return None
        shapes = np.exp(state[:, 0])
        return posterior.collapsed.rate_given(
            shapes, self._scales.index(name), -1 / shapes[:, None]
        )

    def _forms(self) -> dict[str, Form]:
        def each(label: str, link: Link, values: Array) -> Columns:
            names = self._groups.names
            return {f"{label}[{name}]": (link, values[:, i]) for i, name in enumerate(names)}

        return {
            "dweibull": lambda s: {"shape": ("log", s[:, 0]), **each("scale", "log", s[:, 1:])},
            "flexsurv": lambda s: {
                "shape": ("log", s[:, 0]),
                "scale": ("log", s[:, 1]),
                **dict(list(each("group", "identity", s[:, 1:] - s[:, 1:2]).items())[1:]),
            },
            "survreg": lambda s: {**each("group", "identity", s[:, 1:]), **survreg_scale(-s[:, 0])},
            "jags": lambda s: {
                "v": ("log", s[:, 0]),
                **each("lambda", "log", -np.exp(s[:, :1]) * s[:, 1:]),
            },
        }


def _separately(y: Surv, groups: Groups) -> pd.DataFrame:
    """Fit a Weibull to each group alone."""
    table = np.full((len(groups.levels), 5), np.nan)
    for i in np.flatnonzero(groups.total(y.weight * y.failed)):
        own = y[groups.codes == i]
        try:
            best = maximise_location_scale(WeibullLifetime, own, np.ones((len(own), 1)))
        except DataError:
            continue
        values = np.exp(best.estimate)
        errors = values * np.sqrt(np.diag(best.covariance))
        table[i] = values[0], errors[0], values[1], errors[1], best.llf
    lacking = [repr(groups.names[i]) for i in np.flatnonzero(np.isnan(table[:, 0]))]
    if lacking:
        warn(AssumptionWarning(f"Group {some(lacking)} has too few distinct failures for an MLE."))
    index = pd.Index(groups.levels, name="group")
    frame = pd.DataFrame(table, index, ["shape", "shape_se", "scale", "scale_se", "llf"])
    frame.insert(0, "failures", groups.total(y.weight * y.failed).astype(int))
    frame.insert(0, "units", groups.total(y.weight).astype(int))
    return frame
