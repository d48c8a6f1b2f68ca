"""The filters that sort, with TomoPy's signatures."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.types import Float32
from ..catalogue import checked
from ..stacks import SinogramFilter, filter_sinograms, real_array
from .sorting import (
    AllStripeFilter,
    DeadStripeFilter,
    LargeStripeFilter,
    LowPassFilter,
    SortingFilter,
)


def _run(name: str, kind: Callable[..., SinogramFilter], tomo: ArrayLike, **given: Any) -> Float32:
    stack, arguments = real_array(tomo, "tomo"), checked(name, given)
    ncore, nchunk = arguments.pop("ncore"), arguments.pop("nchunk")
    one = kind(stack.shape[0], stack.shape[2], **arguments)
    return filter_sinograms(one, stack, np.empty(stack.shape, np.float32), ncore, nchunk)


def remove_stripe_based_sorting(
    tomo: ArrayLike,
    size: int | None = None,
    dim: int = 1,
    ncore: int | None = None,
    nchunk: int | None = None,
) -> Float32:
    """Remove narrow stripes, also partial ones, by a median across the sorted columns.

    Parameters
    ----------
    tomo : array of (angles, rows, columns)
    size : int, optional
        The median's width. By default 21 above 2000 columns, and otherwise 1% of them but at
        least 5.
    dim : 1 or 2
        With 2, the median also runs along the sorted values, which is much slower.
    ncore, nchunk : int, optional
        The number of threads, and of rows that one takes at a time.
    """
    given = {"size": size, "dim": dim, "ncore": ncore, "nchunk": nchunk}
    return _run("remove_stripe_based_sorting", SortingFilter, tomo, **given)


def remove_stripe_based_filtering(
    tomo: ArrayLike,
    sigma: float = 3,
    size: int | None = None,
    dim: int = 1,
    ncore: int | None = None,
    nchunk: int | None = None,
) -> Float32:
    """Apply `remove_stripe_based_sorting` to what changes slowly with the angle, and keep the rest.

    Parameters
    ----------
    tomo : array of (angles, rows, columns)
    sigma : float
        The width of the Gaussian that picks the slow part, in periods over the scan.
    size, dim, ncore, nchunk
        As in `remove_stripe_based_sorting`.
    """
    given = {"sigma": sigma, "size": size, "dim": dim, "ncore": ncore, "nchunk": nchunk}
    return _run("remove_stripe_based_filtering", LowPassFilter, tomo, **given)


def remove_large_stripe(
    tomo: ArrayLike,
    snr: float = 3,
    size: int = 51,
    drop_ratio: float = 0.1,
    norm: bool = True,
    ncore: int | None = None,
    nchunk: int | None = None,
) -> Float32:
    """Find wide stripes, and replace them by a median across the sorted columns.

    Parameters
    ----------
    tomo : array of (angles, rows, columns)
    snr : float
        How far a stripe must stand out. A larger value finds fewer.
    size : int
        The median's width.
    drop_ratio : float
        The share of each column's highest and lowest values that its mean leaves out.
    norm : bool
        Whether to scale every other column to the level of its neighbours too.
    ncore, nchunk : int, optional
        The number of threads, and of rows that one takes at a time.
    """
    given = {"snr": snr, "size": size, "drop_ratio": drop_ratio, "norm": norm}
    return _run("remove_large_stripe", LargeStripeFilter, tomo, **given, ncore=ncore, nchunk=nchunk)


def remove_dead_stripe(
    tomo: ArrayLike,
    snr: float = 3,
    size: int = 51,
    norm: bool = True,
    ncore: int | None = None,
    nchunk: int | None = None,
) -> Float32:
    """Find columns that do not respond or that flicker, and fill them from their neighbours.

    Parameters
    ----------
    tomo : array of (angles, rows, columns)
    snr : float
        How far a stripe must stand out. A larger value finds fewer.
    size : int
        The number of columns that each is compared with.
    norm : bool
        Whether `remove_large_stripe` follows.
    ncore, nchunk : int, optional
        The number of threads, and of rows that one takes at a time.
    """
    given = {"snr": snr, "size": size, "norm": norm, "ncore": ncore, "nchunk": nchunk}
    return _run("remove_dead_stripe", DeadStripeFilter, tomo, **given)


def remove_all_stripe(
    tomo: ArrayLike,
    snr: float = 3,
    la_size: int = 61,
    sm_size: int = 21,
    dim: int = 1,
    ncore: int | None = None,
    nchunk: int | None = None,
) -> Float32:
    """Remove dead, wide and narrow stripes in turn.

    Parameters
    ----------
    tomo : array of (angles, rows, columns)
    snr : float
        How far a dead or wide stripe must stand out. A larger value finds fewer.
    la_size, sm_size : int
        The widths of the medians for the wide and for the narrow stripes.
    dim : 1 or 2
        With 2, the last median also runs along the sorted values, which is much slower.
    ncore, nchunk : int, optional
        The number of threads, and of rows that one takes at a time.
    """
    given = {"snr": snr, "la_size": la_size, "sm_size": sm_size, "dim": dim}
    return _run("remove_all_stripe", AllStripeFilter, tomo, **given, ncore=ncore, nchunk=nchunk)
