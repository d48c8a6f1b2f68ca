"""Frames in TIFF files: one to a file or many, perhaps in the order of their OME metadata."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..._base.types import Array
from ..named_calls import logged_by
from .frames import ArrayFrames, Frames, JoinedFrames, RawFrames, as_slice

Page = tuple[Path, int]
_COLOUR = "it is a colour image, and frames must be grey"


def _named(xml: str, tag: str, attribute: str, folder: Path) -> list[Path]:
    try:
        elements = ElementTree.fromstring(xml).iterfind(f".//{{*}}{tag}[@{attribute}]")
    except ElementTree.ParseError:
        return []
    return sorted({folder / element.attrib[attribute] for element in elements})


def _pages(image: tifffile.TiffPageSeries) -> list[Page]:
    stored = [page for page in image.pages if page is not None]
    paths = {file: Path(file.filehandle.path).resolve() for file in {p.parent for p in stored}}
    return [(paths[page.parent], page.index) for page in stored]


def _check_whole(image: tifffile.TiffPageSeries, xml: str, folder: Path) -> None:
    if len(axes := image.axes.replace("S", "")) > 3:
        raise ValueError(f"its axes are {axes}, and a scan has only frames, Y and X")
    if lost := sum(page is None for page in image.pages):
        absent = [
            path.name for path in _named(xml, "UUID", "FileName", folder) if not path.exists()
        ]
        cause = f": cannot find {', '.join(absent[:3])}" if absent else ""
        raise ValueError(
            f"{lost} of the {len(image.pages)} planes in its OME metadata are missing{cause}"
        )


def planes(path: Path, among: Collection[Path]) -> list[Page]:
    """The pages of the image that has a part in the files `among`, as `path` describes it.

    `among` holds resolved paths, and so does the result. It is empty if nothing is described.
    """
    with (
        logged_by("tifffile"),  # it would say that lost planes are zeroed
        tifffile.TiffFile(path, is_mmstack=False, is_shaped=False) as file,
    ):
        xml, folder = file.ome_metadata or "", path.resolve().parent
        images = [
            image
            for image in file.series
            if image.kind == "ome"
            and not image.keyframe.is_reduced
            and any(page[0] in among for page in _pages(image))
        ]
        if len(images) > 1 and any(image.ndim > 2 for image in images):
            found = ", ".join(f"{image.name!r} of shape {image.shape}" for image in images[:4])
            raise ValueError(
                f"its OME metadata describe {len(images)} images ({found}), and a scan is one"
            )
        for image in images:
            _check_whole(image, xml, folder)
        return [page for image in images for page in _pages(image)]


def describing_file(path: Path, xml: str) -> Path:
    """A file of a set may only name the one that holds the metadata."""
    for other in _named(xml, "BinaryOnly", "MetadataFile", path.parent):
        if other.suffix.lower() in (".tif", ".tiff"):
            if not other.exists():
                raise ValueError(f"its OME metadata are in a missing file: {other.name}")
            return other
    return path


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can make a decoder raise anything
        raise ValueError(f"cannot read {path}: {error}") from error


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile only logs that a file's chain of pages breaks off, and serves the pages before."""
    with logged_by("tifffile") as messages:
        yield
    for message in messages:
        if any(word in message for word in ("invalid page offset", "corrupted", "invalid offset")):
            raise ValueError(f"it is truncated or damaged ({message})")


def _full_pages(file: tifffile.TiffFile) -> list[Any]:
    """Without thumbnails."""
    pages: list[Any] = list(file.pages)
    return [page for page in pages if not page.keyframe.is_reduced] or pages


def _page_formats(file: tifffile.TiffFile) -> dict[int, tuple[tuple[int, ...], Any]]:
    formats = {}
    for page in _full_pages(file):
        ends = np.add(page.dataoffsets, page.databytecounts, dtype=np.int64)
        if not len(ends) or ends.max() > file.filehandle.size:
            raise ValueError("it is truncated")
        if page.dtype is None or page.dtype.kind not in "fiu":
            raise ValueError("its pixels are not real numbers")
        formats[page.index] = page.shape, page.dtype
    if not formats:
        raise ValueError("it has no image")
    return formats


class TiffFrames(Frames):
    def __init__(self, pages: list[tuple[Path, int]], shape: tuple[int, ...], dtype: Any) -> None:
        self.pages, self.shape, self.dtype = pages, (len(pages), shape[0], shape[1]), dtype
        self.rows_per_decode = shape[0]
        self.files = list(dict.fromkeys(path for path, _ in pages))

    def read(self, frames: range, rows: range) -> Array:
        block = np.empty((len(frames), len(rows), self.shape[2]), self.dtype)
        wanted = zip(self.pages[as_slice(frames)], block, strict=True)
        for path, run in itertools.groupby(wanted, lambda pair: pair[0][0]):
            with _opened(path) as file:
                for (_, page), frame in run:
                    frame[:] = file.pages[page].asarray(maxworkers=1)[as_slice(rows)]
        return block


