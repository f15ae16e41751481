"""Run other programs. A job goes to its script in a file, and the result comes back in another."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import rdata

from benchmarks.timing import Side

ROOT = Path(__file__).resolve().parents[1]
PEERS = ROOT / "benchmarks" / "peers"
_PATIENCE = 600


class NoResultError(Exception):
    """A program is missing or has failed. The message is fit for a table's cell."""


def run(command: Sequence[str | Path], env: Mapping[str, str] | None = None) -> str:
    """Return the standard output."""
    try:
        done = subprocess.run(
            command, cwd=ROOT, env=env, capture_output=True, text=True, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise NoResultError(f"stopped after {_PATIENCE} s") from None
    if done.returncode:
        raise _failure(done.stderr, done.returncode)
    return done.stdout


def _failure(errors: str, status: int) -> NoResultError:
    lines = errors.replace("Execution halted", "").strip().splitlines()
    return NoResultError(f"failed: {lines[-1] if lines else f'exit status {status}'}")


def run_python(command: Sequence[str | Path], job: Mapping[str, Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "job.json"), Path(folder, "result.json")
        given.write_text(json.dumps(job))
        run([*command, given, result])
        return json.loads(result.read_text())


def run_r(script: str, job: Mapping[str, Any], needs: Sequence[str] = ()) -> Any:
    """Run a script in ``peers`` that `needs` some R packages. R's scalars come back as arrays."""
    _require_r(needs)
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "job.rds"), Path(folder, "result.rds")
        rdata.write_rds(given, dict(job), compression=None)
        run(["Rscript", PEERS / script, given, result])
        return rdata.read_rds(result)


def _require_r(needs: Sequence[str]) -> None:
    if not shutil.which("Rscript"):
        raise NoResultError("not run: R is not installed")
    for package in needs:
        if package not in r_versions():
            raise NoResultError(f"not run: R lacks `{package}`")


@contextmanager
def peer_in_r(script: str, job: Mapping[str, Any], needs: Sequence[str] = ()) -> Iterator[Side]:
    """Keep a script that calls ``serve`` (see ``peers/job.R``) waiting, as a side for `in_turn`."""
    _require_r(needs)
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "job.rds"), Path(folder, "result.rds")
        rdata.write_rds(given, dict(job), compression=None)
        with _waiting(["Rscript", PEERS / script, given, result]) as ask:
            yield lambda run: (ask(run), rdata.read_rds(result))


@contextmanager
def peer_in_python(python: str | None, script: str, job: Mapping[str, Any]) -> Iterator[Side]:
    """The same for a script in the peers' own environment (see ``peers/job.py``)."""
    if not python:
        raise NoResultError("not run: needs `--peers PYTHON`")
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "job.json"), Path(folder, "result.json")
        given.write_text(json.dumps(job))
        with _waiting([python, PEERS / script, given, result]) as ask:
            yield lambda run: (ask(run), json.loads(result.read_text()))


@contextmanager
def _waiting(command: Sequence[str | Path]) -> Iterator[Callable[[int], float]]:
    """Yield a function that asks a process for one run, and returns the seconds that it reports."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(command, cwd=ROOT, stderr=errors, **pipes) as process,
    ):

        def ask(run: int) -> float:
            with suppress(BrokenPipeError):  # it has failed already, as is reported below
                process.stdin.write(b"%d\n" % run)
            for line in process.stdout:
                if line.startswith(b"seconds "):
                    return float(line.split()[1])
            status = process.wait()
            errors.seek(0)
            raise _failure(errors.read(), status)

        yield ask


@cache
def r_versions() -> dict[str, str]:
    """Return the versions of R, JAGS and those of the peers' packages that load."""
    try:
        found = run_r("versions.R", {"packages": ["rjags", "survival", "ars", "loo"]})
    except NoResultError:
        return {}
    return {str(name): str(version[0]) for name, version in found.items()}
