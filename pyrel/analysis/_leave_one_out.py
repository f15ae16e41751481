"""Score the rows of one fit by PSIS-LOO, a few at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyrel import _progress
from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.analysis._psis import Scores, smoothed
from pyrel.data._surv import Surv
from pyrel.engine._description import describe
from pyrel.estimates._posterior import posterior_of
from pyrel.families._likelihood import terms
from pyrel.results._results import Results

_BLOCK = 500_000  # draws times rows, held at once
_TILE = 25_000  # of those, worked out at once: small enough to stay in the processor's cache
_MOST_ROWS, _LEAST_DRAWS = 1500, 40  # in a tile: a longer, thinner one is slow to transpose
_SWAYING = 0.5  # past this Pareto k, importance weights have no variance


class Scorer:
    """With `modes` false, the whole of a row is left out, but only its age is predicted."""

    def __init__(self, name: str, fit: Results, modes: bool) -> None:
        self.model = describe(fit.model)
        self.state = np.asfortranarray(posterior_of(fit).state)  # read by column
        if not self.model.predicting.every_row:
            raise DataError(
                f"{name!r} predicts one batch, not every row, so it cannot be compared."
            )
        if len(self.state) < 100:
            raise DataError(f"{name!r} has too few draws for PSIS. Refit with at least 100.")
        causes = self.model.causes
        self._ages_alone = causes.unknown if causes and not modes else None

    def kinds(self, rows: Array) -> Array:
        """Number some rows from 0, with one number for all that must score alike."""
        y, kinds = self.model.y, np.zeros(len(rows), dtype=np.int64)
        for column in (y.lower, y.upper, y.entry, y.weight > 0, *self.model.x.T):
            codes, values = pd.factorize(column[rows])
            kinds, seen = pd.factorize(kinds * len(values) + codes)
            if len(seen) == len(rows):
                break
        return kinds

    def blocks(self, state: Array, rows: Array) -> Iterator[tuple[Array, Array, Array | None]]:
        """Yield places among `rows`, their log likelihoods by draws, and any scored instead."""
        model, step = self.model, min(1 + _BLOCK // len(state), _MOST_ROWS)
        # Rows with the same term are quicker together, and a lot's share its effects.
        alike = model.law.lots.codes if model.law.lots else model.y.exact
        places = np.argsort(alike[rows], kind="stable")
        for start in range(0, len(rows), step):
            some = places[start : start + step]
            own, scored = rows[some], None
            y = model.y[own]
            if self._ages_alone is not None:
                scored = self._likelihood(state, y, self._ages_alone[own])
            yield some, self._likelihood(state, y, model.x[own]), scored

    def _likelihood(self, state: Array, y: Surv, x: Array) -> Array:
        """Return the log likelihood of one unit of each row, rows by draws."""
        law, result = self.model.law, np.zeros((len(y), len(state)))
        with np.errstate(all="ignore"):
            for term in terms(y):
                # The effects of lots are drawn for a whole state at once.
                step = len(state) if law.lots else max(_TILE // len(term.rows), _LEAST_DRAWS)
                own = x[term.rows]
                for start in range(0, len(state), step):
                    draws = slice(start, start + step)
                    logs = getattr(law.lifetime(state[draws], own), term.method)(*term.times).T
                    if term.sign > 0:  # each row has one such term, and it comes first
                        result[term.rows, draws] = logs
                    else:
                        result[term.rows, draws] -= logs
        return result

    def scores(self, rows: Array) -> Scores:
        kinds, lots = self.kinds(rows), self.model.law.lots
        distinct = rows[np.unique(kinds, return_index=True)[1]]
        _progress.advance(len(rows) - len(distinct))
        scores = np.empty((len(Scores._fields), len(distinct)))
        for places, likelihood, scored in self.blocks(self.state, distinct):
            left_out, fitted, k = smoothed(likelihood, scored)
            if lots:
                # A unit that sways its lot's effect is scored with that effect integrated out.
                own = distinct[places]
                for i in np.flatnonzero((k > _SWAYING) & (self.model.y.weight[own] > 0)):
                    left_out[[i]], _, k[[i]] = smoothed(lots.left_out(self.state, own[i])[None])
            scores[:, places] = left_out, fitted, k
            _progress.advance(len(places))
        return Scores(*scores[:, kinds])
