"""A parameter on its unbounded scale, with its prior there."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import special

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.priors import Fixed, Prior, _Kernel

Link = Literal["log", "logit", "identity"]

_DOMAIN = {"log": (0.0, math.inf), "logit": (0.0, 1.0), "identity": (-math.inf, math.inf)}


def link(name: Link, x: Any) -> Any:
    """Map a parameter to the whole line."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(x) if name == "log" else special.logit(x) if name == "logit" else x


def unlink(name: Link, v: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.exp(v) if name == "log" else special.expit(v) if name == "logit" else v


def log_jacobian(name: Link, v: Array) -> Array:
    """Return the log derivative of `unlink`."""
    if name == "logit":
        return special.log_expit(v) + special.log_expit(-v)
    return v if name == "log" else np.zeros_like(v)


@dataclass(frozen=True)
class Parameter:
    """Everything below is in terms of v = link(x).

    `limits` are bounds that the model adds, where the prior alone leaves the posterior improper.
    `unit` is a distance in v over which the likelihood may change much.
    """

    name: str
    link: Link
    prior: Prior
    limits: tuple[float, float] = (-math.inf, math.inf)
    unit: float = 1.0

    def __post_init__(self) -> None:
        (lower, upper), (least, most) = self.support, _DOMAIN[self.link]
        if not (least < lower == upper < most if self.fixed else lower < upper):
            raise DataError(
                f"The prior {self.prior} leaves no possible value for {self.name!r}, which lies "
                f"between {max(least, self.limits[0]):g} and {min(most, self.limits[1]):g}."
            )

    @cached_property
    def kernel(self) -> _Kernel:
        return self.prior._kernel()

    @property
    def fixed(self) -> bool:
        return isinstance(self.prior, Fixed)

    @property
    def support(self) -> tuple[float, float]:
        """The range of x."""
        least, most = _DOMAIN[self.link]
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
        return None if others or self.support != _DOMAIN["log"] else (k.power + 1, k.rate)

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
        return np.array([*self.kernel[:8], *link("log", np.array(self.support))])

    def log_density(self, v: Array) -> Array:
        """Return the log prior density of v inside the bounds, before any truncation."""
        k = self.kernel
        if self.fixed:
            return np.zeros_like(v)
        with np.errstate(all="ignore"):
            x = unlink(self.link, v)
            total = k.constant + log_jacobian(self.link, v)
            if k.power or k.log_precision:
                log_x = v if self.link == "log" else special.log_expit(v)
                log_x = np.log(v) if self.link == "identity" else log_x
                total = total + k.power * log_x - k.log_precision * (log_x - k.log_centre) ** 2 / 2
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
        if self.fixed:
            return 0.0
        above = self.prior._call("logsf", np.array(self.support))
        return float(above[0] + np.log(-np.expm1(above[1] - above[0])))

    def quantile(self, p: Any) -> Array:
        """Return quantiles of v under a proper prior, kept finite."""
        if self.fixed:
            return np.full(np.shape(p), self.bounds[0])
        most, least = self.prior._call("sf", np.array(self.support))
        v = link(self.link, self.prior._call("isf", most + (least - most) * np.asarray(p)))
        return v if self.link == "identity" else np.clip(v, -700, 700)

    def approximation(self) -> tuple[float, float]:
        """Return the mean and precision of a normal that pulls on v about as the prior does.

        Priors that only bound v, and vague ones, have precision zero.
        """
        k = self.kernel
        if not (k.rate or k.inverse_rate or k.complement or k.log_precision or k.precision):
            return 0.0, 0.0
        low, middle, high = self.quantile([0.16, 0.5, 0.84])
        return (float(middle), float(4 / (high - low) ** 2)) if -700 < low < high else (0.0, 0.0)

    def inside(self, v: Any) -> Any:
        """Move v, if need be, to just inside the bounds."""
        lower, upper = self.bounds
        margin = min(self.unit, upper - lower) / 100
        return np.clip(v, lower + margin, upper - margin)

    def _softness(self) -> float:
        return min(self.unit, (self.bounds[1] - self.bounds[0]) / 4)

    def constrain(self, z: Array) -> tuple[Array, Array]:
        """Map the whole line into the bounds; return v and the log prior density of z.

        The map is the identity far from both bounds, so it keeps a posterior's shape there.
        """
        lower, upper = self.bounds
        if self.fixed:
            return np.full_like(z, lower), np.zeros_like(z)
        soft, v = self._softness(), z
        jacobian = np.full_like(z, math.log(-math.expm1((lower - upper) / soft)))
        if lower > -math.inf:
            past = special.log_expit((z - lower) / soft)
            v, jacobian = v - soft * past, jacobian + past
        if upper < math.inf:
            past = special.log_expit((upper - z) / soft)
            v, jacobian = v + soft * past, jacobian + past
        v = np.clip(v, lower, upper)
        return v, self.log_density(v) + jacobian

    def release(self, v: Any) -> Array:
        """Invert `constrain`, moving v inside the bounds first."""
        if self.fixed:
            return np.zeros_like(v)
        (lower, upper), soft, v = self.bounds, self._softness(), self.inside(v)
        return v + soft * np.log(np.expm1((lower - v) / soft) / np.expm1((v - upper) / soft))
