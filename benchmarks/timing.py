"""Wall time on one core."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

_Value = TypeVar("_Value")

CAN_PIN = hasattr(os, "sched_setaffinity")


def timed(function: Callable[..., _Value], *args: Any, **keywords: Any) -> tuple[float, _Value]:
    started = time.perf_counter()
    value = function(*args, **keywords)
    return time.perf_counter() - started, value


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
