"""The check of a scan, from a few rows of every view and a few views of many rows."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Float32
from ..findings import Findings
from ..reading.frames import widened
from .sampler import Sampler, SampleRows, sample_rows, spread
from .tilt import tilt_warning
from .turns import compare_turns, turn_warnings, wedge_warnings
from .views import beamless_views, check_pixels, refuse_if_nothing_is_measured

AXIS_ROWS = 4


def band_at(row: int, count: int, within: range) -> range:
    start = max(within.start, min(row - count // 2, within.stop - count))
    return widened(range(start, start + count), 0, within)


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

    def check_geometry(self, is_tilted: bool, findings: Findings) -> None:
        selection = self.sampler.selection
        for text in wedge_warnings(selection.theta[~np.isin(selection.numbers, self.beamless)]):
            findings.warn("wedge-missing", text)
        for text in (turns := turn_warnings(self.sinogram, self.sampler.theta)):
            findings.warn("angles-doubtful", text)
        compare_turns(self.sampler, self.rows.holding, findings)
        if not (is_tilted or turns) and (tilt := tilt_warning(self.sampler, self.rows.holding)):
            findings.warn("axis-tilted", tilt, tilt="auto")
