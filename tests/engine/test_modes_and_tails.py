"""Posteriors with a second mode or a long tail, against quadrature that ignores the draws."""

import numpy as np
import pandas as pd
import pytest
import quadrature
from montecarlo import LEVELS, assert_matches, assert_quantile, chains
from quadrature import Axis
from remember import remembered
from samples import PLATEAU, PLATEAU_SHAPES
from scipy import special, stats

import pyrel
from pyrel import AssumptionWarning, LifeRegression, Surv, Weibull
from pyrel.priors import Fixed, Gamma, LogNormal, Normal, Uniform
from pyrel.sampling import _independence
from pyrel.sampling._run import Run
from pyrel.sampling._target import Target

both = pytest.mark.parametrize("method", ["auto", "gibbs"])
heavy_tails_allowed = pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
HOURS = np.round(1000 * np.random.default_rng(1).weibull(3, 200))
TWO_INTERVALS = Surv([100, 200], [200, 300], type="interval2", weights=[40, 60])


@remembered
def under_a_scale_prior(y, prior):
    return quadrature.integrate(
        lambda u, v: quadrature.weibull_likelihood(y, u, v) + quadrature.prior_of_log(prior, v),
        shape=Axis(np.linspace(-4, 2, 700)),
        scale=Axis.around(6.9, 0.05, 5, 17, 1100),
    )


@both
def test_a_scale_prior_in_seconds_is_followed_and_questioned(method):
    prior = LogNormal(13.8, 0.2)
    with pytest.warns(AssumptionWarning, match="scale is near 9.85e.05 by the prior.*same units"):
        res = Weibull(HOURS, {"scale": prior}).fit(method=method, rng=1)
    assert_matches(res, under_a_scale_prior(Surv(HOURS), prior))


def test_two_modes_get_their_masses_and_gibbs_owns_up():
    model = Weibull(HOURS, {"scale": LogNormal(13.8, 0.2065)})
    exact = under_a_scale_prior(model.y, model.priors["scale"])
    assert 0.05 < exact["shape"].mass[exact["shape"].axis.x > 0].sum() < 0.9
    with pytest.warns(AssumptionWarning):
        assert_matches(model.fit(rng=1), exact)
    with pytest.warns(AssumptionWarning), pytest.warns(pyrel.ConvergenceWarning):
        model.fit(chains=1, method="gibbs", rng=1)


@both
def test_ordered_scales_under_a_prior_in_the_wrong_unit(method):
    groups, prior = np.repeat(range(3), 20), LogNormal(13.8, 0.63)
    y = Surv(np.round(1000 * np.exp(0.2 * groups) * np.random.default_rng(1).weibull(3, 60)))
    with pytest.warns(AssumptionWarning, match="same units"):
        res = pyrel.OrderedWeibull(y, groups, [0, 1, 2], {"scale": prior}).fit(method=method, rng=1)
    shape, _ = quadrature.ordered_weibull(y, groups, lambda u: 0 * u, [prior] * 3)
    assert_matches(res, {"shape": shape})


def test_many_groups_between_two_modes_are_not_silent():
    groups = np.repeat(range(15), 10)
    model = pyrel.OrderedWeibull(HOURS[:150], groups, None, {"scale": LogNormal(13.8, 0.9)})
    with pytest.warns(pyrel.PyrelWarning) as caught:
        model.fit(300, rng=1)
    assert {AssumptionWarning, pyrel.ConvergenceWarning} <= {w.category for w in caught}


@pytest.mark.parametrize(
    "model",
    [
        Weibull(HOURS, {"scale": LogNormal(np.log(1000 / 3600), 1)}),  # the data win
        Weibull(HOURS, {"shape": Gamma(50, 100)}),
        Weibull(HOURS, {"rate": Gamma(30, 30)}),
        pyrel.Rayleigh(HOURS, {"rate": LogNormal(0, 1)}),
        pyrel.HierarchicalExponential(HOURS, {"prior_shape": Fixed(5), "prior_rate": Fixed(5e6)}),
        LifeRegression(
            HOURS, pd.DataFrame({"x": np.arange(200) % 2}), priors={"x": Normal(3, 0.1)}
        ),
    ],
)
def test_every_kind_of_prior_can_be_at_odds(model):
    with pytest.warns(AssumptionWarning, match="at odds with the data.*units"):
        model.fit(rng=1)


