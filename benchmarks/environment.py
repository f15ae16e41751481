"""The hardware and versions behind a run."""

import os
import platform
import re
from datetime import date
from importlib import metadata
from pathlib import Path

import joblib

import pyrel
from benchmarks import markdown
from benchmarks.processes import r_versions
from benchmarks.settings import Settings
from benchmarks.timing import CAN_PIN

_PYTHON_PACKAGES = ["numpy", "scipy", "pandas", "numba", "arviz-stats", "joblib", "distributed"]
_R_PARTS = ["R", "JAGS", "rjags", "survival", "ars", "loo"]


def report(settings: Settings) -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    python = [f"Python {platform.python_version()}", *map(_installed, _PYTHON_PACKAGES)]
    r = [f"{name} {r_versions().get(name, 'not installed')}" for name in _R_PARTS]
    rows = [
        ["Date", date.today().isoformat()],
        ["Hardware", f"{_processor()}, {joblib.cpu_count()} cores, {memory:.0f} GiB"],
        ["System", f"{platform.system()} {platform.machine()}"],
        ["Threads", "one BLAS thread" + ("" if CAN_PIN else "; processes could not be pinned")],
        ["pyrel", pyrel.__version__],
        ["Python", ", ".join(python)],
        ["R", ", ".join(r)],
    ]
    blocks = [markdown.table(["item", "value"], rows)]
    if settings.quick:
        blocks.append("**A `--quick` run: its sizes are small, and nothing is repeated.**")
    return markdown.section("Hardware and versions", *blocks)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or platform.machine()


def _installed(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"{package} not installed"
