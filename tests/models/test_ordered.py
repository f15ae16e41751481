import numpy as np
import pandas as pd
import pytest
import quadrature
from montecarlo import P, Z, assert_matches, assert_mean, assert_sd, chains
from samples import FLUID_ORDER, example, observe
from scipy import optimize, stats

import pyrel
from pyrel import ImproperPosteriorError, OrderedWeibull, Surv
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import Fixed, Gamma, LogNormal, Uniform

both = pytest.mark.parametrize("method", ["auto", "gibbs"])
EXACT = {
    "ordered": [
        (0.7791, 0.0746),
        (1.0315, 0.525),
        (4.3993, 1.538),
        (13.212, 4.038),
        (35.598, 11.65),
        (82.340, 35.77),
    ],
    "free": [
        (0.7768, 0.0750),
        (1.0559, 0.602),
        (4.4341, 1.648),
        (13.319, 4.313),
        (37.121, 13.86),
        (79.471, 35.98),
    ],
}


def check(res, groups, scale_priors=(None, None, None), shape_prior=None):
    shape, scales = quadrature.ordered_weibull(
        res.model.y,
        groups,
        lambda u: quadrature.prior_of_log(shape_prior, u),
        scale_priors,
        res.model.order is not None,
    )
    assert_matches(res, {"shape": shape} | {f"scale[{g}]": m for g, m in enumerate(scales)})


def three_groups(kind, scales=(10, 12, 13), n=8):
    rng = np.random.default_rng(1)
    groups = np.repeat(range(len(scales)), 30 if kind == "inspection" else n)
    return observe(np.array(scales)[groups] * rng.weibull(2, len(groups)), kind, rng), groups


@both
@pytest.mark.parametrize("kind", EXACT)
def test_exact_values(kind, method):
    order = FLUID_ORDER if kind == "ordered" else None
    res = example("ordered", order=order, priors="paper").fit(10_000, method=method, rng=1)
    names = ["shape", *(f"scale[{kv}]" for kv in FLUID_ORDER)]
    for name, (mean, sd) in zip(names, EXACT[kind], strict=True):
        assert_mean(chains(res, name), mean, 7e-5 * mean)
        assert_sd(chains(res, name), sd, 1e-3 * sd)


@both
@pytest.mark.parametrize("order", [[0, 1, 2], None])
@pytest.mark.parametrize("kind", ["right", "mixed"])
def test_quadrature_under_censoring(kind, order, method):
    y, groups = three_groups(kind, n=12)
    check(OrderedWeibull(y, groups, order).fit(method=method, rng=1), groups)


@both
def test_tied_times(method):
    groups = np.repeat([0, 1, 2], 5)
    times = [3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 3, 5, 5, 6, 6]
    check(OrderedWeibull(times, groups, [0, 1, 2]).fit(method=method, rng=1), groups)


@both
@pytest.mark.filterwarnings("ignore::pyrel.PriorBoundWarning")
@pytest.mark.parametrize(
    "scales",
    [[LogNormal(2, 0.2), None, Gamma(9, 0.5)], [Uniform(0, 14)] * 3],
    ids=["mixed", "bounded"],
)
def test_proper_priors(scales, method):
    y, groups = three_groups("right")
    priors = {f"scale[{g}]": prior for g, prior in enumerate(scales) if prior} | {
        "shape": Gamma(4, 2)
    }
    res = OrderedWeibull(y, groups, [0, 1, 2], priors).fit(5000, method=method, rng=1)
    check(res, groups, scales, priors["shape"])


@both
def test_data_against_the_order_warn_and_stay_right(method):
    y, groups = three_groups("complete", scales=(100, 10, 1))
    with pytest.warns(
        pyrel.AssumptionWarning, match=r"contradict the order.*'0' shorter-lived than '2'"
    ):
        res = OrderedWeibull(y, groups, [0, 1, 2]).fit(10_000, method=method, rng=1)
    check(res, groups)
    assert "contradict" in str(res.summary())


def test_truncated_draws_far_in_the_tails():
    # With the shape known and two groups, the rates' ratio has a closed form. The order holds it
    # about 100 SDs from where the data put it, beyond any gamma distribution function.
    y = Surv([100.0, 1.0], weights=[2000, 2000])
    with pytest.warns(pyrel.AssumptionWarning):
        res = OrderedWeibull(y, [0, 1], [0, 1], {"shape": Fixed(1)}).fit(rng=1)
    gap = np.log(chains(res, "scale[1]") / chains(res, "scale[0]"))
    axis = quadrature.Axis(np.linspace(0, 0.02, 20_000), back=lambda x: x)
    exact = quadrature.integrate(lambda g: 2000 * g - 4000 * np.log(100 * np.exp(g) + 1), gap=axis)
    assert_mean(gap, exact["gap"].mean())
    total = 2e5 / res.draws["scale[0]"] + 2e3 / res.draws["scale[1]"]
    assert stats.kstest(total, stats.gamma(4000).cdf).pvalue > P


