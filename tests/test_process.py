"""What only a whole process shows: progress, interruption, compilation and imports."""

import os
import pickle
import random
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from samples import example

import pyrel
from pyrel import _progress
from pyrel.sampling._compile import compiled


def python(code, *arguments, **environment):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, check=True
    )


@pytest.mark.parametrize("method", ["auto", "gibbs"])
@pytest.mark.parametrize(
    ("terminal", "patience", "progress", "shown"),
    [
        (True, 0, None, True),
        (True, 1e9, None, False),
        (False, 0, None, False),
        (True, 0, False, False),
        (False, 1e9, True, True),
    ],
)
def test_progress_bar(terminal, patience, progress, shown, method, monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_PATIENCE", patience)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    example("hierarchical", priors="paper").fit(method=method, rng=1, progress=progress)
    assert ("%|" in capsys.readouterr().err) == shown


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_ctrl_c_stops_a_fit_that_would_take_hours(method):
    code = (
        "import signal, numpy, pyrel; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "t = numpy.random.default_rng(1).weibull(2, 1000);"
        "pyrel.Weibull(pyrel.Surv(t, 2 * t, type='interval2'))"
        f".fit(5_000_000, method='{method}', progress=True)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as process:
        try:
            seen = b""
            while seen.count(b"%|") < 3:
                seen += (more := process.stderr.read1())
                assert more, seen
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()


def test_ctrl_c_at_any_moment_of_a_compiled_call_is_safe():
    # Interrupt from inside the Python code that numba runs as it unpacks the arguments.
    code = (
        "import ctypes, signal, pyrel; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "model = pyrel.Weibull(range(1, 20)); model.fit(method='gibbs'); cast = ctypes.cast\n"
        "ctypes.cast = lambda *args: (signal.raise_signal(signal.SIGINT), cast(*args))[1]\n"
        "try: model.fit(method='gibbs')\n"
        "except KeyboardInterrupt: print('stopped')"
    )
    assert python(code).stdout == "stopped\n"


def test_compiling_is_announced_once(tmp_path):
    code = "from pyrel.sampling._step import *; log_add(1.0, 2.0), log_failure(1.0)"
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr.count("compiling") == 1
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


def test_no_sampler_is_compiled_twice():
    code = (
        "import pyrel; lives = range(1, 20); pyrel.ars(lambda x: -x * x, size=500)\n"
        "for model in pyrel.Weibull, pyrel.HierarchicalExponential, pyrel.RayleighErlangMixture:\n"
        "    model(lives).fit(20, method='gibbs', rng=1)"
    )
    with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):  # of short chains
        exec(code, {})
    assert "compiling" not in python(code).stderr


def flip_a_bit(contents):
    middle = len(contents) // 2
    return contents[:middle] + bytes([contents[middle] ^ 1]) + contents[middle + 1 :]


DAMAGE = {
    "empty": lambda contents: b"",
    "cut short": lambda contents: contents[: len(contents) // 2],
    "garbage": lambda contents: random.Random(1).randbytes(len(contents)),
    "zeros": lambda contents: bytes(len(contents)),
    "another pickle": lambda contents: pickle.dumps([1, 2]),
    "one bit": flip_a_bit,
}


def successor(x):
    return x + 1


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_heals(suffix, damage, tmp_path, monkeypatch):
    def is_loaded_from_the_cache():
        function = compiled(successor)
        assert function(2) == 3
        return bool(function.stats.cache_hits)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert not is_loaded_from_the_cache()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    # A bit of the index may be one that nothing reads.
    assert not is_loaded_from_the_cache() or (suffix, damage) == ("nbi", "one bit")
    assert is_loaded_from_the_cache()


def test_compiling_works_with_nowhere_to_cache():
    # A function with no source file has no cache folder, like one in a read-only install.
    function = compiled(eval("lambda x: x + 1"))
    assert function(2) == 3 and function.stats.cache_path is None


def test_a_default_fit_of_a_text_file_imports_nothing_heavy_that_it_does_not_need():
    code = (
        "import sys, pyrel; pyrel.Weibull(pyrel.read(sys.argv[1])['time']).fit();"
        "heavy = {'numba', 'matplotlib', 'rpy2', 'formulaic', 'arviz_stats', 'joblib'};"
        "heavy |= {'openpyxl', 'rdata'};"
        "print(heavy & set(sys.modules))"
    )
    table = Path(pyrel.datasets.__file__).with_name("heat_exchangers.csv")
    assert python(code, table).stdout == "set()\n"
