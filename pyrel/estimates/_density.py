"""Marginal densities from draws."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._columns import Column
from pyrel.engine._marginal import Conditional
from pyrel.estimates._lives import QUANTITIES, ages, fractions, quantity
from pyrel.estimates._posterior import Posterior
from pyrel.families._links import Link, link, log_jacobian, unlink

_POINTS = 400
_TAIL = 0.0005
_FEWEST = 50  # finite draws


def table(posterior: Posterior, name: str, at: Any, conditions: dict[str, Any]) -> pd.DataFrame:
    """Return the density of a parameter or of a predicted quantity."""
    points = None if at is None else Column.of(at, "at").numbers(posterior.description.y.unit)
    if name in QUANTITIES and name not in posterior.names:
        return _of_quantity(posterior, name, points, conditions)
    linked, kind = posterior.state[:, posterior.column(name)], posterior.description.links[name]
    if conditions:
        raise TypeError(f"The density of {name!r} takes no {', '.join(conditions)}.")
    exact = posterior.marginals.get(name)
    if exact is not None:
        points = exact.quantile(np.linspace(1e-4, 1 - 1e-4, 800)) if points is None else points
        with np.errstate(all="ignore"):
            method, density = "exact", np.where(points > 0, exact.pdf(points), 0.0)
    elif np.ptp(linked) == 0:
        raise DataError(f"{name!r} is fixed, so it has no density.")
    else:
        points = grid(kind, linked) if points is None else points
        averaged = rao_blackwell(
            partial(posterior.description.routes.conditional, name), posterior.thinned(), points
        )
        method = "kernel" if averaged is None else "Rao-Blackwell"
        density = kernel(kind, linked, points) if averaged is None else averaged
    frame = pd.DataFrame({"value": points, "density": density})
    frame.attrs["method"] = method
    return frame


def _of_quantity(
    posterior: Posterior, name: str, at: Array | None, options: dict[str, Any]
) -> pd.DataFrame:
    given = options.pop("given", 0.0)
    argument = {"quantile": "p", "mttf": None}.get(name, "t")
    if argument and np.size(options.get(argument, [])) != 1:
        raise DataError(f"The density of {name} needs one value of {argument}=.")
    point = options.pop(argument) if argument else given
    point = fractions(point) if argument == "p" else ages(posterior, point, given)
    frames = []
    for case in posterior.cases(**options):
        with np.errstate(all="ignore"):
            logs = posterior.ensemble(case).sampled(quantity(posterior, name, point, given))[:, 0]
        require_finite(logs, name)
        if logs.min() == logs.max():
            raise DataError(f"That {name} is known exactly, so it has no density.")
        finite, logs = np.mean(logs < np.inf), logs[logs < np.inf].clip(-700, 700)
        points = grid("log", logs) if at is None else at
        columns = {
            "value": points,
            **case.labels,
            "density": finite * kernel("log", logs, points),
        }
        frames.append(pd.DataFrame(columns))
    frame = pd.concat(frames, ignore_index=True)
    frame.attrs["method"] = "kernel"
    return frame


def require_finite(logs: Array, name: str) -> None:
    """Refuse to smooth a quantity that is seldom finite, as where some units never fail."""
    if np.sum(logs < np.inf) < min(_FEWEST, len(logs)):
        raise DataError(
            f"The {name} is infinite in {np.mean(logs == np.inf):.1%} of the draws, so it has no "
            "density to show. Ask for an earlier quantile."
        )


def grid(kind: Link, linked: Array) -> Array:
    """Return points that follow both the range and the bulk of the draws."""
    ordered = np.sort(linked)
    inner = ordered[int(_TAIL * len(ordered)) : len(ordered) - int(_TAIL * len(ordered))]
    if kind != "identity":
        inner = inner.clip(-700, 700 if kind == "log" else 30)
    by_mass = inner[np.linspace(0, len(inner) - 1, _POINTS // 4).astype(int)]
    points = np.r_[np.linspace(inner[0], inner[-1], _POINTS - len(by_mass)), by_mass]
    return np.unique(unlink(kind, points))


def kernel(kind: Link, linked: Array, at: Array) -> Array:
    """Smooth on the unbounded scale, reflecting at the ends so that a prior's bound is kept."""
    from arviz_stats.base import array_stats

    lower, upper = np.quantile(linked, [_TAIL / 2, 1 - _TAIL / 2], method="nearest")
    inner = linked[(linked >= lower) & (linked <= upper)]
    unit = inner.std()
    points, density, _ = array_stats.kde((inner - lower) / unit, grid_len=2048)
    with np.errstate(all="ignore"):
        v = link(kind, at)
        density = np.interp((v - lower) / unit, points, density) * len(inner) / len(linked) / unit
        inside = (v >= linked.min()) & (v <= linked.max())
        return np.where(inside, density * np.exp(-log_jacobian(kind, v)), 0.0)


def rao_blackwell(
    conditional_at: Callable[[Array], Conditional | None], state: Array, at: Array
) -> Array | None:
    """Average the full conditional over the draws; None if it is unknown or too narrow to help."""
    total, squares = np.zeros(len(at)), np.zeros(len(at))
    for start in range(0, len(state), 2500):
        conditional = conditional_at(state[start : start + 2500])
        if conditional is None:
            return None
        with np.errstate(all="ignore"):
            densities = np.nan_to_num(conditional.pdf(at) * np.abs(at))
        total += densities.sum(axis=0)
        squares += np.square(densities).sum(axis=0)
    # Where few draws make up each ordinate, the average is a row of spikes.
    contributing = total**2 / np.maximum(squares, 1e-300)
    if total.any() and np.average(contributing, weights=total) < len(state) / 50:
        return None
    return np.divide(total / len(state), np.abs(at), out=np.zeros(len(at)), where=at != 0)
