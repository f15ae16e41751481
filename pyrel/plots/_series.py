"""Which curves a plot draws: one for each fit and condition, with its style and its data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.data import _nonparametric
from pyrel.data._surv import Surv
from pyrel.engine._description import Case
from pyrel.estimates import _confidence, _lives
from pyrel.estimates._ensemble import Ensemble
from pyrel.estimates._inference import Inference, Inferred, inference_of
from pyrel.estimates._labels import name_of, text_of
from pyrel.estimates._optimum import Optimum
from pyrel.estimates._posterior import Posterior, time_unit
from pyrel.plots import _canvas
from pyrel.sampling._statistics import COLUMNS

MOST_CURVES = 8
_MOST_PROFILES = 21  # along one curve; its band is interpolated between them
_DASHES = ["-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3))]


@dataclass(frozen=True)
class Fit:
    """A fit to draw, with the options that say which of its predictions. Alone, it has no label."""

    results: Inferred
    options: dict[str, Any]
    label: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.results, Inferred):
            raise DataError(
                f"A plot needs what fit() or fit_mle() returns, not {type(self.results).__name__}. "
                "To draw several fits, use pyrel.plots.overlay."
            )

    @cached_property
    def inference(self) -> Inference:
        found = inference_of(self.results)
        if isinstance(found, Optimum):
            return replace(found, kind=self.options.get("interval") or "wald")
        if self.options.get("interval"):
            raise DataError("interval= is for what fit_mle() returns. Leave it out.")
        return found

    @property
    def res(self) -> Posterior:
        """The fit, for the plots that need draws."""
        if not isinstance(self.inference, Posterior):
            raise DataError("This plot needs the draws of a posterior. Use fit(), not fit_mle().")
        return self.inference

    def curve_name(self, center: str) -> str:
        is_mle = isinstance(self.inference, Optimum)
        return "Maximum likelihood" if is_mle else f"Posterior {center}"

    @property
    def band_name(self) -> str:
        if not isinstance(self.inference, Optimum):
            return "credible band"
        return f"confidence band ({self.inference.kind.replace('wald', 'Wald')})"


@dataclass
class Series:
    """One curve. A `typical` one stands for many conditions, each with too few units to draw."""

    fit: Fit
    case: Case
    given: float
    typical: bool
    color: Any = "C0"
    dashes: Any = "-"

    @property
    def res(self) -> Posterior:
        return self.fit.res

    @property
    def inference(self) -> Inference:
        return self.fit.inference

    @cached_property
    def ensemble(self) -> Ensemble:
        return self.res.ensemble(self.case)

    @property
    def name(self) -> str:
        return name_of(self.case.labels)

    @property
    def style(self) -> dict[str, Any]:
        return {"color": self.color, "linestyle": self.dashes}

    @cached_property
    def rows(self) -> Array:
        rows = np.empty(0, dtype=int) if self.typical else self.case.rows()
        return rows[self.inference.description.y.weight[rows] > 0]

    @cached_property
    def y(self) -> Surv:
        return (self.inference.description.y if self.case.y is None else self.case.y)[self.rows]

    def describe(self, quantity: str, points: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Return the table of `Results.reliability` and its kin, for this condition alone.

        A maximum likelihood estimate stands in for both the mean and the median.
        """
        points = np.asarray(points, dtype=float)
        if isinstance(self.inference, Optimum):
            table = _confidence.describe(
                self.inference, self.case, quantity, points, self.given, alpha, _MOST_PROFILES
            )
            return pd.DataFrame(table[:, [0, 1, 0, 2, 3]], columns=COLUMNS)
        with np.errstate(all="ignore"):
            blocks = [
                self.ensemble.describe(
                    _lives.quantity(self.res, quantity, block, self.given), alpha
                )
                for block in _lives.blocks(self.res, points)
            ]
        return pd.DataFrame(np.vstack(blocks), columns=COLUMNS)

    def centre(self, quantity: str, points: Any) -> Array:
        """Return the estimates alone, without the cost of a profile."""
        plain = replace(self, fit=Fit(self.fit.results, {}))
        return plain.describe(quantity, points)["median"].to_numpy()

    @cached_property
    def estimate(self) -> _nonparametric.Estimate | None:
        """The data's own reliability curve, on the same footing as the model's."""
        if not len(self.y):
            return None
        found = _nonparametric.estimate(self.y).given(self.given)
        if found.end <= self.given:
            return None
        if found.start <= self.given:
            return found
        # Truncated data cannot say how many failed before the first entry, so the model does.
        return replace(found, level=self.centre("reliability", [found.start])[0])

    def span(self) -> Array:
        """Return the ages that a plot should reach: the data's, or else the model's."""
        ages = np.r_[self.y.lower, self.y.upper[self.y.failed]]
        ages = ages[ages > self.given]
        if len(ages) and ages.min() < ages.max():
            return np.array([ages.min(), ages.max()])
        likely = self.centre("quantile", [0.02, 0.98])
        likely = likely.clip(_canvas.SMALLEST * 1e10, _canvas.LARGEST / 1e10)
        return np.array([min(likely[0], ages[0] / 10), ages[0]]) if len(ages) else likely


