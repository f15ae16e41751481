"""One large forecast, alone in its process: ``python -m benchmarks.large_forecast job result``."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyrel
from benchmarks.large_fit import resident
from benchmarks.timing import in_turn, timed

_CHECKED = 50  # draws in each run for which every unit is computed
_WARMING = 10_000  # units of the untimed run


def _fleet(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Every unit has an age, a load and a temperature of its own."""
    columns = {"age": (0, 2000), "load": (1, 3), "celsius": (20, 80)}
    fleet = pd.DataFrame({name: rng.uniform(*ends, size) for name, ends in columns.items()})
    return fleet.assign(make=pd.Categorical.from_codes(rng.integers(3, size=size), list("abc")))


def _terms(fleet: pd.DataFrame) -> np.ndarray:
    makes = [fleet["make"] == make for make in "bc"]
    return np.column_stack([np.ones(len(fleet)), np.log(fleet["load"]), fleet["celsius"], *makes])


def _every_unit(draws: pd.DataFrame, fleet: pd.DataFrame, horizon: float) -> np.ndarray:
    """Return the expected count under each draw, as plain NumPy would compute it."""
    x, age = _terms(fleet), fleet["age"].to_numpy()
    now, then, totals = np.log(age), np.log(age + horizon), []
    for *coefficients, sigma in draws.to_numpy():
        location = x @ coefficients
        hazard = np.exp((then - location) / sigma) - np.exp((now - location) / sigma)
        totals.append(-np.expm1(-hazard).sum())
    return np.array(totals)


def measure(size: int, horizons: list[float], runs: int) -> dict[str, Any]:
    rng = np.random.default_rng(1)
    data = _fleet(1000, rng)
    lives = rng.weibull(2, len(data)) * np.exp(_terms(data) @ [9.5, -1, -0.01, 0.2, -0.2])
    data = data.assign(time=np.minimum(lives, data["age"]), status=lives <= data["age"])
    formula = "Surv(time, status) ~ log(load) + celsius + make"
    res = pyrel.LifeRegression.from_formula(formula, data).fit(rng=1, progress=False)
    fleet = _fleet(size, rng)
    fleet = fleet.assign(
        **{n: fleet[n].clip(data[n].min(), data[n].max()) for n in ("load", "celsius")}
    )
    draws = res.draws.sample(frac=1, random_state=1)

    def forecast(run: int) -> tuple[float, pd.DataFrame]:
        return timed(res.forecast, horizons, fleet if run else fleet.head(_WARMING))

    def directly(run: int) -> tuple[float, np.ndarray]:
        some = draws.iloc[run * _CHECKED : (run + 1) * _CHECKED]
        return timed(_every_unit, some, fleet if run else fleet.head(_WARMING), horizons[-1])

    ours, direct = in_turn(forecast, directly, runs=runs)
    means = np.array([table["mean"].iloc[-1] for table in ours.answers])
    totals = np.concatenate(direct.answers)
    return {
        "seconds": ours.seconds.tolist(),
        "peak": resident("VmHWM"),
        "direct": (direct.seconds * len(horizons) * len(draws) / _CHECKED).tolist(),
        "z": np.abs(totals.mean() - means).max() / (totals.std() / len(totals) ** 0.5),
    }


if __name__ == "__main__":
    given, result = map(Path, sys.argv[1:])
    result.write_text(json.dumps(measure(**json.loads(given.read_text()))))
