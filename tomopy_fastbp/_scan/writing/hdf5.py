"""A volume as one HDF5 file."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._runtime.machine import PAGE_BYTES
from ..reading.formats import read_source
from ..reading.source import Location
from .files import LEAST_DIRECT_BYTES
from .output import Layout, OneFile
from .record import Record

_DATA, _RECORD, _FLAGS = "exchange/data", "process/fastbp/record", "process/fastbp/slice_done"
_OUR_ITEMS = {"exchange", "implements", "process", "process/fastbp", _DATA, _RECORD, _FLAGS}
_OUR_ATTRIBUTES = {
    *("fastbp_format", "axes", "format_version", "package_version", "rotation_axis", "pixel_size"),
    *("voxel_size_m", "element_size_um", "value_range", "scale_factor", "add_offset"),
}


class _SparseBuffer(io.RawIOBase):
    """HDF5 crashes when a write fails, so it lays a large file out in here, where none can."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, bytes]] = []
        self._position = self._size = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        self._pieces.append((self._position, piece := bytes(data)))
        self._position += len(piece)
        self._size = max(self._size, self._position)
        return len(piece)

    def readinto(self, buffer: Any) -> int:
        start, content = self._position, bytearray(len(buffer))
        for at, piece in self._pieces:
            low, high = max(at, start), min(at + len(piece), start + len(content))
            if low < high:
                content[low - start : high - start] = piece[low - at : high - at]
        buffer[:] = content
        self._position += len(content)
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def save(self, path: Path) -> None:
        with open(path, "wb") as file:
            for at, piece in self._pieces:
                file.seek(at)
                file.write(piece)
            file.truncate(self._size)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Past HDF5's lock, which fails on some disks and in a notebook that has the file open."""
    with open(path, "rb") as stream, h5py.File(stream) as file:
        yield file


def _additions(group: h5py.Group) -> Iterator[str]:
    """What is in the group that fastbp does not write."""
    yield from (f"the attribute {name}" for name in group.attrs if name not in _OUR_ATTRIBUTES)
    for name in group if isinstance(group, h5py.Group) else ():
        path = f"{group.name}/{name}".lstrip("/")
        yield from _additions(group[name]) if path in _OUR_ITEMS else [f"/{path}"]


class Hdf5Volume(OneFile):
    text_encoding = "utf-8"

    @property
    def preview(self) -> Path:
        return self.path.with_name(f"{self.path.stem}_preview.png")

    def foreign(self, path: Path) -> str | None:
        with contextlib.suppress(OSError, KeyError), _opened(path) as file:
            if "fastbp_format" in file.attrs:
                added = next(_additions(file), None)
                return added and f"a volume to which another program has added {added}"
        with contextlib.suppress(ValueError, OSError):
            source = read_source(Location(path))
            if source.flats is not None or source.angles.values is not None:
                return "a file that holds a scan, not a volume"
        return "another program's file"

    def layout(self, path: Path) -> Layout:
        try:
            with _opened(path) as file:
                data, flags = (file[name].id.get_offset() for name in (_DATA, _FLAGS))
                return Layout(file[_RECORD].asstr()[()], data, flags)
        except (OSError, KeyError):
            raise ValueError(f"{path} is not a record that fastbp wrote") from None

    def lay_out(self, path: Path, record: Record, record_text: str) -> None:
        buffer, layout = _SparseBuffer(), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        with h5py.File(
            buffer, "w", alignment_threshold=LEAST_DIRECT_BYTES, alignment_interval=PAGE_BYTES
        ) as file:
            file.attrs["fastbp_format"] = record.format_version
            file["implements"] = "exchange:process"
            file[_RECORD] = record_text
            file[_FLAGS] = np.zeros(record.shape[0], np.uint8)
            space = h5py.h5s.create_simple(record.shape)
            exchange = file.create_group("exchange")
            kind = h5py.h5t.py_create(record.encoding.dtype.newbyteorder("<"))
            h5py.h5d.create(exchange.id, b"data", kind, space, layout)
            known = {key: value for key, value in record.summary().items() if value is not None}
            exchange["data"].attrs.update(axes="z:y:x", **known)
            if record.voxel_size_m:  # where ilastik and Fiji's HDF5 plug-in look
                exchange["data"].attrs["element_size_um"] = [1e6 * record.voxel_size_m] * 3
        buffer.save(path)
