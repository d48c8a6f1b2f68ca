"""Objects in an HDF5 file, which may lie behind links or be assembled from other files."""

import contextlib
import errno
import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (importing it registers the filters)

from .mappings import find_file, mappings

# HDF5 opens a file twice in one process only with the same locking, and some disks cannot lock.
_LOCKINGS = (None, False, "best-effort", True)


class LockedFileError(ValueError):
    """Another program has the file open for writing."""


def _open(path: Path) -> h5py.File:
    errors: list[OSError] = []
    for locking in _LOCKINGS:
        for swmr in (False, True):  # its SWMR writer may still be at work, or have crashed
            try:
                # With a chunk cache, HDF5 reads a whole uncompressed chunk to hand over one row.
                return h5py.File(path, "r", rdcc_nbytes=0, locking=locking, swmr=swmr)
            except OSError as error:
                errors.append(error)
        if errors[-2].errno == errno.EAGAIN:
            raise LockedFileError(f"cannot read {path}: a program that writes it holds its lock")
        if "lock" not in str(errors[0]):
            break
    raise errors[0]


@contextlib.contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    try:
        with _open(path) as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise ValueError(f"cannot read {path}: {error}") from error


def missing_file(group: h5py.Group, name: str) -> str | None:
    """What a broken link points to, following any soft links on the way."""
    link = group.get(name, getlink=True)
    for _ in range(8):
        if isinstance(link, h5py.SoftLink):
            link = group.get(link.path, getlink=True)
    if not isinstance(link, h5py.ExternalLink) or child(group, name) is not None:
        return None
    target = Path(group.file.filename).parent / link.filename
    return f"{link.path} in {target}" if target.exists() else str(target)


def child(group: h5py.Group, name: str) -> Any:
    """The object, or None if it is absent or its link is broken."""
    try:
        return group.get(name)
    except (OSError, RuntimeError):
        return None


def linked_dataset(group: h5py.Group, name: str) -> h5py.Dataset | None:
    """The dataset, or None if there is none. A broken link or a missing source is an error."""
    if target := missing_file(group, name):
        raise ValueError(f"{name} in {group.file.filename} links to {target}, which is missing")
    if not isinstance(found := child(group, name), h5py.Dataset):
        return None
    _require_sources(found)
    return found


def source_file(dataset: h5py.Dataset, name: str) -> Path:
    own = Path(dataset.file.filename).absolute()
    if found := find_file(own, name, "HDF5_VDS_PREFIX"):
        return found
    raise ValueError(f"{dataset.name} in {own} is made from {name}, which is missing")


def _require_sources(dataset: h5py.Dataset, depth: int = 0) -> None:
    """HDF5 would read an absent source as its fill value."""
    if dataset.is_virtual and depth < 8:  # it may be made from itself
        for name, inner in {(part.file, part.name) for part in mappings(dataset)}:
            with opened(source_file(dataset, name)) as file:
                _require_sources(file[inner], depth + 1)


def _leads(file: h5py.File, path: Path, name: str) -> list[tuple[Path | None, str | None]]:
    """The objects that `name` leads on to. Raw storage has no name."""
    steps = [step for step in name.split("/") if step not in ("", ".")]
    for depth in range(1, len(steps) + 1):
        head, rest = "/".join(steps[:depth]), steps[depth:]
        if file.id.links.get_info(head.encode()).type == h5py.h5l.TYPE_HARD:
            continue
        link = file.get(head, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            other = find_file(path, link.filename, "HDF5_EXT_PREFIX")
            return [(other, posixpath.join(link.path, *rest))]
        if isinstance(link, h5py.SoftLink):
            return [(path, posixpath.join("/", *steps[: depth - 1], link.path, *rest))]
    found = child(file, name)
    if isinstance(found, h5py.Group):
        return [(path, posixpath.join(name, member)) for member in found]
    if not isinstance(found, h5py.Dataset):
        return []
    if found.is_virtual:
        return [(find_file(path, m.file, "HDF5_VDS_PREFIX"), m.name) for m in mappings(found)]
    raw = [entry[0] for entry in found.external or ()]
    places = [find_file(path, entry, "HDF5_EXTFILE_PREFIX") for entry in raw]
    places += [Path(entry).absolute() for entry in raw if Path(entry).exists()]
    return [(place, None) for place in places]


def linked_files(start: Path) -> list[Path]:
    """Through external links, virtual sources and external storage. What is broken is skipped."""
    files, waiting, seen = {start}, {start: ["/"]}, set()
    while waiting:
        path, names = waiting.popitem()
        with contextlib.suppress(ValueError), opened(path) as file:
            real, groups = path.resolve(), set()
            while names:
                if (real, name := names.pop()) in seen or name.count("/") > 32:
                    continue
                seen.add((real, name))
                with contextlib.suppress(OSError, KeyError, RuntimeError, TypeError, ValueError):
                    leads = _leads(file, path, name)
                    if len(leads) > 1:  # hard links can make a loop of groups
                        if (group := file[name].id) in groups:
                            continue
                        groups.add(group)
                    for other, inner in leads:
                        if other is not None:
                            files.add(other)
                            if inner is not None:
                                queue = names if other == path else waiting.setdefault(other, [])
                                queue.append(inner)
    return sorted(files)
