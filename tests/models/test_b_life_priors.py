"""Priors as engineers give them: from a range, and on a B-life."""

import numpy as np
import pytest
import quadrature
from montecarlo import LEVELS, Z, assert_matches, chains, z_of_quantile
from samples import example, weibull_sample
from scipy import stats

import pyrel
from pyrel import DataError, LifeRegression, Weibull
from pyrel.cli._options import read_priors
from pyrel.priors import Beta, Fixed, Gamma, LogNormal, LogUniform, Normal

both = pytest.mark.parametrize("method", ["auto", "gibbs"])
SHAPE, LIFE = LogNormal.between(1, 4), LogNormal.between(100, 500)


@pytest.mark.parametrize("family", [LogNormal, Normal, Gamma, Beta])
def test_between_has_the_central_interval_asked_for(family):
    rng = np.random.default_rng(1)
    for _ in range(12):
        upper = rng.uniform(0.001, 0.999) if family is Beta else 10 ** rng.uniform(-9, 9)
        lower, probability = upper / (1 + 10 ** rng.uniform(-3, 4)), rng.uniform(0.5, 0.999)
        found = quadrature.distribution(family.between(lower, upper, probability))
        tails = [found.cdf(lower), found.sf(upper)]
        np.testing.assert_allclose(tails, (1 - probability) / 2, rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LogNormal.between(0, 5), "above 0"),
        (lambda: Beta.between(1, 10), "below 1"),
        (lambda: Normal.between("1", 2), "two numbers"),
        (lambda: Gamma.between(5, 2), "reversed"),
        (lambda: Normal.between(1, 2, 95), "use 0.95"),
        (lambda: Gamma.between(1e-300, 1e300), "can be computed"),
    ],
)
def test_between_refuses(make, message):
    with pytest.raises(DataError, match=message):
        make()


def by_quadrature(y, family, prior_on_sigma, prior_on_life, p):
    """Integrate over log sigma and the log B-life, with scipy's distribution of the error."""

    def log_density(log_sigma, log_life):
        def z(t):
            return (np.log(t) - log_life) / np.exp(log_sigma) + family.ppf(p)

        likelihood = quadrature.log_likelihood(
            y,
            lambda i, t: family.logpdf(z(t)) - log_sigma - np.log(t),
            lambda i, t: family.logsf(z(t)),
        )
        priors = prior_on_sigma(log_sigma) + quadrature.prior_of_log(prior_on_life, log_life)
        return likelihood + priors

    lives = quadrature.log_range(prior_on_life, 0, 9)
    return quadrature.integrate(
        log_density,
        sigma=quadrature.Axis(np.linspace(-3, 2, 251)),
        life=quadrature.Axis(np.linspace(*lives, 401)),
    )


def assert_follows(sigma, life, exact):
    for draws, marginal in ((sigma, exact["sigma"]), (life, exact["life"])):
        assert max(z_of_quantile(draws, marginal.quantile(p), p) for p in LEVELS) < Z


@both
@pytest.mark.filterwarnings("ignore::pyrel.PriorBoundWarning")
@pytest.mark.parametrize("kind", ["right", "mixed"])
@pytest.mark.parametrize(
    ("name", "p", "shape", "life"),
    [("B10", 0.1, None, LIFE), ("B0.1", 0.001, SHAPE, LogUniform(5, 40))],
)
def test_weibull(name, p, shape, life, kind, method):
    y = weibull_sample(kind, n=16)
    res = Weibull(y, {name: life} | ({"shape": shape} if shape else {})).fit(method=method, rng=1)
    exact = by_quadrature(y, stats.gumbel_l, lambda v: quadrature.prior_of_log(shape, -v), life, p)
    shapes = chains(res, "shape")
    assert_follows(1 / shapes, stats.weibull_min.ppf(p, shapes, 0, chains(res, "scale")), exact)
    assert list(res.draws) == ["shape", "scale", "rate"]
    assert f"Prior, {name}:" in str(res.summary())


@pytest.mark.parametrize(
    ("dist", "error"), [("lognormal", stats.norm), ("loglogistic", stats.logistic)]
)
def test_a_lone_intercept(dist, error):
    y = weibull_sample("right")
    res = LifeRegression(y, dist=dist, priors={"B10": LIFE}).fit(rng=1)
    sigma = chains(res, "sigma")
    life = np.exp(chains(res, "Intercept") + sigma * error.ppf(0.1))
    assert_follows(sigma, life, by_quadrature(y, error, lambda v: 0 * v, LIFE, 0.1))


