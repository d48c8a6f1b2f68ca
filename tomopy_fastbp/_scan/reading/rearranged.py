"""Stored frames as a run wants them: turned upright, or with sinograms made into projections."""

from dataclasses import replace

import numpy as np

from ..._base.types import Array
from .frames import Frames, FramesView, as_slice, pieces
from .source import Source

_TILE_ROWS = 32  # so that turning reads and writes whole cache lines


class TurnedFrames(FramesView):
    """As `numpy.rot90` turns each frame."""

    def __init__(self, whole: Frames, quarters: int) -> None:
        super().__init__(whole)
        self.quarters, (count, rows, columns) = quarters, whole.shape
        if quarters % 2:
            self.shape, self.rows_per_decode = (count, columns, rows), columns

    def read(self, frames: range, rows: range) -> Array:
        height, width = self.shape[1:]
        stored = rows if self.quarters == 3 else range(height - rows.stop, height - rows.start)
        if self.quarters == 2:
            return np.ascontiguousarray(self.whole.read(frames, stored)[:, ::-1, ::-1])
        block = np.empty((len(frames), len(rows), width), self.dtype)
        unturned, strip = np.rot90(block, -self.quarters, (1, 2)), self.whole.cropped(stored)
        for group in self.groups_of(frames, width * len(stored)):
            values, target = (
                strip.read(group, range(width)),
                unturned[as_slice(group, frames.start)],
            )
            for tile in map(as_slice, pieces(range(width), _TILE_ROWS)):
                target[:, tile] = values[:, tile]
        return block


class SwappedFrames(Frames):
    """Projections, from a stack of sinograms."""

    def __init__(self, sinograms: Frames) -> None:
        self.sinograms, self.dtype, (rows, views, columns) = (
            sinograms,
            sinograms.dtype,
            sinograms.shape,
        )
        self.shape, self.selects_frames = (views, rows, columns), sinograms.rows_per_decode <= 16
        self.rows_per_decode = sinograms.frames_per_decode if sinograms.selects_frames else rows
        self.frames_per_decode = sinograms.rows_per_decode

    def read(self, frames: range, rows: range) -> Array:
        block = np.empty((len(frames), len(rows), self.shape[2]), self.dtype)
        for group in pieces(rows, self.rows_per_decode):
            values = self.sinograms.read(group, frames)
            block[:, as_slice(group, rows.start)] = values.swapaxes(0, 1)
        return block

    def cropped(self, columns: range) -> Frames:
        return SwappedFrames(self.sinograms.cropped(columns))


def with_projections(source: Source) -> Source:
    """From one whose frames are sinograms. Some formats have seen to that themselves."""
    frames = source.projections
    if frames.shape[1] == 1 or getattr(frames, "by_sinogram", False):
        return source
    if source.gap:
        raise ValueError(f"{source.gap}, so the slices after it would be out of place")
    return replace(source, projections=SwappedFrames(frames), flat_places=None)


def _is_by_row(fields: Frames, rows: int) -> bool:
    """Where the shape does not tell, repeats of a row differ less than two rows do."""
    if fields.shape[0] != rows or fields.shape[1] != rows or rows == 1:
        return fields.shape[1] != rows
    values = fields.read(range(min(rows, 8)), range(min(rows, 8))).astype(float)
    return bool(np.abs(np.diff(values, axis=1)).mean() < np.abs(np.diff(values, axis=0)).mean())


def with_field_frames(source: Source) -> Source:
    """Beside sinograms, flats and darks may be frames, or be stored by row too."""
    rows = source.projections.shape[1]
    flats, darks = (
        SwappedFrames(one) if one and one.shape[0] == rows and _is_by_row(one, rows) else one
        for one in (source.flats, source.darks)
    )
    return replace(source, flats=flats, darks=darks)


def turned(source: Source, degrees: int) -> Source:
    quarters = degrees // 90
    return source.mapped(
        lambda one: TurnedFrames(one, quarters), lambda one: np.rot90(one, quarters)
    )
