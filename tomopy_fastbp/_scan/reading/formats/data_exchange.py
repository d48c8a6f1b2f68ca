"""A scan in the Data Exchange (DXchange) layout, with what the APS's tomoscan adds to it."""

from pathlib import Path

import h5py
import numpy as np

from ...._base.types import Float64
from ..angles.units import UNIT, normalized
from ..contents import Contents, Location, StoredAngles
from ..frames import ArrayFrames, Frames
from ..hdf5.frames import axis_names, frames_of
from ..hdf5.links import child, linked_dataset, opened
from ..hdf5.values import angles_in, numbers, quantity, text, unit_of

FIELD_NAMES = {"flats": "data_white", "darks": "data_dark"}
_PIXEL_SIZES = (
    "measurement/instrument/detection_system/objective/resolution",
    "measurement/instrument/detector/actual_pixel_size_x",
    "measurement/instrument/detector/x_actual_pixel_size",
)


def _setting(file: h5py.File, *names: str) -> float | None:
    found = (numbers(file, f"process/acquisition/{name}") for name in names)
    return next((float(values[0]) for values in found if len(values) == 1), None)


def _fields(
    path: Path, file: h5py.File, group: str, kind: str, like: Frames, notes: list[str]
) -> Frames | None:
    """tomoscan stores a constant for fields that it did not take, as dxchange knows."""
    (_, rows, columns), name, frames = like.shape, f"{group}/{FIELD_NAMES[kind]}", None
    if (dataset := linked_dataset(file, name)) is not None and dataset.size:
        frames = frames_of(path, name, dataset, sinogram=rows == 1)
    value = _setting(file, f"{kind[:-1]}_fields/{kind[:-1]}_field_value")
    if not value or (
        frames and (frames.shape[0] > 1 or frames.read(range(1), range(frames.shape[1])).any())
    ):
        return frames
    notes.append(f"no {kind} were taken: using the file's value of {value:g}")
    return ArrayFrames(np.broadcast_to(np.float32(value), (1, rows, columns)))


def _steps_taken(file: h5py.File, count: int) -> Float64:
    """Each projection's place in the rotation. The camera numbers even the frames that it drops."""
    planned = _setting(file, "rotation/num_angles")
    ids = numbers(file, "defaults/NDArrayUniqueId")
    places = child(file, "defaults/HDF5FrameLocation")
    if len(ids) and getattr(places, "shape", None) == ids.shape:
        ids = ids[[text(place) == "/exchange/data" for place in places[()]]]
        rising = len(ids) == count > 0 and (np.diff(ids) > 0).all()
        if rising and np.ptp(ids) < (planned or np.inf):
            return np.asarray(ids - ids[0])
    if planned and planned != count:
        raise ValueError(
            f"the scan has {count} of {planned:g} planned projections, and does not say which"
        )
    return np.arange(count, dtype=float)


def _angles(file: h5py.File, group: str, count: int, notes: list[str]) -> StoredAngles:
    theta = linked_dataset(file, f"{group}/theta")
    for name in axis_names(file[f"{group}/data"]) if theta is None else ():
        axis = linked_dataset(file, f"{group}/{name}")
        if axis is not None and UNIT.match(normalized(unit_of(axis))):
            theta = axis
    if theta is not None and theta.size:
        return angles_in(theta)
    start, step = (
        _setting(file, f"rotation/{name}", f"rotation/rotation_{name}")
        for name in ("start", "step")
    )
    if start is None or not step:
        return StoredAngles()
    steps = _steps_taken(file, count)
    dropped = int(steps.max(initial=-1)) + 1 - len(steps)
    notes.append(
        "no angles found: using the rotation's start and step"
        + f", less {dropped} dropped frames" * bool(dropped)
    )
    return StoredAngles(start + step * steps, "degrees")


def _flat_places(file: h5py.File, group: str, count: int, flats: int) -> tuple[float, ...] | None:
    """From the order in which tomoscan stored the frames, or else from its plan."""
    stored = child(file, "defaults/HDF5FrameLocation")
    if getattr(stored, "ndim", 0) == 1:
        names = np.array([text(name).strip("/") for name in stored[()]], str)
        taken = names == f"{group.strip('/')}/data"
        places = np.cumsum(taken)[names == f"{group.strip('/')}/data_white"]
        if taken.sum() == count and len(places) == flats:
            return tuple(places.tolist())
    mode = quantity(file, "process/acquisition/flat_fields/flat_field_mode") or ""
    ends = {"start": [0], "end": [count], "both": [0, count]}.get(mode.lower())
    each = _setting(file, "flat_fields/num_flat_fields")
    if not ends or flats % len(ends) or (len(ends) > 1 and each and 2 * each != flats):
        return None
    return tuple(np.repeat(ends, flats // len(ends)).tolist())


def _is_keyed(group: h5py.Group) -> bool:
    """ALS's image_key also counts the flats and darks, which are not in `data`."""
    keys, data = numbers(group, "image_key"), child(group, "data")
    if "image_key" not in group or not isinstance(data, h5py.Dataset):
        return "image_key" in group
    is_apart = any(name in group for name in FIELD_NAMES.values())
    return not is_apart or (data.shape[:1] == keys.shape and bool(keys.any()))


def recognises(location: Location) -> str | None:
    if not location.is_hdf5:
        return None
    with opened(location.path) as file:
        group = child(file, location.inner or "exchange")
        if not isinstance(group, h5py.Group) or _is_keyed(group):
            return None
        if (location.inner and "NX_class" in group.attrs) or linked_dataset(group, "data") is None:
            return None
    return f"it has {location.inner or '/exchange'}/data"


def read(location: Location) -> Contents:
    path, group = location.path, location.inner or "exchange"
    notes: list[str] = []
    with opened(path) as file:
        projections = frames_of(path, f"{group}/data", file[f"{group}/data"], sinogram=True)
        flats, darks = (
            _fields(path, file, group, kind, projections, notes) for kind in FIELD_NAMES
        )
        angles = StoredAngles.attempt(lambda: _angles(file, group, projections.shape[0], notes))
        helical = (quantity(file, "process/acquisition/scan_type") or "").lower() == "helical"
        return Contents(
            "DXchange",
            projections,
            (path,),
            flats,
            darks,
            angles,
            quantity(file, *_PIXEL_SIZES),
            tuple(notes),
            ("the scan is helical, and the sample's rise is not corrected",) * helical,
            flat_places=_flat_places(file, group, projections.shape[0], flats.shape[0])
            if flats
            else None,
        )
