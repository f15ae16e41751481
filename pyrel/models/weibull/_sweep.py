"""The compiled Gibbs sweep of Weibull populations with a common shape, and its arrays.

With y = log t - centre, group i has cumulative hazard exp(level_i + shape y), so the level is the
log of its rate in centred time, and ordered scales are decreasing levels. Let H be the hazard
that a row accumulates between two ages. The log likelihood is::

    sum over failures of (log shape + level + shape y)
    - sum of H from entry to the lower bound
    + sum over unseen failures of log(1 - exp(-H from the lower to the upper bound))

*Levels.* Given the shape a level is the log of a gamma variate, cut at its neighbours. A plain
gamma draw is tried first; ARS, which needs no distribution function, serves far in the tails and
wherever censoring or the prior spoils conjugacy.

*Shape.* It is drawn by ARS with the hazard at one age, the pivot, held fixed. Lee, Lee and Kang
pivot at t = 1, which mixes only when the times are near 1, so we pivot among the data. Son and
Kim hold the scales fixed, which is a pivot at each scale. A B-life with a prior takes the
scale's place throughout: the log cumulative hazard there is `log_spent`, as it is 0 at the scale.

Truncation and some priors break log-concavity; those updates use slice sampling.
"""

import math
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.data._rows import pooled
from pyrel.models.weibull._collapsed import WeibullGroups
from pyrel.sampling import _step
from pyrel.sampling._compile import compiled
from pyrel.sampling._step import advance_step, begin_step, log_add, log_failure, log_prior

_Y, _SPAN, _WEIGHT = range(3)  # a row: its later age, the log ratio of its two ages, its count
_FAILURES, _SUM_Y, _LATEST, _FIRST, _FIRST_UNSEEN, LEVEL, _SPENT = range(7)
_SHARE, _ANCHOR, _PIVOT = range(7, 10)  # of the move in hand
_NEAR, _REACH, _MIDDLE, _LOG_SIZE, _SERIES = range(10, 15)  # of the expansion in `_exposure`
_TERMS, _RADIUS = 22, 1.5  # 1.5^22 / 22! is below rounding error
_LOWER, _UPPER = 8, 9  # in a prior's row


class Setting(NamedTuple):
    centre: float
    log_spent: float
    on_rate: bool
    ordered: bool
    conjugate: bool
    level_method: int
    elastic: bool


@compiled
def _level_prior(prior: Array, level: float, shape: float, setting: Setting) -> tuple[float, float]:
    """Return the log prior of a level, and its slope in the log rate or the log scale."""
    log_life = setting.centre + (setting.log_spent - level) / shape
    v = level - shape * setting.centre if setting.on_rate else log_life
    if not prior[_LOWER] <= v <= prior[_UPPER]:
        return -math.inf, 0.0
    return log_prior(prior, v)


@compiled
def _log_share(shape: float, span: float) -> float:
    """Return log(1 - (earlier age / later age)^shape)."""
    return math.log(-math.expm1(-shape * span)) if span < math.inf else 0.0


@compiled
def _exposure(i: int, shape: float, rows: Array, groups: Array) -> tuple[float, float, float]:
    """Return c, and the sums of H and of y H over a group, each divided by exp(level + c).

    Near the shape that the chain started from, a Taylor series replaces the pass over the rows.
    """
    change, total, moment = shape - groups[i, _NEAR], 0.0, 0.0
    if abs(change) < groups[i, _REACH]:
        for term in range(_SERIES + _TERMS - 1, _SERIES - 1, -1):
            total, moment = total * change + groups[i, term], moment * change + total
        middle = groups[i, _MIDDLE]
        return groups[i, _LOG_SIZE] + change * middle, total, moment + middle * total
    latest = groups[i, _LATEST]
    for j in range(int(groups[i, _FIRST]), int(groups[i, _FIRST_UNSEEN])):
        hazard = rows[j, _WEIGHT] * math.exp(shape * (rows[j, _Y] - latest))
        if rows[j, _SPAN] < math.inf:
            hazard *= -math.expm1(-shape * rows[j, _SPAN])
        total, moment = total + hazard, moment + hazard * rows[j, _Y]
    return shape * latest, total, moment


