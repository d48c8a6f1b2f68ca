"""Finds, reads and decodes chunks without HDF5, whose one lock would make threads take turns."""

import functools
import itertools
import math
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from functools import partial
from io import BufferedIOBase, BufferedReader, FileIO
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ...._base.types import Array
from .codecs import CutShortError, Filter, decoded, known_filters
from .links import opened

_LEAST_BYTES = 2**15  # of a chunk: HDF5 goes through smaller ones faster than Python does
_QUICK_FILTERS = {32001, 32004, 32008}  # blosc, LZ4 and bitshuffle need 8 times as much to gain
_MOST_CHUNKS = 2**19  # their places take 10 MB
_PLACE = np.dtype([("offset", np.uint64), ("size", np.uint64), ("skipped", np.uint32)])
_MAPPING = threading.Lock()  # so that threads that start together make one map
_WORTH_SKIPPING = 2**15  # bytes between the wanted lines of two planes
_SCRATCH_BYTES = 2**19

Slices = tuple[slice, ...]

_READ_BY_HDF5 = """
import sys, h5py, hdf5plugin
path, name, *ends = sys.argv[1:]
try:
    file = h5py.File(path, "r", locking=False)
except OSError:
    file = h5py.File(path, "r", locking=False, swmr=True)
box = tuple(slice(int(start), int(stop)) for start, stop in zip(ends[::2], ends[1::2]))
sys.stdout.buffer.write(file[name][box[-file[name].ndim :]].tobytes())
"""


class ChunkMap(NamedTuple):
    """It has three axes, of which the first may be added. A contiguous dataset is one chunk."""

    path: Path
    name: str
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Any
    filters: list[Filter]
    places: Array  # an unwritten chunk has no size; `skipped` has a bit for each filter


def has_plain_type(dataset: h5py.Dataset) -> bool:
    """Whether the stored bytes are those of its NumPy type."""
    return bool(dataset.id.get_type().equal(h5py.h5t.py_create(dataset.dtype)))


def _fill_value(dataset: h5py.Dataset) -> Any:
    plist = dataset.id.get_create_plist()
    undefined = plist.fill_value_defined() == h5py.h5d.FILL_VALUE_UNDEFINED
    return (
        0 if undefined or plist.get_fill_time() == h5py.h5d.FILL_TIME_NEVER else dataset.fillvalue
    )


def _base_address(dataset: h5py.Dataset, path: Path, chunk: Any) -> int | None:
    """Some releases of HDF5 count places from the end of the user block."""
    if not (user_block := dataset.file.userblock_size):
        return 0
    _, expected = dataset.id.read_direct_chunk(chunk.chunk_offset)
    fitting = []
    with open(path, "rb") as file:
        for base in (0, user_block):
            file.seek(base + chunk.byte_offset)
            fitting += [base] * (file.read(chunk.size) == expected)
    return int(fitting[0]) if len(fitting) == 1 else None


