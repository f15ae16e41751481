"""`LimitedFailure` and `Mixture` against quadrature and importance sampling from their priors."""

import functools

import numpy as np
import pytest
import quadrature
from montecarlo import LEVELS, Z, assert_matches, chains, z_of_quantile
from quadrature import Axis
from samples import example
from scipy import optimize, special, stats

import pyrel
from pyrel import LimitedFailure, Mixture, Surv
from pyrel.priors import Fixed, Gamma, LogNormal, Normal

pytestmark = pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
unsettled = pytest.mark.filterwarnings("ignore::pyrel.AssumptionWarning")

EARLY = Surv([20, 45, 45, 70, 90, 100], [1, 1, 1, 1, 1, 0], weights=[1, 2, 1, 3, 2, 5000])
INSPECTED = Surv(
    [0, 1, 2, 4, 8, 3],
    [1, 2, 4, 8, np.inf, 3],
    type="interval2",
    entry=[0, 0, 1, 0, 0, 1],
    weights=[9, 6, 5, 2, 300, 1],
)


@functools.cache
def fitted(name):
    return example(name).fit(1000, rng=1)


def log_likelihood(y, survival, density):
    total = 0.0
    for lower, upper, entry, count in y.to_frame().itertuples(index=False):
        chance = density(lower) if lower == upper else survival(lower)
        chance = chance - survival(upper) if lower < upper < np.inf else chance
        total = total + count * np.log(chance / survival(entry))
    return total


def weibull(log_shape, log_scale):
    shape, scale = np.exp(log_shape), np.exp(log_scale)
    return (
        lambda t: np.exp(-((t / scale) ** shape)),
        lambda t: shape / t * (t / scale) ** shape * np.exp(-((t / scale) ** shape)),
    )


def mixed(y, logit, first, second):
    p = special.expit(logit)
    blends = (
        lambda t, a=a, b=b: p * a(t) + (1 - p) * b(t) for a, b in zip(first, second, strict=True)
    )
    return log_likelihood(y, *blends)


NEVER = (lambda t: 1.0, lambda t: 0.0)


@unsettled
@pytest.mark.parametrize("y", [EARLY, INSPECTED], ids=["a long ridge", "intervals"])
def test_limited_failure_matches_quadrature_whatever_the_seed(y):
    model = LimitedFailure(y)

    def log_density(logit, u, v):
        prior = stats.logistic.logpdf(logit) + quadrature.prior_of_log(Gamma(2, 0.4), u)
        prior = prior + quadrature.prior_of_log(model.priors["scale"], v)
        return prior + mixed(y, logit, weibull(u, v), NEVER)

    marginals = quadrature.integrate(
        log_density,
        fraction=Axis.around(-3, 1.5, -9, 12, 130, special.expit),
        shape=Axis(np.linspace(-1.6, 2.4, 110)),
        scale=Axis.around(np.log(y.lower.max() / 3), 1, -1, 19, 130),
    )
    for seed in range(3):
        assert_matches(model.fit(1000, rng=seed), marginals)


def test_a_b_life_of_the_defective_units_can_take_the_prior():
    priors = {"shape": Fixed(1), "B50": LogNormal(0, 0.2)}
    same = priors | {"scale": LogNormal(-np.log(np.log(2)), 0.2)}

    def log_density(logit, v):
        prior = stats.logistic.logpdf(logit) + quadrature.prior_of_log(same["scale"], v)
        return prior + mixed(INSPECTED, logit, weibull(0.0, v), NEVER)

    axes = {
        "fraction": Axis(np.linspace(-5, 0, 300), special.expit),
        "scale": Axis(np.linspace(-1, 2, 300)),
    }
    res = LimitedFailure(INSPECTED, priors=priors).fit(1000, rng=1)
    assert_matches(res, quadrature.integrate(log_density, **axes))


