"""Starting points that reach every mode of the mixture's posterior."""

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.data._rows import typical_ages
from pyrel.data._surv import Surv, checked_surv

_BINS = 100


def coarsened(y: Surv) -> Surv:
    """Return a few hundred rows with nearly the same likelihood, or `y` itself if it is small.

    Bins narrow towards both ends, where a few units can be a component of their own.
    """
    if len(y) <= 5 * _BINS:
        return y
    kind = y.exact + 2 * y.bracketed + 4 * (y.entry > 0)
    rows, weights = [], []
    for value in np.unique(kind):
        own = np.flatnonzero(kind == value)
        own = own[np.argsort(typical_ages(y)[own], kind="stable")]
        reach = np.log(len(own) + 1) + 1
        edges = np.unique(np.round(len(own) * special.expit(np.linspace(-reach, reach, _BINS))))
        edges = np.union1d(edges, np.linspace(0, len(own), _BINS).round()).astype(int)
        rows.append(own[(edges[:-1] + edges[1:] - 1) // 2])
        weights.append(np.add.reduceat(y.weight[own], edges[:-1]))
    kept = y[np.concatenate(rows)]
    return checked_surv(kept.lower, kept.upper, kept.entry, np.concatenate(weights))


def deals(y: Surv, unused: Array | None) -> Array:
    """Return a state for each way of dealing the shortest lives to one component.

    Further states have both components on all the data, and, if `unused` gives the log rates that
    the prior favours, one component on none of it.
    """
    t = typical_ages(y)
    order = np.flatnonzero((t > 0) & (y.weight > 0))
    order = order[np.argsort(t[order], kind="stable")]
    t, weight, failed = t[order], y.weight[order], y.failed[order]
    sums = np.cumsum(weight[:, None] * np.column_stack([np.ones(len(t)), failed, t**2, t]), axis=0)
    remaining = np.cumsum((np.diff(sums, axis=0, prepend=0.0))[::-1], axis=0)[::-1]
    total = sums[-1]

    def state(first: Array, second: Array) -> list[float]:
        """From the units, failures, sum of squares and sum of each component."""
        return list(np.log([
            first[0] / second[0], max(first[1], 0.5) / first[2], 2 * max(second[1], 0.5) / second[3]
        ]))  # fmt: skip

    steps = 3 ** np.arange(int(np.log(len(t)) / np.log(3)) + 1)
    cuts = np.r_[steps, len(t) - steps[::2], len(t) // 2]
    starts = [state(share * total, (1 - share) * total) for share in (0.1, 0.5, 0.9)]
    for cut in np.unique(cuts[(cuts > 0) & (cuts < len(t))]):
        starts += [state(sums[cut - 1], remaining[cut]), state(remaining[cut], sums[cut - 1])]
    if unused is not None:
        odds, (_, rayleigh, erlang) = np.log(total[0] + 1), starts[1]
        starts += [[odds, rayleigh, unused[1]], [-odds, unused[0], erlang], [0.0, *unused]]
    return np.array(starts)
