"""`tomopy.recon`'s call, without TomoPy."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Float32
from .._preprocess import repair
from .._runtime import cache, scratch
from .._runtime.machine import require_memory
from .._runtime.threads import run_batches, run_chunks
from . import options
from .algorithms import ALGORITHMS, Algorithm
from .call import Call
from .iterative.run import NO_START
from .methods import method_named

if TYPE_CHECKING:
    from typing_extensions import Unpack


def recon(
    tomo: ArrayLike,
    theta: ArrayLike,
    center: ArrayLike | None = None,
    sinogram_order: bool = False,
    algorithm: str | Algorithm = "bst",
    init_recon: ArrayLike | None = None,
    ncore: int | None = None,
    nchunk: int | None = None,
    **kwargs: "Unpack[options.AlgorithmKeywords]",
) -> Float32:
    """Reconstruct a stack of slices, with the arguments and result of `tomopy.recon`.

    Parameters
    ----------
    tomo : array, (angles, slices, columns)
        Line integrals, of any real type. It is not changed.
    theta : array, (angles,)
        In radians.
    center : float or array, default columns / 2
        The column of the rotation axis, for all slices or for each.
    sinogram_order : bool
        Whether `tomo` is (slices, angles, columns) instead.
    algorithm : str or callable
        One of this package's algorithms or its name, or any callable that TomoPy would take.
    init_recon : array, optional
        Where iterative algorithms start. As in TomoPy, a contiguous float32 array is overwritten.
    ncore : int, optional
        Threads. By default, one for each CPU that the process may use.
    nchunk : int, optional
        Slices that a thread takes at a time.
    **kwargs
        `num_gridx` (rows), `num_gridy` (columns) and the algorithm's keywords.

    Returns
    -------
    float32 array, (slices, num_gridx, num_gridy)
        The attenuation per pixel, or per unit of `pixel_size`.
    """
    if not callable(algorithm):
        algorithm = ALGORITHMS[checks.choice(algorithm, "algorithm", ALGORITHMS)]
    sinograms = checks.stack(tomo, "tomo")
    sinograms = sinograms if sinogram_order else sinograms.swapaxes(0, 1)
    slices, views, columns = sinograms.shape
    if checks.real_array(theta, "theta").size == slices != views:
        raise ValueError(
            f"theta has {slices} angles, but tomo has {views} projections of {slices} slices: "
            f"try sinogram_order={not sinogram_order}"
        )
    angles, centers = checks.angles(theta, views), checks.centers(center, slices, columns)
    keywords = options.merged(kwargs)
    grid = {n: checks.whole(keywords.get(n, columns), n) for n in ("num_gridx", "num_gridy")}
    rows, width = grid.values()
    images = _output((slices, rows, width), init_recon)
    name = next((name for name, own in ALGORITHMS.items() if own is algorithm), None)
    method = method_named(name, keywords, views, columns, (rows, width)) if name else None

    def run(chunk: slice) -> None:
        if init_recon is None and (method is None or method.reads_start):
            images[chunk] = NO_START
        call = Call(sinograms[chunk], centers[chunk], images[chunk], angles)
        if method is not None:
            method.run(call)
        else:  # it may count on TomoPy's types
            arrays = (np.require(array, np.float32, ["A", "C"]) for array in call)
            algorithm(*arrays, **{"options": {}, **kwargs, **grid})

    with repair.one_warning():
        if method is not None and method.shares_batches and not nchunk:
            run_batches(run, slices, ncore)
        else:
            run_chunks(run, slices, ncore, nchunk)
    return images


def _output(shape: tuple[int, ...], init_recon: ArrayLike | None) -> Float32:
    if init_recon is None:
        require_memory(4 * math.prod(shape), f"an output of {' x '.join(map(str, shape))} pixels")
        return np.empty(shape, np.float32)
    start = checks.real_array(init_recon, "init_recon")
    if start.shape != shape:
        raise ValueError(f"init_recon has shape {start.shape}, but the result's is {shape}")
    return np.require(start, np.float32, ["A", "C", "W"])


def clear_cache() -> None:
    """Free the plans and the working memory that are kept between calls."""
    cache.plans.clear()
    cache.responses.clear()
    scratch.pool.release()