@compiled
def _shape_conditional(
    shape: float, at_scales: bool, rows: Array, groups: Array, priors: Array, setting: Setting
) -> tuple[float, float]:
    log_shape = math.log(shape)
    h, slope = log_prior(priors[0], log_shape)
    power, slope = -1.0, slope / shape
    for i in range(len(groups) - 1):
        anchor, pivot, failures = groups[i, _ANCHOR], groups[i, _PIVOT], groups[i, _FAILURES]
        level = anchor - shape * pivot
        power += failures
        h += failures * level + shape * groups[i, _SUM_Y]
        slope += groups[i, _SUM_Y] - failures * pivot
        log_size, total, moment = _exposure(i, shape, rows, groups)
        if total:
            size = math.exp(level + log_size)
            h, slope = h - size * total, slope - size * (moment - pivot * total)
        for j in range(int(groups[i, _FIRST_UNSEEN]), int(groups[i + 1, _FIRST])):
            span = rows[j, _SPAN]
            failing, rise = log_failure(level + shape * rows[j, _Y] + _log_share(shape, span))
            widening = span / math.expm1(shape * span) if span < math.inf else 0.0
            h += rows[j, _WEIGHT] * failing
            slope += rows[j, _WEIGHT] * rise * (rows[j, _Y] - pivot + widening)
        if not at_scales:
            prior, rise = _level_prior(priors[i + 1], level, shape, setting)
            h += prior
            if setting.on_rate:
                slope -= rise * (pivot + setting.centre)
            else:
                power -= 1  # the Jacobian from the log scale to the level
    return h + power * log_shape, slope + power / shape


@compiled
def _move_levels(
    first: int,
    peak: int,
    last: int,
    shape: float,
    rows: Array,
    groups: Array,
    priors: Array,
    setting: Setting,
    work: Array,
    tuning: Array,
    rng: np.random.Generator,
) -> None:
    """Draw a shift for the levels of groups `first` to `last` - 1.

    If `peak` is negative they all move alike. Otherwise that group moves, and the others keep
    their relative places between it and the two fixed neighbours, like beads on an elastic.
    """
    top = groups[first - 1, LEVEL] if setting.ordered and first else math.inf
    bottom = groups[last, LEVEL] if setting.ordered and last < len(groups) - 1 else -math.inf
    room_up = top - groups[first if peak < 0 else peak, LEVEL]
    room_down = groups[last - 1 if peak < 0 else peak, LEVEL] - bottom
    lower, upper = -room_down, room_up
    failures = above = below = 0.0
    for i in range(first, last):
        share = 1.0
        if i < peak and 0 < room_up < math.inf:
            share, above = (top - groups[i, LEVEL]) / room_up, above + 1
        elif 0 <= peak < i and 0 < room_down < math.inf:
            share, below = (groups[i, LEVEL] - bottom) / room_down, below + 1
        groups[i, _SHARE] = share
        failures += share * groups[i, _FAILURES]
        least, most = priors[i + 1, _LOWER], priors[i + 1, _UPPER]
        if not setting.on_rate:
            least, most = setting.log_spent - shape * most, setting.log_spent - shape * least
        log_rate = groups[i, LEVEL] - shape * setting.centre
        lower, upper = max(lower, (least - log_rate) / share), min(upper, (most - log_rate) / share)

    shift, count = math.nan, failures + priors[1, 0] + 1
    if setting.conjugate and count > 0 and not above + below:
        log_total = groups[first, LEVEL] + groups[first, _SPENT]
        for i in range(first + 1, last):
            log_total = log_add(log_total, groups[i, LEVEL] + groups[i, _SPENT])
        if priors[1, 1]:
            log_prior_rate = math.log(priors[1, 1]) + groups[0, LEVEL] - shape * setting.centre
            log_total = log_add(log_total, log_prior_rate)
        for _ in range(2):
            shift = _step.log_gamma_draw(count, rng) - log_total
            if lower < shift < upper:
                break
    if not lower < shift < upper:
        stiffness = above / room_up**2 + below / room_down**2 if above + below else 0.0
        tuning[_step.WIDTH] = 1 / math.sqrt(failures + 1 + min(stiffness, 1e30))
        x = begin_step(work, tuning, 0.0, lower, upper, setting.level_method)
        while not math.isnan(x):
            h, slope = failures * x, failures
            if above:  # the Jacobians of squeezing and stretching
                h, slope = h + above * math.log(room_up - x), slope - above / (room_up - x)
            if below:
                h, slope = h + below * math.log(room_down + x), slope + below / (room_down + x)
            for i in range(first, last):
                level = groups[i, LEVEL] + groups[i, _SHARE] * x
                spent = math.exp(level + groups[i, _SPENT])
                prior, rise = _level_prior(priors[i + 1], level, shape, setting)
                h, own = h + prior - spent, (rise if setting.on_rate else -rise / shape) - spent
                for j in range(int(groups[i, _FIRST_UNSEEN]), int(groups[i + 1, _FIRST])):
                    v = level + shape * rows[j, _Y] + _log_share(shape, rows[j, _SPAN])
                    failing, rise = log_failure(v)
                    h, own = h + rows[j, _WEIGHT] * failing, own + rows[j, _WEIGHT] * rise
                slope += groups[i, _SHARE] * own
            x = advance_step(work, tuning, x, h, slope, rng)
        shift = tuning[_step.VALUE]
    for i in range(first, last):
        groups[i, LEVEL] += groups[i, _SHARE] * shift


