"""Replace a file whole or not at all."""

import contextlib
import errno
import os
import secrets
import stat
from collections.abc import Iterator
from typing import BinaryIO


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a new file, open to write and read, which becomes `path` if the block succeeds.

    As with a plain ``open``, a link is followed, an existing file keeps its permissions, and a new
    one gets those of the umask, which `tempfile` would narrow to the owner.
    """
    target = os.path.realpath(os.path.expanduser(path))
    # Beside the target, since a rename is atomic only within one file system.
    draft = os.path.join(os.path.dirname(target), f".pyrel-{secrets.token_hex(8)}.tmp")
    try:
        mode = _existing_mode(target)
        with open(draft, "x+b") as file:
            if mode is not None:
                with contextlib.suppress(OSError):  # FAT and some network drives have no modes
                    os.chmod(draft, mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        # The draft's name would mean nothing to the caller.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def _existing_mode(target: str) -> int | None:
    """Return the permissions of the file to replace, refusing what only a rename could destroy."""
    try:
        mode = os.stat(target).st_mode
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not stat.S_ISREG(mode):
        raise OSError(errno.EINVAL, "Not an ordinary file")
    if not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return stat.S_IMODE(mode)
