"""Angles from a text file, however an editor or a spreadsheet has saved it.

A table whose header names its column comes first. Lines of bare numbers can be read in several
ways, of which only one may be plausible.
"""

import codecs
import csv
import itertools
import re
from pathlib import Path

import numpy as np

from ..._base.types import Float64
from .angle_units import (
    ANGLE_NAME,
    UNIT,
    UNITS,
    normalized,
    one_unit,
    spans_a_turn,
    stated_unit,
    symbol_of,
    unit_in,
)

_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_WHOLE_PAIR = re.compile(r"\d{1,15},\d{1,15}")

Lines = dict[int, list[str]]  # the words of each line, by its number
NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
AMOUNT = re.compile(rf"({NUMBER.pattern}) ?((?:[^\W\d_]|[°\u2032])[^\d]*)?")
COUNTER_NAME = re.compile(r"(?<![a-z])(index|idx|id|no|nr|num(ber)?|frame)(?![a-z])|#", re.I)
_LONGEST_HEADER = 20_000
_OTHER_NAME = re.compile(r"time|exposure|current|image|proj|file", re.IGNORECASE)
_MAX_BYTES = 20 * 10**6
_LOGGED_ANGLE = re.compile(r"Projection\W+[0-9]+\W+angle:\s*([-+]?[0-9]+\.?[0-9]*)", re.IGNORECASE)
_TIDY = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"} | dict.fromkeys("\ufeff\x1a\u200b")
)
_UNIT_AFTER_NUMBER = re.compile(rf"(?<=[\d.])[\s,;|]{{0,20}}({UNIT.pattern})\.?(?!\d)", re.I)


def counts_up(column: Float64) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def like_frame_numbers(column: Float64) -> bool:
    """From any start, and a few may be skipped."""
    if len(column) < 3 or column[0] < 0 or (column != np.round(column)).any():
        return False
    steps = np.diff(column)
    return bool(steps.min() == 1 and (steps == 1).mean() >= 0.5)


def _one_way(column: Float64) -> bool:
    steps = np.diff(column)
    return bool((steps > 0).all() or (steps < 0).all())


def _plausible_commas(words: list[str], unit: str) -> list[str]:
    """What the comma may be in lines like 12,5: a decimal point, or a space between columns."""
    wholes, fractions = zip(*(word.split(",") for word in words), strict=True)
    frames, angles = np.array(wholes, float), np.array(fractions, float)
    if not _one_way(frames) or not np.ptp(angles):
        return ["."]
    widths = set(map(len, fractions))
    padded = any(len(whole) > 1 and whole[0] == "0" for whole in wholes)
    # Decimals have a fixed number of digits, or else no zeros at their end.
    zeros = any(len(fraction) > 1 and fraction[-1] == "0" for fraction in fractions)
    even = not np.ptp(np.diff(angles))
    unlike_decimals = padded or (len(widths) > 1 and (zeros or even))

    degrees = angles * UNITS[unit or "deg"].degrees
    decimals = np.array([word.replace(",", ".") for word in words], float)
    steps = np.diff(decimals)
    is_even = np.ptp(steps) <= 2.5 * 10.0 ** -max(widths)
    if not padded and is_even and spans_a_turn(decimals) and not spans_a_turn(degrees):
        return ["."]
    scattered = not is_even and np.ptp(degrees) >= 90
    like_columns = (_one_way(angles) or scattered) and degrees.max() <= 3 * 360
    if unlike_decimals:
        return [" "] if like_columns or _one_way(angles) else [".", " "]
    return [".", " "] if like_columns else ["."]


def _comma_readings(lines: Lines, unit: str) -> list[str]:
    words = [word for line in lines.values() for word in line]
    if not all(map(_DECIMAL_COMMA.fullmatch, words)):
        return [" "]
    if len(words) == len(lines) > 2 and all(map(_WHOLE_PAIR.fullmatch, words)):
        return _plausible_commas(words, unit)
    return ["."]


def _follows_frame_numbers(first: Float64, second: Float64) -> bool:
    if counts_up(first):
        return True
    return like_frame_numbers(first) and _one_way(second) and not counts_up(second)


def angles_of(path: Path, lines: Lines, unit: str, ends_in_angle: bool) -> Float64:
    """`ends_in_angle` is false if a unit marks an earlier number of a line."""
    comma, *rivals = _comma_readings(lines, unit)
    if rivals:
        number, (word,) = list(lines.items())[1]
        raise ValueError(
            f"in {path}, {word!r} on line {number} may have a decimal comma, or be a frame's "
            "number and its angle; write decimal points, or the header 'frame,angle'"
        )
    rows = {n: " ".join(words).replace(",", comma).split() for n, words in lines.items()}
    widths = {len(row) for row in rows.values()}
    values = np.array([word for row in rows.values() for word in row], float)
    if not np.isfinite(values).all():
        raise ValueError(f"{path} has a number too large for an angle")
    if len(rows) == 1 or widths == {1}:
        return values
    if widths == {2} and ends_in_angle and _follows_frame_numbers(values[::2], values[1::2]):
        return values[1::2]
    number, row = next((number, row) for number, row in rows.items() if len(row) > 1)
    raise ValueError(
        f"line {number} of {path} has {len(row)} numbers; give one angle on each line, "
        "alone or after its frame's number, or head its column 'angle'"
    )


