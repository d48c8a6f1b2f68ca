"""Chooses the size of jobs and the number of threads that fit in the memory allowed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..._runtime.machine import format_size, parse_size, usable_cores, usable_memory
from ..._runtime.threads import FEW_SLICES_COST
from ..._simd.cells import LANES
from ..settings import Settings
from .stream import Stream

_WORTHWHILE_BYTES = 16 * 10**6  # smaller jobs spend their time on overheads
_HELD_BACK = 150 * 10**6  # for what the compiler and the axis search leave behind
_FEW_SLICES = (4, 2, 1)  # for jobs that cannot fill the lanes
_MOST_ROWS_READ_TOGETHER = 64
_JOB_COST = 0.3  # of starting a job and finding its rows in each frame, in slices


class Needs(NamedTuple):
    """Bytes."""

    shared: int
    per_thread: int
    per_computing_thread: int


class Threads(NamedTuple):
    """More threads than may compute at once keeps the cores busy during reads and writes."""

    computing: int
    total: int
    team: int = 1  # cores that each computing thread may share its reconstruction with


def needs_of(stream: Stream, frames: int, rows: int) -> Needs:
    """Of jobs that each give this many frames and rows."""
    source = stream.source

    def height(first_step: int) -> int:
        return min(rows + 2 * stream.halo(first_step), len(stream.available))

    grouped = stream.grouped_steps()
    held = min(frames, stream.frames_in_group(height(0))) if grouped else frames
    shape = held, height(0), source.shape[2]
    decoded = 2 * source.frames_per_decode * source.rows_per_decode * source.shape[2]
    raw = (math.prod(shape) + decoded) * source.dtype.itemsize
    shared, working, results = 0, 0, []
    for i, step in enumerate(stream.steps):
        memory = step.memory(shape)
        shared, working = shared + memory.shared, max(working, memory.working)
        results += [memory.result] * bool(memory.result)
        shape = step.result_shape((shape[0], height(i + 1), shape[2]) if step.halo else shape)
        if i + 1 == grouped:  # the groups are gathered outside a compute slot
            shape = frames, *shape[1:]
            raw += 4 * math.prod(shape)
    # The last result is held while it is written, which takes no compute slot.
    return Needs(shared, raw + sum(results[-1:]), sum(results[:-1]) + working)


@dataclass(frozen=True)
class Budget:
    memory: int
    cores: int

    @classmethod
    def of(cls, settings: Settings) -> "Budget":
        """On a cluster each job has one core, and the memory is that of one job."""
        limit, cores = settings.max_memory, settings.ncore or usable_cores()
        memory = usable_memory() // 2 if limit is None else parse_size(limit, "--max-memory")
        return cls(memory, 1 if settings.scheduler else cores)

    def _threads(self, needs: Needs) -> Threads:
        room = self.memory - min(_HELD_BACK, self.memory // 3) - needs.shared
        computing = min(self.cores, room // (needs.per_thread + needs.per_computing_thread))
        room -= computing * needs.per_computing_thread
        return Threads(computing, min(computing + max(2, computing // 2), room // needs.per_thread))

    def _refuse(self, needs: Needs) -> MemoryError:
        enough = 1.02 * (sum(needs) + min(_HELD_BACK, sum(needs) / 2))
        return MemoryError(
            f"this scan needs --max-memory {math.ceil(enough / 1e6)}MB "
            f"or more, not {format_size(self.memory)}; --binning would lower that"
        )

    def for_staging(self, needs: Callable[[int], Needs], unit: int) -> tuple[int, Threads]:
        """Frames or rows in a job: a multiple of `unit` if that fits."""
        per_item = max(1, sum(needs(2)[1:]) - sum(needs(1)[1:]))
        size = unit * math.ceil(_WORTHWHILE_BYTES / per_item / unit)
        while (threads := self._threads(needs(size))).computing < 1:
            if size == 1:
                raise self._refuse(needs(1))
            size //= 2
        return size, threads

    def for_slices(
        self, needs: Callable[[int], Needs], total: int, least: int, halo: int = 0
    ) -> tuple[int, Threads]:
        """Slices in a job. More than `least` gain nothing in reading or preparing."""
        share = math.ceil(total / self.cores)
        per_slice = max(1, needs(2).per_thread - needs(1).per_thread)
        wanted = LANES * math.ceil(max(least, _WORTHWHILE_BYTES / per_slice) / LANES)
        sizes = [wanted >> shift for shift in range(12) if wanted >> shift >= LANES]
        best: tuple[float, int, Threads] | None = None
        for size in [*(size - size % LANES for size in sizes), *_FEW_SLICES]:
            is_few = FEW_SLICES_COST * share < LANES
            size = min(size, share if is_few else LANES * math.ceil(share / LANES), total)
            threads = self._threads(needs(size))
            speed = threads.computing * (
                1 if size >= LANES else size / (FEW_SLICES_COST * size + _JOB_COST)
            )
            speed *= size / (size + halo)  # each of the two halos costs about half as much as rows
            if threads.computing >= 1 and (best is None or speed > best[0]):
                best = speed, size, threads
        if best is None:
            raise self._refuse(needs(1))
        _, size, threads = best
        busy = min(threads.computing, math.ceil(total / size))
        return size, threads._replace(team=self.cores // busy)


def slices_per_job(
    stream: Stream, factor: int, budget: Budget, per_slice: int = 0, per_job: int = 0
) -> tuple[int, Threads]:
    """Refuses if the memory is too small. Writing takes `per_slice` and `per_job` bytes more."""
    decoded = stream.source.rows_per_decode
    least = max(
        decoded if decoded <= _MOST_ROWS_READ_TOGETHER else 1,
        4 * stream.halo(),
        budget.cores if any(step.spreads_rows_over_cores for step in stream.steps) else 1,
    )

    def needs(slices: int) -> Needs:
        own = needs_of(stream, len(stream.frames), slices * factor)
        return own._replace(per_thread=own.per_thread + per_job + slices * per_slice)

    halo = stream.halo() // factor if stream.grouped_steps() else 0
    return budget.for_slices(needs, len(stream.rows) // factor, least // factor, halo)
