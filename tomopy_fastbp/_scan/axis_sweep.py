"""Finding the axis, and showing the slices that candidates give."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import ArrayLike
from PIL.Image import Image

from .._base import checks
from .._base.types import Float32
from .._simd.cells import FEW_LANES
from .pipeline import Pipeline
from .resume import check_apart
from .settings import PathLike, Settings
from .writing import pictures
from .writing.files import beginning_of, not_ours, replacing

MAX_CANDIDATES = 400


def trial_slices(pipeline: Pipeline, axes: Sequence[float], row: int) -> Iterator[Float32]:
    """The slice at this row for each axis, all on one grid."""
    pipeline = pipeline.varied({"reg_par": pipeline.reg_par}, rotation_axis=np.median(axes))
    sinograms = pipeline.sinograms(pipeline.bins_at(row))
    sinogram, size = (
        sinograms[:, [sinograms.shape[1] // 2]],
        FEW_LANES * pipeline.runner.budget.cores,
    )
    for first in range(0, len(axes), size):
        some = axes[first : first + size]
        yield from pipeline.slices_of(sinogram.repeat(len(some), axis=1), some)


def save_candidates(pipeline: Pipeline, path: Path) -> None:
    """The slices of an axis that is in doubt and of its rivals, side by side."""
    axes = [pipeline.axis, *pipeline.rival_axes]
    quick = pipeline.varied(
        algorithm="bst", num_iter=None, options=None, filter_name=None, reg_par=None
    )
    images = list(trial_slices(quick, axes, pipeline.best_row))
    levels, labels = (
        pictures.grey_range(images[0]),
        [f"{axes[0]:g} (used)", *map("{:g}".format, axes[1:])],
    )
    tiles = [pictures.tile(*pair, levels, len(axes)) for pair in zip(images, labels, strict=True)]
    path.parent.mkdir(parents=True, exist_ok=True)
    pictures.save_contact_sheet(tiles, path)


def _check_replaceable(sheet: Path, slices: list[Path]) -> None:
    # Release 0.1.0 marked neither its sheet nor its slices, and left tifffile's name in those.
    is_old = sheet.exists() and not pictures.is_marked(sheet)
    if is_old and not (pictures.size_if_bare(sheet) and any(sheet.parent.glob("center_*"))):
        raise not_ours(sheet, "another program's picture")
    mark = b"tifffile.py" if is_old else pictures.MARK.encode()
    for path in slices:
        if path.exists() and mark not in beginning_of(path):
            raise not_ours(path, "another program's slice")


def sweep_axis(settings: Settings, axes: ArrayLike, out: PathLike) -> Path:
    candidates = np.round(checks.finite_array(axes, "axes").ravel(), 2).tolist()
    if not 0 < len(set(candidates)) == len(candidates) <= MAX_CANDIDATES:
        raise ValueError(f"a sweep takes 1 to {MAX_CANDIDATES} axes, at least 0.01 apart")
    folder = Path(out).expanduser()
    sheet = folder / "contact_sheet.png"
    paths = [folder / f"center_{axis:07.2f}.tiff" for axis in candidates]
    if not settings.overwrite and (existing := [path for path in (sheet, *paths) if path.exists()]):
        raise FileExistsError(f"{existing[0]} exists; give --overwrite to replace it")
    with Pipeline.with_temporary_files(settings) as pipeline:
        check_apart([sheet, *paths], pipeline.source.files)
        _check_replaceable(sheet, paths)
        for axis in (min(candidates), max(candidates)):
            pipeline.varied(rotation_axis=axis).validate()
        pipeline.announce()
        pipeline.check()
        folder.mkdir(parents=True, exist_ok=True)
        rows, levels = pipeline.selection.rows, None
        tiles: list[Image] = []
        images = trial_slices(pipeline, candidates, rows[len(rows) // 2])
        for axis, path, image in zip(candidates, paths, images, strict=True):
            with replacing(path) as part:
                tifffile.imwrite(part, image, software=pictures.MARK)
            levels = levels or pictures.grey_range(image)
            tiles.append(pictures.tile(image, f"{axis:g}", levels, len(candidates)))
    pictures.save_contact_sheet(tiles, sheet)
    return sheet
