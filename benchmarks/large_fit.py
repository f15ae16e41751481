"""One large fit, alone in its process: ``python -m benchmarks.large_fit job.json result.json``."""

import json
import re
import resource
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyrel
from benchmarks import simulated
from benchmarks.timing import timed


def _weibull(data: pd.DataFrame) -> pyrel.Weibull:
    return pyrel.Weibull.from_formula(simulated.FORMULA, data)


def _ordered(data: pd.DataFrame) -> pyrel.OrderedWeibull:
    order = data["part"].unique().tolist()
    return pyrel.OrderedWeibull.from_formula("Surv(time, status) ~ part", data, order=order)


def _mixture(data: pd.DataFrame) -> pyrel.RayleighErlangMixture:
    return pyrel.RayleighErlangMixture.from_formula("Surv(time) ~ 1", data)


# The simulation, the model, true values, and a size small enough for a warm-up.
_KINDS = {
    "weibull": (
        simulated.censored,
        _weibull,
        {"shape": simulated.SHAPE, "scale": simulated.SCALE},
        100,
    ),
    "ordered": (simulated.fleet, _ordered, {"shape": simulated.SHAPE}, 20),
    "mixture": (simulated.mixture, _mixture, simulated.MIXTURE, 100),
}


def resident(field: str) -> int:
    """Return bytes. On Linux, getrusage would count the parent's peak as this process's."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(re.findall(rf"{field}:\s*(\d+)", status.read_text())[0])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(kind: str, size: int) -> dict[str, Any]:
    simulate, build, truth, small = _KINDS[kind]
    build(simulate(small)).fit(draws=50, rng=0, progress=False)
    baseline = resident("VmRSS")
    data = simulate(size)
    seconds, res = timed(lambda: build(data).fit(rng=1, progress=False))
    peak = resident("VmHWM")

    logs = np.log(res.draws[list(truth)].to_numpy())
    mean, sd = logs.mean(axis=0), logs.std(axis=0)
    return {
        "seconds": seconds,
        "peak": peak,
        "added": peak - baseline,
        "ess": res.summary_frame()["ess_bulk"].min(),
        "z": np.max(np.abs(mean - np.log(list(truth.values()))) / sd),
        "log_mean": mean.tolist(),
        "log_sd": sd.tolist(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyrel.PyrelWarning)
    given, result = map(Path, sys.argv[1:])
    result.write_text(json.dumps(measure(**json.loads(given.read_text()))))
