"""Turns runs of slices into the shards of an OME-Zarr pyramid. No two jobs write the same file.

A slab is 8 slices, and has its own files at levels 0 and 1. A block is 64 slices, and has its own
files at the coarser levels, where a slab would make a tiny one. A job writes the slabs that it
holds whole, and sets aside their level 2. Other slices it sets aside as they are. When all slices
exist, one round of merges makes slabs of those, and a second makes each block's coarse levels.
"""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._base.types import Array, Float32
from .files import remove, replacing, sync
from .lock import Claim
from .output import Merge

SLAB, BLOCK = 8, 64
SLAB_LEVELS = 2
MOST_LEVELS = 7  # a block is then one voxel deep
SHARD_BYTES = 2**26  # zarr holds a whole shard while it writes it
_COARSEST = 256 * math.sqrt(2)
_CHUNK_SIDES = 256, 256, 128  # by level; the last serves the rest

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Level:
    index: int
    shape: Shape
    chunk: Shape
    shard: Shape  # whole rows of some slices

    @classmethod
    def of(cls, index: int, volume: Shape, itemsize: int) -> "Level":
        shape = tuple(math.ceil(size / 2**index) for size in volume)
        depth = min((SLAB if index < SLAB_LEVELS else BLOCK) >> index, shape[0])
        side = _CHUNK_SIDES[min(index, len(_CHUNK_SIDES) - 1)]
        height, width = min(side, shape[1]), min(side, shape[2])
        down, columns = math.ceil(shape[1] / height), width * math.ceil(shape[2] / width)
        most = max(1, SHARD_BYTES // (depth * height * columns * itemsize))
        rows = height * math.ceil(down / math.ceil(down / most))
        return cls(index, shape, (depth, height, width), (depth, rows, columns))

    def bands(self) -> list[slice]:
        """The rows of each shard."""
        return [slice(top, top + self.shard[1]) for top in range(0, self.shape[1], self.shard[1])]

    def files(self, number: int) -> set[str]:
        """Of this slab or block."""
        return {f"{self.index}/c.{number}.{band}.0" for band in range(len(self.bands()))}


def levels_of(volume: Shape, itemsize: int) -> list[Level]:
    count = 1 + max(0, math.ceil(math.log2(max(volume[1:]) / _COARSEST)))
    return [Level.of(index, volume, itemsize) for index in range(min(count, MOST_LEVELS))]


def _halved_along(values: Float32, axis: int, extent: int, width: int) -> Float32:
    values = np.moveaxis(values, axis, 0)
    pairs, odd = divmod(len(values), 2)
    result = values[::2] * np.float32(0.5)
    result[:pairs] += values[1::2] * np.float32(0.5)
    if odd:
        result[-1] = values[-1]
    elif rest := extent % width:
        result[-1] = (width * values[-2] + rest * values[-1]) / (width + rest)
    return np.moveaxis(result, 0, axis)


def halved(values: Array, extent: Shape, level: int) -> Float32:
    """The next level of `values`, which are of `level` and cover `extent` voxels of level 0.

    Each voxel is the mean of those of level 0 in it, also where the volume's edge cuts it short.
    """
    result = np.empty([math.ceil(size / 2) for size in values.shape], np.float32)
    width = 2**level
    with np.errstate(invalid="ignore", over="ignore"):
        for i in range(len(result)):
            pair = np.asarray(values[2 * i : 2 * i + 2], np.float32)
            depth = min(2 * width, extent[0] - 2 * i * width)
            for axis, size in enumerate((depth, *extent[1:])):
                pair = _halved_along(pair, axis, size, width)
            result[i] = pair[0]
    return result


ASIDE = "UNFINISHED"
FOLDERS = ASIDE, *map(str, range(MOST_LEVELS))


def names_in(folder: Path) -> set[str]:
    """Of the files in the folders that a volume may have."""
    present = (name for name in FOLDERS if (folder / name).is_dir())
    return {f"{name}/{file}" for name in present for file in os.listdir(folder / name)}


def _loose(index: int) -> str:
    return f"{ASIDE}/slice_{index}.npy"


def _coarse(slab: int) -> str:
    return f"{ASIDE}/coarse_{slab}.npy"


@dataclass(frozen=True)
class ZarrWriter:
    folder: Path
    rows: range
    grid: Shape
    dtype: np.dtype[Any]
    claim: Claim | None = None  # only reading needs none

    @property
    def levels(self) -> list[Level]:
        return levels_of((len(self.rows), *self.grid), self.dtype.itemsize)

    def __call__(self, rows: range, images: Array) -> None:
        first = self.rows.index(rows[0])
        end = first + len(rows)
        for slab in range(first // SLAB, math.ceil(end / SLAB)):
            whole = self._slices(slab, SLAB)
            held = range(max(first, whole.start), min(end, whole.stop))
            values = images[held.start - first : held.stop - first]
            if held == whole:
                self._write_slab(slab, partial(_band_of, values))
            else:
                for index, image in zip(held, values, strict=True):
                    self._set_aside(_loose(index), image)

    def _slices(self, number: int, depth: int) -> range:
        return range(len(self.rows))[number * depth : (number + 1) * depth]

    def _slabs(self, block: int) -> list[int]:
        return [index // SLAB for index in self._slices(block, BLOCK)[::SLAB]]

    @contextlib.contextmanager
    def _new_file(self, name: str) -> Iterator[BinaryIO]:
        check = self.claim.check if self.claim else lambda: None
        with replacing(self.folder / name, check) as part, open(part, "wb") as file:
            yield file

    def _set_aside(self, name: str, values: Array) -> None:
        with self._new_file(name) as file:
            np.save(file, values)

    def _array(self, level: Level, files: dict[str, Any], attributes: Any = None) -> Any:
        """It stores into `files`, so that we can sync each file before it gets its name."""
        import zarr.codecs

        return zarr.create_array(
            files,
            shape=level.shape,
            dtype=self.dtype,
            chunks=level.chunk,
            shards=level.shard,
            compressors=zarr.codecs.BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle"),
            fill_value=0,
            chunk_key_encoding={"name": "default", "separator": "."},  # no folder for each shard
            dimension_names=("z", "y", "x"),
            attributes=attributes,
            zarr_format=3,
            config={"write_empty_chunks": True},  # a missing file means unfinished work
        )

    def _save(self, level: Level, files: dict[str, Any]) -> None:
        while files:
            name, content = files.popitem()
            with self._new_file(f"{level.index}/{name}") as file:
                file.write(content.as_numpy_array().data)

    def create(self, attributes: dict[str, Any]) -> None:
        for level in self.levels:
            files: dict[str, Any] = {}
            self._array(level, files, attributes)
            (self.folder / str(level.index)).mkdir(exist_ok=True)
            self._save(level, files)

    def _write_shard(self, level: Level, first: int, band: slice, values: Array) -> None:
        files: dict[str, Any] = {}
        self._array(level, files)[first : first + len(values), band] = values
        del files["zarr.json"]
        self._save(level, files)

    def _write_means(self, level: Level, number: int, means: Float32) -> None:
        for band in level.bands():
            values = np.rint(means[:, band]) if self.dtype.kind == "u" else means[:, band]
            stored = values.astype(self.dtype, copy=False)
            self._write_shard(level, number * level.shard[0], band, stored)

    def _write_slab(self, slab: int, band_of: Callable[[slice], Array]) -> None:
        (finest, *coarser), slices = self.levels, self._slices(slab, SLAB)
        halves = []
        for band in finest.bands():
            values = band_of(band)
            self._write_shard(finest, slices.start, band, values)
            halves += [halved(values, values.shape, 0)] if coarser else []
            del values
        if coarser:
            means = np.concatenate(halves, axis=1)
            halves.clear()
            self._write_means(coarser[0], slab, means)
            if coarser[1:]:
                self._set_aside(_coarse(slab), halved(means, (len(slices), *self.grid), 1))
        if loose := [path for i in slices if (path := self.folder / _loose(i)).exists()]:
            sync(self.folder / "0")
            for path in loose:
                remove(path)

    def _band(self, slices: range, band: slice) -> Array:
        """A loose slice is newer than its slab."""
        height = len(range(self.grid[0])[band])
        values = np.empty((len(slices), height, self.grid[1]), self.dtype)
        for place, index in enumerate(slices):
            try:
                values[place] = np.load(self.folder / _loose(index), mmap_mode="r")[band]
            except FileNotFoundError:
                finest = self.levels[0]
                if not all((self.folder / name).exists() for name in finest.files(index // SLAB)):
                    raise  # zarr would give zeros
                import zarr

                values[place] = zarr.open_array(self.folder / "0", mode="r")[index, band]
        return values

    def read(self, index: int) -> Array:
        bands = [self._band(range(index, index + 1), band)[0] for band in self.levels[0].bands()]
        return np.concatenate(bands)

    def _merge_slab(self, slab: int) -> None:
        self._write_slab(slab, partial(self._band, self._slices(slab, SLAB)))

    def _merge_block(self, block: int) -> None:
        means = np.concatenate([np.load(self.folder / _coarse(s)) for s in self._slabs(block)])
        extent = len(self._slices(block, BLOCK)), *self.grid
        for level in self.levels[SLAB_LEVELS:]:
            self._write_means(level, block, means)
            means = halved(means, extent, level.index)

    def merges(self) -> Iterator[list[Merge]]:
        count, names = len(self.rows), names_in(self.folder)
        slabs = sorted({index // SLAB for index in range(count) if _loose(index) in names})
        yield [partial(self._merge_slab, slab) for slab in slabs]
        names = names_in(self.folder)
        yield [
            partial(self._merge_block, block)
            for block in range(math.ceil(count / BLOCK))
            if all(_coarse(slab) in names for slab in self._slabs(block))
        ]

    def finished(self, *, merged: bool = False) -> set[int]:
        """The slices that need not be made again, or only those that are in every level."""
        names, levels, count = names_in(self.folder), self.levels, len(self.rows)
        finished = set() if merged else {i for i in range(count) if _loose(i) in names}
        for slab in range(math.ceil(count / SLAB)):
            block = slab * SLAB // BLOCK
            has_fine = all(level.files(slab) <= names for level in levels[:SLAB_LEVELS])
            has_coarse = all(level.files(block) <= names for level in levels[SLAB_LEVELS:])
            if has_fine and (has_coarse or (not merged and _coarse(slab) in names)):
                finished.update(self._slices(slab, SLAB))
        return finished


def _band_of(values: Array, band: slice) -> Array:
    return values[:, band]
