"""Small fits that between them use every model, prior, kind of censoring and type of column."""

import datetime
import functools
import warnings

import numpy as np
import pandas as pd

import pyrel
from pyrel import priors

HEAT = pyrel.datasets.load("heat_exchangers")
FLUID = pyrel.datasets.load("insulating_fluid")
BULBS = pyrel.datasets.load("light_bulbs")
MIXED = pyrel.datasets.load("mixture_simulated")
BATCHES = pyrel.datasets.load("accelerated_batches")
PUMPS = pyrel.datasets.load("pumps_simulated")
INSPECTED = "Surv(lower, upper, type='interval2') ~ 1"
LIVES = np.array([3.0, 11.0, 5.0, 19.0, 8.0, 31.0])


def columns():
    """Return six rows of every type that can be stored."""
    days = pd.date_range("2024-03-29", periods=6, unit="us")
    paris = days.tz_localize("Europe/Paris")
    delhi = days.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5)))
    odd = [datetime.date(2024, 2, 29), pd.NA, pd.NaT, -np.inf, 2**70, pd.Timedelta(1, "ns")]
    return pd.DataFrame(
        {
            "float": [0.1, 2.5, np.nan, np.inf, -np.inf, 5e-324],
            "float32": np.float32(LIVES / 10),
            "int8": np.int8([1, 2, 3, 1, 2, -3]),
            "uint64": np.uint64([0, 1, 2, 3, 4, 2**64 - 1]),
            "bool": [True, False] * 3,
            "Int64": pd.array([1, None, 2**62 + 1] * 2, "Int64"),
            "Float32": pd.array([0.1, None, 2] * 2, "Float32"),
            "boolean": pd.array([True, None, False] * 2, "boolean"),
            "string": pd.array(["ü", None, ""] * 2, pd.StringDtype("python")),
            "objects": pd.Series([1, 1.0, True, "1", None, np.nan], dtype=object),
            "odd": pd.Series(odd, dtype=object),
            "moments": pd.Series([days[0], paris[4], pd.Interval(0, 1, "both")] * 2, dtype=object),
            "unordered": pd.Categorical([30, 10, None] * 2, [30, 20, 10]),
            "ordered": pd.Categorical([0.5, 0.1] * 3, [0.5, 0.1], ordered=True),
            "cut": pd.cut(LIVES, [0, 7.5, 40]),
            "intervals": pd.interval_range(0, 6, closed="left"),
            "duration": pd.to_timedelta([1, 2, None] * 2, "h").as_unit("ms"),
            "datetime": days.as_unit("s"),
            "paris": paris,
            "delhi": delhi,
        }
    )


def _durations():
    hours = pd.to_timedelta(HEAT["time"], "h")
    y = pyrel.Surv(hours, [1] * 8 + [0] * (len(hours) - 8), entry=hours / 10)
    return pyrel.Weibull(y, {"shape": priors.LogUniform(0.5, 9), "rate": priors.Exponential(1)})


def _factor():
    data = FLUID.assign(기름=np.resize(["새것", "usé", "usé"], len(FLUID)))
    data.loc[[3, 40], "minutes"] = np.nan
    chosen = {"log(kv)": priors.Normal(-15, 10), "sigma": priors.InverseGamma(3, 3)}
    formula = "Surv(minutes) ~ log(kv) + factor(기름)"
    return pyrel.LifeRegression.from_formula(formula, data, dist="lognormal", priors=chosen)


def _dates():
    data = {
        "start": ["25/3/2021", "1/4/2021", "2/5/2021", "3/6/2021", "4/7/2021", "5/8/2021"],
        "end": ["2022-01-05", None, "2021-12-30", "2022-08-14", "2021-09-01", "2022-02-02"],
        "grade": [0, 1, 2, 1, 2, 1],
    }
    terms = "relevel(factor(grade), 3) + as.numeric(start - as.Date('2021-01-01'))"
    options = {"subset": "grade > 0", "time_unit": "weeks", "end_date": "2023-01-01"}
    formula = f"Surv(end - start) ~ {terms}"
    return pyrel.LifeRegression.from_formula(formula, data, dist="exponential", **options)


