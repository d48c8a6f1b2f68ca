"""The record that goes with a volume. Its stored form is spelt out here and nowhere else."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._version import __version__
from ..findings import Finding
from ..revisions import LATEST, REVISIONS, Rules
from .encoding import Encoding

FORMAT_VERSION = 1
ENCODED_FORMAT_VERSION = 2  # so that release 0.1.0, which knows only float32, refuses to resume

# What a pipeline finds out, by its key in the record. A resumed run finds nothing anew.
FOUND = {
    "axis": ("rotation_axis", None),
    "reg_par": ("reg_par", None),
    "tilt": ("tilt", 0),
    "lit_columns": ("lit_columns", None),
    "found_angles": ("angles_from_views", None),
    "view_offsets": ("view_offsets", None),
    "shifts": ("shifts", None),
    "beamless": ("projections_without_beam", ()),
}


def _plain(value: Any) -> Any:
    if callable(value):
        raise ValueError("a scan's options are recorded with it, so they cannot be functions")
    if isinstance(value, np.ndarray) and value.size > 64:
        return f"array with SHA-256 {hashlib.sha256(value.tobytes()).hexdigest()}"
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def as_stored(values: dict[str, Any]) -> dict[str, Any]:
    """As they come back from JSON."""
    return dict(json.loads(json.dumps(values, default=_plain)))


@dataclass(frozen=True)
class Record:
    parameters: dict[str, Any]  # all that decides the result, as --resume compares it
    found: dict[str, Any]  # by the names of FOUND
    scan: str
    grid: tuple[int, int]
    rows: range  # the first detector row of each slice
    settings: dict[str, Any] | None = None  # as a settings file has them; earlier releases had none
    measured: dict[str, float] = field(default_factory=dict)  # by the check of the scan
    angles: str = ""
    pixel_size: float | None = None
    detector_pixel_size: str | None = None
    voxel_size_m: float | None = None  # along all three axes, where the scan states it
    steps: tuple[dict[str, Any], ...] = ()  # as they ran, with their defaults
    findings: tuple[Finding, ...] = ()
    assumptions: tuple[str, ...] = ()  # the texts of the findings at the start
    encoding: Encoding = field(default_factory=Encoding)
    value_range: tuple[float, float] | None = None  # the attenuations that integers span
    scan_stamp: str | None = None  # of its files' sizes and times
    scan_checksum: str | None = None  # of all the rows that were used, once the volume is complete
    complete: bool = False
    rules: Rules = LATEST
    package_version: str = __version__

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.rows), *self.grid

    @property
    def format_version(self) -> int:
        return FORMAT_VERSION if self.encoding == Encoding() else ENCODED_FORMAT_VERSION

    def summary(self) -> dict[str, Any]:
        """What is repeated where a viewer shows it."""
        scale = {"scale_factor": self.encoding.slope, "add_offset": self.encoding.intercept}
        return {
            "format_version": self.format_version,
            "package_version": self.package_version,
            "rotation_axis": self.found["axis"],
            "pixel_size": self.pixel_size,
            **({"voxel_size_m": self.voxel_size_m} if self.voxel_size_m else {}),
            **({"value_range": self.value_range} if self.value_range else {}),
            **({} if self.encoding == Encoding() else scale),
        }

    def to_json(self, *, says_if_complete: bool = True) -> str:
        stored = {
            **self.summary(),
            **({"complete": self.complete} if says_if_complete else {}),
            "revision": self.rules.revision,
            "repairs_faults": self.rules.repairs_faults,
            "scan": self.scan,
            "shape": self.shape,
            "dtype": self.encoding.dtype.name,
            "rows": [self.rows.start, self.rows.stop, self.rows.step],
            **{key: self.found[name] for name, (key, _) in FOUND.items()},
            "detector_pixel_size": self.detector_pixel_size,
            "angles": self.angles,
            "assumptions": self.assumptions,
            "steps": self.steps,
            "parameters": self.parameters,
            "settings": self.settings,
            **self.measured,
            "scan_stamp": self.scan_stamp,
            "scan_checksum": self.scan_checksum,
            "findings": list(map(dataclasses.asdict, self.findings)),
        }
        return json.dumps(stored, indent=2, default=_plain) + "\n"

    @classmethod
    def from_json(cls, text: str, path: Path) -> "Record":
        try:
            stored = dict(json.loads(text))
            version = stored["format_version"]
            revision = stored.get("revision", 2 if stored.get("repairs_faults") else 1)
            if version in (FORMAT_VERSION, ENCODED_FORMAT_VERSION) and revision in REVISIONS:
                return cls._from_stored(stored, REVISIONS[revision])
        except (ValueError, LookupError, TypeError):
            raise ValueError(f"{path} is not a record that fastbp wrote") from None
        raise ValueError(
            f"{path} has format version {version} and revision {revision}; "
            "upgrade tomopy_fastbp to resume it"
        )

    @classmethod
    def _from_stored(cls, stored: dict[str, Any], rules: Rules) -> "Record":
        span = stored.get("value_range")
        scale = stored.get("scale_factor", 1.0), stored.get("add_offset", 0.0)
        return cls(
            parameters=dict(stored["parameters"]),
            found={name: stored.get(*key_and_default) for name, key_and_default in FOUND.items()},
            scan=stored["scan"],
            grid=(stored["shape"][1], stored["shape"][2]),
            rows=range(*stored["rows"]),
            settings=stored.get("settings"),
            measured={key: stored[key] for key in ("motion", "misfit") if key in stored},
            angles=stored["angles"],
            pixel_size=stored["pixel_size"],
            detector_pixel_size=stored["detector_pixel_size"],
            voxel_size_m=stored.get("voxel_size_m"),
            steps=tuple(stored.get("steps", ())),
            findings=tuple(Finding(**finding) for finding in stored.get("findings", ())),
            assumptions=tuple(stored["assumptions"]),
            encoding=Encoding(np.dtype(stored.get("dtype", "float32")), *scale),
            value_range=span and (span[0], span[1]),
            scan_stamp=stored.get("scan_stamp"),
            scan_checksum=stored.get("scan_checksum"),
            complete=stored.get("complete", False),
            rules=rules,
            package_version=stored["package_version"],
        )
