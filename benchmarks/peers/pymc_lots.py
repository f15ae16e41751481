"""Time PyMC with nutpie on a Weibull regression with a random intercept, under pyrel's priors.

It runs in an environment that need not have pyrel.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import nutpie
import pymc as pm


def model(job: dict[str, Any]) -> Any:
    x, lot = np.array(job["x"]), np.array(job["lot"])
    log_t, failed = np.log(job["time"]), np.array(job["status"], dtype=float)
    # Standard covariates leave the flat prior as it is. Without them some chains never arrive.
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    with pm.Model() as built:
        middle, slopes = (
            pm.Flat("middle", initval=log_t.mean()),
            pm.Flat("slopes", shape=x.shape[1]),
        )
        log_sigma, sd = pm.Flat("log_sigma"), pm.HalfNormal("sd", 1)
        u = pm.Normal("u", 0, 1, shape=max(job["lot"]) + 1)
        location = middle + x @ slopes + sd * u[lot]
        z = (log_t - location) * pm.math.exp(-log_sigma)
        pm.Potential("lives", (failed * (z - log_sigma) - pm.math.exp(z)).sum())
    return built


def fit(compiled: Any, job: dict[str, Any], seed: int) -> dict[str, Any]:
    started = time.perf_counter()
    trace = nutpie.sample(
        compiled, draws=job["draws"], chains=job["chains"], cores=1, seed=seed, progress_bar=False
    )
    seconds = time.perf_counter() - started
    middle, log_sigma, sd = (
        trace.posterior[n].values.ravel() for n in ("middle", "log_sigma", "sd")
    )
    slopes = trace.posterior["slopes"].values.reshape(len(middle), -1) / np.std(job["x"], axis=0)
    intercept = middle - slopes @ np.mean(job["x"], axis=0)
    draws = np.column_stack([intercept, slopes, np.exp(log_sigma), sd])
    return {"seconds": seconds, "draws": draws.tolist()}


if __name__ == "__main__":
    given, result = map(Path, sys.argv[1:])
    job = json.loads(given.read_text())
    compiled = nutpie.compile_pymc_model(model(job))
    _warm_up, *fits = (fit(compiled, job, seed) for seed in range(1, job["repeats"] + 2))
    sampler = f"PyMC {pm.__version__}, nutpie {nutpie.__version__}"
    result.write_text(json.dumps({"sampler": sampler, "fits": fits}))
