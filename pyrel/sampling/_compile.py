"""Compile inner loops with numba, cached on disk where there is somewhere to write."""

import hashlib
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize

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


class _HealingFiles:
    """Stands before numba's cache files, and treats a damaged one as missing.

    Entries carry a checksum, since machine code that is damaged but still unpickles could crash
    the process, or compute something else.
    """

    def __init__(self, files: caching.IndexDataCacheFile) -> None:
        self.files = files

    def load(self, key: Any) -> Any:
        try:
            entry = self.files.load(key)
            if entry is None:
                return None
            checksum, contents = entry
            if checksum == hashlib.sha256(contents).digest():
                saved_key, code = pickle.loads(contents)
                if saved_key == key:
                    return code
        except Exception:  # unpickling garbage can raise anything
            pass
        self.flush()
        return None

    def save(self, key: Any, code: Any) -> None:
        contents = serialize.dumps((key, code))
        try:
            self.files.save(key, (hashlib.sha256(contents).digest(), contents))
        except Exception:  # a full disk, or a damaged index: the fit needs no cache
            self.flush()

    def flush(self) -> None:
        with suppress(OSError):
            self.files.flush()


def compiled(function: _Function) -> _Function:
    """Compile with IEEE arithmetic: dividing by zero gives an infinity, as the samplers expect."""
    # Nothing compiled here allocates, and counting references to arrays would cost a fifth.
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(_Function, numba.njit(**options)(function))
    # numba has no public hook for this. With NUMBA_DISABLE_JIT there is no cache at all.
    cache = getattr(dispatcher, "_cache", None)
    if cache is not None and hasattr(cache, "_cache_file"):
        cache._cache_file = _HealingFiles(cache._cache_file)
    return cast(_Function, dispatcher)
