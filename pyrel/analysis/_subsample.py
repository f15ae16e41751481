"""Totals of PSIS-LOO over many rows, from a few of them.

This is the difference estimator of Magnusson, Andersen, Jonasson and Vehtari (2020). Every row's
score is guessed cheaply, and a random sample of rows, the same for all models, corrects the total
of the guesses. However poor they are, the total is unbiased, and the sample shows its error.
That error is itself well estimated only if no few rows hold most of it. So the rows that sway a
fit, or whose guesses are doubtful, are all scored.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyrel import _progress
from pyrel._types import Array
from pyrel.analysis._guesses import guessed
from pyrel.analysis._leave_one_out import Scorer
from pyrel.analysis._psis import Scores

LEAST_ROWS = 400
"""In a subsample: a quarter fit the guesses, a quarter are the most influential, and half are
drawn at random."""

_STRATUM = 50  # rows drawn from each
_SWAYING = 0.25  # the SD of a row's log likelihood, past which its Pareto k may be high


@dataclass(frozen=True)
class Selection:
    """The rows scored in full. Each of `strata` has the rows drawn from it, and its own size."""

    weight: Array
    certain: Array
    strata: Sequence[tuple[Array, int]] = ()

    @property
    def rows(self) -> Array:
        return np.concatenate([self.certain, *(drawn for drawn, _ in self.strata)])


class Estimated(NamedTuple):
    """A figure for every row: guessed, and `exact` for those of a selection."""

    guess: Array
    exact: Array

    def minus(self, other: "Estimated") -> "Estimated":
        return Estimated(self.guess - other.guess, self.exact - other.exact)

    def total(self, selection: Selection) -> tuple[float, float]:
        """Return the sum over the units, and its subsampling error."""
        weight, rows = selection.weight, selection.rows
        errors, start = weight[rows] * (self.exact - self.guess[rows]), len(selection.certain)
        total, variance = (weight * self.guess).sum() + errors[:start].sum(), 0.0
        for drawn, size in selection.strata:
            own, start = errors[start : start + len(drawn)], start + len(drawn)
            total += size * own.mean()
            variance += size * (size - len(own)) * own.var(ddof=1) / len(own)
        return float(total), math.sqrt(variance)

    def standard_error(self, selection: Selection) -> float:
        """Return that of the sum, from the spread between the units."""
        units = selection.weight.sum()
        mean = self.total(selection)[0] / units
        squares = Estimated((self.guess - mean) ** 2, (self.exact - mean) ** 2).total(selection)[0]
        return math.sqrt(units * max(squares, 0.0) / max(units - 1, 1))


class Scored(NamedTuple):
    """One model's figures, with a Pareto k for each row of the selection."""

    elpd: Estimated
    penalty: Estimated
    k: Array

    @classmethod
    def of(cls, scores: Scores, guesses: Array) -> "Scored":
        left_out, fitted, k = scores
        return cls(Estimated(guesses[0], left_out), Estimated(guesses[1], fitted - left_out), k)


def every_row(scorers: Sequence[Scorer]) -> tuple[Selection, list[Scored]]:
    weight = scorers[0].model.y.weight
    rows, nothing = np.arange(len(weight)), np.zeros((2, len(weight)))
    _progress.stage(len(scorers) * len(rows), "rows")
    return Selection(weight, rows), [Scored.of(one.scores(rows), nothing) for one in scorers]


def subsample(
    scorers: Sequence[Scorer], size: int, rng: np.random.Generator
) -> tuple[Selection, list[Scored]]:
    """Score about `size` rows in full, out of more than that, and any others that sway a fit."""
    weight = scorers[0].model.y.weight
    used = np.flatnonzero(weight)
    training = rng.choice(used, size // 4, replace=False)
    _progress.stage(len(scorers) * len(training), "rows")
    known = [scorer.scores(training) for scorer in scorers]

    _progress.stage(len(scorers) * len(weight), "rows guessed")
    guesses, (sway, influence) = [], np.zeros((2, len(weight)))
    for scorer, scores in zip(scorers, known, strict=True):
        guess, spread, doubt = guessed(scorer, training, scores)
        guesses.append(guess)
        np.maximum(sway, spread, out=sway)
        for size_of in (spread, doubt):
            influence += size_of * weight / max((size_of * weight).sum(), 1e-300)

    selection = _select(weight, sway, influence, training, size, rng)
    rest = selection.rows[len(training) :]
    _progress.stage(len(scorers) * len(rest), "rows")
    return selection, [
        Scored.of(Scores(*np.hstack([scores, scorer.scores(rest)])), guess)
        for scorer, scores, guess in zip(scorers, known, guesses, strict=True)
    ]


def _select(
    weight: Array,
    sway: Array,
    influence: Array,
    training: Array,
    size: int,
    rng: np.random.Generator,
) -> Selection:
    """Take the influential rows, and draw the others from strata of like influence."""
    left = weight > 0
    left[training] = False
    swaying = np.flatnonzero(left & (sway > _SWAYING))
    left[swaying] = False
    order = np.flatnonzero(left)
    order = order[np.argsort(-influence[order], kind="stable")]
    leading, order = np.split(order, [max(size // 4 - len(swaying), 0)])

    # Strata are narrow where the influence is large, for there the errors are.
    shares = np.cumsum(influence[order] + 1e-300)
    count = size // 2 // _STRATUM
    ends = np.searchsorted(shares, shares.max(initial=0) * np.arange(1, count) / count)
    certain, strata = [training, swaying, leading], []
    for stratum in np.split(order, ends):
        if len(stratum) > _STRATUM:
            strata.append((rng.choice(stratum, _STRATUM, replace=False), len(stratum)))
        else:
            certain.append(stratum)
    return Selection(weight, np.concatenate(certain), strata)