# Four units alone hold the last scale down, and about one seed in twelve shows its long tail.
@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
def test_many_close_groups():
    y, groups = three_groups("right", scales=np.linspace(10, 11, 12), n=4)
    res = OrderedWeibull(y, groups, range(12)).fit(rng=1)
    assert posterior_of(res).sample.sampler.startswith("Gibbs")
    check(res, groups, [None] * 12)
    assert (np.diff(res.draws.iloc[:, 1:]) >= 0).all()


def without_failures(group):
    y, groups = three_groups("complete", n=10)
    return Surv(y.lower / np.where(groups == group, 3, 1), groups != group), groups


@both
def test_the_order_can_bound_a_group_without_failures(method):
    y, groups = without_failures(1)
    check(OrderedWeibull(y, groups, [0, 1, 2]).fit(5000, method=method, rng=1), groups)


@both
@pytest.mark.parametrize(("group", "order"), [(2, [0, 1, 2]), (1, None)])
def test_an_unbounded_group_is_named_and_a_prior_cures_it(group, order, method):
    y, groups = without_failures(group)
    with pytest.raises(ImproperPosteriorError, match=f"Group '{group}' has no failures.*LogNormal"):
        OrderedWeibull(y, groups, order).fit(method=method)
    prior = LogNormal(2.5, 0.7)
    res = OrderedWeibull(y, groups, order, {"scale": prior}).fit(method=method, rng=1)
    check(res, groups, [prior] * 3)


def test_too_few_failures_for_the_groups():
    with pytest.raises(ImproperPosteriorError, match=r"3 failures.*at least 4"):
        OrderedWeibull([1, 5, 2], [0, 1, 2], [0, 1, 2]).fit()


def test_the_warm_start_needs_about_three_evaluations():
    res = example("ordered", priors="paper").fit(method="gibbs", rng=1)
    assert 2 < res.sampler_info["ars_evaluations"] < 3.5
    assert "evaluations a draw" in str(res.summary())


def test_mles_by_group_are_the_papers():
    table = example("ordered").fit_mle_by_group()
    assert table["units"].tolist() == [8, 15, 19, 15, 11]
    # The paper's optimiser stopped within a few parts in ten thousand.
    np.testing.assert_allclose(table["shape"], [1.3630, 0.8891, 0.7708, 0.5614, 1.0588], rtol=3e-4)
    np.testing.assert_allclose(
        table["scale"], [1.0009, 4.2916, 12.2222, 25.9310, 77.5847], rtol=3e-4
    )


def test_a_group_without_an_mle_is_blank_and_warned_of():
    with pytest.warns(pyrel.AssumptionWarning, match="Group '1'"):
        table = OrderedWeibull(*without_failures(1), None).fit_mle_by_group()
    assert table["shape"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("data", [three_groups("mixed", (14, 9, 20)), without_failures(1)])
def test_the_mle_respects_the_order(data):
    y, groups = data
    with pytest.warns(pyrel.AssumptionWarning, match="ties"):
        mle = OrderedWeibull(y, groups, [0, 1, 2]).fit_mle()

    def loss(x):
        scales = np.cumsum(x[1:])
        return -sum(
            quadrature.weibull_likelihood(y, x[0], scales[g], np.flatnonzero(groups == g))
            for g in range(3)
        )

    bounds = [(-2, 2), (1, 4), (0, 2), (0, 2)]
    best = optimize.minimize(loss, [0.5, 2, 0.1, 0.1], bounds=bounds, tol=1e-13)
    assert mle.llf == pytest.approx(-best.fun, abs=1e-7)
    np.testing.assert_allclose(np.log(mle.params), [best.x[0], *np.cumsum(best.x[1:])], atol=1e-4)


def test_order_probability_is_the_ratio_of_the_two_integrals():
    y, groups = three_groups("right")
    totals = [
        quadrature.ordered_weibull(y, groups, lambda u: 0 * u, [None] * 3, ordered)[0].log_total
        for ordered in (True, False)
    ]
    exact = np.exp(totals[0] - totals[1])
    found = OrderedWeibull(y, groups, None).fit(rng=1).order_probability([0, 1, 2])
    assert abs(found - exact) < Z * np.sqrt(exact * (1 - exact) / 10_000)
    with pytest.raises(pyrel.DataError, match="order=None"):
        example("ordered").fit(rng=1).order_probability([38, 36])


def test_an_ordered_categorical_gives_the_order():
    fluid = pyrel.datasets.load("insulating_fluid")
    fluid["kv"] = pd.Categorical(fluid["kv"], [40, *FLUID_ORDER], ordered=True)
    model = OrderedWeibull.from_formula("minutes ~ kv", fluid)
    assert model.order == FLUID_ORDER
    assert model.fit(rng=1).quantile(0.1)["group"].tolist() == FLUID_ORDER


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "order=None leaves them free"),
        ({"order": ["a"]}, "leaves out 'b'"),
        ({"order": ["a", "c"]}, "'c', which the data lack"),
        ({"order": ["a", "a", "b"]}, "twice"),
        ({"order": None, "priors": {"scale[c]": Gamma(1, 1)}}, "no prior on"),
    ],
)
def test_bad_orders(options, message):
    with pytest.raises(pyrel.DataError, match=message):
        OrderedWeibull([1, 2, 3, 4], list("aabb"), **options)
