"""Run pyrel beside its peers and print Markdown tables: ``python -m benchmarks --help``."""

import os
import sys
from pathlib import Path

# BLAS reads these when it loads, so they must be set before NumPy is imported. Peers inherit them.
for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

# The tests' quadrature checks the answers, and their modules import each other by bare names.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
