"""Projections alone: a dataset that the user names, or the one stack of a plain NeXus file."""

import posixpath
import re

import h5py
import numpy as np

from ...findings import Findings
from ..hdf5.frames import frames_of
from ..hdf5.links import child, linked_dataset, opened
from ..hdf5.values import angles_in, masked_pixels, quantity, text
from ..source import Location, Source, StoredAngles
from . import nexus

KIND = "plain HDF5"
_ANGLE_NAME = re.compile(nexus.ANGLE_NAME.pattern, re.IGNORECASE)


def _has_keys(file: h5py.File, name: str) -> bool:
    return any("image_key" in group for _, group in nexus.groups(file, nexus.outwards(name)[-1]))


def _stack(file: h5py.File, inner: str) -> str | None:
    if inner and linked_dataset(file, inner) is not None:
        return inner
    found: dict[h5py.Dataset, str] = {}
    for name, group in nexus.groups(file, inner or "/"):
        if "NX_class" in group.attrs or name.startswith("/entry"):  # as areaDetector names it
            signal = text(group.attrs.get("signal", "")) or "data"
            data = linked_dataset(group, signal)
            if data is not None and data.ndim == 3 and (data not in found or "instrument" in name):
                found[data] = posixpath.join(name, signal)
    names = list(found.values())
    return names[0] if len(names) == 1 and not _has_keys(file, names[0]) else None


def _angles(file: h5py.File, group: str, count: int, findings: Findings) -> StoredAngles:
    theta = nexus.angle_dataset(file, group, (count, count), _ANGLE_NAME)
    if theta is None and (axis := child(file, f"{group}/dim1")) is not None:  # as in EMD files
        is_angle = "deg" in text(axis.attrs.get("units", "")) and axis.shape == (count,)
        return StoredAngles(np.asarray(axis, float), "degrees") if is_angle else StoredAngles()
    if theta is None:
        return StoredAngles()
    if not theta.name.endswith("rotation_angle"):
        findings.note("angles-read", f"taking {theta.name} as the angles")
    return angles_in(theta)


def recognises(location: Location) -> str | None:
    if not location.is_hdf5:
        return None
    with opened(location.path) as file:
        name = _stack(file, location.inner)
    if name == location.inner:
        return "the dataset was named"
    return name and f"{name} is its only stack of frames, and it has no image_key"


def read(location: Location) -> Source:
    path, findings = location.path, Findings()
    with opened(path) as file:
        name = _stack(file, location.inner) or location.inner
        group = posixpath.dirname(name)
        frames = frames_of(path, name, child(file, name), sinogram=True)
        if _has_keys(file, name):
            findings.warn(
                "views-doubtful",
                f"all frames of {name} are taken as projections, though the file has an image_key",
            )
        nexus.report_geometry(file, group, np.zeros(frames.shape[0]), findings)
        angles = StoredAngles.attempt(lambda: _angles(file, group, frames.shape[0], findings))
        masked = masked_pixels(file[group], frames.shape[1:], findings)
        return Source(
            f"{KIND}, {name}",
            frames,
            (path,),
            angles=angles,
            pixel_size=quantity(file, posixpath.join(group, "x_pixel_size")),
            optics=nexus.optics_in(file, group),
            findings=findings,
            masked=masked,
        )
