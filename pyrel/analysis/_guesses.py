"""Guess every row's PSIS-LOO score from its log likelihood under a few of the draws.

To second order the score is the mean of the log likelihood less half its variance, and the penalty
is that variance. A few draws give both roughly, but their errors are much the same function of
those draws' values in every row. It is learnt, by ridge regression, from rows scored in full. So
the posterior need not be normal, or have one peak.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pyrel import _progress
from pyrel._types import Array
from pyrel.analysis._leave_one_out import Scorer
from pyrel.analysis._psis import Scores

_FEW_DRAWS, _DRAWS_A_PARAMETER = 40, 3  # under which every row is evaluated: the larger number
_ROWS_A_DRAW = 4  # at least, among those that the regression learns from
_RIDGES = np.geomspace(1e-8, 1e4, 49)  # from which cross-validation chooses


class Guesses(NamedTuple):
    """Each row's score and penalty; its log likelihood's SD; and its guess's error, to a factor."""

    values: Array
    spread: Array
    doubt: Array


def guessed(scorer: Scorer, training: Array, known: Scores) -> Guesses:
    model, state = scorer.model, scorer.state
    count = max(_FEW_DRAWS, _DRAWS_A_PARAMETER * len(model.law.links))
    count = min(count, len(training) // _ROWS_A_DRAW, len(state))
    few = model.placed(state[np.linspace(0, len(state) - 1, count).astype(int)])
    if model.law.lots:  # the effects are spread over their conditionals, and not drawn
        few[:, -1] = special.ndtri((np.arange(count) + 0.5) / count)

    design, errors = np.empty((len(training), count + 1)), np.empty((2, len(training)))
    exact = np.array([known.left_out, known.fitted - known.left_out])
    for places, likelihood, scored in scorer.blocks(few, training):
        rough, spread, design[places] = _rough(likelihood, scored)
        errors[:, places] = (exact[:, places] - rough) / spread
    (of_score, root), (of_penalty, _) = (_ridge(design, own) for own in errors)

    size = len(model.y)
    guesses = Guesses(np.empty((2, size)), np.empty(size), np.empty(size))
    for places, likelihood, scored in scorer.blocks(few, np.arange(size)):
        rough, spread, design = _rough(likelihood, scored)
        guesses.values[:, places] = rough + spread * (np.array([of_score, of_penalty]) @ design.T)
        guesses.spread[places] = spread
        # A row unlike all that were learnt from, as of a rare level, has a high leverage.
        white = design @ root
        guesses.doubt[places] = spread * np.sqrt(1 + np.einsum("ij,ij->i", white, white))
        _progress.advance(len(places))
    return guesses


def _rough(likelihood: Array, scored: Array | None) -> tuple[Array, Array, Array]:
    """Return the rough score and penalty, the SD, and the regressors of their errors in SDs.

    The regressors are scaled so that their coefficients are of order 1.
    """
    own, count = likelihood if scored is None else scored, likelihood.shape[1]
    mean, variance = own.mean(axis=1), likelihood.var(axis=1)
    spread = np.sqrt(variance).clip(min=1e-12)
    design = np.empty((len(own), count + 1))
    np.subtract(own, mean[:, None], out=design[:, :-1])
    design[:, :-1] /= count * spread[:, None]
    design[:, -1] = spread
    return np.array([mean - variance / 2, variance]), spread, design


def _ridge(design: Array, response: Array) -> tuple[Array, Array]:
    """Return the coefficients, and a root of their covariance over the residual variance."""
    u, singular, axes = np.linalg.svd(design, full_matrices=False)
    along, kept = u.T @ response, singular**2 / (singular**2 + _RIDGES[:, None])
    residuals = (response - (kept * along) @ u.T) / (1 - kept @ u.T**2)  # each row left out
    inverse = 1 / (singular**2 + _RIDGES[np.square(residuals).sum(axis=1).argmin()])
    return axes.T @ (singular * inverse * along), axes.T * np.sqrt(inverse)
