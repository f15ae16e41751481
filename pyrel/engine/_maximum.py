"""The maximum likelihood estimate of any law. Priors are ignored, but fixed values stay fixed."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import linalg

from pyrel._errors import DataError, some
from pyrel._types import Array
from pyrel.data._rows import LARGE
from pyrel.data._surv import Surv
from pyrel.engine._description import Description, Maximum, blaming
from pyrel.engine._existence import require_bounded
from pyrel.engine._locations import cause, locations_of
from pyrel.engine._newton import ADVICE, Top, maximise_location_scale, no_maximum
from pyrel.engine._scouting import promising, summary_likelihood
from pyrel.families._guess import Guess
from pyrel.families._law import Law, group_codes
from pyrel.families._likelihood import Likelihood
from pyrel.families._links import link
from pyrel.sampling._modes import Modes, climb, polished

_FLAT = 30  # a standard error of this many times one failure's means a maximum at infinity
_VANISHED = 0.01  # standard errors, within which an SD is taken to be zero
_MOST_POOLINGS = 20
_ROUGHLY = 0.01  # SDs from a top, which leaves its height right to four decimals
_NEARBY = 400  # states from which a model judges what its MLE leaves open


def maximum(description: Description) -> Maximum:
    if description.routes.maximum:
        return description.routes.maximum()
    law = description.law
    own = description.parameters[: len(law.links)]
    if law.predictors:
        require_bounded(description, np.ones(len(law.locations), dtype=bool), integrated=False)
    plain = law.error and (law.predictors is None or law.predictors.plain)
    if description.parts:
        best = _of_parts(description)
    elif plain and not any(p.fixed and p.name not in law.spreads for p in own):
        best = _by_newton(description)
    else:
        best = _by_climbing(description)
    cautions = description.routes.cautions(_around(best)) if description.routes.cautions else ()
    return best._replace(
        notes=(*best.notes, *cautions),
        links=law.links | dict.fromkeys(description.derived, "log"),
        state=description.with_derived(best.state[None])[0],
        covariance=propagate(description.with_derived, best.state, best.covariance),
    )


def _around(best: Maximum) -> Array:
    """Return states from the normal approximation at a maximum: the same ones every time."""
    variances, axes = np.linalg.eigh(best.covariance)
    root = axes * np.sqrt(variances.clip(0)) @ axes.T
    return best.state + np.random.default_rng(0).standard_normal((_NEARBY, len(root))) @ root


def _of_parts(description: Description) -> Maximum:
    """Maximise each part. Where they only bound the likelihood, that serves to name a culprit."""
    if not description.factorises:
        with suppress(DataError):
            return _by_climbing(description)
    tops = []
    for part in description.parts:
        with blaming(part):
            tops.append(maximum(part))
    if not description.factorises:
        raise no_maximum()
    return Maximum(
        description.law.links,
        np.concatenate([top.state for top in tops]),
        linalg.block_diag(*(top.covariance for top in tops)),
        sum(top.llf for top in tops),
        sum(top.free for top in tops),
    )


def propagate(function: Callable[[Array], Array], point: Array, covariance: Array) -> Array:
    """Return the covariance of ``function(point)`` by the delta method; points are rows."""
    steps = 1e-4 * np.sqrt(np.diag(covariance))  # between truncation and rounding error
    with np.errstate(invalid="ignore"):  # as for the log of an SD that is zero
        change = function(point + np.diag(steps)) - function(point - np.diag(steps))
    change[:, np.isinf(function(point[None])[0])] = 0.0
    jacobian = change / np.where(steps > 0, 2 * steps, 1.0)[:, None]
    return jacobian.T @ covariance @ jacobian


def highest(
    log_likelihood: Callable[[Array], Array],
    guess: Guess,
    advice: str = ADVICE,
    eligible: Callable[[Array], bool] = lambda point: True,
) -> tuple[Array, Array, float]:
    """Climb from every guess; return the best eligible point, its covariance and its height."""
    modes = _climbs(log_likelihood, guess)
    modes = modes.take(np.flatnonzero([eligible(point) for point in modes.points]))
    # A maximum at infinity shows as a climb that never ends, or ends where all is flat.
    if not modes.converged[:1].any():
        raise no_maximum(advice)
    if np.abs(np.linalg.solve(guess.root, modes.roots[0])).max() > _FLAT:
        raise no_maximum(advice)
    with np.errstate(all="ignore"):
        modes = polished(log_likelihood, modes)
    return modes.points[0], modes.roots[0] @ modes.roots[0].T, float(modes.heights[0])


def highest_log_likelihood(law: Law, y: Surv, x: Array) -> float:
    """Return the height that a law's likelihood reaches, whether or not it has a maximum."""
    likelihood, guess = Likelihood(law.lifetime, y, x), law.guess(y, x)
    if likelihood.rows > LARGE and (summary := summary_likelihood(law, y, x, len(guess.states))):
        guess = _scouted(summary, likelihood, guess, y)
    modes = _climbs(likelihood, guess, _ROUGHLY)
    return float(modes.heights.max(initial=-np.inf))


