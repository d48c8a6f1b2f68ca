"""Finds a scan's axis, in other rows and after the steps too if the first answer is in doubt."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from .._base.types import Float32, Float64
from .._preprocess.axis import Search, search_axis
from .checking.survey import AXIS_ROWS, band_at
from .steps.geometry import unturned_column

if TYPE_CHECKING:
    from .pipeline import Pipeline


def _search(
    pipeline: "Pipeline", sinogram: Float32, theta: Float64, on_detector: Callable[[float], float]
) -> Search:
    """`on_detector` takes a column of the sinogram there, along a straight line."""
    given, start = pipeline.settings.rotation_axis, on_detector(0)
    low, high = given if isinstance(given, tuple) else (-math.inf, math.inf)
    scale = on_detector(1) - start
    axis, doubt, rivals = search_axis(
        sinogram, theta, ((low - start) / scale, (high - start) / scale)
    )
    return Search(round(on_detector(axis), 2), doubt, tuple(map(on_detector, rivals)))


def _answers(pipeline: "Pipeline") -> Iterator[Search]:
    """The cheapest first."""
    selection, survey, tilt = pipeline.selection, pipeline.survey, pipeline.tilt

    def of_measured(owner: "Pipeline", band: range) -> Search:
        sampler, is_read = owner.sampler, band == owner.survey.band
        sinogram = owner.survey.sinogram if is_read else sampler.attenuation(band).mean(axis=1)
        first = selection.columns.start - pipeline.lean_at(band)
        return _search(pipeline, sinogram, sampler.theta, lambda column: first + column)

    def unprepared(column: float) -> float:
        return unturned_column(selection.unbinned(column), tilt, selection.detector_width)

    if not survey.rows.holding and len(selection.rows) < selection.height:
        wide = pipeline.whole_height
        if wide.survey.rows.holding:
            pipeline.inform(
                f"the chosen rows show no sample, so row {wide.survey.band[0]} gives the axis"
            )
            yield of_measured(wide, wide.survey.band)
    if not (tilt or pipeline.shifts):
        yield of_measured(pipeline, survey.band)
    if tilt or pipeline.steps or pipeline.shifts:
        unmatched = pipeline.varied({"view_offsets": None})
        sinogram = unmatched.sinograms(pipeline.bins_at(pipeline.best_row)).mean(axis=1)
        yield _search(pipeline, sinogram, pipeline.theta, unprepared)
    others = [row for row in survey.rows.best_first if abs(row - survey.band[0]) > 2 * AXIS_ROWS]
    for row in others[: 2 * (survey.sampler.rows_are_cheap and not pipeline.shifts)]:
        yield of_measured(pipeline, band_at(row, AXIS_ROWS, selection.rows))


def find(pipeline: "Pipeline") -> Search:
    """If every answer is in doubt, the first has the others as its rivals."""
    doubted = []
    for answer in _answers(pipeline):
        if not answer.doubt:
            return answer
        doubted.append(answer)
    first, *others = doubted
    return first._replace(rivals=(*(one.axis for one in others), *first.rivals))
