"""Many small fits, by `pyrel.fit_by` on each of joblib's back ends."""

import math
import warnings
from importlib.util import find_spec

import joblib
import pandas as pd

import pyrel
from benchmarks import simulated
from benchmarks.markdown import BLANK, duration, figure, paragraph, section, table
from benchmarks.processes import NoResultError, run_r
from benchmarks.settings import Settings
from benchmarks.timing import timed

_WORKERS = 2


def _fit(data: pd.DataFrame, n_jobs: int) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):
        return pyrel.fit_by(
            pyrel.Weibull, simulated.FORMULA, data, "part", n_jobs, rng=1, progress=False
        )


def _warm(data: pd.DataFrame, n_jobs: int) -> tuple[float, pd.DataFrame]:
    _fit(simulated.fleet(50), n_jobs)
    return timed(_fit, data, n_jobs)


def _on_dask(data: pd.DataFrame) -> tuple[float, pd.DataFrame]:
    from dask.distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=_WORKERS,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard the scheduler still serves HTTP, so that too is given an address.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        return _warm(data, -1)


def report(settings: Settings) -> str:
    groups = 100 if settings.quick else 2000
    data = simulated.fleet(groups)
    try:
        job = {"data": {name: column.to_numpy() for name, column in data.items()}}
        r_seconds = run_r("survreg_groups.R", job, ["survival"])["seconds"][0]
        r_time = duration(r_seconds)
    except NoResultError as error:
        r_seconds, r_time = math.nan, str(error)

    alone, expected = _warm(data, 1)
    runs = {f"{_WORKERS} workers": _warm(data, _WORKERS)}
    dask = f"Dask, {_WORKERS} workers on loopback"
    if find_spec("distributed"):
        runs[dask] = _on_dask(data)

    def costs(seconds: float) -> list[str]:
        ratios = figure(groups / seconds), figure(alone / seconds), figure(r_seconds / seconds)
        return [duration(seconds), *ratios]

    rows = [["1 worker", *costs(alone), BLANK, BLANK]]
    for label, (seconds, found) in runs.items():
        result = "met" if found.equals(expected) else "**missed**"
        rows.append([label, *costs(seconds), "identical to 1 worker", result])
    if dask not in runs:
        rows.append([dask, "not run: needs `dask[distributed]`", *[BLANK] * 5])
    rows.append(["`survreg` loop, MLE only", r_time, figure(groups / r_seconds), *[BLANK] * 4])

    shapes = expected[expected["term"] == "shape"]
    covered = (shapes["conf.low"] < simulated.SHAPE) & (shapes["conf.high"] > simulated.SHAPE)
    method = f"""
        A full Weibull posterior for each of {groups:,} groups of {simulated.GROUP_SIZE}
        right-censored units, timed once with the workers already started. {len(shapes):,} groups
        were fitted, and {covered.mean():.1%} of their 95% intervals hold the true shape."""
    header = ["run", "time", "groups/s", "speed-up", "speed over `survreg`", "target", "result"]
    return section("`pyrel.fit_by`", paragraph(method), table(header, rows))