@dataclass
class Selection:
    """The curves of a plot, with a `note` on their conditions; `partial` if some are left out."""

    series: list[Series]
    note: str
    partial: bool = False

    @property
    def grouping(self) -> str:
        """The name of the column that the groups come from, if a formula gave them."""
        first = self.series[0]
        source = first.inference.description.source
        formula = source.formula if list(first.case.labels) == ["group"] else None
        return (formula or "").partition("~")[2].strip().strip("`")

    @property
    def title(self) -> str:
        return f"{self.note}\n{self.grouping}".strip()

    @property
    def unit(self) -> str | None:
        return time_unit(self.series[0].inference.description)

    def observed(self) -> list[tuple[Series, Any]]:
        """Return the curves that have data, each sample once, with the colour to draw it in."""
        found: list[tuple[Series, Any]] = []
        for one in self.series:
            if len(one.y) and not any(one.y == other.y for other, _ in found):
                found.append((one, one.color))
        found = [(one, color) for one, color in found if one.estimate]
        return [(found[0][0], _canvas.ink())] if len(found) == 1 else found

    def ages(self, t: Any, log: bool | None, margin: float = 0.03) -> tuple[Array, bool]:
        """Return where to evaluate the curves, and whether time should be on a log axis."""
        first, given = self.series[0], max(one.given for one in self.series)
        if t is not None:
            ages = np.unique(_lives.ages(first.inference, t, given))
            ages = ages[ages > 0] if log else ages
            if len(ages) < 2:
                raise DataError("t= needs at least two ages. Give the ends of the range to draw.")
            fill: Any = np.geomspace if log else np.linspace
            return (fill(*ages, 161) if len(ages) == 2 else ages), bool(log)
        spans = np.array([one.span() for one in self.series])
        if log is None:
            log = bool(spans[:, 1].max() > 15 * spans[:, 1].min())
        low, high = _canvas.padded(spans, True, margin)
        high = max(high if log else spans.max() * (1 + margin), given * (1 + margin))
        if log:
            return np.geomspace(max(low, given), high, 161), True
        # Closer at first, where a shape below 1 makes the curves steep.
        return given + (high - given) * np.linspace(0, 1, 161) ** 1.5, False

    def add_keys(self, ax: Axes, alone: str) -> None:
        """Name the groups by colour and the fits by dashes; a lone curve is called `alone`."""
        grouped = any(one.name for one in self.series)
        for one in self.series:
            if one.name:
                _canvas.key(ax, one.name, color=one.color)
        for one in self.series:
            if one.fit.label or not grouped:
                color = _canvas.NEUTRAL if one.name else one.color
                _canvas.key(ax, one.fit.label or alone, color=color, linestyle=one.dashes)

    @property
    def band_name(self) -> str:
        names = {one.fit.band_name for one in self.series}
        return names.pop() if len(names) == 1 else "bands"

    @property
    def key_color(self) -> Any:
        return self.series[0].color if len(self.series) == 1 else _canvas.NEUTRAL


def _typical_conditions(res: Inference) -> pd.DataFrame | None:
    """Where most units have a condition of their own, pick a short-, middle- and long-lived one."""
    x = res.description.predicting.covariates
    distinct = len(x.drop_duplicates()) if len(x.columns) else 1
    if distinct <= 12 or (distinct <= 1000 and res.description.y.weight.sum() >= 3 * distinct):
        return None
    return res.typical_conditions()


def _positions(labels: list[dict[str, Any]], groups: Any) -> list[int]:
    known = {name_of(label): i for i, label in enumerate(labels) if label}
    values = {text_of(*label.values()): i for i, label in enumerate(labels) if len(label) == 1}
    wanted = [text_of(group) for group in (groups if np.ndim(groups) else [groups])]
    if not known or not wanted:
        raise DataError("There are no groups to choose from here. Leave groups= out.")
    for name in wanted:
        if name not in known | values:
            raise DataError(f"There is no group {name!r}. {suggest(name, values or known)}")
    return list(dict.fromkeys((known | values)[name] for name in wanted))


def _selection_of(fit: Fit, observed: bool, most: int) -> Selection:
    res, conditions = fit.inference, dict(fit.options)
    conditions.pop("interval", None)
    groups, given = conditions.pop("groups", None), _lives.age(res, conditions.pop("given", 0.0))
    if observed and not conditions:
        conditions = dict(res.description.predicting.as_observed)
    notes = [f"{name} = {value}" for name, value in conditions.items() if isinstance(value, str)]
    notes += [f"Given survival to {given:g}"] if given else []
    typical = None if conditions or groups is not None else _typical_conditions(res)
    if typical is not None:
        conditions["newdata"] = typical
        notes.append("Typical conditions")
    cases = list(res.cases(**conditions))
    labels = [case.labels for case in cases]
    notes = [note for note in notes if note != name_of(labels[0])]  # the legend has that already
    chosen = (
        list(_canvas.spread(len(labels), most)) if groups is None else _positions(labels, groups)
    )
    thinned = groups is None and len(chosen) < len(labels)
    if thinned:
        notes.append(f"{len(chosen)} of {len(labels):,} groups")
    series = [Series(fit, cases[i], given, typical is not None) for i in chosen]
    return Selection(series, "\n".join(notes), thinned or typical is not None)


def select(
    fits: Sequence[Fit], color: Any = None, observed: bool = True, most: int = MOST_CURVES
) -> Selection:
    """Choose and style the curves. If `observed`, conditions default to those of the data."""
    parts = [_selection_of(fit, observed, most) for fit in fits]
    colors: dict[Any, str] = {}
    for number, part in enumerate(parts):
        for one in part.series:
            own = colors.setdefault(one.name or number, f"C{len(colors)}")
            one.color, one.dashes = own if color is None else color, dashes(number)
    notes = [part.note.splitlines() for part in parts]
    shared = "\n".join(line for line in notes[0] if all(line in lines for lines in notes))
    series = [one for part in parts for one in part.series]
    return Selection(series, shared, any(part.partial for part in parts))


def dashes(number: int) -> Any:
    return _DASHES[number % len(_DASHES)]
