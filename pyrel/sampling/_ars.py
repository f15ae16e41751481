"""Adaptive rejection sampling of a log density written in Python."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, overload

import numpy as np

from pyrel._errors import DataError, ImproperPosteriorError, NotLogConcaveError
from pyrel._types import Array, Seed

Function = Callable[[float], Any]
Bounds = tuple[float, float]
Points = float | Sequence[float] | Array | None

_WHOLE_LINE = (-math.inf, math.inf)
_SINGLY = 100  # draws made one at a time, by when the envelope is close enough for batches
_USE_BOUNDS = "Give the support with bounds=, or return -inf outside it."


@overload
def ars(
    logpdf: Function,
    dlogpdf: Function | None = None,
    *,
    size: None = None,
    bounds: Bounds = ...,
    init: Points = None,
    rng: Seed = None,
) -> float: ...


@overload
def ars(
    logpdf: Function,
    dlogpdf: Function | None = None,
    *,
    size: int | tuple[int, ...],
    bounds: Bounds = ...,
    init: Points = None,
    rng: Seed = None,
) -> Array: ...


def ars(
    logpdf: Function,
    dlogpdf: Function | None = None,
    *,
    size: int | tuple[int, ...] | None = None,
    bounds: Bounds = _WHOLE_LINE,
    init: Points = None,
    rng: Seed = None,
) -> float | Array:
    """Draw exactly from a log-concave density, by Gilks and Wild's adaptive rejection sampling.

    Parameters
    ----------
    logpdf : callable
        The log density at one number, up to a constant. It may return ``-inf``.
    dlogpdf : callable, optional
        Its derivative. Without it the envelope is made of chords, for a few more evaluations.
    size : int or tuple of int, optional
        The shape of the result. By default one number is returned.
    bounds : (float, float)
        The support. `logpdf` is never called on a bound.
    init : float or sequence of float, optional
        Starting points. They are never needed, but two near the mode save evaluations.
    rng : int or numpy.random.Generator, optional
        Inside a loop pass one Generator, since the same integer repeats the same draw.

    Returns
    -------
    float or ndarray

    Raises
    ------
    NotLogConcaveError
        If the points evaluated show that `logpdf` is not concave, or that `dlogpdf` is not its
        derivative. For several draws the tails are probed too; one draw sees only a few points.
    ImproperPosteriorError
        If the density has no finite integral.

    Examples
    --------
    >>> import math, pyrel
    >>> x = pyrel.ars(lambda x: 2 * math.log(x) - x, bounds=(0, math.inf), size=100_000, rng=1)
    >>> print(f"{x.mean():.1f}")  # Gamma(3, 1)
    3.0
    """
    shape = () if size is None else size if isinstance(size, tuple) else (size,)
    if any(not isinstance(n, int | np.integer) or n < 0 for n in shape):
        raise DataError(f"size={size!r} is not a count. Give a whole number from 0.")
    out = np.empty(math.prod(map(operator.index, shape)))
    if len(out):
        Target(logpdf, dlogpdf, bounds).sample(out, init, np.random.default_rng(rng))
    return float(out[0]) if size is None else out.reshape(shape)


class Target:
    """A user's log density, and the driver of the compiled envelope."""

    def __init__(self, logpdf: Function, dlogpdf: Function | None, bounds: Bounds) -> None:
        self.logpdf, self.dlogpdf = logpdf, dlogpdf
        self.lower, self.upper = map(float, bounds)
        if not self.lower < self.upper:
            raise DataError(f"bounds={bounds!r} is empty or reversed. Give the lower bound first.")
        self.at = math.nan

    def __call__(self, x: float) -> tuple[float, float]:
        self.at = x
        try:
            h = _scalar(self.logpdf(x))
            slope = 0.0 if self.dlogpdf is None or h == -math.inf else _scalar(self.dlogpdf(x))
        except OverflowError:  # math.exp, far out in a tail
            return -math.inf, 0.0
        except ValueError as error:  # math.log, outside the support
            raise DataError(f"At x = {x:g} the target raised '{error}'. {_USE_BOUNDS}") from error
        if h == math.inf:
            raise NotLogConcaveError("the density is infinite")
        if math.isnan(h) or math.isnan(slope):
            name = "logpdf" if math.isnan(h) else "dlogpdf"
            raise DataError(f"{name}({x:g}) is NaN. {_USE_BOUNDS}")
        return h, slope

    def sample(self, out: Array, init: Points, rng: np.random.Generator) -> Array:
        """Fill `out` with draws, and return the envelope."""
        from pyrel.sampling import _envelope

        envelope = _envelope.new_envelope()
        try:
            with np.errstate(all="ignore"):
                x, h, slope = self._begin(envelope, init)
                first = out[:_SINGLY]
                rng.random(out=first)
                depths = rng.standard_exponential(len(first))
                while not math.isnan(x := _envelope.advance(envelope, x, h, slope, first, depths)):
                    h, slope = self(x)
                    due = int(envelope[_envelope.STATE, _envelope.FILLED])
                    first[due], depths[due] = rng.random(), rng.standard_exponential()
                if len(out) > _SINGLY:
                    from pyrel.sampling._batches import fill

                    fill(envelope, self, out, _SINGLY, rng)
                if len(out) > 1:
                    self._probe_tails(envelope)
        except NotLogConcaveError as error:
            derivative = "" if self.dlogpdf is None else "Check that dlogpdf is its derivative. "
            raise NotLogConcaveError(
                f"logpdf is not concave: near x = {self.at:g}, {error}. {derivative}ARS needs a "
                "log-concave density; one may become so on another scale, such as log x."
            ) from None
        except ImproperPosteriorError as error:
            raise ImproperPosteriorError(
                f"The target is not integrable: {error} (last tried x = {self.at:g}). "
                "Check logpdf, or give finite bounds=."
            ) from None
        return envelope

    def _begin(self, envelope: Array, init: Points) -> tuple[float, float, float]:
        from pyrel.sampling import _envelope

        given = [] if init is None else sorted(map(float, np.ravel(init)))
        for x in given:
            if not self.lower <= x <= self.upper or math.isinf(x):
                raise DataError(f"init={x:g} is not inside the bounds. Move it, or leave init out.")
        given = [x for x in given if self.lower < x < self.upper]
        for first in self._candidates(given):
            h, slope = self(first)
            if h > -1e300 and math.isfinite(slope):
                break
        else:
            raise DataError(
                "logpdf is -inf at every point tried. Give its support with bounds=, or a point "
                "of positive density with init=."
            )
        step = max(1.0, 1e-8 * abs(first))
        second = given[-1] if given and given[-1] > first else first + step
        tangents = self.dlogpdf is not None
        _envelope.begin(envelope, self.lower, self.upper, first, second, first, tangents)
        for x in given[1:-1]:
            _envelope.record(envelope, x, *self(x))
        return first, h, slope

    def _candidates(self, given: list[float]) -> Iterator[float]:
        """Yield points ever farther from, and ever nearer to, a natural origin."""
        yield from given
        lower, upper = self.lower, self.upper
        if math.isfinite(lower) and math.isfinite(upper):
            yield lower / 2 + upper / 2
        elif lower < -1 and upper > 1:
            yield -0.5
        origin = lower if math.isfinite(lower) else upper if math.isfinite(upper) else 0.0
        for power in range(4000):
            for offset in (2.0 ** (power / 4), 2.0 ** (-power / 4)):
                yield from (x for x in (origin + offset, origin - offset) if lower < x < upper)

    def _probe_tails(self, envelope: Array) -> None:
        """Look beyond the points used so far, for a second mode or a heavy tail."""
        from pyrel.sampling import _envelope

        left, right = (_envelope.quantile(envelope, p)[0] for p in (0.16, 0.84))
        top = envelope[_envelope.H, : int(envelope[_envelope.STATE, _envelope.POINTS])].max()
        envelope = envelope.copy()
        for direction in (-1, 1):
            for power in range(1, 11):
                x = (left + right) / 2 + direction * (right - left) * 2**power
                if not self.lower < x < self.upper:
                    break
                try:
                    h, slope = self(x)
                except (ArithmeticError, ValueError):
                    break
                if h < top - 500:  # from here on, log(pdf(x)) may be rounding error
                    break
                _envelope.record_anywhere(envelope, x, h, slope)


def _scalar(value: Any) -> float:
    return float(value) if isinstance(value, (float, int)) else float(np.asarray(value).item())
