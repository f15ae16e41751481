"""The hierarchical model's compiled Gibbs sampler: log rate and prior_shape, each by ARS."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.data._rows import count, pooled
from pyrel.data._surv import Surv
from pyrel.priors._parameter import Parameter
from pyrel.sampling import _step
from pyrel.sampling._compile import compiled
from pyrel.sampling._envelope import new_envelope
from pyrel.sampling._run import Run, Sample
from pyrel.sampling._step import advance_step, begin_step, log_add, log_failure, log_prior

_WARMUP = 100
_LOWER, _UPPER = 8, 9  # in a prior's row
_LEAST_LOG_SHAPE = -30.0  # at the start, since a vague prior's draws underflow


class Setting(NamedTuple):
    """prior_rate is Gamma(a, exp(log_b)), unless `log_fixed` is a number."""

    failures: float
    log_time: float
    a: float
    log_b: float
    log_fixed: float
    shape_method: int


@compiled
def _rate_conditional(v: float, shape: float, unseen: Array, s: Setting) -> tuple[float, float]:
    spent = math.exp(v + s.log_time)
    h, slope = s.failures * v - spent, s.failures - spent
    for j in range(len(unseen)):
        failing, rise = log_failure(v + unseen[j, 0])
        h, slope = h + unseen[j, 1] * failing, slope + unseen[j, 1] * rise
    if not math.isnan(s.log_fixed):
        spent = math.exp(v + s.log_fixed)
        return h + shape * v - spent, slope + shape - spent
    log_share = -log_add(0.0, s.log_b - v)  # log(rate / (rate + b))
    h += (shape + s.a) * log_share - s.a * v
    return h, slope + shape - (shape + s.a) * math.exp(log_share)


@compiled
def _shape_conditional(x: float, gain: float, prior: Array, s: Setting) -> float:
    """Return the log conditional of prior_shape, or of its log for slice sampling."""
    sliced = s.shape_method == _step.SLICE
    shape, log_shape = (math.exp(x), x) if sliced else (x, math.log(x))
    h = log_prior(prior, log_shape)[0] + shape * gain - (0.0 if sliced else log_shape)
    if not math.isnan(s.log_fixed):
        return h - math.lgamma(shape)
    return h + math.lgamma(shape + s.a) - math.lgamma(shape) if s.a else h


@compiled
def _sweeps(
    out: Array,
    current: Array,
    unseen: Array,
    prior: Array,
    s: Setting,
    work: Array,
    tuning: Array,
    rng: np.random.Generator,
) -> None:
    v, shape = current[0], current[1]
    for_rate, for_shape = tuning[0], tuning[1]
    for sweep in range(len(out)):
        x = begin_step(work, for_rate, v, -math.inf, math.inf, _step.TANGENTS)
        while not math.isnan(x):
            h, slope = _rate_conditional(x, shape, unseen, s)
            x = advance_step(work, for_rate, x, h, slope, rng)
        _step.remember_quantiles(work, for_rate)
        v = for_rate[_step.VALUE]

        if prior[_LOWER] < prior[_UPPER]:
            gain = -log_add(0.0, s.log_b - v) if math.isnan(s.log_fixed) else v + s.log_fixed
            if s.shape_method == _step.SLICE:
                x = begin_step(
                    work, for_shape, math.log(shape), prior[_LOWER], prior[_UPPER], s.shape_method
                )
            else:
                x = begin_step(
                    work,
                    for_shape,
                    shape,
                    math.exp(prior[_LOWER]),
                    math.exp(prior[_UPPER]),
                    s.shape_method,
                )
            while not math.isnan(x):
                x = advance_step(
                    work, for_shape, x, _shape_conditional(x, gain, prior, s), 0.0, rng
                )
            _step.remember_quantiles(work, for_shape)
            shape = for_shape[_step.VALUE]
            shape = math.exp(shape) if s.shape_method == _step.SLICE else shape
        out[sweep, 0], out[sweep, 1] = v, math.log(shape)
    current[0], current[1] = v, shape


def gibbs(
    y: Surv, prior_shape: Parameter, prior_rate: Parameter, starts: Array, run: Run
) -> Sample:
    """Return draws of the logs of rate and prior_shape, from `starts` that are such draws too."""
    y, _ = pooled(y)
    unseen = np.column_stack([np.log((y.upper - y.lower)[y.bracketed]), y.weight[y.bracketed]])
    a, b = prior_rate.conjugate() or (0.0, 0.0)
    kernel = prior_shape.kernel
    concave = kernel.power >= 0 and kernel.complement >= 0 and not kernel.log_precision
    with np.errstate(divide="ignore"):
        setting = Setting(
            float(count(y, y.exact)),
            float(np.log((y.weight * (y.lower - y.entry)).sum())),
            a,
            float(np.log(b)),
            prior_rate.bounds[0] if prior_rate.fixed else math.nan,
            _step.CHORDS if concave else _step.SLICE,
        )
    low, high = np.quantile(starts[:, 1], [0.16, 0.84]).clip(min=_LEAST_LOG_SHAPE)
    widths = np.array([
        1 / math.sqrt(count(y, y.failed) + 1),
        (math.exp(high) - math.exp(low)) / 2 if concave else max(high - low, 0.1) / 2,
    ])  # fmt: skip
    work, prior = new_envelope(), prior_shape.row()

    def start(chain: int, rng: np.random.Generator) -> Callable[[Array], None]:
        v, log_shape = starts[chain]
        current = np.array([v, math.exp(max(log_shape, _LEAST_LOG_SHAPE))])
        tuning = _step.new_tuning(widths)
        return lambda out: _sweeps(out, current, unseen, prior, setting, work, tuning, rng)

    second = "ARS" if concave else "slice sampling"
    also = "" if prior_shape.fixed else f", prior_shape by {second}"
    return Sample(run.markov_chains(2, start, _WARMUP), f"Gibbs; rate by ARS{also}")
