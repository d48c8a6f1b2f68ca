"""How a scan's sinograms become slices: the algorithm, and the grid on which they lie."""

import math
from dataclasses import dataclass

import numpy as np

from ..._base import checks
from ..._base.types import Array, Float64
from ..._model.angles import is_full_turn
from ..._preprocess import repair
from ..._preprocess.catalogue import WorksOn
from ..._recon import options
from ..._recon.call import Call
from ..._recon.iterative.run import NO_START
from ..._recon.methods import Method
from ..._simd.cells import LANES
from ..settings import Settings
from .step import Chunk, Memory, Shape, Step, Worker

_OFFSET_AXIS = 0.05  # of the detector's width: from here on, a full turn gets a larger grid


@dataclass(frozen=True)
class Reconstruction(Step):
    method: Method
    theta: Float64
    center: float | Float64  # for all the slices, or for each
    grid: tuple[int, int]

    works_on = WorksOn.SINOGRAMS
    timed_as = "reconstruct"

    def result_shape(self, shape: Shape) -> Shape:
        return shape[1], *self.grid

    def memory(self, shape: Shape) -> Memory:
        (_, slices, columns), center = shape, float(np.median(self.center))
        shared, working = self.method.memory(self.theta, center, min(slices, LANES), columns)
        return Memory(4 * slices * math.prod(self.grid), working, shared)

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        images = worker.buffer("images", self.result_shape(chunk.values.shape))
        if self.method.reads_start:
            images[:] = NO_START
        centers = np.full(len(images), self.center)
        with repair.counting() as repairs:  # of what the steps made NaN
            self.method.run(Call(chunk.values.swapaxes(0, 1), centers, images, self.theta))
        worker.count_repairs(chunk.rows, np.array([sum(repairs)]))
        return images


def is_offset(theta: Float64, center: float, columns: int) -> bool:
    """Whether a full turn has its axis off the middle, to see a sample wider than the detector."""
    return abs(center - columns / 2) > _OFFSET_AXIS * columns and is_full_turn(theta)


def grid_for(settings: Settings, theta: Float64, center: float, columns: int) -> tuple[int, int]:
    """`center` and `columns` count binned pixels."""
    size = columns
    if is_offset(theta, center, columns):
        size = 2 * math.ceil(max(center, columns - 1 - center) + 0.5)
    keywords = settings.keywords
    rows, width = (checks.whole(keywords.get(n, size), n) for n in ("num_gridx", "num_gridy"))
    return rows, width


def scanned_radius(theta: Float64, center: float, columns: int) -> float:
    """Of the circle about the axis in which every direction was measured."""
    sides = center + 0.5, columns - 0.5 - center
    return max(sides) if is_full_turn(theta) else min(sides)


def asked_reg_par(settings: Settings) -> float | str | None:
    """As given, or else the algorithm's default if that is not 0."""
    if "reg_par" in settings.keywords:
        return settings.reg_par
    if "tikhonov" in (settings.algorithm, settings.filter_name):
        return options.TIKHONOV_DEFAULT
    return 1.0 if settings.algorithm == "tv" else None
