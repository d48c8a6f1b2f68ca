"""How far the sample rose or sank in each view. Turning it changes no row's sum."""

import numpy as np
from scipy import ndimage

from .._base.types import Array, Float64
from .fit import air_levels


def row_sums(views: Array) -> tuple[Float64, bool]:
    """The mean of each row of (views, rows, columns), less its air; and whether there is air."""
    air = air_levels(views.swapaxes(0, 1))
    means = views.mean(axis=2, dtype=float)
    return (means, False) if air is None else (means - air.T, True)


def _misfits(profiles: Float64, usual: Float64, shift: int, degree: int) -> Float64:
    rows = np.arange(max(shift, 0), len(usual) + min(shift, 0))
    left = (profiles[:, rows] - usual[rows - shift]).T
    trend = np.linalg.qr(np.vander(rows / len(usual), degree + 1))[0]
    return np.asarray(((left - trend @ (trend.T @ left)) ** 2).mean(axis=0))


def heights(sums: Float64, has_air: bool, reach: int = 0) -> tuple[Float64, float]:
    """Each view's shift in rows, and the share of the sums' changes that this explains.

    Without air to tell, a slope from top to bottom may be the beam's, and does not count.
    """
    profiles = ndimage.gaussian_filter1d(sums, 1, mode="nearest")
    reach = reach or sums.shape[1] // 4
    views, degree, tried = np.arange(len(sums)), int(not has_air), np.arange(-reach, reach + 1)
    before = _misfits(profiles, np.median(profiles, axis=0), 0, degree).mean()
    usual = profiles[len(sums) // 2]
    for _ in range(2):
        misfits = np.array([_misfits(profiles, usual, shift, degree) for shift in tried])
        best = misfits[1:-1].argmin(axis=0) + 1
        low, least, high = (misfits[best + step, views] for step in (-1, 0, 1))
        fraction = np.clip((low - high) / (2 * (low - 2 * least + high) + 1e-30), -1, 1)
        shifts = tried[best] + fraction
        shifts -= np.median(shifts)
        back = np.array(
            [ndimage.shift(p, -s, mode="nearest") for p, s in zip(profiles, shifts, strict=True)]
        )
        usual = np.median(back - back.mean(axis=1, keepdims=True), axis=0)
    after = np.mean(np.maximum(least - (low - high) * fraction / 4, 0))
    is_real = before > 1e-8 * np.mean(profiles**2) + 1e-20
    return shifts - shifts.mean(), float(1 - after / before) if is_real else 0.0