@pytest.mark.parametrize(
    "priors",
    [
        {"scale": Uniform(0, 1e9), "shape": Uniform(0, 100)},
        {"rate": Gamma(0.001, 0.001), "shape": Gamma(0.001, 0.001)},
        {"scale": Normal(0, 1e6)},
        {"scale": LogNormal(7, 0.01), "shape": Gamma(300, 100)},
    ],
)
def test_vague_or_fitting_priors_are_not_at_odds(priors):
    assert Weibull(HOURS, priors).fit(1000, rng=1).warnings == []


@heavy_tails_allowed
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_failures_in_two_adjacent_intervals_keep_their_tail(seed):
    def log_density(u, z):  # z = shape log(200 / scale), whose Jacobian is 1 / shape
        return quadrature.weibull_likelihood(TWO_INTERVALS, u, np.log(200) - z / np.exp(u)) - u

    exact = quadrature.integrate(
        log_density, shape=Axis(np.linspace(-2, 18, 2000)), z=Axis(np.linspace(-6, 4, 400))
    )
    res = Weibull(TWO_INTERVALS).fit(rng=seed)
    assert_matches(res, {"shape": exact["shape"]})
    assert_quantile(chains(res, "shape"), exact["shape"].quantile(0.995), 0.995)
    assert "priors='weak'" in str(res.warnings[0])


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
@pytest.mark.parametrize("order", [None, [0, 1, 2, 3]], ids=["free", "ordered"])
@pytest.mark.parametrize("priors", [None, "weak"])
def test_groups_that_fail_within_one_interval_keep_the_shapes_tail(priors, order):
    y, groups = PLATEAU
    res = pyrel.OrderedWeibull(y, groups, order=order, priors=priors).fit(10_000, rng=1)
    assert res.summary_frame().at["shape", "ess_bulk"] > 2000
    for p, exact in zip(LEVELS, PLATEAU_SHAPES[priors, bool(order)], strict=True):
        assert_quantile(chains(res, "shape"), exact, p, rounding=0.05)


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning", "ignore::pyrel.ConvergenceWarning")
@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_a_regression_warns_of_such_a_plateau_until_sigma_has_a_firm_prior(dist):
    y, groups = PLATEAU[0][2:], {"lot": ["a", "b", "b", "c"]}
    res = pyrel.LifeRegression(y, groups, dist).fit(100, rng=1)
    assert any("no upper limit on the shape" in str(doubt) for doubt in res.warnings)
    firm = pyrel.LifeRegression(y, groups, dist, priors={"sigma": LogNormal(-1.2, 0.2)})
    assert not firm.fit(rng=1).warnings


@pytest.mark.filterwarnings("ignore::pyrel.PyrelWarning")
def test_groups_with_priors_on_their_scales_warn_of_it_too():
    y, groups = PLATEAU[0][2:], [0, 1, 1, 2]
    priors = {"shape": LogNormal(3, 1), "scale": LogNormal(0, 3)}
    res = pyrel.OrderedWeibull(y, groups, order=None, priors=priors).fit(100, rng=1)
    assert any("no upper limit on the shape" in str(doubt) for doubt in res.warnings)


def test_a_shape_that_reaches_towards_zero_has_no_floor():
    rng = np.random.default_rng(3)
    life, entry = 100 * rng.weibull(1.5, 60), rng.uniform(40, 150, 60)
    life, entry = life[life > entry][:12], entry[life > entry][:12]

    def log_density(u):  # with the scale integrated out, and its limit below exp(-60)
        k = np.exp(u.clip(-60))
        exposure = (entry ** k[:, None] * np.expm1(k[:, None] * np.log(life / entry))).sum(1) / k
        return 0.1 * u - 0.5 * k + k * np.log(life).sum() - 12 * np.log(exposure)

    exact = quadrature.integrate(log_density, shape=Axis.around(0, 1, -300, 3, 4000))
    with pytest.warns(pyrel.PyrelWarning) as caught:
        res = Weibull(Surv(life, entry=entry), {"shape": Gamma(1.1, 0.5)}).fit(rng=1)
    assert any("only just exists" in str(warning.message) for warning in caught)
    assert_matches(res, exact)


