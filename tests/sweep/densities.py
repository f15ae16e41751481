"""Likelihoods and priors from their definitions, in logs that hold far into the tails."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from sweep.grid import halve, within

EXTREME, NORMAL, LOGISTIC, ERLANG = range(4)  # laws of z = shape (log t - location)
POWER, GAMMA, INVERSE_GAMMA, GAUSS, GAUSS_OF_EXP = range(5)  # forms of a prior
REACH = 1e5  # how far a location's axis runs, in units of the larger of sigma and 1
LOG_ROOT_2PI = math.log(2 * math.pi) / 2


class Prior(NamedTuple):
    """A prior on v, the log of a positive parameter or a coefficient itself, up to a constant."""

    form: float = POWER
    a: float = 0.0
    b: float = 0.0
    centre: float = 0.0
    width: float = 0.0  # zero where there is no peak
    lower: float = -np.inf
    upper: float = np.inf
    per_sigma: float = 0.0

    @property
    def bounds(self):
        return self.lower, self.upper

    @property
    def anchors(self):
        near = [self.centre + self.width * k for k in (-3, -1, 0, 1, 3) if self.width]
        if np.isfinite(self.bounds).all():
            near += list(np.linspace(*self.bounds, 5))
        return near + [bound for bound in self.bounds if np.isfinite(bound)]

    def __call__(self, v):
        return log_prior(float(self.form), float(self.a), float(self.b), float(v))


def gamma(shape, log_rate):
    return Prior(GAMMA, shape, log_rate, math.log(shape) - log_rate, min(shape**-0.5, 3))


def describe(prior, positive=True):
    """Translate one of pyrel's priors. A fixed value has equal bounds."""
    name, log = type(prior).__name__.lstrip("_"), math.log
    match name, positive:
        case "FlatPerSigma", _:
            return Prior(per_sigma=1.0)
        case "Flat", False:
            return Prior()
        case "Normal", False:
            return Prior(GAUSS, prior.mean, prior.sd, prior.mean, prior.sd)
        case "Uniform", False:
            return Prior(lower=prior.lower, upper=prior.upper)
        case "Power", True:
            return Prior(a=prior.exponent + 1)
        case "Fixed", True:
            return Prior(lower=log(prior.value), upper=log(prior.value))
        case "Uniform" | "LogUniform", True:
            lower = log(prior.lower) if prior.lower > 0 else -np.inf
            return Prior(a=float(name == "Uniform"), lower=lower, upper=log(prior.upper))
        case "Gamma", True:
            return gamma(prior.shape, log(prior.rate))
        case "Exponential", True:
            return gamma(1.0, log(prior.rate))
        case "InverseGamma", True:
            centre, width = log(prior.scale / prior.shape), min(prior.shape**-0.5, 3)
            return Prior(INVERSE_GAMMA, prior.shape, log(prior.scale), centre, width)
        case "LogNormal", True:
            return Prior(GAUSS, prior.meanlog, prior.sdlog, prior.meanlog, prior.sdlog)
        case "Normal", True:
            peak = max(prior.mean, prior.sd)
            return Prior(GAUSS_OF_EXP, prior.mean, prior.sd, log(peak), prior.sd / peak)
    raise TypeError(f"The oracle does not know the prior {prior!r}.")


@njit
def exp(z):
    """Go on in a straight line where exp would overflow, so that a slope still points home."""
    return math.exp(z) if z < 100 else math.exp(100) * (z - 99)


@njit
def log_prior(form, a, b, v):
    if form == POWER:
        return a * v
    if form == GAMMA:
        return a * (v + b) - exp(v + b)
    if form == INVERSE_GAMMA:
        return a * (b - v) - exp(b - v)
    if form == GAUSS:
        return -(((v - a) / b) ** 2) / 2
    return v - ((exp(v) - a) / b) ** 2 / 2


@njit
def log_pdf(law, z):
    if law == EXTREME:
        return z - exp(z)
    if law == NORMAL:
        return -z * z / 2 - LOG_ROOT_2PI
    if law == LOGISTIC:
        return -abs(z) - 2 * math.log1p(math.exp(-abs(z)))
    return 2 * z - exp(z)


@njit
def log_sf(law, z):
    if law == EXTREME:
        return -exp(z)
    if law == NORMAL:
        if z < 30:
            return math.log(math.erfc(z / math.sqrt(2)) / 2)
        return -z * z / 2 - LOG_ROOT_2PI - math.log(z + 1 / (z + 2 / z))  # Mills' ratio
    if law == LOGISTIC:
        return -max(z, 0) - math.log1p(math.exp(-abs(z)))
    return math.log1p(exp(z)) - exp(z)


@njit
def log_cdf(law, z):
    if law in (NORMAL, LOGISTIC):
        return log_sf(law, -z)
    if law == EXTREME and z < -30:
        return z
    if law == ERLANG and z < -12:
        return 2 * z - math.log(2) - 2 / 3 * math.exp(z)
    return math.log(-math.expm1(log_sf(law, z)))