def _climbs(
    log_likelihood: Callable[[Array], Array], guess: Guess, tolerance: float = 1e-6
) -> Modes:
    with np.errstate(all="ignore"):
        return climb(log_likelihood, guess.states, guess.root / 10, tolerance)


def _scouted(
    summary: Callable[[Array], Array],
    log_likelihood: Callable[[Array], Array],
    guess: Guess,
    y: Surv,
    eligible: Callable[[Array], bool] = lambda point: True,
) -> Guess:
    """Return a guess that starts at the tops under a summary of the data, if it has any."""
    modes = _climbs(summary, guess, _ROUGHLY)
    modes = modes.take(np.flatnonzero([eligible(point) for point in modes.points]))
    modes = promising(modes.take(modes.converged), log_likelihood, y)
    return guess._replace(states=modes.points) if len(modes.points) else guess


def _by_climbing(description: Description) -> Maximum:
    law = description.law
    own = description.parameters[: len(law.links)]
    free = [i for i, parameter in enumerate(own) if not parameter.fixed]
    aliased = any(p.fixed and p.name in law.aliases for p in own)
    fixed = np.array([parameter.bounds[0] for parameter in own])
    # The likelihood is even in the SD of a random effect, and may be highest at zero. So the climb
    # is in that SD with a sign, where zero is a place like any other. It is the last parameter.
    signed = bool(law.lots) and not own[-1].fixed

    def expand(z: Array) -> Array:
        values = np.tile(fixed, (len(z), 1))
        values[:, free] = z
        if signed:
            values[:, -1] = link("log", np.abs(z[:, -1]))
        return description.state(values) if aliased else values

    states, root = law.guess(description.y, description.x)
    if signed:
        states[:, -1] = root[-1, -1] = np.exp(states[0, -1])
    guess = Guess(states[:, free], root[np.ix_(free, free)])
    if not free:  # one part of a larger model may be wholly fixed
        state = expand(np.empty((1, 0)))
        return Maximum(law.links, state[0], np.diag(0 * fixed), description.likelihood(state)[0], 0)

    def eligible(z: Array) -> bool:
        state, collapsed = expand(z[None]), description.routes.collapsed
        return bool(law.allows(state)[0]) and not (collapsed and collapsed(state[0]))

    advice = description.routes.no_maximum or ADVICE
    y, large = description.y, description.rows > LARGE

    def height(z: Array) -> Array:
        return description.likelihood(expand(z))

    if large and (summary := summary_likelihood(law, y, description.x, len(states))):
        guess = _scouted(lambda z: summary(expand(z)), height, guess, y, eligible)
    z, covariance, llf = highest(height, guess, advice, eligible)
    notes = []
    if signed and abs(z[-1]) < _VANISHED * np.sqrt(covariance[-1, -1]):
        z[-1] = covariance[-1] = covariance[:, -1] = 0.0
        llf = float(description.likelihood(expand(z[None]))[0])
        notes.append(
            f"The likelihood is highest with {own[-1].name} at zero, where it has no standard "
            "error. The other intervals take the groups to be alike, and may be too short; prefer "
            "fit()."
        )
    state, covariance = expand(z[None])[0], propagate(expand, z, covariance)
    return Maximum(law.links, state, covariance, llf, len(free), tuple(notes))


