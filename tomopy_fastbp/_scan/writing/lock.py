"""One run owns an output, from its start to its end.

The system's lock decides, and ends with the process however that ends. Some shared file systems
lock on one machine only, or not at all, so the lock file also names its owner, who keeps it fresh.
Jobs on a cluster can outlive their run, so each checks its run's `Claim` before it writes.
"""

import contextlib
import errno
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from .files import identity, not_ours, remove, writing

_HEARTBEAT_SECONDS = 2
_STALE_SECONDS = 30
_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
_held: set[Path] = set()  # the system's lock does not keep one process's threads apart
_held_changes = threading.Lock()


class OutputBusyError(FileExistsError):
    """Another run owns the output."""


class Claim(NamedTuple):
    # It is not the lock file, since closing that in any thread would end the process's lock.
    path: Path
    token: str
    is_shared: bool  # whether several machines write

    def check(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            if self.path.read_text() == self.token:
                return
        raise PermissionError(
            f"this job's run has ended, or its worker does not see {self.path.parent}"
        )


def _system_lock(descriptor: int) -> bool | None:
    """Whether it was free, or None where the file system has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, 2**20, os.SEEK_SET)  # past the text, which others must read
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike flock, it does not live on in the processes that TomoPy forks.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in _BUSY else None
    return True


def _rival(descriptor: int) -> str | None:
    """The run that holds the lock, if there is one. If not, this process has it now."""
    free = _system_lock(descriptor)
    os.lseek(descriptor, 0, os.SEEK_SET)
    try:
        owner = json.loads(os.read(descriptor, 4096))
        host, process = str(owner["host"]), int(owner["process"])
    except (ValueError, LookupError, TypeError):
        return "another run" if free is False else None
    name = f"another run (process {process} on {host})"
    if free is False:
        return name
    if time.time() - os.fstat(descriptor).st_mtime > _STALE_SECONDS:
        return None
    if host != socket.gethostname():
        return f"{name}, unless that was killed in the last {_STALE_SECONDS} seconds"
    return name if free is None and psutil.pid_exists(process) else None


def _is_still_at(path: Path, descriptor: int) -> bool:
    """The last owner may have removed the file since it was opened."""
    if sys.platform == "win32":  # there it cannot, and some drives give files no steady number
        return True
    return path.exists() and os.path.samestat(os.fstat(descriptor), path.stat())


def _acquire(path: Path, output: Path) -> int:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if rival := _rival(descriptor):
                raise OutputBusyError(f"{output} is being written by {rival}")
            os.lseek(descriptor, 0, os.SEEK_SET)
            if (text := os.read(descriptor, 9).strip(b"\0")) and text != b'{"host": ':
                raise not_ours(path)
            if _is_still_at(path, descriptor):
                return descriptor
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)


def _is_other_name(path: Path, other: Path) -> bool:
    """As V.h5 is for v.h5 on macOS."""
    with contextlib.suppress(OSError):
        return identity(path) == identity(other)
    return False


@contextlib.contextmanager
def _only_thread(path: Path, output: Path) -> Iterator[None]:
    with _held_changes:
        if any(path == other or _is_other_name(path, other) for other in _held):
            raise OutputBusyError(f"{output} is being written by another run in this process")
        _held.add(path)
    try:
        yield
    finally:
        with _held_changes:
            _held.remove(path)


@contextlib.contextmanager
def _folder_while_needed(folder: Path) -> Iterator[None]:
    new = [place for place in (folder, *folder.parents) if not place.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # it holds the output
            for place in new:
                place.rmdir()


def _keep_fresh(path: Path, ended: threading.Event) -> None:
    while not ended.wait(_HEARTBEAT_SECONDS):
        with contextlib.suppress(OSError):
            os.utime(path)


@contextlib.contextmanager
def owning(output: Path, lock: Path, owner_file: Path, is_shared: bool) -> Iterator[Claim]:
    """Refuses at once if another run has the output."""
    path, ended = lock.resolve(), threading.Event()
    claim = Claim(owner_file, uuid.uuid4().hex, is_shared)
    with _only_thread(path, output), _folder_while_needed(path.parent):
        descriptor = _acquire(path, output)
        try:
            owner = json.dumps({"host": socket.gethostname(), "process": os.getpid()})
            with writing(output):
                os.lseek(descriptor, 0, os.SEEK_SET)
                os.write(descriptor, owner.ljust(300).encode())
                remove(owner_file)
                owner_file.write_text(claim.token)
            threading.Thread(target=_keep_fresh, args=(path, ended), daemon=True).start()
            yield claim
        finally:
            ended.set()
            with contextlib.suppress(OSError):
                claim.check()
                remove(owner_file)
            # POSIX must remove the file while it is locked, and Windows can only afterwards.
            with contextlib.suppress(OSError):
                path.unlink()
            os.close(descriptor)
            if sys.platform == "win32":
                with contextlib.suppress(OSError):
                    path.unlink()
