"""The one way to disk: every write is checked, and a file takes its name only when it is whole."""

import errno
import io
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO


class _CheckedFile(io.FileIO):
    """A file that remembers its first failure, in case the library that is writing drops it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if self.failure:  # The file is lost already, and a second error would only hide the first.
            return memoryview(data).nbytes
        try:
            return super().write(data)
        except OSError as error:
            self.failure = error
            raise

    def fileno(self) -> int:
        # Given the descriptor, NumPy and Pillow write from C, and overlook a short last write.
        raise io.UnsupportedOperation("fileno")


@contextmanager
def create(path: Path, mode: str = "w", permissions: int = 0o666) -> Iterator[BinaryIO]:
    """Open a binary file. Leaving the block raises unless every byte was accepted."""
    raw = _CheckedFile(path, mode, opener=lambda name, flags: os.open(name, flags, permissions))
    try:
        with io.BufferedWriter(raw) as file:
            yield file
    except Exception:
        if not raw.failure:
            raise
    if raw.failure:
        raise raw.failure


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` if the block succeeds, and else vanishes.

    As with a plain `open`, a link is followed, and an earlier file's permissions stay.
    """
    if path.exists() and not path.is_file():  # A pipe or a device has no contents to protect.
        with create(path) as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {path}: there is no folder {target.parent}")
    if target.is_symlink():
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), str(path))
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with create(partial, "x", 0o600 if target.exists() else 0o666) as file:
            yield file
        seal(partial, successor_of=target)
        partial.replace(target)
    except OSError as error:
        if error.errno:  # The hidden name would mean nothing to the caller.
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            partial.unlink()
    flush_folder(target.parent)


def seal(path: Path, successor_of: Path) -> None:
    """Flush a file to its disk, and give it the permissions of the one that it is to replace.

    Network file systems and quotas may report a lack of room only now.
    """
    with path.open("r+b", buffering=0) as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot flush.
                raise
    if not successor_of.is_file():
        return
    earlier = successor_of.stat()
    # Only root may give a file away, and some file systems have neither owners nor modes.
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, -1, earlier.st_gid)
            os.chown(path, earlier.st_uid, -1)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(earlier.st_mode))


def flush_folder(folder: Path) -> None:
    """Make new names survive a power cut, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
