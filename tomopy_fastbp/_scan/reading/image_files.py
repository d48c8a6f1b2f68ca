"""Frames in image files of any kind: FITS and EDF here, and TIFF through its own module."""

import contextlib
import importlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..named_calls import logged_by
from . import tiff_frames
from .frames import ArrayFrames, Frames, JoinedFrames, as_slice


class _Page(NamedTuple):
    shape: tuple[int, ...]
    read: Callable[[slice], Array]  # some rows


@contextlib.contextmanager
def _fits_pages(fits: Any, path: Path) -> Iterator[list[_Page]]:
    """Of the first image, or of all that are like it. Later ones are often masks or errors."""
    with fits.open(path, memmap=False) as file:
        images = [unit for unit in file if unit.is_image and len(unit.shape) > 1]
        pages = []
        for unit in images:
            if (unit.shape, unit.name) == (images[0].shape, images[0].name):
                pages += [
                    _Page(unit.shape[-2:], lambda rows, of=unit, at=at: of.section[(*at, rows)])  # type: ignore[misc]
                    for at in np.ndindex(unit.shape[:-2])
                ]
        yield pages


@contextlib.contextmanager
def _edf_pages(fabio: Any, path: Path) -> Iterator[list[_Page]]:
    with logged_by("fabio"), fabio.open(str(path)) as file:
        if getattr(file, "incomplete_file", False):  # fabio would fill it up with zeros
            raise ValueError("it is truncated")
        frames = [file.get_frame(index) for index in range(file.nframes)]
        yield [_Page(one.shape, lambda rows, of=one: of.data[rows]) for one in frames]  # type: ignore[misc]


class _Kind(NamedTuple):
    ending: str
    library: str = ""
    pages: Any = None


_KINDS = {
    "TIFF": _Kind(r"tiff?"),
    "FITS": _Kind(r"(fits?|fts)(\.gz|\.fz)?", "astropy.io.fits", _fits_pages),
    "EDF": _Kind(r"edf(\.gz|\.bz2)?", "fabio", _edf_pages),
}


def kind_of(path: Path) -> str | None:
    """By its name."""
    names = (n for n, kind in _KINDS.items() if re.search(rf"\.{kind.ending}$", path.name, re.I))
    return None if path.name.startswith(".") else next(names, None)


def is_tiff(path: Path) -> bool:
    """A file that is named directly may have any ending."""
    return kind_of(path) in ("TIFF", None)


def frame_files(paths: Iterable[Path]) -> list[Path]:
    """Where TIFF files could be the scan, the others are taken for their originals."""
    known = list(filter(kind_of, paths))
    tiffs = list(filter(is_tiff, known))
    is_scan = 4 * len(tiffs) >= len(known) or any(page_count(path) > 1 for path in tiffs[:8])
    return tiffs if is_scan else known


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[list[_Page]]:
    kind = _KINDS[name := str(kind_of(path))]
    try:
        library = importlib.import_module(kind.library)
    except ImportError as error:
        package = kind.library.partition(".")[0]
        raise ImportError(
            f"{name} files such as {path.name} need {package} ({error}). Install it with "
            f"`conda install -c conda-forge {package}` or `pip install {package}`"
        ) from None
    try:
        with kind.pages(library, path) as pages:
            if not pages or any(len(page.shape) != 2 for page in pages):
                raise ValueError("it has no image")
            yield pages
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can make a decoder raise anything
        raise ValueError(f"cannot read {path}: {error}") from error


def _format(path: Path) -> tuple[int, tuple[int, ...], np.dtype[Any]]:
    """The last row shows the type after any scaling, and whether the file is whole."""
    with _opened(path) as pages:
        last = pages[-1].read(slice(pages[-1].shape[0] - 1, None))
        if last.dtype.kind not in "fiu" or len({page.shape for page in pages}) > 1:
            raise ValueError("its frames are not numbers, or differ in size")
        return len(pages), pages[0].shape, last.dtype.newbyteorder("=")


class LibraryFrames(Frames):
    def __init__(self, paths: Sequence[Path]) -> None:
        self.files, self.pages = list(paths), []
        _, shape, self.dtype = _format(paths[0])
        for path in paths:
            count, own, dtype = _format(path)
            if own != shape:
                raise ValueError(f"the frames of {path} differ in size from {paths[0].name}'s")
            self.dtype = np.result_type(self.dtype, dtype)  # FITS scales each file by itself
            self.pages += [(path, page) for page in range(count)]
        self.shape, self.rows_per_decode = (len(self.pages), shape[0], shape[1]), shape[0]

    def read(self, frames: range, rows: range) -> Array:
        block = np.empty((len(frames), len(rows), self.shape[2]), self.dtype)
        wanted = zip(self.pages[as_slice(frames)], block, strict=True)
        for path, run in itertools.groupby(wanted, lambda pair: pair[0][0]):
            with _opened(path) as pages:
                for (_, page), frame in run:
                    frame[:] = pages[page].read(as_slice(rows))
        return block


def page_count(path: Path) -> int:
    return tiff_frames.page_count(path) if is_tiff(path) else _format(path)[0]


def holds_floats(path: Path) -> bool:
    return tiff_frames.holds_floats(path) if is_tiff(path) else _format(path)[2].kind == "f"


def read_frames(paths: Sequence[Path], sinogram: bool, fields: bool = True) -> Frames:
    """A lone image is a sinogram if `sinogram`, else a frame. `fields` is False for projections."""
    if all(map(is_tiff, paths)):
        return tiff_frames.read_frames(paths, sinogram, fields)
    if any(map(is_tiff, paths)):
        parts = [read_frames(list(run), False) for _, run in itertools.groupby(paths, is_tiff)]
        if len({part.shape[1:] for part in parts}) > 1:
            raise ValueError(f"the frames from {paths[0]} to {paths[-1].name} differ in size")
        return JoinedFrames(parts)
    frames = LibraryFrames(paths)
    if sinogram and frames.shape[0] == 1:
        return ArrayFrames(frames.read(range(1), range(frames.shape[1])).swapaxes(0, 1))
    return frames