def _lone_page(path: Path, page: int, sinogram: bool) -> Frames:
    with _opened(path) as file, _refusing_damage():
        series = next((s for s in file.series if s.keyframe.index == page), file.series[0])
        if series.ndim > 3 or series.axes.endswith("S"):
            raise ValueError(_COLOUR)
        if series.ndim == 3 and series.dataoffset is not None:  # how ImageJ stores a big stack
            count, rows, columns = series.shape
            dtype = series.dtype.newbyteorder(file.byteorder)
            frames = RawFrames(path, count, range(rows), columns, dtype, series.dataoffset)
            if frames.offset + frames.nbytes > file.filehandle.size:
                raise ValueError("it is truncated")
            return frames
        image = series.asarray()
    if image.ndim == 3:
        return ArrayFrames(image)
    return ArrayFrames(np.atleast_2d(image)[:, None] if sinogram else np.atleast_2d(image)[None])


def _stack_behind_one_page(file: tifffile.TiffFile) -> bool:
    """How ImageJ stores a big stack."""
    if len(file.pages) != 1 or file.is_ome:
        return False
    return bool(file.is_imagej or file.is_shaped) and file.series[0].ndim > 2


def page_count(path: Path) -> int:
    with _opened(path) as file:
        stacked = _stack_behind_one_page(file) and not file.series[0].axes.endswith("S")
        return int(file.series[0].shape[0]) if stacked else len(_full_pages(file))


def holds_floats(path: Path) -> bool:
    with _opened(path) as file:
        return bool(np.dtype(_full_pages(file)[0].dtype).kind == "f")


def ome_planes(path: Path, among: Collection[Path]) -> list[Page]:
    """As `planes`, for any TIFF file."""
    with _opened(path) as file:
        xml = file.ome_metadata
        return planes(describing_file(path, xml), among) if xml else []


def display_tags(path: Path) -> list[str]:
    """What a viewer would do to the stored values."""
    with _opened(path) as file:
        page = _full_pages(file)[0] if file.pages.first.is_reduced else file.pages.first
        facts = {
            "is marked as turned or mirrored": page.tags.valueof("Orientation", 1) != 1,
            "is marked as a negative": page.tags.valueof("PhotometricInterpretation", 1) == 0,
        }
    return [fact for fact, holds in facts.items() if holds]


def _joined(paths: Sequence[Path], fields: bool) -> Frames:
    parts = [read_frames([path], sinogram=False, fields=fields) for path in paths]
    for path, part in zip(paths, parts, strict=True):
        if (part.shape[1:], part.dtype.name) != (parts[0].shape[1:], parts[0].dtype.name):
            raise ValueError(f"the frames of {path} differ in size or type from {paths[0].name}'s")
    return JoinedFrames(parts)


def _in_ome_order(paths: Sequence[Path], described: set[Path]) -> list[Page | Path]:
    """Each OME image's planes, at the place of its first file; other files stand for themselves."""
    given = {path.resolve(): path for path in paths}
    order: list[Page | Path] = []
    done: set[Path] = set()
    for real, path in given.items():
        if real not in done:
            planes = ome_planes(path, given) if path in described else []
            done.update(file for file, _ in planes)
            order += [(given.get(file, file), page) for file, page in planes] or [path]
    return order


def _formats(path: Path, fields: bool, alone: bool) -> tuple[dict[int, Any], bool, bool]:
    """Its pages' shapes and types, whether one page hides a stack, and whether it is OME-TIFF."""
    with _opened(path) as file, _refusing_damage():
        formats = _page_formats(file)
        page: Any = file.pages.get(min(formats))
        # Unless told otherwise, tifffile saves three or four flats as the planes of one RGB image.
        if page.axes == "SYX" and page.photometric != 1 and not (fields and file.is_shaped):
            raise ValueError(_COLOUR)
        if alone and not file.is_ome and len(axes := file.series[0].axes.replace("S", "")) > 3:
            raise ValueError(f"its axes are {axes}, and a scan has only frames, Y and X")
        return formats, _stack_behind_one_page(file), file.is_ome


def read_frames(paths: Sequence[Path], sinogram: bool, fields: bool = True) -> Frames:
    """The pages of these files in turn, or as their OME metadata order them.

    A lone image is a sinogram if `sinogram`, else a frame. `fields` is False for projections.
    """
    formats: dict[tuple[Path, int], tuple[tuple[int, ...], Any]] = {}
    pages, hidden, described = {}, False, set()
    for path in paths:
        pages[path], hides, is_ome = _formats(path, fields, alone=len(paths) == 1)
        hidden |= hides
        described |= {path} if is_ome else set()
    for item in _in_ome_order(paths, described) if described else paths:
        path = item if isinstance(item, Path) else item[0]
        if path not in pages:
            pages[path] = _formats(path, fields, alone=False)[0]
        numbers = pages[path] if isinstance(item, Path) else [item[1]]
        if not set(numbers) <= pages[path].keys():
            raise ValueError(f"the OME metadata take a thumbnail in {path} for a frame")
        formats |= {(path, page): pages[path][page] for page in numbers}
    if len(formats) == 1:
        return _lone_page(*next(iter(formats)), sinogram)
    if hidden:
        return _joined(paths, fields)
    (shape, dtype), _ = Counter(formats.values()).most_common(1)[0]
    for (path, page), (own_shape, own_dtype) in formats.items():
        name = f"page {page} of {path}" if (path, 1) in formats else path
        if len(own_shape) != 2:
            raise ValueError(f"{name} has shape {own_shape}, and frames must be grey images")
        if (own_shape, own_dtype) != (shape, dtype):
            raise ValueError(
                f"{name} is {own_shape[0]} x {own_shape[1]} {own_dtype}, "
                f"but the other frames are {shape[0]} x {shape[1]} {dtype}"
            )
    return TiffFrames(list(formats), shape, dtype)
