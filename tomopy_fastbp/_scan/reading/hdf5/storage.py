"""Reads datasets by absolute paths, with one file open at a time.

HDF5 keeps all sources of a virtual dataset open, looks for them from the working directory, and
hands over its fill value for those that it cannot open. So they are put together here.
"""

import contextlib
import math
import os
import uuid
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ...._base.types import Array
from .chunks import ChunkMap, read_chunks, remembered_map
from .links import child, opened, source_file
from .mappings import Selection, find_file, mappings, selection


class Part(NamedTuple):
    """The values `taken` of a source, which lie at `target` in a virtual dataset."""

    source: "Stored"
    taken: Selection
    target: Selection
    axes: dict[int, int] | None  # the source's axis for each long one; None if it is reshaped

    def spans(self, box: Selection) -> list[slice]:
        """Which of its indices lie in `box`."""
        return [
            slice(bisect_left(own, wanted.start), bisect_left(own, wanted.stop))
            for own, wanted in zip(self.target, box, strict=True)
        ]

    def copy_into(self, block: Array, box: Selection, read: Callable[[Selection], Array]) -> None:
        spans = self.spans(box)
        target = [own[span] for own, span in zip(self.target, spans, strict=True)]
        if self.axes is None:
            order = np.ravel_multi_index(np.mgrid[tuple(spans)], tuple(map(len, self.target)))
            places = np.unravel_index(order, tuple(map(len, self.taken)))
            taken = [np.asarray(own)[at] for own, at in zip(self.taken, places, strict=True)]
            around = tuple(range(own.min(), own.max() + 1) for own in taken)
            index = tuple(own - own.min() for own in taken)
        else:
            taken = list(self.taken)
            for axis, theirs in self.axes.items():
                taken[theirs] = taken[theirs][spans[axis]]
            around = tuple(range(own[0], own[-1] + 1) for own in taken)
            index = _index(taken, around)
        block[_index(target, box)] = read(around)[index].reshape(tuple(map(len, target)))


def _slices(box: Selection) -> tuple[slice, ...]:
    return tuple(slice(own.start, own.stop) for own in box)


def _index(picked: list[Any], box: Selection) -> Any:
    pairs = list(zip(picked, box, strict=True))
    if all(isinstance(own, range) for own in picked):
        return tuple(slice(a.start - b.start, a.stop - b.start, a.step) for a, b in pairs)
    return np.ix_(*(np.asarray(own) - within.start for own, within in pairs))


