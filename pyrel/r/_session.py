"""Call R's functions on Python values.

R runs as a process of its own, so it needs no compiled bridge, cannot crash Python, and can be
stopped at any moment. One that has answered is kept for the next call; threads that call at the
same time get one each.

Code that R parses is written in this package. Anything from a user travels as an argument.
"""

import contextlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import warnings
import weakref
from collections import deque
from collections.abc import Callable
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

from pyrel._version import __version__
from pyrel.r._convert import from_r, to_r

_SERVER = Path(__file__).with_name("serve.R")
_REPLIED = b"pyrel: replied"
_SECONDS_TO_QUIT = 0.3

_VERSIONS = """
function(packages) {
  present <- Filter(function(name) nzchar(system.file(package = name)), unlist(packages))
  found <- sapply(present, function(name) packageDescription(name)$Version, simplify = FALSE)
  c(list(R = as.character(getRversion())), found)
}
"""


class RUnavailableError(ImportError):
    """R is missing, or does not start. The message says what to do.

    Examples
    --------
    >>> import pyrel
    >>> issubclass(pyrel.r.RUnavailableError, ImportError)
    True
    """


def rscript() -> str:
    """Return the program Rscript: that of R_HOME if it is set, or else the one on the PATH."""
    home = os.environ.get("R_HOME")
    found = shutil.which("Rscript", path=Path(home, "bin") if home else None)
    if not found and not home and (registered := _registered_home()):
        found = shutil.which("Rscript", path=Path(registered, "bin"))
    if found:
        return found
    where = f"R_HOME is {home}, which holds no R" if home else "none was found"
    raise RUnavailableError(
        f"pyrel.r needs R, but {where}. Install R (Debian and Ubuntu: `sudo apt-get install "
        "r-base-core r-cran-survival`; elsewhere see https://cran.r-project.org), and put it on "
        "PATH or set R_HOME. The rest of pyrel works without R, and res.to_r_script(folder) "
        "writes a check to run on another machine."
    )


def _registered_home() -> str | None:
    """R's installer for Windows leaves the PATH alone, and records its folder in the registry."""
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            try:
                with winreg.OpenKey(hive, r"Software\R-core\R") as key:
                    return str(winreg.QueryValueEx(key, "InstallPath")[0])
            except OSError:
                continue
    return None


class _Process:
    """An R that runs serve.R. It ends with this object, or with Python."""

    def __init__(self) -> None:
        self.owner, self.has_replied = os.getpid(), False
        program = rscript()
        try:
            self.r = subprocess.Popen(
                [program, _SERVER],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | {"R_TESTS": ""},  # which, inside R CMD check, names a local file
                start_new_session=True,  # Ctrl-C is for Python, which then stops a busy R itself
            )
        except OSError as error:
            raise RUnavailableError(f"{program} does not run ({error}). Reinstall R.") from None
        self.stop = weakref.finalize(self, _stop, self.r, self.owner)

    def is_ready(self) -> bool:
        # A forked Python inherits its parent's pipes, which it must leave alone.
        return self.owner == os.getpid() and self.r.poll() is None

    def ask(self, call: bytes) -> bytes:
        assert self.r.stdin and self.r.stdout
        with tempfile.TemporaryDirectory(prefix="pyrel-") as folder:
            Path(folder, "call").write_bytes(call)
            with contextlib.suppress(BrokenPipeError):  # what R said as it ended is read below
                os.write(self.r.stdin.fileno(), os.fsencode(folder) + b"\n")
            last_words: deque[bytes] = deque(maxlen=10)
            for line in self.r.stdout:
                if line.strip() == _REPLIED:
                    self.has_replied = True
                    return Path(folder, "reply").read_bytes()
                last_words.append(line)
        said = " ".join(b"".join(last_words).decode(errors="replace").split())
        problem = f"R ended with status {self.r.wait()}. {said}".strip()
        if self.has_replied:
            raise RuntimeError(problem)
        raise RUnavailableError(f"{problem} Check that `Rscript -e 1` works.")


def _stop(r: "subprocess.Popen[bytes]", owner: int) -> None:
    if owner != os.getpid():
        return
    with r:  # closing the pipes ends an idle R, which then clears its temporary folder
        assert r.stdin
        r.stdin.close()
        try:
            r.wait(_SECONDS_TO_QUIT)
        except subprocess.TimeoutExpired:
            r.kill()


_IDLE: list[_Process] = []


def _idle_process() -> _Process:
    while True:
        try:
            process = _IDLE.pop()  # in one step, so that no two threads take the same
        except IndexError:
            return _Process()
        if process.is_ready():
            return process


def _call(which: dict[str, str], *arguments: Any) -> Any:
    call, process = to_r(which | {"arguments": list(arguments)}), _idle_process()
    try:
        reply = process.ask(call)
    except BaseException:
        process.stop()
        raise
    _IDLE.append(process)
    outcome = from_r(reply)
    if "error" in outcome:
        raise RuntimeError(f"R stopped: {outcome['error'][0]}")
    for message in outcome["warnings"]:
        warnings.warn(f"R warned: {message}", RuntimeWarning, stacklevel=2)
    return outcome["value"]


def function(code: str) -> Callable[..., Any]:
    """Return the R function that `code` defines, as a function of positional Python values."""
    return partial(_call, {"code": code})


def sourced(script: Path, name: str) -> Callable[..., Any]:
    """Return a function of a script, which is run in an environment of its own."""
    return partial(_call, {"script": str(script.resolve()), "name": name})


@cache
def _r_versions() -> dict[str, str]:
    found = function(_VERSIONS)(["ars", "survival", "posterior", "coda", "loo", "rjags"])
    return {name: str(version[0]) for name, version in found.items()}


def versions() -> dict[str, str]:
    """Return the versions of R, and of the R packages used to check pyrel.

    Returns
    -------
    dict
        ``pyrel``, ``Python``, ``rpy2`` (which may be "not installed") and ``R``; then ``ars``,
        ``survival``, ``posterior``, ``coda``, ``loo`` and ``rjags``, each only if installed.

    Raises
    ------
    RUnavailableError
        If R cannot be started.

    Examples
    --------
    >>> import pyrel
    >>> list(pyrel.r.versions())[:4]
    ['pyrel', 'Python', 'rpy2', 'R']
    """
    try:
        rpy2 = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        rpy2 = "not installed"
    return {"pyrel": __version__, "Python": platform.python_version(), "rpy2": rpy2} | _r_versions()
