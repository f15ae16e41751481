"""A Weibull regression with a random intercept: against nutpie, and with many lots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import pyrel
from benchmarks.markdown import BLANK, duration, figure, paragraph, section, spread, table
from benchmarks.processes import PEERS, NoResultError, run_python, run_r
from benchmarks.settings import CHAINS, Settings
from benchmarks.timing import Runs, in_turn, one_core, timed
from tests.montecarlo import Z, z_of_mean

_KIDNEY = "Surv(time, status) ~ age + sex + (1 | id)"
# By NUTS with 240,000 draws: each posterior mean, and its Monte Carlo error with the rounding.
_MEANS = [(2.591, 0.0035), (-0.00516, 0.00008), (1.368, 0.0015), (0.890, 0.001), (0.685, 0.0015)]
_TRUTH = {"Intercept": 5.0, "x": 0.3, "sigma": 0.5, "sd[lot]": 0.4}
_LOT_SIZE = 5


def _fits(formula: str, data: pd.DataFrame, settings: Settings, runs: int) -> Runs:
    def fit(seed: int) -> Any:
        model = pyrel.LifeRegression.from_formula(formula, data)
        return model.fit(settings.draws, rng=seed).draws.to_numpy()

    return in_turn(lambda run: timed(fit, run), runs=runs)[0]


def _by_nutpie(data: pd.DataFrame, settings: Settings) -> tuple[str, Runs]:
    if not settings.pymc:
        raise NoResultError("not run: give `--pymc`")
    job = {
        "x": data[["age", "sex"]].to_numpy().tolist(),
        "lot": pd.factorize(data["id"])[0].tolist(),
        **{name: data[name].tolist() for name in ("time", "status")},
        **{"draws": settings.draws, "chains": CHAINS, "repeats": settings.repeats},
    }
    done = run_python([settings.pymc, PEERS / "pymc_lots.py"], job)
    seconds, draws = ([fit[key] for fit in done["fits"]] for key in ("seconds", "draws"))
    return done["sampler"], Runs(np.array(seconds), list(np.array(draws)))


def _rates(runs: Runs) -> Any:
    least = [
        min(array_stats.ess(column.reshape(CHAINS, -1), method="bulk") for column in draws.T)
        for draws in runs.answers
    ]
    return least / runs.seconds


def _cells(runs: Runs, z: Sequence[float]) -> list[str]:
    answer = f"{'right' if max(z) < Z else '**wrong**'} (z {max(z):.1f})"
    return [duration(np.median(runs.seconds)), figure(np.median(_rates(runs))), answer]


def _on_kidney(runs: Runs) -> list[str]:
    z = [
        z_of_mean(column.reshape(CHAINS, -1), *mean)
        for draws in runs.answers
        for column, mean in zip(draws.T, _MEANS, strict=True)
    ]
    return _cells(runs, z)


def _kidney(settings: Settings) -> list[list[str]]:
    try:
        data = pd.DataFrame(run_r("kidney.R", {"none": 0}, ["survival"])).rename(columns=str)
    except NoResultError as error:
        return [["`kidney`", "pyrel", str(error), BLANK, BLANK, BLANK]]
    ours = _fits(_KIDNEY, data, settings, settings.repeats)
    first = ["`kidney`", "pyrel", *_on_kidney(ours), BLANK]
    try:
        name, peer = _by_nutpie(data, settings)
    except NoResultError as error:
        return [first, ["`kidney`", "nutpie", str(error), BLANK, BLANK, BLANK]]
    return [first, ["`kidney`", name, *_on_kidney(peer), spread(_rates(ours) / _rates(peer))]]


def _many(lots: int, settings: Settings) -> list[str]:
    rng, lot = np.random.default_rng(5), np.repeat(np.arange(lots), _LOT_SIZE)
    intercept, slope, sigma, sd = truth = np.array(list(_TRUTH.values()))
    x, u = rng.normal(size=len(lot)), rng.normal(0, sd, lots)
    life = np.exp(intercept + slope * x + u[lot]) * rng.weibull(1 / sigma, len(lot))
    end = np.exp(intercept) * rng.uniform(0.2, 2, len(lot))
    data = pd.DataFrame({"time": np.minimum(life, end), "status": life < end, "x": x, "lot": lot})
    runs = _fits("Surv(time, status) ~ x + (1 | lot)", data, settings, 1)
    z = [np.abs((draws.mean(axis=0) - truth) / draws.std(axis=0)).max() for draws in runs.answers]
    return [f"{lots:,} lots of {_LOT_SIZE}", "pyrel", *_cells(runs, z), BLANK]


@one_core()
def report(settings: Settings) -> str:
    method = f"""
        R's `kidney`, as `{_KIDNEY}` with the default priors. Each fit keeps {CHAINS} chains of
        {settings.draws:,} draws on one core, in a warm process. pyrel's time runs from the formula.
        nutpie's includes its tuning but not its compilation; it is given standard covariates and
        non-centred effects, which suit it best. ESS/s is the least bulk effective sample size over
        the five parameters, per second. The ratio is pyrel's over nutpie's: the median, and the
        range over {settings.repeats} runs. On `kidney`, z is the largest gap from the means of
        240,000 NUTS draws, in Monte Carlo standard errors. On the simulated lots it is the largest
        gap from the true values, in posterior SDs."""
    rows = [*_kidney(settings), _many(100 if settings.quick else 2000, settings)]
    header = ["data", "sampler", "time", "ESS/s", "answer", "ratio"]
    return section("A random intercept", paragraph(method), table(header, rows))
