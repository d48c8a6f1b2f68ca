"""Makes a scan's flat correction: combines the flats and darks, and repairs what is certain."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Array, Float32, Float64
from ..findings import Code, Findings
from ..reading.frames import Frames, as_slice, format_ranges
from ..reading.selection import Selection
from ..settings import Settings
from ..steps.flat_correction import Drift, FlatCorrection
from .faults import Comparison, OddFrames, flat_ceiling, least_marker, marked_pixels
from .statistics import StackFigures, Zingers, find_zingers, group_means, mean_without, median_of

_MOST_TRANSMISSION = 5  # larger values are counts
_SAME_EXPOSURE = 1e-3  # a camera reports a time that is slightly off the one that was set
_STEADY_EXPOSURE = 0.02
_UNLIT = 0.02  # of the beam


class MissingInformationError(ValueError):
    """The scan is sound, but only its owner can say what its values are."""


def _check_normalised(sample: Array) -> None:
    """Without flats, the data must be transmissions already."""
    if sample.dtype.kind != "f" or (sample.size and np.median(sample) > _MOST_TRANSMISSION):
        raise MissingInformationError(
            "the scan holds counts but no usable flats: give --flats, or --flat-value with the "
            "open beam's counts, or --no-log if these are line integrals"
        )
    if np.count_nonzero(sample <= 0) > 0.05 * sample.size and sample.any():
        raise MissingInformationError(
            "the scan has no flats and many values of 0 or less: give --no-log if these are "
            "line integrals, or --flat-value 1 if they are transmissions"
        )


def _named(kind: str, numbers: Array) -> str:
    return f"{kind if len(numbers) > 1 else kind[:-1]} {format_ranges(numbers)} (counted from 0)"


def _with_bad_pixels(correction: FlatCorrection, bad: Array) -> FlatCorrection:
    """A NaN in the dark has its pixel repaired in every view, with or without flats."""
    dark = 0 if correction.dark is None else correction.dark
    return replace(correction, dark=np.where(bad, np.nan, dark).astype(np.float32))


@dataclass(frozen=True)
class FlatField:
    """The making of the correction for the detector rows `rows`."""

    selection: Selection
    rows: range
    cleaned: Callable[[Frames], Frames]  # by the steps on counts
    findings: Findings

    @property
    def settings(self) -> Settings:
        return self.selection.settings

    def correction(self) -> FlatCorrection:
        settings, findings, flats = self.settings, self.findings, self._flats()
        if settings.flat_method != "mean" and flats is None:
            fact = f"--flat-method {settings.flat_method} has no flats to work on"
            findings.warn("fields-doubtful", fact)
        correction, used = FlatCorrection(self.rows, positive=settings.log, log=settings.log), None
        if flats is not None:
            correction, used = self._measured(correction, flats, self._darks())
        elif value := settings.flat_value:
            darks, shape = self._darks(), (len(self.rows), self.selection.width)
            dark = None if darks is None else self._mean(darks, "darks", value)[0]
            correction = replace(correction, flat=np.full(shape, value, np.float32), dark=dark)
        else:
            self._do_without_flats()
        flat, dark = correction.flat, correction.dark
        is_lit = flat is None or dark is None or (flat > dark).any() or np.isnan(dark).all()
        if not (is_lit or 0 < len(correction.unlit) < self.selection.height):
            raise ValueError("no flat pixel is brighter than its dark: check --flats and --darks")
        if self.selection.rules.repairs_faults:
            correction = replace(correction, marker=least_marker(self.selection.projections.dtype))
        return self._with_empty_rows(self._with_mask(self._with_exposure(correction, used)))

    def _repairs(self, code: Code, fact: str, repair: str, warns: bool = False) -> bool:
        """Tells of a fault, and whether it is to be repaired."""
        if (rules := self.selection.rules).repairs_faults:
            (self.findings.warn if warns else self.findings.note)(code, f"{fact}, {repair}")
        else:
            reason = f"since release {rules.release} began this output without that"
            self.findings.warn("earlier-release", f"{fact}, but nothing is repaired, {reason}")
        return rules.repairs_faults

    @property
    def _sample(self) -> Array:
        """Some sound values of the projections."""
        sample, masked = self.selection.sample, self.selection.source.masked
        sound = np.isfinite(sample)
        if self.selection.rules.repairs_faults and masked is not None:
            row = masked[len(masked) // 2]
            sound &= ~row | row.all()
        return np.asarray(sample[sound])

    def _figures(self, frames: Frames, kind: str) -> StackFigures:
        stack = StackFigures(self.cleaned(frames), self.rows)
        if blank := len(stack.used) - stack.count:
            fact = f"leaving out {blank} of {len(stack.used)} {kind}, which are all zero"
            is_some = stack.count or kind == "flats"
            self.findings.note("fields-left-out", fact if is_some else "the darks are all zero")
        return stack

    def _flats(self) -> StackFigures | None:
        frames, sample = self.selection.source.flats, self._sample
        if self.settings.flat_value or frames is None:
            return None
        flats = self._figures(frames, "flats")
        is_small = sample.dtype.kind == "f" and 0 < sample.max(initial=0) < _MOST_TRANSMISSION
        is_counts = is_small and np.median(flats.mean()) > 100 * _MOST_TRANSMISSION
        if is_counts and not self.settings.flats:
            fact = "leaving out the flats: they are counts, and the projections are not"
            self.findings.note("fields-left-out", fact)
            return None
        return flats if flats.count else None

    def _darks(self) -> StackFigures | None:
        if (frames := self.selection.source.darks) is None:
            self.findings.note("fields-assumed", "no darks: assuming a dark level of 0")
            return None
        return self._figures(frames, "darks")

    def _do_without_flats(self) -> None:
        if self.settings.darks:
            raise MissingInformationError("--darks needs flats too: give --flats or --flat-value")
        if self.settings.log:
            _check_normalised(self._sample)
        kind = "normalised" if self.settings.log else "line integrals"
        self.findings.note("fields-assumed", f"no flats: taking the data as {kind}")
        if self.selection.source.darks is not None:
            fact = "leaving out the darks, which apply only with flats"
            self.findings.note("fields-left-out", fact)

    def _measured(
        self, correction: FlatCorrection, flats: StackFigures, darks: StackFigures | None
    ) -> tuple[FlatCorrection, Array]:
        """With the fields as they were measured; and which of the flats it uses."""
        selection, views, stated = self.selection, self._sample, self.selection.source.flat_places
        places = np.asarray(stated) if stated and len(stated) == len(flats.used) else None
        comparison = Comparison(flats, darks)
        brightest = float(np.percentile(views, 80)) if views.size else 0
        odd = comparison.odd_frames(places, brightest, selection.rules)
        flats = self._without_odd(flats, "flats", odd)
        flat, zingers = self._mean(flats, "flats", comparison.beam)
        dark, drift, marked = None, None, marked_pixels(flats, lit=True)
        if darks is not None:
            darks = self._without_odd(darks, "darks", odd)
            dark = self._mean(darks, "darks", comparison.beam)[0]
            marked |= marked_pixels(darks, lit=False)
        if ceiling := flat_ceiling(flats, darks, selection.sample):
            self.findings.warn(
                "saturated",
                f"the flats are saturated: {ceiling[1]:.1%} of their pixels are at {ceiling[0]:g}, "
                "so the attenuation is too low there; give flats with less exposure with --flats",
            )
        if self.settings.flat_method == "median":
            flat = median_of(flats.frames, flats.rows, flats.used)
            if flats.count == 2:  # their median is their mean, zingers and all
                flat[zingers.rows, zingers.columns] = flats.lowest[zingers.rows, zingers.columns]
        elif self.settings.flat_method == "linear":
            places = self._assumed_places(flats, comparison.levels) if places is None else places
            drift = self._drift(flats, places, zingers, flat, dark)
        unlit = self._unlit_rows(flat if dark is None else flat - dark, comparison.beam)
        correction = replace(correction, flat=flat, dark=dark, drift=drift, unlit=unlit)
        if (masked := selection.source.masked) is not None:
            marked &= ~masked[as_slice(self.rows)]
        fact = f"{marked.sum()} pixels of the flats or darks hold a marker in place of counts"
        repair = "and are repaired from their neighbours"
        if marked.any() and self._repairs("pixels-repaired", fact, repair):
            correction = _with_bad_pixels(correction, marked)
        return correction, flats.used

    def _without_odd(self, stack: StackFigures, kind: str, found: list[OddFrames]) -> StackFigures:
        kept, warn = stack.used.copy(), self.findings.warn
        for odd in (odd for odd in found if odd.kind == kind):
            numbers = np.flatnonzero(odd.which)
            fact = f"{_named(kind, numbers)} {'are' if len(numbers) > 1 else 'is'} {odd.fault}"
            if odd.certain:
                if self._repairs("fields-left-out", fact, "and left out", warns=True):
                    kept &= ~odd.which
            elif 2 * len(numbers) >= stack.count:
                advice = "if that is a fault, name the good ones with --flats"
                warn("fields-doubtful", f"{fact}: {advice}")
            elif self.settings.flat_method != "median":
                advice = "give --flat-method median, or the good ones with --flats"
                warn("fields-doubtful", f"{fact}: {advice}", flat_method="median")
        if (kept == stack.used).all():
            return stack
        again = StackFigures(stack.frames, stack.rows, kept)
        again.probe = stack.probe
        return again

    def _mean(self, stack: StackFigures, kind: str, beam: float) -> tuple[Float32, Zingers]:
        zingers = find_zingers(stack, beam)
        if count := len(zingers.frames):
            fact = f"{_named(kind, np.unique(zingers.frames))}: {count} pixels hold zingers"
            if not self._repairs("pixels-repaired", fact, "which are left out"):
                zingers = Zingers(*(part[:0] for part in zingers))
        return mean_without(zingers, stack), zingers

    def _assumed_places(self, flats: StackFigures, levels: Float64) -> Array:
        """Before and after the scan. They part where the beam jumps, or else in the middle."""
        count, used = len(flats.used), np.flatnonzero(flats.used)
        steps = np.abs(np.diff(levels[used], axis=0)).mean(axis=1)
        first_after = count // 2
        if len(steps) > 1 and steps.max() > 3 * np.sort(steps)[-2]:
            jump = int(steps.argmax())
            if not used[jump] < first_after <= used[jump + 1]:
                first_after = int(used[jump + 1])
        if used[0] < first_after <= used[-1]:
            self.findings.note(
                "fields-assumed",
                f"the scan does not say when its flats were taken: assuming the first "
                f"{first_after} before the projections, and the other {count - first_after} "
                "after them",
            )
        views = self.selection.source.projections.shape[0]
        return np.where(np.arange(count) < first_after, 0, views)

    def _drift(
        self,
        flats: StackFigures,
        places: Array,
        zingers: Zingers,
        flat: Float32,
        dark: Array | None,
    ) -> Drift | None:
        distinct = np.unique(places[flats.used])
        if len(distinct) < 2:
            self.findings.warn(
                "fields-doubtful",
                "--flat-method linear needs flats from two places in the scan, but there is only "
                "one group: using its mean",
            )
            return None
        groups = np.where(flats.used, np.searchsorted(distinct, places), -1)
        gains = group_means(flats, groups, zingers, flat)
        floor = np.float32(0) if dark is None else dark
        with np.errstate(all="ignore"):
            gains -= floor
            gains /= flat - floor
        fact = f"interpolating between {len(distinct)} groups of flats"
        self.findings.note("fields-assumed", fact)
        return Drift(gains, distinct)

    def _unlit_rows(self, beam: Float32, usual: float) -> tuple[int, ...]:
        """Those whose level is negligible, and no more than its own noise."""
        if not self.selection.rules.blanks_unlit_rows or beam.shape[1] < 2:
            return ()
        beam = np.nan_to_num(beam, posinf=0, neginf=0)
        level = beam.mean(axis=1)
        dim = np.flatnonzero(np.abs(level) < _UNLIT * max(usual, level.max()))
        noise = np.diff(beam[dim], axis=1).std(axis=1) / np.sqrt(2)
        return tuple((self.rows.start + dim[level[dim] <= noise]).tolist())

    def _exposure_ratio(self, used: Array | None) -> float:
        """The projections' exposure over that of the flats `used`, or 1 if it is not stated."""
        own, flats = self.selection.projections.exposure(), self.selection.source.flats
        if own and np.ptp(own.times) > _STEADY_EXPOSURE * own.times.mean():
            self.findings.warn(
                "not-corrected",
                f"the projections' exposure varies from {own.times.min():g} to "
                f"{f'{own.times.max():g} {own.unit}'.strip()}, which is not corrected",
            )
        if own is None or used is None or flats is None or (other := flats.exposure()) is None:
            return 1.0
        times = (one.times if own.unit == other.unit else one.in_seconds() for one in (own, other))
        ratio = float(next(times).mean() / next(times)[used].mean())
        if not np.isfinite(ratio):
            raise ValueError(
                "the flats are marked as exposed differently, but a time is not stated"
            )
        return ratio

    def _with_exposure(self, correction: FlatCorrection, used: Array | None) -> FlatCorrection:
        try:
            ratio = self._exposure_ratio(used)
        except ValueError as error:
            self.findings.warn("not-corrected", f"{error}: the flats are not scaled")
            return correction
        if correction.flat is None or abs(ratio - 1) < _SAME_EXPOSURE:
            return correction
        fact = f"the projections were exposed {ratio:.4g} times as long as the flats"
        if not self._repairs("flats-scaled", fact, "which are scaled to match"):
            return correction
        dark = np.float32(0) if correction.dark is None else correction.dark
        return replace(correction, flat=dark + (correction.flat - dark) * np.float32(ratio))

    def _with_mask(self, correction: FlatCorrection) -> FlatCorrection:
        masked = self.selection.source.masked
        if masked is None or not (masked := masked[as_slice(self.rows)]).any():
            return correction
        fact = f"the detector's pixel_mask marks {masked.sum()} pixels"
        if not self._repairs("pixels-repaired", fact, "which are repaired from their neighbours"):
            return correction
        return _with_bad_pixels(correction, masked)

    def _with_empty_rows(self, correction: FlatCorrection) -> FlatCorrection:
        empty = set(correction.unlit)
        if correction.dark is not None:
            empty.update(
                (self.rows.start + np.flatnonzero(np.isnan(correction.dark).all(1))).tolist()
            )
        if own := [row for row in sorted(empty) if row in self.selection.rows]:
            tell = self.findings.note if len(own) < len(self.selection.rows) else self.findings.warn
            rows = format_ranges(np.array(own))
            tell("rows-unlit", f"rows {rows} measure no beam, so their slices are empty")
        is_blanked = self.selection.rules.blanks_unlit_rows
        return replace(correction, unlit=tuple(sorted(empty)) if is_blanked else ())
