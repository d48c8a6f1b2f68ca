"""TOMCAT, at the Swiss Light Source: one counter runs through all frames, and a log counts them."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..folders import log_text, sorted_source, tiffs_in
from ..optics import KEV, METRES, Optics, amount_in
from ..source import Location, Source, StoredAngles
from . import image_series

_SETTING = re.compile(
    r"^([^:\[\n]+)(?:\[([^\]\n]*)\])?[ \t]*:[ \t]*([-+]?[0-9]+\.?[0-9]*)", re.MULTILINE
)
_COUNTS = ("number of projections", "number of darks", "number of flats")

Settings = dict[str, tuple[str, str]]  # a number as it is written, and its unit


class _UnexplainedError(ValueError):
    """The files are not those that the log describes."""


def _settings(log: Path) -> Settings:
    found = _SETTING.findall(log_text(log))
    return {" ".join(name.lower().split()): (value, unit) for name, unit, value in found}


def _numbered(log: Path) -> dict[int, Path]:
    name = re.compile(re.escape(log.stem) + "([0-9]{4,})")
    matches = ((name.fullmatch(path.stem), path) for path in tiffs_in(log.parent))
    return dict(sorted((int(match[1]), path) for match, path in matches if match))


def _logs(location: Location) -> list[Path]:
    place = location.path
    if place.is_dir():
        logs = sorted((place if tiffs_in(place) else place / "tif").glob("*.log"))
    else:
        logs = [place] if place.suffix == ".log" else []
    return [log for log in logs if _settings(log).keys() >= set(_COUNTS) and _numbered(log)]


def _count(settings: Settings, name: str) -> int:
    return max(int(float(settings.get(name, "0")[0])), 0)


def _flat_groups(log: Path, settings: Settings, found: int) -> dict[int, int]:
    """How many flats there are at each place, such that all `found` files are explained."""
    count, darks, flats = (_count(settings, name) for name in _COUNTS)
    inter, every = _count(settings, "number of inter-flats"), _count(settings, "flat frequency")
    amid = range(every, count, every) if inter and every else range(0)
    least = darks + flats + count + inter * len(amid)
    last = inter if inter and every and count % every == 0 else 0
    # Amid the scan, a group too many or too few would shift all later frames unseen.
    if found - least not in ((0, last, flats, flats + last) if amid else range(flats + last + 1)):
        raise _UnexplainedError(
            f"{log} describes {least} frames, or {least + flats} with flats after the scan, but "
            f"there are {found}; give the projections as a pattern, with --flats and --darks"
        )
    return {0: flats} | dict.fromkeys(amid, inter) | {count: found - least}


def _counted(log: Path, settings: Settings, numbered: dict[int, Path]) -> Source:
    paths, first = list(numbered.values()), min(*numbered, 1)
    darks = _count(settings, "number of darks")
    if lost := [n for n in range(first, first + len(paths)) if n not in numbered]:
        raise _UnexplainedError(f"frame {lost[0]} of the scan that {log} describes is missing")
    flats: dict[Path, float] = {}
    for place, size in _flat_groups(log, settings, len(paths)).items():
        start = darks + len(flats) + place
        flats |= dict.fromkeys(paths[start : start + size], place)
    projections = [path for path in paths[darks:] if path not in flats]
    return sorted_source("TOMCAT", projections, flats, paths[:darks])


def _angles(settings: Settings, count: int) -> StoredAngles:
    first, last, step = (
        next((value for key, (value, _) in settings.items() if key.startswith(name)), "")
        for name in ("rot y min", "rot y max", "angular step")
    )
    start, stride = float(first or 0), abs(float(step or 0))
    if not (span := float(last or start) - start):
        return StoredAngles(start + stride * np.arange(count) if stride else None, "degrees")
    digit = 10.0 ** -len(step.partition(".")[2])
    # The step is rounded or cut short, but it may show that the end is left out.
    for slack, steps in itertools.product((0.51 * digit, digit), (count - 1, count)):
        if not stride or abs(abs(span) / steps - stride) <= slack:
            return StoredAngles(start + span / steps * np.arange(count), "degrees")
    return StoredAngles(fault=f"the log's {count} steps of {step} do not go from {first} to {last}")


def recognises(location: Location) -> str | None:
    logs = _logs(location)
    return f"{logs[0].name} counts its darks, flats and projections" if logs else None


def read(location: Location) -> Source:
    log, *others = _logs(location)
    if others:
        raise ValueError(f"{log.parent} holds several scans; give the log of one, such as {log}")
    settings, numbered = _settings(log), _numbered(log)
    count = _count(settings, _COUNTS[0])
    if count < 2:
        raise ValueError(f"{log} counts {count} projections: too few")
    angles = _angles(settings, count)
    try:
        source = None if len(numbered) == count else _counted(log, settings, numbered)
    except _UnexplainedError as error:  # the user may have thinned the scan, and know its angles
        source, angles = None, StoredAngles(fault=str(error))
    if source is None:  # the flats and darks were renamed or moved
        source = image_series.read(replace(location, path=log.parent))
        source = replace(source, kind=source.kind.replace("TIFF", "TOMCAT", 1))
        if len(numbered) > count:
            doubt = f"{log.name} counts {count} projections, but all {len(numbered)} files are used"
            source.findings.warn("views-doubtful", f"{doubt}: are some of them flats or darks?")
        angles = StoredAngles(fault=source.gap) if source.gap and not angles.fault else angles
    size, energy = (
        " ".join(settings.get(name, ())) or None for name in ("actual pixel size", "beam energy")
    )
    optics = Optics(amount_in(energy, KEV), None, amount_in(size, METRES))
    return replace(
        source, files=(*source.files, log), angles=angles, pixel_size=size, optics=optics
    )
