"""Many small fits: `pyrel.fit_by` against a loop of `survreg`, and on several workers."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import pyrel
from benchmarks import simulated
from benchmarks.markdown import BLANK, duration, figure, paragraph, section, spread, table
from benchmarks.processes import NoResultError, peer_in_r
from benchmarks.settings import Settings
from benchmarks.timing import Side, in_turn, timed
from tests.montecarlo import Z

_WORKERS = 2
_WARMING = 64  # groups of the untimed run, enough to reach every worker
_ALONE, _SURVREG = "1 worker", "`survreg` loop, MLE only"
_DASK = f"Dask, {_WORKERS} workers on loopback"
_TRIMMING, _KEPT_BYTES = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_", 2**26


def by_pyrel(data: pd.DataFrame, n_jobs: int, backend: str = "loky", **options: Any) -> Side:
    def side(run: int) -> tuple[float, pd.DataFrame]:
        rows = data if run else data[data["part"] < _WARMING]
        arguments = pyrel.Weibull, simulated.FORMULA, rows, "part", n_jobs
        with (
            warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning),
            joblib.parallel_config(backend=backend),
        ):
            return timed(pyrel.fit_by, *arguments, rng=1, progress=False, **options)

    return side


@contextmanager
def _dask_cluster() -> Iterator[None]:
    import dask
    from dask.distributed import Client, LocalCluster

    with dask.config.set({_TRIMMING: _KEPT_BYTES}):
        cluster = LocalCluster(
            n_workers=_WORKERS,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Without a dashboard the scheduler still serves HTTP, so that too is given an address.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
    with cluster, Client(cluster):
        yield


def _covering(fits: pd.DataFrame, shapes: Any) -> np.ndarray:
    own = fits[fits["term"] == "shape"]
    return ((own["conf.low"] < shapes) & (own["conf.high"] > shapes)).to_numpy()


def _answer(label: str, answers: list[Any], alone: pd.DataFrame) -> str:
    if label == _SURVREG:
        inside = min(_covering(alone, shapes).mean() for shapes in answers)
        return f"{'right' if inside > 0.99 else '**wrong**'} ({inside:.1%} in pyrel's intervals)"
    if label != _ALONE:
        same = all(fits.equals(alone) for fits in answers)
        return f"identical to {_ALONE}" if same else "**wrong** (differs)"
    covered = _covering(alone, simulated.SHAPE)
    likely = stats.binomtest(int(covered.sum()), len(covered), 0.95).pvalue > 2 * stats.norm.sf(Z)
    whole = alone["error"].isna().all() and all(fits.equals(alone) for fits in answers)
    return f"{'right' if likely and whole else '**wrong**'} ({covered.mean():.1%} cover)"


def report(settings: Settings) -> str:
    groups = 100 if settings.quick else 2000
    data = simulated.fleet(groups)
    job = {"data": {name: column.to_numpy() for name, column in data.items()}, "warming": _WARMING}
    sides = {_ALONE: by_pyrel(data, 1), f"{_WORKERS} workers": by_pyrel(data, _WORKERS)}
    absent = {}
    with ExitStack() as stack:
        if find_spec("distributed"):
            stack.enter_context(_dask_cluster())
            sides[_DASK] = by_pyrel(data, -1, "dask")
        else:
            absent[_DASK] = "not run: needs `dask[distributed]`"
        try:
            sides[_SURVREG] = stack.enter_context(peer_in_r("survreg_groups.R", job, ["survival"]))
        except NoResultError as error:
            absent[_SURVREG] = str(error)
        found = dict(zip(sides, in_turn(*sides.values(), runs=settings.slow_repeats), strict=True))

    def speed_over(other: str, label: str) -> str:
        compared = other in found and other != label
        return spread(found[other].seconds / found[label].seconds) if compared else BLANK

    rows = [
        [
            label,
            duration(np.median(runs.seconds)),
            figure(groups / np.median(runs.seconds)),
            speed_over(_ALONE, label),
            speed_over(_SURVREG, label),
            _answer(label, runs.answers, found[_ALONE].answers[0]),
        ]
        for label, runs in found.items()
    ]
    rows += [[label, reason, *[BLANK] * 4] for label, reason in absent.items()]
    method = f"""
        A Weibull posterior of 10,000 draws for each of {groups:,} groups of {simulated.GROUP_SIZE}
        right-censored units. After an untimed run on {_WARMING} groups, which starts the workers,
        the sides take turns for {settings.slow_repeats} runs. pyrel's 95% intervals are checked by
        how often they cover the true shape, and `survreg`'s shapes by lying inside them. Dask's
        `{_TRIMMING}` is raised to {_KEPT_BYTES >> 20} MiB: by default its workers hand memory back
        to the system after nearly every array, which slows such small fits."""
    header = ["run", "time", "groups/s", "speed over 1 worker", "speed over `survreg`", "answer"]
    return section("`pyrel.fit_by`", paragraph(method), table(header, rows))
