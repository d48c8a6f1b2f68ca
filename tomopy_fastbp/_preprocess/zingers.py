"""TomoPy's removal of zingers, the bright spots that stray X-rays leave on the detector."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from .._base.parameters import REQUIRED, real, whole
from .._base.types import Array, Float32
from .catalogue import checked
from .stacks import _Writable, real_array
from .tiles import TILE_VALUES, apart_from, output, run_each, same_memory
from .zinger_kernels import Images, Scratch, replace_rows

_DIF = real(REQUIRED, float(np.finfo(np.float32).min), math.inf)
_PART_VALUES = 2 * TILE_VALUES
_NAN_ROWS = 16


def remove_outlier(
    arr: ArrayLike,
    dif: float,
    size: int = 3,
    axis: int = 0,
    ncore: int | None = None,
    out: Array | None = None,
) -> Float32:
    """Replace each pixel that exceeds the median around it by `dif` or more with that median.

    Images are mirrored at their edges. NaN stays, and the pixels near it get SciPy's median, as
    in TomoPy. That is slow and not well defined, so it is better to remove NaN first.

    Parameters
    ----------
    arr : array_like
        A stack of images. With other than three dimensions, the window spans all but `axis`.
    dif : float
        The least excess that marks a zinger, in the units of `arr`.
    size : int
        The side of the window, in pixels. An even window has the upper of its two medians.
    axis : int
        The axis along which the images are stacked.
    ncore : int, optional
        The number of threads. The default is one for each usable core.
    out : ndarray, optional
        Receives the result. It may be `arr` itself.

    Returns
    -------
    ndarray
        `out`, or a new float32 array.
    """
    name, source = "remove_outlier", real_array(arr, "arr", None)
    if not source.ndim:
        raise ValueError(f"{name}'s arr must have at least one dimension")
    # A negative dif and further axes are valid here, though not in a scan's steps.
    given = checked(name, {"dif": 0, "size": size, "ncore": ncore})
    dif = _DIF.validated(dif, f"{name}'s dif")
    axis = whole(0, -source.ndim, source.ndim - 1).validated(axis, f"{name}'s axis")
    result = output(name, out, source)
    _replace(source, result, dif, given["size"], axis, given["ncore"])
    return result if out is None else out


def replace_outliers(block: Array, out: Float32, dif: float, size: int, axis: int) -> None:
    """`remove_outlier` on one thread. `out` may be `block` itself."""
    _replace(block, output("remove_outlier", out, block), dif, size, axis, 1)


def _replace(arr: Array, out: Array, dif: float, size: int, axis: int, ncore: int | None) -> None:
    if not out.size:
        return
    source, out = np.moveaxis(apart_from(out, arr), axis, 0), np.moveaxis(out, axis, 0)
    with np.errstate(over="ignore"):
        least = np.float32(dif)
    if source.ndim > 3:

        def run_volume(i: int) -> None:
            out[i] = _by_scipy(source[i], least, size)

        run_each(run_volume, range(len(source)), ncore)
        return
    window = (size if source.ndim == 3 else 1, size if source.ndim > 1 else 1)
    new_axes = tuple(range(1, 4 - source.ndim))
    source, out = np.expand_dims(source, new_axes), np.expand_dims(out, new_axes)
    count, height, width = source.shape
    step = max(1, _PART_VALUES // (height * width))
    # Bands of one image read each other's rows, which must then stay as they are.
    band = height if same_memory(source, out) else max(8 * size, _PART_VALUES // width)

    def run(part: tuple[int, int]) -> None:
        images, top = slice(part[0], part[0] + step), part[1]
        near = slice(max(0, top - size), top + band + size)
        rows = top - near.start, min(top + band, height) - near.start
        _replace_part(source[images, near], out[images, near], rows, least, window)

    run_each(run, [(i, j) for i in range(0, count, step) for j in range(0, height, band)], ncore)


def _replace_part(
    source: Array, out: Array, rows: tuple[int, int], dif: np.float32, window: tuple[int, int]
) -> None:
    """Fill only these rows of `out`. The others are there for the windows to read."""
    if source.dtype not in (np.uint16, np.float32) or not _has_rows(source):
        source = np.array(source, np.float32, order="C")
    direct = out.dtype == np.float32 and _has_rows(out)
    has_nan = source.dtype == np.float32 and np.isnan(source.min())
    results = out if direct and not has_nan else np.empty(out.shape, np.float32)
    values = np.where(np.isnan(source), np.float32(0), source).copy() if has_nan else source
    scratch = Scratch(
        np.empty((window[0], source.shape[2] + window[1] - 1), np.float32),
        np.empty(window[0], np.int64),
        np.empty(source.shape[2], np.int32),
        np.empty(math.prod(window), np.float32),
    )
    replace_rows(_images(values), _images(results), source.shape, rows, dif, scratch)
    if has_nan:
        for image, result in zip(source, results, strict=True):
            _redo_near_nan(image, result, dif, window)
    if results is not out:
        out[:, rows[0] : rows[1]] = results[:, rows[0] : rows[1]]


def _has_rows(stack: Array) -> bool:
    return stack.flags.aligned and stack.strides[2] == stack.itemsize and min(stack.strides) >= 0


def _images(stack: Array) -> Images:
    pitches = [stride // stack.itemsize for stride in stack.strides]
    span = 1 + sum((n - 1) * pitch for n, pitch in zip(stack.shape, pitches, strict=True))
    values = as_strided(stack, (span,), (stack.itemsize,))
    return Images(np.asarray(_Writable(values)), pitches[0], pitches[1])


def _redo_near_nan(image: Float32, out: Float32, dif: np.float32, window: tuple[int, int]) -> None:
    """With NaN in a window, the median depends on the order of SciPy's comparisons."""
    reach = np.array(window) // 2
    for top in range(0, len(image), _NAN_ROWS):
        places = np.argwhere(np.isnan(image[top : top + _NAN_ROWS])) + np.array([top, 0])
        if len(places):
            start, stop = np.maximum(places.min(0) - reach, 0), places.max(0) + 1 + reach
            origin = np.maximum(start - reach, 0)
            around = _by_scipy(image[tuple(map(slice, origin, stop + reach))], dif, window)
            inner = tuple(map(slice, start - origin, stop - origin))
            out[tuple(map(slice, start, stop))] = around[inner]


def _by_scipy(image: Array, dif: np.float32, window: int | tuple[int, int]) -> Float32:
    from scipy.ndimage import median_filter  # slow to import, and seldom needed

    values = image.astype(np.float32)
    median = median_filter(values, window)
    return np.where(values - median >= dif, median, values)
