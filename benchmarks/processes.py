"""Run other programs. A job goes to its script in a file, and the result comes back in another."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import rdata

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
        lines = done.stderr.replace("Execution halted", "").strip().splitlines()
        raise NoResultError(f"failed: {lines[-1] if lines else f'exit status {done.returncode}'}")
    return done.stdout


def run_python(command: Sequence[str | Path], job: Mapping[str, Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "job.json"), Path(folder, "result.json")
        given.write_text(json.dumps(job))
        run([*command, given, result])
        return json.loads(result.read_text())


def run_r(script: str, job: Mapping[str, Any], needs: Sequence[str] = ()) -> Any:
    """Run a script in ``peers`` that `needs` some R packages. R's scalars come back as arrays."""
    if not shutil.which("Rscript"):
        raise NoResultError("not run: R is not installed")
    for package in needs:
        if package not in r_versions():
            raise NoResultError(f"not run: R lacks `{package}`")
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "job.rds"), Path(folder, "result.rds")
        rdata.write_rds(given, dict(job), compression=None)
        run(["Rscript", PEERS / script, given, result])
        return rdata.read_rds(result)


@cache
def r_versions() -> dict[str, str]:
    """Return the versions of R, JAGS and those of the peers' packages that load."""
    try:
        found = run_r("versions.R", {"packages": ["rjags", "survival", "ars"]})
    except NoResultError:
        return {}
    return {str(name): str(version[0]) for name, version in found.items()}
