"""Find roughly where a costly likelihood peaks, on a summary of the data.

A summary only chooses where the climbs start. They end on the likelihood of all the data.
"""

from collections.abc import Callable

import numpy as np

from pyrel._types import Array
from pyrel.data._rows import LARGE, coarsened, thinned
from pyrel.data._surv import Surv
from pyrel.families._law import Law
from pyrel.families._likelihood import Likelihood
from pyrel.sampling._modes import Modes

# How much higher a mode may be than the place where a summary of the data puts it.
_SLACK, _SLACK_A_UNIT = 50.0, 0.01


def summary_likelihood(law: Law, y: Surv, x: Array, starts: int) -> Likelihood | None:
    """Return the likelihood of a few weighted rows, if that many `starts` would repay it."""
    if starts > 1 and not x.shape[1]:
        few = coarsened(y)
        x = x[: len(few)]
    elif len(y) > LARGE and not law.lots:
        few, x = thinned(y, x)
    else:
        return None
    return None if few is y else Likelihood(law.lifetime, few, x)


def promising(modes: Modes, log_density: Callable[[Array], Array], y: Surv) -> Modes:
    """Keep those of a summary's modes that could be the highest under all the data.

    The summary's own heights would mislead, since a narrow component can sit on one heavy row.
    """
    if len(modes.points) < 2:
        return modes
    with np.errstate(all="ignore"):
        heights = log_density(modes.points)
    return modes.take(heights >= heights.max() - _SLACK - _SLACK_A_UNIT * y.weight.sum())
