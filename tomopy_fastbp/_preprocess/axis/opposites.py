"""Pairs of profiles that mirror each other about the axis.

They are slopes along the detector, which a drifting beam does not change, and each frequency is
weighted by how well it is known.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from ..._base.types import Array, Float32, Float64
from .cleaning import noise_level

_SEAM_VIEWS = 20  # on each side
_MOST_PAIRS = 128
_BANDS = 64
_SPEEDS = 0.2, 0.25, 0.32, 0.4  # of a typical detail, in detector widths per radian
_MODEL_ERROR = 3e-3  # as a share of the power


def usual_step(angles: Float64) -> float:
    return float(np.median(np.diff(np.unique(angles.round(6)))))


def views_at(sinogram: Float32, angles: Float64, wanted: Float64) -> Float32:
    """Interpolated between the nearest of the sorted views, and the last one beyond them."""
    place = np.interp(wanted, angles, np.arange(len(angles)))
    below, share = place.astype(int), (place % 1).astype(np.float32)[:, None]
    above = np.minimum(below + 1, len(angles) - 1)
    return np.asarray(sinogram[below] * (1 - share) + sinogram[above] * share)


def slope_spectra(views: Array) -> Array:
    slopes = np.gradient(views.astype(float), axis=-1)
    slopes -= np.median(slopes, axis=-1, keepdims=True)
    return np.asarray(fft.rfft(slopes, 2 * fft.next_fast_len(views.shape[-1], real=True)))


class _Slopes:
    """The spectra of some views' slopes, and the power of signal and of noise in them."""

    def __init__(self, views: Float32, noise: float) -> None:
        self.columns, self.spectra = views.shape[1], slope_spectra(views)
        self.size = 2 * (self.spectra.shape[1] - 1)
        self.omega = 2 * np.pi * fft.rfftfreq(self.size)
        power = ndimage.gaussian_filter1d((np.abs(self.spectra) ** 2).mean(axis=0), 8)
        self.noise = self.columns * noise**2 * np.sin(self.omega) ** 2 + 1e-5 * power.max() + 1e-30
        self.signal = np.maximum(power - self.noise, 0.02 * self.noise)

    def profiles(self, spectra: Float64, variance: Float64) -> Float64:
        weight = np.sqrt(self.signal / (self.signal + variance) / variance)
        weight *= np.exp(-(self.omega**2) / 2)  # the finest details are aliased
        weight *= 1 - np.exp(-((self.omega * self.columns / 12) ** 2))  # the beam's own profile
        return np.asarray(fft.irfft(spectra * weight, self.size)[..., : self.columns])


def measured_pairs(sinogram: Float32, angles: Float64) -> Float64:
    """(2, pairs, columns), from views whose opposites were measured. There may be none."""
    opposite, step = angles + np.pi, usual_step(angles)
    above = np.searchsorted(angles, opposite).clip(1, len(angles) - 1)
    is_seen = (opposite <= angles[-1] + 1e-6) & (angles[above] - angles[above - 1] < 2.5 * step)
    ahead = np.flatnonzero(is_seen)[:: 1 + int(is_seen.sum()) // _MOST_PAIRS]
    if not len(ahead):
        return np.empty((2, 0, sinogram.shape[1]))
    views = np.vstack([sinogram[ahead], views_at(sinogram, angles, opposite[ahead])])
    slopes = _Slopes(views, noise_level(sinogram))
    profiles = slopes.profiles(slopes.spectra, slopes.noise + 0.1 * slopes.signal)
    return profiles.reshape(2, len(ahead), -1)


def _covariance(slopes: _Slopes, bands: NDArray[np.intp], place: Float64, speed: float) -> Float64:
    """Between views at these angles, for each band of frequency, as a share of the signal."""
    rate = np.hypot(slopes.omega[bands] * slopes.columns, 6)[:, None, None] * speed
    nugget = (slopes.noise / slopes.signal)[bands, None, None] + _MODEL_ERROR
    alike = np.exp(-0.5 * (rate * (place[:, None] - place)) ** 2)
    return np.asarray(alike + nugget * np.eye(len(place)))


def _likeliest_speed(slopes: _Slopes, place: Float64) -> float:
    """Judged on each side of the seam alone, which needs no axis."""
    bands = np.linspace(4, len(slopes.omega) // 3, _BANDS // 2).astype(int)
    spectra = (slopes.spectra[:, bands] / np.sqrt(slopes.signal[bands])).T[..., None]

    def surprise(speed: float) -> float:
        total = 0.0
        for side in np.split(np.arange(len(place)), 2):
            covariance, seen = _covariance(slopes, bands, place[side], speed), spectra[:, side]
            total += np.vdot(seen, np.linalg.solve(covariance, seen)).real
            total += np.linalg.slogdet(covariance)[1].sum()
        return total

    return min(_SPEEDS, key=surprise)


def seam_pair(sinogram: Float32, angles: Float64) -> tuple[Float64, Array]:
    """The first and the last views of a half turn, carried on to the same angle.

    They come as weighted profiles, (2, 1, columns), and as plain spectra.

    A detail that moves at speed v turns the phase of frequency w by w v per radian, which says how
    alike nearby views are. For each frequency, generalised least squares then gives the weights
    that measure a step at the seam, and are blind to steady motion across it.
    """
    seam, count = (angles[0] + angles[-1] - np.pi) / 2, min(_SEAM_VIEWS, len(angles) // 4)
    first = np.argsort(np.abs(angles - seam))[:count]
    last = np.argsort(np.abs(angles - np.pi - seam))[:count]
    place = np.r_[angles[first], angles[last] - np.pi] - seam
    slopes = _Slopes(sinogram[np.r_[first, last]], noise_level(sinogram))
    bands = np.unique(np.geomspace(1, len(slopes.omega), _BANDS).round().astype(int) - 1)
    omega = slopes.omega[bands]
    covariance = _covariance(slopes, bands, place, _likeliest_speed(slopes, place))
    model = np.c_[np.repeat([0.5, -0.5], count), np.ones(2 * count), place]
    solved = np.linalg.solve(covariance, np.tile(model, (len(bands), 1, 1)))
    errors = np.linalg.pinv(model.T @ solved)
    weights = [np.interp(slopes.omega, omega, w) for w in (solved @ errors)[:, :, 0].T]
    variance = np.interp(slopes.omega, omega, errors[:, 0, 0] * slopes.signal[bands])
    sides = (slopes.spectra * np.array(weights)).reshape(2, count, -1).sum(axis=1)
    sides[1] *= -1
    return slopes.profiles(sides, variance + _MODEL_ERROR * slopes.signal)[:, None], sides
