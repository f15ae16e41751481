"""The integrals over lots' effects, against scipy's distributions and its adaptive quadrature."""

import numpy as np
import pytest
from montecarlo import P
from samples import observe
from scipy import integrate, optimize, stats

import pyrel
from pyrel import Surv
from pyrel.engine._description import describe
from pyrel.families._weibull_integral import log_mean

Q = -0.6
SCIPY = {
    "weibull": lambda s: stats.weibull_min(1 / s),
    "lognormal": lambda s: stats.lognorm(s),
    "loglogistic": lambda s: stats.fisk(1 / s),
    "gamma": lambda s: stats.gamma(s**-2, scale=s**2),
    "gengamma": lambda s: stats.gengamma(Q**-2, Q / s, scale=(Q**2) ** (s / Q)),
}


def described(y, lots, dist="weibull"):
    return describe(pyrel.LifeRegression(y, {"lot": lots}, dist, terms="(1 | lot)"))


def state_of(dist, mu, sigma, sd):
    return np.array([[mu, np.log(sigma), *[Q] * (dist == "gengamma"), np.log(sd)]])


def conditional(y, dist, mu, sigma, sd):
    """Return a fine grid of u, and the log of its prior density times one lot's likelihood."""
    law = SCIPY[dist](sigma)

    def log_height(u):
        lower, upper, entry = (t * np.exp(-mu - u[:, None]) for t in (y.lower, y.upper, y.entry))
        chance = np.where(lower > 1, law.sf(lower) - law.sf(upper), law.cdf(upper) - law.cdf(lower))
        ages = np.where(y.exact, lower, 1.0)  # SciPy 1.13's gengamma has no density at 0
        logs = np.where(y.exact, law.logpdf(ages) - mu - u[:, None], np.log(chance))
        total = (logs - law.logsf(entry)) @ y.weight + stats.norm.logpdf(u, 0, sd)
        return np.where(np.isfinite(total), total, -np.inf)

    with np.errstate(all="ignore"):
        coarse = np.linspace(-12 * sd, 12 * sd, 1201)
        heights = log_height(coarse)
        inside = np.flatnonzero(heights > heights.max() - 35)
        u = np.linspace(coarse[max(inside[0] - 1, 0)], coarse[min(inside[-1] + 1, 1200)], 4001)
        return u, log_height(u)


def exact(y, lots, *parameters):
    total = 0.0
    for lot in np.unique(lots):
        u, heights = conditional(y[lots == lot], *parameters)
        total += heights.max() + np.log(integrate.simpson(np.exp(heights - heights.max()), x=u))
    return total


@pytest.mark.parametrize("dist", SCIPY)
@pytest.mark.parametrize("kind", ["right", "mixed", "truncated", "inspection"])
def test_every_family_and_kind_of_censoring(dist, kind):
    rng = np.random.default_rng(0)
    y, lots = observe(rng.lognormal(0, 0.6, 12), kind, rng), np.repeat([0, 1, 2], [1, 4, 7])
    points = [(0.1, 0.6, 0.4), (0.5, 0.9, 1e-6), (-0.3, 0.5, 1.5)]
    ours = described(y, lots, dist).likelihood(np.vstack([state_of(dist, *p) for p in points]))
    np.testing.assert_allclose(ours, [exact(y, lots, dist, *p) for p in points], rtol=0, atol=3e-8)


HARD = {
    "many survivors and no failure": Surv([1.0, 1.0], [0, 0], weights=[100_000, 1]),
    "all failed before the first look": Surv([1.0, 0.5], [0, 0], type="left", weights=[5000, 1]),
    "a plateau between two looks": Surv([0.2, 0.3], [4.0, 5.0], type="interval2", weights=[50, 1]),
    "many failures": Surv([1.5, 1.6], weights=[20_000, 30_000]),
    "failed since entry": Surv([0.5, 0.1], [2.0, 0.2], type="interval2", entry=[0.5, 0.1]),
}


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic", "gengamma"])
@pytest.mark.parametrize("name", list(HARD)[:4])
@pytest.mark.parametrize(("sigma", "sd"), [(0.5, 0.5), (0.05, 1.0)])
def test_lots_whose_likelihood_is_far_from_normal(dist, name, sigma, sd):
    y, lots = HARD[name][[0, 1, 1]], np.array([0, 0, 1])
    ours = described(y, lots, dist).likelihood(state_of(dist, 0.0, sigma, sd))
    assert ours.item() == pytest.approx(exact(y, lots, dist, 0.0, sigma, sd), abs=1e-7)


