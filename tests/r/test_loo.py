"""`pyrel.compare` against R's loo package, from log likelihoods worked out in R."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pyrel
from pyrel.r._session import function

pytestmark = pytest.mark.r

# `fits` holds the draws of each law by its name. A row with a count of w becomes w units.
loo_compare = function("""
function(fits, data) {
  units <- data[rep(seq_len(nrow(data)), data$weight), ]
  laws <- list(
    weibull = function(d, unit) list(
      f = function(t) dweibull(t, d$shape, d$scale),
      s = function(t) pweibull(t, d$shape, d$scale, lower.tail = FALSE)
    ),
    exponential = function(d, unit) list(
      f = function(t) dexp(t, d$rate), s = function(t) pexp(t, d$rate, lower.tail = FALSE)
    ),
    groups = function(d, unit) {
      laws$weibull(list(shape = d$shape, scale = d[[sprintf("scale[%d]", unit$x)]]))
    },
    lognormal = function(d, unit) list(
      f = function(t) dlnorm(t, d$Intercept + d$x * unit$x, d$sigma),
      s = function(t) plnorm(t, d$Intercept + d$x * unit$x, d$sigma, lower.tail = FALSE)
    ),
    mixture = function(d, unit) {
      scale <- 1 / sqrt(d$rayleigh_rate)
      mix <- function(first, second) d$weight * first + (1 - d$weight) * second
      list(
        f = function(t) mix(dweibull(t, 2, scale), dgamma(t, 2, d$erlang_rate)),
        s = function(t) mix(
          pweibull(t, 2, scale, lower.tail = FALSE), pgamma(t, 2, d$erlang_rate, lower.tail = FALSE)
        )
      )
    }
  )
  scores <- sapply(names(fits), simplify = FALSE, function(name) {
    log_likelihood <- sapply(seq_len(nrow(units)), function(i) {
      unit <- units[i, ]
      law <- laws[[name]](fits[[name]], unit)
      exact <- unit$lower == unit$upper
      log(if (exact) law$f(unit$lower) else law$s(unit$lower) - law$s(unit$upper)) -
        log(law$s(unit$entry))
    })
    loo::loo(log_likelihood, r_eff = rep(1, nrow(units)), cores = 1)
  })
  table <- loo::loo_compare(scores)
  list(
    names = rownames(table),
    table = unclass(table)[, c("elpd_loo", "se_elpd_loo", "elpd_diff", "se_diff", "p_loo")],
    k = lapply(scores, function(score) max(loo::pareto_k_values(score)))
  )
}""")


def sample(kind):
    rng = np.random.default_rng(0)
    x = np.arange(45) % 3
    life = 700 * np.exp(-0.3 * x) * rng.weibull(1.7, 45)
    floor, seen = 200 * np.floor(life / 200), np.arange(45) % 2 == 0
    lower = np.where(seen, life, floor)
    upper = np.where(seen, life, np.where(floor < 600, floor + 200, np.inf))
    return x, {
        "complete": pyrel.Surv(life),
        "censored": pyrel.Surv(lower, upper, type="interval2"),
        "truncated": pyrel.Surv(life * rng.uniform(0, 0.6, 45) * seen, life, life < 800),
        "counted": pyrel.Surv(
            lower,
            upper,
            type="interval2",
            entry=lower / 4 * (x > 0),
            weights=rng.integers(0, 4, 45),
        ),
    }[kind]


@pytest.mark.filterwarnings("ignore:R warned. Some Pareto k")
@pytest.mark.parametrize("kind", ["complete", "censored", "truncated", "counted"])
def test_against_loo(kind):
    x, y = sample(kind)
    models = {
        "weibull": pyrel.Weibull(y),
        "exponential": pyrel.HierarchicalExponential(y),
        "groups": pyrel.OrderedWeibull(y, x, None),
        "lognormal": pyrel.LifeRegression(y, pd.DataFrame({"x": x}), "lognormal"),
        "mixture": pyrel.RayleighErlangMixture(y),
    }
    # PSIS smooths 3 sqrt(draws) weights, which at 4,000 draws must be rounded up as R does.
    fits = {name: model.fit(1000, rng=1) for name, model in models.items()}
    theirs = loo_compare({name: res.draws for name, res in fits.items()}, y.to_frame().assign(x=x))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyrel.HeavyTailWarning)  # k itself is compared below
        ours = pyrel.compare(fits)
    assert list(ours.index) == list(theirs["names"])
    # The draws are shared, so nothing but rounding may differ.
    columns = ["elpd_loo", "se", "elpd_diff", "se_diff", "p_loo"]
    np.testing.assert_allclose(ours[columns], theirs["table"], rtol=0, atol=1e-6)
    for name, k in ours.attrs["pareto_k"].items():
        assert k == pytest.approx(theirs["k"][name][0], abs=1e-6)
