"""What an input format is asked, and its whole answer. Nothing later asks which format it was."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import h5py

from ..._base.types import Array, Float64
from ..findings import Findings
from ..named_calls import NamedCall
from ..revisions import LATEST, Rules
from ..settings import PathLike
from .frames import Frames
from .optics import Optics

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Location:
    """Where the user says that frames are."""

    path: Path  # absolute: a file, a folder or a wildcard pattern
    inner: str = ""  # the HDF5 path after a colon
    reader: NamedCall | None = None
    field_files: frozenset[Path] = frozenset()  # of --flats and --darks, so never projections
    rules: Rules = LATEST

    @classmethod
    def of(cls, given: PathLike) -> "Location":
        name = os.path.expanduser(given)
        # On Windows, a Path has turned the dataset's slashes into backslashes.
        file, colon, inner = name.replace(os.sep, "/").rpartition(":/")
        if colon and not os.path.exists(name) and os.path.isfile(file):
            return cls(Path(file).absolute(), "/" + inner)
        return cls(Path(name).absolute())

    def require(self) -> None:
        if not self.path.exists() and not set("*?[") & set(str(self.path)):
            raise FileNotFoundError(f"{self.path} does not exist")

    @cached_property
    def is_tiff(self) -> bool:
        if not self.path.is_file():
            return False
        with open(self.path, "rb") as file:
            return file.read(4) in _TIFF_MARKS

    @cached_property
    def is_hdf5(self) -> bool:
        return self.path.is_file() and not self.is_tiff and bool(h5py.is_hdf5(self.path))


class StoredAngles(NamedTuple):
    values: Float64 | None = None
    unit: str = ""
    fault: str | None = None  # why the scan's own angles cannot be had

    @classmethod
    def attempt(cls, read: Callable[[], "StoredAngles"]) -> "StoredAngles":
        """Keeps an error for later, since the user may give the angles instead."""
        try:
            return read()
        except ValueError as error:
            return cls(fault=str(error))


@dataclass(frozen=True)
class Source:
    """All that a format found, before anything is assumed."""

    kind: str  # for people only
    projections: Frames
    files: tuple[Path, ...]
    flats: Frames | None = None
    darks: Frames | None = None
    angles: StoredAngles = field(default_factory=StoredAngles)
    pixel_size: str | None = None  # as the scan spells it
    optics: Optics = field(default_factory=Optics)
    findings: Findings = field(default_factory=Findings)
    gap: str | None = None  # a hole in the numbering, which only a list of angles excuses
    # For each flat, how many projections were taken before it; None if the scan does not say.
    flat_places: tuple[float, ...] | None = None
    masked: Array | None = None  # True for each pixel that the detector says is bad
    # Degrees for each frame that may be its angle, by where they stand. The views must decide.
    hinted_angles: dict[str, Float64] = field(default_factory=dict)
    why: str = ""  # what the format was recognised by

    def mapped(
        self, of_frames: Callable[[Frames], Frames], of_image: Callable[[Array], Array]
    ) -> "Source":
        """With one change to all that lies on the detector."""
        return replace(
            self,
            projections=of_frames(self.projections),
            flats=self.flats and of_frames(self.flats),
            darks=self.darks and of_frames(self.darks),
            masked=None if self.masked is None else of_image(self.masked),
        )
