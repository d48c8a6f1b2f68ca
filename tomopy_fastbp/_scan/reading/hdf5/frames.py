"""Frames in an HDF5 file: in one dataset, or in a dataset each."""

import copy
import posixpath
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np

from ...._base.types import Array, Indices
from ..frames import ArrayFrames, Exposure, Frames, RawFrames, as_slice
from .chunks import chunk_map, has_plain_type, read_chunks
from .links import child, linked_dataset, opened
from .storage import stored
from .unwritten import listed_frames, unwritten
from .values import numbers, quantity, text, unit_of

_DETECTOR, _FLAT_FIELDS = "measurement/instrument/detector", "process/acquisition/flat_fields"
_FLAT_TIMES = (f"{_FLAT_FIELDS}/flat_exposure_time", f"{_DETECTOR}/exposure_time_flat")


def axis_names(dataset: h5py.Dataset) -> list[str]:
    """From Data Exchange's `axes` attribute, as in "theta:y:x"."""
    names = text(dataset.attrs.get("axes", "")).split(":")
    return [name.strip() for name in names] if len(names) == dataset.ndim else []


def _is_by_sinogram(dataset: h5py.Dataset) -> bool:
    names = ["theta" if name.startswith("theta") else name for name in axis_names(dataset)]
    if sorted(names) == ["theta", "x", "y"] and names[-1] != "x":
        raise ValueError(
            f"{dataset.name} in {dataset.file.filename} has the axes {':'.join(names)}; "
            "only theta:y:x and y:theta:x can be read"
        )
    return names[:2] == ["y", "theta"]


def _as_raw(dataset: h5py.Dataset) -> RawFrames | None:
    """A contiguous dataset is faster to read without h5py, whose one lock makes threads queue."""
    plain = has_plain_type(dataset)
    if dataset.external or not (
        plain and dataset.id.get_storage_size() and (offset := dataset.id.get_offset())
    ):
        return None
    count, rows, columns = dataset.shape
    path = Path(dataset.file.filename).absolute()
    return RawFrames(path, count, range(rows), columns, dataset.dtype, offset)


class Hdf5Frames(Frames):
    """The frames `picked` (all by default) of a 3-D dataset, which `name` leads to from `path`."""

    def __init__(
        self, path: Path, name: str, dataset: h5py.Dataset, picked: Indices | None = None
    ) -> None:
        if dataset.ndim != 3 or dataset.dtype.kind not in "fiu":
            raise ValueError(
                f"{name} in {path} must be frames of numbers, not {dataset.shape} {dataset.dtype}"
            )
        self.path, self.name, self.dtype = path, name, dataset.dtype
        self.stored = stored(path, name, dataset)
        self.by_sinogram = _is_by_sinogram(dataset)
        order = (1, 0) if self.by_sinogram else (0, 1)
        count, rows = (dataset.shape[axis] for axis in order)
        self.picked = np.arange(count) if picked is None else picked
        self.shape, self.columns = (
            (len(self.picked), rows, dataset.shape[2]),
            range(dataset.shape[2]),
        )
        self.raw = None if self.by_sinogram else _as_raw(dataset)
        self.listed = np.ones(count, bool) if self.by_sinogram else listed_frames(dataset)
        if chunks := self.stored.chunks:
            self.frames_per_decode, self.rows_per_decode = (chunks[axis] for axis in order)

    def unlisted(self) -> Array:
        return np.asarray(~self.listed[self.picked])

    def unwritten(self) -> Array:
        wanted = np.isin(np.arange(len(self.listed)), self.picked)
        return np.asarray(unwritten(self.stored, int(self.by_sinogram), wanted)[self.picked])

    def exposure(self) -> Exposure | None:
        return _exposure(self.path, self.name, self.picked, self.shape[0])

    def only(self, kept: Array) -> Frames:
        part = copy.copy(self)
        part.picked, part.shape = self.picked[kept], (int(kept.sum()), *self.shape[1:])
        return part

    def cropped(self, columns: range) -> Frames:
        if self.raw is not None:  # whole lines take fewer calls than parts of them
            return super().cropped(columns)
        part = copy.copy(self)
        part.columns, part.shape = self.columns[as_slice(columns)], (*self.shape[:2], len(columns))
        return part

    def read(self, frames: range, rows: range) -> Array:
        picked, columns = self.picked[as_slice(frames)], self.columns
        if self.raw is not None:
            return self.raw.read(picked.tolist(), rows)
        block = np.empty((len(picked), len(rows), self.shape[2]), self.dtype)
        starts = np.flatnonzero(np.diff(picked, prepend=-2) != 1)
        for start, stop in pairwise([*starts, len(picked)]):
            run = range(picked[start], picked[stop - 1] + 1)
            if self.by_sinogram:
                block[start:stop] = self.stored.read((rows, run, columns)).swapaxes(0, 1)
            else:
                self.stored.read((run, rows, columns), block[start:stop])
        return block


