"""Angles from a text file, however an editor or a spreadsheet has saved it."""

import codecs
import itertools
import re
from pathlib import Path

import numpy as np

from ...._base.types import Float64
from .readings import Lines, angles_of, may_be_frame_numbers
from .tables import AMOUNT, COUNTER_NAME, NUMBER, named_column
from .units import ANGLE_NAME, UNIT, normalized, one_unit, stated_unit, symbol_of, unit_in

_MAX_BYTES = 20 * 10**6
_LOGGED_ANGLE = re.compile(r"Projection\W+[0-9]+\W+angle:\s*([-+]?[0-9]+\.?[0-9]*)", re.IGNORECASE)
_TIDY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"} | dict.fromkeys("\ufeff\x1a\u200b")
)
_UNIT_AFTER_NUMBER = re.compile(rf"(?<=[\d.])[\s,;|]{{0,20}}({UNIT.pattern})\.?(?!\d)", re.I)


def _decoded(raw: bytes) -> str:
    for mark, encoding in (
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    ):
        if raw.startswith(mark):
            return raw.decode(encoding, "replace")
    if b"\0" in raw[:64]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    try:
        return raw.decode()
    except UnicodeDecodeError:  # code pages differ only in what a title says
        return raw.decode("latin-1")


def _unquoted(line: str) -> str:
    """A lone quotation mark after a number is the sign of arcminutes or arcseconds."""
    line = line.rstrip()
    for mark, prime in (("'", "\N{PRIME}"), ('"', "\N{PRIME}" * 2)):
        if line.count(mark) == 1 and line.endswith(mark) and line[-2:-1].isdigit():
            return line[:-1] + prime
    return line.replace('"', "").replace("'", "")


def _refuse_unknown_unit(path: Path, line: str) -> None:
    if found := AMOUNT.fullmatch(line.strip()):
        stated_unit(found[2] or "", path)


def logged_angles(text: str) -> Float64:
    """In degrees, from a log as IMAT writes it."""
    return np.array(_LOGGED_ANGLE.findall(text), float)


def _refuse_excess(path: Path, text: str, count: int) -> None:
    """Before the slow reading. There is room for a title, and for a wide table."""
    for pattern, most in ((r"\d[^\r\n]*", 2 * count + 10**4), (r"\d+", 100 * count + 10**5)):
        if next(itertools.islice(re.finditer(pattern, text), most, None), None):
            raise ValueError(f"{path} has far too many numbers for the {count} projections")


def read_angle_list(path: Path, count: int | None = None) -> tuple[Float64, str]:
    """The angles, and their unit's symbol if it is stated. `count` is that of the projections."""
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path} is over 20 MB, too large for a list of angles")
    whole = _decoded(path.read_bytes())
    if count is not None:
        _refuse_excess(path, whole, count)
    if len(logged := logged_angles(whole)):
        return logged, "deg"
    text = normalized(whole).translate(_TIDY).splitlines()
    if table := named_column(path, text):
        return table
    titles: list[str] = []
    lines: Lines = {}
    spellings: set[str] = set()
    ends_in_angle = True
    for number, line in enumerate(map(_unquoted, text), 1):
        parts = _UNIT_AFTER_NUMBER.split(line.partition("#")[0])
        words = [word.strip(",") for word in re.split(r"[\s;|]+", " ".join(parts[::2]))]
        words = [word for word in words if word]
        strays = [p for word in words for p in word.split(",") if not NUMBER.fullmatch(p)]
        if strays and lines:
            raise ValueError(f"line {number} of {path} has {strays[0][:30]!r} in place of an angle")
        if words and not strays:
            lines[number] = words
            spellings.update(parts[1::2])
            ends_in_angle &= len(parts) == 1 or not re.search(r"\d", "".join(parts[2::2]))
        elif not lines and line:
            titles.append(line)
    if not lines:
        _refuse_unknown_unit(path, titles[-1] if titles else "")
        raise ValueError(f"{path} holds no angles: it needs one number on each line")

    title = "\n".join(titles)
    unit = one_unit([unit_in(title, path), *map(symbol_of, spellings)], path)
    angles = angles_of(path, lines, unit, ends_in_angle)
    alone = len(lines) == 1 or all(len(w) == 1 and "," not in w[0] for w in lines.values())
    called_angles = unit or (ANGLE_NAME.search(title) and not COUNTER_NAME.search(title.strip("#")))
    if alone and not called_angles and len(angles) == count and may_be_frame_numbers(angles):
        raise ValueError(
            f"{path} counts from {angles[0]:g} to {angles[-1]:g}, like frame numbers; "
            "if these are angles, write 'degrees' on a line above them"
        )
    return angles, unit
