"""When the posterior of a Weibull-like model exists, and which prior would make it.

Write u = log shape. As the shape goes to 0, each failure whose time is known within finite
bounds multiplies the marginal density of u by the shape, and each location with a flat prior
divides it by the shape. As the shape goes to infinity the density vanishes, unless the data allow
every unit of a population to have had the same life.
"""

from collections.abc import Iterator

import numpy as np

from pyrel._errors import HeavyTailWarning, ImproperPosteriorError
from pyrel._types import Array
from pyrel.data._rows import count
from pyrel.data._surv import Surv
from pyrel.engine._checks import some
from pyrel.sampling._parameter import Parameter
from pyrel.sampling._statistics import heavy_tailed

# Where the posterior is improper only formally, as for inspection data, the shape is kept in this
# range, and a posterior that leans on either end is refused.
LEAST_SHAPE, MOST_SHAPE = 0.05, 1000.0
_WIDEST = 1e10

SHAPE_ADVICE = (
    "Give the shape a proper prior, such as priors={'shape': pyrel.priors.Gamma(4, 2)}, or fix "
    "it (Weibayes) with priors={'shape': pyrel.priors.Fixed(2)}."
)


def power_near_zero(y: Surv, decay: float, flat: int) -> float:
    """Return a lower bound on the power of the shape in the density of u, as the shape nears 0.

    `decay` is the prior's own power, and `flat` counts the locations with flat priors.
    """
    return count(y, y.failed & (y.lower > 0) & (y.entry == 0)) - flat + decay


def shape_limits(
    y: Surv, decay: tuple[float, float], flat: int, slack: float, sure: bool, advice: str
) -> tuple[float, float]:
    """Return the range to allow the shape, or raise if no range would be honest.

    `slack` is negative unless the data allow identical lives, and is zero if they only just do.
    `sure` says that no prior on a location could rule those lives out.
    """
    lower, upper = 1 / _WIDEST, _WIDEST
    if power_near_zero(y, decay[0], flat) <= 0:
        if not (y.bracketed.any() or y.entry.any()):
            failures = count(y, y.exact)
            counted = {0: "no failures", 1: "only one failure"}.get(
                failures, f"{failures} failures"
            )
            raise ImproperPosteriorError(
                f"With {counted} the posterior is improper: these priors need at least "
                f"{int(flat - decay[0]) + 1} to measure how lives vary. {advice}"
            )
        lower = LEAST_SHAPE
    if slack >= 0 and decay[1] < np.inf:
        if sure and decay[1] <= 0 and (slack > 0 or y.exact.any()):
            raise ImproperPosteriorError(
                "The posterior is improper: the failures are tied, or lie in one interval, with no "
                f"survivor beyond them, so nothing shows that lives vary at all. {advice}"
            )
        upper = MOST_SHAPE
    return lower, upper


def tie_slack(y: Surv, codes: Array, groups: int, ordered: bool) -> float:
    """Return the least room that any group has for one life shared by all its units."""
    used = y.weight > 0
    if groups == 1:
        return float(y.upper.min(where=used, initial=np.inf) - y.lower.max(where=used, initial=0))
    floor, ceiling = np.zeros(groups), np.full(groups, np.inf)
    np.maximum.at(floor, codes[used], y.lower[used])
    np.minimum.at(ceiling, codes[used], y.upper[used])
    return float(np.min(ceiling - (np.maximum.accumulate(floor) if ordered else floor)))


def require_bounded_life(y: Surv, example: str) -> None:
    """Refuse one sample whose typical life has a flat prior and is not bounded by the data."""
    if not count(y, y.failed):
        raise ImproperPosteriorError(
            "With no failures the posterior is improper: nothing says how long the units may "
            f"last. Give a proper prior, such as priors={example}."
        )
    if not count(y, y.lower > y.entry):
        raise ImproperPosteriorError(
            "Every unit had failed when first seen, so the posterior is improper: nothing says "
            f"how short the lives may be. Give a proper prior, such as priors={example}."
        )


def missing_means(
    y: Surv, shape: Parameter, flat: int, log_scales: dict[str, Array]
) -> Iterator[HeavyTailWarning]:
    """Warn when the shape reaches so near 0 that the scales' infinite means show."""
    few = (
        flat and shape.support[0] < LEAST_SHAPE and power_near_zero(y, shape.decay()[0], flat) <= 2
    )
    heavy = [
        name
        for name, logs in log_scales.items()
        if (few and not y.entry.any()) or heavy_tailed(logs)
    ]
    if heavy:
        yield HeavyTailWarning(
            f"The posterior of {some(heavy)} has a heavy tail: the mean does not exist or its "
            "estimate is noise, as are those of the MTTF and late quantiles. Use medians and "
            "intervals, which are sound, or give priors that rule out very long lives."
        )
