"""The compiled Gibbs sampler of `RayleighErlangMixture`, with a latent component for each unit.

Each parameter is drawn from its beta or gamma conditional where it has one. Censoring,
truncation, other priors and the linked prior's 1 / B(l1, l2) call for slice sampling instead.
"""

import math
from collections.abc import Callable

import numpy as np

from pyrel._types import Array
from pyrel.data._rows import pooled
from pyrel.data._surv import Surv
from pyrel.priors import Linked
from pyrel.priors._parameter import Parameter
from pyrel.sampling import _step
from pyrel.sampling._compile import compiled
from pyrel.sampling._envelope import new_envelope
from pyrel.sampling._run import Run, Sample
from pyrel.sampling._step import advance_step, begin_step, log_add, log_failure, log_gamma_draw

_WEIGHT, _RAYLEIGH, _ERLANG = range(3)  # the parameters; rows have a count for each component
_LOWER, _UPPER, _COUNT, _IN_RAYLEIGH = range(4)
_FIXED, _CONJUGATE, _SLICED = range(3)


@compiled
def _erlang_logsf(x: float) -> float:
    return -x * x * (1 / 2 - x * (1 / 3 - x / 4)) if x < 1e-4 else math.log1p(min(x, 1e300)) - x


@compiled
def _log_probability(component: int, rate: float, lower: float, upper: float) -> float:
    """Return the log probability of a life between two ages; `upper` may be infinite."""
    if component == _RAYLEIGH:
        survival, hazard = -rate * lower * lower, rate * (upper - lower) * (upper + lower)
    else:
        survival = _erlang_logsf(rate * lower)
        hazard = survival - _erlang_logsf(rate * upper)
    return survival + log_failure(math.log(hazard))[0] if upper < math.inf else survival


@compiled
def _conditional(
    which: int,
    state: Array,
    totals: Array,
    censored: Array,
    entries: Array,
    priors: Array,
    linked: Array,
) -> float:
    """Return the log density of one parameter, on its unbounded scale, given the labels."""
    v, log_p = state[which], -log_add(0.0, -state[_WEIGHT])
    log_q = log_p - state[_WEIGHT]
    l1, l2 = math.exp(state[_RAYLEIGH]), math.exp(state[_ERLANG])
    if which == _WEIGHT:
        h = totals[_WEIGHT, 0] * log_p + (totals[_WEIGHT, 1] + 1) * log_q
        h += _step.log_prior(priors[_WEIGHT], min(log_p, -1e-300))[0]
    else:
        rate = l1 if which == _RAYLEIGH else l2
        h = totals[which, 0] * v - totals[which, 1] * rate + _step.log_prior(priors[which], v)[0]
        for j in range(len(censored)):
            count = censored[j, _IN_RAYLEIGH]
            count = count if which == _RAYLEIGH else censored[j, _COUNT] - count
            if count:
                h += count * _log_probability(which, rate, censored[j, _LOWER], censored[j, _UPPER])
    for j in range(len(entries)):
        age = entries[j, 0]
        h -= entries[j, 1] * log_add(log_p - l1 * age * age, log_q + _erlang_logsf(l2 * age))
    if len(linked):
        a3, a4, b4 = linked[0], linked[1], linked[2]
        h += (l1 - 1) * log_p + (l2 - 1) * log_q
        if which != _WEIGHT:
            h += math.lgamma(l1 + l2) - math.lgamma(l1 if which == _RAYLEIGH else l2)
            h += a3 * state[_RAYLEIGH] + (a3 + a4) * state[_ERLANG] - (l1 + b4) * l2
    return h if h < math.inf else -math.inf


@compiled
def _binomial(count: float, odds: float, rng: np.random.Generator) -> float:
    """Draw how many of `count` units go one way, halving the count by order statistics."""
    p, taken = 1 / (1 + math.exp(-odds)), 0.0
    while count > 16:
        rank = (count + 1) // 2
        below = rng.standard_gamma(rank)
        pivot = below / (below + rng.standard_gamma(count + 1 - rank))
        if pivot <= p:
            taken, count, p = taken + rank, count - rank, (p - pivot) / (1 - pivot)
        else:
            count, p = rank - 1, p / pivot
    for _ in range(int(count)):
        taken += rng.random() < p
    return taken


