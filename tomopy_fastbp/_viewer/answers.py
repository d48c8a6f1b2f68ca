"""Answers a request for an image: finds what is to be found, and runs `recon`'s steps on a row."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._base import checks
from .._base.types import Float32
from .._scan.pipeline import Pipeline
from .._scan.spelling import recon_command
from .._scan.writing.pictures import grey_range
from .form import Controls, Form

KINDS = ("slice", "sinogram", "projection")

Progress = Callable[[str, int, int], None]


class Answer(NamedTuple):
    image: Float32
    facts: dict[str, Any]


class Answers:
    """It serves one thread."""

    def __init__(self, first: Pipeline) -> None:
        self.first, self.controls = first, Controls(first)

    def answer(self, kind: str, form: Form, progress: Progress) -> Answer:
        checks.choice(kind, "kind of image", KINDS)
        self.first.runner.progress = progress
        pipeline = self.first.varied(**self.controls.settings(form))
        pipeline.validate()
        pipeline.findings  # noqa: B018
        rows, factor = pipeline.selection.rows, pipeline.selection.factor
        row = self.controls.number(form, "row")
        row = pipeline.best_row if row in (None, "auto") else row
        row -= (row - rows.start) % factor
        used: dict[str, Any] = {"row": row, "axis": pipeline.axis, "tilt": pipeline.tilt}
        found: dict[str, Any] = {"rotation_axis": pipeline.axis, "tilt": pipeline.tilt}
        if pipeline.settings.reg_par == "auto":
            is_scaled = pipeline.settings.algorithm == "tv"  # its weight is always automatic
            found["reg_par"] = None if is_scaled else pipeline.reg_par
            used["reg_par"] = found["reg_par"] or ""
        if kind == "projection":
            view = min(self.controls.number(form, "view") or 0, len(pipeline.selection.theta) - 1)
            image = pipeline.projection(view)
        else:
            progress("preparing", 0, 0)
            image = pipeline.sinograms(own := range(row, row + factor))[:, 0]
            progress("reconstructing", 0, 0)
            image = pipeline.slices(own)[0] if kind == "slice" else image
        notes = [f"note: {one.text}" for one in pipeline.known if one.level == "note"]
        facts = {
            "notes": pipeline.lines() + notes,
            "warnings": [one.text for one in pipeline.known if one.level == "warning"],
            "used": used,
            "command": recon_command(pipeline.varied(**found).settings),
            "center": pipeline.center(pipeline.axis),
        }
        return Answer(image, facts | {"shape": image.shape, "grey": grey_range(image)})
