"""The third law: one object explains all the views."""

import math

from ..._alignment.fit import Figures, air_levels, figures_of
from ..._alignment.heights import heights, row_sums
from ..._base.types import Array, Float32, Float64
from ..findings import Findings
from .sampler import binned

HARMFUL_MOTION = 0.55  # pixels rms
_MOST_MISFIT = 0.3
_ADVICE = "which blurs the slices: give --align auto"


def vertical_motion(views: Array) -> float:
    """The rms in rows, if that is what changes the rows' sums."""
    if min(views.shape) < 10:
        return 0.0
    shifts, share = heights(*row_sums(views))
    return float(shifts.std()) if share > 0.7 else 0.0


def check_height(motion: float, findings: Findings) -> None:
    if motion > HARMFUL_MOTION:
        fact = f"the sample moved up or down by {motion:.1f} rows rms"
        findings.warn("sample-moved", f"{fact}, {_ADVICE}", align="auto")


def check_fit(
    sinogram: Float32, theta: Float64, center: float, factor: float, findings: Findings
) -> Figures | None:
    """Each of the sinogram's columns is `factor` of the volume's."""
    if (found := figures_of(sinogram, theta, center)) is None:
        return None
    width, motion = factor * sinogram.shape[1], factor * found.motion
    is_sure = found.agreement > max(0.28, 4 / math.sqrt(len(theta)))
    # Another object explains most of a slow motion, so a little of it means much more.
    is_slow = found.agreement > 0.7 and factor * found.slow_motion > max(0.25, width / 2500)
    is_whole = air_levels(binned(sinogram, 96)) is not None  # a wider sample may exceed the fit
    if is_whole and found.misfit > _MOST_MISFIT and found.agreement < 0.5:
        findings.warn(
            "views-inconsistent",
            f"no one object explains all the views (misfit {found.misfit:.2f}), so the angles or "
            "the axis are wrong, or the sample changed: look at a slice with `fastbp view`",
        )
    elif is_slow or (is_sure and motion > HARMFUL_MOTION):
        fact = f"the sample moved sideways by at least {motion:.1f} columns rms"
        findings.warn("sample-moved", f"{fact}, {_ADVICE}", align="auto")
    return found._replace(motion=motion if is_sure or is_slow else 0.0)
