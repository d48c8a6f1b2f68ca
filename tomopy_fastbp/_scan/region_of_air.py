"""Measures the region of normalize_roi in every view, once, wherever on the detector it lies."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.types import Array, Float32
from .._preprocess.catalogue import Place, WorksOn
from .running.staging import run_in_parts, staged
from .running.stream import Stream
from .steps.named import NamedStep
from .steps.step import Worker

if TYPE_CHECKING:
    from .pipeline import Pipeline


def calls_before(pipeline: "Pipeline", step: NamedStep) -> list[Any]:
    """As they were given, in the order in which they run."""
    given = dict(zip(map(id, pipeline.steps), pipeline.settings.calls, strict=True))
    order = list(map(id, pipeline.steps_at(*Place)))
    return [given[one] for one in order[: order.index(id(step))]]


def _row_means(columns: slice, part: Stream, worker: Worker) -> tuple[tuple[int, int], Array]:
    means = part.values(worker)[:, :, columns].mean(axis=2, dtype=float)
    return (part.frames.start, part.rows.start), means


def region_means(pipeline: "Pipeline", step: NamedStep) -> Float32:
    """The earlier steps get whole rows, as they do elsewhere."""
    (top, left, bottom, right), used = step.arguments["roi"], pipeline.selection.columns
    first, last = min(left, used.start), max(right, used.stop)
    part = {"start_row": top, "end_row": bottom, "start_column": first, "end_column": last}
    found = dict.fromkeys(["lit_columns", "found_angles", "view_offsets", "shifts"]) | {
        "beamless": ()
    }
    region = pipeline.apart(found, **part, binning=0, tilt=0, prep=calls_before(pipeline, step))
    steps: list[Any] = list(region.to_sinograms)
    if step.place is Place.TRANSMISSION:
        steps[-1] = replace(steps[-1], log=False)
    stream = staged(region.runner, replace(region.counts, is_raw=False).then(*steps))
    by_frames = stream.source.selects_frames and all(
        one.works_on is WorksOn.ROWS for one in stream.steps
    )
    work = partial(_row_means, slice(left - first, right - first))
    parts = dict(run_in_parts(region.runner, "measuring the air", stream, work, by_frames))
    means = np.concatenate([parts[place] for place in sorted(parts)], 0 if by_frames else 1)
    return np.asarray(means.mean(axis=1), np.float32)