def may_be_frame_numbers(values: Float64) -> bool:
    """Steps of one that make a half or a full turn are taken for degrees."""
    span = float(np.ptp(values))
    return like_frame_numbers(values) and min(abs(span - 180), abs(span - 360)) > 2


def cells_of(line: str, separator: str) -> list[str]:
    line = line if separator != " " else " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # too long for a cell
        cells = [line]
    return [cell.strip().strip("'") for cell in cells]


def _names(header: str, separator: str) -> list[str]:
    """Each with its unit, if it has one."""
    names: list[str] = []
    for cell in cells_of(header.lstrip("# "), separator):
        is_unit = UNIT.fullmatch(cell) and symbol_of(cell) != "turn"  # may count the turns
        if names and (is_unit or names[-1].endswith(" in") or re.match(r"[(\[/]|in\b", cell)):
            names[-1] += " " + cell
        else:
            names.append(cell)
    return names


def _angle(path: Path, number: int, cell: str) -> tuple[float, str]:
    """With the text after it."""
    if not (found := AMOUNT.fullmatch(cell.replace(",", "."))):
        raise ValueError(f"line {number} of {path} has {cell[:30]!r} in place of an angle")
    return float(found[1]), found[2] or ""


def _under(path: Path, header: str, body: dict[int, str]) -> tuple[Float64, str] | None:
    separator = next((mark for mark in "\t;|," if mark in header.strip()), " ")
    names = _names(header, separator)
    named = [name for name in names if ANGLE_NAME.search(name) and not COUNTER_NAME.search(name)]
    if len(named) != 1 or sum(map(bool, names)) < 2:
        return None
    column = names.index(named[0])
    stated: set[str] = set()
    rows = {number: cells_of(line, separator) for number, line in body.items()}
    for number, row in list(rows.items()):  # a row of units, or a rule
        if re.search(r"\d", body[number]):
            break
        stated.update(row[column : column + 1])
        del rows[number]
    rows = {number: row for number, row in rows.items() if any(row)}
    fitting = [row for row in rows.values() if len(row) == len(names)]
    if len(fitting) < 2 or 2 * len(fitting) <= len(rows):
        return None  # a title

    # "Angles, tooth" over decimal commas, and "Angle list" over frame numbers, look like tables.
    other = names[column - 1]
    doubtful = len(names) == 2 and not (COUNTER_NAME.search(other) or _OTHER_NAME.search(other))
    whole = all(cell.lstrip("+-").isdigit() for row in fitting for cell in row)
    if doubtful and separator == "," and whole:
        return None
    for number, row in rows.items():
        if any(row[len(names) :]) or len(row) <= column:
            raise ValueError(f"line {number} of {path} has {len(row)} cells, not {len(names)}")
    amounts = [_angle(path, number, row[column]) for number, row in rows.items()]
    angles = np.array([value for value, _ in amounts])
    if doubtful and column == 0 and counts_up(angles):
        if separator == " ":
            return None
        raise ValueError(
            f"in {path}, {header.strip()!r} may be a title or two columns' names; "
            "remove a title, or keep only the column of angles"
        )
    stated.update(unit for _, unit in amounts)
    if names[column + 1 :] and names[column + 1].lower() in ("unit", "units"):
        stated.update(row[column + 1] for row in fitting)
    symbols = [stated_unit(text, path) for text in sorted(stated)]
    return angles, one_unit([unit_in(named[0], path), *symbols], path)


def named_column(path: Path, lines: list[str]) -> tuple[Float64, str] | None:
    """The angles and their unit, or None if no header of several columns names them."""
    for i in reversed(range(min(len(lines), 200))):  # a title may mention angles too
        if len(lines[i]) <= _LONGEST_HEADER and ANGLE_NAME.search(lines[i]):
            body = {n: line.partition("#")[0] for n, line in enumerate(lines[i + 1 :], i + 2)}
            if found := _under(path, lines[i], body):
                return found[0], found[1] or unit_in("\n".join(lines[:i]), path)
    return None


def decoded_text(raw: bytes) -> str:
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


def lines_of(path: Path, count: int | None, what: str) -> list[str]:
    """Of a list with something for each of `count` projections."""
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path} is over 20 MB, too large for a list of {what}")
    whole = decoded_text(path.read_bytes())
    if count is not None:
        _refuse_excess(path, whole, count)
    return normalized(whole).translate(_TIDY).splitlines()


def read_angle_list(path: Path, count: int | None = None) -> tuple[Float64, str]:
    """The angles, and their unit's symbol if it is stated. `count` is that of the projections."""
    text = lines_of(path, count, "angles")
    if len(logged := logged_angles("\n".join(text))):
        return logged, "deg"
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
