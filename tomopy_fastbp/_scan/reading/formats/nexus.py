"""A scan in a NeXus file: frames beside an image_key, as in NXtomo."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from ...._base.types import Float64
from ...findings import Findings
from ..hdf5.frames import Hdf5Frames
from ..hdf5.links import child, linked_dataset, missing_file, opened
from ..hdf5.values import angles_in, first_amount, masked_pixels, numbers, quantity, text, unit_of
from ..optics import KEV, METRES, Optics
from ..source import Location, Source, StoredAngles

_PROJECTION, _FLAT, _DARK = 0, 1, 2
ANGLE_NAME = re.compile("theta|angle|omega|(?<![a-z])rot")


def groups(file: h5py.File, name: str, depth: int = 5) -> Iterator[tuple[str, h5py.Group]]:
    """Groups by their path from this file's root, which differs from `.name` behind a link."""
    group = child(file, name)
    if isinstance(group, h5py.Group) and depth:
        yield name, group
        for member in group:
            yield from groups(file, posixpath.join(name, member), depth - 1)


def outwards(name: str) -> list[str]:
    """A group's path, then its parents', up to its entry."""
    parts = name.strip("/").split("/")
    return ["/" + "/".join(parts[:depth]) for depth in range(len(parts), 0, -1)]


def _keys(detector: h5py.Group) -> Float64:
    # The ESRF marks alignment frames as -1 in image_key_control, and as 0 in image_key.
    name = "image_key_control" if child(detector, "image_key_control") else "image_key"
    linked_dataset(detector, name)
    return np.rint(numbers(detector, name))


def _detectors(file: h5py.File, root: str) -> tuple[list[str], dict[str, str]]:
    """The groups with keyed frames, the likeliest first; and the lost frames of the others."""
    found: dict[h5py.Dataset, str] = {}
    lost = {}
    for name, group in groups(file, root):
        if "image_key" in group:
            data = child(group, "data")
            # NXdata links to the detector's frames, but the detector holds more about them.
            if getattr(data, "ndim", 0) == 3 and (data not in found or "instrument" in name):
                found[data] = name
            elif target := missing_file(group, "data"):
                lost[target] = outwards(name)[-1]

    def rank(name: str) -> tuple[bool, bool]:
        is_default = outwards(name)[-1] == "/" + text(file.attrs.get("default", ""))
        return _PROJECTION not in numbers(file[name], "image_key"), not is_default

    return sorted(found.values(), key=rank), lost


def angle_dataset(
    file: h5py.File, detector: str, counts: tuple[int, int], like: re.Pattern[str] = ANGLE_NAME
) -> h5py.Dataset | None:
    """NXtomo's rotation_angle, or else the nearest moving axis with a name like an angle's."""
    for entry in outwards(detector):
        for name in ("sample/rotation_angle", "data/rotation_angle", "rotation_angle"):
            if (dataset := linked_dataset(file, posixpath.join(entry, name))) is not None:
                return dataset
    near = (group for _, group in groups(file, outwards(detector)[-1], 3))
    candidates = [(group, name) for group in near for name in filter(like.search, group)]
    for group, name in candidates:
        found = child(group, name)
        fits = getattr(found, "shape", None) in [(count,) for count in counts]
        if fits and found.dtype.kind == "f" and np.ptp(found[()]) > 1:
            return linked_dataset(group, name)
    for group, name in candidates:
        linked_dataset(group, name)  # the angles may be behind a broken link
    return None


def _is_half_turn(detector: h5py.Group, name: str) -> bool:
    turns = np.abs(numbers(detector, name))
    unit = unit_of(detector[name]).lower() if len(turns) else ""
    halves = {"deg": [180.0], "rad": [np.pi]}.get(unit[:3], [180.0, np.pi])
    return bool(np.isclose(turns[:, None], halves, rtol=1e-3).any())


def _is_flipped(detector: h5py.Group) -> bool:
    """As the ESRF records it. Which of these turns is which flip changed between its versions."""
    names = (f"transformations/r{axis}" for axis in "xyz")
    flags = (numbers(detector, f"{axis}_flipped") for axis in "xy")
    return any(_is_half_turn(detector, name) for name in names) or any(f.any() for f in flags)


def _samples(detector: str) -> list[str]:
    return [posixpath.join(entry, "sample") for entry in outwards(detector)]


