"""Laws made of other laws: modes in series, a limited population, and two components."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from pyrel._types import Array
from pyrel.data._rows import count
from pyrel.data._surv import Surv, checked_surv
from pyrel.families import _guess
from pyrel.families._guess import Guess
from pyrel.families._law import Alias, Law, mixture
from pyrel.families._lifetime import Lifetime
from pyrel.families._limited import LimitedLifetime
from pyrel.families._links import Link
from pyrel.families._plain import Family
from pyrel.families._series import KnownCauses, SeriesLifetime

NO_CAUSE = -1
_MEDIAN = np.log([0.5])


def labelled(law: Law, label: str) -> Law:
    """Return the same law, with ``[label]`` after the name of each parameter."""

    def named(names: Iterable[str]) -> list[str]:
        return [f"{name}[{label}]" for name in names]

    own = law.predictors
    return replace(
        law,
        links=dict(zip(named(law.links), law.links.values(), strict=True)),
        spreads=dict(zip(named(law.spreads), law.spreads.values(), strict=True)),
        locations=named(law.locations),
        aliases={},
        predictors=own and replace(own, terms=named(own.terms), sigmas=named(own.sigmas)),
    )


def series(modes: Mapping[str, Law]) -> Law:
    """Return the law of units that fail by the first of the `modes`.

    The last column of `x` numbers the mode by which each unit is known to have failed, or is
    `NO_CAUSE`. The modes share the other columns.
    """
    ends = np.cumsum([len(law.links) for law in modes.values()])

    def lifetime(state: Array, x: Array) -> Lifetime:
        blocks = list(zip(modes.items(), np.hsplit(state, ends), strict=False))

        def series_of(units: Array | slice) -> SeriesLifetime:
            terms = x[units, :-1]
            return SeriesLifetime({name: law.lifetime(own, terms) for (name, law), own in blocks})

        causes = x[:, -1].astype(np.intp)
        known = (causes != NO_CAUSE).any()
        return KnownCauses(series_of, causes) if known else series_of(slice(None))

    def guess(y: Surv, x: Array) -> Guess:
        own = [
            law.guess(one_cause(y, x[:, -1] == number), x[:, :-1])
            for number, law in enumerate(modes.values())
        ]
        states = np.hstack([each.states[:1] for each in own])
        return Guess(states, linalg.block_diag(*(each.root for each in own)))

    return Law(
        {name: link for law in modes.values() for name, link in law.links.items()},
        lifetime,
        guess,
        spreads={name: sign for law in modes.values() for name, sign in law.spreads.items()},
    )


def one_cause(y: Surv, own: Array) -> Surv:
    """Censor the failures that are not marked as `own`, at the last age when they were working."""
    upper = np.where(own, y.upper, np.inf)
    return checked_surv(y.lower, upper, y.entry, y.weight, y.unit, y.index)


def limited(defective: Law) -> Law:
    """Return the law in which a ``fraction`` of the units follow `defective`; no others fail."""

    def lifetime(state: Array, x: Array) -> Lifetime:
        return LimitedLifetime(state[:, :1], defective.lifetime(state[:, 1:], x))

    def guess(y: Surv, x: Array) -> Guess:
        """Start at both ends of the ridge: few defective units are left, or nearly all are."""
        share = (count(y, y.failed) + 0.5) / (y.weight.sum() + 1)
        seen = y.failed if count(y, y.failed) else ~y.failed
        early, whole = defective.guess(y[seen], x[seen]), defective.guess(y, x)
        states = [
            np.r_[special.logit(share), early.states[0]],
            np.r_[special.logit((1 + share) / 2), whole.states[0]],
        ]
        return Guess(np.array(states), linalg.block_diag(1.0, early.root))

    def shifted(alias: Alias) -> Alias:
        return alias._replace(of=lambda s: alias.of(s[:, 1:]), back=lambda s: alias.back(s[:, 1:]))

    fraction: dict[str, Link] = {"fraction": "logit"}
    aliases = {name: shifted(alias) for name, alias in defective.aliases.items()}
    return Law(fraction | defective.links, lifetime, guess, defective.spreads, aliases=aliases)


def two_components(first: Family, second: Family) -> Law:
    """Return the mixture of two families. Of two alike, the first has the shorter median."""
    one, other = labelled(first.law, "1"), labelled(second.law, "2")
    split = 1 + len(one.links)

    def guess(y: Surv, x: Array) -> Guess:
        dealt = _guess.deals(y, x, one.guess, other.guess)
        wholes = dealt.states[0, 1:split], dealt.states[0, split:]
        states = [*dealt.states]
        for odds, mu, log_sigma in [*_guess.clusters(y), *_guess.strays(y)]:
            states.append(np.r_[odds, first.state(mu, log_sigma), wholes[1]])
            states.append(np.r_[-odds, wholes[0], second.state(mu, log_sigma)])
        return Guess(np.array(states), dealt.root)

    law = mixture(one, other, ["weight", *one.links, *other.links])
    law = replace(law, guess=guess, spreads={**one.spreads, **other.spreads}, tangled=True)
    if first is not second:
        return law
    follower = (one if first.location == "rate" else other).locations[0]

    def floor(state: Array) -> Array:
        """Return the follower's value at which the two medians are equal."""
        state, x = state.copy(), np.empty((1, 0))
        state[:, law.column(follower)] = 0.0
        lives = one.lifetime(state[:, 1:split], x), other.lifetime(state[:, split:], x)
        return (lives[0].log_age(_MEDIAN) - lives[1].log_age(_MEDIAN))[:, 0]

    return replace(law, floors={follower: floor})
