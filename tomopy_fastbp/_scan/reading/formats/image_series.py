"""Sorts image files into projections, flats and darks by their names."""

import glob
import os
import re
from collections import Counter, defaultdict
from pathlib import Path

from ...findings import Findings
from ..folders import (
    display_findings,
    file_of_each,
    gap,
    named_angles,
    named_places,
    pattern,
    report_left_out,
    series_of,
)
from ..image_files import frame_files, holds_floats, is_tiff, kind_of, page_count, read_frames
from ..source import Location, Source
from ..tiff_frames import ome_planes

_WORDS = {
    "darks": re.compile(r"dark|drk|black.?(ref|field)|(?<![a-z])(df|dc)(?![a-z])"),
    "flats": re.compile(r"flat|white|bright|open.?beam|(?<![a-z])(ob|ff|refs?|refhst)(?![a-z])"),
}
_DERIVED = re.compile(r"corrected|normali[sz]ed|recon")
_OVERVIEW = re.compile(r"overview|preview|thumb|snapshot")
_FIELD_FOLDER = re.compile(r"(dark|flat)s?[-_ ]?(fields?|before|after|[0-9]*)$")


def _matches(place: Path) -> list[Path]:
    """A folder that exists is meant as it is spelled, even if it is called "s[1]"."""
    folder = next((parent for parent in place.parents if parent.is_dir()), None)
    if folder is None:  # on Windows, even the drive may be absent
        return []
    return [folder / name for name in glob.glob(str(place.relative_to(folder)), root_dir=folder)]


def _listed(place: Path) -> list[Path]:
    """The files that a folder, a file name or a wildcard pattern stands for, in order."""
    if place.is_file():
        return [place]
    found = place.iterdir() if place.is_dir() else _matches(place)
    if (place / "recon.json").exists():  # our own output
        found = (path for path in found if not re.fullmatch(r"recon_\d+\.tiff", path.name))
    return [path for run in series_of(frame_files(found)) for path in run]


def _none_found(what: str, place: Path) -> FileNotFoundError:
    found = place.iterdir() if place.is_dir() else _matches(place)
    endings = Counter(path.suffix.lower() or "unmarked" for path in found if path.is_file())
    seen = ", ".join(f"{count} {ending}" for ending, count in endings.most_common(4))
    others = f", nor FITS or EDF; its files are {seen}" if seen else ""
    return FileNotFoundError(f"found no TIFF {what} in {place}{others}")


def _by_kind(paths: list[Path], folders: bool = False) -> dict[str, list[Path]]:
    # What all the names share is the sample's name, be it "white_oak" or "flatworm".
    shared = os.path.commonprefix([path.name.lower() for path in paths])  # noqa: RUF071
    kinds = defaultdict(list)
    for path in paths:
        own = path.name.lower()[len(shared.rstrip("abcdefghijklmnopqrstuvwxyz")) :]
        matches = [kind for kind, words in _WORDS.items() if words.search(own)]
        if folders and not matches and _FIELD_FOLDER.match(path.name.lower()):
            matches = ["darks" if path.name.lower().startswith("dark") else "flats"]
        if matches and _DERIVED.search(own):  # as in "flat_corrected"
            matches = ["derived"]
        kinds[matches[0] if matches else "projections"].append(path)
    return kinds


def holds_fields(folder: Path) -> bool:
    """Whether it is called something like flats or darks, and no more."""
    return bool(_FIELD_FOLDER.match(folder.name.lower()))


def _several(series: list[list[Path]]) -> ValueError:
    first = series[-1][0]
    found = ", ".join(f"{len(run)} of {pattern(run[0])}" for run in series[:-5:-1])
    return ValueError(
        f"{first.parent} holds several series of images ({found}); give a pattern in quotes, "
        f"such as '{first.with_stem(pattern(first))}'"
    )


def _main_series(paths: list[Path], findings: Findings) -> tuple[list[Path], list[Path]]:
    """The unnumbered first file of a stack that a camera has split, if any, and the rest."""
    series, head = sorted(series_of(paths), key=len), []
    if len(series) > 1:
        series[-2:] = sorted(series[-2:], key=lambda run: (len(run), len(run[0].name)))
    for run in series[:-1]:
        stem, part = run[0].stem.removesuffix(".ome"), series[-1][0]
        if len(run) == 1 and re.match(re.escape(stem) + "[_@-][0-9]", part.name):
            pages = page_count(run[0])
            if pages > 1 and pages >= page_count(part) > (len(series[-1]) > 1):
                head = run
    series = [run for run in series if run is not head]
    if len(series[-1]) < 0.9 * sum(map(len, series)):
        # One file may hold the whole scan, beside single pictures such as an overview.
        stacks = [run for run in series if len(run) > 1 or page_count(run[0]) > 1]
        if len(stacks) != 1 or sum(map(page_count, stacks[0])) < 9 * (len(series) - 1):
            raise _several(series)
        series.sort(key=lambda run: run is stacks[0])
    report_left_out(series[-1], series[:-1], findings)
    return head, series[-1]


def _is_one_ome_set(paths: list[Path]) -> bool:
    """Then the metadata give the order, and the names say nothing."""
    files = {path.resolve() for path in paths}
    is_set = len(files) > 1 and is_tiff(paths[0])
    return is_set and files <= {file for file, _ in ome_planes(paths[0], files)}


