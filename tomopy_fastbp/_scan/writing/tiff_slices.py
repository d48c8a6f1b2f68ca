"""A volume as a folder of TIFF slices."""

import json
import re
from dataclasses import dataclass
from io import FileIO
from pathlib import Path

import tifffile

from ..._base.types import Array, Float32
from ..._runtime.machine import PAGE_BYTES
from .encoding import Encoding
from .files import (
    LEAST_DIRECT_BYTES,
    beginning_of,
    remove,
    remove_parts,
    replacing,
    replacing_all,
    sync,
    write_at,
)
from .lock import Claim
from .output import Output, SliceWriter
from .record import Record

_MOST_CLASSIC_BYTES = 2**32 - 2**25
_OURS = re.compile(r"recon_\d{5,}\.tiff|recon\.json|UNFINISHED\.txt")
_MARK = "Slices are missing. Run the same fastbp command again with --resume.\n"


def _slice_path(folder: Path, row: int) -> Path:
    return folder / f"recon_{row:05d}.tiff"


def _calibration(encoding: Encoding) -> str | None:
    """ImageJ's function 0 is the straight line c0 + c1 * stored. It serves only integers."""
    if encoding.dtype.kind != "u":
        return None
    line = f"cf=0\nc0={encoding.intercept!r}\nc1={encoding.slope!r}"
    return f"ImageJ=1.11a\n{line}\nvunit=attenuation\n"


@dataclass(frozen=True)
class _TiffWriter:
    folder: Path
    description: str
    calibration: str | None
    claim: Claim

    def _write(self, path: Path, image: Array) -> None:
        # ImageJ reads the last description, and most other readers the first.
        more = [("ImageDescription", "s", 0, self.calibration, True)] if self.calibration else []
        with tifffile.TiffWriter(path, bigtiff=image.nbytes > _MOST_CLASSIC_BYTES) as header:
            place = header.write(
                shape=image.shape,
                dtype=image.dtype,
                description=self.description,
                metadata=None,
                extratags=more,
                align=PAGE_BYTES if image.nbytes >= LEAST_DIRECT_BYTES else None,
                returnoffset=True,
            )
        assert place is not None
        with FileIO(path, "r+") as file:
            write_at(file, place[0], image)

    def __call__(self, rows: range, images: Array) -> None:
        paths = [_slice_path(self.folder, row) for row in rows]
        with replacing_all(paths, self.claim.check) as parts:
            for part, image in zip(parts, images, strict=True):
                self._write(part, image)


class TiffSlices(Output):
    is_folder = True

    @property
    def preview(self) -> Path:
        return self.path / "preview.png"

    def volume_files(self) -> list[Path]:
        files = sorted(path for path in self.path.glob("*") if _OURS.fullmatch(path.name))
        return sorted(files, key=lambda path: path.suffix != ".tiff")

    def foreign(self, path: Path) -> str | None:
        if (b"fastbp" if path.suffix == ".txt" else b'"package_version"') in beginning_of(path):
            return None
        return f"another program's {'slice' if path.suffix == '.tiff' else 'file'}"

    def begun_without_a_record(self) -> bool:
        return [path.name for path in self.existing_files()] == ["UNFINISHED.txt"]

    def remove_leftovers(self) -> None:
        super().remove_leftovers()
        remove_parts(self.path, _OURS.pattern)

    def stored(self) -> Record | None:
        path = self.path / "recon.json"
        return Record.from_json(path.read_text(errors="replace"), path) if path.exists() else None

    def _store(self, record: Record) -> None:
        sync(self.path)  # what the record vouches for comes first
        with replacing(self.path / "recon.json") as part:
            part.write_text(record.to_json())
        sync(self.path)

    def begin(self, record: Record) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        mark = self.path / "UNFINISHED.txt"
        with replacing(mark) as part:
            part.write_text(_MARK)
        remove(self.path / "recon.json")  # first, so that it never vouches for a mixture of runs
        sync(self.path)
        for path in {*self.existing_files()} - {mark}:
            remove(path)
        self._store(record)

    def writer(self, record: Record, claim: Claim) -> SliceWriter:
        description = json.dumps(record.summary())
        return _TiffWriter(self.path, description, _calibration(record.encoding), claim)

    def finished_rows(self, record: Record) -> set[int]:
        sizes = {path: path.stat().st_size for path in self.volume_files()}
        least = record.encoding.dtype.itemsize * record.shape[1] * record.shape[2]
        return {r for r in record.rows if sizes.get(_slice_path(self.path, r), 0) > least}

    def read_slice(self, record: Record, row: int) -> Float32:
        return record.encoding.decode(tifffile.imread(_slice_path(self.path, row)))

    def finish(self, record: Record) -> None:
        self._store(record)
        remove(self.path / "UNFINISHED.txt")