@compiled
def sweeps(
    out: Array,
    current: Array,
    moves: Array,
    blocks: Array,
    rows: Array,
    groups: Array,
    priors: Array,
    setting: Setting,
    work: Array,
    tuning: Array,
    rng: np.random.Generator,
) -> None:
    k, shape = len(groups) - 1, current[0]
    least, most = math.exp(priors[0, _LOWER]), math.exp(priors[0, _UPPER])
    for sweep in range(len(out)):
        for i in range(k):
            log_size, total, _ = _exposure(i, shape, rows, groups)
            groups[i, _SPENT] = log_size + math.log(total)
        # After the listed blocks come elastic moves, over overlapping runs of a random length.
        reach = offset = runs = 0
        if setting.elastic:
            reach = int(2 * (k / 2) ** rng.random())
            offset = int(reach * rng.random())
            runs = (k - offset + reach - 1) // reach
        for b in range(len(blocks) + runs):
            if b < len(blocks):
                first, peak, last = blocks[b, 0], -1, blocks[b, 1]
            else:
                peak = offset + (b - len(blocks)) * reach
                first, last = max(peak - reach + 1, 0), min(peak + reach, k)
            _move_levels(
                first, peak, last, shape, rows, groups, priors, setting, work, tuning[-1], rng
            )

        for m in range(len(moves)):
            at_scales, memory = math.isnan(moves[m, 0]), tuning[m]
            for i in range(k):
                if at_scales:
                    groups[i, _PIVOT] = (setting.log_spent - groups[i, LEVEL]) / shape
                    groups[i, _ANCHOR] = setting.log_spent
                else:
                    groups[i, _PIVOT] = moves[m, 0]
                    groups[i, _ANCHOR] = groups[i, LEVEL] + shape * moves[m, 0]
            x = begin_step(work, memory, shape, least, most, int(moves[m, 1]))
            while not math.isnan(x):
                h, slope = _shape_conditional(x, at_scales, rows, groups, priors, setting)
                x = advance_step(work, memory, x, h, slope, rng)
            _step.remember_quantiles(work, memory)
            shape = memory[_step.VALUE]
            for i in range(k):
                groups[i, LEVEL] = groups[i, _ANCHOR] - shape * groups[i, _PIVOT]

        out[sweep, 0] = math.log(shape)
        for i in range(k):
            out[sweep, i + 1] = setting.centre - groups[i, LEVEL] / shape
    current[0] = shape


def layout(model: WeibullGroups, centre: float, shape: float) -> tuple[Array, Array]:
    """Return the rows, sorted by group with the unseen failures last, and a row for each group."""
    y, codes = pooled(model.y, model.codes[:, None])
    codes, k = codes[:, 0], len(model.levels)
    seen, unseen = y.lower > y.entry, y.bracketed
    later, earlier = np.r_[y.lower[seen], y.upper[unseen]], np.r_[y.entry[seen], y.lower[unseen]]
    key = np.r_[2 * codes[seen], 2 * codes[unseen] + 1]
    with np.errstate(divide="ignore"):
        columns = (
            np.log(later) - centre,
            np.log(later / earlier),
            np.r_[y.weight[seen], y.weight[unseen]],
        )
    rows = np.column_stack(columns)[np.argsort(key, kind="stable")]
    groups = np.zeros((k + 1, _SERIES + _TERMS))
    exact = y.exact
    groups[:, _FAILURES] = np.bincount(codes[exact], y.weight[exact], k + 1)
    groups[:, _SUM_Y] = np.bincount(
        codes[exact], y.weight[exact] * (np.log(y.lower[exact]) - centre), k + 1
    )
    groups[:, _LATEST] = rows[:, _Y].min()
    np.maximum.at(groups[:, _LATEST], codes[seen], np.log(y.lower[seen]) - centre)
    groups[:, _FIRST : _FIRST_UNSEEN + 1] = np.searchsorted(
        np.sort(key), np.arange(2 * k + 2)
    ).reshape(-1, 2)
    if not y.entry.any():
        _expand(groups, np.log(y.lower[seen]) - centre, y.weight[seen], codes[seen], shape)
    return rows, groups


def _expand(groups: Array, y: Array, weight: Array, codes: Array, shape: float) -> None:
    """Store each group's Taylor series of the sum of e^(shape y), about the middle of its y."""
    latest, earliest = groups[:, _LATEST], groups[:, _LATEST].copy()
    np.minimum.at(earliest, codes, y)
    groups[:, _NEAR], groups[:, _LOG_SIZE] = shape, shape * latest
    groups[:, _MIDDLE] = (latest + earliest) / 2
    groups[:, _REACH] = _RADIUS / np.maximum((latest - earliest) / 2, 1e-6)
    terms, offset = weight * np.exp(shape * (y - latest[codes])), y - groups[codes, _MIDDLE]
    for power in range(_TERMS):
        groups[:, _SERIES + power] = np.bincount(codes, terms, len(groups))
        terms *= offset / (power + 1)