class Hdf5Image(ArrayFrames):
    """A dataset of fewer than three dimensions, and where it came from."""

    def __init__(self, path: Path, name: str, array: Array) -> None:
        super().__init__(array)
        self.path, self.name = path, name

    def exposure(self) -> Exposure | None:
        return _exposure(self.path, self.name, None, self.shape[0])


def frames_of(path: Path, name: str, dataset: h5py.Dataset, sinogram: bool) -> Frames:
    """A 2-D dataset is one sinogram if `sinogram`, and otherwise one frame."""
    if dataset.ndim in (1, 2) and dataset.dtype.kind in "fiu":
        image = np.atleast_2d(stored(path, name, dataset).read(tuple(map(range, dataset.shape))))
        return Hdf5Image(path, name, image[:, None] if sinogram else image[None])
    return Hdf5Frames(path, name, dataset)


class FrameDatasets(Frames):
    def __init__(self, path: Path, group: h5py.Group, names: Sequence[str]) -> None:
        self.path, self.group, self.names = path, group.name, names
        self.empty = np.zeros(len(names), bool)
        for index, name in enumerate(names):
            data = linked_dataset(group, name)
            is_image = data is not None and data.ndim > 1 and data.shape[:-2] in ((), (1,))
            if data is None or not is_image or data.dtype.kind not in "fiu":
                raise ValueError(f"{name} in {path} must be one frame of numbers")
            if not index:
                self.shape, self.dtype = (len(names), data.shape[-2], data.shape[-1]), data.dtype
                self.rows_per_decode = data.chunks[-2] if data.chunks else 1
            if (data.shape[-2:], data.dtype) != (self.shape[1:], self.dtype):
                raise ValueError(f"{name} in {path} differs in size or type from {names[0]}")
            self.empty[index] = not (data.is_virtual or data.id.get_storage_size())

    def unwritten(self) -> Array:
        return self.empty.copy()

    def read(self, frames: range, rows: range) -> Array:
        block = np.empty((len(frames), len(rows), self.shape[2]), self.dtype)
        with opened(self.path) as file:
            group = file[self.group]
            for name, frame in zip(self.names[as_slice(frames)], block, strict=True):
                data = group[name]
                chunks = chunk_map(data) if data.chunks else None
                if chunks and (chunks.shape[1:], chunks.dtype) == (self.shape[1:], self.dtype):
                    read_chunks(chunks, (rows, range(self.shape[2])), frame)
                else:
                    frame[:] = data[..., as_slice(rows), :]
        return block


def _exposure(path: Path, name: str, picked: Indices | None, count: int) -> Exposure | None:
    """As NeXus and the APS's tomoscan record it, for the frames `picked` of a dataset."""
    group, last = posixpath.split(name)
    marks = (f"{place}/different_flat_exposure" for place in (_FLAT_FIELDS, _DETECTOR))
    with opened(path) as file:
        differs = (quantity(file, *marks) or "").lower() in ("different", "yes", "true", "1", "1.0")
        usual = f"{group}/count_time", f"{_DETECTOR}/exposure_time"
        for place in _FLAT_TIMES if differs and last == "data_white" else usual:
            times = numbers(file, place)
            if len(np.unique(times)) == 1:
                times = np.full(count, times[0])
            elif picked is not None and len(times) == len(file[name]):
                times = times[picked]
            else:
                continue
            if (times > 0).all():
                return Exposure(times, unit_of(child(file, place)))
    return Exposure(np.full(count, np.nan), "") if differs else None
