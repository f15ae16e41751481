"""Find the modes of a smooth log density from many starting points at once."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyrel._types import Array

LogDensity = Callable[[Array], Array]  # one point a row

# Multiples of Newton's step, all tried at once. The long ones cross the wall of a doubly
# exponential tail, down which Newton's method would creep.
_STRIDES = np.array([1 / 512, 1 / 64, 1 / 8, 1 / 2, 1.0, 3.0, 12.0])
_MOST_GROWTH = 4.0  # of the axes in one step, where the density is nearly flat
_SHRINKAGE = 0.01  # of the axes, where a difference met zero density
_SETTLED = 0.7  # the log curvature along settled axes: they are right to a factor of 1.4
_FINAL_STEPS = 0.02, 0.01  # standard deviations


class Modes(NamedTuple):
    """One row a mode, highest first. ``root @ root.T`` is the inverse curvature there."""

    points: Array
    heights: Array
    roots: Array
    converged: Array

    def log_masses(self) -> Array:
        """Return Laplace's approximation to each mode's mass, up to a constant."""
        return self.heights + np.linalg.slogdet(self.roots)[1]

    def take(self, rows: Array) -> "Modes":
        return Modes(*(field[rows] for field in self))


def climb(
    log_density: LogDensity,
    starts: Array,
    root: Array,
    tolerance: float = 1e-2,
    iterations: int = 100,
    merge: bool = True,
) -> Modes:
    """Run Newton's method from every start, merging the climbs that meet.

    Derivatives are differences along the axes of the current curvature, so neither the units nor
    the correlations of the parameters matter. `root` is a first guess of those axes, and
    `tolerance` is in standard deviations. All climbs share each call of `log_density`, which is
    what makes this faster than one call of a general optimiser for each start.

    A `root` with fewer columns than rows confines the climbs to the span of those columns.
    """
    count, d = starts.shape
    modes = Modes(
        starts.astype(float),
        log_density(starts),
        np.broadcast_to(root, (count, *root.shape[-2:])).copy(),
        np.zeros(count, dtype=bool),
    )
    modes = modes.take(np.isfinite(modes.heights))
    step = max(min(tolerance, 1e-2), 1e-3)  # between truncation and rounding error
    for _ in range(iterations):
        active = np.flatnonzero(~modes.converged)
        if not len(active):
            break
        points, heights, roots, _ = modes.take(active)
        gradient, hessian, smooth = _differences(log_density, points, heights, roots, step)
        curvature, axes = np.linalg.eigh(-hessian)
        stretch = axes / np.sqrt(np.maximum(np.abs(curvature), _MOST_GROWTH**-2))[:, None, :]
        roots = roots @ stretch * np.where(smooth, 1.0, _SHRINKAGE)[:, None, None]
        newton = np.einsum("sij,si->sj", stretch, gradient)
        trials = (
            points[:, None] + _STRIDES[:, None] * np.einsum("sij,sj->si", roots, newton)[:, None]
        )
        tried = log_density(trials.reshape(-1, d)).reshape(len(active), -1)
        best = np.arange(len(active)), tried.argmax(axis=1)
        better = tried[best] > heights
        modes.points[active[better]] = trials[best][better]
        modes.heights[active[better]] = tried[best][better]
        modes.roots[active] = roots
        whitened = np.abs(np.log(np.maximum(curvature, 1e-300))).max(axis=1) < _SETTLED
        arrived = (np.abs(newton).max(axis=1) < tolerance) | ~better
        modes.converged[active] = smooth & whitened & arrived
        modes = _distinct(modes) if merge else modes
    return modes


def polished(log_density: LogDensity, modes: Modes) -> Modes:
    """Return the first of some converged modes, with its place and curvature right to 1e-8 or so.

    Richardson's extrapolation cancels the differences' leading error, which allows steps long
    enough to be free of rounding.
    """
    top = modes.take(np.arange(1))
    for _ in range(2):
        long, short = (_differences(log_density, *top[:3], step) for step in _FINAL_STEPS)
        gradient, hessian = ((4 * short[i] - long[i])[0] / 3 for i in (0, 1))
        curvature, axes = np.linalg.eigh(-hessian)
        if not (long[2] & short[2]).all() or np.abs(np.log(curvature.clip(1e-300))).max() > 1:
            break  # it is too far from quadratic for such steps
        stretch = axes / np.sqrt(curvature)
        roots = top.roots @ stretch
        points = top.points + roots @ stretch.T @ gradient
        top = Modes(points, log_density(points), roots, top.converged)
    return top


def triangular(roots: Array) -> Array:
    """Return the upper triangular roots, with positive diagonals, of the same covariances.

    A climb leaves its axes turned as rounding decides. If the draws followed them, a seed would
    give others in another time unit, or with a constant added to a covariate.
    """
    upper = np.linalg.qr(roots[..., ::-1, :].swapaxes(-1, -2), mode="r")
    signs = np.sign(np.diagonal(upper, axis1=-2, axis2=-1))
    return (signs[..., None] * upper).swapaxes(-1, -2)[..., ::-1, ::-1]


def _differences(
    log_density: LogDensity, points: Array, heights: Array, roots: Array, step: float
) -> tuple[Array, Array, Array]:
    """Return the gradient and Hessian along the columns of `roots`, and where both are finite."""
    count, width, d = roots.shape
    i, j, directions = _stencil(d)
    offsets = step * directions @ roots.transpose(0, 2, 1)
    rises = log_density((points[:, None] + offsets).reshape(-1, width)).reshape(count, -1)
    rises -= heights[:, None]
    smooth = np.abs(rises).max(axis=1) < 1e100
    up, down = np.where(smooth[:, None], rises, -(step**2) / 2).reshape(count, 2, -1).swapaxes(0, 1)
    bends = (up + down) / step**2
    hessian = bends[:, :d, None] * np.eye(d)
    hessian[:, i, j] = hessian[:, j, i] = (bends[:, d:] - bends[:, i] - bends[:, j]) / 2
    return (up - down)[:, :d] / (2 * step), hessian, smooth


@lru_cache(maxsize=4)
def _stencil(d: int) -> tuple[Array, Array, Array]:
    """Return the pairs of axes; and the steps along each axis and each pair, forwards then back."""
    i, j = np.triu_indices(d, 1)
    forwards = np.vstack([np.eye(d), np.eye(d)[i] + np.eye(d)[j]])
    return i, j, np.vstack([forwards, -forwards])


def _distinct(modes: Modes) -> Modes:
    """Drop each climb that is within half a standard deviation of a higher one."""
    modes = modes.take(np.argsort(-modes.heights, kind="stable"))
    if len(modes.points) == 1:
        return modes
    gaps = modes.points[None] - modes.points[:, None]
    distance = np.square(gaps @ _inverses(modes.roots).transpose(0, 2, 1)).sum(axis=2)
    near = np.maximum(distance, distance.T) < 0.25
    np.fill_diagonal(near, True)
    return modes.take(near.argmax(axis=1) >= np.arange(len(near)))


def _inverses(roots: Array) -> Array:
    try:
        return np.linalg.inv(roots)
    except np.linalg.LinAlgError:  # not square, or singular: the general way is ten times slower
        return np.linalg.pinv(roots)
