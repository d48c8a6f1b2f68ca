"""The second law: views change smoothly, and mirror each other after half a turn."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._base.types import Array, Float32, Float64, Indices
from ..._model.angles import is_full_turn
from ..._preprocess.axis.cleaning import noise_level
from ..findings import Findings
from ..reading.angles import passes_of
from .sampler import binned, spread

_BINS, _LEAST_VIEWS, _PAIRS = 96, 32, 24
_SMALLEST_WEDGE, _WIDEST_GAP, _HARMLESS_TURN = np.radians([10, 12, 4])
_SUDDEN = 8  # in squared change, over that of the steps beside it
_LIST_THEM = "list each frame's angle with --theta FILE"


def best_mirror(ahead: Array, behind: Array, least_overlap: float) -> tuple[float, float]:
    """For pairs of slopes: their squared difference about the best axis, and their power there."""
    columns = ahead.shape[1]
    spectra = np.fft.rfft(ahead, 2 * columns) * np.fft.rfft(behind, 2 * columns)
    shared = -2 * np.fft.irfft(spectra.sum(axis=0))[:-1]  # at twice the axis's column
    energy, overlap = (
        np.convolve(values, np.ones(columns))
        for values in ((ahead**2 + behind**2).sum(0), np.ones(columns))
    )
    telling = np.flatnonzero((energy >= 0.05 * energy.max()) & (overlap >= least_overlap * columns))
    best = telling[np.argmax(shared[telling] / (energy[telling] + 1e-30))]
    scale = len(ahead) * overlap[best]
    return float((energy - shared)[best] / scale), float(energy[best] / scale) + 1e-30


class Mirroring(NamedTuple):
    holds: bool
    is_proof: bool  # that the angles are right: many pairs mirror each other, and only mirror


class Outline:
    """The views' slopes on a coarse detector. They have little noise, and no beam's level."""

    def __init__(self, sinogram: Float32) -> None:
        coarse = binned(sinogram, _BINS).astype(float)
        self.factor = sinogram.shape[1] // coarse.shape[1]
        self.slopes = ndimage.gaussian_filter1d(coarse, 1.5, order=1, mode="nearest")
        self.moving = self.slopes - self.slopes.mean(axis=0)
        self.power = float(np.mean(self.slopes**2))
        is_large = len(coarse) >= _LEAST_VIEWS and coarse.shape[1] >= 32
        noise = 0.042 * noise_level(coarse) ** 2 if is_large else math.inf  # the filter's gain
        self.changes = bool(np.mean(self.moving**2) > 4 * noise + 1e-3 * self.power + 1e-20)

    def apart(self, some: Array | int, others: Array | int) -> Float64:
        return np.asarray(np.mean((self.slopes[some] - self.slopes[others]) ** 2, axis=-1))

    def in_order(self, theta: Float64) -> bool:
        """Whether views of nearly the same angle are alike."""
        views = self.moving[np.argsort(theta % (2 * np.pi), kind="stable")]
        shapes = np.cumsum(views, axis=1)  # they last longer where the views lie far apart
        for values in (views, shapes - shapes.mean(axis=1, keepdims=True)):
            if np.median(np.mean(np.diff(values, axis=0) ** 2, axis=1)) < 0.8 * np.mean(values**2):
                return True
        return not self.changes

    def mirroring(self, theta: Float64) -> Mirroring | None:
        """None if no views face each other, or they would mirror each other at any angle."""

        def nearest(wanted: Float64) -> tuple[Indices, Float64]:
            gaps = np.abs((theta - wanted[:, None] + np.pi) % (2 * np.pi) - np.pi)
            return gaps.argmin(axis=1), gaps.min(axis=1)

        order = np.argsort(np.unwrap(theta) if passes_of(theta) else theta)
        first = order[np.unique([0, *spread(range(len(theta)), 4 * _PAIRS)])]
        second, gaps = nearest(theta[first] + np.pi)
        if not self.changes or gaps.min() > _WIDEST_GAP:
            return None
        step = float(np.median(np.diff(np.unique(theta.round(5)))))
        first, second = (side[gaps <= gaps.min() + step / 2] for side in (first, second))
        turn = gaps.min() + max(_HARMLESS_TURN, 1.5 * step)
        allowed = max(
            self.apart(side, nearest(theta[side] + way * turn)[0]).mean()
            for side in (first, second)
            for way in (1, -1)
        )
        if not is_full_turn(theta):
            left, power = best_mirror(self.slopes[first], self.slopes[second], 0.3)
            return Mirroring(left < allowed + 0.1 * power, False)
        left, power = best_mirror(self.moving[first], self.moving[second], 0.05)  # without stripes
        unmirrored = self.apart(first, second).mean() / (2 * np.mean(self.moving[first] ** 2))
        whole, shown = best_mirror(self.slopes[first], self.slopes[second], 0.05)
        closes = self.apart(order[0], order[-1]) < 2 * allowed + 0.02 * power
        is_proof = left / power < min(0.15, unmirrored / 3) and whole < 0.4 * shown and closes
        return Mirroring(left < allowed + 0.3 * power, bool(is_proof))

    def steps_to_close(self) -> float:
        """From the last view of a full turn on to the first."""
        lag = max(1, len(self.slopes) // 200)
        speed = (self.slopes[lag] - self.slopes[0] + self.slopes[-1] - self.slopes[-1 - lag]) / 2
        return float(lag * (self.slopes[0] - self.slopes[-1]) @ speed / (speed @ speed + 1e-30))

    def sudden_steps(self, theta: Float64) -> list[tuple[int, int]]:
        """Neighbours between which the views change for good, far more than their angles do."""
        order = np.arange(len(theta)) if passes_of(theta) else np.argsort(theta % (2 * np.pi))
        turns = np.abs(np.diff(np.unwrap(theta[order])))
        steps, found = self.apart(order[1:], order[:-1]), []
        usual = ndimage.median_filter(steps, 11, mode="mirror")
        is_even = turns <= 1.5 * np.median(turns)
        large = is_even & (steps > _SUDDEN * usual + 0.02 * self.power) & self.changes
        for i in np.flatnonzero(large):
            before, after = order[max(i - 2, 0) : i + 1], order[i + 1 : i + 4]
            beside = steps[max(i - 3, 0) : i], steps[i + 1 : i + 4]
            # A plate that comes edge-on changes fast too, but it speeds up, and it changes back.
            is_abrupt = any(len(side) == 3 and _SUDDEN * side.max() < steps[i] for side in beside)
            across = np.r_[self.apart(before, after[0]), self.apart(before[-1], after)]
            change = (self.slopes[after[0]] - self.slopes[before[-1]]) ** 2
            is_inside = change[8:-8].sum() > change.sum() / 2  # or a shell grazes the view's edge
            if is_abrupt and is_inside and across.min() > steps[i] / 2:
                found.append((int(order[i]), int(order[i + 1])))
        return found

    def shift_between(self, one: int, other: int) -> float | None:
        """In columns, if that is all that sets them apart."""
        columns, tried = np.arange(self.slopes.shape[1]), np.arange(-12, 12, 0.1)
        moved = np.array([np.interp(columns - s, columns, self.slopes[one]) for s in tried])
        left = np.mean((moved - self.slopes[other]) ** 2, axis=1)
        is_all = left.min() < self.apart(one, other) / 4
        return float(tried[left.argmin()] * self.factor) if is_all else None


def _tell_of_step(
    outline: Outline, pair: tuple[int, int], numbers: Indices, findings: Findings
) -> None:
    (before, after), count = pair, len(numbers)
    fact = f"the views jump between projections {numbers[before]} and {numbers[after]}"
    likeness = outline.apart(np.arange(before), after)
    repeats = before > 2 and likeness.min() < outline.apart(before, after) / _SUDDEN
    if repeats and count - after <= max(3, count // 20):
        findings.warn(
            "angles-doubtful",
            f"{fact}, and the last frames return to earlier angles: {_LIST_THEM}, or leave out "
            f"those from {numbers[after]} on",
        )
    elif repeats:
        again = f"where the scan repeats itself from projection {numbers[likeness.argmin()]} on"
        findings.warn("angles-doubtful", f"{fact}, {again}: {_LIST_THEM}")
    elif min(after, count - after) <= 2:  # a plate may be edge-on there, and it harms little
        return
    elif shift := outline.shift_between(before, after):
        findings.warn(
            "sample-moved",
            f"{fact}, as if the sample had moved by {abs(shift):.1f} columns: give --align auto, "
            f"or if frames were lost there, {_LIST_THEM}",
            align="auto",
        )
    else:
        cause = "so frames were lost, the angles are wrong, or the sample changed"
        findings.warn("angles-doubtful", f"{fact}, {cause}: {_LIST_THEM}")


def check_continuity(
    outline: Outline, theta: Float64, numbers: Indices, is_stated: bool, findings: Findings
) -> None:
    if not outline.in_order(theta):
        cause = "so the angles are wrong, or the frames are in another order, as in a golden scan"
        findings.warn("angles-doubtful", f"neighbouring views are not alike, {cause}: {_LIST_THEM}")
    elif steps := outline.sudden_steps(theta):
        _tell_of_step(outline, steps[0], numbers, findings)
    elif abs(np.ptp(theta) - np.pi) < 0.1 and _is_proof(outline.mirroring(2 * theta)):
        findings.warn(
            "angles-doubtful",
            "the angles span a half turn, but the data show a full turn: give --theta 0:360, "
            "or the scan's own angles",
        )
    elif (mirroring := outline.mirroring(theta)) and not mirroring.holds:
        fact = "views that should be half a turn apart do not mirror each other"
        if not is_stated:
            advice = "so the assumed angles are wrong: give --theta START:STOP or --theta FILE"
        elif is_full_turn(theta) and abs(outline.steps_to_close()) > 5 and _is_half(outline, theta):
            advice = "though the first and the last do: if this is a half turn, give --theta 0:180"
        else:
            advice = "so the angles are wrong, or the sample changed or absorbs its own signal"
        findings.warn("angles-doubtful", f"{fact}, {advice}")


def _is_proof(mirroring: Mirroring | None) -> bool:
    return bool(mirroring and mirroring.is_proof)


def _is_half(outline: Outline, theta: Float64) -> bool:
    return bool((mirroring := outline.mirroring(np.unwrap(theta) / 2)) and mirroring.holds)


def check_wedge(theta: Float64, findings: Findings) -> None:
    directions = np.sort(theta % np.pi)
    gaps = np.diff(directions, append=directions[0] + np.pi)
    widest, others = gaps.max(), np.delete(gaps, gaps.argmax())
    usual = np.percentile(others[others > 1e-4], 90) if (others > 1e-4).any() else 0
    if widest >= max(_SMALLEST_WEDGE, 3 * usual):
        findings.warn(
            "wedge-missing",
            f"the views miss a wedge of {np.degrees(widest):.0f} degrees of the half turn, from "
            f"{np.degrees(directions[gaps.argmax()]):.0f} on, which streaks the slices; check "
            "--theta, or try --algorithm tv",
        )
