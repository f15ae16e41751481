"""The parts of a regression, log T = x'b + offset + u + sigma e, and where `x` keeps each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyrel._types import Array
from pyrel.data._surv import Surv, checked_surv
from pyrel.families._location_scale import LogLinear

NEW_LOT = -1


@dataclass(frozen=True, eq=False)
class Predictors:
    """`x` has a column for each of `terms`, the offset, one for each of `sigmas`, and the lot.

    All but the first are left out where the model has no use for them. A state has the `terms`,
    the `sigmas`, the family's further parameters, and the log of `sd`.
    """

    family: type[LogLinear]
    terms: Sequence[str]
    sigmas: Sequence[str] = ("sigma",)
    """The parameters whose values in a state, times `z`, give log sigma. With none, sigma is 1."""
    strata: bool = False
    """Whether each of `sigmas` is the sigma of some rows, and not a coefficient of log sigma."""
    observed: Array | None = None
    """If sigma varies, the least, the typical and the greatest row of `z`."""
    has_offset: bool = False
    sd: str | None = None
    """The name of the SD of u, if units come in lots."""

    @property
    def varying(self) -> bool:
        return self.observed is not None

    @property
    def plain(self) -> bool:
        """Whether the units are independent, and share one sigma."""
        return not (self.varying or self.sd)

    @property
    def sigma_columns(self) -> slice:
        """Where a state has the `sigmas`."""
        return slice(len(self.terms), len(self.terms) + len(self.sigmas))

    def design(self, x: Array) -> Array:
        return x[:, : len(self.terms)]

    def offset(self, x: Array) -> Array:
        return x[:, len(self.terms)] if self.has_offset else np.zeros(len(x))

    def z(self, x: Array) -> Array:
        first = len(self.terms) + self.has_offset
        size = len(self.sigmas)
        return x[:, first : first + size] if self.varying else np.ones((len(x), size))

    def lot(self, x: Array) -> Array:
        """Return the number of each unit's lot, or `NEW_LOT`."""
        return x[:, -1].astype(np.intp)

    def without_offset(self, y: Surv, x: Array) -> Surv:
        """Return the ages that the units would have had with no offset."""
        if not self.has_offset:
            return y
        factor = np.exp(-self.offset(x))
        return checked_surv(y.lower * factor, y.upper * factor, y.entry * factor, y.weight)

    def typical_log_sigma(self, state: Array) -> Array:
        """Return the log of the geometric mean of sigma, over the strata or the units."""
        own = state[:, self.sigma_columns]
        return own.sum(axis=1) if self.observed is None else own @ self.observed[1]

    def lifetime(self, state: Array, x: Array, u: Array | None = None) -> LogLinear:
        own, design = state[:, : len(self.terms)], self.design(x)
        # NumPy is fastest if the longer side lies along memory.
        location = (design @ own.T).T if len(state) > len(x) else own @ design.T
        if self.has_offset:
            location += self.offset(x)
        if u is not None:
            location += u
        own, end = state[:, self.sigma_columns], self.sigma_columns.stop
        shape = np.exp(-(own @ self.z(x).T if self.varying else own)) if self.sigmas else 1.0
        further = [state[:, [end + i]] for i in range(len(self.family.further))]
        return self.family(location, shape, *further)
