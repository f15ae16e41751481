"""Posterior quantiles at `LEVELS` by quadrature, with none of pyrel's samplers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from pyrel import Surv
from pyrel._types import Array
from tests import quadrature
from tests.quadrature import Axis, Marginal

# No lower, because an eighth of the hierarchical `prior_rate` lies below the smallest double.
LEVELS = np.array([0.2, 0.5, 0.95])
Quantiles = dict[str, Array]


def weibull(times: Array, paper: bool) -> Quantiles:
    """Complete lives, under the paper's priors or 1 / (shape scale). The rate is a gamma."""
    marginal, shape, size, log_sum = _weibull_shape(times, paper)
    return {
        "shape": marginal.quantile(LEVELS),
        "scale": np.exp(-_log_gamma(marginal.mass, size, log_sum, 1 - LEVELS, shape)),
        "rate": np.exp(_log_gamma(marginal.mass, size, log_sum, LEVELS)),
    }


def b10_below(times: Array, ages: Array) -> Array:
    """Return the probability that the B10 life is below each age, under 1 / (shape scale)."""
    marginal, shape, size, log_sum = _weibull_shape(times, paper=False)
    log_rates = np.log(-np.log(0.9)) - np.outer(np.log(ages), shape)
    return special.gammaincc(size, np.exp(np.minimum(log_rates + log_sum, 700))) @ marginal.mass


def _weibull_shape(times: Array, paper: bool) -> tuple[Marginal, Array, float, Array]:
    """Return the shape's marginal and its nodes, and the rate's gamma shape and log rates there."""
    n, log_t = len(times), np.log(times)
    a, b, largest = (1e-5, 1e-5, 7) if paper else (0, 0, 100)
    guess = np.log(np.pi / np.sqrt(6) / log_t.std())
    axis = Axis.around(guess, n**-0.5, np.log(0.01), np.log(largest), 2000)
    shape = np.exp(axis.x)
    log_sum = special.logsumexp(np.outer(shape, log_t), axis=1)
    if b:
        log_sum = np.logaddexp(log_sum, np.log(b))
    # In log shape and the rate, the default prior is 1 / (shape rate), and the paper's has shape.
    power = n + 1 if paper else n - 1
    log_mass = power * axis.x + shape * log_t.sum() - (n + a) * log_sum + axis.log_width
    return Marginal(axis, log_mass), shape, n + a, log_sum


def hierarchical(y: Surv) -> Quantiles:
    """The paper's priors, with ``prior_rate`` integrated out."""
    c, a, b = 100, 1e-7, 1e-7
    centre = -np.log(np.average(y.lower, weights=y.weight))
    rates = Axis.around(centre, 0.3, centre - 4, centre + 4)
    shapes = Axis.around(-np.log(c), 1, -16, 0)
    u, v = np.ix_(rates.x, shapes.x)
    rate, alpha = np.exp(u), np.exp(v)
    log_mass = (
        quadrature.log_likelihood(y, lambda _, t: u - rate * t, lambda _, t: -rate * t)
        + special.gammaln(alpha + a)
        - special.gammaln(alpha)
        + alpha * u
        - (alpha + a) * np.log(rate + b)
        + (v - c * alpha)
        + np.add.outer(rates.log_width, shapes.log_width)
    )
    mass = special.softmax(log_mass)
    return {
        "rate": Marginal(rates, special.logsumexp(log_mass, axis=1)).quantile(LEVELS),
        "prior_shape": Marginal(shapes, special.logsumexp(log_mass, axis=0)).quantile(LEVELS),
        "prior_rate": np.exp(_log_gamma(mass, alpha + a, np.log(rate + b), LEVELS)),
    }


def mixture(y: Surv, priors: Mapping[str, Any]) -> Quantiles:
    return {name: found.quantile(LEVELS) for name, found in quadrature.mixture(y, priors).items()}


def ordered(times: pd.Series, labels: pd.Series, order: list[int]) -> Quantiles:
    """The paper's prior, whose density in log shape is shape^2."""
    groups = labels.map(order.index).to_numpy()
    shape, scales = quadrature.ordered_weibull(
        Surv(times), groups, lambda u: 2 * u, [None] * len(order), least_shape=0.2
    )
    marginals = {f"scale[{label}]": scale for label, scale in zip(order, scales, strict=True)}
    return {name: found.quantile(LEVELS) for name, found in (marginals | {"shape": shape}).items()}


def regression(times: Array, x: Array, term: str) -> Quantiles:
    """Complete Weibull lives, a flat slope and 1 / sigma. exp(-intercept / sigma) is a gamma."""
    n, log_t = len(times), np.log(times)
    (guess, _), covariance = np.polyfit(x, log_t, 1, cov=True)
    error = np.sqrt(covariance[0, 0])
    slopes = Axis.around(guess, error, guess - 12 * error, guess + 12 * error, 300, lambda b: b)
    spread = np.log(np.std(log_t - guess * x))
    sigmas = Axis.around(spread, 0.3, spread - 2, spread + 2, 300)
    slope, log_sigma = np.ix_(slopes.x, sigmas.x)
    shape = np.exp(-log_sigma)
    z = (log_t - slope[..., None] * x) * shape[..., None]
    log_sum = special.logsumexp(z, axis=-1)
    log_mass = z.sum(axis=-1) - n * log_sum - (n - 1) * log_sigma
    log_mass += np.add.outer(slopes.log_width, sigmas.log_width)
    return {
        "Intercept": -_log_gamma(special.softmax(log_mass), n, log_sum, 1 - LEVELS, shape),
        term: Marginal(slopes, special.logsumexp(log_mass, axis=1)).quantile(LEVELS),
        "sigma": Marginal(sigmas, special.logsumexp(log_mass, axis=0)).quantile(LEVELS),
    }


def _log_gamma(mass: Array, shape: Any, log_rate: Array, levels: Array, divisor: Any = 1) -> Array:
    """Return quantiles of log(G) / divisor, where G is a mixture of gammas with weights `mass`."""

    def excess(value: float, level: float) -> float:
        standard = np.exp(np.minimum(value * divisor + log_rate, 700))
        return float(np.sum(mass * special.gammainc(shape, standard))) - level

    return np.array([optimize.brentq(excess, -700, 700, args=(level,)) for level in levels])
