"""The steps of the catalogue that must know more of the scan than a chunk shows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Array, Float32, Indices
from ..._model.geometry import Grid
from ..._preprocess.catalogue import Arguments, Place, WorksOn, own_arguments
from ..findings import Findings
from ..own_steps import StepError, blamed_on
from ..reading.frames import as_slice, pieces
from ..reading.selection import Selection
from .named import NamedStep, with_arguments
from .step import Chunk, Memory, Shape, Worker

_GROUP_PIXELS = 2**18  # of frames that are filtered at a time, so that they stay in the cache


class CircularMask(NamedStep):
    @staticmethod
    def completed(given: Arguments, shape: Shape) -> Arguments:
        return given | {"axis": 0}


class WaveletStripes(NamedStep):
    @staticmethod
    def completed(given: Arguments, shape: Shape) -> Arguments:
        if given.get("level") is not None:
            return given
        return given | {"level": math.ceil(math.log2(max(shape)))}  # TomoPy's


class TitarenkoStripes(NamedStep):
    def for_scan(self, selection: Selection, findings: Findings) -> NamedStep:
        views, blocks = len(selection.theta), self.arguments["nblock"]
        if blocks and (rest := views % (views // blocks)):
            findings.warn(
                "step-doubtful",
                f"{self.call.name} with nblock={blocks} blanks the last {rest} projections: "
                f"give an nblock that divides {views}",
            )
        return self


class RingRemoval(NamedStep):
    def on_grid(self, grid: Grid, moved: bool) -> NamedStep:
        center = {}
        for key, axis, size in (
            ("center_x", -grid.left, grid.columns),
            ("center_y", grid.top, grid.rows),
        ):
            place = center[key] = self.arguments[key]
            if place is None and moved and self.rules.converts_arguments:
                place = center[key] = float(axis)
            # TomoPy works in the largest circle that fits, and checks no bounds.
            if place is not None and not 2 <= place <= size - 3:
                advice = ": change roi_center" if moved else ""
                raise ValueError(
                    f"remove_ring needs the rings' centre inside the slice, but its {key} is "
                    f"{place:g} of {size} pixels{advice}"
                )
        return with_arguments(self, **center)

    def memory(self, shape: Shape) -> Memory:
        image = 4 * shape[1] * shape[2]  # two polar images for each thread, and the tables
        return super().memory(shape) if self.by_tomopy else Memory(0, 3 * image, 4 * image)


@dataclass(frozen=True)
class RegionNormalisation(NamedStep):
    means: Float32 | None = None  # of the region in each frame, once a pipeline has measured them

    def for_scan(self, selection: Selection, findings: Findings) -> NamedStep:
        top, left, bottom, right = self.arguments["roi"]
        height, width = selection.height, selection.detector_width
        if top >= (bottom := min(bottom, height)) or left >= (right := min(right, width)):
            raise ValueError(
                f"normalize_roi's roi is (top, left, bottom, right), and {self.arguments['roi']} "
                f"holds none of the {height} x {width} pixels"
            )
        return replace(with_arguments(self, roi=(top, left, bottom, right)), by_tomopy=False)

    def for_views(self, kept: Indices) -> "RegionNormalisation":
        return self if self.means is None else replace(self, means=self.means[kept])

    def memory(self, shape: Shape) -> Memory:
        return Memory()

    def compute(self, chunk: Chunk, worker: Worker) -> Array:
        assert self.means is not None
        self.entry.load()(chunk.values, self.means[chunk.frames.start :][: len(chunk.values)])
        return chunk.values


@dataclass(frozen=True)
class DistortionCorrection(NamedStep):
    reach: int = 0  # rows
    first_column: int = 0

    def for_scan(self, selection: Selection, findings: Findings) -> NamedStep:
        given, height = self.arguments, selection.height
        x = np.linspace(0, selection.detector_width - 1, 200) - given["xcenter"]
        y = np.linspace(0, height - 1, 200)[:, None] - given["ycenter"]
        moved = y * (np.polyval(given["list_fact"][::-1], np.hypot(x, y)) - 1)
        reach = math.ceil(min(1.02 * np.abs(moved).max() + 2, height))
        return replace(self, reach=reach, first_column=selection.columns.start)

    @property
    def halo(self) -> int:
        return self.reach

    def compute(self, chunk: Chunk, worker: Worker) -> Array:
        x, y = self.arguments["xcenter"] - self.first_column, self.arguments["ycenter"]
        moved = with_arguments(self, xcenter=x, ycenter=y - chunk.rows.start)
        return NamedStep.compute(moved, chunk, worker)


@dataclass(frozen=True)
class OwnStep(NamedStep):
    """A function that is marked with `scan.step`."""

    reach: int = 0  # detector rows
    unit: int = 1  # detector rows to each of its rows or slices
    is_one_by_one: bool = False

    def for_scan(self, selection: Selection, findings: Findings) -> NamedStep:
        if self.works_on is WorksOn.PROJECTIONS:
            return replace(self, reach=selection.height)
        unit = selection.factor if self.place is Place.SLICES else 1
        return replace(self, reach=unit * (self.call.function.fastbp_step.halo or 0), unit=unit)

    def for_lone_slices(self) -> NamedStep:
        return replace(self, reach=0, is_one_by_one=bool(self.reach))

    @property
    def halo(self) -> int:
        return self.reach

    def rows_needed(self, wanted: range, available: range) -> range:
        rows = super().rows_needed(wanted, available)
        start = rows.start + (wanted.start - rows.start) % self.unit
        return range(start, rows.stop - (rows.stop - wanted.stop) % self.unit)

    def memory(self, shape: Shape) -> Memory:
        size = 4 * math.prod(shape)
        return Memory(size if self.halo else 0, self.entry.copies * size)

    def _result(self, values: Array) -> Array:
        with blamed_on(f"the step {self.name}"):
            result = np.asarray(returned := self.call.function(values, **self.call.arguments))
        if result.shape != values.shape or result.dtype.kind not in "fiub":
            what = f"{result.dtype} of shape {result.shape}" if result.ndim else repr(returned)
            raise StepError(
                f"the step {self.name} returned {what}, but must return real numbers in the shape "
                f"that it got, {values.shape}"
            )
        return result

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        values = chunk.values
        for part in values[:, None] if self.is_one_by_one else [values]:
            part[:] = self._result(part)
        if self.place is not Place.SLICES:
            return np.ascontiguousarray(values[:, chunk.inner])
        unit = len(chunk.rows) // len(values)
        return values[chunk.inner.start // unit : chunk.inner.stop // unit]


def _in_type_of(counts: Array, cleaned: Array) -> Array:
    """Values to store in place of `counts`, without float32's rounding of those that stayed.

    Counts keep their type so that a detector's markers can still be told from measurements.
    """
    if np.can_cast(counts.dtype, np.float32):
        return cleaned
    kept, lowered = counts.copy(), cleaned < counts.astype(np.float32)
    kept[lowered] = cleaned[lowered]
    return kept


class OutlierRemoval(NamedStep):
    """It alone can run on the counts."""

    def for_scan(self, selection: Selection, findings: Findings) -> NamedStep:
        if self.place is Place.COUNTS and self.works_on is not WorksOn.ROWS:
            raise ValueError(
                f"{self.name} with on=counts works within each frame: its axis must be 0"
            )
        return self

    def _frames_at_a_time(self, shape: tuple[int, ...]) -> int:
        if self.works_on is WorksOn.SINOGRAMS:
            return shape[0]
        return min(shape[0], 1 + _GROUP_PIXELS // (shape[1] * shape[2]))

    def memory(self, shape: Shape) -> Memory:
        """A group's result, a float32 copy of counts, and what `_in_type_of` takes."""
        if self.by_tomopy:
            return super().memory(shape)
        copies = 2 if self.works_on is WorksOn.SINOGRAMS else 6
        return Memory(working=copies * 4 * self._frames_at_a_time(shape) * shape[1] * shape[2])

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        """The wanted rows move to the front of the chunk, over frames that are done with."""
        values, inner = np.ascontiguousarray(chunk.values), chunk.inner
        if self.by_tomopy:
            cleaned = self.compute(chunk, worker)[:, inner]
            return np.ascontiguousarray(_in_type_of(values[:, inner], cleaned), values.dtype)
        arguments = own_arguments(self.arguments) | {"axis": self.arguments["axis"] % 3}
        shape = len(values), len(chunk.wanted), values.shape[2]
        result = values.reshape(-1)[: math.prod(shape)].reshape(shape)
        count = self._frames_at_a_time(values.shape)
        scratch = np.empty((count, *values.shape[1:]), np.float32)
        for group in map(as_slice, pieces(range(len(values)), count)):
            block = values[group]
            self.entry.load()(block, cleaned := scratch[: len(block)], **arguments)
            result[group] = _in_type_of(block[:, inner], cleaned[:, inner])
        return result
