"""A population of which only a fraction can fail: R(t) = 1 - fraction F(t)."""

from typing import Any

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.families._lifetime import Lifetime, log1mexp, log_add


class LimitedLifetime(Lifetime):
    """A unit follows `defective` with probability expit(`logit`), and otherwise never fails."""

    def __init__(self, logit: Array, defective: Lifetime) -> None:
        self.defective, self._logit = defective, logit
        self.log_fraction = special.log_expit(logit)

    def logpdf(self, t: Array) -> Array:
        return self.log_fraction + self.defective.logpdf(t)

    def logcdf(self, t: Array) -> Array:
        return self.log_fraction + self.defective.logcdf(t)

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self.log_fraction + self.defective.log_between(lower, upper)

    def steepness(self) -> Any:
        return self.defective.steepness()

    def logsf(self, t: Array) -> Array:
        own = self.defective.logsf(t)
        lost = np.exp(self.log_fraction) * np.expm1(own)
        if np.all(lost > -0.999):
            return np.log1p(lost)
        # Where nearly all have failed, 1 + lost cancels.
        late = log_add(special.log_expit(-self._logit), self.log_fraction + own)
        return np.where(lost > -0.999, np.log1p(lost), late)

    def log_still_defective(self, t: Array) -> Array:
        """Return the log of the share of the survivors at each age that are defective."""
        return special.log_expit(self._logit + self.defective.logsf(t))

    def log_hazard(self, t: Array) -> Array:
        return np.fmax(self.log_still_defective(t) + self.defective.log_hazard(t), -np.inf)

    def log_age(self, logsf: Array) -> Array:
        failed = log1mexp(logsf) - self.log_fraction  # among the defective units
        return np.where(failed < 0, self.defective.log_age(log1mexp(failed)), np.inf)

    def log_mean(self, given: float = 0.0) -> Array:
        return np.full(self.log_fraction.shape, np.inf)
