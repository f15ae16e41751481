"""A few failures among many survivors, which is the usual field sample."""

import numpy as np
import pandas as pd
import pytest
from samples import fitted, weibull_sample

import pyrel
from pyrel import HeavyTailWarning, Surv

FIELD = Surv([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0], weights=[1, 1, 1, 1, 1, 100])


def rows(table):
    return {row[0]: row[1:] for row in table.rows}


@pytest.fixture(scope="module", params=[1, 2, 3])
def field(request):
    with pytest.warns(HeavyTailWarning, match="priors='weak'"):
        return pyrel.Weibull(FIELD).fit(rng=request.param)


def test_means_that_do_not_exist_are_blank_but_kept(field):
    shown = rows(field.summary().tables[1])
    assert shown["scale"][:2] == ["", ""]
    assert all(shown["shape"]) and all(shown["scale"][2:])
    assert field.params["scale"] == field.summary_frame().at["scale", "mean"] > 0
    assert "median scale" in repr(field)


def test_the_summary_gives_b10_and_the_median_life(field):
    shown = rows(field.summary().tables[-1])
    with pytest.warns(HeavyTailWarning):
        expected = field.quantile([0.1, 0.5])[["median", "lower", "upper"]]
    np.testing.assert_allclose(
        np.array([shown["B10 life"], shown["Median life"]], float), expected, rtol=5e-4
    )


def test_lives_are_named_by_their_condition_and_kept_few():
    assert "B10 life, 38" in rows(fitted("ordered").summary().tables[-1])
    y = weibull_sample("complete")
    res = pyrel.LifeRegression(y, pd.DataFrame({"x": np.arange(len(y))})).fit(rng=1)
    assert len(rows(res.summary().tables[-1])) == 6


@pytest.mark.parametrize("kind", ["reliability", "ppc"])
def test_plots_zoom_to_the_curve(field, kind):
    low, high = field.plot(kind).get_ylim()
    assert 0.75 < low < 100 / 105 < 1 < high < 1.01


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic"])
def test_the_paper_makes_the_fit_straight(dist):
    ax = pyrel.LifeRegression(weibull_sample("right"), dist=dist).fit(rng=1).plot("probability")
    assert f"{dist} scale" in ax.get_ylabel().lower()


def test_unseen_failures_count_as_failures():
    y = weibull_sample("interval")
    assert rows(pyrel.Weibull(y).fit_mle().summary().tables[0])["Failures"] == [str(len(y))]


def test_every_derived_quantity_is_checked():
    lives = pyrel.datasets.load("heat_exchangers")["time"]
    res = pyrel.Weibull(lives).fit(rng=1)
    tested = {"t": [241, 372, 758, 900, 900, 432, 106, 79, 192, 214], "c": [120] * 5 + [150] * 5}
    regression = pyrel.LifeRegression.from_formula("Surv(t, t < 900) ~ arrhenius(c)", tested).fit(
        rng=1
    )
    with pytest.warns(pyrel.ExtrapolationWarning), pytest.warns(HeavyTailWarning, match="factor"):
        regression.acceleration_factor({"c": 55}, {"c": 150})
    for age in (0, 6):
        with pytest.warns(HeavyTailWarning, match="hazard"):
            res.hazard(age)
    with pytest.warns(HeavyTailWarning, match="jags"):
        pyrel.Weibull(lives / 100).fit(rng=1).params_as("jags")
    assert np.isfinite(res.hazard(1)["sd"]).all(), "and an ordinary one passes"


def test_given_is_the_probability_that_its_docs_state():
    """For a gamma rate, the mean of R(t) / R(g) is not the ratio of the means."""
    res, exposure = pyrel.Rayleigh([1, 2, 3]).fit(rng=1), 14
    assert res.reliability(4, given=2)["mean"][0] == pytest.approx(
        (exposure / (exposure + 12)) ** 3
    )
    means = res.reliability([2, 4])["mean"]
    assert means[1] / means[0] == pytest.approx(((exposure + 4) / (exposure + 16)) ** 3)
