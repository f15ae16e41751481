"""Follow a posterior's ridge out to both tails, and change coordinates so that it is straight.

With few failures a posterior is a bent funnel: as sigma grows, the locations move and spread out.
No normal or t distribution covers that. So at each of a row of *knots* along sigma, the *spine*,
the other coordinates' centre and spread are measured. Standardised by splines through those, they
are nearly normal whatever sigma is, and a far tail or a second mode along the spine comes to light.

The change is one-to-one and its Jacobian is kept, so a poor ridge costs efficiency alone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.sampling._modes import Modes, climb, triangular
from pyrel.sampling._target import Target

_DEPTH = 11.0  # the walk ends where the spine's log density is this far below its peak
_FIRST_STEP = 1.5  # between knots, in SDs of the spine
_GROWTH = 1.25  # of each step over the last
_LONGEST_STEP = 0.5  # a cubic follows sigma or 1 / sigma to four digits over this much of its log
_AT_ONCE = 4  # knots measured on each side in one climb
_MOST_ROUNDS = 30
_LADDER = 2.0 ** np.arange(-6, 5)  # distances, in SDs by the curvature, at which to find a width
_FALL = 2.0  # a normal log density falls by this much at two SDs


class _Knot(NamedTuple):
    """The highest point with the spine held, the spread about it, and the spine's log density."""

    point: Array
    root: Array
    height: float
    log_mass: float


def straightened(target: Target, modes: Modes, spine: int) -> Target:
    """Return the same posterior, with its starts at every peak that is known."""
    from scipy.interpolate import CubicSpline

    rest = [i for i in range(modes.points.shape[1]) if i not in target.spines]
    knots = _walk(target, modes, spine, rest) if rest else []
    if len(knots) < 3:
        return replace(target, starts=modes.points, root=modes.roots)
    points, roots, heights, log_masses = map(np.array, zip(*knots, strict=True))
    axes = _shared_axes(roots[:, rest], log_masses)
    shifts, widths = _widths(target, points, heights, roots, axes, rest)
    along = points[:, spine]
    curve = CubicSpline(along, np.hstack([points[:, rest] + shifts @ axes.T, np.log(widths)]))
    volume = np.linalg.slogdet(axes)[1]

    cubics = curve.c.transpose(0, 2, 1).copy()  # powers by columns by pieces

    def frame(z: Array) -> tuple[Array, Array]:
        """Return the centres and the log widths at each point's place on the spine."""
        # SciPy's own evaluation is slow for points in no order.
        place = z[:, spine].clip(along[0], along[-1])
        piece = np.searchsorted(along[1:-1], place)
        place -= along[piece]
        total, *lower = cubics.take(piece, axis=2)
        for coefficients in lower:
            total *= place
            total += coefficients
        return total[: len(rest)].T, total[len(rest) :].T

    def decode(straight: Array) -> tuple[Array, Array]:
        z, (centres, log_widths) = straight.copy(order="F"), frame(straight)
        z[:, rest] = centres + (axes @ (z[:, rest] * np.exp(log_widths)).T).T
        state, log_prior = target.decode(z)
        return state, log_prior + log_widths.sum(axis=1) + volume

    log_masses = np.r_[-np.inf, heights + np.log(widths).sum(axis=1), -np.inf]
    peaks = (log_masses[1:-1] > log_masses[:-2]) & (log_masses[1:-1] >= log_masses[2:])
    starts = np.vstack([modes.points, points[peaks]])
    centres, log_widths = frame(starts)
    starts[:, rest] = np.linalg.solve(axes, (starts[:, rest] - centres).T).T / np.exp(log_widths)
    spread = np.linalg.norm(modes.roots[0], axis=1)
    spread[rest] = 1.0
    return replace(target, decode=decode, starts=starts, root=np.diag(spread))


