"""The first law: air is 0, and a row of a sample in view sums to the same at every angle."""

import numpy as np
from scipy import ndimage

from ..._alignment.fit import air_levels
from ..._base.types import Array, Float32, Float64
from ..._preprocess.axis.opposites import views_at
from ..findings import Findings
from .continuity import best_mirror
from .sampler import binned

_OPAQUE = 3  # in attenuation
_HARMFUL_AIR = 0.04  # of the sample's mean attenuation


def _variance(values: Array, axis: int) -> float:
    return float(values.var(axis=axis).mean())


def _is_on_its_side(views: Array) -> bool:
    """Then it is each column that keeps its sum."""
    views = views - views.mean(axis=(1, 2), keepdims=True)
    of_rows, of_columns = _variance(views.mean(axis=2), 0), _variance(views.mean(axis=1), 0)
    noise = _variance(np.diff(views, 2, axis=2), 0) / 6
    is_turning = _variance(views, 0) - of_rows > max(0.1 * of_rows, 2 * noise)  # unlike stripes
    return is_turning and of_columns < 0.1 * of_rows and of_rows > 1e-3 * views.var()


def _are_sinograms(views: Array) -> bool:
    """Then the rows of each frame keep their sum, and the last mirrors or repeats the first."""
    views = views[np.argsort(views.var(axis=(1, 2)))[len(views) // 2 :]]
    sums, noise = views.mean(axis=2), _variance(np.diff(views, 2, axis=2), 1) / 6
    turning = _variance(views, 1)
    if turning < 5 * noise + 1e-12 or _variance(sums, 1) > 0.01 * turning:
        return False
    if _variance(sums, 0) < 5 * _variance(sums, 1) and _variance(views, 0) > 0.2 * turning:
        return False  # a rod that leans
    first, middle, last = np.gradient(views[:, [0, views.shape[1] // 2, -1]], axis=2).swapaxes(0, 1)
    closing = min(best_mirror(first, last, 0.5)[0], float(np.mean((first - last) ** 2)))
    return closing < 0.5 * float(np.mean((first - middle) ** 2))


def check_layout(views: Array, findings: Findings) -> None:
    """`views` are a few, with rows from the whole height."""
    if min(views.shape[1:]) < 16 or len(views) < 5:
        return
    if _are_sinograms(views := binned(views, 48)):
        fact = "each frame looks like a sinogram, and not like a projection"
        findings.warn("layout-doubtful", f"{fact}: if so, give --sinograms", sinograms=True)
    elif _is_on_its_side(views):
        findings.warn(
            "layout-doubtful",
            "the sample seems to turn about a horizontal axis, as for a camera on its side: "
            "give --rotate-frames 90 or 270",
        )


def check_logarithm(sinogram: Float32, findings: Findings) -> None:
    """For values without flats. If they were line integrals, it is they whose sums stay."""
    values = binned(np.exp(-sinogram.clip(-20)), 48)
    if (air := air_levels(values)) is None or np.median(air) > 0.5 * np.median(values):
        return
    logs = binned(sinogram, 48)
    masses = values.mean(axis=1) - air, logs.mean(axis=1) - logs[:, [0, -1]].mean(axis=1)
    as_given, as_logged = (mass.std() / (abs(mass.mean()) + 1e-30) for mass in masses)
    if as_given < max(as_logged, 0.02):
        findings.warn(
            "layout-doubtful",
            "the air is darker than the sample, so these seem to be line integrals, which need no "
            "second logarithm: give --no-log",
            log=False,
        )


def check_edges(sinogram: Float32, first_column: int, findings: Findings) -> None:
    """For values without flats, which would have shown the slits."""
    is_lit, width = np.percentile(sinogram, 10, axis=0) < _OPAQUE, sinogram.shape[1]
    start, stop = int(is_lit.argmax()), width - int(is_lit[::-1].argmax())
    if stop - start < width - 2:
        start, stop = (
            first_column + end for end in (start + 2 * (start > 0), stop - 2 * (stop < width))
        )
        findings.warn(
            "columns-unlit",
            "the columns at the edge are dark in every view: if they are behind slits, give "
            f"--start-column {start} --end-column {stop}",
            start_column=start,
            end_column=stop,
        )


def check_air(sinogram: Float32, sides: tuple[int, ...], findings: Findings) -> None:
    """For a method to which it matters. The others continue each view's edge, and so ignore it."""
    if (air := air_levels(coarse := binned(sinogram, 96), sides)) is None:
        return
    mass, air = float(np.mean(coarse - air[:, None])), ndimage.median_filter(air, 3)
    level, swing = float(np.mean(air)), float(np.std(air))
    if np.hypot(level, swing) < _HARMFUL_AIR * mass:
        return
    fact = f"the beam's intensity varies by {swing:.0%} from view to view"
    if abs(level) > swing:
        fact = f"the air has {np.exp(-level):.2f} times the intensity of the flats"
    findings.warn(
        "beam-changed",
        f"{fact}, which falsifies the values of this method: give --prep "
        + ("normalize_bg" if len(sides) > 1 else "normalize_roi:roi=(TOP,LEFT,BOTTOM,RIGHT)"),
        **({"prep": ["normalize_bg"]} if len(sides) > 1 else {}),
    )


def overlap_offsets(sinogram: Float32, theta: Float64, center: float) -> Float64 | None:
    """What to take from each view of a full turn so that it matches its opposite, if that helps."""
    reach = int(min(center, sinogram.shape[1] - 1 - center))
    if reach < 4:
        return None
    columns = center + np.linspace(-reach, reach, reach // 4 * 8)
    left, share = np.minimum(columns.astype(int), sinogram.shape[1] - 2), columns % 1
    overlap = sinogram[:, left] * (1 - share) + sinogram[:, left + 1] * share
    order = np.argsort(angles := theta % (2 * np.pi))
    round_trip = np.r_[angles[order] - 2 * np.pi, angles[order], angles[order] + 2 * np.pi]
    overlap = binned(overlap, 8)
    opposite = views_at(np.tile(overlap[order], (3, 1)), round_trip, angles + np.pi)
    differences = overlap - opposite[:, ::-1]
    offsets = differences.mean(axis=1)
    rest = differences - offsets[:, None]
    is_clear = offsets.var() > 2 * rest.var(axis=0).mean()  # a wrong axis or motion is uneven
    return offsets / 2 if is_clear and offsets.std() > 2e-3 else None
