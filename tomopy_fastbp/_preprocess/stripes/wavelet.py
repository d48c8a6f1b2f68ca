"""The Fourier-wavelet stripe filter (Münch, Trtik, Marone and Stampanoni, 2009)."""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._base.types import Float32
from ..._runtime.cache import Cache
from ..._runtime.scratch import borrow_arrays
from ..._simd.cells import LANES, as_cells
from ..catalogue import checked
from ..stacks import Rows, filter_sinograms, real_array
from .wavelet_bands import damp_bands, padding
from .wavelet_kernels import CELL, LINES, Work, add_product, expand, project
from .wavelet_plan import BLOCK, Level, Plan, make_plan

_WIDEST_SIGMA = 16  # beyond it, a plan has too many vectors to be worth building
_LONGEST_WAVELET = 102  # taps, of coif17
_plans = Cache(max_entries=4, max_bytes=64 * 10**6)


def default_level(shape: tuple[int, ...]) -> int:
    """TomoPy's choice, for the shape of the whole stack."""
    return (max(*shape, 1) - 1).bit_length()


@dataclass(frozen=True)
class WaveletFilter:
    """A `SinogramFilter` with the result of TomoPy's `remove_stripe_fw`."""

    angles: int
    columns: int
    level: int
    wname: str
    sigma: float
    pad: bool

    @property
    def _is_low_rank(self) -> bool:
        """The plan relies on the inverse transform being exact, which dmey's is not."""
        return self.level > 0 and self.sigma <= _WIDEST_SIGMA and self.wname != "dmey"

    @property
    def _plan(self) -> Plan:
        return _plans.get(make_plan, *astuple(self))

    @property
    def scratch_bytes(self) -> int:
        if not self._is_low_rank:
            return 24 * (self.angles * 9 // 8 + _LONGEST_WAVELET) * self._padded_columns
        return 4 * (7 * _most_vectors(self._plan) + LINES + BLOCK) * self._padded_columns

    @property
    def _padded_columns(self) -> int:
        """With room for the margins that the levels add."""
        return self.columns + (self.level + 1) * _LONGEST_WAVELET

    def __call__(self, sinogram: Float32, out: Float32) -> bool:
        with np.errstate(over="ignore", invalid="ignore"):
            if self._is_low_rank and _most_vectors(plan := self._plan):
                return _subtract_stripes(plan, sinogram, out)
            if not np.isfinite(sinogram).all():
                return False
            length, kept = padding(self.angles, self.pad)
            padded = np.zeros((length, self.columns), np.float32)
            padded[kept] = sinogram
            out[:] = damp_bands(padded, self.level, self.wname, self.sigma)[kept]
        return True


def _most_vectors(plan: Plan) -> int:
    """It is 0 if sigma is so small that the filter removes nothing."""
    shape = plan.levels[0].mixer.shape
    return max(shape) if min(shape) else 0


def _corrections(levels: list[Level], profiles: Float32) -> Float32:
    """From the weights of the vectors that are read, for each column, to those that are written."""
    level, *deeper = levels
    detail = level.to_detail @ profiles
    mixed = np.zeros((len(detail), level.mixer.shape[1]), np.float32)
    add_product(detail, as_cells(level.mixer, LANES), as_cells(mixed, LANES))
    total: Float32 = level.from_detail @ mixed
    if deeper:
        total += level.from_coarse @ _corrections(deeper, level.to_coarse @ profiles)
    return total


def _subtract_stripes(plan: Plan, sinogram: Float32, out: Float32) -> bool:
    angles, columns = sinogram.shape
    pitch = -(-columns // CELL) | 1  # odd, or the rows would compete for a few cache sets
    height = _most_vectors(plan) + LINES + max(plan.read.ranks.max(), plan.write.ranks.max())
    with borrow_arrays((int(height) * pitch * CELL, np.float32)) as (values,):
        values[:] = 0
        work = Work(as_cells(values, LANES), values, pitch, columns)
        rows = values.reshape(height, -1)[:, :columns]
        project(plan.read, Rows.of(sinogram), angles, work)
        profiles = np.ascontiguousarray(rows[: plan.read.outer.shape[1]].T)
        # NaN and Inf always reach the profiles, if only as 0 * Inf, unless a block has no vector.
        surely_finite = plan.read.ranks.all() and np.isfinite(profiles).all()
        if not surely_finite and not np.isfinite(sinogram).all():
            return False
        written = plan.write.outer.shape[2]
        rows[:written] = _corrections(plan.levels, profiles)[:, :written].T
        expand(plan.write, Rows.of(sinogram), angles, work, Rows.of(out))
    return True


def remove_stripe_fw(
    tomo: ArrayLike,
    level: int | None = None,
    wname: str = "db5",
    sigma: float = 2,
    pad: bool = True,
    ncore: int | None = None,
    nchunk: int | None = None,
) -> Float32:
    """Remove stripes from sinograms by the Fourier-wavelet method.

    Parameters
    ----------
    tomo : array_like
        Projections, of shape (angles, rows, columns). NaN and Inf are replaced from their
        neighbours, with a warning.
    level : int, optional
        The number of wavelet levels. Stripes up to about ``2 ** level`` pixels wide are removed.
        The default is the base-2 logarithm of the largest dimension of `tomo`, rounded up.
    wname : str
        The name of a discrete wavelet of PyWavelets, such as "db5", "sym16" or "haar".
    sigma : float
        The width of the damping along the angles. A larger value also removes stripes that vary
        with the angle, and more of the sample. Above 16, or with "dmey", the filter is no faster
        than TomoPy's.
    pad : bool
        Whether to extend each sinogram with zeros, by an eighth of its angles.
    ncore : int, optional
        The number of threads. The default is one for each core.
    nchunk : int, optional
        The number of sinograms that a thread takes at a time.

    Returns
    -------
    ndarray
        A new float32 array of the same shape.
    """
    stack = real_array(tomo, "tomo")
    given = {"level": level, "wname": wname, "sigma": sigma, "pad": pad}
    arguments = checked("remove_stripe_fw", given | {"ncore": ncore, "nchunk": nchunk})
    ncore, nchunk = arguments.pop("ncore"), arguments.pop("nchunk")
    if level is None:
        arguments["level"] = default_level(stack.shape)
    one = WaveletFilter(len(stack), stack.shape[2], **arguments)
    return filter_sinograms(one, stack, np.empty(stack.shape, np.float32), ncore, nchunk)
