"""The R scripts that are built from lives, against scipy's distributions and quadrature."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import quadrature
from quadrature import Axis
from r_scripts import PER_SIGMA, assert_matches, fit, in_script, lives, lognormal, of_log, prior
from scipy import integrate, special, stats

from pyrel.r._convert import Matrix

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("error:R warned")]

FLAT, UNIFORM = prior("flat"), prior("beta", a=1, b=1)
# Every kind of row, with and without late entry. The first and last are alike.
ROWS = lives(
    lower=[3, 8, 12, 20, 0, 0, 4, 6, 3],
    upper=[3, 8, np.inf, np.inf, 5, 9, 7, 30, 3],
    entry=[0, 2, 0, 6, 0, 1, 0, 3, 0],
    weight=[1, 2, 5, 3, 2, 1, 4, 2, 2],
)
X = np.array([0.5, -1, 0, 2, 1, -0.5, 0.3, 1, -2])
DESIGN = Matrix(pd.DataFrame({"Intercept": 1.0, "x": X}))


def gengamma(mu, sigma, Q):
    if Q == 0:
        return stats.lognorm(sigma, scale=np.exp(mu))
    return stats.gengamma(Q**-2, Q / sigma, scale=np.exp(mu) * (Q**2) ** (sigma / Q))


FAMILIES = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "lognormal": lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "gengamma": gengamma,
}
VALUES = {
    "weibull": {"shape": 2.5, "scale": 6.0},
    "exponential": {"rate": 0.1},
    "lognormal": {"meanlog": 2.0, "sdlog": 0.4},
    "loglogistic": {"shape": 3.0, "scale": 15.0},
    "gamma": {"shape": 0.6, "rate": 0.05},
    "gengamma": {"mu": 2.2, "sigma": 0.7, "Q": -0.8},
}
PAIRS = list(zip(FAMILIES, np.roll(list(FAMILIES), 1).tolist(), strict=True))


def in_r(script, data, values, options, priors=None):
    """The log likelihood, with flatpersigma's factor, that the script hands to its sampler."""
    run = in_script(
        script,
        """function(data, priors, options, values) callCC(function(leave) {
          sample_model <<- function(posterior, ...) {
            values <- values[names(posterior$priors)]
            p <- mapply(function(x, link) link$to(x), values, posterior$link)
            leave(posterior$log_likelihood(rbind(posterior$pack(p))))
          }
          fit_reference(data, priors, options)
        })""",
    )
    priors = dict.fromkeys(values, prior("normal", mean=0, sd=1)) | (priors or {})
    # The scripts use the density of log T.
    exact = data[data["lower"] == data["upper"]]
    return np.asarray(run(data, priors, options, values)).item() - exact["weight"] @ np.log(
        exact["lower"]
    )


def row_terms(data, pdf, sf):
    lower, upper, entry, weight = data[["lower", "upper", "entry", "weight"]].to_numpy().T
    with np.errstate(all="ignore"):
        density = pdf(np.where(lower > 0, lower, 1.0))  # SciPy 1.13's gengamma fails at 0
        seen = np.where(lower == upper, density, sf(np.maximum(lower, entry)) - sf(upper))
        return weight * np.log(seen / sf(entry))


def suffixed(dist, label):
    return {f"{name}[{label}]": value for name, value in VALUES[dist].items()}


@pytest.mark.parametrize("dist", FAMILIES)
def test_the_likelihood_of_limited_failure(dist):
    law = FAMILIES[dist](**VALUES[dist])
    exact = row_terms(
        ROWS,
        lambda t: 0.3 * law.pdf(t),
        lambda t: np.where(np.isinf(t), 0, 1 - 0.3 * law.cdf(t)),
    )
    got = in_r("limited_failure", ROWS, VALUES[dist] | {"fraction": 0.3}, {"dist": dist})
    assert got == pytest.approx(exact.sum(), abs=1e-8)


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_the_likelihood_of_a_mixture(pair):
    one, two = (FAMILIES[dist](**VALUES[dist]) for dist in pair)
    exact = row_terms(
        ROWS,
        lambda t: 0.3 * one.pdf(t) + 0.7 * two.pdf(t),
        lambda t: 0.3 * one.sf(t) + 0.7 * two.sf(t),
    )
    values = {"weight": 0.3} | suffixed(pair[0], 1) | suffixed(pair[1], 2)
    got = in_r("mixture", ROWS, values, {"dist": list(pair)})
    assert got == pytest.approx(exact.sum(), abs=1e-8)


