"""How a scan's sinograms become slices: the algorithm, its keywords and the grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.types import Array, Float64
from ..._model.angles import is_full_turn
from ..._preprocess import repair
from ..._recon import options
from ..._recon.algorithms import algorithm_name
from ..._recon.call import Call
from ..._recon.iterative.run import NO_START
from ..._recon.methods import NAMES, Method, method_named
from ..._simd.cells import LANES
from ..reading.source import Source
from .step import Chunk, Memory, Shape, Step, Worker, WorksOn
from .tilt import turned_column

_OFFSET_AXIS = 0.05  # of the detector's width: from here on, a full turn gets a larger grid


@dataclass(frozen=True)
class Reconstruction(Step):
    method: Method
    theta: Float64
    center: float
    grid: tuple[int, int]

    works_on = WorksOn.SINOGRAMS
    timed_as = "reconstruct"

    def result_shape(self, shape: Shape) -> Shape:
        return shape[1], *self.grid

    def memory(self, shape: Shape) -> Memory:
        _, slices, columns = shape
        shared, working = self.method.memory(self.theta, self.center, min(slices, LANES), columns)
        return Memory(4 * slices * math.prod(self.grid), working, shared)

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        images = worker.buffer("images", self.result_shape(chunk.values.shape))
        if self.method.reads_start:
            images[:] = NO_START
        centers = np.full(len(images), self.center)
        with repair.one_warning():
            self.method.run(Call(chunk.values.swapaxes(0, 1), centers, images, self.theta))
        return images


@dataclass(frozen=True)
class AlgorithmChoice:
    """A reconstruction that still lacks its axis, and perhaps its lambda."""

    source: Source
    name: str
    keywords: dict[str, Any]
    theta: Float64
    tilt: float = 0

    @classmethod
    def of(cls, source: Source, algorithm: Any, given: Mapping[str, Any]) -> "AlgorithmChoice":
        """Refuses bad keywords now, before anything slow is done."""
        name = algorithm_name(algorithm)
        keywords = {key: value for key, value in options.merged(given).items() if value is not None}
        if "center" in keywords:
            raise ValueError("a scan's center is given as rotation_axis (--rotation-axis)")
        if (reg_par := options.reg_par(keywords, 0)) is None and name == "tv":
            del keywords["reg_par"]  # its default is automatic
        elif reg_par is not None and "reg_par" in keywords:
            keywords["reg_par"] = reg_par  # a plain float, for the record
        if "pixel_size" in keywords:
            keywords["pixel_size"] = options.pixel_size(keywords) * source.factor
        choice = cls(source, checks.choice(name, "algorithm", NAMES), keywords, source.theta)
        choice.step(source.columns / 2).memory((len(source.theta), 1, choice.columns))
        return choice

    @property
    def columns(self) -> int:
        return self.source.columns // self.source.factor

    @property
    def reg_par(self) -> float | str | None:
        """As given, or else the algorithm's default if that is not 0."""
        if "reg_par" in self.keywords:
            return self.keywords["reg_par"]  # type: ignore[no-any-return]
        if "tikhonov" in (self.name, self.keywords.get("filter_name")):
            return options.TIKHONOV_DEFAULT
        return 1.0 if self.name == "tv" else None

    def grid(self, axis: float) -> tuple[int, int]:
        center, size = self.source.binned(axis), self.columns
        if is_full_turn(self.source.theta) and abs(center - size / 2) > _OFFSET_AXIS * size:
            size = 2 * math.ceil(max(center, size - 1 - center) + 0.5)
        rows, columns = (
            checks.whole(self.keywords.get(name, size), name) for name in ("num_gridx", "num_gridy")
        )
        return rows, columns

    def scanned_radius(self, axis: float) -> float:
        """Of the circle about the axis in which every direction was measured."""
        center = self.source.binned(axis)
        sides = center + 0.5, self.columns - 0.5 - center
        return max(sides) if is_full_turn(self.source.theta) else min(sides)

    def center(self, axis: float) -> float:
        """`recon`'s center. The axis is a column index whatever the image's convention."""
        turned = turned_column(axis, self.tilt, self.source.columns)
        return self.source.binned(turned) + 0.5 * (options.convention(self.keywords) == "ray")

    def step(
        self, axis: float, reg_par: float | None = None, grid: tuple[int, int] | None = None
    ) -> Reconstruction:
        keywords = self.keywords | ({} if reg_par is None else {"reg_par": reg_par})
        theta, grid = self.theta, grid or self.grid(axis)
        method = method_named(self.name, keywords, len(theta), self.columns, grid)
        return Reconstruction(method, theta, self.center(axis), grid)
