import numpy as np
import pytest
from scipy import integrate, stats

import pyrel
from pyrel.priors import Gamma, LogNormal

HEAT = pyrel.datasets.load("heat_exchangers")["time"]


@pytest.mark.parametrize("log", [False, True])
def test_the_curves_are_the_prior_and_the_posterior(drawn, log):
    res = pyrel.Weibull(HEAT, {"shape": Gamma(4, 2), "B10": LogNormal(-1, 0.5)}).fit(rng=1)
    priors = stats.gamma(4, scale=0.5), stats.lognorm(0.5, scale=np.exp(-1))
    medians = res.draws["shape"].median(), res.quantile(0.1)["median"].item()
    for ax, exact, median in zip(res.plot("prior", log=log), priors, medians, strict=True):
        x, height = drawn(ax, "prior")[0].get_data()
        np.testing.assert_allclose(height, exact.pdf(x) * (x if log else 1))
        x, height = drawn(ax, "fit")[0].get_data()
        below = integrate.cumulative_trapezoid(height, np.log(x) if log else x, initial=0)
        assert [np.interp(median, x, below), below[-1]] == pytest.approx([0.5, 1], abs=0.02)


def test_an_improper_prior_is_called_so(weibull, drawn, legend):
    ax = weibull.plot("prior", params="shape")
    x, height = drawn(ax, "prior")[0].get_data()
    assert legend(ax) == ["Prior (improper)", "Posterior"]
    np.testing.assert_allclose(x * height, x[0] * height[0])


def test_what_cannot_be_drawn(weibull, accelerated):
    with pytest.raises(pyrel.DataError, match="no prior to draw on 'rate'"):
        weibull.plot("prior", params="rate")
    with pytest.raises(pyrel.DataError, match="prior of its own"):
        accelerated.plot("prior")
