"""Run independent tasks on joblib, whose back end the user may set to a Dask cluster."""

from collections.abc import Callable, Sequence
from typing import Any

from pyrel import _progress


def run_tasks(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool | None,
) -> list[Any]:
    """Return ``function(*task)`` for each task, in order. Each must carry its own seed."""
    from joblib import Parallel, delayed

    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # some back ends, such as "multiprocessing", give all their results at once
        parallel = Parallel(n_jobs)
    results = []
    with _progress.reporting(progress):
        _progress.stage(len(tasks), "tasks")
        for result in parallel(delayed(function)(*t) for t in tasks):
            results.append(result)
            _progress.advance(1)
    return results
