"""One progress bar for a whole job, which any loop inside the job can advance."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

_PATIENCE = 2.0  # seconds of work before a bar appears


@dataclass
class _Job:
    due: float
    total: int | None = None
    unit: str = "passes over the data"
    done: int = 0
    bar: Any = None

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        self.bar = None


_JOB: ContextVar[_Job | None] = ContextVar("job", default=None)


@contextmanager
def reporting(show: bool | None) -> Iterator[None]:
    """Run a job. By default it gets a bar if it is slow and someone is watching."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    job = _Job(time.monotonic() + (0.0 if show else _PATIENCE))
    token = _JOB.set(job if (watched if show is None else show) else None)
    try:
        yield
    finally:
        _JOB.reset(token)
        job.close()


def stage(total: int, unit: str) -> None:
    """Begin a part of the job whose length is known. Until then the bar only counts."""
    if (job := _JOB.get()) is not None:
        job.close()
        job.total, job.unit, job.done = total, unit, 0


def advance(amount: int) -> None:
    if (job := _JOB.get()) is None:
        return
    job.done += amount
    if job.bar is not None:
        job.bar.update(amount)
    elif time.monotonic() >= job.due:
        from tqdm import tqdm

        job.bar = tqdm(
            total=job.total, initial=job.done, unit=f" {job.unit}", desc="pyrel", leave=False
        )
