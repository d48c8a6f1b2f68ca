"""TomoPy's flat correction, minus log and levelling of the background."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.types import Array, Float32
from . import correction_kernels as kernels
from .catalogue import checked
from .stacks import real_array
from .tiles import TILE_VALUES, Tile, as_line, checked_ncore, map_tiles, output, run_each, tiles


def normalize(
    arr: ArrayLike,
    flat: ArrayLike,
    dark: ArrayLike,
    cutoff: float | None = None,
    ncore: int | None = None,
    out: Array | None = None,
    averaging: str = "mean",
) -> Float32:
    """Turn counts into transmissions: (arr - dark) / (flat - dark).

    Where flat - dark is below 1e-6, that number stands in for it. NaN and Inf are not repaired.

    Parameters
    ----------
    arr : array_like
        Projections, usually of shape (angles, rows, columns).
    flat, dark : array_like
        One image each, or a stack that is averaged over its first axis. The averages are
        broadcast against `arr`.
    cutoff : float, optional
        Larger results are lowered to this value.
    ncore : int, optional
        The number of threads. The default is one for each usable core.
    out : ndarray, optional
        Receives the result. It may be `arr` itself.
    averaging : {"mean", "median"}
        How a stack of flats or darks becomes one image.

    Returns
    -------
    ndarray
        `out`, or a new float32 array.
    """
    counts, ncore = real_array(arr, "arr", None), checked_ncore("normalize", ncore)
    if not isinstance(averaging, str) or averaging not in ("mean", "median"):
        raise ValueError(f"normalize's averaging must be 'mean' or 'median', not {averaging!r}")
    fields = {
        "flat": _average(flat, "flat", averaging, ncore),
        "dark": _average(dark, "dark", averaging, ncore),
        "cutoff": real_array(np.inf if cutoff is None else cutoff, "cutoff", None),
    }
    shape = counts.shape
    for name, field in fields.items():
        try:
            shape = np.broadcast_shapes(shape, field.shape)
        except ValueError:
            raise ValueError(
                f"normalize's {name} has images of shape {field.shape}, which do not fit {shape}"
            ) from None
    result = output("normalize", out, counts, *fields.values())
    bright, offset, limit = (
        np.broadcast_to(field.copy() if np.may_share_memory(field, result) else field, shape)
        for field in fields.values()
    )
    varies = fields["cutoff"].size != 1
    with np.errstate(over="ignore"):
        highest = np.float32(np.inf if varies else fields["cutoff"].item())

    def run(tile: Tile, values: Float32 | None, results: Float32) -> None:
        kernels.normalize(values, *_period(bright[tile], offset[tile]), highest, results)
        if varies:
            limits = as_line(limit[tile])
            np.copyto(results, limits, where=results > limits)

    map_tiles(run, counts, result, ncore)
    return result if out is None else out


def _average(given: Any, name: str, averaging: str, ncore: int | None) -> Array:
    stack = real_array(given, name, None)
    if stack.ndim == 2:
        return stack
    if stack.ndim == 0 or len(stack) == 0:
        raise ValueError(f"normalize's {name} must hold an image, but has the shape {stack.shape}")
    if len(stack) == 1:
        return stack[0, ...]
    image = np.empty(stack.shape[1:], np.float32)

    def run(tile: Tile) -> None:
        part = stack[(slice(None), *tile)]
        image[tile] = part.mean(0, np.float32) if averaging == "mean" else np.median(part, 0)

    # The median copies what it is given.
    most = TILE_VALUES if averaging == "mean" else max(1, TILE_VALUES // len(stack))
    run_each(run, tiles(image.shape, most), ncore)
    return image


def _period(flat: Array, dark: Array) -> tuple[Float32, Float32]:
    """Both without the leading axes along which they only repeat."""
    while flat.ndim > 1 and flat.strides[0] == dark.strides[0] == 0:
        flat, dark = flat[0], dark[0]
    return as_line(flat), as_line(dark)


def minus_log(arr: ArrayLike, ncore: int | None = None, out: Array | None = None) -> Float32:
    """Turn transmissions into line integrals: -log(arr).

    Zero gives Inf and a negative value gives NaN, without a warning.

    Parameters
    ----------
    arr : array_like
        Transmissions, in any shape.
    ncore : int, optional
        The number of threads. The default is one for each usable core.
    out : ndarray, optional
        Receives the result. It may be `arr` itself.

    Returns
    -------
    ndarray
        `out`, or a new float32 array.
    """
    source, ncore = real_array(arr, "arr", None), checked_ncore("minus_log", ncore)
    result = output("minus_log", out, source)
    order = np.argsort(np.negative(result.strides), kind="stable")  # tiles then lie together
    source, in_order = source.transpose(order), result.transpose(order)
    map_tiles(lambda _, *arrays: kernels.negative_log(*arrays), source, in_order, ncore)
    return result if out is None else out


def normalize_bg(
    tomo: ArrayLike, air: int = 1, ncore: int | None = None, nchunk: int | None = None
) -> Float32:
    """Scale each detector row so that the air at both of its ends has a transmission of 1.

    The row is divided by the straight line between the means of its two ends. A mean that is
    not positive counts as 1.

    Parameters
    ----------
    tomo : array_like
        Transmissions of shape (angles, rows, columns).
    air : int
        The number of pixels at each end of a row that see only air.
    ncore : int, optional
        The number of threads. The default is one for each usable core.
    nchunk : int, optional
        Accepted as in TomoPy. It has no effect.

    Returns
    -------
    ndarray
        A new float32 array.
    """
    source = real_array(tomo, "tomo")
    given = checked("normalize_bg", {"air": air, "ncore": ncore, "nchunk": nchunk}, source.shape)
    result = np.empty(source.shape, np.float32)
    level_into(source, result, given["air"], given["ncore"])
    return result


def level_background(values: Float32, air: int) -> None:
    """`normalize_bg` in place and on one thread."""
    level_into(values, values, checked("normalize_bg", {"air": air}, values.shape)["air"], 1)


def correct_hardening(values: Float32, coefficients: float | tuple[float, ...]) -> None:
    """In place, each line integral p becomes c1 p + c2 p^2 + ..."""
    powers = np.array([*np.atleast_1d(coefficients)[::-1], 0], np.float32)
    for view in values:
        view[:] = np.polyval(powers, view)


def level_into(source: Array, out: Float32, air: int, ncore: int | None) -> None:
    width = source.shape[2]

    def run(_: Tile, values: Float32 | None, results: Float32) -> None:
        kernels.level_rows(values, width, air, results)

    map_tiles(run, source, out, ncore, max(TILE_VALUES, width))


def divide_views(tomo: Float32, means: Float32) -> None:
    """In place. As in TomoPy's normalize_roi, a mean of 0 leaves its view alone."""
    tomo /= np.where(means, means, 1)[:, None, None]
