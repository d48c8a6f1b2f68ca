"""A volume as one TIFF stack in ImageJ's layout, in which the slices follow each other directly.

Only numbers and fixed words go into the description, which ImageJ parses. The record, which holds
the user's text, is the image's "Info", which ImageJ only shows.
"""

import json
import math
import struct
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import tifffile

from ..._runtime.machine import PAGE_BYTES
from .output import Layout, OneFile
from .record import Record

_SOFTWARE = "tomopy_fastbp"
_FLAGS_TAG = 65123  # in TIFF's private range; a byte for each slice, 1 once the slice is whole
_STRAIGHT_LINE = 0  # ImageJ's calibration function c0 + c1 * x
_MOST_SLICE_BYTES = 2**31 - 1  # ImageJ counts them in a Java int


def _stored_dtype(record: Record) -> np.dtype[Any]:
    return np.dtype(record.encoding.dtype).newbyteorder("<")


def _calibration(record: Record) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    if record.voxel_size_m:
        entries.update(unit="um", spacing=float(f"{record.voxel_size_m * 1e6:.12g}"))
    if (dtype := _stored_dtype(record)).kind == "u":
        line = {"c0": float(record.encoding.intercept), "c1": float(record.encoding.slope)}
        # ImageJ ignores the line unless the values have a unit.
        entries.update(cf=_STRAIGHT_LINE, **line, vunit="attenuation")
        entries.update(min=0, max=np.iinfo(dtype).max)  # or the first slice sets the contrast
    return entries


def _has_one_page_entry(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    """TIFF cannot point past 4 GiB. There, as in ImageJ's own files, one entry stands for all."""
    room_for_tags = 2**24 + 512 * shape[0]
    return math.prod(shape) * dtype.itemsize + room_for_tags >= 2**32


def _write_header(path: Path, record: Record, info: dict[str, str]) -> None:
    shape, dtype, calibration = record.shape, _stored_dtype(record), _calibration(record)
    if math.prod(record.grid) * dtype.itemsize > _MOST_SLICE_BYTES:
        raise ValueError(
            f"ImageJ cannot open a slice of {shape[1]} x {shape[2]} {dtype.name} values, "
            "which is 2 GiB or more; give --out NAME.h5, or --binning"
        )
    tags: list[Any] = [(_FLAGS_TAG, "B", shape[0], bytes(shape[0]), True)]
    layout: dict[str, Any]
    if shape[0] > 1:
        metadata = {"axes": "ZYX", **calibration, **info}
        layout = {"metadata": metadata, "truncate": _has_one_page_entry(shape, dtype)}
    else:
        layout = {"description": json.dumps({"shape": shape, "axes": "ZYX"})}
        tags.extend(tifffile.imagej_metadata_tag(info, "<"))
    with tifffile.TiffWriter(path, byteorder="<", imagej=shape[0] > 1, ome=False) as file:
        file.write(
            shape=shape,
            dtype=dtype,
            photometric="minisblack",
            resolution=(1 / calibration.get("spacing", 1),) * 2,
            resolutionunit="NONE",
            software=_SOFTWARE,
            extratags=tags,
            align=PAGE_BYTES,  # for direct writes
            **layout,
        )
    if shape[0] == 1:
        _describe_lone_slice(path, tifffile.imagej_description(shape, "ZYX", **calibration))


def _describe_lone_slice(path: Path, description: str) -> None:
    """tifffile keeps an axis of length 1 only by its own kind of description, so there are two.

    It takes the shape from the first, and ImageJ reads the last.
    """
    with tifffile.TiffFile(path, mode="r+") as file:
        *_, last = (tag for tag in file.pages.first.tags if tag.name == "ImageDescription")
        last.overwrite(description)


def _layout(path: Path) -> tuple[Layout, bool] | None:
    """With whether it is cut short. A copy that ImageJ saved keeps the record, not our tags."""
    if not path.is_file():
        return None
    try:
        with tifffile.TiffFile(path) as file:
            page, entries = file.pages.first, file.imagej_metadata or {}
            if page.software != _SOFTWARE or page.dtype is None:
                return None
            flags, start = page.tags[_FLAGS_TAG], page.dataoffsets[0]
            is_cut_short = file.filehandle.size < start + flags.count * page.nbytes or not (
                _has_one_page_entry((flags.count, *page.shape), page.dtype)
                or len(file.pages) == flags.count
            )
            return Layout(entries["Info"], start, flags.valueoffset), is_cut_short
    except (tifffile.TiffFileError, ValueError, LookupError, TypeError, struct.error):
        return None


class TiffStack(OneFile):
    text_encoding = "utf-16-le"
    dtypes_refused: ClassVar = {"float16": "ImageJ cannot read float16"}

    def foreign(self, path: Path) -> str | None:
        return None if _layout(path) else "another program's file"

    def layout(self, path: Path) -> Layout:
        if (found := _layout(path)) is None:
            raise ValueError(f"{path} is not a stack that fastbp wrote")
        if found[1]:
            raise ValueError(f"{path} is cut short; give --overwrite to make it again")
        return found[0]

    def lay_out(self, path: Path, record: Record, record_text: str) -> None:
        _write_header(path, record, {"Info": record_text})
