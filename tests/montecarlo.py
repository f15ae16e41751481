"""Compare draws with an independent answer, in units of their own Monte Carlo error."""

import numpy as np
from arviz_stats.base import array_stats

# A right sampler exceeds this once in 150,000 comparisons; the suite makes a few thousand.
Z = 4.5
# The same false-alarm rate, for tests that give a p-value.
P = 7e-6
LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


def chains(res, name):
    draws = res.draws[name]
    return draws.to_numpy().reshape(draws.index.levshape)


def z_of_mean(values, exact, rounding=0.0):
    """`values` is chains by draws. `rounding` is half the last digit of a published figure."""
    unit = np.abs(values).max()
    error = array_stats.mcse(values / unit, method="mean") * unit
    return max(abs(values.mean() - exact) - rounding, 0.0) / error


def z_of_quantile(values, exact, p, rounding=0.0):
    """Compare the share of draws below an exact quantile with p."""
    least, most = (values <= exact - rounding).mean(), (values <= exact + rounding).mean()
    below = values <= np.quantile(values, p, method="nearest")
    size = array_stats.ess(below.astype(float), method="mean")
    return max(least - p, p - most, 0.0) / np.sqrt(p * (1 - p) / size)


def assert_mean(values, exact, rounding=0.0):
    assert z_of_mean(values, exact, rounding) < Z, (values.mean(), exact)


def assert_sd(values, exact, rounding=0.0):
    squares = (values - values.mean()) ** 2
    assert z_of_mean(squares, exact**2, 2 * exact * rounding) < Z, (values.std(), exact)


def assert_quantile(values, exact, p, rounding=0.0):
    assert z_of_quantile(values, exact, p, rounding) < Z, (p, np.quantile(values, p), exact)


def worst_z(res, marginals):
    """Return the largest z over five quantiles of each of the `quadrature.Marginal`s."""
    return max(
        (z_of_quantile(chains(res, name), marginal.quantile(p), p), name, p)
        for name, marginal in marginals.items()
        for p in LEVELS
    )


def assert_matches(res, marginals):
    worst = worst_z(res, marginals)
    assert worst[0] < Z, worst
    # Otherwise a sampler could pass by mixing so badly that its error bars cover everything.
    assert res.summary_frame().loc[list(marginals), "ess_bulk"].min() > 200
