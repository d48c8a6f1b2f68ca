"""A sinogram whose columns are sorted, in borrowed memory.

Scaling a column, or replacing it by smoothed ranks, keeps its order. So however many filters
follow each other, the sinogram is ranked once and put back once.
"""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..._base.types import Array, Float32, Indices
from ..._runtime.scratch import borrow_arrays
from ..._simd.exchanges import KEYS, RUN
from ..stacks import Rows
from . import band_kernels, rank_kernels
from .networks import BAND_SLOTS, index_type, median_network, sorting_network
from .rank_kernels import POSITION_BITS, TILE, Bands, Bridges, Sorter

_GOLDEN = (5**0.5 - 1) / 2
NO_BRIDGES = Bridges(*np.zeros((3, 0), np.intp))


@functools.lru_cache(4)
def _scrambled(angles: int) -> Indices:
    """The order of ties. By angle, early views would get all the lower values."""
    return np.argsort(np.arange(angles) * _GOLDEN % 1)


@dataclass(frozen=True)
class Layout:
    angles: int
    columns: int
    sizes: tuple[int, ...]  # of the medians that will be taken

    def __post_init__(self) -> None:
        if self.angles > 1 << POSITION_BITS:
            raise ValueError(f"tomo has {self.angles} angles; the limit is {1 << POSITION_BITS}")

    def bands(self, which: int) -> Bands:
        """The first or the second set. Each band has margins for a window and a tile of medians."""
        work = max(median_network(size).work_runs for size in self.sizes)
        before, count = max(self.sizes) // 2, -(-self.angles // RUN)
        step = RUN * ((self.columns + 2 * max(self.sizes) + 8) | 1)
        return Bands(RUN * (work + before) + which * count * step, step, count, self.columns)

    def arrays(self) -> list[tuple[int, DTypeLike]]:
        end = self.bands(2)
        return [
            (end.start, np.float32),
            (end.bands * RUN * TILE, np.float32),
            (end.bands * BAND_SLOTS * KEYS, np.float64),
            (end.bands * RUN * (self.columns + KEYS), index_type(self.angles)),
        ]

    @property
    def scratch_bytes(self) -> int:
        return sum(length * np.dtype(kind).itemsize for length, kind in self.arrays())

    @contextlib.contextmanager
    def borrowed(self, extra: int = 0) -> Iterator["Ranks"]:
        with borrow_arrays((extra, np.float32), *self.arrays()) as (more, memory, *others):
            sorter = Sorter(_scrambled(self.angles), sorting_network(self.angles), *others)
            yield Ranks(memory, sorter, self.bands(0), self.bands(1), more)


@dataclass
class Ranks:
    memory: Float32
    sorter: Sorter
    held: Bands
    spare: Bands
    extra: Float32  # for the caller

    def _view(self, bands: Bands) -> Float32:
        whole = self.memory[bands.start : bands.start + bands.bands * bands.step]
        return whole.reshape(bands.bands, -1, RUN)[:, : bands.columns]

    def median_of(self, profile: Float32, size: int) -> Float32:
        """A sliding median of one value for each column. Call it before `sort`."""
        band = self._view(self.held)[0]
        band[:] = profile[:, None]
        band_kernels.medians(
            self.memory, self.held._replace(bands=1), median_network(size), self.spare
        )
        return self._view(self.spare)[0, :, 0].copy()

    def sort(self, sinogram: Float32, bridges: Bridges = NO_BRIDGES) -> bool:
        """False if it holds NaN or Inf."""
        return rank_kernels.rank(Rows.of(sinogram), bridges, self.sorter, self.memory, self.held)

    def put_back(self, out: Float32) -> None:
        rank_kernels.put_back(self.memory, self.held, self.sorter, Rows.of(out))

    def trimmed_means(self, size: int, dropped: int) -> Float32:
        """Of each column, and of its median across `size` columns, which `level` then uses."""
        band_kernels.medians(self.memory, self.held, median_network(size), self.spare)
        columns, stop = self.held.columns, len(self.sorter.order) - dropped
        sums = np.zeros((2, columns + 8), np.float32)
        for bands, total in zip((self.held, self.spare), sums, strict=True):
            band_kernels.add_ranks(self.memory, bands, dropped, stop, total)
        return sums[:, :columns] / np.float32(stop - dropped)

    def level(self, ratios: Float32, striped: Array) -> None:
        if (ratios < 0).any():
            rank_kernels.reverse(self.memory, self.held, self.sorter, np.flatnonzero(ratios < 0))
        band_kernels.level(self.memory, self.held, self.spare, ratios, striped)

    def smooth(self, size: int, dim: int) -> None:
        """A median across the columns, and with dim=2 across the ranks too."""
        if dim == 1:
            band_kernels.medians(self.memory, self.held, median_network(size), self.spare)
            self.held, self.spare = self.spare, self.held
            return
        from scipy.ndimage import median_filter

        bands, angles = self._view(self.held), len(self.sorter.order)
        columns = bands.swapaxes(0, 1).reshape(self.held.columns, -1).copy()
        ranks = columns[:, :angles]
        # SciPy reflects wrongly where a window is several times as wide as the array.
        margins = [size // 2 * (size > 2 * length) for length in ranks.shape]
        smooth = median_filter(np.pad(ranks, np.c_[margins, margins], "symmetric"), size)
        ranks[:] = smooth[margins[0] :, margins[1] :][: len(ranks), :angles]
        bands[:] = columns.reshape(len(columns), -1, RUN).swapaxes(0, 1)
