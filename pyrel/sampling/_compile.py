"""Compile inner loops with numba, cached on disk where there is somewhere to write."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """Explains the pause of a first use. Loading from the cache raises no event."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith("pyrel.")
        if ours and not self.announced:
            self.announced = True
            print("pyrel: compiling the samplers for their first use ...", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def compiled(function: _Function) -> _Function:
    """Compile with IEEE arithmetic: dividing by zero gives an infinity, as the samplers expect."""
    # Nothing compiled here allocates, and counting references to arrays would cost a fifth.
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(_Function, numba.njit(**options)(function))