def _without_averages(paths: list[Path], findings: Findings) -> list[Path]:
    """A camera gives integers, so a few float images among them were computed from those."""
    floats = [path for path in paths if holds_floats(path)] if len(paths) > 1 else []
    rest = [path for path in paths if path not in floats]
    if not floats or sum(map(page_count, floats)) >= sum(map(page_count, rest)):
        return paths
    for path in floats:
        fact = f"{path.name} is left out: it holds floats, unlike the others"
        findings.note("fields-left-out", fact)
    return rest


def recognises(location: Location) -> str | None:
    if location.is_tiff or (location.path.is_file() and not is_tiff(location.path)):
        return f"it is a {kind_of(location.path) or 'TIFF'} file".replace("a EDF", "an EDF")
    return None if location.path.is_file() else "it is a folder or a pattern"


def sorted_files(location: Location, chosen: Path | None = None) -> dict[str, list[Path]]:
    """The files of each kind. `chosen` is the folder of the projections, if that is known."""
    place, given = location.path, location.field_files
    paths = [path for path in _listed(place) if path not in given]
    kinds = _by_kind(paths)
    if place.is_dir():
        folders = sorted(path for path in place.iterdir() if path.is_dir() and _listed(path))
        if location.rules.doubts_weak_signs:
            folders = [folder for folder in folders if not folder.name.startswith(".")]
        beneath = _by_kind(folders, folders=True)
        for some in beneath.values():  # FITS or EDF beside TIFF are the same frames again
            some[:] = [folder for folder in some if is_tiff(_listed(folder)[0])] or some
        found: dict[str, list[Path]] = defaultdict(list)
        for kind in _WORDS:
            for folder in beneath[kind]:  # a folder of references may hold both kinds
                for own, files in _by_kind(_listed(folder)).items():
                    found[kind if own == "projections" else own] += files
        for kind in _WORDS:
            kinds[kind] = kinds[kind] or found[kind]
        rest = [f for f in beneath["projections"] if not given.issuperset(_listed(f))]
        rest = [chosen] if chosen else rest
        if rest and len(top := kinds["projections"]) == 1 and _OVERVIEW.search(top[0].name.lower()):
            kinds["projections"] = top if page_count(top[0]) > 1 else []
        if not kinds["projections"] and len(rest) > 1:
            names = ", ".join(folder.name for folder in rest)
            raise ValueError(f"{place} has several folders of images ({names}); give one of them")
        if not kinds["projections"] and rest:
            kinds["projections"] = [path for path in _listed(rest[0]) if path not in given]
            is_alone = not any(Location(path).is_hdf5 for path in place.iterdir())
            if location.rules.knows_more_spellings and is_alone and not kinds["flats"]:
                kinds |= _by_kind(kinds["projections"])  # a whole scan, as in rock/tif
    longest = max(series_of(paths), key=len, default=[])
    if not kinds["projections"] and 2 * len(longest) > len(paths):  # a sample called "white_oak"
        kinds = defaultdict(list, {k: sorted({*v} - {*longest}) for k, v in kinds.items()})
        kinds["projections"] = longest
    if not kinds["projections"]:
        raise _none_found("projections", place)
    return kinds


def read(location: Location, chosen: Path | None = None) -> Source:
    kinds, given = sorted_files(location, chosen), location.field_files
    findings = Findings()
    head, numbered = (
        (kinds["projections"], [])
        if _is_one_ome_set(kinds["projections"])
        else _main_series(kinds["projections"], findings)
    )
    paths, fields = head + numbered, kinds["flats"] + kinds["darks"]
    projections = read_frames(paths, sinogram=True, fields=False)
    paths = getattr(projections, "files", paths)
    if shared := sorted({*paths} & {*fields, *given}):
        raise ValueError(
            f"{shared[0]} is taken as flats or darks, but OME metadata put it among the projections"
        )
    kinds |= {kind: _without_averages(kinds[kind], findings) for kind in _WORDS}
    names = paths[0].name if len(paths) == 1 else f"{paths[0].name} to {paths[-1].name}"
    hole = gap(numbered, fields)
    findings += display_findings(paths[0])
    flats, darks = (
        read_frames(kinds[kind], projections.shape[1] == 1) if kinds[kind] else None
        for kind in ("flats", "darks")
    )
    for kind in _WORDS:
        if like := " and ".join(run[0].name for run in series_of(kinds[kind])):
            findings.note("fields-assumed", f"files named like {like} are taken as {kind}")
    each_flat = file_of_each(flats, kinds["flats"]) if flats else []
    return Source(
        f"{kind_of(paths[0]) or 'TIFF'}, {names}",
        projections,
        (*paths, *fields, *getattr(flats, "files", []), *getattr(darks, "files", [])),
        flats,
        darks,
        findings=findings,
        gap=hole,
        hinted_angles=named_angles(paths) if len(paths) == projections.shape[0] else {},
        flat_places=named_places(each_flat, projections.shape[0]),
    )


def field_files(place: Path, kind: str) -> list[Path]:
    """The files that --flats or --darks stands for: in a mixed folder, those named so."""
    paths = _listed(place)
    if not paths:
        raise _none_found(kind, place)
    kinds = _by_kind(paths)
    if place.is_dir() and not (kinds[kind] or kinds["projections"]):
        raise FileNotFoundError(f"none of the images in {place} is named like {kind}")
    if place.is_dir() and not kinds[kind] and len(series := series_of(kinds["projections"])) > 1:
        raise _several(sorted(series, key=len, reverse=True))
    named = (kinds[kind] or kinds["projections"]) if place.is_dir() else paths
    return _without_averages(named, Findings())
