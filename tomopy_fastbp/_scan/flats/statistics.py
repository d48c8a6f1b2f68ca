"""Figures for each pixel over a stack of flats or darks, in bounded memory: its mean without
zingers, its median, and the means of its groups.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Float32, Indices
from ..reading.frames import Frames, RawFrames, as_slice, pieces

READ_BYTES = 16 * 10**6
_PROBE_ROWS, _PROBE_COLUMNS = 16, 512
_LEAST_OF_BEAM, _LEAST_COUNTS = 0.05, 20
_NEIGHBOURS = np.r_[-8:0, 1:9]
_BAND_PIXELS = 2**17


def parts(frames: Frames, rows: range) -> list[tuple[range, range]]:
    """The frames and rows to read at a time."""
    count, row_bytes = frames.shape[0], frames.shape[2] * frames.dtype.itemsize
    if frames.selects_frames:
        return [(p, rows) for p in pieces(range(count), READ_BYTES // (len(rows) * row_bytes) + 1)]
    return [(range(count), p) for p in pieces(rows, READ_BYTES // (count * row_bytes) + 1)]


class StackFigures:
    """Figures for each pixel of `rows`, over the frames that are `kept` and not all zero.

    `probe` holds a few pixels of every frame. They come from the whole height, so that a frame
    is judged alike whichever rows are reconstructed.
    """

    def __init__(self, frames: Frames, rows: range, kept: Array | None = None) -> None:
        count, height, columns = frames.shape
        self.frames, self.rows = frames, rows
        shape, dtype = (len(rows), columns), frames.dtype.newbyteorder("=")
        limits = np.iinfo(dtype) if dtype.kind in "iu" else np.finfo(dtype)
        self.used = np.zeros(count, bool)
        self.total = np.zeros(shape, np.float32)
        self.highest, self.second = (np.full(shape, limits.min, dtype) for _ in range(2))
        self.lowest = np.full(shape, limits.max, dtype)
        self.highest_in = np.zeros(shape, np.min_scalar_type(count))  # which frame
        probed = min(height, _PROBE_ROWS)
        self._probe_rows: Indices = (2 * np.arange(probed) + 1) * height // (2 * probed)
        self._stride = -(-columns // _PROBE_COLUMNS)
        self.probe = np.zeros((count, probed, -(-columns // self._stride)), dtype)
        for some, band in parts(frames, rows):
            block = frames.read(some, band)
            self._add_to_probe(block, some, band)
            numbers = np.asarray(some)
            if kept is not None:
                block, numbers = block[kept[numbers]], numbers[kept[numbers]]
            self._add(block, numbers, as_slice(band, rows.start))
        if kept is None:  # a second pass, without odd frames, judges no frames
            self._probe_other_rows()

    @property
    def count(self) -> int:
        return int(self.used.sum())

    def mean(self) -> Float32:
        return self.total / np.float32(max(self.count, 1))

    def _add(self, block: Array, numbers: Indices, own: slice) -> None:
        self.total[own] += block.sum(axis=0, dtype=np.float32)
        highest, second, lowest = self.highest[own], self.second[own], self.lowest[own]
        where = self.highest_in[own]
        for number, frame in zip(numbers, block, strict=True):
            if not (frame[0].any() or frame.any()):
                continue
            self.used[number] = True
            np.maximum(where, (frame > highest) * where.dtype.type(number), out=where)
            np.maximum(second, np.minimum(highest, frame), out=second)
            np.maximum(highest, frame, out=highest)
            np.minimum(lowest, frame, out=lowest)

    def _add_to_probe(self, block: Array, some: range, band: range) -> None:
        held = (self._probe_rows >= band.start) & (self._probe_rows < band.stop)
        rows = self._probe_rows[held] - band.start
        self.probe[as_slice(some), held] = block[:, rows, :: self._stride]

    def _probe_other_rows(self) -> None:
        """Rows that are decoded together are read together."""
        missing = np.array([row for row in self._probe_rows.tolist() if row not in self.rows], int)
        chunk = missing // self.frames.rows_per_decode
        for index in np.unique(chunk):
            rows = missing[chunk == index]
            span = range(rows[0], rows[-1] + 1)
            for some, band in parts(self.frames, span):
                self._add_to_probe(self.frames.read(some, band), some, band)


class Zingers(NamedTuple):
    rows: Indices  # counted from the stack's first
    columns: Indices
    frames: Indices


def _in_band(stack: StackFigures, own: slice, least: float) -> Array:
    highest, second, lowest = stack.highest[own], stack.second[own], stack.lowest[own]
    excess = np.subtract(highest, second, dtype=np.float32)
    found = excess > least
    if not len(rows := np.flatnonzero(found.any(axis=1))):
        return found
    width, times = excess.shape[1], 6 if stack.count < 4 else 3
    some = rows, slice(None, None, 1 + width // 256)
    spreads = np.sort(np.subtract(highest[some], lowest[some], dtype=np.float32), axis=1)
    found[rows] &= excess[rows] > times * spreads[:, int(0.9 * (spreads.shape[1] - 1)), None]
    at = np.nonzero(found)
    near = at[0][:, None], (at[1][:, None] + _NEIGHBOURS) % width
    local = np.median(np.subtract(highest[near], lowest[near], dtype=np.float32), axis=1)
    own_spread = np.subtract(second[at], lowest[at], dtype=np.float32)
    sure = excess[at] > 2 * times * np.maximum(local, own_spread / 3)
    if stack.count == 2:  # only the neighbours can say which of the two values is wrong
        usual = np.median(second[near], axis=1)
        sure &= highest[at] - usual > np.abs(second[at] - usual)
    found[at] = sure
    return found


def find_zingers(stack: StackFigures, beam: float) -> Zingers:
    found = np.zeros(stack.total.shape, bool)
    least = max(_LEAST_OF_BEAM * beam, _LEAST_COUNTS if stack.highest.dtype.kind in "iu" else 0)
    if stack.count > 1 and beam > 0:
        with np.errstate(all="ignore"):
            for band in pieces(range(len(found)), 1 + _BAND_PIXELS // found.shape[1]):
                found[as_slice(band)] = _in_band(stack, as_slice(band), least)
    rows, columns = np.divmod(np.flatnonzero(found), found.shape[1])
    return Zingers(rows, columns, stack.highest_in[rows, columns].astype(np.intp))


def mean_without(zingers: Zingers, stack: StackFigures) -> Float32:
    mean, at = stack.mean(), (zingers.rows, zingers.columns)
    highest = stack.highest[at].astype(np.float64)
    low, high = stack.lowest[at].astype(np.float64), stack.second[at].astype(np.float64)
    rounded_away = highest > 1e4 * np.abs(high)  # the others are lost in a float32 sum
    others = (stack.total[at] - np.where(rounded_away, 0, highest)) / max(stack.count - 1, 1)
    mean[at] = np.where(rounded_away, (low + high) / 2, others)
    return mean


def _by_bands(frames: Frames, bands: list[range], used: Array) -> Float32:
    first, count = bands[0].start, int(used.sum())
    median = np.empty((bands[-1].stop - first, frames.shape[2]), np.float32)
    for band in bands:
        block = frames.read(range(len(used)), band)
        for i, row in enumerate(band):
            ordered = np.ascontiguousarray(block[used, i].T, np.float32)
            ordered.sort(axis=1)
            median[row - first] = (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
    return median


def median_of(frames: Frames, rows: range, used: Array) -> Float32:
    count, _, columns = frames.shape
    bands = pieces(rows, 1 + READ_BYTES // (count * columns * frames.dtype.itemsize))
    if len(bands) == 1 or frames.rows_per_decode <= len(bands[0]):
        return _by_bands(frames, bands, used)
    # Each band would decode the frames anew, so they are decoded once, into a file.
    with tempfile.TemporaryDirectory(prefix="fastbp-flats-") as folder:
        copy = RawFrames(Path(folder) / "flats", count, rows, columns, frames.dtype)
        copy.path.touch()
        for some, band in parts(frames, rows):
            copy.write(some, band, frames.read(some, band))
        return _by_bands(copy, bands, used)


def group_means(stack: StackFigures, groups: Array, zingers: Zingers, flat: Float32) -> Float32:
    """Each flat that is not in a group has -1 in `groups`."""
    totals = np.zeros((groups.max() + 1, *flat.shape), np.float32)
    for some, band in parts(stack.frames, stack.rows):
        own = as_slice(band, stack.rows.start)
        inside = (zingers.rows >= own.start) & (zingers.rows < own.stop)
        for number, frame in zip(some, stack.frames.read(some, band), strict=True):
            if groups[number] >= 0:
                hit = inside & (zingers.frames == number)
                frame[zingers.rows[hit] - own.start, zingers.columns[hit]] = 0
                totals[groups[number], own] += frame
    for group, mean in enumerate(totals):
        count, hit = int((groups == group).sum()), groups[zingers.frames] == group
        at = zingers.rows[hit], zingers.columns[hit]
        others = mean[at] / (count - 1) if count > 1 else flat[at]
        mean /= np.float32(count)
        mean[at] = others
    return totals
