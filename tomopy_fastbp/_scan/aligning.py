"""A scan's shifts for --align: from a file, or fitted to its whole height."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._base.types import Array, Float32, Float64
from .._preprocess.catalogue import Place, WorksOn
from .findings import Findings
from .reading.shift_lists import read_shifts
from .running.staging import run_in_parts, stage
from .running.stream import Stream
from .steps.step import Worker

if TYPE_CHECKING:
    from .pipeline import Pipeline

Reduction = Callable[[Float32, range], tuple[Array, ...]]


def listed_shifts(pipeline: "Pipeline") -> Float64:
    path, shape = Path(str(pipeline.settings.align)).expanduser(), pipeline.source.projections.shape
    return read_shifts(path, shape, pipeline.selection.numbers)


def _reduced(
    reduce: Reduction, kept: Array, part: Stream, worker: Worker
) -> tuple[int, tuple[Array, ...]]:
    own = range(*np.searchsorted(kept, (part.frames.start, part.frames.stop)))
    views = part.values(worker)[kept[own] - part.frames.start] if own else None
    return own.start, () if views is None else reduce(views, own)


def fitted_shifts(pipeline: "Pipeline", findings: Findings) -> Float64:
    """Of the steps, only those count that take one view at a time, such as remove_outlier."""
    from .._alignment.matching import STAGES, estimate  # SciPy is slow to import

    pairs = zip(pipeline.settings.calls, pipeline.steps, strict=True)
    calls = [
        call
        for call, step in pairs
        if step.works_on is WorksOn.ROWS and step.place is not Place.SLICES
    ]
    found = {"shifts": None, "view_offsets": None, "beamless": (), "tilt": pipeline.tilt}
    wide = pipeline.apart(found, start_row=0, end_row=None, binning=0, prep=calls, align=None)
    stream, runner = replace(wide.counts, is_raw=False), wide.runner
    if not stream.source.selects_frames:
        stream = stage(runner, stream, 0, by_frames=False)
    stream, kept = stream.then(*wide.to_sinograms), pipeline.kept

    def read(rows: range, reduce: Reduction) -> list[Array]:
        work, task = partial(_reduced, reduce, kept), "reading the views to align"
        parts = run_in_parts(runner, task, replace(stream, rows=rows), work, by_frames=True)
        in_order = (arrays for _, arrays in sorted(parts, key=lambda part: part[0]) if arrays)
        return list(map(np.concatenate, zip(*in_order, strict=True)))

    selection, given = wide.selection, pipeline.settings.rotation_axis
    center = wide.center(given) if isinstance(given, float) else None
    shape, theta = (len(kept), selection.height, selection.width), pipeline.theta
    report = partial(runner.report, "aligning", total=STAGES)
    fitted, summary = estimate(read, shape, theta, center, runner.budget.cores, report)
    findings.note("views-aligned", summary)
    shifts = np.zeros((len(selection.numbers), 2))
    shifts[kept] = fitted
    return shifts.round(3)
