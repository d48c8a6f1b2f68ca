"""The column about which pairs of opposite slopes mirror each other."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..._base.types import Array, Float64


class Match(NamedTuple):
    axis: float
    error: float  # the standard error, in columns
    agreement: float  # 1 for exact mirror images, 0 for unrelated profiles
    rival: float  # the evidence for the next best axis, as a share of this one's


def mirrored_sums(a: Float64, b: Float64) -> Float64:
    """Of the products of mirrored columns, for an axis at every half column: a convolution."""
    columns = a.shape[1]
    t, size = np.arange(columns), fft.next_fast_len(2 * columns, real=True)
    window = np.sin(np.pi / 2 * np.minimum(np.minimum(t, t[::-1]) / (2 + columns / 40), 1)) ** 2
    product = fft.rfft(a * window, size) * fft.rfft(b * window, size)
    return np.asarray(fft.irfft(product.sum(axis=0), size)[: 2 * columns - 1])


def best_mirror(pairs: Float64, allowed: Array) -> Match:
    """Among the half columns that are `allowed`."""
    _, count, columns = pairs.shape
    ones = np.ones((1, columns))
    shared, overlap = -2 * mirrored_sums(pairs[0], pairs[1]), mirrored_sums(ones, ones).clip(1e-9)
    energy = mirrored_sums((pairs**2).sum(axis=(0, 1))[None], ones).clip(0) + 1e-30
    agreement = shared / (energy + 1e-6 * energy.max())
    # Air mirrors air, and a narrow overlap can agree by chance.
    evidence = (
        np.arctanh(shared / (1.02 * energy + (0.01 if count == 1 else 1e-4) * energy.max()))
        * overlap**0.25
    )
    evidence[~allowed] = -9
    peak = int(evidence.argmax())
    others = evidence == ndimage.maximum_filter1d(evidence, 9)
    others[max(0, peak - 4) : peak + 5] = False
    rival = evidence[others].max(initial=0) / max(evidence[peak], 1e-9)
    start = max(1, peak - 4)
    peak = start + int(agreement[start : min(peak + 5, len(agreement) - 1)].argmax())
    before, top, after = agreement[peak - 1 : peak + 2]
    bend = max(2 * top - before - after, 1e-12)
    axis = (peak + np.clip((after - before) / (2 * bend), -1, 1)) / 2
    error = np.sqrt(max(1 - top, 0) / bend / max(overlap[peak] * count / 4, 1) / 2)
    return Match(float(axis), float(error), float(top), float(rival))
