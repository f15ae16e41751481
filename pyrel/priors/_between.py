"""The arguments of the prior that has a given central interval."""

import math
import numbers
from collections.abc import Callable

from scipy import special

from pyrel._errors import DataError

_LOG_SHAPES = (-9.0, 35.0)  # searched; beyond them the quantiles underflow or coincide


def tail_of(
    family: str, lower: float, upper: float, probability: float, domain: tuple[float, float]
) -> float:
    """Check the arguments of ``between``, and return the probability beyond each end."""
    call = f"{family}.between({lower!r}, {upper!r})"
    if not all(isinstance(x, numbers.Real) and domain[0] < x < domain[1] for x in (lower, upper)):
        raise DataError(f"{call} needs two numbers above {domain[0]:g} and below {domain[1]:g}.")
    if lower >= upper:
        raise DataError(f"{call} is reversed or empty. Give the lower end first.")
    if not (isinstance(probability, numbers.Real) and 0 < probability < 1):
        raise DataError(f"probability={probability!r} is not between 0 and 1. For 95%, use 0.95.")
    return (1 - float(probability)) / 2


def normal(lower: float, upper: float, tail: float) -> tuple[float, float]:
    return lower / 2 + upper / 2, (lower / 2 - upper / 2) / float(special.ndtri(tail))


def gamma(lower: float, upper: float, tail: float) -> tuple[float, float]:
    """For any shape one rate puts `upper` right; the shape then puts `lower` right."""

    def rate(shape: float) -> float:
        return float(special.gammainccinv(shape, tail)) / upper

    shape = _shape(lambda shape: special.gammainc(shape, rate(shape) * lower) - tail, "Gamma")
    return shape, rate(shape)


def beta(lower: float, upper: float, tail: float) -> tuple[float, float]:
    """For any a one b puts `upper` right; a then puts `lower` right."""

    def b(a: float) -> float:
        return math.exp(_root(lambda b: special.betaincc(a, b, upper) - tail, -700.0, 700.0))

    a = _shape(lambda a: special.betainc(a, b(a), lower) - tail, "Beta")
    return a, b(a)


def _root(falling: Callable[[float], float], least: float, most: float) -> float:
    """Return the log of a falling function's root, or the nearer of two limits to it."""
    for _ in range(64):  # halvings, which take any range here down to rounding
        middle = (least + most) / 2
        least, most = (middle, most) if falling(math.exp(middle)) > 0 else (least, middle)
    return most


def _shape(excess: Callable[[float], float], family: str) -> float:
    shape = math.exp(_root(excess, *_LOG_SHAPES))
    if not abs(excess(shape)) < 1e-6:
        raise DataError(
            f"No {family} prior with that interval can be computed. Bring its ends closer if they "
            "are very far apart, or use Fixed if they are nearly equal."
        )
    return shape
