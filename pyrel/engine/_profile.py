"""Profile-likelihood intervals for any smooth function g of the parameters.

The profile at a value of g is the highest log likelihood l among the parameters that give it. No
parameter need be solved for: whatever maximises l - (g - aim)^2 / (2 slack^2) is also the highest
point with its own g, and so lies exactly on the profile. The aim moves outwards until the signed
root, sqrt(2 (max l - l)), reaches the normal quantile.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.engine._surface import Surface
from pyrel.sampling._modes import climb

_SLACK = 0.1  # of the distance gone: stiff enough for any bend, and loose enough to climb
_TOLERANCE = 1e-5  # in the signed root, and so about that many standard errors
_FARTHEST = 1000.0  # standard errors; a profile that is still high there counts as open
_BUDGET = 80  # rounds for one end, of which an ordinary one takes under ten
_ROUNDS, _ITERATIONS = 12, 5  # of Newton's method for one aim, with a look at the gain between
_LEAST_GAIN = 1e-7
_HARDLY = 0.01  # a change, in the signed root or as a share of the distance, as the aim doubles
_SHARED = 2  # of its outermost places, which each profile shows to the others


class _Point(NamedTuple):
    """`aim` and `value` are standard errors from the estimate, towards the end that is sought."""

    aim: float
    value: float
    signed_root: float
    place: Array
    axes: Array


class Profile:
    """One side of the profile of `function`, which maps states to a value for each.

    `step` is the standard error, with the sign of the side. Past `farthest`, in absolute value,
    the function might as well be infinite.
    """

    def __init__(
        self,
        surface: Surface,
        llf: float,
        function: Callable[[Array], Array],
        estimate: float,
        step: float,
        quantile: float,
        farthest: float = math.inf,
    ) -> None:
        self.surface, self.llf, self.function = surface, llf, function
        self.estimate, self.step, self.quantile, self.farthest = estimate, step, quantile, farthest
        self.unbounded, self._rounds = False, 0
        self.visited: list[Array] = []
        """The places found inside the confidence region."""

    def end(self, start: Array | None = None) -> float:
        """Return the end of the interval: infinite if it is open, and NaN if it was not found."""
        size = self.surface.size
        inside = _Point(0.0, 0.0, 0.0, np.zeros(size), np.eye(size))
        if start is not None:
            fall, gone = (float(each[0]) for each in self._measure(start[None]))
            inside = _Point(gone, gone, math.sqrt(2 * max(fall, 0.0)), start, inside.axes)
        earlier = latest = inside
        aim, level = inside.aim + self.quantile, False
        self._rounds = 0
        while self._rounds < _BUDGET:
            previous, latest = latest, self._climb(aim, earlier, inside, latest)
            value = self.estimate + self.step * latest.value
            if latest.signed_root < self.quantile:
                earlier, inside = inside, latest
                self.visited.append(inside.place)
                far = inside.value > _FARTHEST or value * np.sign(self.step) > self.farthest
                self.unbounded |= far
            if self.unbounded:
                return math.copysign(math.inf, self.step)
            if abs(latest.signed_root - self.quantile) < _TOLERANCE:
                return value
            if latest is inside and aim >= 2 * earlier.aim and earlier.value > 0:
                moved, fell = (
                    inside.value / earlier.value - 1,
                    inside.signed_root - earlier.signed_root,
                )
                level |= moved > 0.5 and abs(fell) < _HARDLY
                if abs(moved) < _HARDLY and fell < _HARDLY:
                    break
            aim = self._next_aim(previous, latest, inside)
        # Rounding stops any climb in the end. A profile that had levelled off by then is open.
        return math.copysign(math.inf, self.step) if level else math.nan

    def beyond(self, end: float, places: Array) -> float:
        """Return an end, or one farther out if any of these places in the region lies past it."""
        gone = np.fmax(self._measure(places)[1], -np.inf)
        if self.unbounded:
            return math.copysign(math.inf, self.step)
        passed = gone.max() > (end - self.estimate) / self.step + _SLACK
        return self.end(places[gone.argmax()]) if passed else end

    def _next_aim(self, previous: _Point, latest: _Point, inside: _Point) -> float:
        """Take a secant step, but never double the distance, nor go back inside.

        A point outside is no lasting bound, since its climb may just have fallen short.
        """
        least, most = inside.aim, 2 * inside.aim if latest is inside else latest.aim
        run = latest.aim - previous.aim
        slope = (latest.signed_root - previous.signed_root) / run if run else 0.0
        aim = latest.aim + (self.quantile - latest.signed_root) / slope if slope > 0 else math.nan
        if least < aim < most:
            return aim
        return most if latest is inside else (least + most) / 2

    def _measure(self, points: Array) -> tuple[Array, Array]:
        """Return how far the log likelihood has fallen, and how far the function has gone."""
        state = self.surface.state(points)
        fall = self.llf - self.surface.of_state(state)
        gone = (self.function(state) - self.estimate) / self.step
        # As a mean life does, when a plausible tail is too heavy for it to exist.
        self.unbounded |= bool(((gone == np.inf) & (2 * fall < self.quantile**2)).any())
        return fall, gone

    def _climb(self, aim: float, earlier: _Point, inside: _Point, latest: _Point) -> _Point:
        """Start from the last point inside, from its path carried on, and from the last of all."""
        slack = _SLACK * max(inside.value, 1.0)

        def penalised(points: Array) -> Array:
            fall, gone = self._measure(points)
            return np.fmax(-fall - ((gone - aim) / slack) ** 2 / 2, -np.inf)

        ahead = (aim - inside.aim) / (inside.aim - earlier.aim or 1.0)
        carried = inside.place + ahead * (inside.place - earlier.place)
        starts = np.array([inside.place, carried, latest.place])
        with np.errstate(all="ignore"):
            heights = penalised(starts)
            place, height, axes = starts[heights.argmax()], heights.max(), inside.axes
            if height == -np.inf:
                self._rounds = _BUDGET
                return inside
            # Where a parameter runs to a limit the climb never converges, but it stops gaining.
            for _ in range(_ROUNDS):
                self._rounds += 1
                top = climb(penalised, place[None], axes, 1e-3, _ITERATIONS)
                gain = top.heights[0] - height
                place, height, axes = top.points[0], top.heights[0], top.roots[0]
                if top.converged[0] or gain < _LEAST_GAIN or self.unbounded:
                    break
            fall, gone = self._measure(place[None])
        axes = axes if top.converged[0] else np.eye(len(place))
        return _Point(aim, float(gone[0]), math.sqrt(2 * max(fall[0], 0.0)), place, axes)


def ends_of(profiles: Sequence[Profile]) -> Array:
    """Follow each profile. Where the region has arms, one may find an arm that another missed."""
    ends = [profile.end() for profile in profiles]
    places = np.array([place for profile in profiles for place in profile.visited[-_SHARED:]])
    if not len(places):
        return np.array(ends)
    return np.array([one.beyond(end, places) for one, end in zip(profiles, ends, strict=True)])
