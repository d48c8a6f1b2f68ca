"""Tells whether a scan is still the one that a run began with."""

import functools
import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .checksum_kernels import add_checksums


class Checksums(NamedTuple):
    """One for each row, over some frames."""

    frames: range
    rows: range
    sums: Array
    out_of: int  # frames in all

    @classmethod
    def of(cls, block: Array, frames: range, rows: range, out_of: int) -> "Checksums":
        values = np.require(block, block.dtype.newbyteorder("<"), ["A", "C", "W"])
        words = values.view(np.uint8 if block.itemsize == 1 else np.uint16)
        sums = np.zeros(len(rows), np.uint32)
        add_checksums(words, frames.start, _weights(words.shape[2]), sums)
        return cls(frames, rows, sums, out_of)


class RowSums:
    """Adds checksums up until they cover all the frames of a row."""

    def __init__(self) -> None:
        self.whole: dict[int, int] = {}
        self._partial: dict[int, tuple[int, int]] = {}  # the sum so far, and its frames

    def add(self, parts: Iterable[Checksums]) -> None:
        for part in parts:
            for row, value in zip(part.rows, part.sums.tolist(), strict=True):
                total, seen = self._partial.pop(row, (0, 0))
                total, seen = (total + value) % 2**32, seen + len(part.frames)
                if seen == part.out_of:
                    self.whole[row] = total
                else:
                    self._partial[row] = total, seen


@functools.lru_cache(4)
def _weights(count: int) -> Array:
    """They look random, and are the same in every release."""
    noise = hashlib.shake_128(b"columns").digest(4 * count)
    return np.asarray(np.frombuffer(noise, "<u4") | np.uint32(1))


def stamp_of(files: Iterable[Path]) -> str:
    """It changes when one of the files is written to, and also when one is copied or moved."""
    digest = hashlib.sha256()
    for path in sorted(files):
        if path.is_file():
            facts = path.stat()
            digest.update(
                repr((path, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns)).encode()
            )
    return digest.hexdigest()[:16]


def last_written(files: Iterable[Path]) -> float:
    return max((path.stat().st_mtime for path in files if path.is_file()), default=0)
