"""A forecast for a million units, each with an age and covariates of its own."""

import sys

from benchmarks.markdown import BLANK, at_most, duration, figure, paragraph, section, table
from benchmarks.processes import NoResultError, run_python
from benchmarks.settings import Settings
from tests.montecarlo import Z

_MB = 1e6
_HORIZONS = [[500.0], [50.0 * month for month in range(1, 13)]]


def report(settings: Settings) -> str:
    size, rows = 10_000 if settings.quick else 1_000_000, []
    for horizons in _HORIZONS:
        job = {"size": size, "horizons": horizons}
        try:
            found = run_python([sys.executable, "-m", "benchmarks.large_forecast"], job)
        except NoResultError as error:
            rows.append([str(len(horizons)), str(error), *[BLANK] * 5])
            continue
        peak, right = found["peak"] / _MB, found["z"] < Z
        rows.append([
            str(len(horizons)),
            duration(found["seconds"]),
            figure(found["direct"] / found["seconds"]),
            f"{found['mean']:,.0f} (z {found['z']:.1f})",
            figure(peak, "MB"),
            *at_most(peak, 1000, right, "MB"),
        ])  # fmt: skip
    method = f"""
        A Weibull regression with five coefficients and 10,000 draws forecasts for {size:,} units,
        no two alike. The peer is plain NumPy over every unit, which gives the mean alone; it is
        timed on 200 draws and scaled up, and z compares the two means. The memory is the peak of
        the whole process."""
    header = ["horizons", "time", "speed over NumPy", "last mean", "memory", "target", "result"]
    return section("`forecast`", paragraph(method), table(header, rows))
