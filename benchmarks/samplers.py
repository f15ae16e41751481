"""Fits of a case by pyrel and by each peer, as sides for `timing.in_turn` that answer `Fits`."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

import pyrel
from benchmarks.cases import Case
from benchmarks.efficiency import Fits
from benchmarks.processes import PEERS, ROOT, peer_in_python, peer_in_r
from benchmarks.settings import CHAINS, Settings
from benchmarks.timing import Side, median_of
from pyrel.engine._description import describe
from pyrel.r._convert import Matrix
from pyrel.r._reference import arguments, script_path

WARMING = 20  # draws in each chain of the untimed fit, which loads and compiles the code
FITS_A_RUN = 5  # of pyrel's, which are so short that one stall of the machine would decide a run

Peer = AbstractContextManager[Side]


def by_pyrel(case: Case, settings: Settings, method: str) -> Side:
    def fit(draws: int, seed: int) -> pd.DataFrame:
        return case.build().fit(draws, CHAINS, method=method, rng=seed, progress=False).draws

    def side(run: int) -> tuple[float, Fits]:
        draws = settings.draws if run else WARMING
        with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):
            seconds, fits = median_of(FITS_A_RUN, lambda seed: fit(draws, seed), run)
        return seconds, Fits(fits)

    return side


def by_jags(case: Case, settings: Settings) -> Peer:
    entry = f"jags_{Path(describe(case.build()).r_script).stem}"
    return _in_r(case, settings, ROOT / "tests" / "reference" / "jags.R", entry, ["rjags"])


def by_reference(case: Case, settings: Settings, **options: Any) -> Peer:
    script = script_path(describe(case.build()).r_script)
    return _in_r(case, settings, script, "fit_reference", [], **options)


def by_ars_loop(case: Case, settings: Settings) -> Peer:
    return _in_r(case, settings, PEERS / "weibull_gibbs.R", "gibbs_weibull", ["ars"])


@contextmanager
def by_pymc(case: Case, settings: Settings) -> Iterator[Side]:
    model = case.build()
    shape, rate = model.priors["shape"], model.priors["rate"]
    job = {
        "times": model.y.lower.tolist(),
        "shape": [shape.lower, shape.upper],
        "rate": [rate.shape, rate.rate],
        "draws": settings.draws,
        "chains": CHAINS,
    }
    with peer_in_python(settings.pymc, "pymc_weibull.py", job) as peer:

        def side(run: int) -> tuple[float, Fits]:
            seconds, fit = peer(run)
            return seconds, Fits([pd.DataFrame(fit["draws"])], fit["sampler"], fit["compiling"])

        yield side


@contextmanager
def _in_r(
    case: Case, settings: Settings, script: Path, entry: str, needs: list[str], **options: Any
) -> Iterator[Side]:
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
        "warming": WARMING,
    }
    with peer_in_r("sample.R", job, needs) as peer:

        def side(run: int) -> tuple[float, Fits]:
            seconds, fit = peer(run)
            return seconds, Fits([fit["draws"]], str(fit["sampler"][0]))

        yield side
