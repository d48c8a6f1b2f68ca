"""Opens a scan in whatever format it has, with the flats and darks that are named beside it."""

import itertools
import posixpath
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._base.types import Array
from ..named_calls import NamedCall
from ..revisions import LATEST, Rules
from ..settings import Settings
from .discovery import scans_in
from .folders import file_of_each, named_places
from .formats import image_series, plain_hdf5, read_source, unknown_format
from .formats.data_exchange import FIELD_NAMES
from .frames import Frames, JoinedFrames
from .hdf5.frames import frames_of
from .hdf5.links import child, linked_dataset, linked_files, opened
from .hdf5.values import numbers
from .image_files import kind_of, read_frames
from .rearranged import turned, with_field_frames, with_projections
from .source import Location, Source

Located = tuple[Location, list[Path]]
STILL_USED = "but are used, as in the slices that are already there"


def _field_files(location: Location, kind: str) -> list[Path]:
    location.require()
    if location.is_hdf5:
        return [location.path]
    if not image_series.recognises(location):
        raise unknown_format(location)
    return image_series.field_files(location.path, kind)


def _hdf5_fields(path: Path, inner: str, kind: str, sinogram: bool) -> Frames:
    """From `inner`, or from the likeliest dataset."""
    with opened(path) as file:
        parent, last = posixpath.split(inner)
        if last == "data" and len(set(numbers(file, f"{parent}/image_key"))) > 1:
            inner = parent  # frames of several kinds, which the keys tell apart
        names = [inner or f"exchange/{FIELD_NAMES[kind]}"]
        # A file of nothing but flats or darks keeps them where a scan keeps its projections.
        if not inner and not any(f"exchange/{n}" in file for n in ("theta", *FIELD_NAMES.values())):
            names.append("exchange/data")
        for name in names:
            if (dataset := linked_dataset(file, name)) is not None:
                return frames_of(path, name, dataset, sinogram)
        is_group = child(file, inner or "/") is not None
    source = read_source(Location(path, inner)) if is_group else None
    found: Frames | None = getattr(source, kind, None)
    if source and source.kind.startswith(plain_hdf5.KIND):
        found = source.projections  # its only frames
    if found is None:
        lack = f"{kind} in {inner}" if inner else kind
        raise ValueError(f"{path} has no {lack}; name a dataset as in {path}:/group/data")
    return found


def _with_named_fields(source: Source, kind: str, named: list[Located]) -> Source:
    """The frames of all the locations in turn. Flats get their places among the projections."""
    count, rows, columns = source.projections.shape
    parts, each_file = [], []
    for at, files in named:
        lone = rows == 1
        part = (
            _hdf5_fields(at.path, at.inner, kind, lone) if at.is_hdf5 else read_frames(files, lone)
        )
        if len(named) > 1 and part.shape[1:] != (rows, columns):
            raise ValueError(
                f"the {kind} in {at.path} are {part.shape[1]} x {part.shape[2]}, "
                f"but the projections are {rows} x {columns}"
            )
        parts.append(part)
        each_file += file_of_each(part, files)
    frames, places = JoinedFrames(parts) if parts[1:] else parts[0], named_places(each_file, count)
    if kind == "darks":
        return replace(source, darks=frames)
    if len(parts) > 2 or (len(parts) == 2 and len(set(places or ())) < 2):
        sizes = [part.shape[0] for part in parts]
        places = tuple(np.repeat(np.linspace(0, count, len(parts)), sizes).tolist())
    return replace(source, flats=frames, flat_places=places)


def _with_linked(files: tuple[Path, ...]) -> tuple[Path, ...]:
    others = (file for file in set(files) if not kind_of(file))
    linked = (more for file in others if Location(file).is_hdf5 for more in linked_files(file))
    return tuple(dict.fromkeys((*files, *linked)))


def _check_shapes(source: Source) -> None:
    count, rows, columns = source.projections.shape
    if count < 2 or not rows or not columns:
        raise ValueError(f"the scan has {count} projections of {rows} x {columns}: too few")
    for kind, frames in (("flats", source.flats), ("darks", source.darks)):
        if frames is not None and frames.shape[1:] != (rows, columns):
            is_swapped = count in frames.shape[:2] and frames.shape[2] == columns
            raise ValueError(
                f"the {kind} are {frames.shape[1]} x {frames.shape[2]}, "
                f"but the projections are {rows} x {columns}"
                + "; if those are sinograms, give --sinograms"
                * is_swapped
            )


def _written(source: Source, frames: Frames, kind: str, rules: Rules) -> Array:
    lost = frames.unwritten()
    for index in np.flatnonzero(lost):  # frames of zeros are dealt with where the mean is taken
        lost[index] = frames.read(range(index, index + 1), range(frames.shape[1])).any()
    if lost.any():
        fact = f"{lost.sum()} of {len(lost)} {kind} were never written"
        if not rules.repairs_faults:
            source.findings.warn("earlier-release", f"{fact}, {STILL_USED}")
            return np.ones_like(lost)
        if lost.all():
            raise ValueError(f"{fact}; give others with --{kind}")
        source.findings.warn("fields-left-out", f"{fact}, and are left out")
    return ~lost


def _without_unwritten_fields(source: Source, rules: Rules) -> Source:
    flats, darks, places = source.flats, source.darks, source.flat_places
    if flats and not (kept := _written(source, flats, "flats", rules)).all():
        flats, places = flats.only(kept), places and tuple(itertools.compress(places, kept))
    if darks and not (kept := _written(source, darks, "darks", rules)).all():
        darks = darks.only(kept)
    return replace(source, flats=flats, darks=darks, flat_places=places)


def open_source(settings: Settings, rules: Rules = LATEST) -> Source:
    named = {}
    for kind in FIELD_NAMES:
        if paths := getattr(settings, kind):
            locations = map(Location.of, paths if rules.joins_fields else paths[-1:])
            named[kind] = [(at, _field_files(at, kind)) for at in locations]
    given = frozenset(file for each in named.values() for _, some in each for file in some)
    reader = NamedCall.of(settings.reader) if settings.reader else None
    location = replace(Location.of(settings.path), reader=reader, field_files=given, rules=rules)
    try:
        source = read_source(location)
    except (ValueError, FileNotFoundError) as error:
        others = scans_in(location.path) if location.path.is_dir() and not reader else []
        if others in ([], [location.path]):
            raise
        fact = f"it holds {len(others)} scans" if others[1:] else f"it holds the scan {others[0]}"
        raise type(error)(f"{error}; {fact}, and fastbp batch takes such a folder") from None
    if settings.remark:
        source.findings.note("settings-lacking", settings.remark)
    source = with_projections(source) if settings.sinograms else source
    for kind, locations_of_kind in named.items():
        source = _with_named_fields(source, kind, locations_of_kind)
    source = with_field_frames(source) if settings.sinograms else source
    _check_shapes(source)
    source = turned(source, settings.rotate_frames) if settings.rotate_frames else source
    is_listed = isinstance(settings.theta, str) and Path(settings.theta).is_file()
    listed = [Path(str(settings.theta)).absolute()] if is_listed else []
    source = replace(source, files=_with_linked((*source.files, *given, *listed)))
    return _without_unwritten_fields(source, rules)