MODES = ROWS.assign(group=pd.Categorical(["a", "b", None, None, "a", "b", "b", "a", "b"]))


def competing_log_likelihood(laws_of_row):
    total = 0
    for row in MODES.itertuples():
        laws = laws_of_row(row.Index)
        if np.isinf(row.upper):
            seen = laws["a"].sf(row.lower) * laws["b"].sf(row.lower)
        else:
            own, other = laws.pop(row.group), *laws.values()

            def density(t, own=own, other=other):
                return own.pdf(t) * other.sf(t)

            start = max(row.lower, row.entry)
            if row.lower == row.upper:
                seen = density(start)
            else:
                seen = integrate.quad(density, start, row.upper, epsabs=0, epsrel=1e-11)[0]
        entered = np.prod([law.sf(row.entry) for law in laws_of_row(row.Index).values()])
        total += row.weight * np.log(seen / entered)
    return total


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_the_likelihood_of_competing_modes(pair):
    dists = dict(zip("ab", pair, strict=True))
    laws = {mode: FAMILIES[dist](**VALUES[dist]) for mode, dist in dists.items()}
    values = suffixed(pair[0], "a") | suffixed(pair[1], "b")
    got = in_r("competing_modes", MODES, values, {"dist": dists})
    assert got == pytest.approx(competing_log_likelihood(lambda i: dict(laws)), abs=1e-4)


def test_the_likelihood_of_competing_modes_with_terms():
    values = {"Intercept[a]": 2.0, "x[a]": 0.3, "sigma[a]": 0.2, "Intercept[b]": 3.0, "x[b]": -1.0}
    exact = competing_log_likelihood(
        lambda i: {
            "a": stats.weibull_min(5, scale=np.exp(2 + 0.3 * X[i])),
            "b": stats.expon(scale=np.exp(3 - X[i])),
        }
    )
    options = {"dist": {"a": "weibull", "b": "exponential"}, "x": DESIGN}
    assert in_r("competing_modes", MODES, values, options) == pytest.approx(exact, abs=1e-4)


def test_modes_without_intervals_have_their_own_gamma_posteriors():
    data = MODES.iloc[[0, 1, 2, 3, 8]]
    priors = {"rate[a]": prior("power", exponent=-1), "rate[b]": prior("gamma", shape=2, rate=9)}
    options = {"dist": dict.fromkeys("ab", "exponential")}
    drawn = fit("competing_modes", data, priors, options)
    exposure = data["weight"] @ (data["lower"] - data["entry"])
    for name, shape, rate in (("rate[a]", 1, exposure), ("rate[b]", 6, exposure + 9)):
        assert_matches(drawn[name], SimpleNamespace(quantile=stats.gamma(shape, 0, 1 / rate).ppf))


@pytest.mark.parametrize("q", [-3, -0.3, -1e-7, 0, 1e-12, 1e-7, 0.3, 1, 3])
def test_the_generalised_gamma_is_smooth_through_zero(q):
    law = gengamma(2 + 0.3 * X, 0.8, q if abs(q) > 1e-3 else 0)
    values = {"Intercept": 2.0, "x": 0.3, "sigma": 0.8, "Q": float(q)}
    got = in_r("life_regression", ROWS, values, {"dist": "gengamma", "x": DESIGN})
    assert got == pytest.approx(row_terms(ROWS, law.pdf, law.sf).sum(), abs=1e-5)


