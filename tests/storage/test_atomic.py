"""Both writers replace a file whole or not at all, and otherwise act like a plain ``open``."""

import errno
import os
import stat

import pytest
from storage.examples import fit

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture(params=["save", "to_rds"])
def write(request):
    return getattr(fit("rayleigh"), request.param)


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "fit"
    path.write_bytes(b"earlier")
    return path


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "Disk full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_no_litter(write, old, step, error, monkeypatch):
    def fail(*args):
        raise error

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(type(error)):
        write(old)
    assert old.read_bytes() == b"earlier"
    assert list(old.parent.iterdir()) == [old]


@posix
def test_a_write_that_fails_half_way(write, old):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    write(old)
    before = old.read_bytes()
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            write(old)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert old.read_bytes() == before
    assert list(old.parent.iterdir()) == [old]


def test_errors_name_the_path_that_was_given(write, tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        write(tmp_path / "absent" / "fit")
    assert caught.value.filename == str(tmp_path / "absent" / "fit")
    with pytest.raises(IsADirectoryError):
        write(tmp_path)


@posix
def test_permissions_follow_the_umask_or_the_old_file(write, old):
    new = old.with_name("n" * 255)
    old.chmod(0o600)
    umask = os.umask(0o027)
    try:
        write(new)
        write(old)
    finally:
        os.umask(umask)
    assert stat.S_IMODE(new.stat().st_mode) == 0o640
    assert stat.S_IMODE(old.stat().st_mode) == 0o600
    assert old.read_bytes() == new.read_bytes()


def test_a_read_only_file_is_kept(write, old, monkeypatch):
    old.chmod(0o444)
    if os.access(old, os.W_OK):  # root may write to any file
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(PermissionError):
        write(old)
    assert old.read_bytes() == b"earlier"


@posix
def test_a_link_is_followed_and_a_pipe_is_kept(write, old):
    link, pipe = old.with_name("link"), old.with_name("pipe")
    link.symlink_to(old)
    write(link)
    assert link.is_symlink()
    assert old.read_bytes() != b"earlier"
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="Not an ordinary file"):
        write(pipe)
    assert pipe.is_fifo()
