"""Takes out of a sinogram what does not turn with the sample: bad views, zingers and stripes."""

import numpy as np
from scipy import ndimage

from ..._base.types import Float32, Float64

_LONGEST_FAULT = 0.15  # as a share of the views


def binned(sinogram: Float32, factor: int) -> Float32:
    """Column k of the result lies at (k + 0.5) * factor - 0.5."""
    columns = sinogram.shape[1] // factor
    parts = (sinogram[:, k : columns * factor : factor] for k in range(factor))
    return np.asarray(sum(parts) / factor, np.float32)


def noise_level(sinogram: Float32) -> float:
    """The standard deviation of a pixel, from differences that stripes and smooth shapes lack."""
    first = np.arange(0, len(sinogram) - 1, 1 + len(sinogram) // 64)
    rough = np.diff(sinogram[first + 1] - sinogram[first], 2, axis=1)
    return float(np.median(np.abs(rough)) / (0.6745 * np.sqrt(12)))


def _good_views(sinogram: Float32) -> list[int]:
    """A sample's mass changes smoothly. A short run of views that a jump sets apart is a fault."""
    coarse = binned(sinogram, max(1, sinogram.shape[1] // 64))
    contrast = np.abs(coarse - np.median(coarse, axis=1, keepdims=True)).mean(axis=1)
    marks = np.c_[coarse.mean(axis=1), contrast]
    steps = np.abs(np.diff(marks, axis=0))
    limit = np.maximum(8 * np.median(steps, axis=0), 0.25 * np.median(contrast))
    nearby = ndimage.median_filter(steps, (9, 1), mode="mirror")  # a plate comes edge-on gradually
    jumps = (steps > np.maximum(limit, 4 * nearby)).any(axis=1)
    runs = np.split(np.arange(len(marks)), np.flatnonzero(jumps) + 1)
    faintest = 0.2 * np.median(contrast)
    longest = max(runs, key=lambda run: len(run) * (contrast[run].mean() > faintest))
    good = set(longest)
    for run in runs:
        if len(run) > _LONGEST_FAULT * len(marks) and contrast[run].mean() > faintest:
            good.update(run)
    for direction in (1, -1):  # good views between two faults carry on from the last good view
        last = None
        for run in runs[::direction]:
            near, far = run[::direction][[0, -1]]
            if last is not None and (np.abs(marks[near] - marks[last]) <= 1.5 * limit).all():
                good.update(run)
            if near in good:
                last = far
    return sorted(good)


def _mend_columns(sinogram: Float32) -> None:
    """Fills in columns that stand far out from their neighbours, and levels the other stripes."""
    mean = sinogram.mean(axis=0)
    excess = np.abs(mean - ndimage.median_filter(mean, 9, mode="mirror"))
    some = sinogram[:: 1 + len(sinogram) // 64]
    change = some.std(axis=0)
    dead = change < 0.1 * ndimage.median_filter(change, 9, mode="mirror")
    usual = ndimage.median_filter(np.abs(np.gradient(mean)), 9, mode="mirror")
    dead |= excess > np.maximum(0.2 * np.ptp(np.percentile(mean, [3, 97])), 3 * usual)
    alive = np.flatnonzero(~dead)
    place = np.interp(np.flatnonzero(dead), alive, np.arange(len(alive)))
    left, right = alive[place.astype(int)], alive[np.ceil(place).astype(int)]
    sinogram[:, dead] = sinogram[:, left] * (1 - place % 1) + sinogram[:, right] * (place % 1)
    mean = sinogram.mean(axis=0)
    slope = ndimage.median_filter(np.diff(mean, prepend=mean[0]), 9, mode="mirror")
    level = mean - np.cumsum(ndimage.gaussian_filter1d(slope, 2))  # a slope hides stripes
    sinogram -= level - ndimage.median_filter(level, 5, mode="mirror")


def remove_zingers(sinogram: Float32) -> None:
    limit = 5 * noise_level(sinogram)
    padded = np.pad(sinogram, ((0, 0), (1, 1)), mode="reflect")
    floor = np.minimum(padded[:, :-2], padded[:, 2:])
    np.copyto(sinogram, floor, where=sinogram < floor - limit)


def mended(sinogram: Float32) -> Float32:
    """A copy without zingers, dead columns and narrow stripes."""
    sinogram = np.nan_to_num(sinogram.astype(np.float32), copy=False, posinf=0, neginf=0)
    _mend_columns(sinogram)
    remove_zingers(sinogram)
    return sinogram


def cleaned(sinogram: Float32, angles: Float64) -> tuple[Float32, Float64]:
    """The good views in order of angle, mended, and their angles."""
    order = np.argsort(angles, kind="stable")
    sinogram = sinogram[order]
    good = _good_views(sinogram)
    if len(good) > len(order) / 3:
        sinogram, order = sinogram[good], order[good]
    return mended(sinogram), angles[order]
