"""Settles a scan's angles, from the user's word, the file's, or an assumption."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...._base import checks
from ...._base.types import Float64
from ..contents import Contents, Findings
from .lists import read_angle_list
from .units import UNITS, in_radians, spans_a_turn, stated_unit

_FLAG = "give --theta START:STOP (degrees, both ends included) or --theta FILE"


def _given(theta: Any, count: int) -> tuple[Float64, str, str]:
    if not isinstance(theta, str | os.PathLike):
        return checks.finite_array(theta, "theta").ravel(), "radians", "theta"
    path = Path(theta)
    if path.exists():
        return (*read_angle_list(path, count), str(path))
    try:
        start, stop = map(float, str(theta).split(":"))
    except ValueError:
        raise ValueError(f"{theta} is neither a file nor a range of angles; {_FLAG}") from None
    return np.linspace(start, stop, count), "degrees", f"--theta {theta}"


def settle_angles(contents: Contents, theta: Any, findings: Findings) -> Float64:
    """In radians."""
    count, notes, stored = contents.projections.shape[0], findings.notes, contents.angles
    if theta is not None:
        angles, unit, origin = _given(theta, count)
    elif stored.fault:
        raise ValueError(f"{stored.fault}; {_FLAG}")
    elif stored.values is not None and len(stored.values):
        angles, unit, origin = stored.values, stored.unit, "the scan's list"
    else:
        notes.append(f"no angles found: assuming 0 to 180 degrees inclusive; otherwise {_FLAG}")
        angles, unit, origin = np.linspace(0, 180, count), "degrees", "--theta"
    if contents.gap and origin.startswith("--theta"):
        raise ValueError(f"{contents.gap}; if that is meant, list the angles with --theta FILE")
    if len(angles) != count:
        raise ValueError(f"{origin} has {len(angles)} angles for {count} projections; {_FLAG}")
    if not np.isfinite(angles).all() or not np.ptp(angles):
        raise ValueError(f"the angles in {origin} are all equal or not finite; {_FLAG}")

    try:
        unit, span = stated_unit(unit, origin), np.ptp(angles)
    except ValueError as error:
        raise ValueError(f"{error}; {_FLAG}") from None
    if unit == "grad":
        fitting = [each for each in ("deg", "gon") if spans_a_turn(angles * UNITS[each].degrees)]
        if not fitting:
            raise ValueError(f"the unit grad in {origin} may be degrees or gon; {_FLAG}")
        unit = fitting[0]
    if not unit:
        unit = "rad" if span <= 4 * np.pi + 0.01 else "deg"
        if unit == "rad" or theta is None or span > 721:
            notes.append(
                f"the angles have no unit and span {span:.4g}: assuming {UNITS[unit].name}"
            )
    angles, name = in_radians(angles, unit), UNITS[unit].name
    if np.ptp(angles) < checks.LEAST_SPAN:
        raise ValueError(f"the angles in {origin} span only {span:.3g} {name}; {_FLAG}")
    if np.ptp(angles) > 8 * np.pi and unit in ("rad", "turn"):
        raise ValueError(f"the angles in {origin} span {span:.4g} {name}, like degrees; {_FLAG}")
    return np.asarray(angles % (2 * np.pi) if np.ptp(angles) > 8 * np.pi else angles)
