"""Start R, and call its functions on Python values.

Code that R parses is written in this package. Anything from a user travels as an argument.
"""

import os
import platform
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from pyrel._version import __version__
from pyrel.r import _install
from pyrel.r._convert import from_r, to_r

# Conditions come back as values, since rpy2 would print them to the console as well as raise.
_GUARDED_CALL = """
function(f, arguments) {
  warned <- character()
  result <- withCallingHandlers(
    tryCatch(
      list(value = do.call(f, arguments)),
      error = function(condition) list(error = enc2utf8(conditionMessage(condition)))
    ),
    warning = function(condition) {
      warned <<- union(warned, enc2utf8(conditionMessage(condition)))
      invokeRestart("muffleWarning")
    }
  )
  c(result, list(warnings = as.list(warned)))
}
"""

_SOURCE = """
function(path, name) {
  env <- new.env(parent = globalenv())
  sys.source(path, envir = env, chdir = TRUE)
  get(name, envir = env, inherits = FALSE)
}
"""

_VERSIONS = """
function(packages) {
  present <- Filter(function(name) nzchar(system.file(package = name)), unlist(packages))
  found <- sapply(present, function(name) packageDescription(name)$Version, simplify = FALSE)
  c(list(R = as.character(getRversion())), found)
}
"""


class RUnavailableError(ImportError):
    """R or rpy2 is missing, or the two do not match. The message gives the command to run.

    Examples
    --------
    >>> import pyrel
    >>> issubclass(pyrel.r.RUnavailableError, ImportError)
    True
    """


@cache
def interface() -> Any:
    """Return ``rpy2.rinterface``, with R running. That layer has no converters to activate."""
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        with warnings.catch_warnings():
            # What rpy2 says when the user, or a notebook's %%R, has started R already.
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            rinterface.initr()
    # A mismatched pair raises OSError, RuntimeError, ValueError or cffi's own error.
    except Exception as cause:
        message = _install.advice(_install.r_version(), _install.rpy2_version(), cause)
        raise RUnavailableError(message) from None
    finally:
        # rpy2 exports R's library path. It does nothing for this process, and can make the
        # workers of a later `fit_by` load another Python's libraries.
        os.environ["LD_LIBRARY_PATH"] = library_path or ""
        if library_path is None:
            del os.environ["LD_LIBRARY_PATH"]
    return rinterface


@cache
def _closure(code: str) -> Any:
    return interface().evalr(code)


def _call(closure: Any, *arguments: Any) -> Any:
    r = interface()
    outcome = from_r(r, _closure(_GUARDED_CALL)(closure, to_r(r, list(arguments))))
    if "error" in outcome:
        raise RuntimeError(f"R stopped: {outcome['error'][0]}")
    for message in outcome["warnings"]:
        warnings.warn(f"R warned: {message[0]}", RuntimeWarning, stacklevel=3)
    return outcome["value"]


def function(code: str) -> Callable[..., Any]:
    """Return the R function that `code` defines, as a function of positional Python values."""
    return lambda *arguments: _call(_closure(code), *arguments)


@cache
def sourced(script: Path, name: str) -> Callable[..., Any]:
    """Return a function of a script, which is run in an environment of its own."""
    closure = function(_SOURCE)(str(script), name)
    return lambda *arguments: _call(closure, *arguments)


@cache
def _r_versions() -> dict[str, str]:
    found = function(_VERSIONS)(["ars", "survival", "posterior", "coda", "loo", "rjags"])
    return {name: str(version[0]) for name, version in found.items()}


def versions() -> dict[str, str]:
    """Return the versions of R, of the bridge, and of the R packages used to check pyrel.

    Returns
    -------
    dict
        ``pyrel``, ``Python``, ``rpy2`` and ``R``; then ``ars``, ``survival``, ``posterior``,
        ``coda``, ``loo`` and ``rjags``, each only if installed. `validate` needs none of those.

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
    in_r, rpy2 = _r_versions(), _install.rpy2_version() or "unknown"
    return {"pyrel": __version__, "Python": platform.python_version(), "rpy2": rpy2} | in_r
