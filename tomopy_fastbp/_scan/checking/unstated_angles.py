"""Chooses, among the angles that a scan may have, those that its views bear out."""

import numpy as np

from ..._base.types import Float64, Indices
from ..findings import Findings
from ..reading.angles import wrong_count
from ..reading.selection import Selection
from .continuity import Outline


def _support(outline: Outline, theta: Float64) -> int:
    """0 if the views contradict these angles, 1 if they allow them, up to 3 if they show them."""
    if not outline.in_order(theta) or outline.sudden_steps(theta):
        return 0
    mirroring = outline.mirroring(theta)
    return 1 if mirroring is None else mirroring.holds * (2 + mirroring.is_proof)


def _confirm_first(
    outline: Outline, selection: Selection, numbers: Indices, findings: Findings
) -> None:
    """The frames may also be spread over all the planned angles, or lack some in between."""
    theta, source = selection.theta[np.isin(selection.numbers, numbers)], selection.source
    count, planned = source.projections.shape[0], len(source.angles.values)  # type: ignore[arg-type]
    stretched = np.unwrap(theta) * (planned - 1) / (count - 1)
    if not _support(outline, theta) or _support(outline, stretched) > _support(outline, theta):
        raise wrong_count("the scan's list", planned, count)
    fact = f"the scan was cut short at {count} of {planned} views"
    findings.note("angles-read", f"{fact}: using its first {count} angles, which the views allow")


def better_angles(
    outline: Outline, selection: Selection, numbers: Indices, findings: Findings
) -> Float64 | None:
    """Degrees for all the scan's frames, or None to keep the selection's."""
    source, count = selection.source, selection.source.projections.shape[0]
    if selection.origin_of_angles == "first":
        _confirm_first(outline, selection, numbers, findings)
    if selection.origin_of_angles != "assumed" or selection.settings.split:
        return None

    def support(degrees: Float64) -> int:
        return _support(outline, np.radians(degrees[numbers]))

    assumed = support(np.linspace(0, 180, count))
    for origin, degrees in source.hinted_angles.items():
        is_whole = abs(np.ptp(degrees) - 180) < 3 * 180 / count
        if support(degrees) >= (1 if is_whole else assumed + 1):
            findings.note("angles-read", f"taking the angles from {origin}, which the views allow")
            return degrees
    if support(np.linspace(0, 360, count)) == 3 and len(numbers) > 0.9 * count:
        gap = outline.steps_to_close() - (count - 1 - numbers[-1]) - numbers[0]
        if abs(gap - 0.5) < 2:
            last = 360 * (count - 1) / (count - 1 + (gap > 0.5))
            fact = f"no angles found, but the views show a full turn: using --theta 0:{last:g}"
            findings.note("angles-assumed", fact)
            return np.linspace(0, last, count)
    for origin in source.hinted_angles:
        tell = findings.note if assumed > 1 and "deg" not in origin else findings.warn
        tell(
            "angles-doubtful",
            f"{origin} may hold angles, but the views do not bear them out: if they are right, "
            "list them with --theta FILE",
        )
    return None
