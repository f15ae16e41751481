"""Whole processes: the command line on a small file."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.markdown import BLANK, at_most, duration, figure, paragraph, section, table
from benchmarks.processes import ROOT, run
from benchmarks.settings import Settings
from benchmarks.timing import one_core, timed

_IMPORT = "import pandas, statsmodels.iolib.summary"
_FILE = ROOT / "pyrel" / "datasets" / "heat_exchangers.csv"
_FIT = [sys.executable, "-m", "pyrel", "fit", _FILE, "Surv(time) ~ 1", "--seed", "1"]


def _rows(label: str, command: list[str | Path], repeats: int) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, printed = timed(run, command, env)
        # In turn, so that a change in the machine's load falls on both alike.
        pairs = [
            (timed(run, command, env), timed(run, [sys.executable, "-c", _IMPORT]))
            for _ in range(repeats)
        ]
    right = "shape" in printed and all(ours[1] == printed for ours, _ in pairs)
    warm, bare = np.median([(ours[0], peer[0]) for ours, peer in pairs], axis=0)
    times = [duration(warm), duration(bare), figure(warm / bare)]
    return [
        [f"{label}, once compiled", *times, *at_most(warm / bare, 2.5, right)],
        [
            f"{label}, first time ever",
            duration(first),
            BLANK,
            BLANK,
            *at_most(first, 15, right, "s"),
        ],
    ]


@one_core()
def report(settings: Settings) -> str:
    rows = [
        *_rows("`pyrel fit`", _FIT, settings.repeats),
        *_rows("`pyrel fit --method gibbs`", [*_FIT, "--method", "gibbs"], settings.repeats),
    ]
    method = f"""
        A whole process on one core reads `{_FILE.name}`, fits a Weibull and prints its summary.
        The bare import is `{_IMPORT}`. The first run has an empty `NUMBA_CACHE_DIR`. The other
        times are medians of {settings.repeats} runs, which must print what the first did."""
    header = ["command", "pyrel", "bare import", "ratio", "target", "result"]
    return section("Start-up", paragraph(method), table(header, rows))