@dataclass(frozen=True, eq=False)
class Stored:
    """A dataset. It holds no open file, so it pickles."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Any
    chunks: tuple[int, ...] | None  # only if they are compressed
    parts: list[Part] | None  # of a virtual dataset
    raw_folder: Path | None  # where the names of its external storage start from
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # its copies share a chunk map

    def _chunk_map(self) -> ChunkMap | None:
        if self.parts is not None or self.raw_folder is not None:
            return None
        return remembered_map(self.path, self.name, self.shape, self.dtype, self.token)

    def open_in(self, file: h5py.File) -> h5py.Dataset:
        if self.raw_folder is None:
            return file[self.name]
        access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
        access.set_efile_prefix(os.fsencode(self.raw_folder))
        return h5py.Dataset(h5py.h5d.open(file.id, self.name.encode(), access))

    @contextlib.contextmanager
    def reading(self) -> Iterator[Callable[[Selection], Array]]:
        """A function that reads boxes, with the file kept open between them."""
        if self.parts is not None or self._chunk_map():
            yield self.read
            return
        with opened(self.path) as file:
            dataset = self.open_in(file)
            yield lambda box: dataset[_slices(box)]

    def read(self, box: Selection, block: Array | None = None) -> Array:
        """`box` has a range for each axis."""
        block = np.empty(tuple(map(len, box)), self.dtype) if block is None else block
        if chunks := self._chunk_map():
            read_chunks(chunks, box, block)
            return block
        if self.parts is None:
            with opened(self.path) as file:
                self.open_in(file).read_direct(block, _slices(box))
            return block
        block[...] = self.fill
        needed = [part for part in self.parts if all(s.start < s.stop for s in part.spans(box))]
        for source, parts in groupby(needed, lambda part: part.source):
            with source.reading() as read:
                for part in parts:
                    part.copy_into(block, box, read)
        return block


def _part(source: Stored, taken: Selection, target: Selection) -> Part | None:
    ours, theirs = (
        [a for a, own in enumerate(s) if len(own) != 1 or not a] for s in (target, taken)
    )
    if math.prod(map(len, taken)) == math.prod(map(len, target)):
        ours, theirs = ([a for a, own in enumerate(s) if len(own) > 1] for s in (target, taken))
        alike = [len(target[a]) for a in ours] == [len(taken[a]) for a in theirs]
        return Part(source, taken, target, dict(zip(ours, theirs, strict=True)) if alike else None)
    if len(ours) != len(theirs):
        return None
    # A source that was to grow is shorter than its place, or has grown past it.
    axes, cut_target, cut_taken = dict(zip(ours, theirs, strict=True)), list(target), list(taken)
    for a, b in axes.items():
        cut_target[a], cut_taken[b] = target[a][: len(taken[b])], taken[b][: len(target[a])]
    return Part(source, tuple(cut_taken), tuple(cut_target), axes)


def _sources(dataset: h5py.Dataset, depth: int) -> tuple[list[Part] | None, Any]:
    """The parts, or None if only HDF5 can put them together; and their compressed chunks."""
    if depth > 8:
        raise ValueError(f"{dataset.name} in {dataset.file.filename} is made from itself")
    known: dict[tuple[str, str], Stored] = {}
    parts = []
    for file_name, name, target, space in mappings(dataset):
        if (file_name, name) not in known:
            with opened(path := source_file(dataset, file_name)) as file:
                known[file_name, name] = stored(path, name, file[name], depth + 1)
        source = known[file_name, name]
        taken = selection(space, source.shape)
        parts.append(_part(source, taken, target) if taken and target else None)
    chunks = next(((1, *s.chunks)[-3:] for s in known.values() if s.chunks), None)
    return [part for part in parts if part] if all(parts) else None, chunks


def _require_filters(dataset: h5py.Dataset) -> None:
    plist = dataset.id.get_create_plist()
    for number, _, _, name in map(plist.get_filter, range(plist.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            try:
                dataset[(slice(1),) * dataset.ndim]  # the writer may have skipped the filter
            except OSError:
                known = f" ({name.decode(errors='replace')})" if name else ""
                raise ValueError(
                    f"{dataset.name} in {dataset.file.filename} needs HDF5 filter {number}{known}, "
                    "which is not installed; set HDF5_PLUGIN_PATH to the folder of its plug-in"
                ) from None


def _raw_folder(dataset: h5py.Dataset) -> Path | None:
    own, folder = Path(dataset.file.filename).absolute(), None
    for name, _, _ in dataset.external or ():
        if (found := find_file(own, name, "HDF5_EXTFILE_PREFIX")) is None:
            raise ValueError(f"{dataset.name} in {own} is stored in {name}, which is missing")
        if not Path(name).is_absolute():
            folder = Path.cwd() if Path(name).exists() else found.parents[len(Path(name).parts) - 1]
    return folder


def stored(path: Path, name: str, dataset: h5py.Dataset, depth: int = 0) -> Stored:
    """The dataset that `name` leads to from `path`."""
    if child(holder := dataset.file, dataset.name) == dataset:  # skip the links on the way
        path, name = Path(holder.filename).absolute(), dataset.name
    if dataset.is_virtual:
        parts, chunks = _sources(dataset, depth)
    else:
        _require_filters(dataset)
        parts = None
        chunks = dataset.chunks if dataset.id.get_create_plist().get_nfilters() else None
    try:
        fill = dataset.fillvalue
    except RuntimeError:  # the writer left it undefined
        fill = 0
    folder = _raw_folder(dataset)
    return Stored(path, name, dataset.shape, dataset.dtype, fill, chunks, parts, folder)
