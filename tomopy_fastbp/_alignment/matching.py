"""Finds each view's shift, from coarse to fine, and keeps only what the views bear out."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from .._base.types import Array, Float32, Float64
from .._preprocess.axis.cleaning import binned, remove_zingers
from .fit import directions_in, seen_part
from .heights import heights
from .level import FITTED_ROWS, BinnedViews, Level
from .shift_kernels import REACH, shifted_back

_LEAST_VIEWS, _LEAST_COLUMNS, _LEAST_ROWS = 24, 32, 12
_OVERVIEW, _FINEST = (128, 64), 384  # bins
_SLOW, _FAST = 12, 48  # half periods over the scan
STAGES = 4

# Calls the function with these rows of a few views and with their indices, until it has had all
# the views, and joins the arrays that it returns.
Reader = Callable[[range, Callable[[Float32, range], tuple[Array, ...]]], list[Array]]


class Alignment(NamedTuple):
    shifts: Float64
    summary: str  # what was done, or why the views are left alone


def _binned(views: Array, size: tuple[int, int]) -> Float32:
    (across, down), (count, rows, columns) = size, views.shape
    lines = views[:, : rows // down * down].reshape(count, -1, down, columns).mean(axis=2)
    groups = lines[..., : columns // across * across].reshape(count, rows // down, -1, across)
    return np.asarray(groups @ np.full(across, 1 / across, np.float32))


def _overview(size: tuple[int, int], views: Float32, _: range) -> tuple[Array, ...]:
    """And the mean of each row, and of its two ends."""
    width = max(1, views.shape[2] // 25)
    ends = (views[..., :width].mean(axis=2) + views[..., -width:].mean(axis=2)) / 2
    return _binned(views, size), views.mean(axis=2), ends


def _band(
    shifts: Float64, rows: range, size: tuple[int, int], views: Float32, indices: range
) -> tuple[Array, ...]:
    out = np.empty((len(views), len(rows), views.shape[2]), np.float32)
    if size[0] < 4:  # larger bins drown the spots, which a shift would smear
        views = views.copy()
        for view in views if views.shape[1] > 4 else views.swapaxes(0, 1):
            remove_zingers(view)
    return (_binned(shifted_back(views, shifts[indices], out, rows.start), size),)


def _from_neighbours(views: Float32, theta: Float64) -> Float64:
    """In bins, summed from each view to the next. Turning alone moves them sideways too."""
    order, shape = np.argsort(theta, kind="stable"), views.shape[1:]
    slopes = ndimage.gaussian_filter1d(views[order], 1, order=1, mode="nearest")
    slopes *= np.minimum(1, 3 * np.hanning(shape[1]), dtype=np.float32)
    padded = shape[0] + shape[0] // 2, 2 * shape[1]
    steps = np.zeros((len(views), 2))
    spectrum = fft.rfft2(slopes[0], padded)
    for i in range(1, len(views)):
        before, spectrum = spectrum, fft.rfft2(slopes[i], padded)
        likeness = fft.fftshift(fft.irfft2(spectrum * before.conj(), padded))
        row, column = np.unravel_index(likeness.argmax(), padded)
        for way, (line, at) in enumerate(((likeness[row], column), (likeness[:, column], row))):
            low, peak, high = line.take([at - 1, at, at + 1], mode="wrap")
            steps[i, way] = (
                at - len(line) // 2 + (low - high) / (2 * (low - 2 * peak + high) - 1e-30)
            )
    path = steps.cumsum(axis=0)
    shifts = np.empty_like(path)
    shifts[order] = path - path.mean(axis=0)
    return shifts


def _rises(sums: Float64) -> Float64 | None:
    """From the rows' sums of a sample in view, if they tell."""
    factor = max(1, sums.shape[1] // _OVERVIEW[0])
    rises, share = heights(binned(sums.astype(np.float32), factor).astype(float), has_air=True)
    if share < 0.9:
        return None
    rises *= factor
    for reach in (factor + 1, 2):
        back = np.array([ndimage.shift(row, -rise) for row, rise in zip(sums, rises, strict=True)])
        lost = math.ceil(np.abs(rises).max()) + 1
        rises += heights(back[:, lost:-lost], has_air=True, reach=reach)[0]
    return rises


def _filtered(shifts: Float64, theta: Float64, gains: Callable[[Array], ArrayLike]) -> Float64:
    """`gains` gets their cosine transform over the angle."""
    order, result = np.argsort(theta, kind="stable"), np.empty_like(shifts)
    spectrum = fft.dct(shifts[order], axis=0, norm="ortho")
    result[order] = fft.idct(spectrum * gains(spectrum), axis=0, norm="ortho")
    return result


def _credible(change: Float64, errors: Float64, theta: Float64) -> Float64:
    """The slow, middling and fast parts of a change, each as far as it exceeds its errors."""
    noise = fft.dct(errors[np.argsort(theta, kind="stable")], axis=0, norm="ortho")
    starts = [edge for edge in (0, _SLOW, _FAST) if 2 * edge <= len(theta)]

    def gains(signal: Array) -> Array:
        ratios = np.add.reduceat(noise**2, starts) / (np.add.reduceat(signal**2, starts) + 1e-30)
        return np.repeat((1 - ratios).clip(0), np.diff([*starts, len(theta)]), axis=0)

    return _filtered(change, theta, gains)


def _like_jitter(spectrum: Array) -> Array:
    """Scatter and uneven beams pass for slow shifts. Jitter has its own, but no large ones."""
    is_kept = np.abs(spectrum) < 2.5 * spectrum[_SLOW:_FAST].std(axis=0)
    is_kept[_SLOW:] = True
    return np.asarray(is_kept)


def _detailed(
    read: Reader, coarse: BinnedViews, shifts: Float64, rows: int, factor: int
) -> BinnedViews:
    """The band of rows that changes most with the angle, with bins of half this size."""
    size = max(1, factor // 2), max(1, min(factor, rows // FITTED_ROWS) // 2)
    reach = math.ceil(np.abs(shifts[:, 1]).max())
    spare = min(reach, rows // 4)
    height = min(rows - 2 * spare, (2 * FITTED_ROWS + 4) * size[1])
    change = np.abs(np.diff(coarse.values[:: len(shifts) // 16], axis=0)).mean(axis=(0, 2))
    change = ndimage.uniform_filter1d(np.repeat(change, coarse.size[1]), height, mode="constant")
    first = int(np.clip(change.argmax() - height // 2, spare, rows - height - spare))
    around = range(max(first - reach - REACH, 0), min(first + height + reach + REACH, rows))
    band = range(first - around.start, first - around.start + height)
    (values,) = read(around, partial(_band, shifts, band, size))
    return coarse._replace(values=values, size=size, applied=shifts)


def estimate(
    read: Reader,
    shape: tuple[int, ...],
    theta: Float64,
    center: float | None,
    ncore: int | None,
    report: Callable[[int], Any] = lambda stages: None,
) -> Alignment:
    """With a `center`, the shifts bring the axis there. Without, they are as small as can be."""
    (count, rows, columns), still = shape, np.zeros((shape[0], 2))
    if directions_in(theta) < _LEAST_VIEWS or columns < _LEAST_COLUMNS:
        least = f"{_LEAST_VIEWS} views to a half turn and {_LEAST_COLUMNS} columns"
        return Alignment(still, f"the views are left alone, as aligning them needs {least}")
    size = max(1, columns // _OVERVIEW[0]), max(1, rows // _OVERVIEW[1])
    overview, means, ends = read(range(rows), partial(_overview, size))
    if not np.ptp(overview) > 0:
        return Alignment(still, "the views are left alone, as they are blank")
    coarse, ways = BinnedViews(overview, theta, size, still, ncore), 1 + (rows >= _LEAST_ROWS)
    even, odd = (  # they share no noise, which alone would make a path too
        _from_neighbours(overview[..., first::2], theta) * size * (2, ways - 1) for first in (0, 1)
    )
    steps = np.diff(np.array([even + odd, even - odd])[:, np.argsort(theta)], axis=1)
    path = (even + odd) / 2 * (steps[0].var(axis=0) > 3 * steps[1].var(axis=0))
    slowness = np.exp(-((np.arange(count)[:, None] / _SLOW) ** 2))
    shifts = _filtered(path, theta, lambda _: 1 - slowness)
    if ways > 1 and coarse.has_air and (rises := _rises(means - ends)) is not None:
        shifts[:, 1], ways = rises, 1
    axis, finest = coarse.axis(shifts).axis, min(_FINEST, directions_in(theta) / 1.2, columns)
    stack, levels = coarse, []
    for done, bins in enumerate((min(32, finest), min(64, finest), finest)):
        report(done)
        if done == 2:
            stack = _detailed(read, coarse, shifts, rows, max(1, round(columns / finest)))
        levels.append(Level(stack, bins, shifts))
        found, errors = levels[-1].matched(shifts, axis, ways)
        start = shifts if done else shifts * (0, ways == 1)  # the first level judges the start too
        shifts = start + _credible(found - start, errors, theta)

    report(3)
    shifts = np.c_[seen_part(shifts[:, 0], theta), shifts[:, 1] - shifts[:, 1].mean()]
    shifts *= shifts.std(axis=0) > 1.5 * errors.std(axis=0)
    tame = _filtered(shifts, theta, _like_jitter)

    def misfit(level: Level, tried: Float64) -> float:
        return level.misfit(tried, stack.axis(tried).axis)

    middle, fine = levels[1:]
    before, after = misfit(fine, still), misfit(fine, tame)
    if not np.allclose(shifts, tame, atol=0.01):  # large slow shifts must earn their place
        free = misfit(fine, shifts)
        if free < 0.85 * after or misfit(middle, shifts) < 0.7 * misfit(middle, tame):
            tame, after = shifts, free
    shifts = tame
    report(STAGES)
    sizes, error = shifts.std(axis=0), float(np.hypot(*errors.std(axis=0)))
    gain, motion = 1 - after / before, float(np.hypot(*sizes))
    if motion < 0.05 or gain <= 0.05 * (motion < 4 * error):
        fact = f"no shifts beyond their errors of {error:.2f} pixels fit them better"
        return Alignment(still, f"the views are left alone, as {fact}")
    if center is not None and not (shown := stack.axis(shifts)).doubt:
        shifts[:, 0] = seen_part(shifts[:, 0] + shown.axis - center, theta, keeps_axis=True)
    return Alignment(
        shifts,
        f"the views are shifted back by {sizes[0]:.2f} columns and {sizes[1]:.2f} rows rms, with "
        f"errors of {error:.2f}, which lowers their misfit by {gain:.0%}",
    )