def test_weibull_lots_of_any_size_spread_and_exposure():
    rng, size = np.random.default_rng(0), 1500
    failures = rng.choice([0, 0, 0, 1, 2, 5, 30, 50_000], size).astype(float)
    s = np.exp(np.r_[rng.uniform(-8, 7, size // 2), rng.uniform(-2, 2.5, size // 2)])
    log_exposure = np.log(failures + 0.3) + (s + 0.3) * rng.normal(size=size) * rng.choice(
        [1, 4], size
    )

    def by_a_fine_grid(d, a, s):
        def height(w):
            return -((w / s) ** 2) / 2 - d * w - np.exp(a - w)

        def slope(w):
            return np.exp(min(a - w, 700)) - d - w / s**2

        peak = optimize.brentq(slope, -d * s * s - 1, abs(a) + 50, xtol=1e-14, maxiter=999)
        steps = np.geomspace(1e-9, 1e6, 200)
        ends = [w[(height(w) < height(peak) - 40).argmax()] for w in (peak - steps, peak + steps)]
        w = np.linspace(*ends, 400 + int(10 * np.ptp(ends)))
        area = integrate.trapezoid(np.exp(height(w) - height(peak)), w)
        return height(peak) + np.log(area / s / np.sqrt(2 * np.pi))

    with np.errstate(all="ignore"):
        fine = list(map(by_a_fine_grid, failures, log_exposure, s))
        ours = log_mean(failures, log_exposure[None], s)[0]
    np.testing.assert_allclose(ours, fine, rtol=1e-13, atol=3e-9)


def test_weibull_lots_at_the_limits():
    y, lots = Surv([1.0, 2.0, 0.0, 3.0], [1, 0, 0, 1]), [0, 0, 1, 2]  # lot 1 was never at risk
    plain = stats.weibull_min.logpdf([1, 3], 2).sum() - 4
    states = np.array([[0, np.log(0.5), log_sd] for log_sd in (-30, -400, -np.inf)])
    np.testing.assert_allclose(described(y, lots).likelihood(states), plain, atol=1e-8)
    # With so small a sigma the hazards overflow, and lone failures have their lots' normal law.
    lone = described(Surv(np.exp([-9.0, 8.0])), [0, 1]).likelihood(state_of("weibull", 0, 1e-6, 5))
    assert lone.item() == pytest.approx(stats.lognorm.logpdf(np.exp([-9, 8]), 5).sum(), abs=1e-5)


def test_failing_in_the_first_interval_after_entry_is_certain_for_the_worst_lots():
    y, sigma, sd = HARD["failed since entry"], 0.05, 3.0
    ours = described(y, [0, 1]).likelihood(state_of("weibull", 0.0, sigma, sd))
    u = np.linspace(-30, 30, 60_001)[:, None]
    with np.errstate(over="ignore"):
        chance = -np.expm1(-(y.upper**20 - y.entry**20) * np.exp(-u / sigma))
    each = integrate.simpson(chance * stats.norm.pdf(u, 0, sd), x=u[:, 0], axis=0)
    assert ours.item() == pytest.approx(np.log(each).sum(), abs=1e-8)


def test_2000_lognormal_lots_are_multivariate_normal():
    rng = np.random.default_rng(0)
    log_t, x = rng.normal(size=(2000, 1)) * 0.7 + rng.normal(size=(2000, 3)), np.array([0, 1, 1])
    columns = {"x": np.tile(x, 2000), "lot": np.repeat(range(2000), 3)}
    model = pyrel.LifeRegression(
        np.exp(log_t.ravel()),
        columns,
        "lognormal",
        terms="x + offset(x / 2) + strata(x) + (1 | lot)",
    )
    for sd in (1e-9, 0.7, 5.0):
        covariance = np.diag(np.where(x, 1.2, 0.9) ** 2) + sd**2
        closed = stats.multivariate_normal(0.1 - 0.4 * x + x / 2, covariance).logpdf(log_t).sum()
        ours = describe(model).likelihood(np.array([[0.1, -0.4, *np.log([0.9, 1.2, sd])]]))
        assert ours.item() == pytest.approx(closed - log_t.sum(), abs=1e-5)


@pytest.mark.parametrize("name", list(HARD)[:4])
def test_effects_are_drawn_from_their_conditional(name):
    y = HARD[name]
    lots = described(y[[0, 1, 1]], [0, 0, 1]).law.lots
    state = state_of("weibull", 0.0, 0.3, 1.0)
    u, heights = conditional(y, "weibull", 0.0, 0.3, 1.0)
    below = integrate.cumulative_simpson(np.exp(heights - heights.max()), x=u, initial=0)
    new, known, other = lots.effects(np.repeat(state, 20_000, axis=0), np.array([-1, 0, 1])).T
    assert stats.kstest(np.interp(known, u, below / below[-1]), "uniform").pvalue > P
    assert stats.kstest(new, "norm").pvalue > P
    assert stats.pearsonr(known, other).pvalue > P

    weights = np.exp(heights - heights.max())
    mean = np.average(u, weights=weights)
    spread = np.sqrt(np.average((u - mean) ** 2, weights=weights))
    placed = lots.effects(np.c_[state[[0, 0]], [0, 1]], np.array([0]))
    np.testing.assert_allclose(placed[:, 0], [mean, mean + spread], atol=1e-7)
