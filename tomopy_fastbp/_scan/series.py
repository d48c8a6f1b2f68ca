"""Cuts a time series into its steps, and finds once what they share."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.types import Float64
from .findings import Finding, Findings
from .pipeline import Pipeline
from .reading.angles import passes_of, read_angles
from .reading.frames import format_ranges, pieces
from .value_range import automatic_range, sampled_values

_MOST_STEPS = 10_000  # their names have four digits


def _by_degrees(angles: Float64, degrees: float) -> list[range]:
    """A pass that ends on a step's last angle gives that view to the step."""
    if not (passes := passes_of(angles)):
        raise ValueError("the angles are in no order, so give --split a number of views")
    steps = []
    for views in passes:
        turned = np.abs(np.degrees(np.unwrap(angles[views]) - angles[views[0]]))
        stride = turned[-1] / (len(views) - 1)
        count = int((turned[-1] + 1.5 * stride) // degrees)
        edges = np.searchsorted(turned, np.arange(count + 1) * degrees - stride / 2)
        if count and turned[-1] < count * degrees + stride / 2:
            edges[-1] = len(views)
        steps += [views[start:stop] for start, stop in itertools.pairwise(edges)]
    return steps


def steps_of(pipeline: Pipeline, findings: Findings) -> list[range]:
    """The numbers of each step's projections."""
    settings, count = pipeline.settings, pipeline.source.projections.shape[0]
    whole = range(count)[settings.start_proj : settings.end_proj]
    if isinstance(split := settings.split, int):
        steps = [step for step in pieces(whole, split) if len(step) == split]
    elif settings.theta is None and pipeline.source.angles.values is None:
        raise ValueError(
            f"--split {split} needs angles: give --theta, or --split a number of views"
        )
    else:
        angles = read_angles(pipeline.source, settings, pipeline.rules, Findings())[whole]
        steps = _by_degrees(angles, float(str(split).removesuffix("deg")))
        steps = [whole[step.start : step.stop] for step in steps]
    if not 0 < len(steps) <= _MOST_STEPS:
        raise ValueError(
            f"--split {split} gives {len(steps)} steps of the {len(whole)} projections; "
            f"it must give 1 to {_MOST_STEPS}"
        )
    if len(rest := np.setdiff1d(whole, np.concatenate(steps))):
        fact = f"{len(rest)} views ({format_ranges(rest)}) are left over: they make no whole step"
        findings.note("views-left-out", fact)
    return steps


def step_of(series: Pipeline, views: range, found: dict[str, Any]) -> Pipeline:
    return series.varied(found, start_proj=views.start, end_proj=views.stop)


def shared_values(series: Pipeline, steps: list[range]) -> tuple[dict[str, Any], list[Finding]]:
    """As a pipeline takes them, with any doubt about them. The range covers the whole series."""
    samples = list(dict.fromkeys([steps[0], steps[len(steps) // 2], steps[-1]]))
    tried = []
    for views in samples:  # a step in which the sample changes fast may hide the axis
        (step := step_of(series, views, {})).validate()
        found: dict[str, Any] = {"tilt": step.tilt, "axis": step.axis, "reg_par": step.reg_par}
        tried.append((found, [one for one in step.known if one.code == "axis-doubtful"]))
        if not tried[-1][1]:
            break
    found, doubts = min(tried, key=lambda attempt: len(attempt[1]))
    if series.settings.dtype.startswith("uint") and series.settings.value_range == "auto":
        values = []
        for views in samples:
            step = step_of(series, views, found)
            step.runner = replace(series.runner, progress=None)
            values.append(sampled_values(step))
        ends = [automatic_range(some, Findings()) for some in values]
        found["value_range"] = min(low for low, _ in ends), max(high for _, high in ends)
    return found, doubts