@pytest.mark.parametrize(
    ("model", "family", "power"),
    [(pyrel.Erlang, stats.gamma(2), 1), (pyrel.Rayleigh, stats.weibull_min(2), 2)],
)
def test_a_single_rate(model, family, power):
    """A gamma prior on the B-life must not be taken for the conjugate one on the rate."""
    y, prior = weibull_sample("complete", n=6), Gamma.between(150, 400)

    def log_density(v):
        scale = np.exp(v) / family.ppf(0.1)
        terms = [family.logpdf(t / scale) - np.log(scale) for t in y.lower]
        return sum(terms) + quadrature.prior_of_log(prior, v)

    axis = quadrature.Axis(np.linspace(3, 8, 2001))
    exact = quadrature.integrate(log_density, life=axis)["life"]
    rates = chains(model(y, {"B10": prior}).fit(rng=1), "rate")
    life = family.ppf(0.1) / rates ** (1 / power)
    assert max(z_of_quantile(life, exact.quantile(p), p) for p in LEVELS) < Z


@both
def test_a_fixed_b_life(method):
    y = weibull_sample("right")
    res = Weibull(y, {"B10": Fixed(250)}).fit(method=method, rng=1)
    assert res.quantile(0.1).loc[0, ["lower", "upper"]].tolist() == pytest.approx([250, 250])

    def log_density(u):
        return quadrature.weibull_likelihood(y, u, np.log(250 / (-np.log(0.9)) ** np.exp(-u)))

    axis = quadrature.Axis(np.linspace(-2, 3, 2001))
    assert_matches(res, quadrature.integrate(log_density, shape=axis))


def test_with_no_failures_and_next_to_no_time_the_posterior_is_the_prior():
    res = Weibull(pyrel.Surv([1e-6], [0]), {"shape": SHAPE, "B10": LIFE}).fit(rng=1)
    life = stats.weibull_min.ppf(0.1, chains(res, "shape"), 0, chains(res, "scale"))
    assert max(z_of_quantile(life, 100, 0.025), z_of_quantile(life, 500, 0.975)) < Z


def test_saving_and_sensitivity(tmp_path):
    res = Weibull(weibull_sample("right"), {"shape": SHAPE, "B10": LIFE}).fit(rng=1)
    res.save(tmp_path / "fit")
    assert pyrel.load(tmp_path / "fit").model.priors == {"shape": SHAPE, "B10": LIFE}
    # Each alternative takes the place of whichever prior held the scale.
    choices = [{"B1": LogNormal(4, 1)}, {"scale": LogNormal(7, 1)}]
    table = pyrel.prior_sensitivity(res, choices, rng=1)
    for (_, found), choice in zip(table.groupby("prior", sort=False), choices, strict=True):
        direct = Weibull(res.model.y, {"shape": SHAPE} | choice).fit(rng=1)
        assert found["mean"].tolist() == direct.params.tolist()


def test_a_b_life_in_the_wrong_unit_is_noticed():
    with pytest.warns(pyrel.AssumptionWarning, match="B10 is near"):
        Weibull(weibull_sample("right"), {"shape": SHAPE, "B10": LogNormal(0, 0.2)}).fit(rng=1)


@pytest.mark.parametrize(
    ("name", "priors", "message"),
    [
        ("weibull", {"B10": LIFE, "scale": LIFE}, "only one of them"),
        ("weibull", {"B10": LIFE, "B1": LIFE}, "only one of them"),
        ("weibull", {"B100": LIFE}, "percentage failed"),
        ("weibull", {"b10": LIFE}, "Did you mean 'B10'"),
        ("regression", {"B10": LIFE}, "single population"),
        ("ordered", {"B10": LIFE}, "takes no prior on 'B10'"),
    ],
)
def test_refusals(name, priors, message):
    with pytest.raises(DataError, match=message):
        example(name, priors=priors)


def test_a_covariate_called_b10_is_a_covariate():
    model = LifeRegression([3, 5, 9, 14], {"B10": [1, 2, 3, 5]}, priors={"B10": Normal(0, 1)})
    assert list(model.priors) == ["Intercept", "B10", "sigma"]


def test_on_the_command_line():
    texts = ["B0.1=LogNormal.between(100, 500)", "shape=Gamma.between(2, 5, probability=0.99)"]
    assert read_priors(texts) == {"B0.1": LIFE, "shape": Gamma.between(2, 5, 0.99)}
    with pytest.raises(DataError, match="lower, upper, probability"):
        read_priors(["B10=Normal.between(1)"])
