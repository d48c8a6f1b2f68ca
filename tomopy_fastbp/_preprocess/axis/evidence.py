"""The evidence for each axis of a half turn, which lies at its seam, as a log likelihood.

Each octave of detail is judged alone, by how well it really agrees. So an octave of noise, stripes
or fast details says little, and cannot outvote one that is clear.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..._base.types import Array, Float32, Float64
from .mirror import mirrored_sums
from .opposites import slope_spectra, usual_step, views_at

_SEAM_VIEWS, _LEARNED_VIEWS = 12, 128  # on each side
_FINEST, _COARSEST = 1.2, 8  # radians to a column, and to the detector
_FINEST_SHAPE = 60  # radians to the detector; what is finer and stands still may be stripes


def _octaves(columns: int, size: int) -> Iterator[tuple[float, Float64]]:
    """Each one's middle frequency, and its filter."""
    omega, middle = 2 * np.pi * fft.rfftfreq(size).clip(1e-9), _FINEST
    while middle * columns > _COARSEST:
        yield middle, np.exp(-2.5 * np.log(omega / middle) ** 2)
        middle /= 2


def _log_likelihood(pair: Float64, frequency: float, most: float) -> Float64:
    """Of two slopes that may be correlated up to `most`, against their being unrelated."""
    ones = np.ones((1, pair.shape[1]))
    overlap = mirrored_sums(ones, ones).clip(1e-9)
    energy = mirrored_sums((pair**2).sum(axis=0)[None], ones).clip(0) + 1e-30
    seen = -2 * mirrored_sums(pair[:1], pair[1:]) / (1.005 * energy + 0.01 * energy.max())
    # A few edges amid air are fewer samples than their width could hold.
    fourth = mirrored_sums((pair**4).sum(axis=0)[None], ones)
    filled = 1.5 * energy**2 / (overlap * fourth.clip(1e-6 * energy.max() ** 2 / pair.shape[1]))
    likeliest = seen.clip(0, most)
    each = likeliest * (seen - likeliest) / (1 - likeliest**2) - np.log(1 - likeliest**2) / 2
    return np.asarray(overlap * frequency / np.pi * filled.clip(0, 1) * each)


def _covariance(power: Float64, step: float, place: Float64) -> Float64:
    """Between views at these angles, from their power spectrum along the angle."""
    power = power + np.roll(power[::-1], 1)
    noise = min(np.percentile(power, 20), 0.9 * power.mean())
    lags, index = np.unique(np.abs(place[:, None] - place).round(6), return_inverse=True)
    turns = np.cos(lags[:, None] * 2 * np.pi * fft.fftfreq(len(power), step))
    moving = (turns @ (power - noise).clip(0))[index].reshape(len(place), -1) / (2 * len(power))
    return np.asarray(moving + (noise + 1e-3 * power.mean()) / 2 * np.eye(len(place)))


def _most_alike(covariance: Float64, sides: Array) -> Iterator[tuple[Array, float]]:
    """The two pairs of blends that agree most across the seam: its value, and its rate."""
    count = sides.shape[1]
    covariance = covariance + 1e-9 * covariance[0, 0] * np.eye(2 * count)
    blocks = covariance[:count, :count], covariance[count:, count:]
    first, last = (np.linalg.inv(np.linalg.cholesky(block)) for block in blocks)
    left, likeness, right = np.linalg.svd(first @ covariance[:count, count:] @ last.T)
    for i in range(2):
        yield np.array([left[:, i] @ first @ sides[0], right[i] @ last @ sides[1]]), likeness[i]


def seam_evidence(sinogram: Float32, angles: Float64, steady: Array) -> Float64:
    """For every half column. `steady` holds the spectra of the two ends, carried on steadily.

    They are also carried on as the scan's own views follow from one another, which suits a sample
    of any width.
    """
    columns, step, count = sinogram.shape[1], usual_step(angles), min(_SEAM_VIEWS, len(angles) // 4)
    sides = slope_spectra(np.array([sinogram[:count], sinogram[::-1][:count]]))
    place, size = np.r_[angles[:count], angles[::-1][:count] - np.pi], 2 * (sides.shape[2] - 1)
    reach = np.arange(int(min(_LEARNED_VIEWS, np.pi / step / 2))) * step
    ends = [views_at(sinogram, angles, at) for at in (angles[0] + reach, angles[-1] - reach)]
    some = fft.irfft(slope_spectra(sinogram[:: 1 + len(angles) // 128]), size)
    still = fft.rfft(np.median(some[:, :columns], axis=0), size)
    taper = np.sqrt(np.hanning(len(reach) + 2)[1:-1, None])
    moving = (slope_spectra(np.array(ends)) - still) * taper / np.linalg.norm(taper)
    power = (np.abs(fft.fft(moving, 2 * len(reach), axis=1)) ** 2).mean(axis=0) + 1e-30
    total = np.zeros(2 * columns - 1)
    for frequency, octave in _octaves(columns, size):
        profile = fft.irfft(still * octave, size)[:columns]
        # Stripes lie all over the detector, and the walls of a centred tube in a few places.
        usual = (np.median(np.abs(profile)) / 0.6745) ** 2 / (np.mean(profile**2) + 1e-30)
        stripes = min(1, 2 * usual) * (frequency * columns > _FINEST_SHAPE)
        covariance = _covariance(power @ octave**2, step, place)
        covariance += (1 - stripes) ** 2 * np.sum(np.abs(still * octave) ** 2)
        pairs = [(steady, 1.0), *_most_alike(covariance, sides - stripes * still)]
        for spectra, most in pairs:
            pair = fft.irfft(spectra * octave, size)[:, :columns]
            total += _log_likelihood(pair, frequency, most)
    return total
