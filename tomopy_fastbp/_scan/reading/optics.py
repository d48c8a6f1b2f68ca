"""The energy, distance and pixel size that a scan stores, and the units that they come in."""

import math
import re
from typing import NamedTuple

_PREFIXES = {"": 1.0, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_PREFIXES |= {"centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
METRES = {"micron": 1e-6, "microns": 1e-6} | {
    prefix + name: size
    for prefix, size in _PREFIXES.items()
    for name in ("m", "meter", "meters", "metre", "metres")
}
KEV = {"ev": 1e-3, "kev": 1.0}
NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")


class Optics(NamedTuple):
    """None stands for a value that is not stored, or is stored without a known unit."""

    energy_kev: float | None = None
    distance_m: float | None = None  # from the sample to the detector
    pixel_size_m: float | None = None  # at the sample, of a pixel as the file holds it


def scale_of(unit: str, units: dict[str, float]) -> float:
    return units.get(re.sub("[\u00b5\u03bc]", "u", unit.strip().lower()), math.nan)


def amount_in(given: object, units: dict[str, float]) -> float | None:
    """From a text such as 50mm or 25 keV."""
    if not isinstance(given, str) or not (number := NUMBER.match(given := given.strip())):
        return None
    value = float(number[0]) * scale_of(given[number.end() :], units)
    return value if 0 < value < math.inf else None


def parse_length(given: object, name: str) -> float:
    if (value := amount_in(given, METRES)) is None:
        raise ValueError(
            f"{name} must be a positive length with its unit (m, cm, mm, um or nm), not {given!r}"
        )
    return value


def parse_energy(given: object, name: str) -> float:
    if (value := amount_in(given, KEV)) is None:
        raise ValueError(
            f"{name} must be a positive energy with its unit (keV or eV), not {given!r}"
        )
    return value
