"""A parameter on its unbounded scale, with its prior there."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.families._links import DOMAIN, LARGEST_LOG, Link, link, log_jacobian, unlink
from pyrel.priors._base import FlatPerSigma, Joint, Kernel, Power, Prior
from pyrel.priors._distributions import Fixed


@dataclass(frozen=True)
class Parameter:
    """Everything below is in terms of v = link(x).

    `limits` keep x within what floating point can work with.
    """

    name: str
    link: Link
    prior: Prior
    limits: tuple[float, float] = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        (lower, upper), (least, most) = self.support, DOMAIN[self.link]
        if not (least < lower == upper < most if self.fixed else lower < upper):
            raise DataError(
                f"The prior {self.prior} leaves no possible value for {self.name!r}, which lies "
                f"between {max(least, self.limits[0]):g} and {min(most, self.limits[1]):g}."
            )

    @cached_property
    def kernel(self) -> Kernel:
        if self.per_sigma and self.link == "log":  # the location is the log of a scale
            return Kernel(power=-1.0)
        return self.prior._kernel()

    @property
    def fixed(self) -> bool:
        return isinstance(self.prior, Fixed)

    @property
    def proper(self) -> bool:
        return self.prior._proper

    @property
    def per_sigma(self) -> bool:
        return isinstance(self.prior, FlatPerSigma)

    @cached_property
    def typical(self) -> float:
        """A value of v in the bulk of a proper prior, or else the nearest possible one."""
        lower, upper = self.support
        if self.fixed or lower < self.kernel.typical < upper:
            least, most = self.bounds
            return min(max(float(link(self.link, self.kernel.typical)), least), most)
        # Such as a normal prior about zero, on a positive parameter.
        return float(self.quantile([0.5])[0])

    @cached_property
    def support(self) -> tuple[float, float]:
        """The range of x."""
        least, most = DOMAIN[self.link]
        return (
            max(self.kernel.lower, least, self.limits[0]),
            min(self.kernel.upper, most, self.limits[1]),
        )

    @cached_property
    def bounds(self) -> tuple[float, float]:
        lower, upper = self.support
        return float(link(self.link, lower)), float(link(self.link, upper))

    def limited(self, lower: float, upper: float) -> "Parameter":
        return replace(self, limits=(lower, upper))

    def conjugate(self) -> tuple[float, float] | None:
        """Return the shape and rate if the prior is a gamma, counting 1/x as Gamma(0, 0)."""
        k = self.kernel
        others = k.inverse_rate or k.complement or k.log_precision or k.precision
        return None if others or self.support != DOMAIN["log"] else (k.power + 1, k.rate)

    def beta(self) -> tuple[float, float] | None:
        """Return the two shapes if the prior is a beta, as Uniform(0, 1) is."""
        k = self.kernel
        others = k.rate or k.inverse_rate or k.log_precision or k.precision
        return None if others or self.support != (0, 1) else (k.power + 1, k.complement + 1)

    @property
    def log_concave(self) -> bool:
        """Whether the prior density of log x is log-concave."""
        return not self.kernel.precision and self.kernel.complement >= 0

    def decay(self) -> tuple[float, float]:
        """Return the rates at which the log density of log x falls, towards 0 and infinity."""
        k = self.kernel
        return (
            math.inf if k.lower > 0 or k.log_precision or k.inverse_rate else k.power + 1,
            math.inf
            if k.upper < math.inf or k.log_precision or k.rate or k.precision
            else -k.power - 1,
        )

    def row(self) -> Array:
        """Return the prior for compiled code: its coefficients, then the bounds of log x."""
        return np.array([*self.kernel[1:9], *link("log", np.array(self.support))])

    def log_density(self, v: Array) -> Array:
        """Return the log prior density of v inside the bounds, before any truncation."""
        k = self.kernel
        if self.fixed:
            return np.zeros_like(v)
        with np.errstate(all="ignore"):
            needed = k.complement or k.rate or k.inverse_rate or k.precision
            x = unlink(self.link, v) if needed else v
            total = k.constant + log_jacobian(self.link, v)
            if k.power or k.log_precision:
                log_x = special.log_expit(v) if self.link == "logit" else v
                log_x = np.log(v) if self.link == "identity" else log_x
                total = total + k.power * log_x
                if k.log_precision:
                    total = total - k.log_precision * (log_x - k.log_centre) ** 2 / 2
            if k.complement:
                rest = special.log_expit(-v) if self.link == "logit" else np.log1p(-x)
                total = total + k.complement * rest
            if k.rate:
                total = total - k.rate * x
            if k.inverse_rate:
                total = total - k.inverse_rate / x
            if k.precision:
                total = total - k.precision * (x - k.centre) ** 2 / 2
        return total

    def log_mass(self) -> float:
        """Return the log of the share of a proper prior that lies inside the bounds."""
        if self.fixed or isinstance(self.prior, Joint):
            return 0.0
        above = self.prior._call("logsf", np.array(self.support))
        return float(above[0] + np.log(-np.expm1(above[1] - above[0])))

    def quantile(self, p: Any) -> Array:
        """Return quantiles of v under a proper prior, kept finite."""
        if self.fixed or isinstance(self.prior, Joint):  # of which one value is all that is known
            return np.full(np.shape(p), self.typical)
        whole = self.support == (self.kernel.lower, self.kernel.upper)
        most, least = (1.0, 0.0) if whole else self.prior._call("sf", np.array(self.support))
        v = link(self.link, self.prior._exceeded(most + (least - most) * np.asarray(p)))
        return v if self.link == "identity" else np.clip(v, -LARGEST_LOG, LARGEST_LOG)

    def cdf(self, v: Array) -> Array:
        """Return the distribution function of a proper prior, before any truncation."""
        return self.prior._call("cdf", unlink(self.link, v))

    def surprise(self, v: Array) -> Array:
        """Return how far the log prior at v is below its typical height.

        A prior that is flat on either scale, x or v, is meant to be vague, so the lesser counts.
        """
        points = np.concatenate([v, [self.typical]])
        heights, jacobians = self.log_density(points), log_jacobian(self.link, points)
        drop, stretch = heights[-1] - heights[:-1], jacobians[:-1] - jacobians[-1]
        inside = (v >= self.bounds[0]) & (v <= self.bounds[1])
        return np.where(inside, np.maximum(np.minimum(drop, drop + stretch), 0), np.inf)

    def wording(self) -> str:
        """Word the prior for a summary."""
        name = self.name.partition("[")[0]
        if isinstance(self.prior, Power):
            return "proportional to " + {-1.0: f"1/{name}", 1.0: name}[self.prior.exponent]
        return "flat in the log rate" if self.per_sigma and self.link == "log" else repr(self.prior)
