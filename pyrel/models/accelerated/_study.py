"""Cho's simulation study of the prediction intervals, with their coverage added."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pyrel import _limits
from pyrel._errors import DataError
from pyrel._parallel import run_tasks
from pyrel._types import Seed
from pyrel.models.accelerated._model import estimate, hazard_posterior
from pyrel.priors import Gamma
from pyrel.sampling._run import require_count, seed_from
from pyrel.sampling._statistics import levels

_PREDICTIONS = [("test", "exact"), ("use", "exact"), ("use", "paper")]
_PAPER_PRIOR = Gamma(5, 5)


def simulate_accelerated(
    n: int | Sequence[int] = (20, 30, 40, 50, 100),
    censored: float | Sequence[float] = (0.1, 0.2, 0.3, 0.5),
    *,
    batches: int = 10,
    prior: Gamma = _PAPER_PRIOR,
    acceleration: float = 50.0,
    runs: int = 1000,
    alpha: float = 0.05,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Simulate the width and coverage of `AcceleratedExponential`'s prediction intervals.

    The defaults are the design of Cho's Table 5.1, which omits the acceleration; 50 fits it.

    Parameters
    ----------
    n : int or sequence of int
        Units in each batch.
    censored : float or sequence of float
        The share of a batch still working when its test stops.
    batches : int
        The current batch and the past ones.
    prior : pyrel.priors.Gamma
        The distribution of the batches' rates at use stress, whose mean is taken as known.
    acceleration : float
    runs : int
        Data sets for each combination of `n` and `censored`.
    alpha : float
        One minus the nominal coverage.
    rng, n_jobs, progress
        As in `fit_by`. The result is the same for any number of workers.

    Returns
    -------
    DataFrame
        By ``n``, ``censored``, ``stress``, ``extrapolation`` and ``kind``: ``mean_width``, its
        error ``width_se``, ``median_width``, ``coverage`` and ``coverage_se``. Under the paper's
        extrapolation the mean width is too heavy-tailed to settle: use the median.

    Examples
    --------
    >>> import pyrel
    >>> study = pyrel.simulate_accelerated(20, 0.1, runs=20_000, rng=1)
    >>> study.query("kind == 'equal'")[["stress", "extrapolation", "coverage"]].round(2)
      stress extrapolation  coverage
    0   test         exact      0.95
    2    use         exact      0.95
    4    use         paper      0.9...
    """
    levels(alpha)
    if (
        require_count("batches", batches, 3) * require_count("runs", runs, 2)
        > _limits.MAX_DRAWN_VALUES
    ):
        raise DataError(f"runs x batches is over the limit of {_limits.MAX_DRAWN_VALUES:,}.")
    if not isinstance(prior, Gamma) or not 0 < acceleration < math.inf:
        raise DataError("prior must be a pyrel.priors.Gamma, and acceleration a positive number.")
    seed, tasks = seed_from(rng), []
    for size, share in product(np.ravel(n).tolist(), np.ravel(censored).tolist()):
        failures = round(require_count("n", size, 2) * (1 - share))
        if not 2 <= failures <= size:
            raise DataError(
                f"n={size} with censored={share} gives {failures} failures a batch. censored is a "
                "share from 0, and must leave at least 2."
            )
        design = {"n": size, "censored": share}
        tasks.append((design, failures, (runs, batches), prior, acceleration, alpha, seed))
    return pd.DataFrame(
        [row for rows in run_tasks(_study, tasks, n_jobs, progress) for row in rows]
    )


def _study(
    design: dict[str, Any],
    failures: int,
    size: tuple[int, int],
    prior: Gamma,
    acceleration: float,
    alpha: float,
    seed: int,
) -> list[dict[str, Any]]:
    rng = np.random.default_rng([seed, design["n"], failures])
    rates = rng.gamma(prior.shape, 1 / prior.rate, size)
    # Under Type II censoring the time on test is a gamma, whatever the number of survivors.
    time = rng.standard_gamma(failures, size) / (acceleration * rates)
    fit = estimate(np.full(size[1], failures), time, prior.shape / prior.rate)
    rows = []
    for stress, extrapolation in _PREDICTIONS:
        shape, scale = hazard_posterior(fit, stress, extrapolation)
        hazard = rates[:, -1] * (acceleration if stress == "test" else 1)
        for kind, below in (("equal", alpha / 2), ("hpd", 0.0)):
            with np.errstate(over="ignore", invalid="ignore"):
                lower, upper = (
                    scale * np.expm1(-math.log(left) / shape) for left in (1 - below, alpha - below)
                )
                # The chance that the next unit falls inside, which is less noisy than drawing it.
                covered, width = np.exp(-hazard * lower) - np.exp(-hazard * upper), upper - lower
                figures = {
                    "mean_width": width.mean(),
                    "width_se": width.std(ddof=1) / math.sqrt(size[0]),
                    "median_width": np.median(width),
                    "coverage": covered.mean(),
                    "coverage_se": covered.std(ddof=1) / math.sqrt(size[0]),
                }
            rows.append(
                design | {"stress": stress, "extrapolation": extrapolation, "kind": kind} | figures
            )
    return rows
