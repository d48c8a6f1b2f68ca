"""Finds views that had no beam, a weak one or no sample in it, and pixels that saturate.

A sample changes gradually as it turns, even a plate that comes edge-on. A shutter does not.
"""

import numpy as np

from ..._base.types import Array, Float64, Indices
from ..findings import Findings
from ..flats.faults import ceiling_of, is_noisy, least_marker, stand_alone
from ..reading.frames import as_slice, format_ranges, runs_of
from ..steps.flat_correction import FlatCorrection
from .sampler import Sampler, binned, spread

_NO_BEAM, _WEAK_BEAM, _NO_SAMPLE = 0.05, 0.75, 0.15  # as shares of what is usual
_LEAST_VIEWS = 8
_MOST_VALUES = 2**19


def _transmission(sampler: Sampler, counts: Array, rows: list[int]) -> Array:
    """(views, bins), without the repairs that would hide a dark frame."""
    total = beam = np.zeros((), np.float32)
    for i, row in enumerate(rows):
        fields = sampler.correction.for_rows(range(row, row + 1))
        dark = np.float32(0) if fields.dark is None else fields.dark[0]
        lit = (np.ones(counts.shape[2], "f") if fields.flat is None else fields.flat[0]) - dark
        sound = lit > 0
        signal = np.subtract(counts[:, i], dark, dtype=np.float32)
        signal[:, ~sound] = 0
        if counts.dtype.kind == "f":
            np.nan_to_num(signal, copy=False, posinf=0, neginf=0)
        total, beam = total + binned(signal, 48), beam + binned(np.where(sound, lit, 0), 48)
    is_lit = beam > 0.2 * beam.max()
    return np.asarray(total[:, is_lit] / beam[is_lit])


def _sudden_drops(level: Array, theta: Float64, share: float) -> Indices:
    """The views that fall below this share of the usual level, and come back, within two steps."""
    order, usual = np.argsort(theta, kind="stable"), np.percentile(level, 75)
    logs = np.log(np.maximum(level[order] / usual, 1e-2))
    jitter, found = np.median(np.abs(np.diff(logs))), np.zeros(len(level), bool)
    for run in runs_of(np.flatnonzero(logs < np.log(share))):
        depth = -np.median(logs[as_slice(run)])
        edges = [
            logs[max(run.start - 2, 0)] - logs[run.start : run.start + 2].min() if run.start else 9,
            logs[run.stop :][:2].max() - logs[as_slice(run)][-2:].min()
            if run.stop < len(logs)
            else 9,
        ]
        found[order[as_slice(run)]] = min(edges) > max(0.6 * depth, 8 * jitter)
    return np.flatnonzero(found)


def _brightest(transmission: Array) -> Array:
    return np.asarray(np.percentile(transmission, 90, axis=1))


def _dark_all_over(sampler: Sampler, suspects: Indices) -> Indices:
    """Those that are dark in rows from the whole height too."""
    rows, others = spread(sampler.rows, 8), spread(range(len(sampler.views)), 9)
    usual, levels = (
        _brightest(_transmission(sampler, sampler.counts(rows, views), rows))
        for views in (others, suspects.tolist())
    )
    return np.asarray(suspects[levels < 2 * _NO_BEAM * np.percentile(usual, 75)])


def _named(sampler: Sampler, views: Indices, singular: str, plural: str) -> str:
    numbers = format_ranges(sampler.numbers[views])
    if len(views) > 1:
        return f"{len(views)} projections ({numbers}) {plural}"
    return f"projection {numbers} {singular}"


def _without_sample(sampler: Sampler, transmission: Array, findings: Findings) -> None:
    absorbed = np.abs(1 - transmission)
    shows = absorbed.max(axis=1)
    if np.median(shows) < 0.05:
        return
    empty = np.flatnonzero(
        (shows < 2 * _NO_SAMPLE * np.median(shows))
        & (absorbed.mean(axis=1) < _NO_SAMPLE * np.median(absorbed.mean(axis=1)))
    )
    empty = np.intersect1d(empty, _sudden_drops(shows, sampler.theta, 2 * _NO_SAMPLE))
    if not len(empty):
        return
    fact = _named(
        sampler, empty, "shows no sample: is it a flat?", "show no sample: are they flats?"
    )
    if len(empty) == 1 and empty[0] in (0, len(shows) - 1):
        fact = f"the {'last' if empty[0] else 'first'} projection shows no sample: is it a flat?"
    numbers = format_ranges(sampler.numbers[empty])
    findings.warn("views-doubtful", f"{fact} If so, give --skip-proj {numbers}", skip_proj=numbers)


