"""The generalised gamma of Prentice (1974), as in R's flexsurv, and the gamma.

log T = location + z / shape, where z = log(Q^2 G) / Q and G ~ Gamma(1 / Q^2, 1). Q = 1 is the
Weibull, Q = 1 / shape the gamma, and the limit at Q = 0 the lognormal. Changing the sign of Q
changes that of z, so the tails are worked out for q = |Q| alone.

Every formula is arranged so that it does not cancel as Q goes to zero. In them w = q z, and
r^2 / 2 = (exp(w) - 1 - w) / q^2 is how far the log density has fallen from its mode.
"""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from pyrel._types import Array
from pyrel.families._lifetime import log1mexp
from pyrel.families._location_scale import LogLinear

_NEARLY_NORMAL = 0.01  # below this q, two terms of Temme's expansion are right to 1e-12
_FAR, _TERMS = 72.0, 12  # past this fall, so many terms of a continued fraction are exact
_NEGLIGIBLE = 40.0  # exp(-40) is lost beside 1
_MOST_STEPS, _SETTLED = 60, 1e-9  # of Newton's method, whose next error is this one's square

_EXP_SERIES = [1 / math.factorial(n) for n in range(2, 10)]  # of (exp(w) - 1 - w) / w^2
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]  # of q^2, q^6, q^10, ...
# Temme's c0 and c1 as series in q r, which is under 0.12 where they are used (DLMF 8.12).
_C0 = [-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600]
_C1 = [-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860]


class GeneralisedGammaLifetime(LogLinear):
    name = "gengamma"
    further: ClassVar[tuple[str, ...]] = ("Q",)
    escape = np.inf  # with Q below zero its tail is Pareto's, as a loglogistic's is

    def __init__(self, location: Any, shape: Any, q: Any) -> None:
        super().__init__(location, shape)
        self.q = np.asarray(q, dtype=float)
        self._sign = np.where(self.q < 0, -1.0, 1.0)

    def parameters(self) -> tuple[Any, ...]:
        return (self.location, self.shape, self.q)[: 2 + len(self.further)]

    def steepness(self) -> Any:
        return self.shape * np.maximum(np.abs(self.q), 1.0)

    def error_logpdf(self, z: Array) -> Array:
        return _log_peak(self.q) - _fall(z, self.q)

    def error_logsf(self, z: Array) -> Array:
        return _log_tail(z * self._sign, np.abs(self.q), upper=self._sign > 0)

    def error_logcdf(self, z: Array) -> Array:
        return _log_tail(z * self._sign, np.abs(self.q), upper=self._sign < 0)

    def error_log_hazard(self, z: Array) -> Array:
        hazard = self.error_logpdf(z) - self.error_logsf(z)
        z, q = np.broadcast_arrays(z, self.q)
        far = (z > 0) & (_fall(z, q) > _FAR)  # where that difference cancels
        hazard[far] = _log_far_ratio(np.where(q[far] < 0, -z[far], z[far]), np.abs(q[far]))
        return hazard

    def error_at(self, logsf: Array) -> Array:
        # Solve in the smaller tail. Its log is concave, so Newton's method never overshoots from
        # outside, and Chernoff's bound, tail <= exp(-r^2 / 2), gives a start there.
        late = logsf < -math.log(2)
        wanted = np.where(late, logsf, log1mexp(logsf))
        side, q = np.where(late, 1.0, -1.0), self.q
        outward = GeneralisedGammaLifetime(0.0, 1.0, side * q)
        z = np.sqrt(-2 * wanted) - wanted * np.abs(q)
        z = np.where(outward.q > 0, np.log1p(np.abs(q) * z) / np.abs(q), z)
        for _ in range(_MOST_STEPS):
            step = (outward.error_logsf(z) - wanted) * np.exp(-outward.error_log_hazard(z))
            z = z + step
            if not (np.abs(step) > _SETTLED * (1 + np.abs(z))).any():
                break
        return side * np.where(wanted == -np.inf, np.inf, z)

    def log_hazard(self, t: Array) -> Array:
        hazard = self.error_log_hazard(self.standardise(t)) + np.log(self.shape) - np.log(t)
        if np.all(t > 0):
            return hazard
        power = self.shape / self.q  # near age zero, F(t) is proportional to t^power
        level = np.log(self.shape) + _log_peak(self.q) + self.q**-2 - power * self.location
        at_zero = np.where(self.q > 0, level + special.xlogy(power - 1, 0.0), -np.inf)
        return np.where(t > 0, hazard, at_zero)

    def log_mean(self, given: float = 0.0) -> Array:
        # Weighting the error's density by exp(sigma z) gives another of the family, moved to
        # `centre` and narrowed by `root`.
        sigma, q = 1 / self.shape, self.q
        root = np.sqrt(1 + sigma * q)
        centre = np.where(q == 0, sigma, np.log1p(sigma * q) / q)
        tilted = GeneralisedGammaLifetime(
            self.location + sigma * centre, self.shape * root, q / root
        )
        mean = tilted.location + self.error_logpdf(centre) - _log_peak(tilted.q) - np.log(root)
        if given:
            age = np.array([given])
            early = mean + tilted.logsf(age) - self.logsf(age)
            late = np.log(given) + self.log_hazard(age) - tilted.log_hazard(age)
            mean = np.where(self.standardise(age) > 0, late, early)
        return np.where(sigma * q > -1, mean, np.inf)


