"""Time PyMC with nutpie on a Weibull regression, in an environment that need not have pyrel."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import nutpie
import pymc as pm


def compiled(job: dict[str, Any]) -> Any:
    """The priors are flat in the coefficients and in log sigma. Centring helps the sampler."""
    log_t, failed, x = np.log(job["time"]), np.array(job["status"], float), np.array(job["x"]).T
    means = x.mean(axis=0)
    with pm.Model() as model:
        centre, slopes = pm.Flat("centre"), pm.Flat("slopes", shape=x.shape[1])
        log_sigma = pm.Flat("log_sigma")
        z = (log_t - log_t.mean() - centre - (x - means) @ slopes) / pm.math.exp(log_sigma)
        pm.Potential("lives", (failed * (z - log_sigma) - pm.math.exp(z)).sum())
        intercept = log_t.mean() + centre - means @ slopes
        pm.Deterministic("all", pm.math.concatenate([[intercept], slopes, [log_sigma]]))
    return nutpie.compile_pymc_model(model)


def fit(model: Any, job: dict[str, Any], seed: int) -> dict[str, Any]:
    started = time.perf_counter()
    trace = nutpie.sample(
        model, draws=job["draws"], chains=job["chains"], cores=1, seed=seed, progress_bar=False
    )
    return {
        "seconds": time.perf_counter() - started,
        "draws": trace.posterior["all"].values.tolist(),
    }


if __name__ == "__main__":
    given, result = map(Path, sys.argv[1:])
    job = json.loads(given.read_text())
    model = compiled(job)
    _warm_up, *fits = (fit(model, job, seed) for seed in range(1, job["runs"] + 2))
    result.write_text(json.dumps(fits))
