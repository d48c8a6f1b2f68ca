"""TomoPy's circular mask."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.parameters import threshold
from .._base.types import Float32, Indices
from .catalogue import checked
from .mask_kernels import fill_corners
from .stacks import real_array
from .tiles import TILE_VALUES, map_tiles, run_each


def circ_mask(
    arr: ArrayLike, axis: int, ratio: float = 1, val: float = 0.0, ncore: int | None = None
) -> Float32:
    """Set everything outside a central disc to one value.

    A float32 array is changed in place. Any other is copied first.

    Parameters
    ----------
    arr : array_like
        A stack of images, with three dimensions.
    axis : int
        The axis along which the images are stacked. It is 0 for reconstructed slices.
    ratio : float
        The disc's diameter, as a share of the shorter side of an image.
    val : float
        The value for the pixels outside, which may be NaN.
    ncore : int, optional
        The number of threads. The default is one for each usable core.

    Returns
    -------
    ndarray
        `arr` itself if it is a float32 array, or else a new one.
    """
    values = real_array(arr, "arr")
    given = checked("circ_mask", {"axis": axis, "val": np.asarray(val)[()], "ncore": ncore})
    ratio = np.asarray(ratio)[()] if isinstance(ratio, np.ndarray) else ratio
    number = threshold(1).validated(ratio, "circ_mask's ratio")
    if values.dtype != np.float32:
        source, values = values, np.empty_like(values, np.float32)
        map_tiles(_keep, source, values, given["ncore"])
        arr = values
    elif not values.flags.writeable:
        raise ValueError("circ_mask works in place, but arr is read-only: pass a copy")
    # A NumPy float keeps its precision, which decides the pixels that lie on the circle.
    ratio = ratio if isinstance(ratio, np.floating) else number
    _mask(values, given["axis"], ratio, given["val"], given["ncore"])
    return arr if isinstance(arr, np.ndarray) else values


def mask_in_place(values: Float32, axis: int, ratio: float, val: float) -> None:
    """`circ_mask` on one thread."""
    _mask(values, axis, ratio, val, 1)


def _keep(*_: Any) -> None:
    """`map_tiles` has converted the values already."""


def _mask(values: Float32, axis: int, ratio: float, val: float, ncore: int | None) -> None:
    if not values.size:
        return
    # The disc is symmetric, so the axes can take the order that they have in memory.
    order = sorted(range(3), key=lambda i: -abs(values.strides[i]))
    order = [0, 1, 2] if values.flags.c_contiguous else order
    values, axis = values.transpose(order), order.index(axis % 3)
    rows, columns = (n for i, n in enumerate(values.shape) if i != axis)
    with np.errstate(over="ignore"):
        fill, limit = np.float32(val), float(ratio * ratio * (min(rows, columns) / 2) ** 2)
    margins = _margins(rows, columns, limit)
    step = len(values) if ncore == 1 else math.ceil(16 * TILE_VALUES / values[0].size)

    def run(start: int) -> None:
        part = slice(start, start + step)
        fill_corners(values[part], axis, margins[part] if axis else margins, fill)

    run_each(run, range(0, len(values), step), ncore)


@functools.lru_cache(maxsize=16)
def _margins(rows: int, columns: int, limit: float) -> Indices:
    """How many pixels at each end of a row lie at a squared radius of `limit` or more."""
    y = np.arange(rows) - (rows - 1) / 2
    x = np.arange(columns // 2, columns) - (columns - 1) / 2
    # The squares are multiples of 1/4, so rounding the limit up to one makes the test exact.
    inside: Indices = np.searchsorted(x * x, np.ceil(4 * limit) / 4 - y * y)
    return len(x) - inside
