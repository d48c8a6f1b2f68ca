"""The filter 1 / (1 + a(u) + b(v)) on the frequencies of a shorter transform.

It is a sum of some tens of products exp(-t a(u)) exp(-t b(v)). Each factor is shortened on its own
axis, so the filter is never made at its full size.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import fft

from ..._base.types import Float32, Float64, Indices
from ..._simd.cells import LANES
from ..._simd.fft import fast_length

_LOG_STEP = 0.5  # of the trapezoid rule in log t; its relative error is 5e-8
_NEGLECTED = 1e-8


class Axis(NamedTuple):
    """How one axis of a projection is continued and filtered."""

    decay: float  # the kernel's decay length, in pixels
    reach: int  # pixels on each side that matter
    period: int  # the number of frequencies on which the filter is defined
    tomopy_pad: int | None = None  # None is the textbook's filter, with endless edges

    def length(self, wanted: int, multiple: int) -> int:
        """Of the transform."""
        length = fast_length(wanted + 2 * min(self.reach, self.period // 2), multiple)
        is_periodic = self.tomopy_pad is not None
        if is_periodic and fast_length(self.period, multiple) == self.period:
            return min(length, self.period)
        return length

    def origins(self, size: int, wanted: range, length: int) -> Indices:
        """The pixel at each place of the transform. The wanted ones come first."""
        places = np.arange(length)
        places[(length + len(wanted) + 1) // 2 :] -= length
        places += wanted.start
        if self.tomopy_pad is not None:
            places = (places + self.tomopy_pad) % self.period - self.tomopy_pad
        return np.clip(places, 0, size - 1).astype(np.uint32)

    def penalties(self) -> Float64:
        """(2 pi decay f)^2, in the order of an FFT."""
        if self.tomopy_pad is None or self.period == 1:
            cycles = fft.fftfreq(self.period)
        else:  # off zero by half a bin, or by a whole one if the period is odd
            cycles = fft.fftshift(np.linspace(-0.5, 0.5, self.period))
        return np.array((2 * math.pi * self.decay * cycles) ** 2)

    def shortened(self, gains: Float64, length: int) -> Float64:
        """The gains on `length` frequencies of the same kernel, cut off where it has to be."""
        if length == self.period and self.tomopy_pad is not None:
            return gains
        most = min(length, self.period) // 2 if self.tomopy_pad is not None else self.reach
        lags = np.arange(-most, most + 1)
        taps = fft.ifft(gains)[lags]
        if 2 * most + 1 != self.period:  # the ends coincide, or they close an alternating tail
            taps[[0, -1]] /= 2
        if self.tomopy_pad is None:
            taps[most] += gains[0] - taps.sum()  # so that a constant stays as it is
        kernel = np.zeros(length, complex)
        np.add.at(kernel, lags, taps)
        return np.array(fft.fft(kernel).real)


def strips_of(width: int) -> int:
    """The groups of LANES bins that a real transform of this length fills."""
    return width // 2 // LANES + 1


@np.errstate(under="ignore")  # its tails vanish, whatever the caller's np.seterr
def strip_response(down: Axis, across: Axis, height: int, width: int) -> Float32:
    """As `filter_columns` takes it, with a peak of 1 before the transforms' scale is put in."""
    a, b = down.penalties(), across.penalties()
    least = 1 + a.min() + b.min()
    a, b = (a - a.min()) / least, (b - b.min()) / least
    first, last = math.log(_NEGLECTED / (1 + a.max() + b.max())), math.log(-math.log(_NEGLECTED))
    times = np.exp(np.arange(first, last + _LOG_STEP, _LOG_STEP))
    weights = _LOG_STEP * times * np.exp(-times) / (4 * height * width)
    u = np.array([down.shortened(np.exp(-t * a), height) for t in times]) * weights[:, None]
    v = np.array([across.shortened(np.exp(-t * b), width) for t in times])

    # A real result sees the mean of the gains at (k, l) and (-k, -l). Row k holds frequency -k.
    bins = np.arange(strips_of(width) * LANES)
    u = np.concatenate([u[:, -np.arange(height)], u]).T
    v = np.concatenate([v[:, bins], v[:, -bins]])
    response = np.empty((strips_of(width), height // 2, LANES, 2), np.float32)
    for strip, gains in zip(response, np.split(v, len(response), axis=1), strict=True):
        strip[:] = (u @ gains).reshape(-1, 2, LANES).swapaxes(1, 2)
    return response
