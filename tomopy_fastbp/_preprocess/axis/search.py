"""The axis about which opposite views mirror each other, with any reason to doubt it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._base.types import Array, Float32, Float64
from .centre_of_mass import by_centre_of_mass
from .cleaning import binned, cleaned, noise_level
from .evidence import seam_evidence
from .mirror import best_mirror
from .opposites import measured_pairs, seam_pair, usual_step, views_at
from .vo_search import find_center_vo

_FEWEST_PAIRS = 16
_GOOD_AGREEMENT = 0.5
_LEAST_AGREEMENT = 0.2  # many pairs do not reach even this by chance
_CLOSE_RIVAL = 0.7
_LARGEST_ERROR = 0.4  # in columns, like the next three
_HARMLESS = 0.75
_MOST_SLACK = 1.25
_NEAR = 2
_GAP_ERROR = 0.02  # as a share of the arc that is missing between the last view and the first
_POOR, _RIVALLED = (
    "opposite views agree poorly about the best axis",
    "another axis fits almost as well",
)


class Search(NamedTuple):
    axis: float
    doubt: str | None = None
    rivals: tuple[float, ...] = ()  # other axes that are worth a look


def _unless_apart(found: Search, other: float, slack: float) -> Search:
    if (apart := abs(other - found.axis)) <= _HARMLESS + slack:
        return found
    doubt = found.doubt or f"two estimates of the axis differ by {apart:.1f} columns"
    return Search(found.axis, doubt, (other, *found.rivals))


def _near_the_edge(axis: float, columns: int) -> str | None:
    is_near = abs(axis - columns / 2) > 0.4 * columns
    return "the best axis lies near the edge of the detector" if is_near else None


def _from_pairs(pairs: Float64, allowed: Array) -> Search:
    # What stays still may be a stripe or a tube's wall, but is all that a cylinder shows.
    moving = pairs - pairs.mean(axis=1, keepdims=True)
    match, other = best_mirror(pairs, allowed), best_mirror(moving, allowed)
    is_real = moving.std() > 0.01 * pairs.std() and other.agreement > _LEAST_AGREEMENT
    if is_real and other.rival < max(match.rival, 0.5):
        pairs, match = moving, other
    doubt = None if is_real else _near_the_edge(match.axis, pairs.shape[2])
    if match.agreement < _LEAST_AGREEMENT or match.error > _LARGEST_ERROR:
        doubt = _POOR
    found = Search(match.axis, doubt or (_RIVALLED if match.rival > _CLOSE_RIVAL else None))
    for half in np.array_split(pairs, 2, axis=1):
        found = _unless_apart(found, best_mirror(half, allowed).axis, 0.25)
    return found


def _by_vo(sinogram: Float32, angles: Float64, near: float) -> float:
    """On the half turn's evenly spaced views, and at most 1024 columns about `near`."""
    count, start = min(len(angles), 600), max(0, round(near) - 512)
    wanted = np.linspace(angles[0], min(angles[-1], angles[0] + np.pi), count)
    views = views_at(sinogram, angles, wanted)[:, start : round(near) + 512]
    offset = near - start - views.shape[1] / 2
    return start + float(find_center_vo(views, smin=offset - 8, smax=offset + 8, ncore=1))


def _from_seam(sinogram: Float32, angles: Float64, raw: Float32, allowed: Array) -> Search:
    """`raw` is not cleaned, so that Vo's method shares none of our steps."""
    pair, steady = seam_pair(sinogram, angles)
    axes, columns = np.arange(len(allowed)) / 2, sinogram.shape[1]
    evidence = seam_evidence(sinogram, angles, steady) / 2  # it has seen the seam twice
    if allowed.all():  # people centre the axis for a half turn
        evidence -= 2 * (4 * axes / columns - 2) ** 2
    evidence[~allowed] = -np.inf
    chances = np.exp(evidence - evidence.max())
    peak = np.abs(axes - axes[evidence.argmax()]) < 3 * _NEAR
    axis = float(np.average(axes[peak], weights=chances[peak]))
    share = chances[np.abs(axes - axis) <= _NEAR].sum() / chances.sum()
    tops = np.flatnonzero((evidence == ndimage.maximum_filter1d(evidence, 9)) & allowed & ~peak)
    rivals = tuple(axes[tops[np.argsort(-evidence[tops])[:3]]].tolist())
    found = Search(axis, _near_the_edge(axis, columns) if allowed.all() else None, rivals)
    if share < 0.9:
        other = _by_vo(raw, angles, axis)
        found = _unless_apart(found, other, 1.5 * _NEAR)
        doubt = found.doubt or (_POOR if share < 0.5 else None)
        return Search((axis + other) / 2, doubt, found.rivals)
    match = best_mirror(pair, allowed & (np.abs(axes - axis) <= 1))  # it is finer, but more fragile
    if match.agreement < _GOOD_AGREEMENT or match.error > 2 * _LARGEST_ERROR:
        return found
    weight = 1 / (1 + (match.error / _LARGEST_ERROR) ** 2)
    found = _unless_apart(found, match.axis, 0.25)
    return found._replace(axis=axis + weight * (match.axis - axis))


