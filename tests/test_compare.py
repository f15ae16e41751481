import numpy as np
import pandas as pd
import pytest
import quadrature
from montecarlo import Z
from samples import example, fitted, observe, weibull_sample
from scipy import special, stats

import pyrel
from pyrel import DataError, Surv
from pyrel.models._base import with_priors
from pyrel.priors import Beta, Exponential, Fixed, Gamma, LogNormal, Normal, Uniform

pytestmark = pytest.mark.filterwarnings("ignore::pyrel.PriorBoundWarning")


def assert_evidence(model, exact):
    estimate, error = model.fit(rng=1).log_marginal_likelihood()
    assert error < 0.02
    assert abs(estimate - exact) < Z * error


def gamma_evidence(a, b, count, exposure):
    return (
        a * np.log(b)
        - special.gammaln(a)
        + special.gammaln(a + count)
        - (a + count) * np.log(b + exposure)
    )


def test_loo_is_the_exact_leave_one_out_of_a_conjugate_model():
    y = Surv([0, 0, 1, 0, 2], [2, 3, 4, 5, 6], [1, 1, 1, 0, 0], weights=[3, 5, 4, 6, 2])
    fit = pyrel.Rayleigh(y, {"rate": Gamma(2, 30)}).fit(25_000, rng=1)
    failed, exposure = 1.0 * (y.lower == y.upper), y.lower**2 - y.entry**2
    a, b = 2 + y.weight @ failed, 30 + y.weight @ exposure
    units = gamma_evidence(a - failed, b - exposure, failed, exposure) + failed * np.log(
        2 * y.lower
    )
    row = pyrel.compare({"only": fit}).loc["only"]
    # Each unit's term is minus the log of a mean of 1 / likelihood, over independent draws.
    rate = fit.draws["rate"].to_numpy()[:, None]
    ratios = np.exp(rate * exposure) / rate**failed
    error = (ratios / ratios.mean(axis=0) @ y.weight).std() / np.sqrt(len(rate))
    assert abs(row["elpd_loo"] - y.weight @ units) < Z * error
    assert row["se"] == pytest.approx(
        np.sqrt(20 * np.repeat(units, y.weight.astype(int)).var(ddof=1)), abs=Z * error
    )


def test_models_of_any_class_are_ranked():
    y = weibull_sample("mixed", n=40, shape=4)
    classes = [
        pyrel.HierarchicalExponential,
        pyrel.Weibull,
        pyrel.Erlang,
        pyrel.RayleighErlangMixture,
    ]
    table = pyrel.compare({cls.__name__: cls(y).fit(rng=1) for cls in classes})
    assert list(table) == ["elpd_loo", "se", "elpd_diff", "se_diff", "p_loo"]
    assert (table.index[0], table.index[-1]) == ("Weibull", "HierarchicalExponential")
    np.testing.assert_allclose(
        table["elpd_diff"], table["elpd_loo"] - table["elpd_loo"].max(), atol=1e-9
    )


def test_an_influential_unit_warns():
    fit = pyrel.Rayleigh([1, 1.1, 0.9, 1.2, 30]).fit(rng=1)
    with pytest.warns(pyrel.HeavyTailWarning, match=r"Pareto k exceeds 0.7.*positions 4"):
        assert pyrel.compare({"outlier": fit}).attrs["pareto_k"]["outlier"] > 0.7


def test_compare_refuses():
    heat = fitted("weibull")
    for fits, message in [
        ({"hours": heat, "days": example("weibull", 1 / 24).fit(rng=1)}, "different data"),
        ({"mle": heat.model.fit_mle()}, "not a posterior"),
        ({"batches": example("accelerated").fit()}, "cannot be compared"),
        ([heat], "dict"),
    ]:
        with pytest.raises(DataError, match=message):
            pyrel.compare(fits)


def test_evidence_in_closed_form():
    t = example("mixture").y.lower
    rayleigh = gamma_evidence(2, 500, 30, t @ t) + np.log(2 * t).sum()
    erlang = gamma_evidence(2, 10, 60, t.sum()) + np.log(t).sum()
    first, second = (
        pyrel.Rayleigh(t, {"rate": Gamma(2, 500)}),
        pyrel.Erlang(t, {"rate": Gamma(2, 10)}),
    )
    assert_evidence(first, rayleigh)
    assert_evidence(second, erlang)
    assert_evidence(pyrel.Weibull(t, {"shape": Fixed(2), "rate": Gamma(2, 500)}), rayleigh)
    hierarchical = pyrel.HierarchicalExponential(
        t, {"prior_shape": Fixed(2), "prior_rate": Fixed(40)}
    )
    assert_evidence(hierarchical, gamma_evidence(2, 40, 30, t.sum()))
    factor = pyrel.bayes_factor(first.fit(rng=1), second.fit(rng=2))
    assert abs(factor["log_bayes_factor"] - (rayleigh - erlang)) < Z * factor["mcse"]
    assert factor["bayes_factor"] == pytest.approx(np.exp(factor["log_bayes_factor"]))


def test_evidence_of_a_normal_linear_model():
    fluid = pyrel.datasets.load("insulating_fluid")
    priors = {"Intercept": Normal(20, 10), "kv": Normal(0, 1), "sigma": Fixed(1.5)}
    covariance = 100 + np.outer(fluid["kv"], fluid["kv"]) + 1.5**2 * np.eye(len(fluid))
    log_t = np.log(fluid["minutes"])
    exact = stats.multivariate_normal.logpdf(log_t - 20, cov=covariance) - log_t.sum()
    assert_evidence(pyrel.LifeRegression(fluid["minutes"], fluid["kv"], "lognormal", priors), exact)


