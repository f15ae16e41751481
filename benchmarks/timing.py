"""Wall time on one core."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pyrel._types import Array

_Value = TypeVar("_Value")

Side = Callable[[int], tuple[float, Any]]

CAN_PIN = hasattr(os, "sched_setaffinity")


def timed(function: Callable[..., _Value], *args: Any, **keywords: Any) -> tuple[float, _Value]:
    started = time.perf_counter()
    value = function(*args, **keywords)
    return time.perf_counter() - started, value


def median_of(calls: int, function: Callable[[int], Any], run: int) -> tuple[float, list[Any]]:
    """Return the median time of some calls, each with a seed of its own, and their values."""
    found = [timed(function, seed) for seed in range(run * calls, (run + 1) * calls)]
    return float(np.median([seconds for seconds, _ in found])), [value for _, value in found]


class Runs(NamedTuple):
    """One side's time and answer in each run."""

    seconds: Array
    answers: list[Any]


def in_turn(*sides: Side, runs: int) -> list[Runs]:
    """Warm each side once, then run them in turn, so that the machine's drift falls on all alike.

    A side takes the run's number, which can be its seed, and returns its time and its answer, as
    `timed` does. Run 0 is the warm-up, and is dropped. ``peer.seconds / ours.seconds`` then gives
    a ratio for each run, for `markdown.spread`.
    """
    _warm_up, *rounds = [[side(run) for side in sides] for run in range(runs + 1)]
    return [
        Runs(np.array([seconds for seconds, _ in side]), [answer for _, answer in side])
        for side in zip(*rounds, strict=True)
    ]


@contextmanager
def one_core() -> Iterator[None]:
    """Confine this thread, and the threads and processes that it starts, where the system can."""
    if not CAN_PIN:
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
