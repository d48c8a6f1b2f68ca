"""Writes files so that each is whole or absent, after a power cut too, and a failure names it."""

import contextlib
import errno
import os
import re
import struct
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from io import FileIO
from pathlib import Path

import numpy as np

from ..._base.types import Array
from ..._runtime.machine import PAGE_BYTES
from ..._runtime.teams import share_out

if sys.platform != "win32":
    import fcntl

_IN_USE = (5, 32)  # Windows neither renames nor removes a file that is open, and gives these codes
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1, 2)  # seconds
LEAST_DIRECT_BYTES = 2**20  # smaller writes would mostly wait
_MOST_SYNCS = 8
_MOST_WRITTEN_BYTES = 2**30  # macOS refuses a write of 2 GiB


def _when_free(path: Path, change: Callable[[], None]) -> None:
    """Virus scanners and indexers open each new file for a moment."""
    for pause in (*_PAUSES, None):
        try:
            return change()
        except OSError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if pause is None:
                raise PermissionError(f"{path} is open in another program, or read-only") from error
        time.sleep(pause)


def rename(source: Path, target: Path) -> None:
    """It replaces the target."""
    _when_free(target, lambda: os.replace(source, target))


def remove(path: Path) -> None:
    """A file that is absent is no error."""
    _when_free(path, lambda: path.unlink(missing_ok=True))


def sync(path: Path) -> None:
    """Wait until a file's data, or a folder's names, are on the disk."""
    is_folder = path.is_dir()
    if is_folder and sys.platform == "win32":  # it cannot open a folder
        return
    descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # not on every disk
            raise
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = "" if error.errno or isinstance(error, PermissionError) else " (is the disk full?)"
        raise OSError(f"cannot write {path}{hint}: {error.strerror or error}") from error


@contextlib.contextmanager
def replacing_all(paths: Sequence[Path], check: Callable[[], None]) -> Iterator[list[Path]]:
    """Temporary names to write to. The files take their own names if the block and `check` pass."""
    parts = [path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part") for path in paths]
    try:
        with writing(paths[0]):
            yield parts
            # Syncs that wait at the same time share one flush of the disk.
            share_out(lambda _, part: sync(part), parts, min(len(parts), _MOST_SYNCS))
            check()
            for part, path in zip(parts, paths, strict=True):
                rename(part, path)
    finally:
        for part in parts:
            remove(part)


@contextlib.contextmanager
def replacing(path: Path, check: Callable[[], None] = lambda: None) -> Iterator[Path]:
    with replacing_all([path], check) as (part,):
        yield part


def remove_parts(folder: Path, names: str) -> None:
    """Those that another run left, of the files whose names match this regular expression."""
    pattern = re.compile(rf"\.({names})\.[0-9a-f]{{8}}\.part")
    for path in folder.glob(".*.part"):
        if pattern.fullmatch(path.name):
            remove(path)


@contextlib.contextmanager
def pages_locked(path: Path, start: int, stop: int) -> Iterator[None]:
    """For bytes that share their first or last page with what another machine writes.

    Linux's NFS client widens a write to whole pages, unless it holds a lock on a part of the file.
    """
    if sys.platform != "linux" or not (start % PAGE_BYTES or stop % PAGE_BYTES):
        yield
        return
    start, stop = start - start % PAGE_BYTES, stop + -stop % PAGE_BYTES
    with open(path, "r+b") as file:
        # Unlike lockf's, this lock outlives another thread's closing of the file.
        request = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, start, stop - start, 0)
        with contextlib.suppress(OSError):  # a file system without locks
            fcntl.fcntl(file, fcntl.F_OFD_SETLKW, request)
        yield


def _written_directly(file: FileIO, offset: int, data: Array) -> int:
    """Past the page cache, into which a slice would take up to half as long as to compute it."""
    is_aligned = not any(n % PAGE_BYTES for n in (offset, len(data), data.ctypes.data))
    if sys.platform != "linux" or not is_aligned or len(data) < LEAST_DIRECT_BYTES:
        return 0
    flags = fcntl.fcntl(file, fcntl.F_GETFL)
    try:
        fcntl.fcntl(file, fcntl.F_SETFL, flags | os.O_DIRECT)
        return os.pwrite(file.fileno(), data.data, offset)
    except OSError:  # if it is a fault of the disk, the ordinary write will name it
        return 0
    finally:
        fcntl.fcntl(file, fcntl.F_SETFL, flags)


def write_at(file: FileIO, offset: int, values: Array) -> None:
    """Others may write other parts of the file meanwhile."""
    data = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    done = _written_directly(file, offset, data)
    file.seek(offset + done)
    while done < len(data):
        done += file.write(data[done:][:_MOST_WRITTEN_BYTES].data)


def identity(path: Path) -> object:
    """The same for all names of a file. Some network drives on Windows number every file 0."""
    facts = path.stat()
    return (facts.st_dev, facts.st_ino) if facts.st_ino else path.resolve()


def beginning_of(path: Path, size: int = 2048) -> bytes:
    if not path.is_file():
        return b"not a file"
    with open(path, "rb") as file:
        return file.read(size)


def not_ours(path: Path, what: str = "another program's file") -> FileExistsError:
    return FileExistsError(
        f"{path} is {what}, and fastbp replaces only what it wrote; "
        "give another --out, or remove that yourself"
    )
