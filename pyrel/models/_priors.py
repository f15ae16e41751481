"""Read the ``priors=`` argument."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.engine._weak import weak_priors
from pyrel.families._b_life import b_fraction, with_b_lives
from pyrel.families._law import Law
from pyrel.priors import Linked, Prior
from pyrel.priors._parameter import Parameter

Priors: TypeAlias = Mapping[str, Prior] | str | Linked | None

# Beyond this a shape, a sigma or their reciprocals lose the data to rounding. A fit that comes
# near says so.
_WIDEST = 1e10


def chosen_priors(
    priors: Any,
    names: Sequence[str],
    model: str,
    law: Law,
    paper: dict[str, Prior] | None = None,
    b_lives: bool = False,
) -> dict[str, Prior]:
    """Return the priors that the user asked for, by parameter, without the defaults.

    A model that takes `b_lives` beside its `names` passes the result to `with_defaults`.
    """
    if priors is None:
        return {}
    presets = {"weak": weak_priors(law)} | ({"paper": paper} if paper else {})
    if isinstance(priors, str) and priors in presets:
        return dict(presets[priors])
    if not isinstance(priors, Mapping):
        raise DataError(
            f"{model} cannot use priors={priors!r}. Give a dict such as "
            f"{{{names[0]!r}: pyrel.priors.Gamma(2, 1)}}, or {' or '.join(map(repr, presets))}."
        )
    known = set(names)
    for name, prior in priors.items():
        if name not in known and not (b_lives and b_fraction(law, name)):
            offered = [*names, "B10"] if b_lives and len(law.locations) == 1 else names
            raise DataError(f"{model} takes no prior on {name!r}. {suggest(name, offered)}")
        if not isinstance(prior, Prior) or isinstance(prior, Linked):
            raise DataError(
                f"The prior on {name!r} is {prior!r}. Use a distribution from pyrel.priors, such "
                "as Gamma(2, 1), or Fixed(2) for a known value."
            )
    return dict(priors)


def with_defaults(
    law: Law, x: Array, defaults: Mapping[str, Prior], chosen: Mapping[str, Prior]
) -> dict[str, Prior]:
    """Return a prior for each name in `defaults`, or for the alias chosen in its place."""
    aliases, named = with_b_lives(law, x, chosen).aliases, {name: name for name in defaults}
    taken: dict[str, str] = {}
    for name in chosen:
        place = aliases[name].replaces if name in aliases else name
        if taken.setdefault(place, name) != name:
            raise DataError(
                f"Given the other parameters, {taken[place]} decides {name}, so only one of them "
                "can have a prior. Drop one."
            )
    return {name: chosen.get(name) or defaults[name] for name in (named | taken).values()}


def for_each(priors: Any, names: Sequence[str], labels: Sequence[str]) -> Any:
    """Spell out a prior on "shape" as one on each "shape[label]" that has none of its own."""
    if not isinstance(priors, Mapping):
        return priors
    spelled: dict[str, Any] = {}
    for name, prior in priors.items():
        own = [f"{name}[{label}]" for label in labels if f"{name}[{label}]" in names]
        spelled |= {each: priors.get(each, prior) for each in own or [name]}
    return spelled


def parameters(
    law: Law, priors: Mapping[str, Prior], may_be_known: bool = False
) -> list[Parameter]:
    """Pair each prior with its link. One that the law does not name is on a positive quantity."""
    found = [Parameter(name, law.links.get(name, "log"), prior) for name, prior in priors.items()]
    if not may_be_known and all(parameter.fixed for parameter in found):
        raise DataError("Every parameter is Fixed, so there is nothing to fit. Free at least one.")
    return [p.limited(1 / _WIDEST, _WIDEST) if p.name in law.spreads else p for p in found]
