"""The model and its priors, in words."""

import numpy as np

from pyrel.engine._description import Case
from pyrel.estimates._labels import chance_text, name_of
from pyrel.estimates._posterior import Posterior
from pyrel.estimates._summary import number, prior_lines
from pyrel.families._links import unlink
from pyrel.priors._base import Joint
from pyrel.priors._parameter import Parameter

_CLEAR = 0.95  # a probability from which a trend is stated


def priors(posterior: Posterior) -> list[list[str]]:
    """Return each prior's name, and what it says."""
    rows = []
    for name, text in prior_lines(posterior).items():
        # One line may stand for several parameters that have the same prior.
        alike = [p for p in posterior.description.parameters if p.name == name]
        alike += [p for p in posterior.description.parameters if p.wording() == text]
        rows.append([name, f"{text[:1].upper()}{text[1:]}. {_meaning(alike[0]) if alike else ''}"])
    return rows


def _meaning(parameter: Parameter) -> str:
    if parameter.fixed:
        return "It is taken as known, so the intervals do not allow for its being wrong."
    if isinstance(parameter.prior, Joint):
        return ""
    if not parameter.proper:
        return "This vague (improper) prior names no likely range, and leaves that to the data."
    with np.errstate(all="ignore"):
        low, middle, high = unlink(parameter.link, parameter.quantile([0.025, 0.5, 0.975]))
    return (
        f"Before the data, it was given a 95% chance of lying between {number(low, 3)} and "
        f"{number(high, 3)}, with a median of {number(middle, 3)}."
    )


def trend(posterior: Posterior, case: Case) -> str:
    """Say how the failure rate changes over the ages that the data saw."""
    y = posterior.description.y
    oldest = np.where(y.failed, y.upper, y.lower)[y.weight > 0].max()
    ages, ensemble = np.array([oldest / 10, oldest]), posterior.ensemble(case)
    with np.errstate(all="ignore"):
        change = np.diff(ensemble.sampled(lambda law: law.log_hazard(ages)))[:, 0]
    rises, falls = float(np.mean(change > 0)), float(np.mean(change < 0))
    if not (rises or falls):
        return "The model takes the failure rate to be the same at every age."
    which = f" for {name_of(case.labels)}" if case.labels else ""
    span = f"From age {number(ages[0], 3)} to {number(ages[1], 3)} the failure rate{which}"
    if max(rises, falls) < _CLEAR:
        return f"{span} may rise or fall: the probability that it rises is {rises:.0%}."
    way = "rises, as with wear-out" if rises > falls else "falls, as with early failures"
    return f"{span} {way} (probability {chance_text(max(rises, falls))})."