MODELS = {
    "weibull": lambda: pyrel.Weibull.from_formula("Surv(time) ~ 1", HEAT),
    "weibull_durations": _durations,
    "weibayes": lambda: pyrel.Weibull(HEAT["time"], {"shape": priors.Fixed(3)}),
    "weibull_weak": lambda: pyrel.Weibull(HEAT["time"], "weak"),
    "weibull_half_normal": lambda: pyrel.Weibull(HEAT["time"], {"shape": priors.HalfNormal(4)}),
    "weibull_b_life": lambda: pyrel.Weibull(HEAT["time"], {"B0.1": priors.LogNormal(-2, 1)}),
    "hierarchical": lambda: pyrel.HierarchicalExponential.from_formula(
        INSPECTED, BULBS, weights="count", priors="paper"
    ),
    "mixture": lambda: pyrel.RayleighErlangMixture(MIXED["time"]),
    "mixture_linked": lambda: pyrel.RayleighErlangMixture(MIXED["time"], "paper"),
    "rayleigh": lambda: pyrel.Rayleigh(MIXED["time"], {"rate": priors.Gamma(2, 500)}),
    "erlang": lambda: pyrel.Erlang.from_formula(
        INSPECTED, BULBS, weights="count", priors={"rate": priors.Uniform(0, 5)}
    ),
    "ordered": lambda: pyrel.OrderedWeibull.from_formula(
        "Surv(minutes) ~ kv", FLUID, order=[38, 36, 34, 32, 30], priors="paper"
    ),
    "accelerated": lambda: pyrel.AcceleratedExponential.from_formula(
        "Surv(time, status) ~ batch", BATCHES, prior_mean=1, current=BATCHES["batch"].iloc[0]
    ),
    "regression": lambda: pyrel.LifeRegression.from_formula("Surv(minutes) ~ log(kv)", FLUID),
    "regression_factor": _factor,
    "regression_dates": _dates,
    "regression_lots": lambda: pyrel.LifeRegression.from_formula(
        "Surv(time, status) ~ strata(batch > 2) + (1 | batch)", BATCHES[:80:3]
    ),
    "regression_terms": lambda: pyrel.LifeRegression.from_formula(
        "Surv(minutes) ~ ns(kv, 2) + cut(kv, 2) + offset(-log(kv))",
        FLUID,
        dist="gengamma",
        sigma="~ poly(kv, 2)",
        priors="weak",
    ),
    "regression_columns": lambda: pyrel.LifeRegression(
        LIVES, columns().assign(text=["a", None, "ß"] * 2), "exponential", terms="cut"
    ),
    "competing_modes": lambda: pyrel.CompetingModes.from_formula(
        "Surv(time, mode) ~ 1", PUMPS, dist={"seal": "exponential"}
    ),
    "competing_modes_terms": lambda: pyrel.CompetingModes.from_formula(
        "Surv(time, mode) ~ site", PUMPS.assign(site=["north", "south"] * 40), priors="weak"
    ),
    "limited_failure": lambda: pyrel.LimitedFailure.from_formula(
        "Surv(time, status) ~ 1", pyrel.datasets.load("relays_simulated"), "count", dist="lognormal"
    ),
    "two_components": lambda: pyrel.Mixture.from_formula(
        "Surv(time, status) ~ 1", pyrel.datasets.load("valves_simulated")
    ),
}


def quick(model, **options):
    """Fit with so few draws that a convergence warning is to be expected."""
    with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):
        return model.fit(**{"draws": 100, "chains": 3, "rng": 2**70 + 1} | options)


@functools.cache
def fit(name):
    return quick(MODELS[name]())
