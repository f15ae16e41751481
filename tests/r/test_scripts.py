"""The R scripts, called directly, against brute-force integration."""

from types import SimpleNamespace

import montecarlo
import numpy as np
import pandas as pd
import pytest
import quadrature
from quadrature import Axis, Marginal
from r_scripts import (
    CHAINS,
    DRAWS,
    ONE_OVER,
    PER_SIGMA,
    WEAK,
    assert_matches,
    fit,
    in_script,
    lives,
    lognormal,
    of_log,
    prior,
)
from scipy import special, stats

from pyrel.r._convert import Matrix

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("error:R warned")]


ERRORS = {
    "weibull": (lambda z: z - np.exp(z), lambda z: -np.exp(z)),
    "lognormal": (lambda z: -z * z / 2, lambda z: special.log_ndtr(-z)),
    "loglogistic": (lambda z: z + 2 * special.log_expit(-z), lambda z: special.log_expit(-z)),
}


def log_likelihood(data, u, log_scale, dist="weibull"):
    logpdf, logsf = ERRORS[dist]

    def z(t):
        return np.exp(u) * (np.log(t) - log_scale)

    rows = data.reset_index(drop=True)
    return quadrature.log_likelihood(rows, lambda i, t: u + logpdf(z(t)), lambda i, t: logsf(z(t)))


