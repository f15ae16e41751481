"""The benchmarks still run. Nothing here is timed."""

import importlib
import itertools
import os
import pkgutil
import sys
from unittest import mock

import numpy as np
import pytest

with mock.patch.dict(os.environ):  # the package limits the threads of whatever starts later
    import benchmarks
    from benchmarks import cases, efficiency, markdown, processes, samplers, timing
    from benchmarks.settings import Settings


def test_every_module_imports_and_every_section_is_offered():
    names = [found.name for found in pkgutil.walk_packages(benchmarks.__path__, "benchmarks.")]
    modules = {name: importlib.import_module(name) for name in names}
    sections = {module.report for name, module in modules.items() if ".sections." in name}
    assert sections == set(modules["benchmarks.__main__"].SECTIONS.values())


def test_the_command_starts_without_the_paths_that_pytest_adds():
    assert "waiting" in processes.run([sys.executable, "-m", "benchmarks", "--help"])


def test_pyrel_is_scored_when_its_peer_is_missing():
    case, settings = cases.WEIBULL, Settings(quick=True)
    sides = samplers.by_pyrel(case, settings, "auto"), samplers.by_pymc(case, settings)
    row = efficiency.row(case, "PyMC", *efficiency.race(case, *sides, runs=1))
    cells = dict(zip(efficiency.HEADER, row, strict=True))
    assert cells["pyrel's answer"].startswith("right") and "--peers" in cells["peer ESS/s (time)"]


def test_the_draws_of_another_posterior_are_called_wrong():
    side = samplers.by_pyrel(cases.THOUSAND_DEFAULT, Settings(quick=True), "auto")
    assert "wrong" in efficiency.Score.of(cases.WEIBULL, *timing.in_turn(side, runs=1)).answer


def test_sides_take_turns_and_their_first_run_is_dropped():
    clock = itertools.count(1)
    first, second = timing.in_turn(*[lambda run: (next(clock), run)] * 2, runs=2)
    np.testing.assert_array_equal([first.seconds, second.seconds], [[3, 5], [4, 6]])
    assert first.answers == [1, 2]
    assert markdown.spread([4, 1, 2]) == "2.00 (1.00 to 4.00)"


def test_a_peer_that_fails_gives_its_reason(tmp_path):
    (script := tmp_path / "peer.py").write_text("raise SystemExit('no such package')")
    with (
        processes.peer_in_python(sys.executable, script, {}) as peer,
        pytest.raises(processes.NoResultError, match="no such package"),
    ):
        peer(0)
