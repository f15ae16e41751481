"""Set up and run the Gibbs chains of `_sweep`."""

import math
from collections.abc import Callable

import numpy as np

from pyrel._types import Array
from pyrel.data._rows import count, typical_ages
from pyrel.models.weibull._collapsed import WeibullGroups
from pyrel.models.weibull._sweep import LEVEL, Setting, layout, sweeps
from pyrel.sampling import _step
from pyrel.sampling._envelope import new_envelope
from pyrel.sampling._run import Run, Sample

AT_SCALES = math.nan
# Sweeps discarded. One group starts from draws of its posterior; several, maybe only from near it.
_WARMUP, _WARMUP_A_GROUP, _LONGEST_WARMUP = 50, 30, 500
_FLAT_ROW = np.r_[-1.0, np.zeros(7), -np.inf, np.inf]  # as `Parameter.row` gives 1 / x


def uncorrelated_age(states: Array) -> float:
    """Return the log age at which the groups' mean log hazard is uncorrelated with the shape."""
    shapes, log_scales = np.exp(states[:, 0]), states[:, 1:].mean(axis=1)
    if np.ptp(shapes) == 0:
        return float(log_scales[0])
    # By the covariance with the log shape, since the shape's own variance may not exist.
    spread = states[:, 0] - states[:, 0].mean()
    return float((spread * shapes * log_scales).sum() / (spread * shapes).sum())


def _shape_method(model: WeibullGroups, pivot: float) -> int:
    """Choose ARS if the shape's conditional is sure to be log-concave."""
    kernel = model.shape.kernel
    power = count(model.y, model.y.exact) + kernel.power + model.per_sigma
    concave = not (model.y.entry.any() or kernel.log_precision or kernel.complement < 0)
    if model.on_rate:
        concave &= model.levels[0].log_concave
    elif not math.isnan(pivot):
        power -= len(model.levels)
        concave &= model.flat == len(model.levels)
    return _step.TANGENTS if concave and power >= 0 else _step.SLICE


def gibbs(
    model: WeibullGroups,
    run: Run,
    pivots: list[float],
    starts: Array,
    pooled: list[tuple[int, int]] | None = None,
) -> Sample:
    """Run the chains, with a shape update for each pivot, which is a log age or `AT_SCALES`.

    `starts` are states spread over the posterior, from which the chains begin in turn.
    `pooled` lists runs of groups to move together; giving it also turns on the elastic moves.
    """
    k, centre = len(model.levels), float(np.log(typical_ages(model.y).max()))
    # The median, and a standard deviation on either side.
    low, middle, high = np.exp(np.sort(starts[:, 0])[np.array([16, 50, 84]) * len(starts) // 100])
    rows, template = layout(model, centre, float(middle))
    pivots = [] if model.shape.fixed else pivots
    moves = np.array([[p - centre, _shape_method(model, p)] for p in pivots]).reshape(-1, 2)
    singles = [(i, i + 1) for i, level in enumerate(model.levels) if not level.fixed]
    blocks = np.array(singles + (pooled or []), dtype=np.int64).reshape(-1, 2)
    priors = np.array(
        [model.shape.row(), *(_FLAT_ROW if p.fixed else p.row() for p in model.levels)]
    )
    priors[0, 0] += model.per_sigma  # the power of the shape
    level_method = _step.TANGENTS if all(p.log_concave for p in model.levels) else _step.SLICE
    setting = Setting(
        centre,
        model.log_spent,
        model.on_rate,
        model.ordered,
        model.collapsible,
        level_method,
        pooled is not None and model.ordered and k > 1,
    )
    work, tunings = new_envelope(), []

    def start(chain: int, rng: np.random.Generator) -> Callable[[Array], None]:
        state = starts[chain % len(starts)]
        current, groups = np.exp(state[:1]), template.copy()
        groups[:k, LEVEL] = current * (centre - state[1:])
        tuning = _step.new_tuning(np.full(len(moves) + 1, (high - low) / 2))
        tunings.append(tuning)
        return lambda out: sweeps(
            out, current, moves, blocks, rows, groups, priors, setting, work, tuning, rng
        )

    state = run.markov_chains(
        k + 1, start, min(_WARMUP + _WARMUP_A_GROUP * (k - 1), _LONGEST_WARMUP)
    )
    if not len(moves):
        return Sample(state, "Gibbs")
    if moves[0, 1] == _step.SLICE:
        return Sample(state, "Gibbs; shape by slice sampling, as it may not be log-concave")
    totals = np.sum(tunings, axis=0)[0]
    evaluations = float(totals[_step.EVALUATIONS] / totals[_step.UPDATES])
    description = f"Gibbs; shape by ARS, {evaluations:.2f} evaluations a draw"
    return Sample(state, description, info={"ars_evaluations": evaluations})
