"""Measures the tilt of the rotation axis from a few views that face each other."""

import math
from collections.abc import Sequence

import numpy as np

from ..._base.types import Float32
from ..._preprocess.tilt.mirror import MIN_SIZE, Mirror, fit_mirror
from ..._preprocess.tilt.opposites import Opposites, opposites
from ..._preprocess.tilt.turning import MAX_DEGREES
from .sampler import Sampler

_PAIRS = 6
_MEASURED_PIXELS = 300_000
_CHECKED_PIXELS = 20_000
_LEAST_LIKENESS = 0.5
_WORST_ERROR = 0.5  # pixels of the axis, from the first row to the last
_STANDARD_ERRORS = 5


def measured_tilt(sampler: Sampler, sample_rows: Sequence[int]) -> float:
    """Degrees, positive when the axis column grows with the row."""
    try:
        rows = _rows_around(sampler, sample_rows)
        pairs = opposites(sampler.theta, _PAIRS)
        fit = _best_fit(_images(sampler, rows, pairs), _reach(pairs))
        if fit is None or fit.likeness < _LEAST_LIKENESS:
            raise ValueError("views that are half a turn apart do not mirror each other")
        error = _error(fit, pairs)
        if error * len(rows) > _WORST_ERROR:
            raise ValueError(
                f"the views give {math.degrees(fit.angle):.2f} degrees, "
                f"but only to within {_STANDARD_ERRORS * math.degrees(error):.2f}"
            )
        if abs(math.degrees(fit.angle)) > MAX_DEGREES:
            raise ValueError(f"it is over {MAX_DEGREES:g} degrees")
    except ValueError as cause:
        raise ValueError(
            f"the tilt of the axis cannot be measured: {cause}. Give it with --tilt DEGREES"
        ) from None
    return math.degrees(fit.angle)


def tilt_warning(sampler: Sampler, sample_rows: Sequence[int], given: float = 0) -> str | None:
    """Only if it is sure that the axis moves by over a pixel more than `given` degrees allow."""
    if not sampler.frames.selects_frames:  # a few views would cost the whole scan
        return None
    try:
        rows, pairs = _rows_around(sampler, sample_rows), opposites(sampler.theta, 1)
    except ValueError:
        return None
    fit = fit_mirror(_images(sampler, rows, pairs), _reach(pairs), _CHECKED_PIXELS, drifts=True)
    if fit is None or fit.likeness < _LEAST_LIKENESS:
        return None
    left = abs(fit.angle - math.radians(given))
    pixels = math.tan(left) * (len(sampler.rows) - 1)
    if pixels <= 1 or left <= _STANDARD_ERRORS * _error(fit, pairs) + abs(fit.angle) / 20:
        return None
    return (
        f"the rotation axis is tilted by about {math.degrees(fit.angle):.2f} degrees, so it "
        f"{'still ' * bool(given)}moves "
        f"by {pixels:.1f} pixels from the first row to the last, which blurs the slices. "
        "--tilt auto corrects it"
    )


def _reach(pairs: list[Opposites]) -> float:
    return max(pair.reach for pair in pairs)


def _error(fit: Mirror, pairs: list[Opposites]) -> float:
    """Blends follow the sample's motion to first order, which leaves the square of their reach."""
    return fit.error + _reach(pairs) ** 2


def _best_fit(images: Float32, reach: float) -> Mirror | None:
    """Allows for a vertical drift, unless the sample is too plain to tell that from a tilt."""
    free = fit_mirror(images, reach, _MEASURED_PIXELS, drifts=True)
    held = fit_mirror(images, reach, _MEASURED_PIXELS, drifts=False)
    if free is None or held is None:
        return free or held
    differ = abs(free.angle - held.angle) > 3 * free.error
    return free if differ or free.error < held.error else held


def _rows_around(sampler: Sampler, sample_rows: Sequence[int]) -> range:
    rows = sampler.rows
    if min(len(rows), sampler.frames.shape[2]) < MIN_SIZE:
        raise ValueError(f"it takes at least {MIN_SIZE} rows and columns")
    if not len(sample_rows):
        raise ValueError("no row shows a sample")
    margin = max(MIN_SIZE, len(rows) // 8)
    first, last = (min(max(row, rows[0]), rows[-1]) for row in (sample_rows[0], sample_rows[-1]))
    return range(max(rows.start, first - margin), min(rows.stop, last + 1 + margin))


def _images(sampler: Sampler, rows: range, pairs: list[Opposites]) -> Float32:
    """(front and back, pairs, rows, columns)."""
    images = np.zeros((2, len(pairs), len(rows), sampler.frames.shape[2]), np.float32)
    for i, pair in enumerate(pairs):
        views = sorted(pair.front | pair.back)
        values = sampler.images(rows, views)
        for side, blend in enumerate((pair.front, pair.back)):
            for view, weight in blend.items():
                images[side, i] += weight * values[views.index(view)]
    return images
