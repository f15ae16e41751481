"""Read the ``priors=`` argument."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from pyrel._errors import DataError, suggest
from pyrel.priors import Linked, Prior, _Power
from pyrel.sampling._parameter import Parameter

Priors: TypeAlias = Mapping[str, Prior] | str | Linked | None

LOG_FLAT = _Power(-1.0)


def chosen_priors(
    priors: Any, names: list[str], model: str, paper: dict[str, Prior] | None = None
) -> dict[str, Prior]:
    """Return the priors that the user asked for, by parameter, without the defaults."""
    if priors is None:
        return {}
    if isinstance(priors, str) and priors == "paper" and paper is not None:
        return dict(paper)
    if not isinstance(priors, Mapping):
        also = " or the string 'paper'" if paper else ""
        raise DataError(
            f"{model} cannot use priors={priors!r}. Give a dict such as "
            f"{{{names[0]!r}: pyrel.priors.Gamma(2, 1)}}{also}."
        )
    for name, prior in priors.items():
        if name not in names:
            raise DataError(f"{model} takes no prior on {name!r}. {suggest(name, names)}")
        if not isinstance(prior, Prior) or isinstance(prior, Linked):
            raise DataError(
                f"The prior on {name!r} is {prior!r}. Use a distribution from pyrel.priors, such "
                "as Gamma(2, 1), or Fixed(2) for a known value."
            )
    return dict(priors)


def require_unknown(parameters: list[Parameter]) -> None:
    if all(parameter.fixed for parameter in parameters):
        raise DataError("Every parameter is Fixed, so there is nothing to fit. Free at least one.")


def describe(parameter: Parameter) -> str:
    """Word a prior for the summary, with any range that the model has added."""
    prior, name = parameter.prior, parameter.name.partition("[")[0]
    text = repr(prior)
    if isinstance(prior, _Power):
        text = "proportional to " + {-1.0: f"1/{name}", 1.0: name}[prior.exponent]
    lower, upper = parameter.limits
    limits = [f"at least {lower:g}"] * (lower > 1e-9) + [f"at most {upper:g}"] * (upper < 1e9)
    if limits:
        text += f", limited to {' and '.join(limits)} so that the posterior is sure to exist"
    return text
