"""Replaces NaN and Inf in sinograms, and tells the user once."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

from .._base.types import Array, Float32

_counts: ContextVar[list[int]] = ContextVar("repair counts")


def fill_rows(rows: Float32, default: float = 0) -> int:
    """Interpolate each row's bad values from its good ones, in place, and count them.

    A row with no good value copies the nearest row that has one, or failing that `default`.
    """
    bad, width = ~np.isfinite(rows), rows.shape[1]
    dead = bad.all(axis=1)
    bad[dead] = False
    row, column = np.divmod(np.flatnonzero(bad), width)
    opens_run = np.diff(row * (width + 1) + column, prepend=-2) != 1
    run = np.cumsum(opens_run) - 1
    before, after = column[opens_run][run] - 1, column[np.roll(opens_run, -1)][run] + 1
    left = rows[row, np.where(before < 0, after, before)]
    right = rows[row, np.where(after == width, before, after)]
    share = (column - before) / (after - before)
    rows[row, column] = left * (1 - share) + right * share

    alive = np.flatnonzero(~dead)
    for i in np.flatnonzero(dead):
        rows[i] = rows[alive[np.argmin(np.abs(alive - i))]] if len(alive) else default
    return int(len(row) + dead.sum() * width)


def repaired(sinograms: Array) -> Float32:
    """A finite float32 copy. Call it inside `one_warning`."""
    with np.errstate(over="ignore"):
        copy = np.array(sinograms, np.float32, order="C")
    _counts.get().append(sum(map(fill_rows, copy)))
    return copy


@contextlib.contextmanager
def counting() -> Iterator[list[int]]:
    """The list gathers the numbers of repairs made inside, and nobody is warned."""
    counts: list[int] = []
    token = _counts.set(counts)
    try:
        yield counts
    finally:
        _counts.reset(token)


@contextlib.contextmanager
def one_warning() -> Iterator[None]:
    """Add up the repairs made inside, and warn when the outermost such block ends."""
    if _counts.get(None) is not None:
        yield
        return
    with counting() as counts:
        yield
    if sum(counts):
        message = f"{sum(counts)} NaN or Inf values in tomo were replaced from their neighbours"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