def test_a_test_that_ended_too_early_says_so():
    with pytest.warns(pyrel.AssumptionWarning, match="ended too early"):
        res = LimitedFailure(EARLY).fit(1000, rng=1)
    assert res.conf_int().at["fraction", 1] > 0.9  # though 0.2% failed
    lives = stats.weibull_min(1.5).ppf((np.arange(40) + 0.5) / 40)
    with pytest.raises(pyrel.DataError, match="highest where every unit can fail"):
        LimitedFailure(lives).fit_mle()
    assert not LimitedFailure(lives).fit(rng=1).warnings  # every unit failed


def test_what_a_burn_in_leaves():
    res = fitted("limited")
    p, shape, scale = res.draws.to_numpy().T
    left = p * stats.weibull_min(shape, scale=scale).sf(48)
    share = left / (left + 1 - p)
    assert res.still_defective(48)["mean"].item() == pytest.approx(share.mean())
    assert res.reliability(1e6, given=48)["mean"].item() == pytest.approx(1 - share.mean())
    own = stats.weibull_min(shape, scale=scale).mean().mean()
    assert res.mttf(defective=True)["mean"].item() == pytest.approx(own)


@pytest.mark.filterwarnings("error::pyrel.HeavyTailWarning")
def test_infinite_lives_are_shown_as_such():
    res = fitted("limited")
    assert (res.quantile(0.5).iloc[0, 1:] == np.inf).all()
    assert (res.mttf().iloc[0] == np.inf).all()
    assert res.model.fit_mle().mttf()["estimate"].item() == np.inf
    assert res.prediction_interval(kind="hpd")["upper"].item() == np.inf
    assert ["Median", "life", "inf", "inf", "inf"] in map(
        str.split, str(res.summary()).splitlines()
    )
    assert [text.get_text() for text in res.plot("forest").texts] == ["infinite"]
    assert "% never fail" in res.plot("predictive").get_legend().get_title().get_text()
    with pytest.raises(pyrel.DataError, match=r"infinite in 100\.0% of the draws"):
        res.plot("density", params="mttf")
    p = res.draws["fraction"].median()
    assert (
        "infinite in 50% of the draws" in res.plot("density", params="quantile", p=p).get_xlabel()
    )
    curve = res.density("quantile", p=p)
    assert np.trapezoid(curve["density"], curve["value"]) == pytest.approx(0.5, abs=0.02)
    [ceiling] = [x for x in res.plot("probability").lines if x.get_label().startswith("Fraction")]
    assert ceiling.get_ydata()[0] == pytest.approx(p)


@pytest.mark.parametrize("model", [LimitedFailure, Mixture])
def test_with_no_failures_the_priors_must_be_given(model):
    with pytest.raises(pyrel.ImproperPosteriorError, match=r"no typical life.*priors=\{'scale"):
        model(Surv([50], [0], weights=[3000])).fit()


def weighted_prior(y, priors, size=400_000):
    """Draw two Weibulls from the priors, and weigh them by the likelihood."""
    rng = np.random.default_rng(0)
    draws = {name: quadrature.distribution(p).rvs(size, rng) for name, p in priors.items()}
    p, a, b, c, d = draws.values()
    with np.errstate(all="ignore"):
        logs = mixed(y, special.logit(p), weibull(*np.log([a, b])), weibull(*np.log([c, d])))
    kept = stats.weibull_min(a, scale=b).median() <= stats.weibull_min(c, scale=d).median()
    return {name: x[kept] for name, x in draws.items()}, np.nan_to_num(logs[kept], nan=-np.inf)


