"""TomoPy's removal of rings from slices.

In polar coordinates, a ring is what exceeds the median along the radius and lasts along the arc.
Both resamplings take the nearest pixel, so the tables round exactly as TomoPy's float32 does.
"""

import functools
import itertools
import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.types import Array, Float32
from .._runtime.scratch import borrow_arrays
from .._simd.exchanges import RUN
from . import ring_kernels
from .catalogue import checked, own_arguments
from .medians import SlidingMedian
from .stacks import real_array
from .tiles import apart_from, is_plain, output, run_each

_PI = 3.14159265359  # TomoPy's
_building = threading.Lock()


class _Zone(NamedTuple):
    """A third of the radii. The outer ones have wider windows."""

    first: int
    width: int
    reach: int  # of the median
    pixels: Array  # (bands of angles, radii with the reach on both sides, RUN)


class _Tables(NamedTuple):
    angles: int
    radii: int
    zones: list[_Zone]
    cells: Array  # of the polar image, for each pixel


def _nearest(places: Array) -> Array:
    return np.asarray(np.floor(places.astype(np.float32).astype(float) + 0.5), np.int32)


def _pixels(width: int, x: np.float32, y: np.float32, angles: int, radii: int) -> Array:
    theta = (np.arange(angles)[:, None] * 2 * _PI / angles).astype(np.float32).astype(float)
    columns, rows = (
        _nearest((np.arange(radii) * way(theta + _PI / angles)).astype(np.float32) + middle)
        for way, middle in ((np.cos, x), (np.sin, y))
    )
    return np.asarray(rows * np.int32(width) + columns)


def _cells(shape: tuple[int, int], x: np.float32, y: np.float32, angles: int, radii: int) -> Array:
    down = np.arange(shape[0], dtype=np.float32)[:, None] - y
    across = np.arange(shape[1], dtype=np.float32) - x
    theta = np.arctan2(down.astype(float), across.astype(float) - _PI / angles).astype(np.float32)
    theta = (theta + np.where(theta < 0, 2 * _PI, 0)).astype(np.float32)
    angle = _nearest((theta * np.float32(angles)).astype(float) / (2 * _PI))
    radius = _nearest(np.sqrt(down * down + across * across))
    return np.where((angle < angles) & (radius < radii), angle * radii + radius, -1).astype("i4")


