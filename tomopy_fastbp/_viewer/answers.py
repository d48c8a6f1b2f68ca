"""Answers the page: finds what is to be found, and runs `recon`'s steps on a row."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.types import Float32
from .._scan.findings import remedy_of
from .._scan.pipeline import Pipeline
from .._scan.settings_file import as_toml
from .._scan.spelling import recon_command
from .._scan.writing.pictures import grey_range
from .form import Controls, Form

KINDS = ("slice", "sinogram", "projection")
_GLIMPSE_PIXELS = 300_000  # a tenth of a second at 100 Mbit/s

Progress = Callable[[str, int, int], None]


class Answer(NamedTuple):
    image: Float32
    facts: dict[str, Any]


def _glimpse(image: Float32, screen: str) -> tuple[Float32, list[int]]:
    """What is in view, binned; and its left, top and bin. A scale of 0 fits the image."""
    width, height, x, y, scale = map(float, screen.split(","))
    scale = scale or min(width / image.shape[1], height / image.shape[0])
    starts = []
    for axis, (side, middle) in enumerate(((height, y), (width, x))):
        size = image.shape[axis]
        start = min(max(math.floor(size / 2 + middle - side / scale / 2), 0), size - 1)
        image = image.swapaxes(0, axis)[start:][: math.ceil(side / scale) + 1].swapaxes(0, axis)
        starts.append(start)
    step = min(math.ceil(math.sqrt(image.size / _GLIMPSE_PIXELS)), *image.shape)
    rows, columns = (size // step for size in image.shape)
    lines = image[: rows * step].reshape(rows, step, -1).sum(axis=1)
    sums = sum(lines[:, k : columns * step : step] for k in range(step))
    return np.divide(sums, step**2), [*starts[::-1], step]


class Answers:
    """`answer` serves one thread."""

    def __init__(self, first: Pipeline) -> None:
        self.first, self.controls = first, Controls(first)
        self._glimpsed: dict[str, Float32] = {}  # the page will ask for the whole of it

    def spelt(self, how: str, form: Form) -> str:
        """The settings as a command or as a file. This looks at no data, so it need not wait."""
        pipeline = self.first.varied(**self.controls.settings(form))
        pipeline.validate_calls()
        return (recon_command if how == "command" else as_toml)(pipeline.settings)

    def answer(self, kind: str, form: Form, progress: Progress) -> Answer:
        """With a `screen`, a large image is only glimpsed, and the checks of the axis wait."""
        checks.choice(kind, "kind of image", KINDS)
        self.first.runner.progress = progress
        pipeline = self.first.varied(**self.controls.settings(form))
        pipeline.validate()
        is_glimpse = "screen" in form and pipeline.columns**2 > 2 * _GLIMPSE_PIXELS
        if not is_glimpse:
            pipeline.findings  # noqa: B018
        selection = pipeline.selection
        row = self.controls.number(form, "row")
        row = pipeline.best_row if row in (None, "auto") else row
        row -= (row - selection.rows.start) % selection.factor
        used: dict[str, Any] = {"row": row, "axis": pipeline.axis, "tilt": pipeline.tilt}
        found: dict[str, Any] = {"rotation_axis": pipeline.axis, "tilt": pipeline.tilt}
        if pipeline.settings.reg_par == "auto":
            is_scaled = pipeline.settings.algorithm == "tv"  # its weight is always automatic
            found["reg_par"] = None if is_scaled else pipeline.reg_par
            used["reg_par"] = found["reg_par"] or ""
        view = min(self.controls.number(form, "view") or 0, len(selection.theta) - 1)
        command = recon_command(pipeline.varied(**found).settings)
        key = repr((kind, row, view, command, pipeline.settings.calls, pipeline.settings.keywords))
        if (image := self._glimpsed.pop(key, None)) is None:
            image = self._image(pipeline, kind, range(row, row + selection.factor), view, progress)
        facts: dict[str, Any] = self._findings(pipeline, form) | {
            "used": used,
            "command": command,
            "center": pipeline.center(pipeline.axis),
            "grey": grey_range(image),
            "first_column": selection.columns.start,
            "view": int(selection.numbers[view]),
            "views": len(selection.numbers),
            "numbers": selection.numbers[pipeline.kept].tolist() if kind == "sinogram" else [],
            "whole": image.shape,
        }
        if is_glimpse:
            self._glimpsed = {key: image}
            image, facts["glimpse"] = _glimpse(image, form["screen"])
        return Answer(image, facts | {"shape": image.shape})

    @staticmethod
    def _image(
        pipeline: Pipeline, kind: str, rows: range, view: int, progress: Progress
    ) -> Float32:
        if kind == "projection":
            return pipeline.projection(view)
        progress("preparing", 0, 0)
        sinogram = pipeline.sinograms(rows)[:, 0]
        progress("reconstructing", 0, 0)
        return pipeline.slices(rows)[0] if kind == "slice" else sinogram  # type: ignore[no-any-return]

    def _findings(self, pipeline: Pipeline, form: Form) -> dict[str, Any]:
        known = pipeline.known
        return {
            "notes": pipeline.lines() + [f"note: {f.text}" for f in known if f.level == "note"],
            "warnings": [one.text for one in known if one.level == "warning"],
            "remedies": {one.text: self.controls.changes(remedy_of(one), form) for one in known},
        }
