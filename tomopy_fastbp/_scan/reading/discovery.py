"""Finds the scans in a folder or a pattern, and tells whether one is still being written."""

import contextlib
import glob
import os
import time
from collections.abc import Collection, Iterable
from pathlib import Path

import h5py
import numpy as np

from ..settings import PathLike
from .checksums import stamp_of
from .folders import series_of
from .formats import image_series
from .hdf5.links import LockedFileError, linked_files, opened
from .image_files import kind_of, page_count
from .source import Location

_HDF5_ENDINGS = (".h5", ".hdf", ".hdf5", ".nxs", ".nx", ".emd")
_MARKS_OF_OUTPUTS = ("recon.json", "UNFINISHED.txt", "zarr.json", ".fastbp.summary")
_FEWEST_FRAMES = 8  # fewer single images are sinograms, or no scan
_DEEPEST = 3
PATIENCE_SECONDS = 600  # for a scan that looks unfinished; after that it counts as given up
_QUIET_SECONDS = 1.0


def _is_pattern(path: Path) -> bool:
    return not path.exists() and bool(set("*?[") & set(str(path)))


def name_of(scan: PathLike) -> str:
    """Without its ending. A pattern of frames has its folder's name."""
    at = Location.of(scan)
    path = Path(os.path.abspath(at.path.parent if _is_pattern(at.path) else at.path))
    return (path.name if path.is_dir() else path.stem.removesuffix(".ome")) or "scan"


def _is_one_image(path: Path) -> bool:
    with contextlib.suppress(ValueError, ImportError):
        return page_count(path) == 1
    return True


def _frame_series(paths: Iterable[Path]) -> list[list[Path]]:
    series = series_of(filter(kind_of, paths))
    return [run for run in series if len(run) >= _FEWEST_FRAMES and _is_one_image(run[0])]


def _is_our_volume(path: Path) -> bool:
    if path.is_dir():
        return any((path / mark).exists() for mark in _MARKS_OF_OUTPUTS[:3])
    if Location(path).is_tiff:
        with open(path, "rb") as file:
            return b"tomopy_fastbp" in file.read(4096)
    with contextlib.suppress(ValueError), opened(path) as file:
        return "fastbp_format" in file.attrs
    return False


def _is_a_scan(folder: Path, entries: list[Path]) -> bool:
    """It holds a series of frames, or else flats or darks of its own and no other scan."""
    if _frame_series(entries):
        return True
    if any(path.suffix.lower() in _HDF5_ENDINGS for path in entries):
        return False
    try:
        kinds = image_series.sorted_files(Location(folder))
    except FileNotFoundError:  # the flats may have come first
        return any(map(kind_of, entries))
    except ValueError:
        return False
    inner = {kinds["projections"][0].parent} - {folder}  # with its own flats, that is the scan
    return any(path.parent not in inner for path in kinds["flats"] + kinds["darks"])


def _among(paths: list[Path], ignored: Collection[Path], depth: int) -> list[Path]:
    found: list[Path] = []
    for path in paths:
        if path.name.startswith(".") or path.resolve() in ignored:
            continue
        if path.is_dir():
            inside = [] if image_series.holds_fields(path) else _in_folder(path, ignored, depth + 1)
            # A scan in a folder of its own, such as rock/tif, goes by the outer name.
            found += (
                [path]
                if len(inside) == 1 and inside[0].parent == path and inside[0].is_dir()
                else inside
            )
        elif (path.suffix.lower() in _HDF5_ENDINGS or kind_of(path)) and not _is_our_volume(path):
            found.append(path)
    return found


def _in_folder(folder: Path, ignored: Collection[Path], depth: int) -> list[Path]:
    is_output = depth and any((folder / mark).exists() for mark in _MARKS_OF_OUTPUTS)
    if is_output or depth > _DEEPEST:
        return []
    entries = sorted(folder.iterdir())
    return [folder] if _is_a_scan(folder, entries) else _among(entries, ignored, depth)


def scans_in(given: PathLike, ignored: Collection[Path] = ()) -> list[PathLike]:
    """What a scan, a pattern or a folder of scans stands for. `ignored` holds resolved paths."""
    path = Location.of(given).path
    if path.is_dir():
        found = _in_folder(path, ignored, 0)
    elif _is_pattern(path):
        matches = sorted(map(Path, glob.glob(str(path))))
        if _frame_series(matches):
            return [given]
        found = _among(matches, ignored, 0)
    else:
        return [given]
    linked: set[Path] = set()  # a master file's parts are no scans
    for file in (file for file in found if Location(file).is_hdf5):
        with contextlib.suppress(ValueError):
            linked |= {part.resolve() for part in linked_files(file)} - {file.resolve()}
    return [scan for scan in found if scan.resolve() not in linked]


def files_of(scan: PathLike) -> list[Path]:
    """All that lie where the scan does, even if it cannot be read."""
    path = Location.of(scan).path
    found = map(Path, glob.glob(str(path))) if _is_pattern(path) else [path, *path.rglob("*")]
    return [file for file in found if file.is_file() and not file.name.startswith(".")]


def seconds_untouched(files: Iterable[Path]) -> float:
    return time.time() - max((file.stat().st_mtime for file in files), default=0)


def has_a_writer(path: Path) -> bool:
    """An HDF5 file's lock shows it. In SWMR mode it may also have crashed, long ago."""
    try:
        if not Location(path).is_hdf5:
            return False
        with opened(path) as file:
            is_open = file.swmr_mode or file.id.get_intent() & h5py.h5f.ACC_RDWR
        return bool(is_open) and seconds_untouched([path]) < PATIENCE_SECONDS
    except (ValueError, OSError) as error:
        return isinstance(error, LockedFileError)


def is_growing(scan: PathLike) -> bool:
    """A scan that was touched a moment ago is watched for that moment."""
    files = files_of(scan)
    times = sorted(file.stat().st_mtime for file in files)
    pace = float(np.median(np.diff(times))) if len(times) >= _FEWEST_FRAMES else 0
    quiet = min(max(_QUIET_SECONDS, 3 * pace), PATIENCE_SECONDS)
    if (age := seconds_untouched(files)) >= quiet:
        return False
    before = stamp_of(files)
    time.sleep(min(quiet - age, _QUIET_SECONDS))
    return stamp_of(files_of(scan)) != before or quiet - max(age, 0) > _QUIET_SECONDS
