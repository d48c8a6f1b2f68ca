"""A volume as OME-Zarr. The group gets its OME metadata last, so only a whole one is an image.

They are of version 0.5, because neuroglancer 2.41 accepts nothing later. A volume does not need
what 0.6 adds: rotations and several coordinate systems.
"""

import contextlib
import importlib.metadata
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.types import Float32
from .files import remove, remove_parts, replacing, sync
from .lock import Claim
from .output import Merge, Output, SliceWriter
from .pictures import grey_range
from .record import Record
from .tiff_slices import TiffSlices
from .zarr_shards import ASIDE, FOLDERS, SHARD_BYTES, SLAB, Level, ZarrWriter, names_in

_KEY = "fastbp"  # of our attributes, in the group and in each level
_METADATA = "zarr.json", ".zgroup", ".zarray", ".zattrs"  # the last three are Zarr 2's
_ASIDE = r"(slice|coarse)_\d+\.npy"
_DATA = re.compile(rf"\d/c\.\d+\.\d+\.0|{ASIDE}/{_ASIDE}")
_PARTIAL = re.compile(r"\d/(zarr|c\.\d+\.\d+)\.[0-9a-f]{32}\.partial")  # of release 0.2.0
_OLDEST_ZARR = 3, 1, 6


def _dataset(level: Level, voxel: float) -> dict[str, Any]:
    """A coordinate is that of a voxel's middle, so each coarser level starts further in."""
    size = voxel * 2**level.index
    return {
        "path": str(level.index),
        "coordinateTransformations": [
            {"type": "scale", "scale": [size] * 3},
            {"type": "translation", "translation": [(size - voxel) / 2] * 3},
        ],
    }


def _ome_metadata(
    name: str, levels: Sequence[Level], voxel_size_m: float | None, window: dict[str, float]
) -> dict[str, Any]:
    unit = {"unit": "micrometer"} if voxel_size_m else {}
    voxel = float(f"{voxel_size_m * 1e6:.12g}") if voxel_size_m else 1.0
    pyramid = {
        "name": name,
        "axes": [{"name": axis, "type": "space", **unit} for axis in "zyx"],
        "datasets": [_dataset(level, voxel) for level in levels],
        "type": "mean",
        "metadata": {"description": "Each voxel is the mean of the voxels of level 0 in it."},
    }
    channel = {"label": name, "color": "FFFFFF", "active": True, "window": window}
    return {
        "version": "0.5",
        "multiscales": [pyramid],
        "omero": {"channels": [channel], "rdefs": {"model": "greyscale"}},
    }


def _our_attributes(path: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads(path.read_bytes())["attributes"][_KEY])
    except (FileNotFoundError, IsADirectoryError, ValueError, LookupError, TypeError):
        return None


def _scale_and_offset(record: Record) -> dict[str, Any]:
    slope, intercept = float(record.encoding.slope), float(record.encoding.intercept)
    return {"attenuation": "stored * slope + intercept", "slope": slope, "intercept": intercept}