@pytest.mark.parametrize("kind", ["strata", "z"])
def test_a_varying_sigma_with_an_offset_under_the_weak_prior(kind):
    if kind == "strata":
        spreads, sigma = {"sigma[low]": 0.5, "sigma[high]": 1.5}, np.where(X > 0.4, 1.5, 0.5)
        option = pd.Categorical(np.where(X > 0.4, "high", "low"), ["low", "high"])
        typical = stats.gmean([0.5, 1.5])
    else:
        spreads, sigma = {"log_sigma:Intercept": -0.2, "log_sigma:x": 0.4}, np.exp(0.4 * X - 0.2)
        option = Matrix(pd.DataFrame({"log_sigma:Intercept": 1.0, "log_sigma:x": X}))
        typical = stats.gmean(sigma, weights=ROWS["weight"])
    offset = np.linspace(-0.5, 0.5, len(X))
    law = stats.gamma(sigma**-2, scale=np.exp(2 + 0.3 * X + offset) * sigma**2)
    exact = row_terms(ROWS, law.pdf, law.sf).sum() - 2 * np.log(typical)
    options = {"dist": "gamma", "x": DESIGN, "offset": offset, kind: option}
    priors = {"Intercept": PER_SIGMA, "x": PER_SIGMA}
    got = in_r("life_regression", ROWS, {"Intercept": 2.0, "x": 0.3} | spreads, options, priors)
    assert got == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("sd", [1e-9, 0.02, 0.5, 5])
def test_lognormal_lots_are_multivariate_normal(sd):
    sizes, rng = [1, 2, 10, 300], np.random.default_rng(0)
    lot = np.repeat(range(4), sizes)
    # The largest lot lies far out in the effects' distribution.
    y = sd * np.array([1, -2, 0, 12])[lot] + rng.normal(0, 0.3, len(lot))
    covariance = 0.09 * np.eye(len(lot)) + sd**2 * (lot[:, None] == lot)
    data = lives(np.exp(y)).assign(group=pd.Categorical(lot.astype(str)))
    options = {"dist": "lognormal", "x": Matrix(pd.DataFrame({"b": np.ones(len(y))})), "sd": "sd"}
    got = in_r("life_regression", data, {"b": 0.0, "sigma": 0.3, "sd": float(sd)}, options)
    exact = stats.multivariate_normal(cov=covariance).logpdf(y) - y.sum()
    assert got == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(("dist", "q"), [("weibull", 1), ("gengamma", -0.5)])
@pytest.mark.parametrize("sd", [0.1, 3.0])
def test_censored_and_truncated_lots_match_a_fine_grid(dist, q, sd):
    lot = np.array(list("aabbcddea"))  # b has no failures, and c only a left-censored row
    v, step = np.linspace(-8, 8, 1601, retstep=True)
    law = gengamma(2 + 0.3 * X + sd * v[:, None], 0.6, q)
    terms = np.nan_to_num(row_terms(ROWS, law.pdf, law.sf), nan=-1e300, neginf=-1e300)
    by_lot = np.array([terms[:, lot == name].sum(1) for name in set(lot)])
    exact = special.logsumexp(by_lot + stats.norm.logpdf(v), axis=1, b=step).sum()
    values = {"Intercept": 2.0, "x": 0.3, "sigma": 0.6, "Q": float(q), "sd[lot]": sd}
    options = {"dist": dist, "x": DESIGN, "sd": "sd[lot]"}
    got = in_r("life_regression", ROWS.assign(group=pd.Categorical(lot)), values, options)
    assert got == pytest.approx(exact, abs=1e-4)


