"""The shifts of --align FILE, however an editor or a spreadsheet has saved them."""

import re
from pathlib import Path

import numpy as np

from ..._base.types import Float64, Indices
from .angle_lists import NUMBER, cells_of, counts_up, lines_of

_HEADS = {
    "view": r"views?|frames?|proj\w*|index|no|nr|number",
    "columns": r"col(umn)?s?|d?x|horizontal",
    "rows": r"rows?|d?y|vertical",
}
_PIXELS = r"((shifts?|offsets?|in|px|pix|pixels?)\s*)*"
_FORM = "it needs the columns view, columns and rows, in pixels"


def _order(path: Path, header: list[str]) -> list[int] | None:
    """Where the three columns are. None if this line is no header."""
    places, units = {}, []
    for place, cell in enumerate(header):
        words = re.sub(r"[\W_]+", " ", cell).lower()
        for name, pattern in _HEADS.items():
            if found := re.search(rf"\b({pattern})\b", words):
                places[name] = place
                units += [(cell, words.replace(found[0], "", 1).strip())] * (name != "view")
                break
    if not {"columns", "rows"} <= places.keys():
        return None
    for cell, unit in units:
        if not re.fullmatch(_PIXELS, unit):
            raise ValueError(f"{path} has a column {cell!r}, but shifts must be in pixels")
    return [places.get(name, -1) for name in _HEADS]


def _table(path: Path, count: int) -> dict[int, list[float]]:
    """Each line's view, columns and rows, by its number."""
    table: dict[int, list[float]] = {}
    order, is_numbered = None, True
    for number, line in enumerate(lines_of(path, count, "shifts"), 1):
        line = line.partition("#")[0] if table else line.lstrip("# ")
        separator = next((mark for mark in "\t;|," if mark in line.strip()), " ")
        cells = [cell.replace(",", ".") for cell in cells_of(line, separator)]
        while cells and not cells[-1]:
            cells.pop()
        if not cells or not (
            table or 2 * sum(map(bool, map(NUMBER.fullmatch, cells))) > len(cells)
        ):
            order = _order(path, cells) or order
            continue
        places = order or [len(cells) - 3, len(cells) - 2, len(cells) - 1]
        if max(places) >= len(cells) or not (order or len(cells) in (2, 3)):
            raise ValueError(f"line {number} of {path} has {len(cells)} cells: {_FORM}")
        words = [cells[place] if place >= 0 else str(len(table)) for place in places]
        for word in words:
            if not NUMBER.fullmatch(word):
                raise ValueError(f"line {number} of {path} has {word[:30]!r} in place of a number")
        table[number], is_numbered = list(map(float, words)), bool(order) or places[0] >= 0
    if not is_numbered and counts_up(np.array([row[1] for row in table.values()])):
        raise ValueError(f"{path} has only one shift after each view's number: {_FORM}")
    return table


def read_shifts(path: Path, shape: tuple[int, ...], wanted: Indices) -> Float64:
    """For the `wanted` views of a scan of this shape. The file may list only those."""
    table, (count, height, width) = _table(path, shape[0]), shape
    if not table:
        raise ValueError(f"{path} holds no shifts: {_FORM}")
    lines, values = list(table), np.array(list(table.values()))
    views, shifts = values[:, 0], values[:, 1:]
    if (
        far := np.flatnonzero(~(np.abs(shifts) <= (width / 2, max(height, width / 2))).all(1))
    ).size:
        fact = f"line {lines[far[0]]} of {path} shifts a view off the detector"
        raise ValueError(f"{fact}: are its shifts in pixels?")
    views = views - np.array_equal(np.sort(views), np.arange(1, count + 1))  # counted from 1
    for line, view in zip(lines, views, strict=True):
        if view % 1 or not 0 <= view < count:
            raise ValueError(f"line {line} of {path} has view {view:g}, of {count} projections")
    if len(set(views)) < len(views):
        twice = np.bincount(views.astype(int)).argmax()
        raise ValueError(f"{path} lists view {twice} more than once")
    if (missing := np.setdiff1d(wanted, views)).size:
        fact = f"{path} has {len(views)} shifts for {count} projections"
        raise ValueError(f"{fact}: view {missing[0]} is the first that it lacks")
    if 0 < (largest := np.abs(shifts).max()) < 1e-3:
        raise ValueError(f"the largest shift in {path} is {largest:g}: are they in pixels?")
    order = np.argsort(views)
    return np.asarray(shifts[order][np.searchsorted(views[order], wanted)])
