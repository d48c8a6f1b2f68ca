"""Streams of frames through steps, and jobs, which run alike in a thread or on a Dask worker."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..._preprocess.catalogue import WorksOn
from ..._runtime.teams import allowing
from ..reading.checksums import Checksums
from ..reading.frames import ArrayFrames, Frames, FramesView, as_slice, pieces
from ..steps.step import BufferPool, Chunk, Step, Tally, Worker

TALL_HALO = 16  # rows
_GROUP_PIXELS = 2**20


class Job(NamedTuple):
    """It pickles, and writes only its own part, so it may safely run twice."""

    work: Callable[[Worker], Any]
    size: int = 1  # how far it takes the progress bar

    def run(self, pool: BufferPool | None = None) -> tuple[Any, Tally]:
        """What `work` returns must not lie in the worker's buffers."""
        value = self.work(worker := Worker(pool))
        worker.return_buffers()
        return value, worker.tally


@dataclass(frozen=True)
class Stream:
    """Some rows of some frames, and the steps that they have yet to go through."""

    source: Frames
    frames: range
    rows: range
    available: range  # the rows that may be read
    steps: tuple[Step, ...] = ()
    ncore: int = 1
    is_raw: bool = False  # whether the source is the scan itself, whose checksums are wanted

    @classmethod
    def of(cls, source: Frames | Array, *steps: Step, ncore: int = 1) -> "Stream":
        """All of these frames."""
        frames = source if isinstance(source, Frames) else ArrayFrames(source)
        rows = range(frames.shape[1])
        return cls(frames, range(frames.shape[0]), rows, rows, steps, ncore)

    def then(self, *steps: Step) -> "Stream":
        return replace(self, steps=(*self.steps, *steps))

    def halo(self, first_step: int = 0) -> int:
        return sum(step.halo for step in self.steps[first_step:])

    def rows_needed(self, first_step: int = 0) -> range:
        rows = self.rows
        for step in reversed(self.steps[first_step:]):
            rows = step.rows_needed(rows, self.available)
        return rows

    def part(self, frames: range | None = None, rows: range | None = None) -> "Stream":
        part = replace(self, frames=frames or self.frames, rows=rows or self.rows)
        return replace(part, steps=tuple(step.for_rows(part.rows_needed()) for step in self.steps))

    def grouped_steps(self) -> int:
        """How many of the first steps take a few frames at a time, to hold less of a tall halo."""
        first = itertools.takewhile(lambda step: step.works_on is WorksOn.ROWS, self.steps)
        counts = [i + 1 for i, step in enumerate(first) if step.halo >= TALL_HALO]
        return max(counts, default=0) if self.source.selects_frames else 0

    def frames_in_group(self, rows: int) -> int:
        unit = self.source.frames_per_decode
        most = min(_GROUP_PIXELS // (rows * self.source.shape[2]), len(self.frames) // 8)
        return unit * max(1, most // unit)

    def _read(self, frames: range, worker: Worker) -> Array:
        with worker.tally.timing("read"):
            values = self.source.read(frames, self.rows_needed())
            if self.is_raw:
                sums = Checksums.of(values, frames, self.rows_needed(), self.source.shape[0])
                worker.tally.checksums.append(sums)
        return values

    def _through(self, steps: range, values: Array, frames: range, worker: Worker) -> Array:
        for i in steps:
            chunk = Chunk(values, frames, self.rows_needed(i), self.rows_needed(i + 1))
            with worker.tally.timing(self.steps[i].timed_as), allowing(worker.pool.team):
                values = self.steps[i].apply(chunk, worker)
            worker.return_buffers(but=values)
        return values

    def _gathered(self, count: int, worker: Worker) -> Array:
        """The result of the first `count` steps."""
        shape = len(self.frames), len(self.rows_needed(count)), self.source.shape[2]
        result = np.empty(shape, np.float32)
        for group in pieces(self.frames, self.frames_in_group(len(self.rows_needed()))):
            values, place = self._read(group, worker), as_slice(group, self.frames.start)
            with worker.pool.compute_slot:
                result[place] = self._through(range(count), values, group, worker)
                worker.return_buffers()
        return result

    def values(self, worker: Worker | None = None) -> Array:
        """Computed here and now."""
        worker, count = worker or Worker(), self.grouped_steps()
        worker.rows, worker.ncore = self.rows, self.ncore
        values = self._gathered(count, worker) if count else self._read(self.frames, worker)
        with worker.pool.compute_slot:
            return self._through(range(count, len(self.steps)), values, self.frames, worker)


class ProcessedFrames(FramesView):
    """Frames that go through some steps as they are read. They keep their shape."""

    def __init__(self, raw: Frames, steps: tuple[Step, ...]) -> None:
        super().__init__(raw)
        self.stream = Stream.of(raw, *steps)

    def read(self, frames: range, rows: range) -> Array:
        return self.stream.part(frames, rows).values()
