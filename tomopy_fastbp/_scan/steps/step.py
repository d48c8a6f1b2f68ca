"""What every step offers. The code that runs steps knows none of them by name."""

import contextlib
import math
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..._base.types import Array, Float32, Indices
from ..._preprocess.catalogue import WorksOn
from ..._runtime.machine import PAGE_BYTES
from ..reading.checksums import Checksums
from ..reading.frames import as_slice, widened

Shape = tuple[int, int, int]


class Memory(NamedTuple):
    """Bytes."""

    result: int = 0  # 0 for a step that works in place
    working: int = 0  # while it runs
    shared: int = 0  # once for all the threads


class Chunk(NamedTuple):
    values: Array  # (frames, rows, columns), or slices; contiguous, and the step's to overwrite
    frames: range
    rows: range  # of the detector
    wanted: range  # the rows to return: `rows` less the step's halo

    @property
    def inner(self) -> slice:
        return as_slice(self.wanted, self.rows.start)


@dataclass
class Tally:
    """What jobs count on the side."""

    seconds: Counter[str] = field(default_factory=Counter)  # by stage
    repairs: Counter[int] = field(default_factory=Counter)  # pixels, by detector row
    checksums: list[Checksums] = field(default_factory=list)  # of what was read from the scan

    @contextlib.contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds.update({stage: time.perf_counter() - start})


class BufferPool:
    """Shared by the jobs on one machine: fresh memory would cost a tenth of their time."""

    def __init__(self, computing: int = 1, team: int = 1) -> None:
        self.team = team
        self.compute_slot = threading.Semaphore(computing)  # bounds how many buffers are out
        self._spares: dict[str, deque[Float32]] = defaultdict(deque)

    def take(self, purpose: str, size: int) -> Float32:
        with contextlib.suppress(IndexError):
            if len(memory := self._spares[purpose].pop()) >= size:
                return memory
        memory = np.empty(size + PAGE_BYTES // 4, np.float32)  # aligned, for direct writes
        return memory[-memory.ctypes.data % PAGE_BYTES // 4 :][:size]

    def give_back(self, purpose: str, memory: Float32) -> None:
        self._spares[purpose].append(memory)


class Worker:
    """What a job lends to its steps."""

    def __init__(self, pool: BufferPool | None = None) -> None:
        self.pool, self.tally = pool or BufferPool(), Tally()
        self.ncore = 1  # for a library that takes all the cores for one call at a time
        self.rows = range(0)  # those for which the job answers: a halo's are another job's
        self._borrowed: list[tuple[str, Float32]] = []

    def buffer(self, purpose: str, shape: tuple[int, ...]) -> Float32:
        """Uninitialised, and valid until the step ends, unless the step returns it."""
        memory = self.pool.take(purpose, size := math.prod(shape))
        self._borrowed.append((purpose, memory))
        return memory[:size].reshape(shape)

    def return_buffers(self, but: Array | None = None) -> None:
        loans, self._borrowed = self._borrowed, []
        for purpose, memory in loans:
            if but is not None and np.may_share_memory(memory, but):
                self._borrowed.append((purpose, memory))
            else:
                self.pool.give_back(purpose, memory)

    def count_repairs(self, rows: range, counts: Indices) -> None:
        """The number of pixels that were made up in each of these rows."""
        for index in np.flatnonzero(counts):
            if rows[index] in self.rows:
                self.tally.repairs[rows[index]] += int(counts[index])


class Step(Protocol):
    """It is frozen, and it pickles. Inherit from it to get the defaults."""

    @property
    def works_on(self) -> WorksOn: ...

    @property
    def timed_as(self) -> str:
        return "prep"

    @property
    def halo(self) -> int:
        """The rows on each side that affect a row."""
        return 0

    @property
    def spreads_rows_over_cores(self) -> bool:
        """Whether a chunk should have a row for each core."""
        return False

    def for_rows(self, rows: range) -> "Step":
        """Without what other rows need, so that a job stays small on its way to a cluster."""
        return self

    def for_views(self, kept: Indices) -> "Step":
        """For a place where only these of the frames are left."""
        return self

    def rows_needed(self, wanted: range, available: range) -> range:
        return widened(wanted, self.halo, available)

    def result_shape(self, shape: Shape) -> Shape:
        """For a chunk of this shape, before the halo is taken off."""
        return shape

    def memory(self, shape: Shape) -> Memory: ...

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        """The wanted rows, contiguous."""
