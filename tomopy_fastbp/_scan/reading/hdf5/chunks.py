"""Reads and decodes chunks without HDF5, whose one lock would make the threads take turns."""

import itertools
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from io import BufferedIOBase, BufferedReader, FileIO

import numpy as np

from ...._base.types import Array
from .chunk_map import ChunkMap
from .codecs import CutShortError, decoded
from .links import opened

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
