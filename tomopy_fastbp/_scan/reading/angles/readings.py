"""The ways to read lines of bare numbers as angles, of which only one may be plausible."""

import re
from pathlib import Path

import numpy as np

from ...._base.types import Float64
from .units import UNITS, spans_a_turn

_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")
_WHOLE_PAIR = re.compile(r"\d{1,15},\d{1,15}")

Lines = dict[int, list[str]]  # the words of each line, by its number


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
