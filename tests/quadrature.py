"""Posteriors by brute-force integration, written from the definitions with none of pyrel's code."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from remember import remembered
from scipy import special, stats

from pyrel import priors


@dataclass
class Axis:
    """Cells along one coordinate; `back` maps it to the parameter."""

    edges: np.ndarray
    back: object = np.exp

    @classmethod
    def around(cls, centre, width, lower, upper, size=400, back=np.exp):
        """Cells that are fine within `width` of `centre`, and coarser out to the limits."""
        ends = np.arcsinh((np.array([lower, upper]) - centre) / width)
        return cls(centre + width * np.sinh(np.linspace(*ends, size + 1)), back)

    @property
    def x(self):
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def log_width(self):
        return np.log(np.diff(self.edges))


@dataclass
class Marginal:
    axis: Axis
    log_mass: np.ndarray

    @property
    def mass(self):
        return special.softmax(self.log_mass)

    @property
    def log_total(self):
        return special.logsumexp(self.log_mass)

    def quantile(self, p):
        return self.axis.back(np.interp(p, np.r_[0, np.cumsum(self.mass)], self.axis.edges))

    def mean(self):
        return self.mass @ self.axis.back(self.axis.x)


def integrate(log_density, **axes):
    """Return the marginal of each axis; `log_density` takes the coordinates, broadcast."""
    points = np.ix_(*(axis.x for axis in axes.values()))
    with np.errstate(all="ignore"):
        log_mass = log_density(*points) + sum(np.ix_(*(axis.log_width for axis in axes.values())))
        log_mass = np.nan_to_num(log_mass, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        top = log_mass.max()
        mass, every = np.exp(log_mass - top), set(range(len(axes)))
        return {
            name: Marginal(axis, top + np.log(mass.sum(axis=tuple(every - {i}))))
            for i, (name, axis) in enumerate(axes.items())
        }


def distribution(prior):
    match prior:
        case priors.Gamma(shape, rate):
            return stats.gamma(shape, scale=1 / rate)
        case priors.Exponential(rate):
            return stats.expon(scale=1 / rate)
        case priors.InverseGamma(shape, scale):
            return stats.invgamma(shape, scale=scale)
        case priors.Uniform(lower, upper):
            return stats.uniform(lower, upper - lower)
        case priors.LogUniform(lower, upper):
            return stats.loguniform(lower, upper)
        case priors.LogNormal(meanlog, sdlog):
            return stats.lognorm(sdlog, scale=np.exp(meanlog))
        case priors.Normal(mean, sd):
            return stats.norm(mean, sd)
        case priors.HalfNormal(sd):
            return stats.halfnorm(scale=sd)
        case priors.Beta(a, b):
            return stats.beta(a, b)
    raise TypeError(prior)


def prior_of_log(prior, v):
    """The log density of log x; None stands for the prior 1/x."""
    if prior is None:
        return 0 * v
    if isinstance(prior, priors.Gamma):  # in logs, for a vague prior whose x underflows
        w = v + np.log(prior.rate)
        return prior.shape * w - np.exp(w) - special.gammaln(prior.shape)
    return distribution(prior).logpdf(np.exp(v)) + v


def log_range(prior, lower, upper):
    if isinstance(prior, priors.Uniform | priors.LogUniform):
        return max(lower, np.log(max(prior.lower, 1e-300))), min(upper, np.log(prior.upper))
    return lower, upper


def log_likelihood(y, logpdf, logsf, rows=None):
    """Sum over rows; `logpdf` and `logsf` take the row number and an age."""
    total = 0.0
    for i in range(len(y)) if rows is None else rows:
        lower, upper, entry = y.lower[i], y.upper[i], y.entry[i]
        if lower == upper:
            term = logpdf(i, lower)
        else:
            term = logsf(i, lower) if lower else 0.0
            if upper < np.inf:
                term = term + np.log(-np.expm1(logsf(i, upper) - term))
        total = total + y.weight[i] * (term - (logsf(i, entry) if entry else 0.0))
    return total


def weibull_likelihood(y, u, log_scale, rows=None):
    """`log_likelihood` for a Weibull of log shape `u`, with one pass over the grid for most rows.

    test_quadrature.py checks it against SciPy's distribution, row by row.
    """
    rows = slice(None) if rows is None else rows
    lower, upper, entry, weight = (x[rows] for x in (y.lower, y.upper, y.entry, y.weight))
    shape, exact, watched = np.exp(u), lower == upper, lower > entry

    def log_rise(start, end):
        """log(end^shape - start^shape)"""
        share = np.log(-np.expm1(shape * np.log(start / end))) if start else 0.0
        return shape * np.log(end) + share

    log_rate, log_exposure = -shape * log_scale, -np.inf
    for start, end, count in zip(entry[watched], lower[watched], weight[watched], strict=True):
        log_exposure = np.logaddexp(log_exposure, np.log(count) + log_rise(start, end))
    failures, log_product = weight[exact].sum(), weight[exact] @ np.log(lower[exact])
    total = failures * (u + log_rate) + (shape - 1) * log_product - np.exp(log_rate + log_exposure)

    unseen = ~exact & (upper < np.inf)
    intervals = Counter()
    for start, end, count in zip(lower[unseen], upper[unseen], weight[unseen], strict=True):
        intervals[start, end] += count
    for ends, count in intervals.items():
        total = total + count * np.log(-np.expm1(-np.exp(log_rate + log_rise(*ends))))
    return total


def axis_from_draws(draws, lower, upper, size=400):
    """Let the draws say where cells should be fine. The range does not depend on them."""
    with np.errstate(divide="ignore"):
        low, centre, high = np.log(np.quantile(draws, [0.25, 0.5, 0.75], method="nearest"))
    return Axis.around(centre, (high - low) / 2, lower, upper, size)


@remembered(key=lambda res, chosen=None: (res.model.y, chosen))  # draws only place the cells
def weibull(res, chosen=None):
    """Return the marginals of shape and scale, under priors as given to `pyrel.Weibull`."""
    chosen, y = chosen or {}, res.model.y
    if not (y.failed & (y.lower > 0)).any() and not chosen:  # inspections take the weak prior
        chosen = {"shape": priors.LogNormal(0.8, 0.94), "rate": None}

    def log_density(u, log_scale):
        prior = prior_of_log(chosen.get("shape"), u)
        if "rate" in chosen:
            prior = prior + prior_of_log(chosen["rate"], -np.exp(u) * log_scale) + u
        else:
            prior = prior + prior_of_log(chosen.get("scale"), log_scale)
        return prior + weibull_likelihood(y, u, log_scale)

    shapes = log_range(chosen.get("shape"), np.log(1e-4), np.log(5000))
    scales = log_range(chosen.get("scale"), -3e4, 3e4)
    return integrate(
        log_density,
        shape=axis_from_draws(res.draws["shape"], *shapes),
        scale=axis_from_draws(res.draws["scale"], *scales, 1200),
    )


def log_sum(logs, axis):
    """SciPy's `logsumexp`, without its many passes over a large grid."""
    top = np.maximum(logs.max(axis, keepdims=True), -1e300)
    return top.squeeze(axis) + np.log(np.exp(logs - top).sum(axis))