def _chunk_places(dataset: h5py.Dataset, path: Path, least_bytes: int) -> Array | None:
    """One pass finds them all. HDF5 would make such a pass for each one that is asked for."""
    chunk = dataset.chunks
    grid = [-(-size // step) for size, step in zip(dataset.shape, chunk, strict=True)]
    endless = [axis for axis, size in enumerate(dataset.maxshape) if size is None]
    if (
        not hasattr(dataset.id, "chunk_iter")
        or (len(endless) == 1 and endless != [0])  # HDF5 can list these at the wrong indices
        or math.prod(chunk) * dataset.dtype.itemsize < least_bytes
        or math.prod(grid) > _MOST_CHUNKS
    ):
        return None
    places, last = np.zeros(grid, _PLACE), None

    def note(found: Any) -> None:
        nonlocal last
        index = tuple(map(int.__floordiv__, found.chunk_offset, chunk))
        if all(map(int.__lt__, index, grid)):
            places[index], last = (found.byte_offset, found.size, found.filter_mask), found

    dataset.id.chunk_iter(note)
    if (base := 0 if last is None else _base_address(dataset, path, last)) is None:
        return None
    places["offset"] += np.uint64(base)
    return places


def _one_place(dataset: h5py.Dataset) -> Array | None:
    size = 0 if dataset.external else dataset.id.get_storage_size()
    offset = size and dataset.id.get_offset()
    return np.array([(offset, size, 0)], _PLACE) if offset else None


def chunk_map(dataset: h5py.Dataset) -> ChunkMap | None:
    """None if only HDF5 can read the dataset, or does so faster."""
    is_numbers = dataset.dtype.kind in "fiu" and has_plain_type(dataset)
    if dataset.is_virtual or dataset.ndim not in (2, 3) or not is_numbers:
        return None
    if (filters := known_filters(dataset)) is None:
        return None
    path = Path(dataset.file.filename).absolute()
    least_bytes = _LEAST_BYTES * (8 if _QUICK_FILTERS & {one.number for one in filters} else 1)
    places = _chunk_places(dataset, path, least_bytes) if dataset.chunks else _one_place(dataset)
    if places is None:
        return None
    sizes = dataset.shape, dataset.chunks or dataset.shape, places.shape
    shape, chunk, grid = ((1, 1, *size)[-3:] for size in sizes)
    fill = _fill_value(dataset)
    return ChunkMap(
        path, dataset.name, shape, chunk, dataset.dtype, fill, filters, places.reshape(grid)
    )


@functools.lru_cache(32)
def _map_of(path: Path, name: str, *version: object) -> ChunkMap | None:
    with opened(path) as file:
        return chunk_map(file[name])


def remembered_map(
    path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype[Any], token: str
) -> ChunkMap | None:
    """Each process makes it once for a `token`, and again if the file changes."""
    try:
        facts = path.stat()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error}") from error
    with _MAPPING:
        found = _map_of(path, name, token, facts.st_ino, facts.st_size, facts.st_mtime_ns)
    if found is None or found.dtype != dtype:
        return None
    return found if all(map(int.__le__, shape[::-1], found.shape[::-1])) else None


def _overlaps(wanted: range, step: int) -> Iterator[tuple[int, slice, slice]]:
    """Along one axis: each chunk's number, and its wanted part, in the chunk and in the result."""
    for number in range(wanted.start // step, -(-wanted.stop // step)):
        first = number * step
        start, stop = max(wanted.start, first), min(wanted.stop, first + step)
        yield (
            number,
            slice(start - first, stop - first),
            slice(start - wanted.start, stop - wanted.start),
        )


def _bytes_of(values: Array) -> Array:
    return values.reshape(-1).view(np.uint8)


def _read_into(file: BufferedIOBase, offset: int, values: Array) -> Array:
    file.seek(offset)
    if file.readinto(_bytes_of(values).data) != values.nbytes:
        raise CutShortError("the file is cut short")
    return values


def _read_bytes(file: BufferedIOBase, offset: int, size: int) -> Array:
    return _read_into(file, offset, np.empty(size, np.uint8))


def _copy_plain(
    chunks: ChunkMap, file: BufferedIOBase, offset: int, part: Slices, target: Array
) -> None:
    """Reads only the wanted lines, unless the others are too few to be worth another call."""
    (planes, lines, columns), (_, height, width) = part, chunks.chunk
    line, count = width * target.itemsize, target.shape[1]
    plane = height * line
    offset += planes.start * plane + lines.start * line
    if target.shape[1:] == (height, width) and target.flags.c_contiguous:
        _read_into(file, offset, target)
    elif len(target) > 1 and (height - count) * line < _WORTH_SKIPPING and plane < _SCRATCH_BYTES:
        step = min(_SCRATCH_BYTES // plane, len(target))
        scratch = np.empty((step, height, width), target.dtype)
        for first in range(0, len(target), step):
            some = target[first : first + step]
            span = scratch.reshape(-1, width)[: (len(some) - 1) * height + count]
            _read_into(file, offset + first * plane, span)
            some[...] = scratch[: len(some), :count, columns]
    else:
        for index, image in enumerate(target):
            is_direct = image.shape[1] == width and image.flags.c_contiguous
            span = image if is_direct else np.empty((count, width), target.dtype)
            _read_into(file, offset + index * plane, span)
            if not is_direct:
                image[...] = span[:, columns]


def _copy_by_hdf5(chunks: ChunkMap, corner: list[int], part: Slices, target: Array) -> None:
    box = [slice(at + own.start, at + own.stop) for at, own in zip(corner, part, strict=True)]
    with opened(chunks.path) as file:
        dataset = file[chunks.name]
        target[...] = dataset[tuple(box[-dataset.ndim :])]


def _copy(
    chunks: ChunkMap, file: BufferedIOBase, index: tuple[int, ...], part: Slices, target: Array
) -> None:
    offset, size, skipped = chunks.places[index].item()
    filters = [one for bit, one in enumerate(chunks.filters) if not skipped >> bit & 1]
    full_size = math.prod(chunks.chunk) * target.itemsize
    read = partial(_read_bytes, file, offset, size)
    if not size:
        target[...] = chunks.fill
    elif size == full_size and not filters:
        _copy_plain(chunks, file, offset, part, target)
    elif size == full_size and (np.add(index, 1) * chunks.chunk > chunks.shape).any():
        # A writer can ask for edge chunks to stay unfiltered, and h5py does not tell if it did.
        _copy_by_hdf5(chunks, np.multiply(index, chunks.chunk).tolist(), part, target)
    elif target.shape == chunks.chunk and target.flags.c_contiguous:
        decoded(read, filters, full_size, _bytes_of(target))
    else:
        whole = decoded(read, filters, full_size).view(chunks.dtype).reshape(chunks.chunk)
        target[...] = whole[part]


def _hdf5_reads(chunks: ChunkMap, box: tuple[range, ...], block: Array) -> bool:
    """HDF5 decides what is valid. It gets its own process, since damage crashes its filters."""
    ends = [str(end) for span in box for end in (span.start, span.stop)]
    command = [sys.executable, "-c", _READ_BY_HDF5, str(chunks.path), chunks.name, *ends]
    child = subprocess.run(command, capture_output=True, cwd=sys.prefix)
    if child.returncode or len(child.stdout) != block.nbytes:
        return False
    block[...] = np.frombuffer(child.stdout, block.dtype).reshape(block.shape)
    return True


def read_chunks(chunks: ChunkMap, box: tuple[range, ...], block: Array) -> None:
    """Fills `block`, which has the dataset's type. `box` has a range for each of its axes."""
    if not block.size:
        return
    box, block = (range(1), *box)[-3:], block if block.ndim == 3 else block[None]
    try:
        with BufferedReader(FileIO(chunks.path), 512) as file:  # so that it reads little ahead
            end = os.fstat(file.fileno()).st_size
            for overlap in itertools.product(*map(_overlaps, box, chunks.chunk)):
                index, part, place = zip(*overlap, strict=True)
                if sum(chunks.places[index].item()[:2]) > end:
                    raise CutShortError("the file is cut short")
                _copy(chunks, file, index, part, block[place])
    except OSError as error:
        raise ValueError(f"cannot read {chunks.path}: {error}") from error
    except ValueError as error:
        if not isinstance(error, CutShortError) and _hdf5_reads(chunks, box, block):
            return
        corner = tuple(np.multiply(index, chunks.chunk).tolist())
        raise ValueError(
            f"cannot read {chunks.path}: the chunk of {chunks.name} at {corner} is damaged: {error}"
        ) from error