@unsettled
@pytest.mark.parametrize(
    "y",
    [
        Surv([1.1, 1.9, 2.4, 3.0, 4.2]),
        Surv([0.3, 2, 2, 7, 9], [1, 1, 1, 1, 0], weights=[1, 2, 1, 1, 2], entry=[0, 0, 1, 0, 0]),
    ],
    ids=["one component", "ties and truncation"],
)
def test_a_mixture_gives_each_mode_its_mass(y):
    # Unlike priors, so that the order is more than a relabelling.
    model = Mixture(y, priors={"scale": LogNormal(1, 1.2), "shape[2]": Gamma(3, 1)})
    draws, logs = weighted_prior(y, model.priors)
    weights = special.softmax(logs)
    size = 1 / np.square(weights).sum()
    for seed in range(2):
        res = model.fit(1000, rng=seed)
        for name, values in draws.items():
            cuts = np.quantile(values, LEVELS, weights=weights, method="inverted_cdf")
            for cut, p in zip(cuts, LEVELS, strict=True):
                assert z_of_quantile(chains(res, name), cut, p) < Z * np.sqrt(1 + 4000 / size)
        _, a, b, c, d = res.draws.to_numpy().T
        assert (b * np.log(2) ** (1 / a) <= d * np.log(2) ** (1 / c) * (1 + 1e-12)).all()
    estimate, error = res.log_marginal_likelihood()
    due = special.logsumexp(logs) - np.log(len(logs))
    assert abs(estimate - due) < Z * np.sqrt(error**2 + 1 / size)


@unsettled
def test_two_rates_with_thousands_of_survivors_match_quadrature():
    y = Surv([1, 2, 3, 30, 70, 100], [1, 1, 1, 1, 1, 0], weights=[3, 2, 1, 1, 1, 4000])
    model = Mixture(y, "exponential")
    prior = model.priors["rate[1]"]

    def log_density(logit, u, v):
        priors = quadrature.prior_of_log(prior, u) + quadrature.prior_of_log(prior, v)
        both = mixed(y, logit, weibull(0.0, -u), weibull(0.0, -v))
        return np.where(u >= v, stats.logistic.logpdf(logit) + priors + both, -np.inf)

    axes = {
        "weight": Axis.around(-6.5, 0.5, -12, 8, 120, special.expit),
        "rate[1]": Axis.around(-1.5, 1, -13, 3, 140),
        "rate[2]": Axis.around(-12, 1, -22, -8, 120),
    }
    assert_matches(model.fit(1000, rng=1), quadrature.integrate(log_density, **axes))


@pytest.mark.parametrize(
    "dist", ["weibull", ("lognormal", "gamma"), ("exponential", "loglogistic")]
)
def test_separate_components_are_each_fitted_alone(dist):
    """With a wide gap between them, the MLE is that of each group by itself."""
    y = fitted("components").model.y
    early = y.lower < 300
    y = Surv(np.where(early, y.lower / 1e4, y.lower * 1e4), y.failed)
    model = Mixture(y, dist)
    groups = [(y[early], y[~early]), (y[~early], y[early])]
    alone = max(
        sum(
            pyrel.LifeRegression(part, dist=own).fit_mle().llf
            for part, own in zip(pair, model.dist, strict=True)
        )
        for pair in groups
    )
    shares = sum(n * np.log(n / 80) for n in (early.sum(), (~early).sum()))
    assert model.fit_mle().llf == pytest.approx(alone + shares, abs=1e-5)


def test_component_probabilities_and_lines():
    res = fitted("components")
    p, a, b, c, d = res.draws.to_numpy().T[:, :, None]
    y, parts = res.model.y, (stats.weibull_min(a, scale=b), stats.weibull_min(c, scale=d))
    first, second = (np.where(y.failed, own.pdf(y.lower), own.sf(y.lower)) for own in parts)
    due = (p * first / (p * first + (1 - p) * second)).mean(axis=0)
    table = res.component_probabilities()
    np.testing.assert_allclose(table[["component_1", "component_2"]].T, [due, 1 - due], atol=1e-12)
    lines = [line for line in res.plot("probability").lines if line.get_label() == "_part"]
    for own, line in zip(parts, lines, strict=True):
        ages, failed = line.get_data()
        np.testing.assert_allclose(failed, np.median(own.cdf(ages), axis=0), atol=1e-12)
    lives = res.quantile(0.5, component=[1, 2])["mean"]
    np.testing.assert_allclose(lives, [own.median().mean() for own in parts])