@compiled
def _sweeps(
    out: Array,
    state: Array,
    failures: Array,
    censored: Array,
    entries: Array,
    priors: Array,
    plan: Array,
    linked: Array,
    work: Array,
    tuning: Array,
    totals: Array,
    rng: np.random.Generator,
) -> None:
    for sweep in range(len(out)):
        l1, l2 = math.exp(state[_RAYLEIGH]), math.exp(state[_ERLANG])
        n1 = n2 = squares = times = 0.0
        odds = state[_WEIGHT] + math.log(2.0) + state[_RAYLEIGH] - 2 * state[_ERLANG]
        for j in range(len(failures)):
            t, count = failures[j, 0], failures[j, 1]
            first = _binomial(count, odds + (l2 - l1 * t) * t, rng)
            n1, n2 = n1 + first, n2 + count - first
            squares, times = squares + first * t * t, times + (count - first) * t
        totals[_RAYLEIGH, 0], totals[_RAYLEIGH, 1] = n1, squares
        totals[_ERLANG, 0], totals[_ERLANG, 1] = 2 * n2, times
        for j in range(len(censored)):
            odds = state[_WEIGHT]
            for which in range(_RAYLEIGH, _ERLANG + 1):
                rate, sign = (l1, 1.0) if which == _RAYLEIGH else (l2, -1.0)
                odds += sign * _log_probability(
                    which, rate, censored[j, _LOWER], censored[j, _UPPER]
                )
            first = censored[j, _IN_RAYLEIGH] = _binomial(censored[j, _COUNT], odds, rng)
            n1, n2 = n1 + first, n2 + censored[j, _COUNT] - first
        totals[_WEIGHT, 0], totals[_WEIGHT, 1] = n1, n2

        for which in range(3):
            kind, a, b = plan[which, 0], plan[which, 1], plan[which, 2]
            if kind == _CONJUGATE:
                if len(linked):
                    a, b = l1, l2
                a, b = a + totals[which, 0], b + totals[which, 1]
                other = log_gamma_draw(b, rng) if which == _WEIGHT else math.log(b)
                state[which] = log_gamma_draw(a, rng) - other
            elif kind == _SLICED:
                memory = tuning[which]
                memory[_step.WIDTH] = 1 / math.sqrt(
                    min(n1, n2) + 1 if which == _WEIGHT else totals[which, 0] + 1
                )
                x = begin_step(
                    work,
                    memory,
                    state[which],
                    plan[which, 3],
                    plan[which, 4],
                    _step.SLICE,
                )
                while not math.isnan(x):
                    state[which] = x
                    h = _conditional(which, state, totals, censored, entries, priors, linked)
                    x = advance_step(work, memory, x, h, 0.0, rng)
                state[which] = memory[_step.VALUE]
            out[sweep, which] = state[which]


def gibbs(
    y: Surv, parameters: list[Parameter], linked: Linked | None, starts: Array, run: Run
) -> Sample:
    """Run a chain from each row of `starts`."""
    y, _ = pooled(y)
    failures = np.column_stack([y.lower, y.weight])[y.exact]
    censored = np.column_stack([y.lower, y.upper, y.weight, np.zeros(len(y))])[~y.exact]
    entries = np.column_stack([y.entry, y.weight])[y.entry > 0]
    plan = np.zeros((3, 5))
    for which, parameter in enumerate(parameters):
        if which == _WEIGHT:
            conjugate = parameter.beta()
        else:
            conjugate = None if linked or len(censored) else parameter.conjugate()
        kind = (
            _FIXED if parameter.fixed else _CONJUGATE if conjugate and not len(entries) else _SLICED
        )
        plan[which] = kind, *(conjugate or (0, 0)), *parameter.bounds
    priors = np.array([parameter.row() for parameter in parameters])
    constants = np.array([linked.a3, linked.a4, linked.b4] if linked else [])
    work, tuning, totals = new_envelope(), _step.new_tuning(np.ones(3)), np.zeros((3, 2))

    def start(chain: int, rng: np.random.Generator) -> Callable[[Array], None]:
        state = starts[chain].copy()
        return lambda out: _sweeps(
            out,
            state,
            failures,
            censored,
            entries,
            priors,
            plan,
            constants,
            work,
            tuning,
            totals,
            rng,
        )

    sliced = [p.name for p, kind in zip(parameters, plan[:, 0], strict=True) if kind == _SLICED]
    detail = f"; {', '.join(sliced)} by slice sampling" if sliced else ""
    return Sample(run.markov_chains(3, start), f"Gibbs with latent labels{detail}")
