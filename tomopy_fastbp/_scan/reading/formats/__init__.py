"""The input formats, one to a file. The first that recognises a location reads it."""

import posixpath
from dataclasses import replace
from typing import Protocol

import h5py

from ..hdf5.links import child, opened
from ..source import Location, Source
from . import (
    als,
    australian,
    data_exchange,
    dxchange_reader,
    fxi,
    image_series,
    imat,
    nexus,
    ornl,
    plain_hdf5,
    tomcat,
)


class InputFormat(Protocol):
    """A module with these two functions."""

    def recognises(self, location: Location) -> str | None:
        """Why the location is in this format, or None if it is not."""

    def read(self, location: Location) -> Source: ...


FORMATS: list[InputFormat] = [
    dxchange_reader,
    data_exchange,
    nexus,
    fxi,
    tomcat,
    als,
    plain_hdf5,
    australian,
    imat,
    ornl,
    image_series,
]


_FACILITY_FOLDERS = (tomcat, als, australian, imat, ornl)


def _refuse_a_volume(location: Location) -> None:
    with opened(location.path) as file:
        if "fastbp_format" in file.attrs:
            raise ValueError(f"{location.path} is a volume that fastbp wrote, not a scan")


def _stacks(location: Location) -> list[str]:
    """The datasets that could be frames."""
    found = []

    def note(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim == 3 and item.dtype.kind in "fiu":
            found.append(f"/{name} ({' x '.join(map(str, item.shape))})")

    with opened(location.path) as file:
        file.visititems(note)
    return found


def unknown_format(location: Location) -> ValueError:
    path, inner = location.path, location.inner
    advice = f"for a beamline's own format, try --reader {dxchange_reader.suggestion(path)}"
    if not location.is_hdf5:
        if path.suffix.lower() in (".txrm", ".txm"):
            advice = "--reader cannot read it in chunks, so export it as TIFF files"
        return ValueError(f"{path} is neither HDF5 nor TIFF; {advice}")
    if stacks := _stacks(location):
        advice = (
            f"these could be frames: {', '.join(stacks[:8])}; "
            f"name one as in {path}:/group/data, or {advice}"
        )
    return ValueError(
        f"{path} has neither DXchange's /exchange/data nor NeXus frames with an image_key"
        f"{' in ' + inner if inner else ''}; {advice}"
    )


def _with_its_group(location: Location) -> Location:
    """A named dataset keeps the keys, flats and angles that are stored beside it."""
    parent, last = posixpath.split(location.inner)
    with opened(location.path) as file:
        if last != "data" or not isinstance(child(file, location.inner), h5py.Dataset):
            return location
        beside = {"image_key", "theta", *data_exchange.FIELD_NAMES.values()} & set(file[parent])
    return replace(location, inner=parent) if beside or parent == "/exchange" else location


def read_source(location: Location) -> Source:
    if location.reader is None:  # a reader may take the stem of its files' names
        location.require()
        if location.is_hdf5:
            _refuse_a_volume(location)
            location = _with_its_group(location)
    for candidate in FORMATS:
        is_known = location.rules.knows_facility_folders or candidate not in _FACILITY_FOLDERS
        if why := is_known and candidate.recognises(location):
            return replace(candidate.read(location), why=why)
    raise unknown_format(location)
