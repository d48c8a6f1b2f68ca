"""The passes of `rings` over a polar image of (angles, radii)."""

import numpy as np

from .._base.types import Array, Float32, Float64
from .._simd.exchanges import fetch_ahead
from .._simd.jit import kernel


@kernel
def sample(image: Float32, pixels: Array, low: float, high: float, out: Float32) -> None:
    """Clipped. A pixel of -1 gives 0, and so does NaN."""
    least, most, zero = np.float32(low), np.float32(high), np.float32(0)
    for k in range(len(out)):
        out[k] = image[np.uint32(max(pixels[k], 0))]
    for k in range(len(out)):
        value = out[k]
        clipped = most if value > most else (least if value < least else value)
        out[k] = clipped if pixels[k] >= 0 and value == value else zero


@kernel
def store_excess(values: Float32, medians: Float32, most: float, out: Float32, first: int) -> None:
    """From (radii, angles) into `out`, from its radius `first` on. A large excess is no ring."""
    limit = np.float32(most)
    for radius in range(len(medians)):
        median, value = medians[radius], values[radius]
        for angle in range(len(median)):
            excess = value[angle] - median[angle]
            median[angle] = excess if abs(excess) <= limit else np.float32(0)
    for start in range(0, len(medians), 32):
        block = medians[start : start + 32]
        for angle in range(len(out)):
            line = out[angle, first + start :]
            for radius in range(len(block)):
                line[radius] = block[radius, angle]


@kernel
def mean_along_arcs(
    excess: Float32, angles: Array, reach: int, first: int, sums: Float64, out: Float32
) -> None:
    """For as many radii as `sums` has zeros. `angles` is an arc with `reach` more at both ends."""
    share = 1 / (2 * reach + 1)
    for angle in angles[: 2 * reach]:
        entering = excess[angle, first:]
        for k in range(len(sums)):
            sums[k] += entering[k]
    for i in range(len(angles) - 2 * reach):
        leaving, entering = excess[angles[i], first:], excess[angles[i + 2 * reach], first:]
        own, line = excess[angles[i + reach], first:], out[angles[i + reach], first:]
        for k in range(len(sums)):
            total = sums[k] + entering[k]
            line[k] = np.float32(total * share) if (own[k] != 0) | (i == 0) else np.float32(0)
            sums[k] = total - leaving[k]


@kernel
def subtract(rings: Float32, cells: Array, image: Float32) -> None:
    """A cell of -1 is outside the polar image."""
    height, width = image.shape
    for row in range(height):
        line, places, coming = image[row], cells[row], cells[min(row + 1, height - 1)]
        for k in range(width):
            fetch_ahead(rings, coming[k])
            if places[k] >= 0:
                line[k] -= rings[np.uint32(places[k])]
