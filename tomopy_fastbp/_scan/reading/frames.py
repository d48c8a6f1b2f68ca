"""Stacks of detector frames, read piece by piece. They hold no open file, so they pickle."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array, Float64

_MOST_READ_BYTES = 2**30  # macOS refuses a read of 2 GiB, where Linux shortens it
_GROUP_PIXELS = 2**20
_SECONDS = {
    name: seconds
    for seconds, names in (
        (1.0, "s sec second"),
        (1e-3, "ms msec millisecond"),
        (1e-6, "us \u00b5s \u03bcs usec microsecond"),
        (1e-9, "ns nsec nanosecond"),
        (60.0, "min minute"),
    )
    for name in names.split()
}


class Exposure(NamedTuple):
    times: Float64  # of each frame, and NaN where the file says only that it differs
    unit: str

    def in_seconds(self) -> Float64:
        unit = self.unit.lower() or "s"
        if (seconds := _SECONDS.get(unit, _SECONDS.get(unit.removesuffix("s")))) is None:
            raise ValueError(f"the unit of an exposure time is {self.unit!r}, which is not known")
        return self.times * seconds


class Frames(ABC):
    shape: tuple[int, int, int]  # frames, rows, columns
    dtype: np.dtype[Any]
    rows_per_decode = 1  # reading one row costs as much as reading this many
    frames_per_decode = 1
    selects_frames = True  # whether a few frames can be read without the others

    @abstractmethod
    def read(self, frames: range, rows: range) -> Array: ...

    def unwritten(self) -> Array:
        """True for each frame whose values the file makes up."""
        return np.zeros(self.shape[0], bool)

    def unlisted(self) -> Array:
        """Those of the unwritten frames that release 0.1.0 left out."""
        return np.zeros(self.shape[0], bool)

    def exposure(self) -> Exposure | None:
        """None if the file does not say."""
        return None

    def only(self, kept: Array) -> "Frames":
        """The frames of a mask."""
        return PickedFrames(self, np.flatnonzero(kept))

    def cropped(self, columns: range) -> "Frames":
        return self if len(columns) == self.shape[2] else CroppedFrames(self, columns)


def as_slice(indices: range, first: int = 0) -> slice:
    return slice(indices.start - first, indices.stop - first)


def pieces(indices: range, size: int) -> list[range]:
    return [indices[i : i + size] for i in range(0, len(indices), size)]


def widened(rows: range, margin: int, within: range) -> range:
    return range(max(rows.start - margin, within.start), min(rows.stop + margin, within.stop))


class ArrayFrames(Frames):
    """Values in memory, for the detector rows from `first_row` on."""

    def __init__(self, array: Array, first_row: int = 0) -> None:
        self.array, self.dtype, self.first_row = array, array.dtype, first_row
        self.shape = array.shape[0], first_row + array.shape[1], array.shape[2]

    def read(self, frames: range, rows: range) -> Array:
        return self.array[as_slice(frames), as_slice(rows, self.first_row)].copy()

    def write(self, frames: range, rows: range, block: Array) -> None:
        self.array[as_slice(frames), as_slice(rows, self.first_row)] = block


class FramesView(Frames):
    """Other frames, seen in another way."""

    def __init__(self, whole: Frames) -> None:
        self.whole, self.shape, self.dtype = whole, whole.shape, whole.dtype
        self.rows_per_decode, self.selects_frames = whole.rows_per_decode, whole.selects_frames
        self.frames_per_decode = whole.frames_per_decode

    def groups_of(self, frames: range, pixels: int) -> list[range]:
        """Few enough to be held twice, if each has so many pixels."""
        unit = self.frames_per_decode if self.selects_frames else max(len(frames), 1)
        return pieces(frames, unit * (1 + _GROUP_PIXELS // (unit * max(pixels, 1))))

    def unwritten(self) -> Array:
        return self.whole.unwritten()

    def unlisted(self) -> Array:
        return self.whole.unlisted()

    def exposure(self) -> Exposure | None:
        return self.whole.exposure()


class CroppedFrames(FramesView):
    def __init__(self, whole: Frames, columns: range) -> None:
        super().__init__(whole)
        self.columns, self.shape = columns, (*whole.shape[:2], len(columns))

    def read(self, frames: range, rows: range) -> Array:
        block = np.empty((len(frames), len(rows), len(self.columns)), self.dtype)
        for group in self.groups_of(frames, len(rows) * self.whole.shape[2]):
            values = self.whole.read(group, rows)
            block[as_slice(group, frames.start)] = values[:, :, as_slice(self.columns)]
        return block


class PickedFrames(FramesView):
    def __init__(self, whole: Frames, picked: Array) -> None:
        super().__init__(whole)
        self.picked, self.shape = picked, (len(picked), *whole.shape[1:])

    def exposure(self) -> Exposure | None:
        found = self.whole.exposure()
        return found and found._replace(times=found.times[self.picked])

    def read(self, frames: range, rows: range) -> Array:
        return read_some(self.whole, self.picked[as_slice(frames)], rows)

    def unwritten(self) -> Array:
        return np.asarray(self.whole.unwritten()[self.picked])

    def unlisted(self) -> Array:
        return np.asarray(self.whole.unlisted()[self.picked])


def runs_of(indices: Array) -> list[range]:
    """Rising whole numbers, as runs of neighbours."""
    parts = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return [range(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]


def format_ranges(numbers: Array) -> str:
    """As --skip-proj takes them."""
    return ",".join(
        f"{run.start}:{run.stop}" if len(run) > 1 else str(run.start) for run in runs_of(numbers)
    )


def read_some(frames: Frames, picked: Array, rows: range) -> Array:
    """The frames with these rising numbers."""
    if not frames.selects_frames:
        return np.asarray(frames.read(range(frames.shape[0]), rows)[picked])
    parts = [frames.read(run, rows) for run in runs_of(picked)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class JoinedFrames(Frames):
    """Stacks of like frames, one after another."""

    def __init__(self, parts: Sequence[Frames]) -> None:
        self.parts, self.dtype = parts, np.result_type(*(part.dtype for part in parts))
        self.shape = sum(part.shape[0] for part in parts), *parts[0].shape[1:]
        self.rows_per_decode = max(part.rows_per_decode for part in parts)

    def read(self, frames: range, rows: range) -> Array:
        block, first = np.empty((len(frames), len(rows), self.shape[2]), self.dtype), 0
        for part in self.parts:
            if own := widened(frames, 0, range(first, first + part.shape[0])):
                within = range(own.start - first, own.stop - first)
                block[as_slice(own, frames.start)] = part.read(within, rows)
            first += part.shape[0]
        return block

    def unwritten(self) -> Array:
        return np.concatenate([part.unwritten() for part in self.parts])

    def unlisted(self) -> Array:
        return np.concatenate([part.unlisted() for part in self.parts])

    def exposure(self) -> Exposure | None:
        found = [part.exposure() for part in self.parts]
        if not (units := {each.unit for each in found if each}):
            return None
        times = [
            (each.times if len(units) == 1 else each.in_seconds())
            if each
            else np.full(part.shape[0], np.nan)
            for each, part in zip(found, self.parts, strict=True)
        ]
        return Exposure(np.concatenate(times), units.pop() if len(units) == 1 else "s")

    def cropped(self, columns: range) -> Frames:
        return JoinedFrames([part.cropped(columns) for part in self.parts])

    def only(self, kept: Array) -> Frames:
        masks = np.split(kept, np.cumsum([part.shape[0] for part in self.parts])[:-1])
        pairs = zip(self.parts, masks, strict=True)
        parts = [part if mask.all() else part.only(mask) for part, mask in pairs if mask.any()]
        return JoinedFrames(parts) if parts else super().only(kept)


def read_at(file: FileIO, position: int, into: Array) -> bool:
    """Fill these bytes, if the file is long enough. One call needs the GIL less than two."""
    while len(into):
        if hasattr(os, "preadv"):
            count = os.preadv(file.fileno(), [into[:_MOST_READ_BYTES].data], position)
        else:
            file.seek(position)
            count = file.readinto(into.data) or 0
        if not count:
            return False
        position, into = position + count, into[count:]
    return True


class RawFrames(Frames):
    """Values in C order from byte `offset` of a file on, for the detector rows `held`."""

    def __init__(
        self, path: Path, frames: int, held: range, columns: int, dtype: Any, offset: int = 0
    ) -> None:
        self.path, self.held, self.offset = path, held, offset
        self.shape, self.dtype = (frames, held.stop, columns), np.dtype(dtype)

    @property
    def nbytes(self) -> int:
        return math.prod((self.shape[0], len(self.held), self.shape[2], self.dtype.itemsize))

    def position(self, frame: int, row: int) -> int:
        line = frame * len(self.held) + row - self.held.start
        return self.offset + line * self.shape[2] * self.dtype.itemsize

    def read(self, frames: Sequence[int], rows: range) -> Array:
        block = np.empty((len(frames), len(rows), self.shape[2]), self.dtype)
        with open(self.path, "rb", buffering=0) as file:
            for frame, part in zip(frames, block.view(np.uint8), strict=True):
                if not read_at(file, self.position(frame, rows.start), part.reshape(-1)):
                    raise ValueError(f"cannot read {self.path}: it is cut short at frame {frame}")
        return block

    def write(self, frames: range, rows: range, block: Array) -> None:
        with open(self.path, "r+b") as file:
            for frame, part in zip(frames, block, strict=True):
                file.seek(self.position(frame, rows.start))
                file.write(np.ascontiguousarray(part, self.dtype).view(np.uint8).data)
