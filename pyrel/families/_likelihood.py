"""The likelihood of censored and truncated life data under any lifetime distribution."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyrel import _progress
from pyrel._types import Array
from pyrel.data._rows import has_repeats, pooled
from pyrel.data._surv import Surv
from pyrel.families._lifetime import Lifetime

# Gives the distribution of units with covariates x (rows) for each draw of the parameters (rows).
LawOf = Callable[[Array, Array], Lifetime]

_BLOCK = 32_768  # numbers held at once: small enough to stay in the processor's cache
_ROWS = 4096  # of a block, which leaves room for several states to share the work on its ages


class Term(NamedTuple):
    """The rows that add ``sign * law.method(*times)`` to the log likelihood."""

    method: str
    rows: Array
    times: tuple[Array, ...]
    sign: float = 1.0


def terms(y: Surv, block: int = _BLOCK) -> Iterator[Term]:
    """Split the rows by what was seen of them."""
    kinds = [
        ("logpdf", y.exact, (y.lower,), 1.0),
        ("logsf", ~y.failed & (y.lower > 0), (y.lower,), 1.0),
        ("logcdf", y.bracketed & (y.lower == 0), (y.upper,), 1.0),
        ("log_between", y.bracketed & (y.lower > 0), (y.lower, y.upper), 1.0),
        ("logsf", y.entry > 0, (y.entry,), -1.0),
    ]
    for method, mask, times, sign in kinds:
        found = np.flatnonzero(mask & (y.weight != 0))
        for start in range(0, len(found), block):
            rows = found[start : start + block]
            yield Term(method, rows, tuple(time[rows] for time in times), sign)


class Likelihood:
    """The log likelihood as a function of many parameter vectors, in constant memory."""

    def __init__(self, law_of: LawOf, y: Surv, x: Array) -> None:
        if has_repeats(y, x):
            y, x = pooled(y, x)
        self.law_of, self.rows = law_of, len(y)
        self.terms = [
            (term, np.asfortranarray(x[term.rows]), term.sign * y.weight[term.rows])
            for term in terms(y, _ROWS)
        ]

    def __call__(self, state: Array) -> Array:
        total = np.zeros(len(state))
        rows = max((len(weight) for _, _, weight in self.terms), default=1)
        step = max(_BLOCK // _ROWS, _BLOCK // 2 // rows)  # a law's own copies need room as well
        with np.errstate(all="ignore"):
            for start in range(0, len(state), step):
                some = state[start : start + step]
                for term, x, weight in self.terms:
                    values = getattr(self.law_of(some, x), term.method)(*term.times)
                    # Not BLAS, whose sums depend on the number of threads.
                    total[start : start + step] += np.einsum("ij,j->i", values, weight)
                _progress.advance(len(some))
        # inf - inf arises only where a truncated unit's survival has underflowed.
        return np.where(total < np.inf, total, -np.inf)
