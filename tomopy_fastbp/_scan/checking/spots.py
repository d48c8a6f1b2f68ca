"""Finds zingers and gamma spots: pixels that are bright in one view, and in no neighbour."""

import numpy as np

from ..._base.types import Array
from ..findings import Findings

_SIGMAS = 6
_HARMFUL = 0.03  # of the slices' values


def _noise(values: Array) -> float:
    """Of a pixel, from differences that smooth shapes and stripes lack."""
    return float(np.median(np.abs(np.diff(np.diff(values, axis=0), axis=-1))) / (2 * 0.6745))


def _excess(values: Array) -> Array:
    """How far each pixel stands above the views before and after it, and the columns beside it."""
    middle = values[1:-1, :, 2:-2]
    around = values[:-2, :, 2:-2], values[2:, :, 2:-2], values[1:-1, :, :-4], values[1:-1, :, 4:]
    return np.asarray(middle - np.maximum.reduce(around))


def check_spots(attenuation: Array, views: int, beam: float | None, findings: Findings) -> None:
    """For a run of neighbouring views out of `views`. `beam` is the open one's counts, if known."""
    if len(attenuation) < 8 or attenuation.shape[2] < 16:
        return
    noise, transmission = _noise(attenuation), np.exp(-attenuation.clip(-20))
    limit = _SIGMAS * _noise(transmission)
    is_spot = _excess(transmission) > limit
    # Fine details that move fast stand out both ways.
    bright = np.mean((_excess(-attenuation) * is_spot) ** 2)
    dark = np.mean((_excess(attenuation) * (_excess(-transmission) > limit)) ** 2)
    spots, columns = bright - 3 * dark, attenuation.shape[2]
    in_slices = (
        np.sqrt(max(spots, 0) / views) * columns / (np.ptp(attenuation.mean(axis=(0, 1))) + 1e-9)
    )
    if spots > noise**2 / 2 and in_slices > _HARMFUL and is_spot.sum() >= 8:
        dif = max(limit, 0.02) * (beam or 1)
        step = f"remove_outlier:dif={float(f'{dif:.2g}'):g}" + ",on=counts" * bool(beam)
        fact = f"{is_spot.mean():.2%} of the pixels hold gamma spots or zingers"
        findings.warn("spots", f"{fact}, which streak the slices: give --prep {step}", prep=[step])