def over_scale(log_density, u):
    """Integrate out the log scale at each log shape, on cells that close in on its peak."""
    u, centre = u[:, None], np.zeros((len(u), 1))
    spread = np.sinh(np.linspace(-9, 9, 241)) / np.sinh(9)
    with np.errstate(all="ignore"):

        def at(v):
            return np.nan_to_num(log_density(u, v), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

        reach = 30 + 60 * np.exp(-u)
        for zoom in (1, 0.03, 1e-3, 1e-5):
            v = centre + zoom * reach * spread
            centre = np.take_along_axis(v, at(v).argmax(axis=1)[:, None], 1)
        width = np.minimum(np.exp(-u), 1) / 100
        edges = centre + width * np.sinh(np.arcsinh(reach / width) * np.linspace(-1, 1, 301))
        cells = at((edges[:, 1:] + edges[:, :-1]) / 2) + np.log(np.diff(edges))
        return special.logsumexp(cells, axis=1)


def exact_shape(data, priors, dist="weibull", axis=None):
    """The marginal of the shape. Each group, if there are any, has a free scale."""
    axis = axis or Axis(np.linspace(-5, 4, 451))
    log_mass = of_log(priors["shape"], axis.x) + axis.log_width
    groups = data.groupby("group", observed=True) if "group" in data else [(None, data)]
    for level, rows in groups:

        def log_density(u, v, level=level, rows=rows):
            if "rate" in priors:
                return log_likelihood(rows, u, v) + of_log(priors["rate"], -np.exp(u) * v) + u
            chosen = priors["scale" if level is None else f"scale[{level}]"]
            return log_likelihood(rows, u, v, dist) + of_log(chosen, v, u)

        log_mass = log_mass + over_scale(log_density, axis.x)
    return Marginal(axis, log_mass)


def rounded_weibull(n, shape=3, seed=1):
    """Lives near 1,000, in few distinct rows so that the integration is quick."""
    time = 100 * np.ceil(10 * np.random.default_rng(seed).weibull(shape, n))
    time, count = np.unique(time, return_counts=True)
    return lives(time, weight=count)


def truncated(seed=3, n=12):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(40, 150, n)
    return lives(100 * ((entry / 100) ** 1.5 + rng.exponential(size=n)) ** (1 / 1.5), entry=entry)


NEAR_1000 = rounded_weibull(60)
AGES = [500, 1000, 1500]
INSPECTED = lives([0, 0, 0, *AGES], [*AGES, *[np.inf] * 3], weight=[3, 9, 15, 17, 11, 5])
TWO_INTERVALS = lives([100, 200], [200, 300], weight=[40, 60])
SURVIVORS = lives(
    [230, 900, 1500, 400, 1000, 2000],
    [230, 900, 1500, *[np.inf] * 3],
    weight=[1, 1, 1, 4000, 3000, 500],
)
# Each of these leaves two modes of comparable mass, on either side of shape 1.
TWO_MODES = {
    "scale": {"shape": ONE_OVER, "scale": lognormal(13.8, 0.38)},
    "bounded shape": {
        "shape": prior("uniform", lower=0, upper=np.exp(4)),
        "scale": lognormal(13.8, 0.378),
    },
    "normal scale": {"shape": WEAK, "scale": prior("normal", mean=1e6, sd=55_600)},
}
WEIBULL = {
    "wrong unit": (rounded_weibull(200), {"shape": ONE_OVER, "scale": lognormal(13.8, 0.2)}),
    "wrong unit, bounded": (
        NEAR_1000,
        {"shape": WEAK, "scale": prior("uniform", lower=1e5, upper=1e7)},
    ),
    "collapsed, bounded": (
        NEAR_1000,
        {"shape": prior("uniform", lower=0, upper=np.e), "scale": ONE_OVER},
    ),
    "rate": (NEAR_1000, {"shape": ONE_OVER, "rate": lognormal(-3, 0.5)}),
    "shape": (SURVIVORS, {"shape": lognormal(3, 0.2), "scale": lognormal(7, 1)}),
    "half-normal": (
        INSPECTED,
        {"shape": prior("halfnormal", sd=1), "scale": prior("halfnormal", sd=300)},
    ),
    "survivors": (SURVIVORS, {"shape": ONE_OVER, "scale": ONE_OVER}),
    "survivors, proper": (SURVIVORS, {"shape": ONE_OVER, "scale": lognormal(10, 10)}),
    "truncated": (truncated(), {"shape": WEAK, "scale": PER_SIGMA}),
    "truncated, proper": (truncated(), {"shape": WEAK, "scale": lognormal(4, 3)}),
}


@pytest.mark.parametrize("name", WEIBULL)
def test_weibull_matches_quadrature(name):
    assert_matches(fit("weibull", *WEIBULL[name])["shape"], exact_shape(*WEIBULL[name]))


def assert_two_modes_match(shape, exact):
    share = exact.mass[exact.axis.x > 0].sum()
    assert 0.05 < share < 0.95
    montecarlo.assert_mean((shape > 1).astype(float), share)
    assert_matches(shape, exact)


@pytest.mark.parametrize("name", TWO_MODES)
def test_two_modes_get_their_masses(name):
    priors = TWO_MODES[name]
    assert_two_modes_match(
        fit("weibull", NEAR_1000, priors)["shape"], exact_shape(NEAR_1000, priors)
    )


def test_a_tail_that_falls_as_the_square_of_the_shape():
    priors = {"shape": ONE_OVER, "scale": ONE_OVER}
    shape = fit("weibull", TWO_INTERVALS, priors, draws=25_000)["shape"]
    u = Axis(np.linspace(0, 20, 1001))
    z = np.linspace(-6, 4, 500)[:, None]
    with np.errstate(all="ignore"):
        at_100, at_200, at_300 = (
            np.exp(-np.exp(z + np.exp(u.x) * np.log(t))) for t in (0.5, 1, 1.5)
        )
        exact = Marginal(
            u, np.log(((at_100 - at_200) ** 40 * (at_200 - at_300) ** 60).sum(0)) - u.x
        )
    assert_matches(shape, exact)
    assert exact.quantile(0.9995) > 1e4
    montecarlo.assert_quantile(shape, exact.quantile(0.9995), 0.9995)


def test_a_tail_toward_a_shape_of_zero():
    data, priors = truncated(), {"shape": prior("gamma", shape=1.1, rate=0.5), "scale": ONE_OVER}
    u = Axis.around(0, 1, -300, 4, 1000)
    shape, t, entry = np.exp(u.x), data[["lower"]].to_numpy(), data[["entry"]].to_numpy()
    exposure = (entry**shape * np.expm1(shape * np.log(t / entry))).sum(0) / shape
    log_density = 0.1 * u.x + shape * (np.log(t).sum() - 0.5) - len(t) * np.log(exposure)
    exact = Marginal(u, log_density + u.log_width)
    assert exact.quantile(0.025) < 1e-8
    assert_matches(fit("weibull", data, priors)["shape"], exact)


def regression(data, priors, dist="weibull", **columns):
    x = pd.DataFrame(columns or {"Intercept": np.ones(len(data))}).astype(float)
    data = data.drop(columns="group", errors="ignore")
    return fit("life_regression", data, priors, {"dist": dist, "x": Matrix(x)})


@pytest.mark.parametrize(
    ("data", "points"), [(INSPECTED, (0.917, 1.895, 3.085)), (TWO_INTERVALS, (5.62, 9.35, 29.1))]
)
def test_the_weak_prior_in_every_script(data, points):
    grouped = data.assign(group=pd.Categorical(["a"] * len(data)))
    for shape in (
        fit("weibull", data, {"shape": WEAK, "scale": PER_SIGMA})["shape"],
        fit("ordered_weibull", grouped, {"shape": WEAK, "scale[a]": PER_SIGMA})["shape"],
        1 / regression(data, {"sigma": lognormal(-0.8, 0.94), "Intercept": PER_SIGMA})["sigma"],
    ):
        for p, point in zip((0.025, 0.5, 0.975), points, strict=True):
            montecarlo.assert_quantile(shape, point, p, rounding=point / 500)


def test_a_fixed_shape_under_the_weak_prior_gives_a_gamma_rate():
    priors = {"shape": prior("fixed", value=2), "scale": PER_SIGMA}
    exact = stats.gamma(3, scale=1 / (SURVIVORS["weight"] @ SURVIVORS["lower"] ** 2))
    assert_matches(fit("weibull", SURVIVORS, priors)["rate"], SimpleNamespace(quantile=exact.ppf))
    b = regression(SURVIVORS, {"sigma": prior("fixed", value=0.5), "Intercept": PER_SIGMA})
    montecarlo.assert_mean(np.exp(-2 * b["Intercept"]), exact.mean())


def groups(count, n=20, growth=1.2):
    frames = [rounded_weibull(n, seed=g) * [growth**g, growth**g, 1, 1] for g in range(count)]
    codes = np.repeat(range(count), list(map(len, frames)))
    labels = [str(g) for g in range(count)]
    return pd.concat(frames, ignore_index=True).assign(
        group=pd.Categorical.from_codes(codes, labels)
    )


def exact_ordered(data, shape_prior, scale_priors):
    """Return the marginals of the shape and of the last scale. A running sum keeps the order."""
    u, v = Axis(np.linspace(-3.5, 2.5, 241)), Axis.around(7, 0.5, 0, 20, 1000)
    below = 0
    with np.errstate(all="ignore"):
        for (_, rows), chosen in zip(
            data.groupby("group", observed=True), scale_priors, strict=True
        ):
            own = log_likelihood(rows, u.x[:, None], v.x) + of_log(chosen, v.x, u.x[:, None])
            joint = below + own + v.log_width
            upto = np.logaddexp.accumulate(joint, axis=1)
            below = np.logaddexp(upto, np.c_[np.full(len(upto), -np.inf), upto[:, :-1]])
    joint += of_log(shape_prior, u.x)[:, None]
    return Marginal(u, special.logsumexp(joint, 1)), Marginal(v, special.logsumexp(joint, 0))


ORDERED = {
    "wrong unit": (groups(3), ONE_OVER, [lognormal(13.8, 0.63)] * 3),
    "mixed priors": (groups(3), WEAK, [PER_SIGMA, lognormal(7, 0.1), PER_SIGMA]),
    "Gibbs, against the order": (groups(4, growth=0.6), ONE_OVER, [PER_SIGMA, ONE_OVER] * 2),
    "proper, against the order": (groups(4, growth=0.6), WEAK, [lognormal(7, 1)] * 4),
    "Gibbs, a group of survivors": (
        groups(3).assign(upper=lambda d: d["upper"].where(d["group"] != "1", np.inf)),
        WEAK,
        [PER_SIGMA] * 3,
    ),
}


@pytest.mark.parametrize("name", ORDERED)
def test_ordered_scales_match_quadrature(name):
    data, shape_prior, scale_priors = ORDERED[name]
    scales = {f"scale[{g}]": chosen for g, chosen in enumerate(scale_priors)}
    drawn = fit("ordered_weibull", data, {"shape": shape_prior} | scales, draws=400)
    shape, last_scale = exact_ordered(data, shape_prior, scale_priors)
    assert_matches(drawn["shape"], shape)
    assert_matches(drawn[list(scales)[-1]], last_scale)


@pytest.mark.parametrize(
    ("dist", "sd"), [("weibull", 0.66), ("lognormal", 0.68), ("loglogistic", 0.66)]
)
def test_coefficients_at_odds_with_the_data(dist, sd):
    data = groups(3)
    columns = {g: data["group"] == g for g in "012"}
    priors = {g: prior("normal", mean=13.8, sd=sd) for g in columns} | {"sigma": ONE_OVER}
    same = {f"scale[{g}]": lognormal(13.8, sd) for g in columns} | {"shape": ONE_OVER}
    shape = 1 / regression(data, priors, dist, **columns)["sigma"]
    assert_two_modes_match(shape, exact_shape(data, same, dist))


def test_twelve_parameters_with_wild_units_match_the_normal_linear_model():
    rng = np.random.default_rng(0)
    x = np.c_[np.ones(30), rng.normal(50, 1, (30, 10)) * 10.0 ** np.arange(-4, 6)]
    y = rng.normal(size=30)
    columns = {f"x{j}": column for j, column in enumerate(x.T)}
    priors = dict.fromkeys(columns, prior("flat")) | {"sigma": ONE_OVER}
    drawn = regression(lives(np.exp(y)), priors, "lognormal", **columns)
    inverse = np.linalg.pinv(x / x.mean(0)) / x.mean(0)[:, None]
    b = inverse @ y
    errors = np.sqrt(np.sum((y - x @ b) ** 2) / 19 * (inverse**2).sum(1))
    for j, name in enumerate(columns):
        exact = stats.t(19, b[j], errors[j])
        assert_matches(drawn[name], SimpleNamespace(quantile=exact.ppf))


def test_a_single_rate_at_odds_with_the_data():
    chosen = prior("normal", mean=0.05, sd=0.001)
    data = lives([900, 1100])
    axis = Axis(np.linspace(-12, -2, 5001))
    log_mass = 4 * axis.x - 2000 * np.exp(axis.x) + of_log(chosen, axis.x)
    assert_matches(fit("erlang", data, {"rate": chosen})["rate"], Marginal(axis, log_mass))


@pytest.mark.parametrize(
    ("alpha", "beta"),
    [
        (lognormal(4, 0.3), lognormal(0, 0.3)),
        (lognormal(5, 0.5), prior("halfnormal", sd=10)),
        (lognormal(4, 0.25), prior("gamma", shape=30, rate=3)),
    ],
)
def test_a_hierarchy_at_odds_with_the_data(alpha, beta):
    def log_density(u, a, b):
        hierarchy = np.exp(a) * (u + b) - np.exp(u + b) - special.gammaln(np.exp(a))
        return 3 * u - 3000 * np.exp(u) + hierarchy + of_log(alpha, a) + of_log(beta, b)

    exact = quadrature.integrate(
        log_density,
        rate=Axis(np.linspace(-10, -3, 141)),
        prior_shape=Axis(np.linspace(-1, 6, 141)),
        prior_rate=Axis(np.linspace(-3, 5, 161)),
    )
    priors = {"prior_shape": alpha, "prior_rate": beta}
    drawn = fit("hierarchical_exponential", lives([500, 1000, 1500]), priors)
    for name, marginal in exact.items():
        assert_matches(drawn[name], marginal)


@pytest.mark.parametrize("centres", [(-13.8, -6.2), (-6, 0), (-20, -2)])
def test_a_mixture_whose_components_can_swap_or_idle(centres):
    data = rounded_weibull(12, shape=1.7)
    chosen = {"rayleigh_rate": lognormal(centres[0], 2), "erlang_rate": lognormal(centres[1], 1.6)}

    def log_density(logit, v1, v2):
        log_prior = stats.logistic.logpdf(logit) + sum(map(of_log, chosen.values(), (v1, v2)))
        return log_prior + quadrature.mixture_likelihood(data, logit, v1, v2)

    exact = quadrature.integrate(
        log_density,
        weight=Axis.around(0, 2, -12, 12, 70, special.expit),
        rayleigh_rate=Axis.around(-13.8, 0.7, -32, 5, 140),
        erlang_rate=Axis.around(-6.2, 0.7, -15, 9, 140),
    )
    drawn = fit("rayleigh_erlang_mixture", data, chosen | {"weight": prior("beta", a=1, b=1)})
    for name, marginal in exact.items():
        assert_matches(drawn[name], marginal)


def test_the_sampler_weighs_a_spike_against_a_distant_banana():
    run = in_script(
        "weibull",
        """function(draws, chains) with_seed(1, {
          log_density <- function(x) log_add(
            log(0.2) + rowSums(dnorm(x, 50, 0.001, log = TRUE)),
            log(0.8) + dnorm(x[, 1], log = TRUE) + dnorm(x[, 2], 5 * x[, 1]^2, 0.1, log = TRUE) +
              dt(x[, 3], 2, log = TRUE)
          )
          sample_posterior(log_density, rbind(c(1, 1, 1), rep(50.01, 3)), draws, chains)$points
        })""",
    )
    x = run(DRAWS, CHAINS).T.reshape(3, CHAINS, -1)
    montecarlo.assert_mean((x[0] > 25).astype(float), 0.2)
    montecarlo.assert_quantile(x[0], stats.norm.ppf(0.025 / 0.8), 0.025)
    montecarlo.assert_quantile(x[2], stats.t.ppf(0.025 / 0.8, 2), 0.025)


@pytest.mark.parametrize("data", [truncated(), lives([5.0])], ids=["truncated", "one failure"])
def test_an_improper_posterior_is_refused(data):
    with pytest.raises(RuntimeError, match="improper"):
        fit("weibull", data, {"shape": ONE_OVER, "scale": ONE_OVER}, draws=100)
