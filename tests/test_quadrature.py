"""The references that judge the samplers, against SciPy."""

import numpy as np
import pytest
import quadrature
from samples import KINDS, weibull_sample
from scipy import special, stats


@pytest.mark.parametrize("rows", [None, [1, 2, 7, 8]], ids=["all", "some"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_weibull_likelihood_is_scipys_row_by_row(kind, rows):
    y = weibull_sample(kind)
    u, v = np.ix_(np.linspace(-2, 1.2, 7), np.linspace(6, 8, 5))
    lives = stats.weibull_min(np.exp(u), scale=np.exp(v))
    expected = quadrature.log_likelihood(
        y, lambda i, t: lives.logpdf(t), lambda i, t: lives.logsf(t), rows
    )
    np.testing.assert_allclose(quadrature.weibull_likelihood(y, u, v, rows), expected, rtol=1e-11)


def test_sums_of_logs_are_scipys():
    logs = np.array([[-np.inf, -np.inf], [900, 901], [-2000, -np.inf]])
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(quadrature.log_sum(logs, 1), special.logsumexp(logs, 1))
