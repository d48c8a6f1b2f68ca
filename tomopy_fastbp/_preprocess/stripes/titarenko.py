"""Titarenko's stripe filter (Miqueles, Rinkel, O'Dowd and Bermúdez, 2014).

Each column is shifted so that the profile of the column means becomes smooth. That is done once
for first and once for second differences, and the result is the geometric mean of the two.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._base.types import Float32, Float64
from ..catalogue import checked
from ..stacks import Rows, filter_sinograms, real_array
from .titarenko_kernels import geometric_means, least_products

_DIFFERENCES = np.array([1.0, -1.0]), np.array([1.0, -2.0, 1.0])
_NUMPY_BUFFERS = 200_000  # bytes, for the sums of a strided array
_WIDEST_SPREAD = 1e13  # beyond it, the system can be singular in float64


def _smoothing_shifts(means: Float64, spread: float, difference: Float64) -> Float64:
    """The q that minimises |D (means + q)|² + w |q|², for w = 1 / (2 spread).

    It is -D' (D D' + w)⁻¹ D means, and D D' has constant diagonals.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    if len(means) < len(difference) or not spread > 0:
        return np.zeros_like(means)
    roughness = np.correlate(means, difference)
    diagonals = np.correlate(difference, difference, "full")[len(difference) - 1 :]
    diagonals[0] += 0.5 / min(spread, _WIDEST_SPREAD)
    bands = np.tile(diagonals, (len(roughness), 1)).T
    factor = cholesky_banded(bands, lower=True, check_finite=False)
    solution = cho_solve_banded((factor, True), roughness, check_finite=False)
    return -np.convolve(solution, difference)


@dataclass(frozen=True)
class TitarenkoFilter:
    """A `SinogramFilter` with the result of TomoPy's `remove_stripe_ti`."""

    angles: int
    columns: int
    nblock: int
    alpha: float

    @property
    def _step(self) -> int:
        """The angles in a block."""
        return max(self.angles // max(self.nblock, 1), 1)

    @property
    def scratch_bytes(self) -> int:
        blocks = self.angles // self._step
        return (8 * blocks + 128) * self.columns + 8 * self.angles + _NUMPY_BUFFERS

    def __call__(self, sinogram: Float32, out: Float32) -> bool:
        step = self._step
        covered = self.angles - self.angles % step
        shifts = np.empty((covered // step, 2, self.columns), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            totals = sinogram.sum(axis=1)
            if not np.isfinite(totals).all() and not np.isfinite(sinogram).all():
                return False
            for start, pair in zip(range(0, covered, step), shifts, strict=True):
                block = slice(start, start + step)
                means = sinogram[block].mean(axis=0).astype(np.float64)
                spread = float(np.ptp(totals[block]))
                pair[:] = [_smoothing_shifts(means, spread, kind) for kind in _DIFFERENCES]

            # TomoPy takes the product to be 1 at the angles that fill no block.
            line = np.full(self.columns, 1 if covered < self.angles else np.inf, np.float32)
            least_products(Rows.of(sinogram), covered, shifts, line)
            offset = np.float32(self.alpha * abs(float(line.min())))
        geometric_means(Rows.of(sinogram), covered, shifts, offset, line, Rows.of(out))
        out[covered:] = np.sqrt(1 + offset)
        return True


def remove_stripe_ti(
    tomo: ArrayLike,
    nblock: int = 0,
    alpha: float = 1.5,
    ncore: int | None = None,
    nchunk: int | None = None,
) -> Float32:
    """Remove stripes from sinograms by Titarenko's method, which shifts whole columns.

    Parameters
    ----------
    tomo : array_like
        Projections, of shape (angles, rows, columns). NaN and Inf are replaced from their
        neighbours, with a warning.
    nblock : int
        Treat the angles in blocks of ``angles // nblock``, or with 0 all together. Choose a
        divisor of the number of angles: as in TomoPy, angles that fill no block become a constant.
    alpha : float
        The result is ``sqrt(p + alpha * abs(p.min()))``, where p is the product of two corrected
        sinograms. It is 0 where that root is not real, which needs an `alpha` below 1.
    ncore : int, optional
        The number of threads. The default is one for each core.
    nchunk : int, optional
        The number of sinograms that a thread takes at a time.

    Returns
    -------
    ndarray
        A new float32 array of the same shape. No value in it is negative.
    """
    stack = real_array(tomo, "tomo")
    given = {"nblock": nblock, "alpha": alpha, "ncore": ncore, "nchunk": nchunk}
    arguments = checked("remove_stripe_ti", given, stack.shape)
    one = TitarenkoFilter(len(stack), stack.shape[2], arguments["nblock"], arguments["alpha"])
    out = np.empty(stack.shape, np.float32)
    return filter_sinograms(one, stack, out, arguments["ncore"], arguments["nchunk"])
