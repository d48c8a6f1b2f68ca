"""Reads a few rows or a few views of a scan, flat-corrected, and finds the rows with the sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Float32, Float64, Indices
from ..reading.frames import Frames, pieces, read_some
from ..reading.selection import Selection
from ..steps.flat_correction import FlatCorrection

_READ_BYTES = 8 * 10**6
_ROWS, _VIEWS, _BINS = 32, 11, 256
_FAINTEST_STILL = 0.03  # in attenuation; a beam's profile may change by less than that


@dataclass(frozen=True)
class Sampler:
    """Views are counted among those that it offers, and rows on the detector."""

    selection: Selection
    frames: Frames  # the selection's projections, or a decoded copy of some of their rows
    correction: FlatCorrection
    rows: range  # those that may be read
    views: Indices  # those of `frames` that it offers

    @property
    def theta(self) -> Float64:
        return np.asarray(self.selection.theta[self.views])

    @property
    def numbers(self) -> Indices:
        """Of the views, as --skip-proj counts them."""
        return np.asarray(self.selection.numbers[self.views])

    @property
    def rows_are_cheap(self) -> bool:
        """If not, each call decodes its views whole, so ask for all the rows in one call."""
        return self.frames.rows_per_decode <= 16 and self.frames.selects_frames

    def only(self, kept: Array) -> "Sampler":
        return replace(self, views=self.views[kept])

    def counts(self, rows: Sequence[int], views: Sequence[int] | None = None) -> Array:
        """(views, rows, columns), as stored. Both lists rise."""
        frames, picked = self.frames, self.views if views is None else self.views[list(views)]
        wanted = np.asarray(rows)
        apart = (np.diff(wanted) > 1) & (np.diff(wanted // frames.rows_per_decode) > 0)
        groups = np.split(wanted, np.flatnonzero(apart) + 1)  # each is decoded together
        bands = [_band(frames, picked, group) for group in groups]
        return bands[0] if len(bands) == 1 else np.concatenate(bands, axis=1)

    def corrected(
        self, counts: Array, rows: Sequence[int], views: Sequence[int] | None = None
    ) -> Float32:
        """The attenuation for what `counts` gave. Bad pixels are filled."""
        picked = self.views if views is None else self.views[list(views)]
        values = np.empty((len(rows), len(counts), counts.shape[2]), np.float32)
        for i, row in enumerate(rows):
            correction = self.correction.for_rows(range(row, row + 1))
            correction.correct(counts[:, i : i + 1], values[i][:, None], picked)
        return values.swapaxes(0, 1)

    def images(self, rows: range, views: Sequence[int]) -> Float32:
        """As `attenuation`, but faster for many rows."""
        counts = read_some(self.frames, picked := self.views[list(views)], rows)
        self.correction.for_rows(rows).correct(counts, out := np.empty(counts.shape, "f4"), picked)
        return out

    def attenuation(self, rows: Sequence[int], views: Sequence[int] | None = None) -> Float32:
        return self.corrected(self.counts(rows, views), rows, views)


def _band(frames: Frames, picked: Indices, rows: Indices) -> Array:
    span = range(int(rows[0]), int(rows[-1]) + 1)
    if len(span) == len(rows):
        return read_some(frames, picked, span)
    at_once = 1 + _READ_BYTES // (len(span) * frames.shape[2] * frames.dtype.itemsize)
    parts = (picked[part] for part in pieces(range(len(picked)), at_once))
    return np.concatenate([read_some(frames, part, span)[:, rows - span.start] for part in parts])


def spread(whole: Sequence[int], count: int) -> list[int]:
    """Up to `count` of them, evenly spaced, each in the middle of its share."""
    count = min(count, len(whole))
    return [int(whole[(2 * i + 1) * len(whole) // (2 * count)]) for i in range(count)]


class SampleRows(NamedTuple):
    holding: list[int]  # empty if there is only air
    best_first: list[int]  # for finding the axis; never empty
    views: Array  # those that this was judged by, with rows from the whole height


def binned(values: Array, bins: int) -> Array:
    """Along the columns, to between `bins` and twice as many."""
    width = max(1, values.shape[-1] // bins)
    whole = values[..., : values.shape[-1] // width * width]
    groups = whole.reshape(*values.shape[:-1], -1, width)
    return np.asarray(groups @ np.full(width, 1 / width, np.float32))


def _motion(views: Array) -> Array:
    """For each row, how much it changes as the sample turns, if that is more than noise."""
    moving = views - np.median(views, axis=0)
    moving -= moving.mean(axis=2, keepdims=True)  # the beam's strength drifts
    # The median over the views ignores the bad ones.
    power = np.median((moving**2).mean(axis=2), axis=0)
    noise = np.median((np.diff(moving, axis=2) ** 2).mean(axis=2), axis=0) / 2
    return np.asarray(np.sqrt(np.where(power > 1.5 * noise + 1e-10, power - noise, 0)))


def _contrast(views: Array) -> Array:
    """For each row, the shape that all views share, as that of a tube on the axis."""
    still = binned(np.median(views, axis=0), 32).std(axis=1)
    return np.asarray(np.where(still > _FAINTEST_STILL, still, 0))


def sample_rows(sampler: Sampler, near: range) -> SampleRows:
    """Of rows that are about as good, those in the middle of `near` come first."""
    middle = near[len(near) // 2]
    count = _ROWS if sampler.frames.selects_frames else 6  # each then costs a whole sinogram
    rows = np.array(sorted({*spread(sampler.rows, count), middle}))
    views = sampler.attenuation(rows.tolist(), spread(range(len(sampler.views)), _VIEWS))
    if views.shape[2] < 4:
        return SampleRows([], [middle], views)
    # Rows that the beam does not light hold strong noise, and little else.
    is_lit = np.median(np.abs(np.diff(views, axis=2)), axis=(0, 2)) < 0.7
    views = binned(views, _BINS)
    motion, contrast = _motion(views) * is_lit, _contrast(views) * is_lit
    holds = (motion > 0.15 * motion.max()) | (contrast > 0.3 * contrast.max())
    merit = motion + 0.2 * contrast
    good = rows[merit >= 0.5 * merit.max()].tolist()
    return SampleRows(rows[holds].tolist(), sorted(good, key=lambda row: abs(row - middle)), views)
