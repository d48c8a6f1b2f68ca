"""Fits one object to coarse sinograms with our own projector, and reads what is left over."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._base.types import Array, Float32, Float64
from .._preprocess.axis.cleaning import binned
from .._recon.radon import Radon

_MOST_COLUMNS, _MOST_VIEWS = 96, 400


def without_offsets(values: Array) -> Array:
    """A changing beam adds a number to each view, and a ring adds one to each column."""
    values = values - values.mean(axis=-1, keepdims=True)
    return np.asarray(values - values.mean(axis=-2, keepdims=True))


def air_levels(stack: Array, sides: tuple[int, ...] = (1, -1)) -> Array | None:
    """For each view of (..., views, columns), if the ends on these sides are flat and level."""
    width = max(1, stack.shape[-1] // 50)
    strips = np.array(
        [
            stack[..., ::side][..., k * width :][..., :width].mean(-1)
            for side in sides
            for k in (0, 1)
        ]
    )
    level = strips.mean(axis=0)
    height = np.mean(np.abs(stack.mean(axis=-1) - level))
    rough = ndimage.uniform_filter1d(strips - level, 5, axis=-1)
    flatness = np.percentile(np.abs(rough), 95)
    return level if flatness < 0.08 * height else None


@functools.lru_cache(4)
def _ramp(columns: int) -> Float32:
    cosines = fft.dct(np.eye(columns), norm="ortho")
    return np.asarray(cosines * np.r_[0, 3 : columns + 2] @ cosines.T, np.float32)


def ramp_weighted(values: Array) -> Array:
    """A ramp makes all frequencies converge alike. Its cosines have no step at the ends."""
    columns = values.shape[-1]
    return np.asarray(values.reshape(-1, columns) @ _ramp(columns)).reshape(values.shape)


def weighted(left: Array) -> Array:
    """Blind to rings, and through the ramp to each view's level."""
    return ramp_weighted(left - left.mean(axis=-2, keepdims=True))


class Fit:
    """The best images for a stack of (rows, views, columns), known by their projections."""

    def __init__(
        self, stack: Float32, theta: Float64, center: float, ncore: int | None = 1
    ) -> None:
        columns, scope = stack.shape[2], 1.5 if air_levels(stack) is None else 1.05
        radius = int(scope * max(center, columns - center)) + 1
        self.project = Radon(theta, columns, center, image_shape=2 * radius, ncore=ncore)
        self.support = np.hypot(*np.ogrid[-radius:radius, -radius:radius]) <= radius
        self.model = np.zeros_like(stack)

    def improve(
        self, stack: Float32, steps: int, weighted: Callable[[Array], Array] = weighted
    ) -> Float32:
        """By conjugate gradients on the misfit `left @ weighted(left)`. Returns what is left."""

        def dot(a: Array, b: Array) -> float:
            return float(np.einsum("ijk,ijk->ij", a, b).sum(dtype=float)) + 1e-30

        left, direction, size = weighted(stack - self.model), np.zeros(1, np.float32), 1.0
        for _ in range(steps):
            gradient = self.support * self.project.T(left)
            size, before = dot(gradient, gradient), size
            direction = gradient + np.float32(size / before) * direction
            seen = weighted(change := self.project(direction))
            self.model += (length := np.float32(size / dot(change, seen))) * change
            left -= length * seen
        return stack - self.model


def seen_part(shifts: Float64, theta: Float64, keeps_axis: bool = False) -> Float64:
    """Shifts in the angle's cosine and sine only move the object, and a constant is the axis."""
    basis = np.c_[np.ones(len(theta)), np.cos(theta), np.sin(theta)][:, int(keeps_axis) :]
    return np.asarray(shifts - basis @ np.linalg.lstsq(basis, shifts, rcond=None)[0])


def directions_in(theta: Float64) -> float:
    """To a half turn."""
    return len(np.unique(np.round(theta, 4))) * min(1, np.pi / (float(np.ptp(theta)) + 1e-9))


class Figures(NamedTuple):
    misfit: float  # what no object explains and neighbouring views share, over what they show
    motion: float  # the rms of the shifts on which both halves of the detector agree, in columns
    agreement: float  # the correlation of those halves' shifts
    slow_motion: float  # the part of the motion that neighbouring views share


def figures_of(sinogram: Float32, theta: Float64, axis: float) -> Figures | None:
    """None if the sinogram is too small to prove anything, or is blank."""
    order = np.argsort(theta, kind="stable")[:: math.ceil(len(theta) / _MOST_VIEWS)]
    theta, reach = theta[order], max(axis, sinogram.shape[1] - axis)
    # A fit proves something only where there are more views than its columns need.
    factor = math.ceil(2 * reach / min(_MOST_COLUMNS, directions_in(theta) / 1.5))
    if sinogram.shape[1] // factor < 12:
        return None
    data = ndimage.gaussian_filter1d(binned(sinogram[order], factor), 1, mode="nearest")
    if not (scale := np.ptp(data)) > 0:
        return None
    data /= scale
    fit = Fit(data[None], theta, (axis + 0.5) / factor - 0.5)
    fit.improve(data[None], 30)
    model = fit.model[0]
    left = without_offsets(data - model)
    slope = np.gradient(model + (data - model).mean(axis=0), axis=1)
    # The gradients leave out the smoothest errors, such as scatter and the beam's profile.
    left, slope = np.gradient(left, axis=1), np.gradient(slope, axis=1)
    weights = np.cumsum((slope**2).sum(axis=0)) + 1e-30

    def shifts(part: slice) -> Float64:
        power = (slope[:, part] ** 2).sum(axis=1)
        pulls = -(left * slope)[:, part].sum(axis=1)
        return seen_part(pulls / (np.maximum(power, np.median(power)) + 1e-30), theta)

    split = int(np.searchsorted(weights, weights[-1] / 2))
    one, other = shifts(slice(split)), shifts(slice(split, None))
    shared = max(float(np.mean(one * other)), 0)
    shown = np.gradient(without_offsets(data), axis=1).var() + 1e-9
    lasting = max(float(np.mean((left[1:] * left[:-1]).mean(axis=1)) / shown), 0)
    return Figures(
        math.sqrt(lasting),
        factor * math.sqrt(shared),
        shared / (float(np.mean(one**2 + other**2)) / 2 + 1e-30),
        factor * math.sqrt(max(float(np.mean(one[1:] * other[:-1])), 0)),
    )
