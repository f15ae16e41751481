"""Seeded data sets of any size."""

import numpy as np
import pandas as pd

SHAPE, SCALE = 2.0, 1000.0
MIXTURE = {"weight": 0.6, "rayleigh_rate": 0.001, "erlang_rate": 0.4}
GROUP_SIZE = 20
FORMULA = "Surv(time, status) ~ 1"


def lives(units: int) -> pd.DataFrame:
    return pd.DataFrame({"time": SCALE * np.random.default_rng(1).weibull(SHAPE, units)})


def censored(units: int) -> pd.DataFrame:
    """Each unit has its own censoring age, so that no method gains from ties."""
    rng = np.random.default_rng(2)
    life, end = SCALE * rng.weibull(SHAPE, units), rng.uniform(0.2 * SCALE, 2 * SCALE, units)
    return pd.DataFrame({"time": np.minimum(life, end), "status": (life <= end).astype(np.int32)})


def fleet(parts: int) -> pd.DataFrame:
    part = np.repeat(np.arange(parts, dtype=np.int32), GROUP_SIZE)
    data = censored(len(part))
    return data.assign(time=data["time"] * np.geomspace(0.1, 10, parts)[part], part=part)


def mixture(units: int) -> pd.DataFrame:
    rng = np.random.default_rng(3)
    rayleigh = np.sqrt(rng.exponential(1 / MIXTURE["rayleigh_rate"], units))
    erlang = rng.gamma(2, 1 / MIXTURE["erlang_rate"], units)
    return pd.DataFrame({"time": np.where(rng.random(units) < MIXTURE["weight"], rayleigh, erlang)})
