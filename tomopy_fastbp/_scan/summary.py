"""A batch's summary, as a table and as a page.

Each volume has a small file of its own in a hidden folder, and both forms are made anew from all of
those. So several batches can share a folder, and a kill loses nothing.
"""

import base64
import contextlib
import csv
import dataclasses
import hashlib
import html
import io
import json
import re
import statistics
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from .._base.types import Float32
from .findings import Finding
from .writing import pictures
from .writing.files import beginning_of, not_ours, remove, remove_parts, replacing
from .writing.lock import OutputBusyError, owning
from .writing.output import Output
from .writing.record import Record

COLUMNS = ("name", "scan", "status", "rotation_axis", "seconds", "output", "findings")
_STATUSES = ("failed", "doubtful", "waiting", "done")  # the worst first
_PICTURE_PIXELS = 220
_NEIGHBOURS = 3  # on each side
_ODD_AXIS = 3.0  # columns from the neighbours, at the least
_LOCK_SECONDS = 45
_MARK = '<meta name="generator" content="tomopy_fastbp">'


@dataclass(frozen=True)
class Row:
    name: str
    scan: str
    status: str = "waiting"
    rotation_axis: float | None = None
    seconds: float | None = None
    output: str | None = None
    findings: tuple[Finding, ...] = ()  # the reason why it failed or waits is one too
    measured: dict[str, float] = field(default_factory=dict)
    cuts: tuple[str, ...] = ()  # JPEG pictures in base 64
    is_premature: bool = False  # whether its volume was made while the scan still grew

    def public(self) -> dict[str, Any]:
        return {column: getattr(self, column) for column in COLUMNS}


