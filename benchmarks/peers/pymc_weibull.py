"""Time PyMC with nutpie on Weibull lives. It runs in an environment that need not have pyrel."""

import time
from typing import Any

import nutpie
import pymc as pm
from job import serve


def fit(job: dict[str, Any], run: int) -> tuple[float, dict[str, Any]]:
    started = time.perf_counter()
    with pm.Model() as model:
        shape = pm.Uniform("shape", *job["shape"])
        rate = pm.Gamma("rate", *job["rate"])
        scale = pm.Deterministic("scale", rate ** (-1 / shape))
        pm.Weibull("life", alpha=shape, beta=scale, observed=job["times"])
    compiled = nutpie.compile_pymc_model(model)
    ready = time.perf_counter()
    trace = nutpie.sample(
        compiled,
        draws=job["draws"],
        chains=job["chains"],
        cores=1,
        seed=run + 1,
        progress_bar=False,
    )
    finished = time.perf_counter()
    names = ("shape", "scale", "rate")
    return finished - ready, {
        "compiling": ready - started,
        "draws": {name: trace.posterior[name].values.ravel().tolist() for name in names},
        "sampler": f"PyMC {pm.__version__}, nutpie {nutpie.__version__}",
    }


if __name__ == "__main__":
    serve(fit)
