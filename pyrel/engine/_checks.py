"""The doubts that a set of draws can raise about itself."""

import math
from collections.abc import Iterator

import numpy as np

from pyrel._errors import (
    AssumptionWarning,
    ConvergenceWarning,
    HeavyTailWarning,
    PriorBoundWarning,
    some,
)
from pyrel._types import Array
from pyrel.engine._description import Description
from pyrel.engine._existence import has_plateau, power_at_zero
from pyrel.engine._moves import moves
from pyrel.engine._weak import WEAK_SDLOG
from pyrel.families._links import Link, unlink
from pyrel.priors._parameter import Parameter
from pyrel.sampling import _diagnostics
from pyrel.sampling._statistics import heavy_tailed

_EXTREME = 1e8  # a shape or sigma beyond this, or its reciprocal, is near what arithmetic can bear
_LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
_BATCHES = 20
_LEAST_GAP = 0.01  # of probability, below which two samplers' difference is not worth a warning
_SHARP = 1 / 8  # a sigma that makes cliffs of the ends of an inspection interval
_SELDOM = 0.01  # of the draws
_ERRORS = 5  # standard errors, which chance exceeds once in a million comparisons


def convergence(
    state: Array, links: dict[str, Link], independent: bool
) -> Iterator[ConvergenceWarning]:
    chains, draws, _ = state.shape
    if independent:
        if chains * draws < _diagnostics.MIN_ESS:
            yield ConvergenceWarning(
                f"Only {chains * draws} draws: the effective sample size is below "
                f"{_diagnostics.MIN_ESS}, too few for reliable intervals. Increase draws."
            )
        return
    poor = {}
    for (name, link), linked in zip(links.items(), np.moveaxis(state, 2, 0), strict=True):
        if not _diagnostics.clearly_converged(linked):
            _, bulk, tail, r_hat = _diagnostics.diagnose(unlink(link, linked), linked)
            if not (r_hat <= _diagnostics.MAX_R_HAT and min(bulk, tail) >= _diagnostics.MIN_ESS):
                poor[name] = r_hat, min(bulk, tail)
    if poor:
        r_hats, sizes = np.array(list(poor.values())).T
        yield ConvergenceWarning(
            f"The chains may not have converged for {some(list(poor))}: R-hat up to "
            f"{r_hats.max():.3f} (should be under {_diagnostics.MAX_R_HAT}), effective sample size "
            f"down to {sizes.min():.0f} (should be over {_diagnostics.MIN_ESS}). Increase draws "
            "and warmup, or use method='auto' if this was 'gibbs'."
        )