@njit
def log_chance(law, shape, location, lower, upper):
    """One unit's likelihood, from the logs of its ages; a density is that of the log life."""
    low, high = shape * (lower - location), shape * (upper - location)
    if lower == upper:
        return log_pdf(law, low) + math.log(shape)
    if upper == np.inf:
        return log_sf(law, low)
    if lower == -np.inf:
        return log_cdf(law, high)
    if low > 0:
        larger, smaller = log_sf(law, low), log_sf(law, high)
    else:
        larger, smaller = log_cdf(law, high), log_cdf(law, low)
    return larger + math.log(max(-math.expm1(smaller - larger), 1e-300))


def table(y, covariate=0.0):
    """Return distinct rows of log lower, log upper, log entry, covariate and count."""
    with np.errstate(divide="ignore"):
        rows = np.c_[np.log(np.c_[y.lower, y.upper, y.entry]), covariate + np.zeros(len(y))]
    distinct, index = np.unique(rows, axis=0, return_inverse=True)
    return np.c_[distinct, np.bincount(index.ravel(), y.weight)]


@njit
def fill(x, f, rows, law, shape, slope, prior, multiple):
    """Fill the gaps in f with the log posterior of the location x; `prior` is on multiple * x."""
    for j in range(len(x)):
        if np.isnan(f[j]):
            total = log_prior(prior[0], prior[1], prior[2], multiple * x[j])
            for i in range(len(rows)):
                location = x[j] + slope * rows[i, 3]
                term = log_chance(law, shape, location, rows[i, 0], rows[i, 1])
                if rows[i, 2] > -np.inf:
                    term -= log_sf(law, shape * (rows[i, 2] - location))
                total += rows[i, 4] * term
            total += math.log(abs(multiple)) + prior[7] * math.log(shape)
            f[j] = total if total > -1e200 else -1e200


@njit
def location_line(rows, law, shape, slope, prior, multiple, tolerance):
    """Return the nodes and log posterior of the location, given the shape and the slope."""
    first, last = np.inf, -np.inf
    for i in range(len(rows)):
        for age in rows[i, 0], rows[i, 1]:
            if abs(age) < np.inf:
                residual = age - slope * rows[i, 3]
                first, last = min(first, residual), max(last, residual)
    sigma, middle, far = 1 / shape, (first + last) / 2, REACH * max(1 / shape, 1) + last - first
    centre, width = prior[3] / multiple, prior[4] / abs(multiple)
    if width == 0:
        centre, width = middle, 0.0
    lower = min(prior[5] / multiple, prior[6] / multiple)
    upper = max(prior[5] / multiple, prior[6] / multiple)
    start, stop = max(lower, min(middle, centre) - far), min(upper, max(middle, centre) + far)
    start, stop = min(start, max(lower, stop - far)), max(stop, min(upper, start + far))
    ends = [start, start + (stop - start) / 10, stop - (stop - start) / 10, stop]
    near = [
        first - 30 * sigma,
        first - 2 * sigma,
        middle,
        last,
        last + 4 * sigma,
        last + 30 * sigma,
    ]
    x = within(
        np.array(ends + near + [centre - 2 * width, centre, centre + 2 * width]), start, stop
    )
    f, size = np.full(len(x), np.nan), 0
    while len(x) > size:
        size = len(x)
        fill(x, f, rows, law, shape, slope, prior, multiple)
        x, f = halve(x, f, tolerance, 0.0)
    return x, f, (lower, upper)


@njit
def weight_line(rows, log_rayleigh, log_erlang, a, b, tolerance):
    """Return the nodes and log posterior of the logit of a mixture's Beta(a, b) weight."""
    terms = np.zeros((len(rows), 4))
    for i in range(len(rows)):
        terms[i, 0] = log_chance(EXTREME, 2.0, -log_rayleigh / 2, rows[i, 0], rows[i, 1])
        terms[i, 1] = log_chance(ERLANG, 1.0, -log_erlang, rows[i, 0], rows[i, 1])
        if rows[i, 2] > -np.inf:
            terms[i, 2] = log_sf(EXTREME, 2 * rows[i, 2] + log_rayleigh)
            terms[i, 3] = log_sf(ERLANG, rows[i, 2] + log_erlang)
    constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    peak = math.log(a / b)
    start, stop = min(peak, 0) - 40 - 40 / a, max(peak, 0) + 40 + 40 / b
    x = within(np.array([start, -12.0, -4.0, -1.5, 0.0, 1.5, 4.0, 12.0, stop, peak]), start, stop)
    f, size = np.full(len(x), np.nan), 0
    while len(x) > size:
        size = len(x)
        for j in range(size):
            if np.isnan(f[j]):
                p, q = log_cdf(LOGISTIC, x[j]), log_sf(LOGISTIC, x[j])
                total = constant + a * p + b * q
                for i in range(len(rows)):
                    term = np.logaddexp(p + terms[i, 0], q + terms[i, 1])
                    if rows[i, 2] > -np.inf:
                        term -= np.logaddexp(p + terms[i, 2], q + terms[i, 3])
                    total += rows[i, 4] * term
                f[j] = total if total > -1e200 else -1e200
        x, f = halve(x, f, tolerance, 0.0)
    return x, f
