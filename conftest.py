import functools
import gc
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

STUDIES = ("tests/calibration/", "tests/sweep/")
LONGEST = ("tests/test_process.py", "tests/r/test_package.py")
UNCOMPILED = ("tests/data/", "tests/files/", "tests/formula/")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@functools.cache
def r_works():
    from pyrel.r._session import RUnavailableError, rscript

    try:
        return bool(rscript() and importlib.util.find_spec("rpy2"))
    except RUnavailableError:
        return False


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.nodeid.startswith("pyrel/r/"):
            item.add_marker(pytest.mark.r)
        if item.nodeid.startswith(STUDIES):
            item.add_marker(pytest.mark.study)
    yield  # which drops the tests that are not selected
    if hasattr(config, "workerinput"):
        items[:] = for_two_workers(items)


def for_two_workers(items):
    """Each worker starts on one half, and the first to finish takes from the end of the other's.

    So the longest tests open the first half. They also compile the samplers, which the other worker
    would do again if its half did not open with tests that need none.
    """
    longest = [item for item in items if item.nodeid.startswith(LONGEST)]
    uncompiled = [item for item in items if item.nodeid.startswith(UNCOMPILED)]
    rest = [item for item in items if not item.nodeid.startswith(LONGEST + UNCOMPILED)]
    middle = max(len(items) // 2 - len(longest), 0)
    return longest + rest[:middle] + uncompiled + rest[middle:]


def pytest_collection_finish():
    gc.freeze()  # the collector need not go through the libraries and the tests again and again
    gc.set_threshold(50_000)  # new objects between its visits; by default 700


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and not r_works():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("R or rpy2 is missing: `make test` installs them")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
