"""Beamline formats through dxchange's `read_NAME` functions."""

import copy
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...._base import checks
from ...._base.types import Array
from ...findings import Findings
from ...named_calls import NamedCall, conda_package, logged_by
from ..frames import Frames, as_slice
from ..hdf5.links import child, opened
from ..hdf5.values import unit_of
from ..optics import Optics
from ..source import Location, Source, StoredAngles
from .data_exchange import optics_in

_BY_SUFFIX = {
    ".xrm": "aps_8bm or --reader aps_26id, on the folder",
    ".nc": "aps_13bm:file_format=netcdf4",
    ".edf": "esrf_id19, on the folder",
}


def suggestion(path: Path) -> str:
    """What to write after --reader for this file."""
    return _BY_SUFFIX.get(path.suffix.lower(), "NAME, where read_NAME is a function of dxchange")


def _function(name: str) -> Callable[..., Any]:
    dxchange = conda_package("dxchange", "read_aps_32id", "--reader")
    names = [key[5:] for key in dxchange.exchange.__all__ if key.startswith("read_")]
    name = checks.choice(name.removeprefix("read_"), "reader", sorted(names))
    return getattr(dxchange, f"read_{name}")  # type: ignore[no-any-return]


class _Reader:
    def __init__(self, path: Path, call: NamedCall) -> None:
        self.path, self.call = path, call
        function = _function(call.name)
        parameters = inspect.signature(function).parameters
        if "sino" not in parameters:
            raise ValueError(
                f"dxchange's {function.__name__} cannot select rows, so it cannot be read in chunks"
            )
        if "sino" in call.arguments:
            raise ValueError("choose rows with --start-row and --end-row, not the reader's sino")
        call.check_against(function)
        self.takes_proj = "proj" in parameters

    def __call__(self, rows: range | None, one_frame: bool = False) -> list[Any]:
        """Projections, flats, darks and angles; None for those that the format lacks."""
        arguments = {**self.call.arguments, "sino": rows and (rows.start, rows.stop)}
        if one_frame and self.takes_proj:
            arguments["proj"] = (0, 1)
        try:
            result = _function(self.call.name)(str(self.path), **arguments)
        except MemoryError:
            raise
        except Exception as error:
            raise ValueError(f"reader {self.call.name} failed on {self.path}: {error}") from error
        parts = list(result) if isinstance(result, tuple) else [result]
        if np.ndim(parts[0]) != 3:
            raise ValueError(f"reader {self.call.name} found no projections in {self.path}")
        stacks = [part for part in parts if np.ndim(part) != 1][:3]
        angles = [
            p for p in parts if np.ndim(p) == 1 and np.asarray(p).dtype.kind == "f" and len(p) > 1
        ]
        return [*stacks, None, None][:3] + [*angles, None][:1]

    def count_rows(self) -> int:
        if self.takes_proj:
            return int(self(None, one_frame=True)[0].shape[1])
        low, high = 1, 1 << 16  # one row at a time, since a whole scan may not fit in memory
        while low < high:
            middle = (low + high + 1) // 2
            present = self(range(middle - 1, middle))[0].shape[1]
            low, high = (middle, high) if present else (low, middle - 1)
        return low


class _ReaderFrames(Frames):
    selects_frames = False

    def __init__(self, reader: _Reader, part: int, first_row: Array, rows: int) -> None:
        self.reader, self.part, self.dtype = reader, part, first_row.dtype
        self.shape = len(first_row), rows, first_row.shape[2]
        self.picked: Any = slice(None)
        self.levels = _levels(first_row)

    def unwritten(self) -> Array:
        """The storage is hidden, so these are the frames of one value among frames that vary."""
        count, rows, _ = self.shape
        even, level = self.levels
        for row in (rows // 2, rows - 1):
            if even.any():
                also, other = _levels(self.read(range(count), range(row, row + 1)))
                even = even & also & (level == other)
        return np.asarray(even & ~even.all())

    def only(self, kept: Array) -> Frames:
        part = copy.copy(self)
        part.picked, part.shape = kept, (int(kept.sum()), *self.shape[1:])
        return part

    def read(self, frames: range, rows: range) -> Array:
        block = _stacked(self.reader(rows, one_frame=self.part > 0)[self.part])
        if block.shape[1] != len(rows):
            raise ValueError(
                f"reader {self.reader.call.name} cannot select rows of this scan: asked for "
                f"{len(rows)}, it gave {block.shape[1]}"
            )
        return np.asarray(block[self.picked][as_slice(frames)])


def _levels(frames: Array) -> tuple[Array, Array]:
    """Whether each frame has one value only, and its least value."""
    low, high = (
        np.nan_to_num(extreme(frames, axis=(1, 2))) for extreme in (np.fmin.reduce, np.fmax.reduce)
    )
    return low == high, low


def _unit(path: Path, call: NamedCall) -> str:
    """aps_7bm hands over the file's angles as they are. The other readers convert theirs."""
    if call.name.removeprefix("read_") != "aps_7bm":
        return "radians"
    with opened(path) as file:
        theta = child(file, "exchange/theta")
        return "" if theta is None else unit_of(theta)


def _stacked(array: Array) -> Array:
    return array[None] if array.ndim == 2 else array


def recognises(location: Location) -> str | None:
    return "--reader names it" if location.reader else None


def read(location: Location) -> Source:
    path, call = location.path, location.reader
    assert call is not None
    reader = _Reader(path, call)
    with logged_by("dxchange") as remarks:
        *stacks, angles = reader(range(1))
    rows = reader.count_rows()
    projections, flats, darks = (
        _ReaderFrames(reader, part, _stacked(stack), rows) if np.ndim(stack) > 1 else None
        for part, stack in enumerate(stacks)
    )
    assert projections is not None
    findings, optics = Findings(), Optics()
    for remark in dict.fromkeys(remarks):
        findings.note("reader-remark", f"dxchange: {remark}")
    if location.is_hdf5:
        with opened(path) as file:
            optics = optics_in(location, file)
    return Source(
        f"dxchange reader {call.name}",
        projections,
        (path, *path.iterdir()) if path.is_dir() else (path,),
        flats,
        darks,
        StoredAngles(None if angles is None else np.asarray(angles, float), _unit(path, call)),
        optics=optics,
        findings=findings,
    )
