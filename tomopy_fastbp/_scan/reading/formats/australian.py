"""The Australian Synchrotron: SAMPLE_T_*.tif, flats in BG_*, darks in DF_*."""

import re
from dataclasses import replace
from pathlib import Path

from ..folders import gap, report_left_out, series_of, sorted_source, tiffs_in
from ..source import Location, Source

_NAMES = (r"SAMPLE_T_[0-9]+", r"BG_.*(BEFORE|AFTER)_?[0-9]+", r"DF_.*(BEFORE|AFTER)_?[0-9]+")


def _kinds(location: Location) -> list[list[Path]]:
    paths = tiffs_in(location.path)
    return [[p for p in paths if re.fullmatch(name, p.stem, re.IGNORECASE)] for name in _NAMES]


def recognises(location: Location) -> str | None:
    projections, flats, _ = _kinds(location)
    return "it has files named SAMPLE_T_* and BG_*" if projections and flats else None


def read(location: Location) -> Source:
    found, flats, darks = _kinds(location)
    paths = series_of(found)[0]
    places = {flat: 0 if "BEFORE" in flat.stem.upper() else len(paths) for flat in flats}
    places = dict(sorted(places.items(), key=lambda item: item[1]))
    source = sorted_source("Australian Synchrotron", paths, places, darks)
    others = series_of({*tiffs_in(location.path)} - {*found, *flats, *darks})
    report_left_out(paths, others, source.findings)
    return replace(source, gap=gap(paths, ()))
