"""IMAT, at ISIS: a folder Tomo or GRtomo beside those of the flats and darks, and a log."""

from dataclasses import replace
from pathlib import Path

from ..angle_lists import logged_angles
from ..folders import log_text, tiffs_in
from ..source import Location, Source, StoredAngles
from . import image_series


def _folders(location: Location) -> tuple[Path, Path] | None:
    """That of the projections, and one of flats."""
    if not location.path.is_dir() or tiffs_in(location.path):
        return None
    names = [["tomo"], ["flat_before", "flat_after"]]
    if location.rules.knows_more_spellings:
        names = [[*names[0], "grtomo"], [*names[1], "flat"]]
    folders = {path.name.lower(): path for path in location.path.iterdir()}
    tomo, flats = (
        next((folders[n] for n in some if n in folders and tiffs_in(folders[n])), None)
        for some in names
    )
    return (tomo, flats) if tomo and flats else None


def recognises(location: Location) -> str | None:
    found = _folders(location)
    return found and f"it has the folder {found[0].name} beside {found[1].name}"


def read(location: Location) -> Source:
    tomo, _ = _folders(location) or (location.path, None)
    source = image_series.read(location, tomo)
    source = replace(source, kind=source.kind.replace("TIFF", "ISIS IMAT", 1))
    beside = sorted(location.path.iterdir())
    if location.rules.knows_more_spellings:  # Tomo and GRtomo may each have a log
        beside.sort(key=lambda log: not log.name.lower().startswith(tomo.name.lower()))
    for log in (*sorted(tomo.iterdir()), *beside):
        is_text = log.suffix.lower() in (".txt", ".csv", ".log")
        # The flats and darks have logs too, in which the angle stands still.
        if len(set(angles := logged_angles(log_text(log) if is_text else ""))) > 2:
            if len(angles) != (count := source.projections.shape[0]):
                fact = f"{log.name} has {len(angles)} angles for {count} projections"
                source.findings.warn("angles-doubtful", f"{fact}, so it cannot be trusted")
                first = {log.name: angles[:count]} if len(angles) > count else {}
                return replace(source, hinted_angles=source.hinted_angles | first)
            source.findings.note("angles-read", f"taking the angles from {log.name}")
            stored = StoredAngles(angles, "degrees")
            return replace(source, files=(*source.files, log), angles=stored)
    return source
