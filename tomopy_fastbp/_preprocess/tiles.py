"""Cuts arrays of any shape, type and layout into small contiguous pieces for the kernels."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._base.types import Array, Float32
from .._runtime.machine import usable_cores
from .._runtime.threads import run_chunks
from .catalogue import NCORE
from .stacks import Rows

Tile = tuple[Any, ...]
Part = TypeVar("Part")
TILE_VALUES = 2**18
_TURNS = 4  # for each thread, so that a slow one does not hold up the rest


def checked_ncore(name: str, ncore: Any) -> int | None:
    """For the functions that the catalogue does not list, or lists more strictly."""
    count: int | None = NCORE.validated(ncore, f"{name}'s ncore")
    return count


def tiles(shape: tuple[int, ...], most: int = TILE_VALUES) -> list[Tile]:
    """Indices that cover an array in C order, `most` values at most to each."""
    if math.prod(shape) <= most:
        return [(...,)] if all(shape) else []
    axis = next(i for i in range(len(shape)) if math.prod(shape[i + 1 :]) <= most)
    step = most // math.prod(shape[axis + 1 :])
    cuts = [slice(start, start + step) for start in range(0, shape[axis], step)]
    return [(*outer, cut) for outer in np.ndindex(shape[:axis]) for cut in cuts]


def run_each(run: Callable[[Part], None], parts: Sequence[Part], ncore: int | None) -> None:
    """Neighbouring parts go to one thread, which then has its pages of the output to itself."""

    def run_some(some: slice) -> None:
        with np.errstate(all="ignore"):
            for part in parts[some]:
                run(part)

    if parts:
        threads = ncore or usable_cores()
        run_chunks(run_some, len(parts), threads, math.ceil(len(parts) / (_TURNS * threads)))


def same_memory(a: Array, b: Array) -> bool:
    """Whether two arrays of one shape are the same, value for value."""
    steps = all(p == q or n == 1 for p, q, n in zip(a.strides, b.strides, a.shape, strict=True))
    return bool(steps and a.dtype == b.dtype and a.ctypes.data == b.ctypes.data)


def output(name: str, out: Any, *operands: Array) -> Array:
    """The caller's array as a plain one, or a new one in the operands' order in memory.

    TomoPy's results keep that order, and some of its other functions rely on it.
    """
    if out is None:
        types: list[Any] = [*(None for _ in operands), np.float32]
        return np.nditer([*operands, None], ["zerosize_ok"], op_dtypes=types).operands[-1]
    shape = np.broadcast_shapes(*(operand.shape for operand in operands))
    if not isinstance(out, np.ndarray) or out.dtype.kind != "f" or not out.flags.writeable:
        raise ValueError(f"{name}'s out must be a writable array of floating-point numbers")
    if out.shape != shape:
        raise ValueError(f"{name}'s out must have the shape {shape}, not {out.shape}")
    return np.asarray(out)


def apart_from(out: Array, given: Array) -> Array:
    """`given` in the shape of `out`. It is copied if `out` would overwrite it before its turn."""
    spread = given if given.shape == out.shape else np.broadcast_to(given, out.shape)
    if same_memory(spread, out) or not np.may_share_memory(given, out):
        return spread
    return np.broadcast_to(given.copy(), out.shape) if np.shares_memory(given, out) else spread


def is_plain(array: Array) -> bool:
    return bool(array.dtype == np.float32 and array.flags.c_contiguous and array.flags.aligned)


def as_line(piece: Array) -> Float32:
    """The values in one float32 row. It is a copy only if it has to be."""
    piece = piece if is_plain(piece) else np.array(piece, np.float32, order="C")
    return piece.reshape(-1) if piece.flags.writeable else Rows.of(piece.reshape(1, -1)).values


def map_tiles(
    run: Callable[[Tile, Float32 | None, Float32], None],
    source: Array,
    out: Array,
    ncore: int | None,
    most: int = TILE_VALUES,
) -> None:
    """Fill `out` by run(tile, values, results), on flat arrays. None: `results` has the values."""
    source = apart_from(out, source)
    in_place = same_memory(source, out)

    def run_tile(tile: Tile) -> None:
        piece, target = source[tile], out[tile]
        direct = is_plain(target)
        results = target if direct else np.empty(target.shape, np.float32)
        line = results.reshape(-1)
        if direct and in_place:
            run(tile, None, line)
        elif is_plain(piece):
            run(tile, as_line(piece), line)
        else:
            results[...] = piece
            run(tile, None, line)
        if not direct:
            target[...] = results

    if is_plain(source) and is_plain(out):
        most *= 4  # nothing needs to stay in the cache, and each tile takes time in Python
    run_each(run_tile, tiles(out.shape, most), ncore)
