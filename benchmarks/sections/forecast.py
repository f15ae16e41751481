"""A forecast for a million units, each with an age and covariates of its own."""

import sys

import numpy as np

from benchmarks.markdown import BLANK, duration, figure, paragraph, section, spread, table
from benchmarks.processes import NoResultError, run_python
from benchmarks.settings import Settings
from benchmarks.timing import one_core
from tests.montecarlo import Z

_MB = 1e6
_HORIZONS = [[500.0], [50.0 * month for month in range(1, 13)]]


@one_core()
def report(settings: Settings) -> str:
    size, rows = 10_000 if settings.quick else 1_000_000, []
    for horizons in _HORIZONS:
        job = {"size": size, "horizons": horizons, "runs": settings.slow_repeats}
        try:
            found = run_python([sys.executable, "-m", "benchmarks.large_forecast"], job)
        except NoResultError as error:
            rows.append([str(len(horizons)), str(error), *[BLANK] * 3])
            continue
        rows.append([
            str(len(horizons)),
            duration(np.median(found["seconds"])),
            spread(np.divide(found["direct"], found["seconds"])),
            figure(found["peak"] / _MB, "MB"),
            f"{'right' if found['z'] < Z else '**wrong**'} (z {found['z']:.1f})",
        ])  # fmt: skip
    method = f"""
        A Weibull regression with five coefficients and 10,000 draws forecasts for {size:,} units,
        no two alike. The peer is plain NumPy over every unit, which gives the mean alone; it is
        timed on a few dozen draws and scaled up, and z compares the two means at the last horizon.
        After an untimed run on fewer units, the sides take turns for {settings.slow_repeats} runs
        on one core. The memory is the peak of the whole process."""
    header = ["horizons", "time", "speed over NumPy", "memory", "answer"]
    return section("`forecast`", paragraph(method), table(header, rows))
