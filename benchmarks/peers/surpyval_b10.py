"""Time SurPyval from Weibull lives to a B10 interval, in an environment without pyrel."""

import time
from typing import Any

import numpy as np
import surpyval
from job import serve


def interval(job: dict[str, Any], run: int) -> tuple[float, dict[str, Any]]:
    times = np.array(job["times"])
    started = time.perf_counter()
    ends = surpyval.Weibull.fit_bayes(times).quantile_cri(0.1)
    seconds = time.perf_counter() - started
    return seconds, {"ends": np.ravel(ends).tolist(), "version": surpyval.__version__}


if __name__ == "__main__":
    serve(interval)
