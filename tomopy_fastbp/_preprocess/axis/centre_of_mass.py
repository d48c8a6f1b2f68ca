"""The axis from the path of the centre of mass, which every view bears on."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._base.types import Float32, Float64
from .cleaning import binned

_MOST_VIEWS = 256
_MOST_COLUMNS = 512


class Estimate(NamedTuple):
    axis: float
    slack: float  # how far off it may be, in columns
    strays: bool = False  # the sample keeps its mass, but not its path


def by_centre_of_mass(sinogram: Float32, angles: Float64) -> Estimate | None:
    """The centre of mass follows a sinusoid about the axis. None if the sample leaves the view."""
    factor, every = -(-sinogram.shape[1] // _MOST_COLUMNS), 1 + len(angles) // _MOST_VIEWS
    views, angles = binned(sinogram[::every], factor).astype(float), angles[::every]
    t = np.arange(views.shape[1])
    left, right = views[:, :4].mean(axis=1)[:, None], views[:, -4:].mean(axis=1)[:, None]
    views -= (left + right) / 2
    smooth = ndimage.uniform_filter1d(views, 3)
    sample = ndimage.maximum_filter1d(smooth > 0.1 * smooth.max(axis=1).mean(), 9)
    if sample[:, [0, -1]].any() or not sample.any(axis=1).all():
        return None
    air = (~sample).sum(axis=0)
    profile = (views * ~sample).sum(axis=0) / air.clip(1)
    basis = np.vander(2 * t / len(t) - 1, 4)
    sinusoid = np.c_[np.ones(len(angles)), np.cos(angles), np.sin(angles)]
    axes = []
    for terms in (basis[:, 2:], basis):  # the beam's profile behind the sample is not known
        beam = np.linalg.lstsq(terms * air[:, None] ** 0.5, profile * air**0.5, rcond=None)[0]
        masses = (views - terms @ beam) * sample
        mass = masses.sum(axis=1)
        if mass.min() <= 0:
            return None
        centres = masses @ t / mass
        fit = np.linalg.lstsq(sinusoid, centres, rcond=None)[0]
        axes.append(fit[0])
    misfit = ndimage.uniform_filter1d(centres - sinusoid @ fit, 9).std()
    # Where the mass changes, as by beam hardening, its centre moves too.
    lost = ndimage.uniform_filter1d(mass, 9).std() / mass.mean() * sample.sum(axis=1).mean()
    slack = 5 * misfit + lost + abs(axes[1] - axes[0])
    strays = bool((misfit - 2 * lost) * factor > 1)
    return Estimate(float((axes[1] + 0.5) * factor - 0.5), float(slack * factor), strays)