def ordered_weibull(y, groups, shape_prior, scale_priors, ordered=True, least_shape=0.02):
    """`groups` numbers the rows from the shortest-lived group. The order makes a Markov chain."""
    shape = Axis(np.linspace(np.log(least_shape), np.log(30), 301))
    return _ordered_weibull(y, groups, shape, shape_prior(shape.x), scale_priors, ordered)


@remembered
def _ordered_weibull(y, groups, shape, log_shape_prior, scale_priors, ordered):
    ages = np.log(np.r_[y.lower[y.lower > 0], y.upper[y.upper < np.inf]])
    scale = Axis.around(ages.mean(), ages.std(), *log_range(scale_priors[-1], -500, 500), 3000)
    u, v = np.ix_(shape.x, scale.x)
    with np.errstate(all="ignore"):
        own = [
            weibull_likelihood(y, u, v, np.flatnonzero(groups == g))
            + prior_of_log(prior, v)
            + scale.log_width
            + 0 * u
            for g, prior in enumerate(scale_priors)
        ]
        own = [np.nan_to_num(term, nan=-np.inf, posinf=-np.inf, neginf=-np.inf) for term in own]

        def carried(terms):
            """The log mass of all earlier groups below each cell, counting a shared cell half."""
            before = [np.zeros_like(terms[0])]
            for term in terms[:-1]:
                mass = before[-1] + term
                if ordered:
                    upto = np.logaddexp.accumulate(mass, axis=1)
                    own_share = np.exp(np.fmin(mass - upto, 0))
                    before.append(upto + np.log(1 - own_share / 2))
                else:
                    before.append(log_sum(mass, 1)[:, None] + 0 * v)
            return before

        below = carried(own)
        above = [term[:, ::-1] for term in carried([term[:, ::-1] for term in own[::-1]])[::-1]]
        weight = (log_shape_prior + shape.log_width)[:, None]
        joints = [weight + b + term + a for b, term, a in zip(below, own, above, strict=True)]
        scales = [Marginal(scale, log_sum(joint, 0)) for joint in joints]
        return Marginal(shape, log_sum(joints[0], 1)), scales


def rayleigh_logpdf(t, v):
    return np.log(2 * t) + v - np.exp(v) * t * t


def erlang_logpdf(t, v):
    return np.log(t) + 2 * v - np.exp(v) * t


def erlang_logsf(t, v):
    return np.log1p(np.exp(v) * t) - np.exp(v) * t


def mixture_likelihood(y, logit, v1, v2):
    def mix(first, second):
        return np.log(special.expit(logit) * np.exp(first) + special.expit(-logit) * np.exp(second))

    return log_likelihood(
        y,
        lambda i, t: mix(rayleigh_logpdf(t, v1), erlang_logpdf(t, v2)),
        lambda i, t: mix(-np.exp(v1) * t * t, erlang_logsf(t, v2)),
    )


@remembered
def mixture(y, chosen):
    """Return the three marginals under independent priors, on a grid that ignores the draws."""
    life = np.log(np.average(y.lower, weights=y.weight))

    def log_density(logit, v1, v2):
        p = special.expit(logit)
        prior = distribution(chosen["weight"]).logpdf(p) + np.log(p * (1 - p))
        prior = prior + prior_of_log(chosen["rayleigh_rate"], v1)
        return (
            prior + prior_of_log(chosen["erlang_rate"], v2) + mixture_likelihood(y, logit, v1, v2)
        )

    return integrate(
        log_density,
        weight=Axis.around(0, 2, -12, 12, 70, special.expit),
        rayleigh_rate=Axis.around(-2 * life - 0.4, 1, -2 * life - 14, -2 * life + 22, 220),
        erlang_rate=Axis.around(0.7 - life, 1, -life - 8, -life + 12, 170),
    )
