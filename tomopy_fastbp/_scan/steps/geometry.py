"""The steps that a pipeline adds by itself, which move, drop or level pixels and views."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._alignment.shift_kernels import REACH, shifted_back
from ..._base.types import Array, Float64, Indices
from ..._preprocess.catalogue import WorksOn
from ..._preprocess.tilt.turning import turn
from .step import Chunk, Memory, Shape, Step, Worker

_CUBIC_REACH = 2


@dataclass(frozen=True)
class Binning(Step):
    """Averages squares of detector pixels."""

    factor: int

    works_on = WorksOn.ROWS
    timed_as = "reconstruct"

    def result_shape(self, shape: Shape) -> Shape:
        return shape[0], shape[1] // self.factor, shape[2] // self.factor

    def memory(self, shape: Shape) -> Memory:
        size = 4 * math.prod(shape) // self.factor
        return Memory(result=size // self.factor, working=size)

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        (frames, rows, columns), factor = self.result_shape(chunk.values.shape), self.factor
        bins = chunk.values[:, :, : columns * factor].reshape(frames, rows, factor, -1)
        return np.asarray(bins.mean(2).reshape(frames, rows, columns, factor).mean(3))


@dataclass(frozen=True)
class ViewSelection(Step):
    """Drops the views that had no beam."""

    kept: Indices

    works_on = WorksOn.SINOGRAMS
    timed_as = "correct"

    def result_shape(self, shape: Shape) -> Shape:
        return len(self.kept), shape[1], shape[2]

    def memory(self, shape: Shape) -> Memory:
        return Memory(result=4 * math.prod(shape))

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        out = worker.buffer("kept views", self.result_shape(chunk.values.shape))
        return np.take(chunk.values, self.kept, axis=0, out=out, mode="clip")


@dataclass(frozen=True)
class ViewOffsets(Step):
    """Takes a number from each view's line integrals."""

    offsets: Array

    works_on = WorksOn.SINOGRAMS

    def memory(self, shape: Shape) -> Memory:
        return Memory()

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        return np.subtract(chunk.values, self.offsets[:, None, None], out=chunk.values)


@dataclass(frozen=True)
class Shifting(Step):
    """Moves each view back to where it should be."""

    shifts: Float64  # (frames, 2), along columns and rows
    works_on: WorksOn = WorksOn.ROWS

    @property
    def halo(self) -> int:
        rises = self.shifts[:, 1]
        return int(np.ceil(np.abs(rises).max())) + REACH * bool((rises % 1).any())

    def for_views(self, kept: Indices) -> "Shifting":
        return replace(self, shifts=self.shifts[kept])

    def memory(self, shape: Shape) -> Memory:
        return Memory(result=4 * math.prod(shape))

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        values = np.ascontiguousarray(chunk.values, np.float32)
        out = worker.buffer("shifted", (len(values), len(chunk.wanted), values.shape[2]))
        shifts = self.shifts[chunk.frames.start :][: len(values)]
        return shifted_back(values, shifts, out, chunk.inner.start)


@dataclass(frozen=True)
class Tilt(Step):
    """Turns the projections back about the detector's middle, so that the axis is a column."""

    degrees: float  # positive when the axis column grows with the row
    middle: tuple[float, float]  # row and column
    first_column: int = 0  # of those that it gets

    works_on = WorksOn.ROWS

    @classmethod
    def of(cls, degrees: float, height: int, columns: int, first_column: int = 0) -> "Tilt":
        return cls(float(degrees), ((height - 1) / 2, (columns - 1) / 2), first_column)

    @property
    def halo(self) -> int:
        angle, (row, column) = math.radians(abs(self.degrees)), self.middle
        return math.ceil(column * math.tan(angle) + row * (1 / math.cos(angle) - 1)) + _CUBIC_REACH

    def memory(self, shape: Shape) -> Memory:
        return Memory(result=4 * math.prod(shape), working=80 * shape[2])

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        values = np.ascontiguousarray(chunk.values, np.float32)
        out = worker.buffer("tilt", (len(values), len(chunk.wanted), values.shape[2]))
        first_rows = int(chunk.rows.start), int(chunk.wanted.start)
        middle = self.middle[0], self.middle[1] - self.first_column
        return turn(values, out, math.radians(self.degrees), middle, middle, first_rows)


def turned_column(column: float, degrees: float, columns: int) -> float:
    """Where an axis that crosses the middle row at this column lies after turning."""
    return column - (column - (columns - 1) / 2) * (1 - math.cos(math.radians(degrees)))


def unturned_column(column: float, degrees: float, columns: int) -> float:
    return column + (column - (columns - 1) / 2) * (1 / math.cos(math.radians(degrees)) - 1)
