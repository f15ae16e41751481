import functools
import os
import subprocess
import sys

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@functools.cache
def r_works():
    probe = subprocess.run([sys.executable, "-c", "import rpy2.robjects"], capture_output=True)
    return probe.returncode == 0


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