def _search(raw: Float32, theta: Float64, allowed: Array) -> Search:
    sinogram, angles = cleaned(raw, theta)
    pairs = measured_pairs(sinogram, angles)
    is_half_turn = pairs.shape[1] < (_FEWEST_PAIRS if np.ptp(angles) < 1.5 * np.pi else 2)
    if is_half_turn:
        order = np.argsort(theta, kind="stable")
        uncleaned = raw[order] if len(angles) == len(theta) else sinogram
        found = _from_seam(sinogram, angles, uncleaned, allowed)
    else:
        found = _from_pairs(pairs, allowed)
    coarse = binned(sinogram, max(1, sinogram.shape[1] // 128))
    if (coarse - coarse.mean(axis=1, keepdims=True)).var() < 1.3 * noise_level(coarse) ** 2:
        return found._replace(doubt="the rows show little but noise")
    lost = max(0.0, np.pi - float(np.ptp(angles)) - usual_step(angles))  # missing end views
    error, mass = _GAP_ERROR * lost * sinogram.shape[1], by_centre_of_mass(sinogram, angles)
    if mass and mass.strays:
        return found._replace(doubt="the sample seems to have moved, or the angles are wrong")
    if mass is None or mass.slack > _MOST_SLACK:
        return found._replace(doubt=found.doubt or (_POOR if error > _LARGEST_ERROR else None))
    found = _unless_apart(found, mass.axis, mass.slack + error)
    if not is_half_turn:
        return found
    error = np.hypot(error, 0.1)  # lost end views weaken the seam, but hardly the centre of mass
    weight = error**2 / (error**2 + (0.1 + mass.slack) ** 2)
    return found._replace(axis=found.axis + weight * (mass.axis - found.axis))


def search_axis(
    sinogram: Float32, theta: Float64, within: tuple[float, float] = (-np.inf, np.inf)
) -> Search:
    """The axis's column, to a twentieth of a pixel."""
    directions = np.sort(theta % (2 * np.pi))
    gaps = np.diff(directions, append=directions[0] + 2 * np.pi)
    first, span = np.roll(directions, -1)[gaps.argmax()], 2 * np.pi - gaps.max()
    if span + 2 * span / len(theta) < np.radians(175):
        raise ValueError(
            f"the axis cannot be found from {np.degrees(span):.0f} degrees, less than a half turn: "
            "give --rotation-axis"
        )
    sinogram = np.nan_to_num(np.asarray(sinogram, np.float32), nan=0, posinf=0, neginf=0)
    if min(sinogram.shape) < 16 or not np.ptp(sinogram, axis=1).any():
        raise ValueError(
            "the rows are too small or too blank to show the axis: give --rotation-axis, "
            "or other rows with --start-row and --end-row"
        )
    axes = np.arange(2 * sinogram.shape[1] - 1) / 2
    if not (allowed := (axes > within[0] - 0.5) & (axes < within[1] + 0.5)).any():
        raise ValueError("the range of --rotation-axis holds none of the columns that are used")
    axis, doubt, rivals = _search(sinogram, (theta - first + 1e-6) % (2 * np.pi) - 1e-6, allowed)
    if np.pi - span > max(4.5 * span / len(theta), np.radians(0.5)):
        doubt = "the scan is short of a half turn, which biases the axis"
    if not within[0] < axis < within[1]:
        axis, doubt = np.clip(axis, *within), "the best axis lies at an end of the given range"
    advice = doubt and f"{doubt}; check it with `fastbp center --sweep`"
    return Search(round(axis * 20) / 20, advice, rivals)


def find_axis(sinogram: Float32, theta: Float64) -> tuple[float, str | None]:
    return search_axis(sinogram, theta)[:2]
