"""Compile inner loops with numba, cached on disk where there is somewhere to write."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """Explains the pause of a first use. Loading from the cache raises no event."""

    announced = False
    under_way = 0

    def on_start(self, compilation: Any) -> None:
        self.under_way += 1
        ours = compilation.data["dispatcher"].py_func.__module__.startswith("pyrel.")
        if ours and not self.announced:
            self.announced = True
            print("pyrel: compiling the samplers for their first use ...", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        self.under_way -= 1


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C until a compiled call returns, unless it is still being compiled.

    numba runs Python code to unpack a Generator, and crashes if that code is interrupted.
    """
    handler, held = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def hold(number: int, frame: Any) -> None:
        if _ANNOUNCER.under_way:
            handler(number, frame)
        else:
            held.append(frame)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if held:
        handler(signal.SIGINT, held[0])


def compiled(function: _Function) -> _Function:
    """Compile with IEEE arithmetic: dividing by zero gives an infinity, as the samplers expect."""
    # Nothing compiled here allocates, and counting references to arrays would cost a fifth.
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(_Function, numba.njit(**options)(function))
