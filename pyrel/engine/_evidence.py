"""The marginal likelihood."""

import math

import numpy as np
from scipy import special

from pyrel._errors import DataError, some
from pyrel.engine._description import Description
from pyrel.engine._large import quick_target
from pyrel.engine._search import Search
from pyrel.sampling._independence import log_integral

_GRID = special.ndtr(np.linspace(-8, 8, 4001))  # levels that reach far into each prior's tails


def log_evidence(
    description: Description, size: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return its log, by importance sampling from the whole posterior, and the standard error."""
    if description.routes.no_evidence:
        raise DataError(description.routes.no_evidence)
    improper = [parameter.name for parameter in description.parameters if not parameter.proper]
    if improper:
        raise DataError(improper_priors(improper))
    if description.factorises:
        estimates, errors = zip(
            *(log_evidence(part, size, rng) for part in description.parts), strict=True
        )
        return sum(estimates), math.hypot(*errors)
    if description.known:
        known = np.array([[parameter.typical for parameter in description.parameters]])
        return float(description.likelihood(known)[0]), 0.0
    target = quick_target(Search(description), int(rng.spawn(1)[0].integers(2**53)))
    estimate, error = log_integral(target, size, rng)
    if description.law.floors:  # the priors are confined to what those allow
        drawn = [parameter.quantile(rng.random(size)) for parameter in description.parameters]
        share = description.law.allows(np.column_stack(drawn)).mean()
        estimate, error = estimate - np.log(share), np.sqrt(error**2 + (1 - share) / share / size)
    return estimate - _log_prior_mass(description), error


def improper_priors(names: list[str]) -> str:
    return (
        f"The prior on {some(names)} is improper, so the marginal likelihood is undefined. "
        "Give proper priors, or use pyrel.compare, which needs none."
    )


def _log_prior_mass(description: Description) -> float:
    """Return the log of the share of the priors that the bounds and any order leave."""
    ordered = description.law.locations if description.ordered else ()
    chain = [p for p in description.parameters if p.name in ordered]
    mass = sum(p.log_mass() for p in description.parameters if p.name not in ordered)
    if len({p.prior for p in chain}) <= 1:  # every order is then as likely
        return mass + sum(p.log_mass() for p in chain) - math.lgamma(len(chain) + 1)
    # P(first <= ... <= this one <= v), built up one at a time on a shared grid.
    v = np.unique([parameter.quantile(_GRID) for parameter in chain])
    below = np.ones(len(v))
    for parameter in chain:
        below = np.r_[0.0, np.cumsum(np.diff(parameter.cdf(v)) * (below[1:] + below[:-1]) / 2)]
        mass, below = mass + math.log(below[-1]), below / below[-1]
    return mass