def test_a_mixture_keeps_its_medians_in_order_against_its_priors():
    data = lives([1, 4, 9, 30], [1, 4, 9, np.inf], weight=[3, 2, 1, 2])
    priors = {
        "weight": prior("fixed", value=0.4),
        "rate[1]": lognormal(-3, 1),
        "rate[2]": lognormal(-2, 1),
    }

    def log_density(v, gap):
        one, two = (stats.expon(scale=np.exp(-w)[..., None]) for w in (v, v - gap))
        terms = row_terms(
            data,
            lambda t: 0.4 * one.pdf(t) + 0.6 * two.pdf(t),
            lambda t: 0.4 * one.sf(t) + 0.6 * two.sf(t),
        )
        return terms.sum(-1) + of_log(priors["rate[1]"], v) + of_log(priors["rate[2]"], v - gap)

    exact = quadrature.integrate(
        log_density, rate=Axis(np.linspace(-6, 2, 201)), ratio=Axis(np.linspace(0, 7, 351))
    )
    drawn = fit("mixture", data, priors, {"dist": ["exponential"] * 2})
    assert_matches(drawn["rate[1]"], exact["rate"])
    assert_matches(drawn["rate[1]"] / drawn["rate[2]"], exact["ratio"])


def test_a_mixture_refuses_an_improper_prior():
    priors = {"weight": UNIFORM, "rate[1]": FLAT, "rate[2]": lognormal(0, 1)}
    with pytest.raises(RuntimeError, match=r"improper under the prior on rate\[1\]"):
        fit("mixture", ROWS, priors, {"dist": ["exponential"] * 2})


B10 = lognormal(1, 0.3) | {"support": [2.0, 50.0]}


@pytest.mark.parametrize("script", ["weibull", "life_regression"])
def test_a_bounded_prior_on_a_b_life(script):
    def log_density(u, v):
        shape = np.exp(u)[..., None]
        law = stats.weibull_min(
            shape, scale=np.exp(v)[..., None] / stats.weibull_min.ppf(0.1, shape)
        )
        return row_terms(ROWS, law.pdf, law.sf).sum(-1) - 2 * u**2 + of_log(B10, v)

    exact = quadrature.integrate(
        log_density,
        shape=Axis(np.linspace(-1.5, 1.3, 141)),
        B10=Axis(np.linspace(np.log(2), 2.5, 201)),
    )
    if script == "weibull":
        drawn = fit(script, ROWS, {"shape": lognormal(0, 0.5), "B10": B10})
        assert list(drawn) == ["shape", "scale", "rate"]
        shape, scale = drawn["shape"], drawn["scale"]
    else:
        options = {"dist": "weibull", "x": Matrix(pd.DataFrame({"Intercept": np.ones(len(X))}))}
        drawn = fit(script, ROWS, {"sigma": lognormal(0, 0.5), "B10": B10}, options)
        assert list(drawn) == ["Intercept", "sigma"]
        shape, scale = 1 / drawn["sigma"], np.exp(drawn["Intercept"])
    assert_matches(shape, exact["shape"])
    assert_matches(stats.weibull_min.ppf(0.1, shape, scale=scale), exact["B10"])


@pytest.mark.parametrize("dist", FAMILIES)
def test_the_b_life_of_the_defective_units_in_every_family(dist):
    values = VALUES[dist] | {"fraction": 0.3, "B0.5": FAMILIES[dist](**VALUES[dist]).ppf(0.005)}
    (location,) = values.keys() & {"scale", "rate", "meanlog", "mu"}
    priors = {name: prior("fixed", value=values[name]) for name in values.keys() - {location}}
    drawn = fit("limited_failure", ROWS, priors, {"dist": dist}, draws=1)
    assert {name: x[0, 0] for name, x in drawn.items()} == pytest.approx(
        VALUES[dist] | {"fraction": 0.3}
    )


def test_a_covariate_may_be_named_like_a_b_life():
    options = {"dist": "exponential", "x": Matrix(pd.DataFrame({"B1": X}))}
    law = stats.expon(scale=np.exp(0.3 * X))
    got = in_r("life_regression", ROWS, {"B1": 0.3}, options)
    assert got == pytest.approx(row_terms(ROWS, law.pdf, law.sf).sum())
