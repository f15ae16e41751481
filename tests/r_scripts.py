"""Call the R reference scripts directly, and compare their draws with a marginal."""

from functools import cache
from pathlib import Path

import montecarlo
import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

from pyrel.r._session import function

SCRIPTS = Path(__file__).parents[1] / "r_reference"
DRAWS, CHAINS = 1000, 4


def prior(family, **arguments):
    return {"family": family} | arguments


def lognormal(meanlog, sdlog):
    return prior("lognormal", meanlog=meanlog, sdlog=sdlog)


ONE_OVER, PER_SIGMA, WEAK = prior("power", exponent=-1), prior("flatpersigma"), lognormal(0.8, 0.94)


def lives(lower, upper=None, entry=0, weight=1):
    columns = {"lower": lower, "upper": lower if upper is None else upper}
    return pd.DataFrame(columns | {"entry": entry, "weight": weight}).astype(float)


@cache
def in_script(name, body):
    """Return the R function `body`, defined in the script's environment."""
    run = function(f"""local({{
      defined <- list()
      function(path, ...) {{
        if (is.null(defined[[path]])) {{
          env <- new.env(parent = globalenv())
          sys.source(path, env, chdir = TRUE)
          defined[[path]] <<- local({body}, env)
        }}
        defined[[path]](...)
      }}
    }})""")
    return lambda *arguments: run(str(SCRIPTS / f"{name}.R"), *arguments)


def fit(script, data, priors, options=None, seed=1, draws=DRAWS):
    """Return each parameter's draws, as chains by draws."""
    run = in_script(script, "function(...) fit_reference(...)$draws")
    frame = run(data, priors, options or {}, draws, CHAINS, seed)
    return {name: frame[name].to_numpy().reshape(CHAINS, -1) for name in frame.columns[2:]}


def worst_z(values, marginal):
    return max(montecarlo.z_of_quantile(values, marginal.quantile(p), p) for p in montecarlo.LEVELS)


def assert_matches(values, marginal):
    assert worst_z(values, marginal) < montecarlo.Z
    assert array_stats.ess(values, method="bulk") > values.size / 8


def of_log(chosen, v, u=0.0):
    """The log density of v = log x, where the log shape is u."""
    x = np.exp(v)
    match chosen:
        case {"family": "flatpersigma"}:
            return u + 0 * v
        case {"family": "power", "exponent": exponent}:
            return (exponent + 1) * v
        case {"family": "lognormal", "meanlog": mean, "sdlog": sd}:
            return stats.norm.logpdf(v, mean, sd)
        case {"family": "normal", "mean": mean, "sd": sd}:
            return stats.norm.logpdf(x, mean, sd) + v
        case {"family": "halfnormal", "sd": sd}:
            return stats.halfnorm.logpdf(x, scale=sd) + v
        case {"family": "gamma", "shape": shape, "rate": rate}:
            return shape * v - rate * x
        case {"family": "uniform", "lower": lower, "upper": upper}:
            return np.where((x > lower) & (x < upper), v, -np.inf)
    raise TypeError(chosen)
