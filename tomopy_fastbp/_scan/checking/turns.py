"""Checks a scan's angles: whether they leave a wedge out, and whether the data bear them out."""

import numpy as np

from ..._base.types import Array, Float64
from ..._model.angles import is_full_turn
from ..findings import Findings
from ..reading.angles import half_turns_in, makes_several_turns
from .sampler import Sampler, binned, spread

_SMALLEST_WEDGE = np.radians(10)
_PAIRS = 24
_LEAST_CHANGE = 0.005  # between turns, as a share of what the views show


def wedge_warnings(theta: Float64) -> list[str]:
    directions = np.sort(theta % np.pi)
    gaps = np.diff(directions, append=directions[0] + np.pi)
    widest, others = gaps.max(), np.delete(gaps, gaps.argmax())
    usual = np.percentile(others[others > 1e-4], 90) if (others > 1e-4).any() else 0
    if widest < max(_SMALLEST_WEDGE, 3 * usual):
        return []
    start = np.degrees(directions[gaps.argmax()])
    return [
        f"the views miss a wedge of {np.degrees(widest):.0f} degrees of the half turn, from "
        f"{start:.0f} on, which streaks the slices; check --theta, or try --algorithm tv"
    ]


def _smoothed(views: Array) -> Array:
    coarse = binned(views, 128).astype(float)
    return np.asarray((coarse[:, :-2] + 2 * coarse[:, 1:-1] + coarse[:, 2:]) / 4)


def _likeness(ahead: Array, behind: Array) -> tuple[float, float]:
    """How well they agree, 1 at best: mirrored about the best axis, and as they are, there."""
    columns = ahead.shape[1]
    spectra = np.fft.rfft(ahead, 2 * columns) * np.fft.rfft(behind, 2 * columns)
    mirrored = np.fft.irfft(spectra.sum(axis=0))[:-1]  # at twice the axis's column
    energy, direct = (
        np.convolve(values.sum(axis=0), np.ones(columns))  # over the columns that have a mirror
        for values in ((ahead**2 + behind**2) / 2, ahead * behind)
    )
    telling = np.flatnonzero(energy > 0.02 * energy.max())
    best = telling[np.argmax(mirrored[telling] / energy[telling])]
    return float(mirrored[best] / energy[best]), float(direct[best] / energy[best])


def turn_warnings(sinogram: Array, theta: Float64) -> list[str]:
    """In a full turn, and only there, views half the scan apart are mirror images."""
    order = np.argsort(theta)
    angles, span = theta[order], np.ptp(theta)
    is_full, step = is_full_turn(theta), span / (len(theta) - 1)
    ends_meet = abs(span + step / 2 - (2 if is_full else 1) * np.pi) < 2 * step
    if min(sinogram.shape) < 32 or not ends_meet or np.diff(angles).max() > 0.2 * span:
        return []
    views = _smoothed(sinogram)[order]
    views -= views.mean(axis=0)  # stripes go, and only what moves is left
    views -= np.median(views, axis=1, keepdims=True)  # the beam's strength drifts
    neighbours = np.mean(np.diff(views, axis=0) ** 2, axis=1)
    if not np.mean(views**2) > 3 * np.median(neighbours) + 1e-10:
        return []
    first = np.linspace(0, np.searchsorted(angles, angles[0] + span / 2) - 1, _PAIRS).astype(int)
    second = np.abs(angles[:, None] - angles[first] - (span + step / 2) / 2).argmin(axis=0)
    mirrored, direct = _likeness(views[first], views[second])
    if not is_full and mirrored > 0.85 and 1 - mirrored < (1 - direct) / 3:
        return [
            "the angles span a half turn, but the data show a full turn: give --theta 0:360, "
            "or the scan's own angles"
        ]
    closing = np.mean((views[0] - views[-1]) ** 2)
    is_open = closing > 20 * np.median(neighbours[[0, 1, 2, -3, -2, -1]])
    if is_full and mirrored < 0.7 and is_open:
        return [
            "the angles span a full turn, but opposite views do not mirror each other: if this "
            "is a half turn, give --theta 0:180"
        ]
    return []


def compare_turns(sampler: Sampler, rows: list[int], findings: Findings) -> None:
    """Views of one direction are averaged, which is right only if the sample stayed the same."""
    angles = sampler.selection.angles[sampler.views]
    if not makes_several_turns(angles):
        return
    halves, count = round(half_turns_in(angles), 1), len(angles)
    step, views = halves * np.pi / count, np.arange(count)

    def blend(view: int) -> tuple[int, int, float] | None:
        """The last two views between which this one's direction lies, and the second's weight."""
        apart = (angles - angles[view] + np.pi) % (2 * np.pi) - np.pi
        near = views[(np.abs(apart) < 1.01 * step) & (views > view + count / halves / 2)]
        if not len(near):
            return None
        last = near[near > near[-1] - 3]
        first, second = (*sorted(last, key=lambda i: abs(apart[i])), last[0])[:2]
        span = apart[first] - apart[second]
        return first, second, apart[first] / span if abs(span) > step / 4 else 0

    starts = spread(range(int(count / halves) - 1), _PAIRS // 2)
    pairs = [
        (view, *found) for start in starts for view in (start, start + 1) if (found := blend(view))
    ]
    pairs = [pair for pair in pairs if sum(abs(other[0] - pair[0]) == 1 for other in pairs) == 1]
    fact = f"the scan makes {halves / 2:g} turns ({halves:g} half turns)"
    wanted = sorted({view for pair in pairs for view in pair[:3]})
    if len(pairs) < 4 or len(pairs) % 2:
        findings.note("several-turns", f"{fact}, which are averaged; --split keeps them apart")
        return
    values = binned(sampler.attenuation(spread(rows or sampler.rows, 16), wanted), 64)
    early, first, second = (
        values[np.searchsorted(wanted, at)] for at in list(zip(*pairs, strict=True))[:3]
    )
    weights = np.array([pair[3] for pair in pairs])[:, None, None]
    change = early - first - weights * (second - first)
    change -= np.median(change, axis=2, keepdims=True)  # the beam's strength drifts
    # Neighbouring views share a change of the sample, and do not share noise.
    shared = np.mean(change[::2] * change[1::2], axis=(0, 2))
    noise = np.mean((change[::2] - change[1::2]) ** 2, axis=(0, 2)) / 2
    is_clear = shared > 8 * noise / np.sqrt(change[::2, 0].size)
    if np.any(is_clear & (shared > _LEAST_CHANGE**2 * early.var(axis=(0, 2)))):
        findings.warn(
            "several-turns",
            f"{fact}, between which the sample changed, so their mean never existed: "
            "fastbp batch --split 180deg makes a volume of each half turn",
        )
    else:
        findings.note("several-turns", f"{fact} of a still sample, which are averaged")
