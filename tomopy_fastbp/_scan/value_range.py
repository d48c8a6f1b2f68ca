"""Finds one encoding for a whole volume, from the values of slices that are spread over it."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.types import Float32
from .._model.geometry import Grid
from .checking.sampler import spread
from .findings import Findings
from .pipeline import Pipeline
from .reading.frames import pieces
from .running.budget import Threads, slices_per_job
from .running.stream import Job, Stream
from .steps.reconstruction import scanned_radius
from .steps.step import Step, Worker
from .writing.encoding import Encoding

_log = logging.getLogger("tomopy_fastbp")
_PERCENTILES = 0.1, 99.9
_FEWEST_SLICES, _MOST_SLICES, _ONE_IN = 16, 64, 16
_VALUES = 2**21  # from all the slices together


@dataclass(frozen=True)
class _Sample:
    """Some of the slices' finite values, from inside the scanned circle and any mask."""

    to_slices: tuple[Step, ...]
    grid: Grid
    radius: float
    mask_ratios: tuple[float, ...]
    stride: int

    def __call__(self, parts: Sequence[Stream], worker: Worker) -> Float32:
        """Rows that lie apart become one stack: a backprojector is fastest on several at once."""
        from .._preprocess.mask import mask_in_place

        sinograms = np.concatenate([part.values() for part in parts], axis=1)
        images = Stream.of(sinograms, *self.to_slices, ncore=parts[0].ncore).values(worker)
        for ratio in self.mask_ratios:
            mask_in_place(images, 0, ratio, math.nan)
        some = slice(None, None, self.stride)
        inside = np.hypot(self.grid.y[some, None], self.grid.x[some]) <= self.radius
        values = images[:, some, some][:, inside | ~inside.any()]
        return np.asarray(values[np.isfinite(values)])


def sampled_values(pipeline: Pipeline) -> Float32:
    selection, sinograms, runner = (
        pipeline.selection,
        pipeline.stream(),
        pipeline.runner.uncounted(),
    )
    factor, every = selection.factor, selection.rows[:: selection.factor]
    rows = spread(every, min(max(_FEWEST_SLICES, len(every) // _ONE_IN), _MOST_SLICES))
    sample = _Sample(
        (pipeline.reconstruction, *(step.for_lone_slices() for step in pipeline.on_slices)),
        pipeline.pixel_grid,
        scanned_radius(pipeline.theta, pipeline.center(pipeline.axis), pipeline.columns),
        tuple(step.arguments["ratio"] for step in pipeline.on_slices if step.name == "circ_mask"),
        math.ceil(math.sqrt(len(rows) * math.prod(pipeline.grid) / _VALUES)),
    )

    def job(indices: range) -> Job:
        parts = [sinograms.part(rows=range(rows[i], rows[i] + factor)) for i in indices]
        return Job(partial(sample, parts), len(parts))

    # These jobs are no larger than those that write, and no more of them compute at once.
    slices = sinograms.then(*sample.to_slices)
    size, (computing, _, team) = slices_per_job(slices, factor, runner.budget)
    jobs = map(job, pieces(range(len(rows)), min(size, math.ceil(len(rows) / computing))))
    found = runner.run("finding the range", jobs, Threads(computing, computing, team), len(rows))
    pipeline.runner.seconds.update(range=sum(runner.seconds.values()))
    if not len(values := np.concatenate(found)):
        raise ValueError("the steps give slices that hold no number: check their arguments")
    return values


def _ends(values: Float32) -> tuple[float, float]:
    """Equal only if all the values are."""
    low, high = map(float, np.percentile(values, _PERCENTILES))
    return (low, high) if low < high else (float(values.min()), float(values.max()))


def automatic_range(values: Float32, findings: Findings) -> tuple[float, float]:
    low, high = _ends(values)
    if low == high:
        fact = f"the slices that give the range hold only the value {low:g}; see --range"
        findings.warn("values-clipped", fact)
        return low, low + (abs(low) or 1)
    digits = 6 - math.floor(math.log10(high - low))  # short enough to be typed for the next scan
    return round(low, digits), round(high, digits)


def encoding_for(pipeline: Pipeline) -> tuple[Encoding, tuple[float, float] | None]:
    """With the attenuations that integers span."""
    dtype, ends, findings = np.dtype(pipeline.settings.dtype), None, Findings()
    if dtype == np.float32:
        encoding = Encoding()
    elif dtype == np.float16:
        values = sampled_values(pipeline)
        encoding = Encoding.of_halves(max(map(abs, _ends(values))), float(np.abs(values).max()))
        if not encoding.is_plain:
            size = "small" if encoding.slope < 1 else "large"
            findings.note(
                "values-scaled",
                f"the attenuations are too {size} for plain float16; "
                f"multiply the stored values by {encoding.slope!r} (scale_factor)",
            )
    else:
        given = pipeline.found.get("value_range") or pipeline.settings.value_range
        ends = automatic_range(sampled_values(pipeline), findings) if given == "auto" else given
        _log.info("range of %s (--range): %r:%r", dtype, *ends)
        encoding = Encoding.spanning(dtype, *ends)
    pipeline.tell(findings)
    return encoding, ends
