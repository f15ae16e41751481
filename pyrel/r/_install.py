"""Work out why R did not start, and which command would mend it."""

import os
import re
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

# Later releases of rpy2 call functions that R gained in 4.5.
_OLD_RPY2, _NEW_R = "3.5.17", (4, 5)
_GET_R = (
    "Install R (Debian and Ubuntu: `sudo apt-get install r-base-core r-base-dev`; elsewhere see "
    "https://cran.r-project.org), and put it on PATH or set R_HOME."
)


def r_version() -> tuple[int, ...] | None:
    """Return the version of the R that rpy2 would load, without loading it."""
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=Path(home, "bin") if home else None)
    if program is None:
        return None
    try:
        done = subprocess.run([program, "--version"], capture_output=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(rb"version (\d+)\.(\d+)\.(\d+)", done.stdout + done.stderr)
    return tuple(map(int, found.groups())) if found else None


def rpy2_version() -> str | None:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return None


def advice(r: tuple[int, ...] | None, rpy2: str | None, cause: BaseException) -> str:
    """Return the message for a failed start, given the versions that are installed."""
    old = f"`python -m pip install rpy2=={_OLD_RPY2}`"
    new = '`python -m pip install "/path/to/pyrel[r]"`'
    if r is None:
        home = os.environ.get("R_HOME")
        where = f"R_HOME is {home}, which holds no R" if home else "none was found"
        then = "" if rpy2 else f" Then run {new}, or for R older than 4.5, {old}."
        return f"pyrel.r needs R, but {where}. {_GET_R}{then} The rest of pyrel works without R."
    named = "R " + ".".join(map(str, r))
    if rpy2 is None or (isinstance(cause, ModuleNotFoundError) and "rpy2" in str(cause.name)):
        return (
            f"pyrel.r needs rpy2, which is not installed. For your {named}, run "
            f"{old if r < _NEW_R else new}. The rest of pyrel works without it."
        )
    # The newer rpy2 comes in three parts, which would shadow the files of the older one.
    remove = "`python -m pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects`"
    detail = f"({type(cause).__name__}: {' '.join(str(cause).split())})"
    if r < _NEW_R and rpy2 != _OLD_RPY2:
        return f"rpy2 {rpy2} does not work with {named} {detail}. Run {remove}, then {old}."
    wanted = f"rpy2=={_OLD_RPY2}" if r < _NEW_R else "rpy2"
    return (
        f"rpy2 {rpy2} could not start {named} {detail}. It may have been built for another R. "
        f"Run {remove}, then `python -m pip install --no-cache-dir {wanted}`."
    )
