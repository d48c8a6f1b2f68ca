"""A scan's angles, from the user's word, the file's, or an assumption; and the turns they make."""

import itertools
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..._base import checks
from ..._base.types import Float64
from ..._model.angles import is_full_turn
from ..findings import Findings
from ..revisions import Rules
from ..settings import Settings
from .angle_lists import read_angle_list
from .angle_units import UNITS, in_radians, spans_a_turn, stated_unit
from .source import Source

_FLAG = "give --theta START:STOP (degrees, both ends included) or --theta FILE"
_LONGEST_STEP = np.radians(45)  # of a rotation that goes on
_FEWEST_IN_A_PASS = 8


def _given(theta: Any, in_a_step: int, count: int) -> tuple[Float64, str, str]:
    if not isinstance(theta, str):
        return theta, "radians", "theta"
    if (path := Path(theta)).exists():
        return (*read_angle_list(path, count), str(path))
    try:
        start, stop = map(float, theta.split(":"))
    except ValueError:
        raise ValueError(f"{theta} is neither a file nor a range of angles; {_FLAG}") from None
    return np.linspace(start, stop, in_a_step), "degrees", f"--theta {theta}"


def _symbol(angles: Float64, unit: str, origin: str, rules: Rules) -> str:
    """The unit's key in UNITS, or nothing if none is stated."""
    if not rules.knows_small_units:
        return next((known for known in ("deg", "rad") if unit.lower().startswith(known)), "")
    try:
        symbol = stated_unit(unit, origin)
    except ValueError as error:
        raise ValueError(f"{error}; {_FLAG}") from None
    if symbol != "grad":
        return symbol
    for symbol in ("deg", "gon"):
        if spans_a_turn(angles * UNITS[symbol].degrees):
            return symbol
    raise ValueError(f"the unit grad in {origin} may be degrees or gon; {_FLAG}")


def _for_every_step(angles: Float64, settings: Settings, count: int) -> Float64:
    """Of a series whose steps all have these angles. One of them begins at --start-proj."""
    return np.asarray(angles[(np.arange(count) - settings.start_proj) % len(angles)])


def wrong_count(origin: str, angles: int, count: int) -> ValueError:
    return ValueError(f"{origin} has {angles} angles for {count} projections; {_FLAG}")


def origin_of_angles(source: Source, settings: Settings) -> Literal["stated", "first", "assumed"]:
    """The scan's list may go on beyond its frames. Then its first angles are used."""
    stored = () if source.angles.values is None else source.angles.values
    if settings.theta is not None or 0 < len(stored) <= source.projections.shape[0]:
        return "stated"
    return "first" if len(stored) else "assumed"


def read_angles(source: Source, settings: Settings, rules: Rules, findings: Findings) -> Float64:
    """In radians, for all the source's projections."""
    count, stored, theta = source.projections.shape[0], source.angles, settings.theta
    in_a_step = settings.split if isinstance(settings.split, int) else count
    if theta is not None:
        angles, unit, origin = _given(theta, in_a_step, count)
    elif stored.fault:
        raise ValueError(f"{stored.fault}; {_FLAG}")
    elif stored.values is not None and len(stored.values):
        angles, unit, origin = stored.values, stored.unit, "the scan's list"
    else:
        assumed = "no angles found: assuming 0 to 180 degrees inclusive"
        findings.note("angles-assumed", f"{assumed}; otherwise {_FLAG}")
        angles, unit, origin = np.linspace(0, 180, in_a_step), "degrees", "--theta"
    if len(angles) == in_a_step < count:
        angles = _for_every_step(angles, settings, count)
    if source.gap and origin.startswith("--theta"):
        raise ValueError(f"{source.gap}; if that is meant, list the angles with --theta FILE")
    is_cut_short = origin_of_angles(source, settings) == "first" and not source.gap
    if len(angles) != count and not (is_cut_short and np.all(np.diff(angles[:3]))):
        raise wrong_count(origin, len(angles), count)
    if not np.isfinite(angles).all() or not (span := np.ptp(angles)):
        raise ValueError(f"the angles in {origin} are all equal or not finite; {_FLAG}")
    if not (unit := _symbol(angles, unit, origin, rules)):
        unit = "rad" if span <= 4 * np.pi + 0.01 else "deg"
        if unit == "rad" or theta is None or span > 721:
            fact = f"the angles have no unit and span {span:.4g}"
            findings.note("angles-read", f"{fact}: assuming {UNITS[unit].name}")
    angles, name = in_radians(angles, unit), UNITS[unit].name
    if np.ptp(angles) < checks.LEAST_SPAN:
        raise ValueError(f"the angles in {origin} span only {span:.3g} {name}; {_FLAG}")
    if np.ptp(angles) > 8 * np.pi and unit in ("rad", "turn"):
        raise ValueError(f"the angles in {origin} span {span:.4g} {name}, like degrees; {_FLAG}")
    return np.asarray(angles[:count])


def within_four_turns(theta: Float64) -> Float64:
    """As the algorithms take them, which mistake more for degrees."""
    return np.asarray(theta % (2 * np.pi) if np.ptp(theta) > 8 * np.pi else theta)


def passes_of(theta: Float64) -> list[range]:
    """The runs of views in which the sample turns one way. Angles in no order have none."""
    stored, steps = np.diff(theta), np.diff(np.unwrap(theta))
    usual = np.percentile(np.abs(steps), 80)
    if usual > _LONGEST_STEP:
        return []
    is_wrap = (np.abs(steps) > usual / 2) & (np.abs(steps) < _LONGEST_STEP)
    starts_again = (np.abs(stored) > _LONGEST_STEP) & (stored * np.median(steps) < 0) & ~is_wrap
    moving = np.flatnonzero(is_wrap)
    reverses = moving[:-1][np.diff(np.sign(steps[moving])) != 0] + 2
    edges = sorted({0, *(np.flatnonzero(starts_again) + 1), *reverses, len(theta)})
    runs = itertools.starmap(range, itertools.pairwise(edges))
    return [run for run in runs if len(run) >= _FEWEST_IN_A_PASS]


def half_turns_in(theta: Float64) -> float:
    passes = (np.unwrap(theta[run]) for run in passes_of(theta))
    turned = sum(np.ptp(angles) * (1 + 0.5 / len(angles)) for angles in passes)
    return float(max(turned, np.ptp(theta) * (not turned)) / np.pi)


def makes_several_turns(theta: Float64) -> bool:
    """Whether whole half turns are seen more than once from the same side."""
    halves = round(half_turns_in(theta), 1)
    return halves >= 3 or (halves >= 2 and len(passes_of(theta)) > 1)


def describe_angles(theta: Float64) -> str:
    passes, halves = passes_of(theta), round(half_turns_in(theta), 1)
    ends = np.unwrap(theta[passes[0]])[[0, -1]] if len(passes) == 1 else (theta.min(), theta.max())
    span = "{:.6g} to {:.6g} degrees".format(*np.degrees(ends))
    if makes_several_turns(theta):
        return f"{span}, {halves / 2:g} turns ({halves:g} half turns)"
    return span + (", a full turn" if is_full_turn(theta) else "")
