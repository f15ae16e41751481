from itertools import cycle

import numpy as np
import pytest
from samples import EXAMPLES, example

import pyrel

PREDICTING = [name for name in EXAMPLES if name != "accelerated"]


@pytest.fixture(scope="module")
def mle():
    return example("weibull").fit_mle()


@pytest.mark.parametrize(("interval", "name"), [("wald", "Wald"), ("profile", "profile")])
def test_the_band_is_the_confidence_interval(mle, interval, name, drawn, edges, legend):
    ax = mle.plot("reliability", interval=interval, alpha=0.1)
    assert legend(ax) == ["Maximum likelihood", f"90% confidence band ({name})", "Kaplan-Meier"]
    ages, lower, upper = (values[3::20] for values in edges(drawn(ax, "band")[0]))
    table = mle.reliability(ages, 0.1, interval)
    np.testing.assert_allclose(drawn(ax, "fit")[0].get_ydata()[3::20], table["estimate"])
    # A profile band is interpolated, to within a pixel.
    np.testing.assert_allclose([lower, upper], table[["lower", "upper"]].T, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "kind"),
    list(zip(PREDICTING, cycle(["hazard", "reliability", "probability", "forest"]))),
)
def test_every_model(name, kind, legend):
    words = " ".join(legend(example(name).fit_mle().plot(kind)))
    assert "95%" in words
    assert "credible" not in words
    assert "Posterior" not in words


def test_life_stress(drawn, edges, legend):
    mle = example("regression").fit_mle()
    ax = mle.plot("life_stress", p=0.1)
    kv, lower, upper = edges(drawn(ax, "band")[0])
    table = mle.quantile(0.1, newdata={"kv": kv})
    np.testing.assert_allclose([lower, upper], table[["lower", "upper"]].T)
    assert "95% confidence band (Wald)" in legend(ax)


def test_forest_of_parameters(mle, drawn):
    ax = mle.plot("forest", params=["scale", "shape"], interval="profile")
    ends = np.array(drawn(ax, "interval")[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, mle.conf_int(kind="profile").loc[["scale", "shape"]])


def test_overlay_with_a_posterior(mle, weibull, legend):
    ax = pyrel.plots.overlay({"Bayes": weibull, "MLE": (mle, {"interval": "wald"})})
    assert legend(ax) == ["Bayes", "MLE", "95% bands", "Kaplan-Meier"]


@pytest.mark.parametrize("kind", ["trace", "density", "joint", "predictive", "ppc"])
def test_plots_of_draws_are_refused(mle, kind):
    with pytest.raises(pyrel.DataError, match="draws of a posterior"):
        mle.plot(kind)


def test_a_posterior_has_no_profile(weibull):
    with pytest.raises(pyrel.DataError, match="interval= is for"):
        weibull.plot("hazard", interval="profile")
