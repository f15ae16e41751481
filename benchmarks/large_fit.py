"""Large fits, alone in their process: ``python -m benchmarks.large_fit job.json result.json``."""

import gc
import json
import re
import resource
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pyrel
from benchmarks import simulated
from benchmarks.timing import timed


class Kind(NamedTuple):
    """`in_survreg` is the formula that ``survreg`` is timed with on the same data."""

    title: str
    simulate: Callable[[int], pd.DataFrame]
    model: Any
    truth: dict[str, float]
    formula: str = simulated.FORMULA
    in_survreg: str = ""

    def build(self, data: pd.DataFrame) -> Any:
        ordered = self.model is pyrel.OrderedWeibull
        options = {"order": data["part"].unique().tolist()} if ordered else {}
        return self.model.from_formula(self.formula, data, **options)


_WEIBULL = {"shape": simulated.SHAPE, "scale": simulated.SCALE}
KINDS = {
    "weibull": Kind("Weibull, right-censored", simulated.censored, pyrel.Weibull, _WEIBULL),
    "intervals": Kind(
        "Weibull, distinct intervals",
        simulated.inspected,
        pyrel.Weibull,
        _WEIBULL,
        "Surv(lower, upper, type='interval2') ~ 1",
    ),
    "regression": Kind(
        "Regression, 3 coefficients",
        simulated.regression,
        pyrel.LifeRegression,
        simulated.REGRESSION,
        "Surv(time, status) ~ x1 + x2",
    ),
    "components": Kind(
        "Two Weibull components", simulated.components, pyrel.Mixture, simulated.COMPONENTS
    ),
    "mixture": Kind(
        "Rayleigh/Erlang mixture",
        lambda units: simulated.mixture(units).assign(status=np.int32(1)),
        pyrel.RayleighErlangMixture,
        simulated.MIXTURE,
    ),
    "limited": Kind("Limited failure", simulated.limited, pyrel.LimitedFailure, simulated.LIMITED),
    "modes": Kind(
        "Two competing modes",
        simulated.modes,
        pyrel.CompetingModes,
        simulated.MODES,
        "Surv(time, mode) ~ 1",
        simulated.FORMULA,
    ),
    "ordered": Kind(
        f"Ordered Weibull, groups of {simulated.GROUP_SIZE}",
        lambda units: simulated.fleet(units // simulated.GROUP_SIZE),
        pyrel.OrderedWeibull,
        {"shape": simulated.SHAPE},
        "Surv(time, status) ~ part",
    ),
}
_WARM_UP = 400  # rows, where one run is timed


def resident(field: str) -> int:
    """Return bytes. On Linux, getrusage would count the parent's peak as this process's."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(re.findall(rf"{field}:\s*(\d+)", status.read_text())[0])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def as_in_survreg(draws: pd.DataFrame) -> pd.DataFrame:
    """Return the draws of ``survreg``'s coefficients, and of the log of its scale."""
    if "sigma" in draws:
        return draws.assign(sigma=np.log(draws["sigma"]))
    return np.log(draws[["scale", "shape"]]) * [1, -1]


def measure(kind: str, size: int, runs: int) -> dict[str, Any]:
    """With several `runs`, one on the whole data comes first to warm the process."""
    own = KINDS[kind]
    own.build(own.simulate(_WARM_UP)).fit(draws=50, rng=0, progress=False)
    baseline = resident("VmRSS")
    data, seconds, z, ess = own.simulate(size), [], [], []
    for run in range(runs + (runs > 1)):
        res = None
        gc.collect()  # so that the peak is that of one fit
        took, res = timed(lambda seed: own.build(data).fit(rng=seed, progress=False), run)
        draws = res.draws[list(own.truth)]
        seconds.append(took)
        z.append(((draws.mean() - pd.Series(own.truth)).abs() / draws.std()).max())
        ess.append(res.summary_frame()["ess_bulk"].min())
    peak = resident("VmHWM")
    comparable = own.model in (pyrel.Weibull, pyrel.LifeRegression)
    moments = as_in_survreg(draws).agg(["mean", "std"]).to_numpy().tolist() if comparable else None
    return {
        "seconds": seconds[-runs:],
        "peak": peak,
        "added": peak - baseline,
        "ess": min(ess),
        "z": max(z),
        "moments": moments,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", pyrel.PyrelWarning)
    given, result = map(Path, sys.argv[1:])
    result.write_text(json.dumps(measure(**json.loads(given.read_text()))))
