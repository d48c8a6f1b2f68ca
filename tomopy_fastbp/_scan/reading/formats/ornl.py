"""Oak Ridge's neutron imaging: DATE_NAME_EXPOSURE_DEGREES_THOUSANDTHS_COUNTER.tiff."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...._base.types import Float64
from ...revisions import Rules
from ..angle_lists import may_be_frame_numbers
from ..folders import series_of
from ..source import Location, Source, StoredAngles
from . import image_series

_NAME = re.compile(r"(?:[0-9]{8}_.*|.*_[0-9]{4})_([0-9]{3})_([0-9]{3})_[0-9]+")
_LEAST_SPAN, _MOST_ANGLE = 90, 720  # degrees; other numbers in a name seldom lie between


def _is_a_counter(angles: Float64, paths: Sequence[Path]) -> bool:
    """With another number after it, such as a temperature, which then looks like thousandths."""
    strides = np.diff(np.floor(angles))
    if strides.min() < 1 or np.mean(strides == strides.min()) < 0.5 or not (angles % 1).any():
        return False
    has_own_counter = len({path.stem.rpartition("_")[2] for path in paths}) == len(paths)
    return (
        not has_own_counter or np.ptp(np.diff(angles) / np.rint(strides / strides.min())) > 0.0025
    )


def _angles(paths: Sequence[Path], rules: Rules) -> Float64 | None:
    matches = [match for path in paths if (match := _NAME.fullmatch(path.stem))]
    if len(matches) < max(len(paths), 3):
        return None
    angles = np.array([f"{match[1]}.{match[2]}" for match in matches], float)
    turns = np.ptp(angles) >= _LEAST_SPAN and angles.max() <= _MOST_ANGLE
    counts = len({match[2] for match in matches}) == 1 and may_be_frame_numbers(np.floor(angles))
    counts = counts or (rules.doubts_weak_signs and _is_a_counter(angles, paths))
    return angles if turns and not counts and len(set(angles)) > 2 else None


def recognises(location: Location) -> str | None:
    if location.path.is_file():
        return None
    paths = max(series_of(image_series.sorted_files(location)["projections"]), key=len)
    if (angles := _angles(paths, location.rules)) is None:
        return None
    return f"the names hold angles, such as {angles[1]:g} degrees in {paths[1].name}"


def read(location: Location) -> Source:
    source = image_series.read(location)
    angles = _angles(getattr(source.projections, "files", []), location.rules)
    kind = source.kind.replace("TIFF", "ORNL", 1)
    return replace(source, kind=kind, angles=StoredAngles(angles, "degrees"))
