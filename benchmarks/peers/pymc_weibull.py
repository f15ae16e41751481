"""Time PyMC with nutpie on Weibull lives. It runs in an environment that need not have pyrel."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import nutpie
import pymc as pm


def fit(job: dict[str, Any], seed: int) -> dict[str, Any]:
    started = time.perf_counter()
    with pm.Model() as model:
        shape = pm.Uniform("shape", *job["shape"])
        rate = pm.Gamma("rate", *job["rate"])
        scale = pm.Deterministic("scale", rate ** (-1 / shape))
        pm.Weibull("life", alpha=shape, beta=scale, observed=job["times"])
    compiled = nutpie.compile_pymc_model(model)
    ready = time.perf_counter()
    trace = nutpie.sample(
        compiled, draws=job["draws"], chains=job["chains"], cores=1, seed=seed, progress_bar=False
    )
    finished = time.perf_counter()
    names = ("shape", "scale", "rate")
    return {
        "compiling": ready - started,
        "sampling": finished - ready,
        "draws": {name: trace.posterior[name].values.ravel().tolist() for name in names},
        "sampler": f"PyMC {pm.__version__}, nutpie {nutpie.__version__}",
    }


if __name__ == "__main__":
    given, result = map(Path, sys.argv[1:])
    job = json.loads(given.read_text())
    _warm_up, *fits = (fit(job, seed) for seed in range(1, job["repeats"] + 2))
    result.write_text(json.dumps(fits))
