"""Which parameters a plot shows, and on which scale their draws can be read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.estimates import _lives
from pyrel.estimates._posterior import Posterior
from pyrel.families._links import Link, unlink
from pyrel.plots._series import Series

MOST_PANELS = 12
QUANTITIES = {"quantile": "p", "mttf": None, "reliability": "t", "hazard": "t"}
_LN10 = np.log(10)


@dataclass(frozen=True)
class Draws:
    """The draws of one thing on its link's scale, where none has overflowed."""

    name: str
    link: Link
    linked: Array

    @classmethod
    def of(cls, res: Posterior, name: str) -> "Draws":
        linked = res.state[:, res.column(name)]
        return cls(name, res.description.links[name], linked)

    @property
    def constant(self) -> bool:
        return bool(self.linked.min() == self.linked.max())

    @property
    def finite(self) -> Array:
        return self.linked[self.linked < np.inf]

    def needs_log(self, log: bool | None) -> bool:
        """Say whether to show log10 of it: on request, or if a linear axis would be all tail."""
        if self.link != "log" or log is not None:
            return bool(log) and self.link == "log"
        middle, high = np.quantile(self.finite, [0.5, 0.995], method="nearest")
        return bool(high > middle + np.log(15) or abs(middle) > 200)

    def show(self, linked: Array, log: bool) -> Array:
        """Map values from the link's scale to the axis's."""
        return linked / _LN10 if log else unlink(self.link, linked)

    def label(self, log: bool) -> str:
        return f"log10({self.name})" if log else self.name


def varying(res: Posterior) -> list[str]:
    return [name for name in res.names if not Draws.of(res, name).constant]


def listed(params: Any) -> list[str]:
    names = [params] if isinstance(params, str) else list(params)
    if not names:
        raise DataError("params= is empty. Name at least one parameter, or leave it out.")
    return names


def panel_names(candidates: Sequence[str], params: Any, ax: Any) -> list[str]:
    """Return those asked for, or as many of the candidates as there are panels."""
    if params is not None:
        return listed(params)
    if not candidates:
        raise DataError("No parameter varies from draw to draw, so there is nothing to show.")
    return list(candidates[: MOST_PANELS if ax is None else max(np.size(ax), 1)])


def note_omitted(drawn: list[Axes], shown: int, available: int) -> None:
    if shown < available:
        text = f"The first {shown} of {available:,} parameters"
        drawn[0].figure.suptitle(text, fontsize="medium")


def require_varying(draws: Sequence[Draws], plot: str) -> None:
    if all(one.constant for one in draws):
        raise DataError(
            f"{draws[0].name!r} is fixed or a point estimate, so it has no {plot}. "
            "Choose another with params=."
        )


def bulk(values: Array) -> Array:
    """Return the range of the draws, less the few that would squeeze the rest."""
    values = values[np.abs(values) < 1e300]
    if not len(values):
        raise DataError("The draws are too large for a linear axis. Pass log=True.")
    least, low, high, most = np.quantile(values, [0.001, 0.01, 0.99, 0.999])
    room = high / 2 - low / 2
    return np.array([max(least, low - room), min(most, high + room)])


def binned(values: Array, bins: Any) -> tuple[Array, Array]:
    """Return heights and edges of a histogram whose areas are shares of all the draws."""
    counts, edges = np.histogram(values[np.isfinite(values)], bins, tuple(bulk(values)))
    return counts / len(values) / np.diff(edges), edges


def quantity_point(one: Series, name: str, t: Any, p: Any) -> tuple[Array, str]:
    """Check the age or fraction at which a predicted quantity is wanted, and name the result."""
    argument = QUANTITIES[name]
    for other, value in {"t": t, "p": p}.items():
        if value is not None and other != argument:
            raise DataError(f"The {name} takes no {other}=. Leave it out.")
    if argument is None:
        return np.zeros(1), "MTTF"
    value = t if argument == "t" else 0.5 if p is None else p
    if value is None or np.size(value) != 1:
        raise DataError(f"The {name} needs one value of {argument}=.")
    if argument == "t":
        point = _lives.ages(one.inference, value, one.given)
        return point, f"{name.capitalize()} at {point[0]:g}"
    point = _lives.fractions(value)
    return point, life_name(point[0])


def life_name(p: float) -> str:
    return "Median life" if p == 0.5 else f"B{100 * p:.10g} life"
