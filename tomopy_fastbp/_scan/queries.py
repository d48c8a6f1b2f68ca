"""What can be asked of a scan without making a volume: its facts, axis and line integrals."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.types import Array, Float32, Float64
from .._runtime.machine import require_memory
from .description import as_lines, facts_about
from .flats.field import MissingInformationError
from .pipeline import Pipeline
from .reading.frames import pieces
from .running.budget import slices_per_job
from .running.stream import Job, Stream
from .settings import Settings
from .steps.step import Worker


def inspected(settings: Settings) -> tuple[dict[str, Any], Pipeline]:
    """The facts, with what is still needed; and the pipeline, which has the findings."""
    pipeline = Pipeline.open(settings)
    pipeline.is_quick = True
    try:
        pipeline.validate()
        pipeline.check()
        pipeline.check_fit_quietly()
    except MissingInformationError as error:
        return facts_about(pipeline.varied(tilt=0)) | {"needed": str(error)}, pipeline
    return facts_about(pipeline, is_surveyed=True), pipeline


def as_text(facts: dict[str, Any], pipeline: Pipeline) -> str:
    findings = sorted(pipeline.known, key=lambda finding: finding.level)
    return "\n".join(as_lines(facts) + [f"{one.level}: {one.text}" for one in findings])


def find_axis(settings: Settings) -> float:
    if isinstance(settings.rotation_axis, float):  # a settings file may hold it
        settings = replace(settings, rotation_axis="auto")
    with Pipeline.with_temporary_files(settings) as pipeline:
        pipeline.announce()
        pipeline.check()
        return pipeline.axis


def _copy_into(target: Array, part: Stream) -> Job:
    def work(worker: Worker) -> None:
        target[:] = part.values(worker)

    return Job(work, target.shape[1])


def read(settings: Settings) -> tuple[Float32, Float64]:
    with Pipeline.with_temporary_files(settings) as pipeline:
        pipeline.view_offsets = None  # they belong to one axis
        rows, factor, runner = pipeline.selection.rows, settings.factor, pipeline.runner
        count, views = len(rows) // factor, len(pipeline.selection.theta)
        require_memory(4 * views * count * pipeline.columns, f"all {len(rows)} rows at once")
        pipeline.announce()
        size, _ = slices_per_job(pipeline.provisional().unstaged_stream(), factor, runner.budget)
        pipeline.decode(size * factor)
        pipeline.check()
        size, threads = slices_per_job(stream := pipeline.stream(), factor, runner.budget)
        proj = np.empty((len(pipeline.theta), count, pipeline.columns), np.float32)
        jobs = (
            _copy_into(proj[:, own.start : own.stop], stream.part(rows=part))
            for own, part in zip(
                pieces(range(count), size), pieces(rows, size * factor), strict=True
            )
        )
        runner.run(None, jobs, threads)
        return proj, pipeline.theta