@pytest.mark.parametrize(
    ("priors", "kept"),
    [
        ({"shape": Gamma(4, 2), "scale": LogNormal(7, 1)}, 1),
        ({"shape": Uniform(0, 7), "rate": Gamma(1, 1e5)}, 1),
        ({"shape": Normal(1, 2), "scale": Uniform(0, 1000)}, stats.norm.cdf(0.5)),
    ],
    ids=["scale", "rate", "truncated"],
)
def test_weibull_evidence_by_quadrature(priors, kept):
    model = pyrel.Weibull(weibull_sample("mixed"), priors)
    assert_evidence(
        model, quadrature.weibull(model.fit(rng=1), priors)["shape"].log_total - np.log(kept)
    )


@pytest.mark.filterwarnings("ignore::pyrel.AssumptionWarning")
@pytest.mark.parametrize(
    ("order", "scales", "chance"),
    [
        (None, [LogNormal(2, 1)] * 2, 1),
        ([0, 1], [LogNormal(2, 1)] * 2, 0.5),
        ([0, 1], [Uniform(0, 30)] * 2, 0.5),
        ([0, 1], [LogNormal(2, 1), LogNormal(3, 1)], stats.norm.cdf(np.sqrt(0.5))),
    ],
)
def test_ordered_evidence_by_quadrature(order, scales, chance):
    rng, groups = np.random.default_rng(1), np.repeat([0, 1], 8)
    y = observe(np.where(groups, 8, 12) * rng.weibull(2, 16), "right", rng)
    shape, _ = quadrature.ordered_weibull(
        y, groups, lambda u: quadrature.prior_of_log(Gamma(4, 2), u), scales, order is not None
    )
    priors = {"shape": Gamma(4, 2), "scale[0]": scales[0], "scale[1]": scales[1]}
    assert_evidence(
        pyrel.OrderedWeibull(y, groups, order, priors), shape.log_total - np.log(chance)
    )


def test_mixture_evidence_by_quadrature():
    y = Surv([0.5, 2, 9, 14, 30], [1, 1, 1, 1, 0])
    priors = {"weight": Beta(2, 2), "rayleigh_rate": Gamma(1, 100), "erlang_rate": Gamma(1, 3)}
    assert_evidence(
        pyrel.RayleighErlangMixture(y, priors), quadrature.mixture(y, priors)["weight"].log_total
    )


def test_linked_and_hierarchical_evidence_by_averaging_over_the_prior():
    rng, n, y = np.random.default_rng(1), 400_000, Surv([0.5, 1, 2])
    l2 = rng.gamma(5, 1 / 3, n)
    l1 = rng.gamma(4, 1 / l2)
    with np.errstate(all="ignore"):
        linked = quadrature.mixture_likelihood(
            y, special.logit(rng.beta(l1, l2)), np.log(l1), np.log(l2)
        )
    rate = rng.gamma(rng.exponential(2, n), 1 / rng.gamma(3, 1, n))
    for model, likelihood in [
        (pyrel.RayleighErlangMixture(y, pyrel.priors.Linked(4, 5, 3)), np.exp(linked)),
        (
            pyrel.HierarchicalExponential(
                y, {"prior_shape": Exponential(0.5), "prior_rate": Gamma(3, 1)}
            ),
            rate**3 * np.exp(-3.5 * rate),
        ),
    ]:
        estimate, error = model.fit(rng=1).log_marginal_likelihood()
        error = np.hypot(error, stats.variation(likelihood) / np.sqrt(n))
        assert abs(estimate - np.log(likelihood.mean())) < Z * error


@pytest.mark.parametrize(
    "name",
    ["weibull", "ordered", "hierarchical", "mixture", "rayleigh", "accelerated", "regression"],
)
def test_default_priors_give_no_bayes_factor(name):
    fit = fitted(name)
    with pytest.raises(DataError, match=r"improper|centred on the data|estimated from the data"):
        pyrel.bayes_factor(fit, fit)


def test_sensitivity_changes_only_the_priors_named():
    model = example("hierarchical", priors="paper")
    table = pyrel.prior_sensitivity(
        model, {c: {"prior_shape": Exponential(c)} for c in (100, 1)}, rng=1
    )
    pd.testing.assert_frame_equal(
        table.loc[100], model.fit(rng=1).summary_frame(), check_names=False
    )
    assert with_priors(example("weibull", priors="paper"), {"scale": Gamma(1, 1)}).priors == {
        "shape": Uniform(0, 7),
        "scale": Gamma(1, 1),
    }
    with pytest.warns(pyrel.HeavyTailWarning, match="Under prior 'default'"):
        pyrel.prior_sensitivity(pyrel.Weibull([1, 3]), [None], rng=1)


def test_a_unit_censored_very_young_raises_no_alarm():
    y = pyrel.Surv([20, 60, 75, 80, 90, 95, 100, 105, 110, 120] * 3, [0, *[1] * 9] * 3)
    fits = {"only": pyrel.LifeRegression(y, dist="lognormal").fit(1000, rng=1)}
    assert pyrel.compare(fits).attrs["pareto_k"]["only"] < 0.7
