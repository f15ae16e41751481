"""Seeded data sets of any size."""

import numpy as np
import pandas as pd

from pyrel._types import Array

SHAPE, SCALE = 2.0, 1000.0
MIXTURE = {"weight": 0.6, "rayleigh_rate": 0.001, "erlang_rate": 0.4}
REGRESSION = {"Intercept": float(np.log(SCALE)), "x1": 0.3, "x2": -0.5, "sigma": 1 / SHAPE}
COMPONENTS = {"weight": 0.3, "shape[1]": 1.2, "scale[1]": 100.0, "shape[2]": 4.0, "scale[2]": SCALE}
LIMITED = {"fraction": 0.2, "shape": SHAPE, "scale": SCALE / 3}
MODES = {"shape[wear]": SHAPE, "scale[wear]": SCALE, "shape[surge]": 0.8, "scale[surge]": 1500.0}
GROUP_SIZE = 20
FORMULA = "Surv(time, status) ~ 1"


def lives(units: int) -> pd.DataFrame:
    return pd.DataFrame({"time": SCALE * np.random.default_rng(1).weibull(SHAPE, units)})


def _stopped(life: Array, rng: np.random.Generator) -> pd.DataFrame:
    """Each unit has its own censoring age, so that no method gains from ties."""
    end = rng.uniform(0.2 * SCALE, 2 * SCALE, len(life))
    return pd.DataFrame({"time": np.minimum(life, end), "status": (life <= end).astype(np.int32)})


def censored(units: int) -> pd.DataFrame:
    rng = np.random.default_rng(2)
    return _stopped(SCALE * rng.weibull(SHAPE, units), rng)


def regression(units: int) -> pd.DataFrame:
    rng = np.random.default_rng(4)
    x1, x2 = rng.normal(size=units), rng.random(units)
    scale = SCALE * np.exp(REGRESSION["x1"] * x1 + REGRESSION["x2"] * x2)
    return _stopped(scale * rng.weibull(SHAPE, units), rng).assign(x1=x1, x2=x2)


def inspected(units: int) -> pd.DataFrame:
    """Each unit has its own time between inspections. A first interval has no lower end."""
    rng = np.random.default_rng(5)
    gap = rng.uniform(0.05 * SCALE, 0.3 * SCALE, units)
    lower = np.floor(SCALE * rng.weibull(SHAPE, units) / gap) * gap
    return pd.DataFrame({"lower": np.where(lower > 0, lower, np.nan), "upper": lower + gap})


def components(units: int) -> pd.DataFrame:
    rng = np.random.default_rng(6)
    first, second = (
        COMPONENTS[f"scale[{i}]"] * rng.weibull(COMPONENTS[f"shape[{i}]"], units) for i in (1, 2)
    )
    return _stopped(np.where(rng.random(units) < COMPONENTS["weight"], first, second), rng)


def limited(units: int) -> pd.DataFrame:
    rng = np.random.default_rng(7)
    life = LIMITED["scale"] * rng.weibull(LIMITED["shape"], units)
    return _stopped(np.where(rng.random(units) < LIMITED["fraction"], life, np.inf), rng)


def modes(units: int) -> pd.DataFrame:
    rng, names = np.random.default_rng(8), ["wear", "surge"]
    life = np.array(
        [MODES[f"scale[{m}]"] * rng.weibull(MODES[f"shape[{m}]"], units) for m in names]
    )
    data = _stopped(life.min(axis=0), rng)
    codes = data["status"] * (1 + life.argmin(axis=0))
    return data.assign(mode=pd.Categorical.from_codes(codes, ["working", *names]))


def fleet(parts: int) -> pd.DataFrame:
    part = np.repeat(np.arange(parts, dtype=np.int32), GROUP_SIZE)
    data = censored(len(part))
    return data.assign(time=data["time"] * np.geomspace(0.1, 10, parts)[part], part=part)


def mixture(units: int) -> pd.DataFrame:
    rng = np.random.default_rng(3)
    rayleigh = np.sqrt(rng.exponential(1 / MIXTURE["rayleigh_rate"], units))
    erlang = rng.gamma(2, 1 / MIXTURE["erlang_rate"], units)
    return pd.DataFrame({"time": np.where(rng.random(units) < MIXTURE["weight"], rayleigh, erlang)})
