"""Whole processes: the command line on a small file."""

import os
import re
import sys
import tempfile

import numpy as np

import pyrel
from benchmarks import exact
from benchmarks.markdown import duration, paragraph, section, spread, table
from benchmarks.processes import ROOT, run
from benchmarks.settings import Settings
from benchmarks.timing import in_turn, one_core, timed

_IMPORT = "import pandas, statsmodels.iolib.summary"
_FILE = ROOT / "pyrel" / "datasets" / "heat_exchangers.csv"
_FIT = [sys.executable, "-m", "pyrel", "fit", _FILE, "Surv(time) ~ 1", "--seed", "1"]
_OPTIONS = [[], ["--method", "gibbs"]]
_TOLERANCE = 0.02  # relative: about five Monte Carlo errors of this median


def _answer(printed: list[str]) -> str:
    times = pyrel.datasets.load("heat_exchangers")["time"].to_numpy()
    due = exact.weibull(times, paper=False)["shape"][exact.LEVELS == 0.5].item()
    median = re.search(r"^shape +\S+ +\S+ +(\S+)", printed[0], re.MULTILINE)
    right = median and abs(float(median[1]) / due - 1) < _TOLERANCE and len(set(printed)) == 1
    return "right" if right else "**wrong**"


@one_core()
def report(settings: Settings) -> str:
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        firsts = [timed(run, [*_FIT, *options], env) for options in _OPTIONS]
        commands = [[sys.executable, "-c", _IMPORT], *([*_FIT, *options] for options in _OPTIONS)]
        sides = [lambda _, command=command: timed(run, command, env) for command in commands]
        bare, *fits = in_turn(*sides, runs=settings.repeats)
    rows = [
        [
            f"`{' '.join(['pyrel fit', *options])}`",
            duration(first),
            *(duration(np.median(side.seconds)) for side in (later, bare)),
            spread(later.seconds / bare.seconds),
            _answer([printed, *later.answers]),
        ]
        for options, (first, printed), later in zip(_OPTIONS, firsts, fits, strict=True)
    ]
    method = f"""
        A whole process on one core reads `{_FILE.name}`, fits a Weibull and prints its summary.
        The bare import is `{_IMPORT}`. The first run has an empty `NUMBA_CACHE_DIR`; later ones
        take turns for {settings.repeats} runs. All must print the same, with the shape's median
        within {_TOLERANCE:.0%} of quadrature's."""
    header = ["command", "first run", "later", "bare import", "time over the import's", "answer"]
    return section("Start-up", paragraph(method), table(header, rows))
