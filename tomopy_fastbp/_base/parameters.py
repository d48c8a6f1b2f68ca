"""The kinds of value that settings and steps take. Each converts a value or refuses it."""

import math
import numbers
import reprlib
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from . import checks

REQUIRED: Any = object()
_LARGEST = float(np.finfo(np.float32).max)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Parameter(NamedTuple):
    default: Any  # None also makes None a valid value
    expected: str  # completes "must be ..."
    convert: Any  # a function that gives None for a value that it refuses; None takes any value
    at_most: int | None = None  # the axis of the data whose length bounds it
    from_text: Callable[[str], Any] = str  # for a flag, of which a ValueError is a misuse

    def validated(self, value: Any, name: str) -> Any:
        if not self.convert or (value is None and self.default is None):
            return value
        if (result := self.convert(value)) is None:
            try:
                shown = reprlib.repr(value)
            except ValueError:  # Python does not print an integer of thousands of digits
                shown = "so long a number"
            raise ValueError(f"{name} must be {self.expected}, not {shown}")
        return result


def _number(value: Any) -> float | None:
    if isinstance(value, np.ndarray) and value.size == 1:  # as tomopy.find_center returns it
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        return None
    try:
        return float(value)
    except (ValueError, OverflowError):
        return None


def whole(default: Any, least: int, most: int, at_most: int | None = None) -> Parameter:
    def convert(value: Any) -> int | None:
        number = _number(value)
        fits = number is not None and least <= number <= most and number.is_integer()
        return int(number) if number is not None and fits else None

    return Parameter(default, f"a whole number from {least} to {most}", convert, at_most, int)


def real(default: Any, least: float, most: float = _LARGEST) -> Parameter:
    def convert(value: Any) -> float | None:
        number = _number(value)
        return number if number is not None and least <= number <= most else None

    return Parameter(default, f"a number from {least:g} to {most:g}", convert, from_text=float)


def positive(default: Any) -> Parameter:
    """Its square neither vanishes nor overflows in float32."""
    return real(default, 1e-18, 1e18)


def threshold(default: Any) -> Parameter:
    return real(default, -math.inf, math.inf)._replace(expected="a number")


def fill_value(default: Any) -> Parameter:
    return Parameter(default, "a number or nan", _number)


def flag(default: bool) -> Parameter:
    def convert(value: Any) -> bool | None:
        if isinstance(value, str):
            return _FLAGS.get(value.lower())
        is_flag = isinstance(value, numbers.Real | np.bool_) and value in (0, 1)
        return bool(value) if is_flag else None

    return Parameter(default, "true or false", convert)


def word(default: str, words: Collection[str], expected: str) -> Parameter:
    spellings = {each.lower(): each for each in words}
    return Parameter(
        default, expected, lambda v: spellings.get(v.lower()) if isinstance(v, str) else None
    )


def choice(default: str, name: str, choices: Collection[str]) -> Parameter:
    """Its refusal names the nearest choice."""
    return Parameter(default, ", ".join(choices), lambda given: checks.choice(given, name, choices))


def or_auto(each: Parameter) -> Parameter:
    def convert(value: Any) -> Any:
        return value if isinstance(value, str) and value == "auto" else each.convert(value)

    def from_text(text: str) -> Any:
        return text if text == "auto" else each.from_text(text)

    return Parameter(each.default, f"{each.expected} or auto", convert, from_text=from_text)


def several(each: Parameter, least: int, most: int, or_one: bool = False) -> Parameter:
    def convert(value: Any) -> Any:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, tuple | list):
            return each.convert(value) if or_one else None
        items = tuple(map(each.convert, value)) if least <= len(value) <= most else (None,)
        return None if None in items else items

    count = f"{least} to {most}" if least < most else {2: "two", 4: "four"}[most]
    one = f"{each.expected}, or {count} of them"
    many = f"{count} values, each {each.expected},"
    return Parameter(each.default, f"{one if or_one else many} in brackets", convert)


LEFT_OUT = Parameter(None, "left out", lambda value: None)