def test_the_mle_passes_over_a_collapsed_component():
    """Three tied failures make the likelihood unbounded, above a sound maximum."""
    valves = fitted("components").model.y
    y = Surv(np.r_[valves.lower, [1200] * 3], np.r_[valves.failed, [True] * 3])
    mle = Mixture(y).fit_mle()

    def negative(p):
        return -mixed(y, p[0], weibull(*p[1:3]), weibull(*p[3:]))

    top = optimize.minimize(negative, [-1, 1, 4.6, 1.4, 7.3])
    assert mle.llf == pytest.approx(-top.fun, abs=1e-5)
    with np.errstate(all="ignore"), pytest.raises(pyrel.DataError, match="component collapses"):
        Mixture(Surv([5, 9], [1, 0], weights=[10, 3000])).fit_mle()


def test_one_component_gives_no_false_confidence():
    lives = stats.weibull_min(2, scale=100).ppf((np.arange(30) + 0.5) / 30)
    with pytest.warns(pyrel.AssumptionWarning, match="do not show two components"):
        res = Mixture(lives).fit(1000, rng=1)
    lower, upper = res.conf_int().loc["weight"]
    assert lower < 0.05 and upper > 0.95
    table = pyrel.compare({"one": pyrel.Weibull(lives).fit(1000, rng=1), "two": res})
    assert abs(table["elpd_diff"]).max() < 2


@pytest.mark.filterwarnings("ignore:.*at odds with the data")
@pytest.mark.parametrize(
    ("more", "failed", "count", "message"),
    [(50.0, 1, 15, "failures tied at 50"), (2000.0, 0, 3000, "LimitedFailure says so")],
)
def test_a_component_that_is_no_real_one_is_named(more, failed, count, message):
    lives = stats.weibull_min(1.5, scale=100).ppf((np.arange(30) + 0.5) / 30)
    y = Surv([*lives, more], [1] * 30 + [failed], weights=[1] * 30 + [count])
    with pytest.warns(pyrel.AssumptionWarning, match=message):
        Mixture(y).fit(1000, rng=1)


@unsettled
def test_a_fixed_location_still_keeps_the_order():
    priors = {"meanlog[1]": Normal(1, 1), "meanlog[2]": Fixed(1), "sdlog": Fixed(0.5)}
    y = Surv([1.1, 1.9, 2.4, 3.0, 4.2, 7.0])

    def log_density(logit, mu):
        first, second = (stats.lognorm(0.5, scale=np.exp(m)) for m in (mu, 1))
        both = mixed(y, logit, (first.sf, first.pdf), (second.sf, second.pdf))
        return stats.logistic.logpdf(logit) + stats.norm.logpdf(mu, 1) + both

    axes = {
        "weight": Axis(np.linspace(-12, 12, 300), special.expit),
        "meanlog[1]": Axis(np.linspace(-5, 1, 400), np.asarray),
    }
    res = Mixture(y, "lognormal", priors).fit(1000, rng=1)
    assert_matches(res, quadrature.integrate(log_density, **axes))


def test_families_that_can_swap_places_say_so():
    y = fitted("components").model.y
    with pytest.warns(pyrel.AssumptionWarning, match="Either family may be"):
        weight = Mixture(y, ("lognormal", "loglogistic")).fit(500, rng=1).draws["weight"]
    assert 0.05 < (weight > 0.5).mean() < 0.95


def test_the_families_have_rs_names_too():
    assert LimitedFailure(EARLY, "lnorm").dist == "lognormal"
    assert Mixture(EARLY, ("exp", "llogis")).dist == ("exponential", "loglogistic")
    assert set(example("competing", dist="Weibull").dist.values()) == {"weibull"}
    alike = Mixture(EARLY, ("lnorm", "lognormal"))
    assert alike.priors == Mixture(EARLY, "lognormal").priors and len(set(alike.dist)) == 1
