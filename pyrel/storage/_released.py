"""What release 0.1 did to a fit without writing it in the file."""

import math

import numpy as np

from pyrel.data._rows import count
from pyrel.engine._description import Description
from pyrel.engine._existence import free_spread
from pyrel.engine._locations import locations_of
from pyrel.families._law import SHAPE

_LEAST_SHAPE, _MOST_SHAPE = 0.05, 1000.0


def shape_limits(description: Description) -> dict[str, tuple[float, float]]:
    """Return the range to which it held the shape or sigma, where a posterior was in doubt."""
    spread, y, law = free_spread(description), description.y, description.law
    if spread is None:
        return {}
    is_shape = law.spreads[spread.name] == SHAPE
    at_zero, at_infinity = spread.decay() if is_shape else spread.decay()[::-1]
    flat = sum(not p.proper for p in description.parameters if p is not spread)
    located = count(y, y.failed & (y.lower > 0) & (y.entry == 0))
    anywhere = np.full(len(law.locations), np.inf)
    tied = (
        at_infinity < np.inf and locations_of(description).pinned(-anywhere, anywhere) is not None
    )
    least, most = _LEAST_SHAPE * (located - flat + at_zero <= 0), _MOST_SHAPE if tied else math.inf
    if not least and not tied:
        return {}
    return {
        spread.name: (least, most) if is_shape else (1 / most, 1 / least if least else math.inf)
    }