def cuts_of(output: Output, record: Record, lines: Mapping[int, Float32] | None) -> tuple[str, ...]:
    """The middle slice; and a vertical cut, if a run gave the middle line of every slice."""
    images = [output.read_slice(record, record.rows[len(record.rows) // 2])]
    if lines and len(lines) == len(record.rows) > 7:
        images.append(np.array([lines[row] for row in record.rows]))
    levels, cuts = pictures.grey_range(images[0]), []
    for image in images:
        small, data = pictures.picture(image, levels), io.BytesIO()
        small.thumbnail((_PICTURE_PIXELS, _PICTURE_PIXELS), Image.Resampling.BOX)
        small.save(data, "JPEG", quality=80)
        cuts.append(base64.b64encode(data.getvalue()).decode())
    return tuple(cuts)


def _as_text(cell: str) -> str:
    """A spreadsheet would take these for formulas."""
    return f"'{cell}" if cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r") else cell


def _cells(row: Row) -> list[Any]:
    said = sorted(row.findings, key=lambda finding: finding.level == "note")
    texts = (f"{one.code}: {one.text}" if one.level != "reason" else one.text for one in said)
    seconds = row.seconds and round(row.seconds, 2)
    cells = row.public() | {"findings": " | ".join(texts), "seconds": seconds}
    return [_as_text(cell) if isinstance(cell, str) else cell for cell in cells.values()]


def _offsets(rows: list[Row]) -> dict[str, tuple[float, bool]]:
    """Each axis less its neighbours', and whether that is odd. A lasting change is not."""
    known = [(row.name, row.rotation_axis) for row in rows if row.rotation_axis is not None]
    axes, offsets = [axis for _, axis in known], {}
    for i, (name, axis) in enumerate(known if len(known) > 2 else ()):
        sides = axes[max(0, i - _NEIGHBOURS) : i], axes[i + 1 : i + 1 + _NEIGHBOURS]
        middles = statistics.median_low, statistics.median_high
        others = [middle(side) for side in sides if side for middle in middles]
        offsets[name] = axis - others[np.abs(np.subtract(others, axis)).argmin()]
    usual = statistics.median([abs(offset) for offset in offsets.values()] or [0])
    limit = max(_ODD_AXIS, 8 * usual)
    return {name: (offset, abs(offset) > limit) for name, offset in offsets.items()}


def _plot(rows: list[Row], odd: set[str]) -> Iterator[str]:
    """The axes in the order of the scans. An outlier lies on the border, so the rest stay apart."""
    points = [
        (i, row, row.rotation_axis) for i, row in enumerate(rows) if row.rotation_axis is not None
    ]
    if len(usual := [axis for _, row, axis in points if row.name not in odd]) < 2:
        return
    margin = max(1, (max(usual) - min(usual)) / 4)
    low, high = min(usual) - margin, max(usual) + margin
    yield '<h2>The rotation axis, in the order of the scans</h2><svg viewBox="0 0 1200 110">'
    for value, y in ((high, 10.0), (low, 100.0)):
        yield f'<text x="0" y="{y + 4}">{value:.1f}</text><path d="M50 {y}H1200"/>'
    for i, row, axis in points:
        height = min(max((axis - low) / (high - low), 0), 1)
        x, y = 60 + 1130 * i / (len(rows) - 1), 100 - 90 * height
        kind, title = "odd" if row.name in odd else row.status, html.escape(f"{row.name}: {axis:g}")
        yield f'<a href="#v{i}"><circle class="{kind}" cx="{x:.1f}" cy="{y:.1f}" r="5">'
        yield f"<title>{title}</title></circle></a>"
    yield "</svg>"


def _card(index: int, row: Row, offset: tuple[float, bool] | None) -> Iterator[str]:
    is_odd = offset is not None and offset[1]
    yield f'<article id="v{index}" class="{row.status}{" odd" if is_odd else ""}">'
    yield f'<h3 title="{html.escape(row.scan)}"><b>{row.status}</b> {html.escape(row.name)}</h3>'
    yield "<div>"
    for cut, kind in zip(row.cuts, ("the middle slice", "a vertical cut"), strict=False):
        yield f'<img alt="{kind}" title="{kind}" src="data:image/jpeg;base64,{html.escape(cut)}">'
    facts = [f"{name} {value:.2f}" for name, value in row.measured.items()]
    if row.rotation_axis is not None:
        beside = f" ({round(offset[0], 1) + 0:+.1f} from its neighbours)" if offset else ""
        tag = "mark" if is_odd else "span"
        facts.insert(0, f"<{tag}>axis {row.rotation_axis:g}{beside}</{tag}>")
    yield f'</div><p class="facts">{" · ".join(facts)}</p>'
    notes = [finding for finding in row.findings if finding.level == "note"]
    for finding in (finding for finding in row.findings if finding not in notes):
        yield f"<p>{html.escape(finding.text)}</p>"
    if notes:
        yield f"<details><summary>notes ({len(notes)})</summary>"
        yield from (f"<p>{html.escape(note.text)}</p>" for note in notes)
        yield "</details>"
    yield "</article>\n"


class Summary:
    def __init__(self, folder: Path) -> None:
        self.folder, self._rows = folder, folder / ".fastbp.summary"
        self._table, self._page = folder / "summary.csv", folder / "summary.html"
        for path, mark in ((self._table, ",".join(COLUMNS[:3])), (self._page, _MARK)):
            start = beginning_of(path, 512) if path.exists() else b""
            is_resaved = self._rows.is_dir() and b"rotation_axis" in start  # by a spreadsheet
            if start and mark.encode() not in start and not is_resaved:
                raise not_ours(path)

    def _file(self, name: str) -> Path:
        return self._rows / f"{hashlib.sha256(ascii(name).encode()).hexdigest()[:24]}.json"

    @staticmethod
    def _load(path: Path, with_cuts: bool = True) -> Row | None:
        with contextlib.suppress(OSError, ValueError, TypeError, LookupError):
            stored = json.loads(path.read_bytes())
            findings = tuple(Finding(**finding) for finding in stored["findings"])
            cuts = tuple(stored["cuts"]) if with_cuts else ()
            return Row(**stored | {"findings": findings, "cuts": cuts})
        return None

    def row(self, name: str) -> Row | None:
        return self._load(self._file(name))

    def _store(self, row: Row) -> None:
        with replacing(self._file(row.name)) as part:
            part.write_text(json.dumps(dataclasses.asdict(row)))

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """One batch at a time, so that the last to write has seen every row."""
        self._rows.mkdir(parents=True, exist_ok=True)
        deadline = time.monotonic() + _LOCK_SECONDS
        with contextlib.ExitStack() as held:
            while time.monotonic() < deadline:
                with contextlib.suppress(OutputBusyError):
                    held.enter_context(
                        owning(self._table, self._rows / "lock", self._rows / "owner", False)
                    )
                    remove_parts(self.folder, r"summary\.(csv|html)")
                    break
                time.sleep(0.02)
            yield
            self._rewrite()

    def expect(self, rows: Iterable[Row]) -> None:
        """So that a batch that is killed shows what it did not reach."""
        with self._changing():
            for row in rows:
                if not self._file(row.name).exists():
                    self._store(row)

    def forget(self, name: str) -> None:
        """A series that waited or failed as a whole now has its steps."""
        if (row := self.row(name)) and not row.output:
            remove(self._file(name))

    def enter(self, row: Row) -> None:
        with self._changing():
            earlier = self.row(row.name)
            # The batch that owns a volume reports on it.
            is_busy = any("another run" in finding.text for finding in row.findings)
            if not (is_busy and earlier and earlier.output):
                self._store(row)

    def _rewrite(self) -> None:
        def natural(row: Row) -> list[Any]:
            parts = re.split("([0-9]+)", row.name)
            return [int(part) if i % 2 else part for i, part in enumerate(parts)]

        loaded = (self._load(path, with_cuts=False) for path in self._rows.glob("*.json"))
        rows = sorted(filter(None, loaded), key=natural)
        how: dict[str, Any] = {"encoding": "utf-8", "errors": "replace", "newline": ""}
        # On Windows a spreadsheet keeps its file from being replaced, which must stop no batch.
        with (
            contextlib.suppress(OSError),
            replacing(self._table) as part,
            open(part, "w", **how) as file,
        ):
            csv.writer(file).writerows([COLUMNS, *map(_cells, rows)])
        with replacing(self._page) as part, open(part, "w", **how) as file:
            file.writelines(self._html(rows))

    def _html(self, rows: list[Row]) -> Iterator[str]:
        offsets, name = _offsets(rows), html.escape(self.folder.name)
        odd = {name for name, (_, is_odd) in offsets.items() if is_odd}
        style = (resources.files(__package__) / "summary.css").read_text("utf-8")
        yield f'<!doctype html>\n<html lang="en"><meta charset="utf-8">{_MARK}\n'
        yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
        yield f"<title>{name}</title><style>{style}</style><header><h1>{name}</h1>"
        for status in _STATUSES:
            if count := sum(row.status == status for row in rows):
                yield f'<span class="{status}"><b>{count} {status}</b></span>'
        if odd:
            yield f'<span class="odd"><b>{len(odd)} with an odd axis</b></span>'
        yield f"<time>{time.strftime('%Y-%m-%d %H:%M')}</time></header>"
        yield from _plot(rows, odd)
        sections: dict[str, list[tuple[int, Row]]] = {"To look at": [], "Waiting": [], "Done": []}
        for index, row in sorted(enumerate(rows), key=lambda pair: _STATUSES.index(pair[1].status)):
            title = {"done": "Done", "waiting": "Waiting"}.get(row.status)
            sections[title if title and row.name not in odd else "To look at"].append((index, row))
        for title, members in sections.items():
            if members:
                yield f'<h2>{title}</h2><main class="{title.split()[0].lower()}-section">'
                for index, row in members:  # only one row's pictures are in memory at a time
                    yield from _card(index, self.row(row.name) or row, offsets.get(row.name))
                yield "</main>"