def beamless_views(sampler: Sampler, counts: Array, rows: list[int], findings: Findings) -> Indices:
    """Among the sampler's views. `counts` are these rows of all of them."""
    none = np.zeros(0, np.int64)
    if not sampler.correction.positive or len(counts) < _LEAST_VIEWS:
        return none
    transmission = _transmission(sampler, counts, rows)
    if not transmission.size or not np.percentile(level := _brightest(transmission), 75) > 0:
        return none
    suspects = _sudden_drops(level, sampler.theta, _NO_BEAM)
    beamless = _dark_all_over(sampler, suspects) if len(suspects) else none
    weak = np.setdiff1d(np.r_[suspects, _sudden_drops(level, sampler.theta, _WEAK_BEAM)], beamless)
    if len(beamless):
        fact = _named(sampler, beamless, "had no beam, and is", "had no beam, and are")
        findings.warn("views-left-out", f"{fact} left out")
    if len(weak) and not any(
        "normalize_" in call.name for call in sampler.selection.settings.calls
    ):
        fact, numbers = _named(sampler, weak, "is", "are"), format_ranges(sampler.numbers[weak])
        findings.warn(
            "views-doubtful",
            f"{fact} much darker than the others, as with a weak or blocked beam: give --prep "
            f"normalize_bg if air is in view, or --skip-proj {numbers}",
            skip_proj=numbers,
        )
    _without_sample(sampler, transmission, findings)
    return beamless


def refuse_if_nothing_is_measured(sampler: Sampler, rows: list[int]) -> None:
    """Noise about the dark level leaves half the pixels above it. A sample hides only a part."""
    correction = sampler.correction
    rows = sorted({*spread(rows, 2), *spread(sampler.rows, 4)} - {*correction.unlit})
    for row in rows:
        fields = correction.for_rows(range(row, row + 1))
        counts = sampler.counts([row], spread(range(len(sampler.views)), 11))[:, 0]
        floor = 0 if fields.dark is None else fields.dark[0]
        is_sound = np.isfinite(counts) & ((counts > floor) | (not correction.positive))
        strips = binned(is_sound.astype(np.float32), counts.shape[1] // 16 or 1)
        if is_sound.mean() > 0.6 or np.mean(strips > 0.99) > 0.02:
            return
    if rows:
        raise ValueError(
            "the projections measure nothing, because they are not brighter than the darks, or "
            "are not numbers: check --darks, and whether they were written and had beam"
        )


def check_pixels(counts: Array, correction: FlatCorrection, findings: Findings) -> None:
    """`counts` are (views, rows, columns), as stored."""
    if not counts.size or (correction.flat is None and not correction.positive):
        return
    counts = counts[:: 1 + counts.size // _MOST_VALUES]
    marker = least_marker(counts.dtype)
    values = counts.astype(np.float64)
    if marker is not None and (counts.dtype.itemsize > 2 or stand_alone(counts, marker)):
        values[counts >= marker] = np.nan
        if correction.marker is None and (counts >= marker).any():
            fact = "the projections hold markers in place of counts, not repaired"
            findings.warn("earlier-release", fact)
    if (found := ceiling_of(values)) is None:
        return
    ceiling, share = found
    at_ceiling = values == ceiling
    stuck = share < 0.01 and at_ceiling.all(axis=0).sum() == at_ceiling.any(axis=0).sum()
    are_spots = np.sum(at_ceiling[..., 2:] & at_ceiling[..., :-2]) < 0.1 * at_ceiling.sum()
    if not (stuck or (are_spots and np.nanpercentile(values, 99) < 0.8 * ceiling)) and is_noisy(
        values, ceiling
    ):
        findings.warn(
            "saturated",
            f"the projections are saturated: about {share:.1%} of their pixels are at "
            f"{ceiling:g}, so thin parts of the sample are wrong; only less exposure mends that",
        )
