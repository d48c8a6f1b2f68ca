"""What the checks work on: a few rows of every view, and a few views of many rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base.types import Float32, Float64
from ..findings import Findings
from ..reading.frames import widened
from .sampler import Sampler, SampleRows, binned, sample_rows, spread
from .views import beamless_views, check_pixels, refuse_if_nothing_is_measured

AXIS_ROWS = 4
_CHECKED_COLUMNS = 384


def band_at(row: int, count: int, within: range) -> range:
    start = max(within.start, min(row - count // 2, within.stop - count))
    return widened(range(start, start + count), 0, within)


def coarsened(sinogram: Float32) -> tuple[Float32, int]:
    """Mended and binned for the laws; and the columns to a bin."""
    from ..._preprocess.axis.cleaning import mended  # SciPy is slow to import

    coarse = binned(sinogram, _CHECKED_COLUMNS)
    is_large = min(coarse.shape) >= 8
    return mended(coarse) if is_large else coarse, max(1, sinogram.shape[1] // _CHECKED_COLUMNS)


@dataclass(frozen=True)
class Survey:
    sampler: Sampler  # of the views that had beam
    rows: SampleRows
    band: range  # the best rows
    sinogram: Float32  # their mean
    beamless: tuple[int, ...]  # by their numbers

    @classmethod
    def of(cls, sampler: Sampler, near: range, findings: Findings) -> "Survey":
        rows = sample_rows(sampler, near)
        band = band_at(rows.best_first[0], AXIS_ROWS, sampler.rows)
        counts, correction = sampler.counts(band), sampler.correction.for_rows(band)
        refuse_if_nothing_is_measured(sampler, rows.holding)
        had_beam = np.ones(len(counts), bool)
        had_beam[beamless_views(sampler, counts, list(band), findings)] = False
        beamless = tuple(sampler.numbers[~had_beam].tolist())
        if beamless:
            sampler, counts = sampler.only(had_beam), counts[had_beam]
        check_pixels(counts[spread(range(len(counts)), 200)], correction, findings)
        return cls(sampler, rows, band, sampler.corrected(counts, band).mean(axis=1), beamless)

    @cached_property
    def coarse(self) -> tuple[Float32, int]:
        return coarsened(self.sinogram)

    def sampler_at(self, angles: Float64) -> Sampler:
        """With other angles for the selection's frames."""
        return replace(self.sampler, selection=replace(self.sampler.selection, angles=angles))
