"""Alignment of a stack that is in memory."""

import logging
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.types import Array, Float32, Float64
from .._preprocess.repair import one_warning, repaired
from .._preprocess.stacks import real_array
from .._runtime.threads import run_chunks
from .shift_kernels import shifted_back

_PIXELS_AT_ONCE = 2**22


def align(
    proj: ArrayLike, theta: ArrayLike, center: float | None = None, ncore: int | None = None
) -> tuple[Float32, Float64]:
    """Shift each view of a sample that moved back to where it should be.

    If shifts do not fit the views better, they are all 0. The logger "tomopy_fastbp" says why.

    Parameters
    ----------
    proj : array, (angles, rows, columns)
        Line integrals.
    theta : array, (angles,)
        In radians.
    center : float, optional
        The column to which the shifts bring the axis. By default it stays at its mean place.
    ncore : int, optional
        Threads. By default, one for each CPU that the process may use.

    Returns
    -------
    aligned : float32 array
        Of the same shape. Beyond its edges, each view is continued with its last pixels.
    shifts : array, (angles, 2)
        How far the sample had moved towards higher columns and rows.
    """
    from .matching import estimate  # SciPy is slow to import

    stack, angles = real_array(proj, "proj"), checks.angles(theta)
    if len(angles) != len(stack) or not stack.size:
        raise ValueError(f"proj has the shape {stack.shape}, but theta has {len(angles)} angles")
    axis = None if center is None else float(checks.centers(center, 1, stack.shape[2])[0])

    def read(rows: range, reduce: Callable[[Float32, range], tuple[Array, ...]]) -> list[Array]:
        parts: dict[int, tuple[Array, ...]] = {}

        def run(some: slice) -> None:
            views = np.ascontiguousarray(stack[some, rows.start : rows.stop], np.float32)
            is_sound = np.isfinite(views).all()
            parts[some.start] = reduce(views if is_sound else repaired(views), indices[some])

        run_chunks(run, len(stack), ncore, max(1, _PIXELS_AT_ONCE // stack[0].size))
        return list(map(np.concatenate, zip(*(parts[i] for i in sorted(parts)), strict=True)))

    def move(views: Float32, some: range) -> tuple[Array, ...]:
        shifted_back(views, shifts[some], aligned[some.start : some.stop])
        return ()

    indices, aligned = range(len(stack)), np.empty(stack.shape, np.float32)
    with one_warning():
        shifts, summary = estimate(read, stack.shape, angles, axis, ncore)
        read(range(stack.shape[1]), move)
    logging.getLogger("tomopy_fastbp").log(
        logging.INFO if shifts.any() else logging.WARNING, summary
    )
    return aligned, shifts
