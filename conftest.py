import functools
import importlib.util
import os
import sys

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
# The workers already fill the cores, and spare BLAS threads would spin. NumPy is not yet imported.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
# R's runs here are too short to repay compiling its functions to byte code.
os.environ.setdefault("R_ENABLE_JIT", "0")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@functools.cache
def r_works():
    from pyrel.r._session import RUnavailableError, rscript

    try:
        return bool(rscript() and importlib.util.find_spec("rpy2"))
    except RUnavailableError:
        return False


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith("pyrel/r/"):
            item.add_marker(pytest.mark.r)


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and not r_works():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("R or rpy2 is missing: `make test` installs them")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
