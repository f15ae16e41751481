"""What the decisions have in common."""

from typing import Any

import numpy as np

from pyrel._errors import DataError, ExtrapolationWarning, warn
from pyrel._types import Array
from pyrel.engine._description import Case
from pyrel.estimates._inference import Inference
from pyrel.estimates._labels import name_of
from pyrel.estimates._lives import ages
from pyrel.estimates._posterior import Posterior

_FAR = 2  # times the oldest age in the data


def likely_states(fit: Inference, case: Case | None = None, size: int = 10_000) -> Array:
    """Return equally likely arguments of a case's `lifetime`.

    They are the draws; or, where the posterior has a closed form, `size` of its quantiles.
    """
    if not isinstance(fit, Posterior):
        return fit.central_state()
    if case is None or case.rate is None:
        return fit.state
    return case.rate.log_quantile((np.arange(size) + 0.5) / size)[:, None]


def one_age(fit: Inference, value: Any, role: str) -> float:
    found = ages(fit, value, role=role)
    if len(found) != 1 or not found[0]:
        raise DataError(f"{role}={value!r} must be one age above zero.")
    return float(found[0])


def doubt_reach(fit: Inference, age: float, what: str) -> None:
    """Warn if a decision rests on ages far beyond any that the data saw."""
    y = fit.description.y
    oldest = np.where(y.failed, y.upper, y.lower)[y.weight > 0].max()
    if age > _FAR * oldest:
        warn(
            ExtrapolationWarning(
                f"{what} reaches age {age:.4g}, but the oldest unit in the data reached "
                f"{oldest:.4g}. It rests on the form of the distribution, and on no new way of "
                "failing setting in, which the intervals do not question."
            )
        )


def for_which(cases: list[Case]) -> str:
    """Name the conditions that a message is about, if they have names."""
    names = [name_of(case.labels) for case in cases if case.labels]
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f" (for {'; '.join(names[:3])}{more})" if names else ""