def report_geometry(file: h5py.File, detector: str, key: Float64, findings: Findings) -> None:
    if _is_flipped(file[detector]):
        findings.warn(
            "not-corrected",
            "the detector is marked as flipped, and its frames are used as stored: "
            "the volume may be upside down (a mirror image) or turned by 180 degrees",
        )
    for name in (f"{sample}/{axis}_translation" for sample in _samples(detector) for axis in "xyz"):
        places = numbers(file, name)
        places = places[key == _PROJECTION] if len(places) == len(key) else places[:0]
        if len(places) and np.ptp(places) > 0:
            amount = f"{np.ptp(places):.3g} {unit_of(file[name])}".strip()
            # Only a note, since an encoder's jitter looks the same.
            findings.note("not-corrected", f"{name} varies by {amount}, which is not corrected")


def _angles(file: h5py.File, detector: str, key: Float64, findings: Findings) -> StoredAngles:
    theta = angle_dataset(file, detector, (len(key), int((key == _PROJECTION).sum())))
    if theta is None:
        return StoredAngles()
    if not theta.name.endswith("rotation_angle"):
        findings.note("angles-read", f"taking {theta.name} as the angles")
    angles = angles_in(theta)
    if angles.values is not None and len(angles.values) == len(key):
        return angles._replace(values=angles.values[key == _PROJECTION])
    return angles


def optics_in(file: h5py.File, detector: str) -> Optics:
    def first(units: dict[str, float], *names: str) -> float | None:
        places = (f"{group}/{name}" for name in names for group in outwards(detector))
        return first_amount(file, places, units)

    # A source's energy is that of the ring's electrons, so it is not among these.
    beams = ("instrument/beam", "beam", "sample/beam")
    energies = (*(f"{beam}/incident_energy" for beam in beams), "instrument/monochromator/energy")
    own = "instrument/detector"
    return Optics(
        first(KEV, *energies),
        first(METRES, "sample/propagation_distance", "distance", f"{own}/distance"),
        first(METRES, "sample/x_pixel_size", "x_pixel_size", f"{own}/x_pixel_size"),
    )


def recognises(location: Location) -> str | None:
    if not location.is_hdf5:
        return None
    with opened(location.path) as file:
        keyed = any(_detectors(file, location.inner or "/"))
    return "it has frames beside an image_key" if keyed else None


def read(location: Location) -> Source:
    with opened(location.path) as file:
        return _source(location.path, file, location.inner or "/")


def _source(path: Path, file: h5py.File, root: str) -> Source:
    detectors, lost = _detectors(file, root)
    if not detectors:
        targets = " and ".join(sorted(lost))
        raise ValueError(f"the frames of {path} are linked to a missing file: {targets}")
    name, *others = detectors
    data, key = file[name]["data"], _keys(file[name])
    if len(key) != len(data):
        raise ValueError(f"{name} in {path} has {len(data)} frames but {len(key)} image keys")
    projections, flats, darks = (
        Hdf5Frames(path, f"{name}/data", data, np.flatnonzero(key == kind))
        for kind in (_PROJECTION, _FLAT, _DARK)
    )
    findings = Findings()
    if skipped := int((~np.isin(key, (_PROJECTION, _FLAT, _DARK))).sum()):
        fact = f"skipping {skipped} frames that image_key marks as invalid"
        findings.note("views-left-out", fact)
    for other in others:
        findings.note("files-left-out", f"another scan is not used: give {path}:{other} to pick it")
    for target, entry in lost.items():
        if entry != outwards(name)[-1]:
            fact = f"passing over {entry}, whose frames are missing: {target}"
            findings.warn("files-left-out", fact)
    report_geometry(file, name, key, findings)
    angles = StoredAngles.attempt(lambda: _angles(file, name, key, findings))
    masked = masked_pixels(file[name], projections.shape[1:], findings)
    return Source(
        f"NeXus, {name}",
        projections,
        (path,),
        flats if flats.shape[0] else None,
        darks if darks.shape[0] else None,
        angles,
        quantity(file, *(f"{group}/x_pixel_size" for group in (*_samples(name), name))),
        optics_in(file, name),
        findings,
        flat_places=tuple(np.cumsum(key == _PROJECTION)[key == _FLAT].tolist()) or None,
        masked=masked,
    )
