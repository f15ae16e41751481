"""Run pyrel beside its peers and print Markdown tables: ``python -m benchmarks --help``."""

import os

# BLAS reads these when it loads, so they must be set before NumPy is imported. Peers inherit them.
for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
