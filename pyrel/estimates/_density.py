"""Marginal densities from draws."""

from collections.abc import Callable

import numpy as np

from pyrel._types import Array
from pyrel.engine._marginal import Conditional
from pyrel.sampling._parameter import Link, link, log_jacobian, unlink

_POINTS = 400
_TAIL = 0.0005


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