def test_a_low_long_shoulder_is_found():
    """A twentieth of the mass lies flat and far along one axis, where there is no mode."""

    def log_density(z):
        along = np.logaddexp(stats.norm.logpdf(z[:, 0]), stats.norm.logpdf(z[:, 0], 0, 300) - 3)
        return along + stats.norm.logpdf(z[:, 1:]).sum(axis=1)

    target, run = (
        Target(lambda z: (z, 0.0), log_density, np.ones((1, 3)), np.eye(3)),
        Run(2500, 4, None, 1),
    )
    sample = _independence.sample(_independence.survey(target, run.rng()), run)
    assert_quantile(sample.state[:, :, 0], -300, special.expit(-3) * stats.norm.cdf(-1))
    assert not sample.warnings


def test_a_tail_that_cannot_be_covered_warns():
    def log_density(z):  # a funnel that the sampler is not told of
        return (
            -(z[:, 0] ** 2) / 72
            - 5 * z[:, 0]
            - np.square(z[:, 1:]).sum(1) * np.exp(-2 * z[:, 0]) / 2
        )

    target, run = (
        Target(lambda z: (z, 0.0), log_density, np.ones((1, 6)), np.eye(6)),
        Run(150, 4, None, 1),
    )
    with np.errstate(all="ignore"):
        sample = _independence.sample(_independence.survey(target, run.rng()), run)
    assert "could not cover a tail" in str(sample.warnings[0])


def test_the_ordered_mle_lets_the_order_bound_a_group_from_below():
    y = Surv(
        [50, 80, 120, 0, 0, 150, 210, 300], [50, 80, 120, 60, 60, 150, 210, 300], type="interval2"
    )
    with pytest.warns(AssumptionWarning, match="ties"):
        mle = pyrel.OrderedWeibull(y, [0, 0, 0, 1, 1, 2, 2, 2], order=[0, 1, 2]).fit_mle()
    np.testing.assert_allclose(mle.params, [2.690, 78.07, 78.07, 234.02], rtol=2e-4)
    assert mle.llf == pytest.approx(-33.4388, abs=5e-5)


def test_a_new_law_gets_its_mle_and_posterior_from_the_engine():
    from pyrel.engine._description import Description, Wording
    from pyrel.families import _guess
    from pyrel.families._law import Law
    from pyrel.families._lifetime import Lifetime
    from pyrel.models._base import Model
    from pyrel.models._priors import parameters

    class Lomax(Lifetime):
        logcdf = log_age = log_mean = None

        def __init__(self, state, x):
            self.law = stats.lomax(np.exp(state[:, :1]), scale=np.exp(state[:, 1:2]))

        def logpdf(self, t):
            return self.law.logpdf(t)

        def logsf(self, t):
            return self.law.logsf(t)

    law = Law(
        {"a": "log", "b": "log"}, Lomax, lambda y, x: _guess.groups(y, np.zeros(len(y), int), 1)
    )

    class Novel(Model):
        priors = {"a": LogNormal(0, 1), "b": LogNormal(2, 1)}  # noqa: RUF012

        def _describe(self):
            own = parameters(law, self.priors)
            return Description(self.y, self._x, law, own, Wording("Lomax", ""), "")

    lives = stats.lomax(1.5, scale=10).rvs(60, random_state=1)
    a, _, b = stats.lomax.fit(lives, floc=0)
    np.testing.assert_allclose(Novel(lives).fit_mle().params, [a, b], rtol=1e-4)

    def log_density(u, v):
        prior = stats.norm.logpdf(u) + stats.norm.logpdf(v, 2)
        return prior + sum(stats.lomax.logpdf(t, np.exp(u), scale=np.exp(v)) for t in lives)

    axes = {"a": Axis(np.linspace(-2, 4, 200)), "b": Axis(np.linspace(-1, 7, 200))}
    assert_matches(Novel(lives).fit(rng=1), quadrature.integrate(log_density, **axes))
