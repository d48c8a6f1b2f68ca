"""The Advanced Light Source's beamline 8.3.2, before it took up Data Exchange.

Projections are named NAME_0000_*.tif, flats NAMEbak_* and darks NAMEdrk_*. They are files beside
the settings in NAME.sct, or the datasets of an HDF5 group whose attributes are the settings.
"""

import bisect
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np

from ..folders import log_text, sorted_source, tiffs_in
from ..frames import format_ranges
from ..hdf5.frames import FrameDatasets
from ..hdf5.links import child, opened
from ..hdf5.values import text
from ..optics import KEV, METRES, Optics, amount_in
from ..source import Location, Source, StoredAngles

_PROJECTION = re.compile(r"(.+)_0000_([0-9]{4,})\.tiff?")
_FIELD = r"_([0-9]{4,})(?:_([0-9]{4,}))?\.tiff?"  # its number in its group, and the group's place
_SETTING = re.compile(r"^[ \t]*-(\w+)[ \t:=]+(\S+)", re.MULTILINE)


class Names(NamedTuple):
    projections: dict[int, str]  # by their numbers
    flats: dict[str, float | None]  # with their places
    darks: list[str]


def samples(names: Collection[str]) -> list[str]:
    stems = {match[1] for match in map(_PROJECTION.fullmatch, names) if match}
    return sorted(stems - {stem + kind for stem in stems for kind in ("bak", "drk")})


def _fields(names: Collection[str], stem: str) -> list[tuple[int, int, str]]:
    matches = map(re.compile(re.escape(stem) + _FIELD).fullmatch, names)
    return sorted((int(match[2] or -1), int(match[1]), match[0]) for match in matches if match)


def sort_names(names: Collection[str], sample: str) -> Names:
    matches = map(_PROJECTION.fullmatch, names)
    projections = dict(sorted((int(m[2]), m[0]) for m in matches if m and m[1] == sample))
    numbers = list(projections)

    def place(number: int) -> float | None:
        if number >= numbers[-1]:  # the group that ends the scan
            return len(numbers)
        return None if number < 0 else bisect.bisect_left(numbers, number)

    flats = {name: place(number) for number, _, name in _fields(names, sample + "bak")}
    return Names(projections, flats, [name for _, _, name in _fields(names, sample + "drk")])


def _number(settings: Mapping[str, str], name: str) -> float | None:
    try:
        value = float(settings.get(name, ""))
    except ValueError:
        return None
    return value if math.isfinite(value) and value else None


def photon_energy(kev: float | None, location: Location) -> float | None:
    """The beamline marks white beam by a huge energy."""
    return None if kev and kev > 100 and location.rules.doubts_weak_signs else kev


def _with_settings(
    location: Location, source: Source, names: Names, settings: Mapping[str, str]
) -> Source:
    """A projection's number gives its angle, so a lost frame does not shift the others."""
    numbers = np.array(list(names.projections))
    planned, span = _number(settings, "nangles"), _number(settings, "arange")
    count = int(planned or numbers[-1] + 1)
    if count > 10**6:
        raise ValueError(f"the scan claims {count} projections, and a million is the limit")
    findings, angles, gap = source.findings, StoredAngles(), None
    if len(lost := np.setdiff1d(np.arange(count), numbers)):
        gap = f"{len(lost)} of {count} projections are missing: {format_ranges(lost)}"
    if numbers[-1] >= count:
        angles = StoredAngles(fault=f"nangles is {count}, but there is a projection {numbers[-1]}")
    elif count > 1 and (span or (planned and gap)):
        angles = StoredAngles(numbers * (span or 180) / (count - 1), "degrees")
        if not span:
            findings.note("angles-assumed", "no arange found: assuming 0 to 180 degrees inclusive")
        if gap:
            findings.warn("views-left-out", gap)
    size, energy = _number(settings, "pxsize"), _number(settings, "senergy")
    pixel_size, kev = f"{size:g} mm" if size else None, amount_in(f"{energy or 0:g} eV", KEV)
    optics = Optics(photon_energy(kev, location), None, amount_in(pixel_size, METRES))
    return replace(source, angles=angles, gap=gap, pixel_size=pixel_size, optics=optics)


def _groups(group: object, depth: int = 5) -> Iterator[tuple[h5py.Group, str]]:
    if isinstance(group, h5py.Group) and depth:
        found = samples(list(group))
        yield from ((group, sample) for sample in found)
        for name in () if found else group:
            yield from _groups(child(group, name), depth - 1)


def _read_hdf5(location: Location) -> Source:
    path = location.path
    with opened(path) as file:
        (group, sample), *others = _groups(file[location.inner or "/"])
        names = sort_names(list(group), sample)
        flats, darks = (
            FrameDatasets(path, group, list(some)) if some else None
            for some in (names.flats, names.darks)
        )
        places = tuple(place for place in names.flats.values() if place is not None)
        source = Source(
            f"ALS HDF5, {group.name}",
            FrameDatasets(path, group, list(names.projections.values())),
            (path,),
            flats,
            darks,
            flat_places=places if places and len(places) == len(names.flats) else None,
        )
        for at, name in others:
            source.findings.note("files-left-out", f"another scan is not used: {name} in {at.name}")
        wanted = {"nangles", "arange", "pxsize", "senergy"} & set(group.attrs)
        return _with_settings(
            location, source, names, {key: text(group.attrs[key]) for key in wanted}
        )


def _scans(location: Location) -> tuple[list[str], list[str]]:
    """The files' names, and those samples among them that have flats."""
    names = [path.name for path in tiffs_in(location.path)]
    return names, [sample for sample in samples(names) if sort_names(names, sample).flats]


def recognises(location: Location) -> str | None:
    if location.is_hdf5:
        with opened(location.path) as file:
            group = next(_groups(child(file, location.inner or "/")), None)
            return f"it has datasets named {group[1]}_0000_*.tif" if group else None
    found = _scans(location)[1]
    return f"it has files named {found[0]}_0000_* and {found[0]}bak_*" if found else None


def read(location: Location) -> Source:
    if location.is_hdf5:
        return _read_hdf5(location)
    folder, (every, (sample, *others)) = location.path, _scans(location)
    if others:
        raise ValueError(
            f"{folder} holds several ALS scans ({', '.join([sample, *others])}); "
            "give each a folder of its own"
        )
    names, log = sort_names(every, sample), folder / f"{sample}.sct"
    source = sorted_source(
        "ALS TIFF",
        [folder / name for name in names.projections.values()],
        {folder / name: place for name, place in names.flats.items()},
        [folder / name for name in names.darks],
    )
    if log.is_file():
        source = replace(source, files=(*source.files, log))
    return _with_settings(location, source, names, dict(_SETTING.findall(log_text(log))))