class ZarrVolume(Output):
    """Its picture lies outside, since zarr warns of a file in a group that is no part of it."""

    is_folder = True

    @property
    def _group(self) -> Path:
        return self.path / "zarr.json"

    def _metadata_files(self) -> list[Path]:
        places = (self.path / folder / name for folder in ("", *FOLDERS) for name in _METADATA)
        return [path for path in places if path.exists()]

    def _matching(self, pattern: re.Pattern[str]) -> list[Path]:
        return [self.path / name for name in sorted(names_in(self.path)) if pattern.fullmatch(name)]

    def volume_files(self) -> list[Path]:
        in_the_way = (self.path / name for name in FOLDERS if (self.path / name).is_file())
        return [*self._metadata_files(), *self._matching(_DATA), *in_the_way]

    def begun_without_a_record(self) -> bool:
        return _our_attributes(self._group) == {}

    def foreign(self, path: Path) -> str | None:
        if path.name not in _METADATA:
            is_ours = self._group.exists() and path.name not in FOLDERS
            return None if is_ours else "another program's file"
        if _our_attributes(path) is None:
            return "a part of another program's Zarr store"
        added = json.loads(path.read_bytes())["attributes"].keys() - {_KEY, "ome"}
        return f"metadata to which another program has added {min(added)}" if added else None

    def remove_leftovers(self) -> None:
        super().remove_leftovers()
        for folder in ("", *FOLDERS):
            remove_parts(self.path / folder, rf"zarr\.json|c\.\d+\.\d+\.0|{_ASIDE}")
        for path in self._matching(_PARTIAL):
            remove(path)
        if (_our_attributes(self._group) or {}).get("record", {}).get("complete"):
            self._remove_aside()

    def _remove_aside(self) -> None:
        for path in self._matching(re.compile(f"{ASIDE}/{_ASIDE}")):
            remove(path)
        with contextlib.suppress(OSError):
            (self.path / ASIDE).rmdir()

    def stored(self) -> Record | None:
        if not (ours := _our_attributes(self._group)):
            return None
        return Record.from_json(json.dumps(ours.get("record")), self._group)

    def _store(self, record: Record | None, **more: Any) -> None:
        """In one step, which zarr's own functions cannot do while removing an attribute."""
        ours = (
            {**_scale_and_offset(record), "record": json.loads(record.to_json())} if record else {}
        )
        group = {"zarr_format": 3, "node_type": "group", "attributes": {**more, _KEY: ours}}
        for folder in filter(Path.is_dir, (self.path / name for name in FOLDERS)):
            sync(folder)  # what the record vouches for comes first
        with replacing(self._group) as part:
            part.write_text(json.dumps(group, indent=2) + "\n")
        sync(self.path)

    def _writer(self, record: Record, claim: Claim | None = None) -> ZarrWriter:
        return ZarrWriter(self.path, record.rows, record.grid, record.encoding.dtype, claim)

    def begin(self, record: Record) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        self._store(None)  # so that no record vouches for a mixture of two runs
        for path in self.existing_files():
            if path != self._group:
                remove(path)
        for name in FOLDERS:
            with contextlib.suppress(OSError):  # it is absent, or holds someone's files
                (self.path / name).rmdir()
        self._writer(record).create({_KEY: _scale_and_offset(record)})
        self._store(record)

    def memory_to_write(self, grid: tuple[int, int]) -> int:
        """A shard, three copies of it in zarr, and the means. Chunks are padded."""
        image = 4 * math.prod(size if size <= 256 else 256 * math.ceil(size / 256) for size in grid)
        return 4 * min(SLAB * image, SHARD_BYTES) + 3 * image

    def writer(self, record: Record, claim: Claim) -> SliceWriter:
        if record.complete:  # it has lost some files
            self._store(replace(record, complete=False))
        (self.path / ASIDE).mkdir(exist_ok=True)
        return self._writer(record, claim)

    def merges(self, record: Record, claim: Claim) -> Iterator[list[Merge]]:
        return self._writer(record, claim).merges()

    def finished_rows(self, record: Record) -> set[int]:
        return {record.rows[index] for index in self._writer(record).finished()}

    def read_slice(self, record: Record, row: int) -> Float32:
        return record.encoding.decode(self._writer(record).read(record.rows.index(row)))

    def _window(self, record: Record) -> dict[str, float]:
        """In stored values."""
        if (dtype := record.encoding.dtype).kind == "u":
            return {"min": 0, "start": 0, "end": np.iinfo(dtype).max, "max": np.iinfo(dtype).max}
        middle = self._writer(record).read(len(record.rows) // 2)
        low, high = grey_range(np.asarray(middle, np.float32))
        return {"min": 2 * low - high, "start": low, "end": high, "max": 2 * high - low}

    def finish(self, record: Record) -> None:
        writer = self._writer(record)
        if len(writer.finished(merged=True)) < len(record.rows):
            raise OSError(f"some shards are not in {self.path}; --resume will make them")
        ome = _ome_metadata(
            self.path.stem, writer.levels, record.voxel_size_m, self._window(record)
        )
        self._store(record, ome=ome)
        self._remove_aside()


def zarr_output(path: Path) -> Output:
    """Release 0.1.0 filled an existing folder with TIFF slices whatever its name, and they stay."""
    slices = TiffSlices(path)
    if slices.volume_files() and not any((path / name).exists() for name in _METADATA):
        with contextlib.suppress(FileExistsError):
            slices.check_replaceable()
            return slices
    try:
        version = importlib.metadata.version("zarr")
    except importlib.metadata.PackageNotFoundError:
        version = ""
    if tuple(map(int, re.findall(r"\d+", version)[:3])) < _OLDEST_ZARR:
        oldest = ".".join(map(str, _OLDEST_ZARR))
        raise ImportError(
            f"--out NAME.zarr needs zarr, and Python 3.11 or later: pip install 'zarr>={oldest}'"
        )
    return ZarrVolume(path)
