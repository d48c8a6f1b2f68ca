"""Text, settings, angles and masks in an HDF5 file."""

import contextlib
import math
import re
from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np

from ...._base.types import Array, Float64
from ...findings import Findings
from ..optics import amount_in, scale_of
from ..source import StoredAngles
from .links import child

_MASK_NAME = re.compile(r"pixel_mask(_[0-9]+)?")
_REJECTING_BITS = 0xFFFF  # the higher bits only describe a pixel, for example as virtual


def text(value: Any) -> str:
    """A string that may be stored as bytes, or in an array of one."""
    items = np.ravel(value)
    item = items[0] if len(items) else ""
    return (item.decode(errors="replace") if isinstance(item, bytes) else str(item)).strip()


def unit_of(dataset: h5py.Dataset) -> str:
    return text(dataset.attrs.get("units", dataset.attrs.get("unit", "")))


def numbers(group: h5py.Group, name: str) -> Float64:
    """Flattened, and empty if there are none."""
    dataset = child(group, name)
    usable = isinstance(dataset, h5py.Dataset) and dataset.size and dataset.dtype.kind in "fiub"
    return np.ravel(dataset[()] if usable else []).astype(float)


def quantity(group: h5py.Group, *names: str) -> str | None:
    """The first of these that holds one value, with its unit."""
    for dataset in (child(group, name) for name in names):
        if isinstance(dataset, h5py.Dataset) and dataset.size == 1:
            return f"{text(dataset[()])} {unit_of(dataset)}".strip()
    return None


def steady(group: h5py.Group, name: str) -> float:
    """NaN unless the dataset holds one value, perhaps once for each frame."""
    values = numbers(group, name)
    values = values[len(values) > 2 and not values[0] :]  # ALS logs 0 with the first frame
    if not len(values) or not np.isfinite(values).all():
        return math.nan
    middle = float(np.median(values))
    return middle if np.ptp(values) <= 0.01 * abs(middle) else math.nan


def first_amount(
    group: h5py.Group, names: Iterable[str], units: dict[str, float], usual_unit: str = ""
) -> float | None:
    """The first of these that holds a positive amount in one of the `units`."""
    for name in names:
        if not isinstance(dataset := child(group, name), h5py.Dataset):
            continue
        with contextlib.suppress(OSError, ValueError, TypeError):  # a scan can do without it
            unit = unit_of(dataset) or usual_unit
            if dataset.size == 1 and dataset.dtype.kind in "SO":
                stored = text(dataset[()])
                value = amount_in(stored, units) or amount_in(stored + unit, units) or 0
            else:  # some beamlines count the distance towards the source
                value = abs(steady(group, name)) * scale_of(unit, units)
            if value > 0:
                return value
    return None


def angles_in(dataset: h5py.Dataset) -> StoredAngles:
    if dataset.dtype.kind not in "fiu":
        raise ValueError(f"the angles in {dataset.name} are {dataset.dtype}, not numbers")
    values = np.ravel(dataset[()] if dataset.size else []).astype(float)
    return StoredAngles(values, unit_of(dataset))


def masked_pixels(detector: h5py.Group, shape: tuple[int, ...], findings: Findings) -> Array | None:
    """Those that any mask rejects in any frame, or None if there are none."""
    masked = None
    for name in filter(_MASK_NAME.fullmatch, detector):
        mask = child(detector, name)
        if not isinstance(mask, h5py.Dataset) or mask.dtype.kind not in "fiub":
            findings.warn("not-corrected", f"the detector's {name} cannot be read, and is not used")
            continue
        for layer in (mask if mask.ndim == 3 else [mask[()]]) if mask.size else []:
            rejected = (np.nan_to_num(layer, nan=1).astype(np.int64) & _REJECTING_BITS) != 0
            if not rejected.any():
                continue
            if rejected.shape != shape:
                findings.warn(
                    "not-corrected",
                    f"the detector's {name} is not used: "
                    f"it has shape {mask.shape}, and the frames have {shape}",
                )
                break
            masked = rejected if masked is None else masked | rejected
    return masked