class GammaLifetime(GeneralisedGammaLifetime):
    """The gamma with mean exp(location) and coefficient of variation 1 / `shape`.

    In R's ``dgamma`` its shape is ``shape**2``, and its rate ``shape**2 / exp(location)``.
    """

    name, escape, stretch, further = "gamma", 1.0, 2, ()

    def __init__(self, location: Any, shape: Any) -> None:
        super().__init__(location, shape, 1 / shape)


def _log_peak(q: Array) -> Array:
    """Return the log density at z = 0."""
    k = q**-2.0
    by_stirling = -math.log(2 * math.pi) / 2 - q**2 * polyval(q**4, _STIRLING)
    return np.where(k > 15, by_stirling, (k - 0.5) * np.log(k) - k - special.gammaln(k))


def _fall(z: Array, q: Array) -> Array:
    """Return r^2 / 2."""
    z, w = np.broadcast_arrays(z, q * z)
    fall = np.asarray((np.expm1(w) - w) / q**2)
    small = np.abs(w) < 0.05
    fall[small] = z[small] ** 2 * polyval(w[small], _EXP_SERIES)
    fall[np.isinf(z)] = np.inf
    return fall


def _log_tail(z: Array, q: Array, upper: Array) -> Array:
    """Return the log probability above z where `upper`, and elsewhere below it."""
    fall, peak = _fall(z, q), _log_peak(q)
    z, q, peak = np.broadcast_arrays(z, q, peak)
    w, outer = q * z, np.full(z.shape, np.nan)  # the tail on the side away from the mode

    far = (fall > _FAR) | (w < -_NEGLIGIBLE)
    outer[far] = peak[far] - fall[far] - _log_far_ratio(z[far], q[far])
    outer[fall == np.inf] = -np.inf

    normal = ~far & (q < _NEARLY_NORMAL)
    r, small = np.copysign(np.sqrt(2 * fall[normal]), z[normal]), q[normal]
    skew = small * (polyval(small * r, _C0) + small**2 * polyval(small * r, _C1))
    skew *= np.exp(-fall[normal]) / math.sqrt(2 * math.pi)
    outer[normal] = np.log(special.ndtr(-np.abs(r)) + np.where(z[normal] > 0, skew, -skew))

    for side, incomplete in ((z > 0, special.gammaincc), (z <= 0, special.gammainc)):
        usual = side & ~far & ~normal
        k = q[usual] ** -2.0
        outer[usual] = np.log(incomplete(k, k * np.exp(w[usual])))
    return np.where((z > 0) == upper, outer, log1mexp(outer))


def _log_far_ratio(z: Array, q: Array) -> Array:
    """Return the log of the density over the outer tail, by the incomplete gamma's fractions.

    At q = 0 both are Laplace's fraction for the normal.
    """
    w = q * z
    slope, growth, above = np.abs(z) * special.exprel(w), np.exp(w), z > 0
    rest = np.zeros(len(z))
    for n in range(_TERMS, 0, -1):
        numerator = n * np.where(above, 1 - n * q**2, growth)
        rest = numerator / (slope + q * np.where(above, 2 * n + 1, n) + rest)
    return np.where(w > 2 * _NEGLIGIBLE, w - np.log(q), np.log(slope + q * above + rest))
