"""Warm, repeated, timed fits of a case by pyrel and by each peer."""

import warnings
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import pyrel
from benchmarks.cases import Case
from benchmarks.efficiency import Fit
from benchmarks.processes import PEERS, ROOT, NoResultError, run_python, run_r
from benchmarks.settings import CHAINS, Settings
from benchmarks.timing import timed
from pyrel.engine._description import describe
from pyrel.r._convert import Matrix
from pyrel.r._reference import arguments, script_path

# Seconds after which a peer in R stops at `Settings.slow_repeats`.
_BUDGET = 5.0


def by_pyrel(case: Case, settings: Settings, method: str) -> list[Fit]:
    def fit(seed: int) -> pd.DataFrame:
        model = case.build()
        return model.fit(settings.draws, CHAINS, method=method, rng=seed, progress=False).draws

    with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):
        fit(0)
        # Many more than of a peer, so that a brief stall of the machine cannot decide the median.
        return [Fit(*timed(fit, seed)) for seed in range(1, settings.repeats**2 + 1)]


def by_jags(case: Case, settings: Settings) -> list[Fit]:
    entry = f"jags_{Path(describe(case.build()).r_script).stem}"
    return _in_r(case, settings, ROOT / "tests" / "reference" / "jags.R", entry, ["rjags"])


@cache
def by_reference(case: Case, settings: Settings, **options: Any) -> list[Fit]:
    script = script_path(describe(case.build()).r_script)
    return _in_r(case, settings, script, "fit_reference", [], **options)


def by_ars_loop(case: Case, settings: Settings) -> list[Fit]:
    return _in_r(case, settings, PEERS / "weibull_gibbs.R", "gibbs_weibull", ["ars"])


def by_pymc(case: Case, settings: Settings, compilation: bool) -> list[Fit]:
    return [
        Fit(
            fit["sampling"] + compilation * fit["compiling"],
            pd.DataFrame(fit["draws"]),
            fit["sampler"],
        )
        for fit in _in_pymc(case, settings)
    ]


@cache
def _in_pymc(case: Case, settings: Settings) -> list[dict[str, Any]]:
    if not settings.pymc:
        raise NoResultError("not run: needs `--pymc PYTHON`")
    model = case.build()
    shape, rate = model.priors["shape"], model.priors["rate"]
    job = {
        "times": model.y.lower.tolist(),
        "shape": [shape.lower, shape.upper],
        "rate": [rate.shape, rate.rate],
        "draws": settings.draws,
        "chains": CHAINS,
        "repeats": settings.slow_repeats,
    }
    return run_python([settings.pymc, PEERS / "pymc_weibull.py"], job)


def _in_r(
    case: Case, settings: Settings, script: Path, entry: str, needs: list[str], **options: Any
) -> list[Fit]:
    data, priors, own = arguments(case.build())
    own = {name: value.frame if isinstance(value, Matrix) else value for name, value in own.items()}
    if "group" in data:
        data["group"] = data["group"].cat.rename_categories(str)
    job = {
        "script": str(script),
        "entry": entry,
        "data": data,
        "priors": priors,
        "options": own | options or None,
        "draws": settings.draws,
        "chains": CHAINS,
        "least": settings.slow_repeats,
        "most": settings.repeats,
        "budget": _BUDGET,
    }
    fits = run_r("sample.R", job, needs)
    return [Fit(fit["seconds"][0], fit["draws"], str(fit["sampler"][0])) for fit in fits]