def _by_newton(description: Description) -> Maximum:
    """Use the derivatives of a log-location-scale law, which serve any number of locations."""
    law, size = description.law, len(description.law.locations)
    assert law.error
    shape: float | None = 1.0
    # From Newton's (log shape, locations) to the law's columns.
    arrange = np.zeros((len(law.links), 1 + size))
    arrange[[i for i, name in enumerate(law.links) if name not in law.spreads], 1:] = np.eye(size)
    for name, sign in law.spreads.items():
        spread, arrange[law.column(name), 0] = description.parameters[law.column(name)], -sign
        shape = spread.support[0] ** -sign if spread.fixed else None

    if law.grouped:
        best, pools = _in_groups(description, shape)
    else:
        best, pools = _with_terms(description, shape), np.arange(size)
    tied = [
        name for name, pool in zip(law.locations, pools, strict=True) if (pools == pool).sum() > 1
    ]
    note = (
        f"The order ties {some(tied)} to their neighbours. The standard errors treat those ties "
        "as known, and so are too small; prefer fit()."
    )
    arrange = arrange @ np.eye(pools[-1] + 2)[np.r_[0, pools + 1]] if tied else arrange
    covariance, free = arrange @ best.covariance @ arrange.T, int(pools[-1]) + 1 + (shape is None)
    return Maximum(
        law.links, arrange @ best.estimate, covariance, best.llf, free, (note,) * bool(tied)
    )


def _with_terms(description: Description, shape: float | None) -> Top:
    y, x, error, predictors = (
        description.y,
        description.x,
        description.law.error,
        description.law.predictors,
    )
    assert error and predictors
    best = maximise_location_scale(
        error, predictors.without_offset(y, x), predictors.design(x), shape
    )
    return best._replace(llf=best.llf - (y.weight * y.exact) @ predictors.offset(x))


def _in_groups(description: Description, shape: float | None) -> tuple[Top, Array]:
    """Return the maximum, and each group's pool: neighbours that break an order are pooled."""
    y, law, codes = description.y, description.law, group_codes(description.x)
    size, working = len(law.locations), y.lower > y.entry
    if locations_of(description).unbounded(y.failed, working, np.ones(size, dtype=bool)):
        raise no_maximum(f"{cause(description, y.failed, working)}. Use fit() with a proper prior.")
    # A group without failures rises until it meets the next, and one never seen working falls.
    failed, worked = (np.bincount(codes, y.weight * rows, size) > 0 for rows in (y.failed, working))
    start = np.r_[0, np.cumsum(failed[:-1] & worked[1:])]

    def fit(pools: Array, shape: float | None) -> Top:
        assert law.error
        return maximise_location_scale(law.error, y, np.eye(pools[-1] + 1)[pools[codes]], shape)

    def pooled_at(shape: float) -> Array:
        pools = start
        while (falls := np.diff(fit(pools, shape).estimate[1:]) < 0).any():
            pools = np.r_[0, np.cumsum(~falls)][pools]
        return pools

    pools, best = start, fit(start, shape)
    # Given the shape, pooling violators is exact; given the pools, so is Newton's method.
    for _ in range(_MOST_POOLINGS if description.ordered else 0):
        previous, pools = pools, pooled_at(float(np.exp(best.estimate[0])))
        if np.array_equal(previous, pools):
            break
        best = fit(pools, shape)
    return best, pools