def _zone(pixels: Array, first: int, stop: int, reach: int) -> _Zone:
    """Past the middle a line goes on at the opposite angle, and past the rim it is 0.

    But where a zone's first window passes the rim, TomoPy reads on into the next angle.
    """
    (angles, radii), along = pixels.shape, np.arange(first - reach, stop + reach, dtype=np.int32)
    angle = np.arange(angles, dtype=np.int32)[:, None]
    opposite = np.where(angle < angles // 2, angle + angles // 2, angle - angles // 2)
    cells = np.where(along < 0, opposite, angle) * radii + np.abs(along)
    is_read = (cells < pixels.size) & ((along < radii) | (along <= first + reach))
    lines = np.where(is_read, pixels.take(cells, mode="clip"), np.int32(-1))
    bands = np.pad(lines, ((0, -angles % RUN), (0, 0))).reshape(-1, RUN, len(along))
    return _Zone(first, stop - first, reach, np.ascontiguousarray(bands.swapaxes(1, 2)))


@functools.lru_cache(2)
def _tables(shape: tuple[int, int], center_x: float, center_y: float, rwidth: int) -> _Tables:
    x, y = np.float32(center_x), np.float32(center_y)
    radii = int(min(x + 1, y + 1, shape[1] - x, shape[0] - y))
    if radii < 3:
        raise ValueError(
            f"remove_ring needs the rings' centre inside the slice, but it is at ({x:g}, {y:g}) "
            f"of {shape[1]} x {shape[0]} pixels"
        )
    angles = int(_nearest(np.array(2 * _PI * radii)))
    pixels, edges = _pixels(shape[1], x, y, angles, radii), [k * radii // 3 for k in range(4)]
    zones = [
        _zone(pixels, *ends, k * (2 * rwidth + 1) // 3)
        for k, ends in enumerate(itertools.pairwise(edges), 1)
    ]
    return _Tables(angles, radii, zones, _cells(shape, x, y, angles, radii))


def subtract_rings(
    slices: Float32,
    center_x: float | None,
    center_y: float | None,
    thresh: float,
    thresh_max: float,
    thresh_min: float,
    theta_min: int,
    rwidth: int,
    int_mode: str,
) -> None:
    """In place, on contiguous slices."""
    _, height, width = slices.shape
    x = (width - 1) / 2 if center_x is None else center_x
    y = (height - 1) / 2 if center_y is None else center_y
    with _building:
        angles, radii, zones, cells = _tables((height, width), x, y, rwidth)
    arc, wraps = math.floor(angles / 360 * theta_min), int_mode.upper() == "WRAP"
    arcs = np.split(np.arange(angles), [] if wraps else [angles // 2])
    medians = [SlidingMedian(zone.pixels.shape[1], 2 * zone.reach + 1) for zone in zones]
    limits = float(thresh_min), float(thresh_max)
    with borrow_arrays(*[(angles * radii, np.float32)] * 2) as memory:
        excess, rings = (one[: angles * radii].reshape(angles, radii) for one in memory)
        for image in slices:
            for k, (zone, median) in enumerate(zip(zones, medians, strict=True), 1):
                for band, pixels in enumerate(zone.pixels):
                    ring_kernels.sample(
                        image.ravel(), pixels.ravel(), *limits, median.values.ravel()
                    )
                    own, lines = median.values[zone.reach :], excess[band * RUN :][:RUN]
                    ring_kernels.store_excess(own, median(), float(thresh), lines, zone.first)
                for one in arcs:
                    around = np.pad(one, reach := k * arc // 3, "wrap" if wraps else "reflect")
                    sums = np.zeros(zone.width)
                    ring_kernels.mean_along_arcs(excess, around, reach, zone.first, sums, rings)
            ring_kernels.subtract(rings.ravel(), cells, image)


def remove_ring(
    rec: ArrayLike,
    center_x: float | None = None,
    center_y: float | None = None,
    thresh: float = 300.0,
    thresh_max: float = 300.0,
    thresh_min: float = -100.0,
    theta_min: int = 30,
    rwidth: int = 30,
    int_mode: str = "WRAP",
    ncore: int | None = None,
    nchunk: int | None = None,
    out: Array | None = None,
) -> Float32:
    """Remove rings from slices, within the largest circle about their centre. NaN counts as 0.

    Parameters
    ----------
    rec : array of (slices, rows, columns)
    center_x, center_y : float, optional
        The column and row of the rings' centre. By default, the middle of the slice.
    thresh : float
        The strongest ring, in the units of `rec`.
    thresh_max, thresh_min : float
        Values beyond these are clipped while the rings are estimated.
    theta_min : int
        The shortest arc that counts as a ring, in degrees.
    rwidth : int
        The widest ring, in pixels.
    int_mode : "WRAP" or "REFLECT"
        Whether rings are whole, or two halves as in a half turn.
    ncore, nchunk : int, optional
        The number of threads. `nchunk` has no effect.
    out : ndarray, optional
        Receives the result. It may be `rec` itself.
    """
    given = {"center_x": center_x, "center_y": center_y, "thresh": thresh, "rwidth": rwidth}
    given |= {"thresh_max": thresh_max, "thresh_min": thresh_min, "theta_min": theta_min}
    stack = real_array(rec, "rec")
    arguments = checked(
        "remove_ring", {**given, "int_mode": int_mode, "ncore": ncore, "nchunk": nchunk}
    )
    result = np.empty(stack.shape, np.float32) if out is None else output("remove_ring", out, stack)
    own, stack = own_arguments(arguments), apart_from(result, stack)

    def run(i: int) -> None:
        image = result[i : i + 1] if is_plain(result) else np.empty((1, *stack.shape[1:]), "f4")
        image[:] = stack[i]
        subtract_rings(image, **own)
        result[i] = image[0]

    run_each(run, range(len(stack) * bool(stack.size)), arguments["ncore"])
    return result if out is None else out
