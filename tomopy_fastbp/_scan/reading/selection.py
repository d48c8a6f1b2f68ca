"""The part of a scan that a run uses: its views with their angles, its rows and its columns."""

import hashlib
from dataclasses import dataclass

import numpy as np

from ..._base.types import Array, Float64, Indices
from ..findings import Findings
from ..revisions import Rules
from ..settings import Settings
from .angles import origin_of_angles, read_angles, within_four_turns
from .frames import Frames, as_slice, format_ranges
from .opening import STILL_USED
from .source import Source


def _span(start: int, end: int | None, count: int, name: str, plural: str) -> range:
    if not start < (end := end or count) <= count:
        raise ValueError(
            f"--start-{name} {start} and --end-{name} {end} must pick some of the {count} {plural}"
        )
    return range(start, end)


def asked_columns(source: Source, settings: Settings) -> range:
    width = source.projections.shape[2]
    return _span(settings.start_column, settings.end_column, width, "column", "columns")


def chosen_views(settings: Settings, count: int) -> Array:
    """A mask over all the scan's projections."""
    chosen = np.zeros(count, bool)
    chosen[_span(settings.start_proj, settings.end_proj, count, "proj", "projections")] = True
    for item in filter(None, str(settings.skip_proj or "").split(",")):
        start, _, stop = item.partition(":")
        if (end := int(stop or int(start) + 1)) > count:
            raise ValueError(f"--skip-proj names {end - 1}, but the last projection is {count - 1}")
        chosen[int(start) : end] = False
    if chosen.sum() < 2:
        raise ValueError("--start-proj, --end-proj and --skip-proj leave fewer than 2 projections")
    return chosen


def _written_views(frames: Frames, chosen: Array, rules: Rules, findings: Findings) -> Array:
    """Without those that a busy or stopped detector never stored."""
    unwritten, count = frames.unwritten() & chosen, chosen.sum()
    lost = unwritten if rules.repairs_faults else frames.unlisted() & chosen
    if used := (unwritten & ~lost).sum():
        fact = f"{used} of {count} projections were never written"
        findings.warn("earlier-release", f"{fact}, {STILL_USED}")
    if lost.any():
        fact = f"{lost.sum()} of {count} projections were never written"
        numbers = format_ranges(np.flatnonzero(lost))
        if lost.sum() > 0.1 * count:
            raise ValueError(
                f"{fact}: the scan is unfinished or damaged; to use the rest all the same, "
                f"give --skip-proj {numbers}"
            )
        findings.warn("views-left-out", f"{fact}, and are left out: {numbers}")
    return np.asarray(chosen & ~lost)


@dataclass(frozen=True)
class Selection:
    source: Source  # with only the columns that are used
    settings: Settings  # only those that say how to read count here
    rules: Rules
    projections: Frames  # those that are used
    numbers: Indices  # their places among all the scan's projections
    angles: Float64  # theirs, in radians, over however many turns
    rows: range  # a whole number of bins
    columns: range
    detector_width: int
    sample: Array  # a few raw values from the middle of the scan

    @classmethod
    def of(
        cls, source: Source, settings: Settings, rules: Rules, columns: range, findings: Findings
    ) -> "Selection":
        width = source.projections.shape[2]
        source = source.mapped(lambda one: one.cropped(columns), lambda a: a[:, as_slice(columns)])
        angles, factor = read_angles(source, settings, rules, findings), settings.factor
        chosen = chosen_views(settings, len(angles))
        used = _written_views(source.projections, chosen, rules, findings)
        frames = source.projections if used.all() else source.projections.only(used)
        count, height, _ = frames.shape
        rows = _span(settings.start_row, settings.end_row, height, "row", "rows")
        if min(len(rows), len(columns)) < factor:
            raise ValueError(
                f"--binning {settings.binning} needs at least {factor} rows and columns"
            )
        middle = range(count // 2, min(count // 2 + 2, count))
        sample = frames.read(middle, range(height // 2, height // 2 + 1))
        rows = rows[: len(rows) // factor * factor]
        if np.ptp(angles) > 8 * np.pi >= np.ptp(angles[used]):
            angles = within_four_turns(angles)  # as for the whole scan
        views = frames, np.flatnonzero(used), angles[used]
        return cls(source, settings, rules, *views, rows, columns, width, sample)

    @property
    def factor(self) -> int:
        return self.settings.factor

    @property
    def gives_transmissions(self) -> bool:
        return bool(self.settings.log or self.settings.flat_value or self.source.flats)

    @property
    def theta(self) -> Float64:
        return within_four_turns(self.angles)

    @property
    def origin_of_angles(self) -> str:
        return origin_of_angles(self.source, self.settings)

    @property
    def height(self) -> int:
        return self.projections.shape[1]

    @property
    def width(self) -> int:
        return self.projections.shape[2]

    def binned(self, column: float) -> float:
        """A column of the detector, as one of a sinogram."""
        return (column - self.columns.start - (self.factor - 1) / 2) / self.factor

    def unbinned(self, column: float) -> float:
        return column * self.factor + (self.factor - 1) / 2 + self.columns.start

    def fingerprint(self, *more: Array | None) -> str:
        """Tells scans apart by their contents, so that one that has moved can still be resumed."""
        digest = hashlib.sha256(repr(tuple(map(int, self.projections.shape))).encode())
        for part in (self.theta, self.sample, *more):
            digest.update(b"" if part is None else np.asarray(part, "<f4").tobytes())
        return digest.hexdigest()[:16]
