"""Puts a scan to the laws of `checking`, in an order in which the first cause silences the rest."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.types import Float32, Float64
from .._preprocess.axis import search_axis
from .._preprocess.catalogue import Place
from .._recon.iterative.run import SOLVERS
from .checking import mass, motion
from .checking.continuity import Outline, check_continuity, check_wedge
from .checking.sampler import binned, spread
from .checking.spots import check_spots
from .checking.survey import band_at, coarsened
from .checking.tilt import tilt_warning
from .checking.turns import compare_turns
from .findings import Findings, warnings_in
from .reading.frames import pieces
from .steps.reconstruction import is_offset

if TYPE_CHECKING:
    from .pipeline import Pipeline

_SPOT_VIEWS, _HEIGHT_VIEWS, _HEIGHT_ROWS = 64, 24, 256
_WRONG_AXIS = 2  # columns of the volume
_CAUSES = (
    "layout-doubtful",
    "angles-doubtful",
    "views-doubtful",
    "several-turns",
    "sample-moved",
    "axis-doubtful",
)


def _has_cause(*lists: Findings) -> bool:
    return any(one.code in _CAUSES for findings in lists for one in warnings_in(findings))


def _prepared(pipeline: "Pipeline") -> Float32:
    return pipeline.sinograms(pipeline.bins_at(pipeline.best_row))


def _check_spots(pipeline: "Pipeline", findings: Findings) -> None:
    sampler, band = pipeline.sampler, pipeline.survey.band
    fields, count = sampler.correction.for_rows(band), len(sampler.views)
    if not fields.log or not sampler.frames.selects_frames:
        return
    views, beam = list(band_at(count // 2, _SPOT_VIEWS, range(count))), None
    if fields.flat is not None:
        beam = float(np.nanmedian(fields.flat - (0 if fields.dark is None else fields.dark)))
    if not any("outlier" in step.name or "median" in step.name for step in pipeline.steps):
        check_spots(sampler.attenuation(band, views), count, beam, findings)


def _vertical_motion(pipeline: "Pipeline") -> float:
    sampler = pipeline.sampler
    if not sampler.frames.selects_frames or pipeline.shifts:
        return 0.0
    rows = band_at(pipeline.best_row, _HEIGHT_ROWS, sampler.rows)
    views = spread(range(len(sampler.views)), _HEIGHT_VIEWS)
    parts = (
        sampler.images(rows, [views[i] for i in some]) for some in pieces(range(len(views)), 2)
    )
    return motion.vertical_motion(np.concatenate([binned(part, 96) for part in parts]))


def check_without_axis(pipeline: "Pipeline", findings: Findings) -> float:
    """Returns the vertical motion."""
    survey, sampler, selection = pipeline.survey, pipeline.sampler, pipeline.selection
    if 2 * len(sampler.rows) > selection.height:
        mass.check_layout(survey.rows.views, findings)
    if selection.settings.log and (selection.settings.flat_value or not selection.source.flats):
        mass.check_logarithm(survey.sinogram, findings)
        if not findings:
            mass.check_edges(survey.sinogram, selection.columns.start, findings)
    if _has_cause(findings):
        return 0.0
    check_wedge(pipeline.theta, findings)
    _check_spots(pipeline, findings)
    compare_turns(sampler, survey.rows.holding, findings)
    rise = _vertical_motion(pipeline) / selection.factor
    if not _has_cause(findings):
        motion.check_height(rise, findings)
    if not _has_cause(findings, pipeline.known):
        is_stated, broken = selection.origin_of_angles != "assumed", Findings()
        outline = Outline(survey.coarse[0])
        check_continuity(outline, sampler.theta, sampler.numbers, is_stated, broken)
        findings += [one for one in broken if one.code != "sample-moved" or not pipeline.shifts]
    is_settled = pipeline.settings.tilt == "auto" or _has_cause(findings)
    if not is_settled and (tilt := tilt_warning(sampler, survey.rows.holding, pipeline.tilt)):
        findings.warn("axis-tilted", tilt, tilt="auto")
    return rise


def _error_of_axis(pipeline: "Pipeline") -> float:
    """If it is sure and large. All the columns are searched only if the coarse ones show one."""
    (coarse, factor), theta = pipeline.survey.coarse, pipeline.sampler.theta
    given, slack = pipeline.axis_in_band, _WRONG_AXIS * pipeline.selection.factor
    for sinogram, size in ((coarse, factor), (pipeline.survey.sinogram, 1)):
        try:
            found, doubt, _ = search_axis(sinogram, theta)
        except ValueError:
            return 0
        if doubt or abs(off := (found + 0.5) * size - 0.5 - given) <= slack:
            return 0
    return off


def check_with_axis(pipeline: "Pipeline", findings: Findings) -> dict[str, float]:
    """Returns the figures of the fit."""
    settings, selection, survey = pipeline.settings, pipeline.selection, pipeline.survey
    has_steps = pipeline.steps_at(Place.TRANSMISSION, Place.ATTENUATION) or pipeline.view_offsets
    figures: dict[str, float] = {}
    is_given = isinstance(settings.rotation_axis, float)
    off = (
        _error_of_axis(pipeline)
        if is_given and not (_has_cause(pipeline.known) or pipeline.shifts)
        else 0
    )

    def judge(law: Callable[[Float32, Float64, float, float, Findings], None]) -> Findings:
        """What the steps or the alignment mend is no fault."""
        (coarse, size), broken = survey.coarse, Findings()
        if not pipeline.shifts:
            center = (pipeline.axis_in_band + off + 0.5) / size - 0.5
            law(coarse, pipeline.sampler.theta, center, size / selection.factor, broken)
        if pipeline.shifts or (broken and has_steps):
            (coarse, size), broken = coarsened(_prepared(pipeline).mean(axis=1)), Findings()
            center = (selection.binned(pipeline.axis + off) + 0.5) / size - 0.5
            law(coarse, pipeline.theta, center, size, broken)
        return broken

    def of_one_object(sinogram: Float32, *rest: Any) -> None:
        if found := motion.check_fit(sinogram, *rest):
            figures.update(motion=found.motion, misfit=found.misfit)

    is_telling = survey.rows.holding and Outline(survey.coarse[0]).changes
    broken = judge(of_one_object) if is_telling else Findings()
    causes = Findings(one for one in pipeline.known if one.code != "axis-doubtful")
    if not _has_cause(causes):
        findings += broken
    if off and not broken:
        fact = f"the views show the axis at {pipeline.axis + off:.1f}, and not at {pipeline.axis:g}"
        findings.warn("axis-doubtful", f"{fact}: give --rotation-axis auto", rotation_axis="auto")
    center, keywords = selection.binned(pipeline.axis), settings.keywords
    is_wide = is_offset(pipeline.theta, center, pipeline.columns)
    needs_zero = (
        settings.algorithm in SOLVERS
        or keywords.get("pad", "edge") != "edge"
        or str(keywords.get("filter_name")) == "none"
    )
    if needs_zero and selection.gives_transmissions and survey.rows.holding:
        sides = ((1,) if 2 * center > pipeline.columns else (-1,)) if is_wide else (1, -1)
        findings += judge(lambda sinogram, _, __, ___, to: mass.check_air(sinogram, sides, to))
    return figures
