"""From a beamline's files to a volume: what the `fastbp` command does, as functions.

Each takes a path with the keywords of `Scan`, or a `Scan`; and `config`, a settings file or a
volume whose run to repeat. What is found and assumed is logged to the logger "tomopy_fastbp".

>>> from tomopy_fastbp import scan
>>> scan.reconstruct("tiffs/", "volume.h5", prep=["remove_all_stripe:snr=3"])  # doctest: +SKIP
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ._base.types import Float32, Float64
from ._scan import axis_sweep, queries
from ._scan import batch as batches
from ._scan import reconstruct as volumes
from ._scan.findings import Finding
from ._scan.keywords import document_fields, takes_settings
from ._scan.own_steps import step
from ._scan.pipeline import Pipeline
from ._scan.reconstruct import Result
from ._scan.running.runner import Progress
from ._scan.settings import (
    AxisKeywords,
    BatchKeywords,
    MethodKeywords,
    PathLike,
    Scan,
    ScanKeywords,
    SweepKeywords,
    VolumeKeywords,
)
from ._scan.settings_file import settings_for
from ._viewer.viewer import Viewer, start_viewer

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = [
    "Finding",
    "Result",
    "Scan",
    "Viewer",
    "batch",
    "describe",
    "find_axis",
    "read",
    "reconstruct",
    "step",
    "sweep_axis",
    "view",
]


@takes_settings("reading", "axis")
def describe(scan: Scan | PathLike, **keywords: Unpack[AxisKeywords]) -> str:
    """What is in a scan, what would be assumed, and what is still needed. This is `fastbp info`."""
    return queries.as_text(*queries.inspected(settings_for(scan, keywords)))


@takes_settings("reading", "axis")
def find_axis(scan: Scan | PathLike, **keywords: Unpack[AxisKeywords]) -> float:
    """The axis's column on the unbinned detector. This is `fastbp center`."""
    return queries.find_axis(settings_for(scan, keywords))


@takes_settings("reading")
def read(scan: Scan | PathLike, **keywords: Unpack[ScanKeywords]) -> tuple[Float32, Float64]:
    """The line integrals after the steps, and their angles, as `tomopy.recon` takes them.

    Returns
    -------
    proj : float32 array, (angles, rows, columns)
        It must fit in memory: `start_row` and `end_row` choose a part.
    theta : array
        In radians.
    """
    return queries.read(settings_for(scan, keywords))


@takes_settings("reading", "axis", "method", "storing", "running")
def reconstruct(
    scan: Scan | PathLike,
    out: PathLike,
    *,
    progress: Progress | None = None,
    **keywords: Unpack[VolumeKeywords],
) -> Result:
    """Reconstruct a scan from file to file, in bounded memory. This is `fastbp recon`.

    Parameters
    ----------
    scan : Scan or path
    out : path
        By its ending: HDF5 (.h5), a TIFF stack (.tif), OME-Zarr (.zarr), or else a folder of
        TIFF slices.
    progress : callable, optional
        Called with the name of a task, how much of it is done, and its size.
    """
    return volumes.reconstruct(settings_for(scan, keywords), out, progress)


@takes_settings("reading", "axis", "method", "storing", "running", "batch")
def batch(
    scans: Scan | PathLike | Iterable[Scan | PathLike],
    out: PathLike,
    *,
    progress: Progress | None = None,
    **keywords: Unpack[BatchKeywords],
) -> list[dict[str, Any]]:
    """Reconstruct many scans into the folder `out`, with a summary. This is `fastbp batch`.

    A scan that fails raises nothing, and stops no other.

    Parameters
    ----------
    scans : Scan or path, or a list of them
        Each is a scan, a pattern, or a folder of scans.

    Returns
    -------
    list of dict
        One for each volume, with the columns of summary.csv. `findings` is a list of `Finding`.
    """
    listed = [scans] if isinstance(scans, str) or not isinstance(scans, Iterable) else scans
    return [row.public() for row in batches.batch(listed, out, keywords, progress)[0]]


@takes_settings("reading", "method", "ncore", "overwrite")
def sweep_axis(
    scan: Scan | PathLike, axes: ArrayLike, out: PathLike, **keywords: Unpack[SweepKeywords]
) -> Path:
    """Write the middle slice for each candidate axis to `out`, as in `center_0295.50.tiff`.

    Returns the path of a contact sheet of them all. This is `fastbp center --sweep`.
    """
    return axis_sweep.sweep_axis(settings_for(scan, keywords), axes, out)


@takes_settings("reading", "axis", "method", "ncore")
def view(
    scan: Scan | PathLike,
    *,
    port: int = 0,
    browser: bool = True,
    block: bool | None = None,
    **keywords: Unpack[MethodKeywords],
) -> Viewer:
    """Serve a page on which to try settings on one slice. This is `fastbp view`.

    It prints the page's address. Only this machine can reach it.

    Parameters
    ----------
    scan : Scan or path
    port : int
        By default, any free one.
    browser : bool
        Whether to open the page, if this machine has a screen.
    block : bool, optional
        Whether to serve until Ctrl-C. By default a script does, and a notebook or prompt does not.
    """
    return start_viewer(Pipeline.open(settings_for(scan, keywords)), port, browser, block)


document_fields(Scan)
for _name in __all__:
    globals()[_name].__module__ = __name__  # so that pickles do not pin the private layout
