"""TomoPy's median filter, and the sliding medians that it shares with the removal of rings."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.types import Array, Float32
from .._simd.exchanges import RUN
from .catalogue import checked
from .stacks import real_array
from .stripes import band_kernels
from .stripes.networks import median_network
from .stripes.rank_kernels import Bands
from .tiles import output, run_each
from .zingers import replace_outliers

_LARGEST_NETWORK = 15  # the side of a window; building a larger one takes longer than SciPy


class SlidingMedian:
    """Over `size` neighbours, in RUN lines at once. Fill `values`, which is (length, RUN)."""

    def __init__(self, length: int, size: int) -> None:
        self.network, step = median_network(size), RUN * (length + 2 * size + 8)
        start = RUN * (self.network.work_runs + size // 2)
        self.memory = np.zeros(start + 2 * step + 16, np.float32)
        self.memory = self.memory[-self.memory.ctypes.data % 64 // 4 :]
        self.bands = Bands(start, step, 1, length), Bands(start + step, step, 1, length)
        self.values, medians = (
            self.memory[band.start :][: RUN * length].reshape(length, RUN) for band in self.bands
        )
        self._whole_windows = medians[size // 2 :][: length - size + 1]

    def __call__(self) -> Float32:
        band_kernels.medians(self.memory, self.bands[0], self.network, self.bands[1])
        return self._whole_windows


def _by_network(image: Array, out: Float32, size: int) -> None:
    """Each row comes `size` times, shifted, so that a square is a run of neighbours."""
    (height, width), before = image.shape, size // 2
    padded = np.pad(image, (before, size - 1 - before), "symmetric")
    padded = np.pad(padded, ((0, 0), (0, -width % RUN)))
    shifted = np.lib.stride_tricks.sliding_window_view(padded, RUN, axis=1)
    sliding = SlidingMedian(len(padded) * size, size * size)
    for first in range(0, width, RUN):
        sliding.values.reshape(-1, size, RUN)[:] = shifted[:, first : first + size]
        out[:, first : first + RUN] = sliding()[::size][:height, : width - first]


def filter_medians(block: Array, size: int, axis: int, ncore: int | None = 1) -> Float32:
    result = output("median_filter", None, block)
    images, outs = np.moveaxis(block, axis, 0), np.moveaxis(result, axis, 0)

    def run(i: int) -> None:
        image = images[i].astype(np.float32, copy=False)
        if size > _LARGEST_NETWORK or size > min(image.shape) or not np.isfinite(image.sum()):
            from scipy import ndimage  # slow to import; with NaN, its order of comparisons decides

            outs[i] = ndimage.median_filter(image, size)
        elif size == 3:
            replace_outliers(image[None], outs[i : i + 1], -np.inf, size, 0)
        else:
            _by_network(image, outs[i], size)

    run_each(run, range(len(images) * bool(block.size)), ncore)
    return result


def median_filter(
    arr: ArrayLike, size: int = 3, axis: int = 0, ncore: int | None = None
) -> Float32:
    """Replace each pixel with the median around it. Images are mirrored at their edges.

    Parameters
    ----------
    arr : array_like
        A stack of images.
    size : int
        The side of the window, in pixels. An even window has the upper of its two medians.
    axis : int
        The axis along which the images are stacked.
    ncore : int, optional
        The number of threads. The default is one for each usable core.
    """
    given = checked("median_filter", {"size": size, "axis": axis, "ncore": ncore})
    return filter_medians(real_array(arr, "arr"), **given)
