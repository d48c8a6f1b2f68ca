"""The units of angles, and how a file states them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._base.types import Float64


class Unit(NamedTuple):
    name: str
    degrees: float
    spellings: str


_DEG = r"(?:deg(?:ree|r[eé])?s?|(?<!n)°(?![cfk]))"
_RAD = r"rad(?:ian)?s?"
_MILLI, _MICRO = "(?:m|milli[- _]?)", "(?:[uμ]|micro[- _]?)"
UNITS = {
    "deg": Unit("degrees", 1, f"{_DEG}|(?-i:Grad)|grados|gradi|graus|度"),
    "grad": Unit("grad", np.nan, "grads?"),  # German for degrees, and English for gon
    "rad": Unit("radians", 180 / np.pi, _RAD),
    "mdeg": Unit("millidegrees", 1e-3, _MILLI + _DEG),
    "udeg": Unit("microdegrees", 1e-6, _MICRO + _DEG),
    "mrad": Unit("milliradians", 0.18 / np.pi, _MILLI + _RAD),
    "urad": Unit("microradians", 0.18e-3 / np.pi, _MICRO + _RAD),
    "arcmin": Unit("arcminutes", 1 / 60, "arc[- _]?min(?:ute)?s?|minutes? of arc|\u2032(?!\u2032)"),
    "arcsec": Unit("arcseconds", 1 / 3600, "arc[- _]?sec(?:ond)?s?|seconds? of arc|\u2032{2}"),
    "gon": Unit("gon", 0.9, "gons?|gradians?"),
    "turn": Unit("turns", 360, "turns?|rev(?:olution)?s?|rotations|cycles?"),
}
_LETTER = r"[^\W\d_]"
_SPELLINGS = "|".join(unit.spellings for unit in UNITS.values())
UNIT = re.compile(rf"(?<!{_LETTER})(?:{_SPELLINGS})(?!{_LETTER})", re.I)
ANGLE_NAME = re.compile(r"(?<![a-z])(?:angles?|theta|omega)(?![a-z])", re.I)

_NO_UNIT = re.compile(r"[-=_ ?1]*|none|n/?a|unknown|a\.?u\.?|dimensionless", re.I)
_UNUSABLE = r"(?:steps|counts|ticks|pulses)(?![a-z]| of)"
_OTHER_UNIT = re.compile(rf"{_UNUSABLE}|step|count|cts|[cmuμn]?m|m?s|sec|min|px|pixels?|v", re.I)
_SCALED = rf"[x\xd7*]? ?(?:1/10+|0?[.,]0*1|1e-\d|10\^?-\d|pi|π)[ *]?(?:{_SPELLINGS})"
_NAME = ANGLE_NAME.pattern
_STATEMENT = re.compile(
    rf"{_NAME} ?[(\[](?:in )?({_LETTER}{{1,30}}|{_SCALED})[)\]]"
    rf"|{_NAME}(?: ?[(\[/,] ?(?:in )?|_| in )({UNIT.pattern}|{_UNUSABLE})"
    rf"|(?:^\W{{0,3}}|{_NAME}[ _])units? ?[:=] ?({UNIT.pattern}|\S{{1,30}})",
    re.I | re.M,
)
_LOOK_ALIKES = str.maketrans(dict.fromkeys("º˚", "°"))


def normalized(text: str) -> str:
    """With one form of each sign and digit."""
    return unicodedata.normalize("NFKC", text.replace("Â°", "°").translate(_LOOK_ALIKES))


def symbol_of(spelling: str) -> str:
    """Its key in UNITS, or nothing."""
    return next(
        (s for s, unit in UNITS.items() if re.fullmatch(unit.spellings, spelling, re.I)), ""
    )


def one_unit(symbols: Iterable[str], origin: object) -> str:
    found = sorted(set(symbols) - {""})
    if len(found) > 1:
        raise ValueError(f"{origin} gives its angles more than one unit: {', '.join(found)}")
    return found[0] if found else ""


def stated_unit(text: str, origin: object) -> str:
    """The symbol for a text that can only be a unit, such as an attribute."""
    text = normalized(text).strip()
    if _NO_UNIT.fullmatch(text.strip("()[]")):
        return ""
    symbols = [symbol_of(spelling) for spelling in UNIT.findall(text)]
    words = text.strip("()[]")
    if not symbols and words.replace(" ", "").isalpha() and not _OTHER_UNIT.fullmatch(words):
        return ""  # such as EGU, or "measured"
    if not symbols or UNIT.sub("", text).strip(" .,()[]'\"\0") not in ("", "s", "in"):
        raise ValueError(
            f"the angles in {origin} have the unknown unit {text[:30]!r} "
            f"(known are {', '.join(UNITS)})"
        )
    return one_unit(symbols, origin)


def unit_in(title: str, origin: object) -> str:
    """The symbol that a title or a column's name gives. Its clearest words count."""
    title = re.sub(r"[^\S\n]+", " ", title)
    said = sorted({"".join(groups) for groups in _STATEMENT.findall(title)})
    if symbol := one_unit((stated_unit(text, origin) for text in said), origin):
        return symbol
    mentioned, of_amounts = set(), set()
    for found in UNIT.finditer(title):
        symbol, before = symbol_of(found[0]), title[max(found.start() - 4, 0) : found.start()]
        if re.search(r"\d[ -]?\Z", before):  # "steps of 0.5 deg"
            of_amounts.add(symbol)
        elif symbol != "turn" or re.search(r"(?:[(\[\n]|\bin )\Z", before):  # not "a full turn"
            mentioned.add(symbol)
    return one_unit(mentioned, origin) or ("deg" if of_amounts == {"deg"} else "")


def spans_a_turn(degrees: Float64) -> bool:
    """Half or full, with or without its end."""
    span = float(np.ptp(degrees))
    step = span / (len(degrees) - 1)
    return any(abs(span + end - turn) < step / 10 for end in (0, step) for turn in (180, 360))


def in_radians(angles: Float64, symbol: str) -> Float64:
    return angles if symbol == "rad" else np.radians(angles * UNITS[symbol].degrees)
