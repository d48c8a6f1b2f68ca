"""Says what is in a scan, and what is assumed."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._preprocess.catalogue import Place
from .reading.angles import describe_angles
from .reading.frames import Frames, format_ranges

if TYPE_CHECKING:
    from .pipeline import Pipeline


def _frames(frames: Frames | None, used: int = 0) -> str:
    if frames is None:
        return "none"
    count, rows, columns = frames.shape
    return f"{used or count} x {rows} x {columns} {frames.dtype.name}"


def _step(step: dict[str, Any]) -> str:
    arguments = ", ".join(f"{key}={value}" for key, value in step["arguments"].items())
    line = "{name}, {place}, by {computed_by}".format_map(step)
    return f"{line}: {arguments}" if arguments else line


def facts_about(pipeline: "Pipeline", is_surveyed: bool = False) -> dict[str, Any]:
    """Each is a text or a list of texts, under its name as it is printed."""
    source, selection = pipeline.source, pipeline.selection
    left_out = np.setdiff1d(np.arange(source.projections.shape[0]), selection.numbers)
    rows, factor = selection.rows, selection.factor
    facts = {
        "format": f"{source.kind} ({source.why})",
        "projections": _frames(source.projections, len(selection.numbers))
        + " (frames x rows x columns)",
        "left out": len(left_out) and f"projections {format_ranges(left_out)}",
        "flats": _frames(source.flats),
        "darks": _frames(source.darks),
        "angles": describe_angles(pipeline.angles if is_surveyed else selection.angles),
        "detector pixel": source.pixel_size,
        "rows": len(rows) < selection.height and f"{rows[0]} to {rows[-1]}",
        "columns": selection.width < selection.detector_width
        and f"{selection.columns[0]} to {selection.columns[-1]}",
        "tilt": pipeline.settings.tilt and f"{pipeline.tilt:g} degrees",
        "binning": factor > 1 and f"{factor} x {factor}",
        "prep": [_step(step.described()) for step in pipeline.steps_at(*Place)],
    }
    return {name: value for name, value in facts.items() if value}


def as_lines(facts: dict[str, Any]) -> list[str]:
    listed = {name: value if isinstance(value, list) else [value] for name, value in facts.items()}
    return [f"{name}: {value}" for name, values in listed.items() for value in values]