def bounds(parameter: Parameter, linked: Array) -> Iterator[PriorBoundWarning]:
    """Warn of a posterior that a prior's bound cuts off."""
    edges = zip(parameter.support, parameter.bounds, parameter.limits, strict=True)
    own = [bound for bound, edge, limit in edges if math.isfinite(edge) and bound != limit]
    if parameter.fixed or not own:
        return
    least, most = unlink(parameter.link, np.array([linked.min(), linked.max()])).tolist()
    if all(max(least - bound, bound - most) > (most - least) / 8 for bound in own):
        return  # not even the outermost draw is as near as the test below asks
    ordered = np.sort(linked)

    def ends(one_in: int) -> Array:
        return unlink(
            parameter.link, ordered[[len(ordered) // one_in, -1 - len(ordered) // one_in]]
        )

    low, high = ends(6)
    for bound in own:
        # 2% within a quarter of an SD: the density at the bound is a fifth of a normal peak.
        if np.abs(ends(50) - bound).min() < (high - low) / 8:
            yield PriorBoundWarning(
                f"The posterior of {parameter.name} is pressed against its prior's bound at "
                f"{bound:g}, so the bound shapes the result. Widen {parameter.prior} unless you "
                "are sure of it."
            )


def extremes(description: Description, state: Array) -> Iterator[ConvergenceWarning]:
    """Warn of a spread whose posterior runs on to where floating point must cut it off."""
    for name in description.law.spreads:
        logs = state[:, description.law.column(name)]
        share = np.count_nonzero(np.abs(logs) > math.log(_EXTREME)) / len(logs)
        if share > 0.001:
            yield ConvergenceWarning(
                f"{share:.1%} of the draws of {name} are below {1 / _EXTREME:g} or above "
                f"{_EXTREME:g}: the posterior only just exists, and floating point may cut its "
                "tail short. Use priors='weak', or others that rule out such values."
            )


def heavy_names(description: Description, state: Array) -> list[str]:
    """Name the parameters whose mean or SD does not exist, or is decided by a few draws."""
    if description.parts:
        return [name for own in description.split(state) for name in heavy_names(*own)]
    law, exact = description.law, description.routes.marginals()
    # Flat locations have the tails of a t with these degrees of freedom, and so has sigma.
    flat = not all(p.proper for p in description.parameters if p.name in law.locations)
    certain = set()
    for move in () if description.y.entry.any() else moves(description):
        if 0 < power_at_zero(description, move) <= 2:
            certain |= {p.name for p in move.parameters if law.spreads.get(p.name, 0) > 0}
            certain |= set(law.locations if flat and move.rows.all() else ())
    return [
        name
        for (name, link), linked in zip(description.links.items(), state.T, strict=False)
        if name in certain or (name not in exact and heavy_tailed(link, linked))
    ]


def heavy_tails(description: Description, state: Array) -> Iterator[HeavyTailWarning]:
    """Warn where few failures leave sigma so uncertain that means are lost."""
    law = description.law
    spreads = law.predictors.sigmas if law.predictors else law.spreads
    if not spreads:
        return
    heavy = heavy_names(description, state[:, : len(law.links)])
    if heavy:
        weak = any(p.name in spreads and not p.proper for p in description.parameters)
        remedy = "priors='weak', which rules" if weak else "priors that rule"
        yield HeavyTailWarning(
            f"The posterior of {some(heavy)} has a heavy tail, as it does when failures are few "
            "or their ages vague: the mean does not exist or its estimate is noise. Use medians "
            f"and intervals, which are sound. For a shorter tail, try {remedy} out extreme values."
        )


def unreached(description: Description, state: Array) -> Iterator[ConvergenceWarning]:
    """Warn where Metropolis's proposal may miss a plateau, which no diagnostic would show."""
    law = description.law
    log_sigmas = [sign * state[:, law.column(name)] for name, sign in law.spreads.items()]
    log_sigmas += [law.predictors.typical_log_sigma(state)] if law.predictors else []
    sharp = any((own < np.log(_SHARP)).mean() > _SELDOM for own in log_sigmas)
    if sharp and has_plateau(description):
        yield ConvergenceWarning(
            "These data set no upper limit on the shape, or 1 / sigma, since the model can place "
            "every life within its own interval. The sampler may not cover that tail, so the "
            "intervals may be too short, whatever R-hat says. Give the shape or sigma a prior "
            "from experience. For Weibull lives in groups, OrderedWeibull with no priors on the "
            "scales does cover it."
        )


def uninformed(description: Description, state: Array) -> Iterator[AssumptionWarning]:
    """Warn where a weak prior that the user did not ask for is most of the answer."""
    for name in description.law.spreads:
        if state[:, description.law.column(name)].std() > 0.75 * WEAK_SDLOG:
            yield AssumptionWarning(
                f"These data say little about {name}, so the result rests on its prior. "
                "Inspect at several ages, or give a prior from experience."
            )


def misplaced(chains: Array, reference: Array, weights: Array) -> Iterator[ConvergenceWarning]:
    """Compare where Gibbs chains went with where a weighted sample puts the mass."""
    worst, size = 0.0, chains[:, :, 0].size
    edges = np.linspace(0, size, min(_BATCHES, size) + 1).round().astype(int)
    for drawn, due in zip(chains.reshape(-1, chains.shape[2]).T, reference.T, strict=True):
        order = np.argsort(due)
        ranked, mass, squares = due[order], weights[order].cumsum(), (weights**2)[order].cumsum()
        cuts = ranked[np.searchsorted(mass, _LEVELS * mass[-1])]
        last = np.searchsorted(ranked, cuts, side="right") - 1
        shares, below = mass[last], squares[last]
        variance = (1 - shares) ** 2 * below + shares**2 * (squares[-1] - below)
        counts = np.add.reduceat(drawn <= cuts[:, None], edges[:-1], axis=1, dtype=np.intp)
        batches = (counts / np.diff(edges)).T
        variance += np.maximum(
            batches.var(axis=0, ddof=1) / len(batches), shares * (1 - shares) / len(drawn)
        )
        gaps = np.abs(batches.mean(axis=0) - shares)
        worst = gaps.max(
            where=gaps > np.maximum(_ERRORS * np.sqrt(np.abs(variance)), _LEAST_GAP), initial=worst
        )
    if worst:
        share = "nearly all" if worst > 0.9 else f"at least {worst:.0%}"
        yield ConvergenceWarning(
            "The Gibbs chains are confined to a minor mode, weigh the modes wrongly or miss a "
            f"tail: {share} of the posterior's mass lies elsewhere, whatever R-hat says. "
            "Use method='auto', which moves between modes."
        )