def _walk(target: Target, modes: Modes, spine: int, rest: list[int]) -> list[_Knot]:
    """Return knots in order along the spine, from tail to tail and past every mode."""
    point, whiten = modes.points[0], np.linalg.inv(modes.roots[0])
    q, r = np.linalg.qr(whiten[:, rest])
    root = np.zeros((len(point), len(rest)))
    root[rest] = np.linalg.inv(r)
    tangent = np.eye(len(point))[spine] - root @ (q.T @ whiten[:, spine])
    step = min(_FIRST_STEP / np.linalg.norm(whiten @ tangent), _LONGEST_STEP)
    first = _knot(point, root, modes.heights[0], rest)

    sides = {-1: [first], 1: [first]}
    walking = [-1, 1]
    for done in range(0, _MOST_ROUNDS * _AT_ONCE, _AT_ONCE):
        steps = np.minimum(step * _GROWTH ** np.arange(done, done + _AT_ONCE), _LONGEST_STEP)
        ahead = [_ahead(sides[side], spine, tangent, side * steps.cumsum()) for side in walking]
        trials = np.concatenate(ahead)
        heights = target(trials.reshape(-1, len(point))).reshape(trials.shape[:2])
        starts = trials[np.arange(len(trials)), heights.argmax(axis=1)]
        # A knot that has no density ends its side.
        alive = np.isfinite(heights.max(axis=1)).reshape(-1, _AT_ONCE).cumprod(axis=1).ravel() > 0
        owners = np.repeat(walking, _AT_ONCE)[alive]
        if not len(owners):
            break
        roots = np.array([sides[side][-1].root for side in owners])
        found = climb(target, starts[alive], roots, tolerance=0.3, iterations=25, merge=False)
        for side, top, height, spread in zip(owners, *found[:3], strict=True):
            sides[side].append(_knot(top, spread, height, rest))

        peak = max(knot.log_mass for knots in sides.values() for knot in knots)
        walking = [
            side
            for side in walking
            if (owners == side).sum() == _AT_ONCE
            and (
                sides[side][-1].log_mass > peak - _DEPTH
                or (side * modes.points[:, spine] > side * sides[side][-2].point[spine]).any()
            )
        ]
        if not walking:
            break
    return sides[-1][:0:-1] + sides[1]


def _knot(point: Array, root: Array, height: float, rest: list[int]) -> _Knot:
    return _Knot(point, root, height, height + np.linalg.slogdet(root[rest])[1])


def _ahead(knots: list[_Knot], spine: int, tangent: Array, distances: Array) -> Array:
    """Predict the next knots in four ways: an array of knots by predictions by coordinates.

    The centre may stay put, or be linear in log sigma, in sigma or in 1 / sigma.
    """
    last, behind = knots[-1].point, 1e-6  # with no knot behind, the tangent stands for one
    if len(knots) > 1:
        behind = last[spine] - knots[-2].point[spine]
        tangent = (last - knots[-2].point) / behind
    bent = [np.expm1(sign * distances) / -np.expm1(-sign * behind) * behind for sign in (-1, 1)]
    trials = last + np.column_stack([0 * distances, distances, *bent])[:, :, None] * tangent
    trials[:, :, spine] = last[spine] + distances[:, None]
    return trials


def _shared_axes(roots: Array, log_masses: Array) -> Array:
    """Return axes along which the spreads on both flanks of the bulk are uncorrelated."""
    bulk = np.flatnonzero(log_masses > log_masses.max() - _DEPTH / 2)
    low, high = triangular(roots[bulk[0]]), roots[bulk[-1]]
    turn = np.linalg.svd(np.linalg.solve(low, high))[0]
    signs = np.sign(turn[np.abs(turn).argmax(axis=0), np.arange(len(turn))])  # left to rounding
    return low @ turn * signs


def _widths(
    target: Target, points: Array, heights: Array, roots: Array, axes: Array, rest: list[int]
) -> tuple[Array, Array]:
    """Return the middle and the SD along each axis at each knot, from where the density falls.

    The curvature would mislead on a plateau, as between two inspections.
    """
    nominal = 1 / np.linalg.norm(np.linalg.solve(roots[:, rest], axes[None]), axis=1)
    directions = np.zeros((len(rest), points.shape[1]))
    directions[:, rest] = axes.T
    # Knots by axes by the two sides by rungs.
    distances = nominal[:, :, None, None] * np.outer([-1, 1], _LADDER)
    trials = points[:, None, None, None] + distances[..., None] * directions[:, None, None]
    reached = target(trials.reshape(-1, points.shape[1])).reshape(distances.shape)
    # The root of the fall is linear in the distance for a normal. A cliff counts as a steep slope.
    falls = np.sqrt((heights[:, None, None, None] - reached).clip(0, 10 * _FALL) / _FALL)
    falls[..., 0], falls[..., -1] = falls[..., 0].clip(max=0.5), falls[..., -1].clip(min=1.5)
    rung = (falls > 1).argmax(axis=-1, keepdims=True)
    before, after = (np.take_along_axis(falls, i, -1) for i in (rung - 1, rung))
    ends = np.take_along_axis(distances, rung - 1, -1) * (1 + (1 - before) / (after - before))
    return ends.mean(axis=(2, 3)), np.ptp(ends, axis=(2, 3)) / 4
