"""Pareto smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024).

A unit is left out by weighting each draw by one over its likelihood. The largest weights give way
to the quantiles of a generalised Pareto distribution, fitted to them by Zhang and Stephens' (2009)
method. Many rows are smoothed at once, and nothing but their tails is sorted.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pyrel._types import Array

_NEGLIGIBLE = 1e-3  # in a log likelihood; a unit censored very young may vary by less
_PRIOR_K, _PRIOR_SIZE = 0.5, 10  # k is shrunk towards this, as if by so many more weights
_LEAST_CANDIDATES = 30  # in the grid over which the Pareto's parameter is averaged
_FACTORS = 4  # that share one logarithm; with more, their product would lose digits


class Scores(NamedTuple):
    """For each row, its log predictive density left out of the fit and in it, and its Pareto k."""

    left_out: Array
    fitted: Array
    k: Array


def smoothed(likelihood: Array, scored: Array | None = None) -> Scores:
    """Score rows from their log likelihoods, rows by draws.

    The densities are of what is `scored`, if that is only part of what was seen.
    """
    draws = likelihood.shape[1]
    size = math.ceil(min(draws / 5, 3 * math.sqrt(draws)))
    with np.errstate(all="ignore"):
        lowest, body, fitted = _split(likelihood, size)
        least, cutoff = lowest[:, 0], lowest[:, -1]
        logs = least[:, None] - lowest  # of the weights, the largest of which is 1
        # A row whose weights are all but equal has no tail to smooth, and needs none.
        varying = cutoff - least > _NEGLIGIBLE
        for row in np.flatnonzero(~varying):
            varying[row] = np.count_nonzero(likelihood[row] > least[row] + _NEGLIGIBLE) >= draws / 2
        tail, k = logs[:, :size].copy(), np.zeros(len(logs))
        if varying.any():
            tail[varying], k[varying] = _smoothed_tail(logs[varying])
        if scored is None:
            # Outside the tail, a weight times its likelihood is the same for every draw.
            rest = np.full(len(k), math.log(draws - size))
            weighted = least + _log_sum(np.column_stack([tail - logs[:, :size], rest]))
        else:
            logs = least[:, None] - likelihood
            np.put_along_axis(logs, np.argsort(likelihood, axis=1)[:, :size], tail, axis=1)
            weighted, fitted = _log_sum(scored + logs), _log_sum(scored)
        total = np.log(body + np.exp(tail).sum(axis=1))
    return Scores(weighted - total, fitted - math.log(draws), k)


def _split(likelihood: Array, size: int) -> tuple[Array, Array, Array]:
    """Return each row's tail and cutoff in order, its weight outside the tail, and its log sum."""
    lowest, (body, fitted) = np.empty((len(likelihood), size + 1)), np.empty((2, len(likelihood)))
    for row, logs in enumerate(likelihood):  # one at a time, to stay in the processor's cache
        work = np.partition(logs, size)
        lowest[row] = work[: size + 1]
        least = lowest[row].min()
        weights = np.exp(np.subtract(least, work, out=work), out=work)
        body[row] = weights[size:].sum()
        fitted[row] = least + np.log(np.reciprocal(weights, out=work).sum())
    if (overflowed := fitted == np.inf).any():
        fitted[overflowed] = _log_sum(likelihood[overflowed])
    return np.sort(lowest, axis=1), body, fitted


def _log_sum(logs: Array) -> Array:
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))


def _smoothed_tail(logs: Array) -> tuple[Array, Array]:
    """From descending log weights that end with the cutoff, return the others smoothed, and k."""
    size, cutoff = logs.shape[1] - 1, np.exp(logs[:, -1:])
    k, scale = _pareto(np.exp(logs[:, :size]) - cutoff)
    hazard = -np.log((np.arange(size) + 0.5) / size)
    quantiles = scale[:, None] * np.expm1(k[:, None] * hazard) / k[:, None]
    # No Pareto fits a tail that is largely one value, or that underflows. It is left as it is.
    fitted = np.isfinite(k)
    tail = np.where(fitted[:, None], np.log(cutoff + quantiles).clip(max=0), logs[:, :size])
    return tail, np.where(fitted, k, np.inf)


def _pareto(excess: Array) -> tuple[Array, Array]:
    """Fit each descending row. With theta = k / scale, the likeliest k is mean log(1 + theta x)."""
    size = excess.shape[1]
    count = _LEAST_CANDIDATES + math.isqrt(size)
    quartile = excess[:, [size - int(size / 4 + 0.5)]]
    x = excess / quartile
    thetas = (np.sqrt(count / (np.arange(count) + 0.5)) - 1) / 3 - 1 / x[:, :1]
    ks = _log_product(thetas, x) / size
    profile = size * (np.log(thetas / ks) - ks - 1)
    theta = (special.softmax(profile, axis=1) * thetas).sum(axis=1)
    k = np.log1p(theta[:, None] * x).mean(axis=1)
    return (size * k + _PRIOR_SIZE * _PRIOR_K) / (size + _PRIOR_SIZE), quartile[:, 0] * k / theta


def _log_product(thetas: Array, x: Array) -> Array:
    """Return the sum over a row of x of log(1 + theta x), for each in its row of thetas.

    Logarithms are dear, so the factors are first multiplied out, into polynomials in theta.
    """
    factors = np.pad(x, [(0, 0), (0, -x.shape[1] % _FACTORS)]).reshape(len(x), _FACTORS, -1)
    coefficients = np.zeros((len(x), _FACTORS + 1, factors.shape[2]))
    coefficients[:, 0] = 1.0
    for i in range(_FACTORS):
        coefficients[:, 1 : i + 2] += coefficients[:, : i + 1] * factors[:, [i]]
    powers = np.vander(thetas.ravel(), _FACTORS + 1, increasing=True)
    products = powers.reshape(*thetas.shape, -1) @ coefficients
    return np.log(products, out=products).sum(axis=2)
