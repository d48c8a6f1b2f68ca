"""A scan in the Data Exchange (DXchange) layout, with what the APS's tomoscan adds to it."""

import re

import h5py
import numpy as np

from ...._base.types import Float64
from ...findings import Findings
from ..angle_units import UNIT, normalized
from ..frames import ArrayFrames, Frames
from ..hdf5.frames import axis_names, frames_of
from ..hdf5.links import child, linked_dataset, opened
from ..hdf5.values import angles_in, first_amount, numbers, quantity, steady, text, unit_of
from ..optics import KEV, METRES, NUMBER, Optics
from ..source import Location, Source, StoredAngles
from .als import photon_energy

FIELD_NAMES = {"flats": "data_white", "darks": "data_dark"}
_PIXEL_SIZES = (
    "measurement/instrument/detection_system/objective/resolution",
    "measurement/instrument/detector/actual_pixel_size_x",
    "measurement/instrument/detector/x_actual_pixel_size",
)


_INSTRUMENT = "measurement/instrument"
_ALS_NAMES = re.compile(r"8\.3\.2|Advanced Light Source|\bALS\b")


def _spellings(location: Location, kind: str, setting: str) -> list[str]:
    """Most stations spell it dark_field_value, and some only value."""
    one = kind.removesuffix("s")
    long = f"num_{one}_fields" if setting == "number" else f"{one}_field_{setting}"
    names = [long, setting] if location.rules.knows_more_spellings else [long]
    return [f"{one}_fields/{name}" for name in names]


def _setting(file: h5py.File, *names: str) -> float | None:
    found = (numbers(file, f"process/acquisition/{name}") for name in names)
    return next((float(values[0]) for values in found if len(values) == 1), None)


def _fields(
    location: Location, file: h5py.File, group: str, kind: str, like: Frames, findings: Findings
) -> Frames | None:
    """tomoscan stores a constant for fields that it did not take, as dxchange knows."""
    (_, rows, columns), name, frames = like.shape, f"{group}/{FIELD_NAMES[kind]}", None
    if (dataset := linked_dataset(file, name)) is not None and dataset.size:
        frames = frames_of(location.path, name, dataset, sinogram=rows == 1)
    value = _setting(file, *_spellings(location, kind, "value"))
    if not value or (
        frames and (frames.shape[0] > 1 or frames.read(range(1), range(frames.shape[1])).any())
    ):
        return frames
    findings.note("fields-assumed", f"no {kind} were taken: using the file's value of {value:g}")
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


def _angles(file: h5py.File, group: str, count: int, findings: Findings) -> StoredAngles:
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
    findings.note(
        "angles-read",
        "no angles found: using the rotation's start and step"
        + f", less {dropped} dropped frames" * bool(dropped),
    )
    return StoredAngles(start + step * steps, "degrees")


def _flat_places(
    location: Location, file: h5py.File, group: str, count: int, flats: int
) -> tuple[float, ...] | None:
    """From the order in which tomoscan stored the frames, or else from its plan."""
    stored = child(file, "defaults/HDF5FrameLocation")
    if getattr(stored, "ndim", 0) == 1:
        names = np.array([text(name).strip("/") for name in stored[()]], str)
        taken = names == f"{group.strip('/')}/data"
        places = np.cumsum(taken)[names == f"{group.strip('/')}/data_white"]
        if taken.sum() == count and len(places) == flats:
            return tuple(places.tolist())
    modes = (f"process/acquisition/{name}" for name in _spellings(location, "flats", "mode"))
    mode = quantity(file, *modes) or ""
    ends = {"start": [0], "end": [count], "both": [0, count]}.get(mode.lower())
    each = _setting(file, *_spellings(location, "flats", "number"))
    if not ends or flats % len(ends) or (len(ends) > 1 and each and 2 * each != flats):
        return None
    return tuple(np.repeat(ends, flats // len(ends)).tolist())


def _is_from_als(file: h5py.File) -> bool:
    """Its writer stores millimetres and electronvolts, with no unit."""
    names = (f"{_INSTRUMENT}/source/{name}" for name in ("beamline", "source_name"))
    own = ("exchange/image_key", "process/acquisition/flat_fields/i0cycle")
    is_named = any(_ALS_NAMES.search(quantity(file, name) or "") for name in names)
    lengths = "detector/pixel_size", "camera_motor_stack/setup/camera_distance"
    datasets = (child(file, f"{_INSTRUMENT}/{name}") for name in lengths)
    is_bare = all(dataset is not None and not unit_of(dataset) for dataset in datasets)
    return is_named or is_bare or any(child(file, name) is not None for name in own)


def _magnification(instrument: h5py.Group) -> float:
    for group in ("detection_system/objective", "objective", "detector/objective"):
        dataset = child(instrument, f"{group}/magnification")
        if isinstance(dataset, h5py.Dataset) and dataset.size:
            number = NUMBER.match(text(dataset[()]))  # it may be written as 10x
            return float(number[0]) if number else 0
    return 1


def optics_in(location: Location, file: h5py.File) -> Optics:
    if not isinstance(instrument := child(file, _INSTRUMENT), h5py.Group):
        return Optics()
    is_als = _is_from_als(file) and location.rules.knows_more_spellings

    def length(*names: str) -> float | None:
        return first_amount(instrument, names, METRES, "mm" if is_als else "")

    pixel = length(
        "detection_system/objective/resolution",
        "objective/resolution",
        "detector/actual_pixel_size_x",
        "detector/x_actual_pixel_size",
    )
    camera = length("detector/pixel_size_x", "detector/x_pixel_size", "detector/pixel_size")
    if not pixel and camera:
        if is_als:  # there it is the size at the sample
            pixel = camera
        elif (magnification := _magnification(instrument)) > 0:
            pixel = camera / magnification * max(1, steady(instrument, "detector/binning_x"))
    distance = length("sample/detector_distance", "sample_motor_stack/detector_distance")
    # Behind a zone plate the camera sees an image, and its own place is no propagation distance.
    has_lens = any("zone_plate" in name for name in instrument) and location.rules.doubts_weak_signs
    motors = "detector_motor_stack/setup/z", "camera_motor_stack/setup/camera_distance"
    distance = distance or (None if has_lens else length("detector/distance", *motors))
    energy = first_amount(instrument, ["monochromator/energy"], KEV, "eV" if is_als else "")
    return Optics(photon_energy(energy, location) if is_als else energy, distance, pixel)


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


def read(location: Location) -> Source:
    path, group = location.path, location.inner or "exchange"
    findings = Findings()
    with opened(path) as file:
        projections = frames_of(path, f"{group}/data", file[f"{group}/data"], sinogram=True)
        flats, darks = (
            _fields(location, file, group, kind, projections, findings) for kind in FIELD_NAMES
        )
        count = projections.shape[0]
        if (quantity(file, "process/acquisition/scan_type") or "").lower() == "helical":
            fact = "the scan is helical, and the sample's rise is not corrected"
            findings.warn("not-corrected", fact)
        return Source(
            "DXchange",
            projections,
            (path,),
            flats,
            darks,
            StoredAngles.attempt(lambda: _angles(file, group, count, findings)),
            quantity(file, *_PIXEL_SIZES),
            optics_in(location, file),
            findings,
            flat_places=_flat_places(location, file, group, count, flats.shape[0] if flats else 0),
        )
