"""Flat and dark correction and the minus log, with repair of the pixels that they cannot take."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Array, Float32, Float64, Indices
from ..._preprocess import correction_kernels as kernels
from ..._preprocess.catalogue import WorksOn
from ..._preprocess.repair import fill_rows
from ..._preprocess.tiles import is_plain, same_memory
from ..reading.frames import as_slice
from .step import Chunk, Memory, Shape, Step, Worker


@dataclass(frozen=True)
class Drift:
    """How the beam changes from one group of flats to the next."""

    gains: Float32  # (groups, rows, columns): each group's beam over the mean beam
    places: Float64  # how many projections were taken before each group

    def gain(self, number: int) -> Float32:
        # A flat with k projections before it lies between the numbers k - 1 and k.
        position = np.interp(number + 0.5, self.places, np.arange(len(self.places)))
        before = min(int(position), len(self.gains) - 2)
        share = np.float32(position - before)
        return np.asarray((1 - share) * self.gains[before] + share * self.gains[before + 1])


@dataclass(frozen=True)
class FlatCorrection(Step):
    """(data - dark) / (flat - dark), for the detector rows `rows`; 1 and 0 stand in for None."""

    rows: range
    flat: Float32 | None = None
    dark: Float32 | None = None
    positive: bool = True  # whether the result is a transmission, whose log will be taken
    log: bool = True  # whether to take it now
    in_place: bool = False  # for values that an earlier step has made float32
    drift: Drift | None = None  # like the marker, it applies only with a flat
    marker: int | None = None  # counts from this value up are no measurement
    unlit: tuple[int, ...] = ()  # rows without beam, which give air and are no repairs
    numbers: Indices | None = None  # of its frames, among all the scan's projections
    left_out: tuple[int, ...] = ()  # the numbers of frames whose repairs do not count

    works_on = WorksOn.ROWS
    timed_as = "correct"

    def for_rows(self, rows: range) -> "FlatCorrection":
        own = as_slice(rows, self.rows.start)
        flat, dark = (None if field is None else field[own] for field in (self.flat, self.dark))
        drift = self.drift and replace(self.drift, gains=self.drift.gains[:, own])
        return replace(self, rows=rows, flat=flat, dark=dark, drift=drift)

    def memory(self, shape: Shape) -> Memory:
        fields = sum(field.nbytes for field in (self.flat, self.dark) if field is not None)
        if self.drift is not None and self.flat is not None:
            fields += self.drift.gains.nbytes
        return Memory(result=0 if self.in_place else 4 * math.prod(shape), shared=fields)

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        out = chunk.values if self.in_place else worker.buffer("corrected", chunk.values.shape)
        repairs = self.for_rows(chunk.rows).correct(chunk.values, out, np.asarray(chunk.frames))
        worker.count_repairs(chunk.rows, repairs)
        return out

    def correct(self, block: Array, out: Float32, frames: Indices) -> Indices:
        """Fill `out` from these frames, and count the repairs in each row."""
        shape = block.shape[1:]
        if self.flat is None and self.dark is None:
            shape = (1, shape[1])
        dark = np.zeros(shape, np.float32) if self.dark is None else self.dark
        beam = (np.ones(shape, np.float32) if self.flat is None else self.flat) - dark
        bad = np.zeros(block.shape[1], np.int64)
        markers = self._markers()
        numbers = frames if self.numbers is None else self.numbers[frames]
        if self.drift is None or self.flat is None:
            self._divide(block, dark, beam, markers, out, bad)
        else:
            for view, number in enumerate(numbers):
                one = slice(view, view + 1)
                with np.errstate(invalid="ignore"):
                    now = beam * self.drift.gain(number)
                self._divide(block[one], dark, now, markers, out[one], bad)
        nothing = float(self.positive and not self.log)  # what an empty beam path gives
        unlit = [row - self.rows.start for row in self.unlit if row in self.rows]
        out[:, unlit], bad[unlit] = nothing, 0
        dropped = np.flatnonzero(np.isin(numbers, self.left_out))
        for row in np.flatnonzero(bad):
            uncounted = np.count_nonzero(~np.isfinite(out[dropped, row]))
            bad[row] = fill_rows(out[:, row], nothing) - uncounted
        return bad

    def _markers(self) -> Float32 | None:
        """Each pixel's least marker. Under a flat that is as bright, they are counts."""
        if self.marker is None or self.flat is None:
            return None
        return np.where(self.flat < 0.8 * self.marker, np.float32(self.marker), np.float32(np.inf))

    def _divide(
        self,
        block: Array,
        dark: Array,
        beam: Array,
        markers: Float32 | None,
        out: Float32,
        bad: Indices,
    ) -> None:
        beam[~(beam > 0)] = np.nan
        how = self.log, np.float32(0 if self.positive else -np.inf)
        if block.dtype in (np.uint16, np.float32):
            in_place = is_plain(out) and same_memory(block, out)
            counts = None if in_place else np.ascontiguousarray(block)
            kernels.correct(counts, kernels.Fields(dark, beam), markers, *how, out, bad)
            return
        # float32 would round wider counts, so NumPy finds their markers, a view at a time.
        fields = kernels.Fields(dark if self.log else np.zeros_like(dark), beam)
        for view, values in enumerate(block):
            with np.errstate(all="ignore"):
                out[view] = values if self.log else values - dark
            if markers is not None and values.max(initial=0) >= self.marker:
                out[view][(values >= self.marker) & (markers < np.inf)] = np.nan
            kernels.correct(None, fields, None, *how, out[view : view + 1], bad)
