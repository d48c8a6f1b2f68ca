"""Finds the faults of flats and darks: markers, saturation, and frames unlike the others."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array, Float64
from ..reading.frames import runs_of
from ..revisions import Rules
from .statistics import StackFigures

_LOWEST_CEILING = 255
_LEAST_SHARE, _LEAST_PIXELS = 1e-3, 10
_TILES = 32  # across the detector
_SIGMAS = 6
_LIT_DARK, _NO_BEAM = 0.05, 0.2  # of the beam
_SHADOW, _DEEP_SHADOW = 0.15, 0.4  # a drifting beam may cast the first, but hardly the second


def least_marker(dtype: np.dtype[Any]) -> int | None:
    """Photon counters write -1 and -2, which are the two largest values if there is no sign."""
    return int(np.iinfo(dtype).max) - (dtype.itemsize > 1) if dtype.kind in "iu" else None


def stand_alone(counts: Array, marker: int) -> bool:
    """Counts reach the top of 8 or 16 bits too, but then other pixels come close."""
    at_top = counts >= marker
    return bool(np.count_nonzero(~at_top & (counts > 0.96 * marker)) <= 0.01 * at_top.sum())


def marked_pixels(stack: StackFigures, lit: bool) -> Array:
    """In darks, which are not `lit`, -1 and -2 may be noise."""
    dtype, probe = stack.lowest.dtype, stack.probe[stack.used]
    marked = np.zeros(stack.total.shape, bool)
    if (marker := least_marker(dtype)) is None or not stack.count:
        return marked
    if dtype.itemsize > 2:
        marked |= (stack.second if stack.count > 1 else stack.highest) >= marker
    elif (probe >= marker).mean() < 0.3 and stand_alone(probe, marker):
        marked |= stack.lowest >= marker
    if lit and dtype.kind == "i" and probe.min() >= -2:
        marked |= (stack.lowest < 0) & (stack.lowest >= -2)
    return marked


def ceiling_of(values: Array) -> tuple[float, float] | None:
    """The largest value and its share, if values pile up there, which noise never does."""
    values = values[np.isfinite(values)]
    if not values.size or (top := values.max()) < _LOWEST_CEILING:
        return None
    below = values[values < top]
    piled = values.size - below.size
    if piled < max(_LEAST_PIXELS, _LEAST_SHARE * values.size):
        return None
    if below.size and piled < 5 * np.count_nonzero(below == below.max()):
        return None
    return float(top), piled / values.size


def fills_its_bits(value: float) -> bool:
    """As 4095 does, or 65520, which is the same moved up by four bits."""
    digits = f"{int(value):b}".rstrip("0")
    return value == int(value) and len(digits) >= 8 and "0" not in digits


def is_noisy(counts: Array, ceiling: float) -> bool:
    """Along a row, the curvature of noise changes its sign at three pixels in four."""
    values = np.where(counts < ceiling, counts, np.nan).astype(np.float64)
    bends = np.diff(values, 2, axis=-1)
    pairs = bends[..., 1:] * bends[..., :-1]
    pairs = pairs[np.isfinite(pairs)]
    return bool(pairs.size > 16 and (pairs < 0).mean() > 0.55 and np.median(np.abs(pairs)) > 4)


def flat_ceiling(
    flats: StackFigures, darks: StackFigures | None, views: Array
) -> tuple[float, float] | None:
    """A simulation's flats are level too, but it has no noise, or its views rise above them."""
    probe = flats.probe[flats.used]
    marker = least_marker(probe.dtype)
    has_markers = marker is not None and marked_pixels(flats, True).any()
    if has_markers:
        views = np.where(views >= marker, np.nan, views)
    found = ceiling_of(probe[probe < marker] if has_markers else probe)
    if found is None or (views > found[0]).any():
        return None
    top, share = found
    in_every_flat = (probe == top).all(axis=0)
    if share < 0.01 and not in_every_flat.sum() < 0.9 * (probe == top).any(axis=0).sum():
        return None  # a few stuck pixels
    dark = probe[:0] if darks is None else darks.probe[darks.used]
    flickers = bool(((probe == top).any(axis=0) & ~in_every_flat).any()) and is_noisy(probe, top)
    noisy_views = is_noisy(views, top)
    if fills_its_bits(top):
        measured = flickers or noisy_views or bool((dark[1:] != dark[:-1]).any())
    else:
        measured = flickers or (noisy_views and (views == top).mean() > 0.02)
    return found if measured else None


class OddFrames(NamedTuple):
    kind: str
    which: Array  # a mask
    fault: str
    certain: bool


def _tiled(probe: Array) -> Array:
    """(frames, tiles, pixels). A tile's median is blind to zingers and bad pixels."""
    count, rows, columns = probe.shape
    across, down = max(1, min(_TILES, columns // 8)), max(1, rows // 2)
    width, height = columns // across, rows // down
    values = np.nan_to_num(probe[:, : down * height, : across * width].astype(np.float32))
    tiles = values.reshape(count, down, height, across, width).swapaxes(2, 3)
    return tiles.reshape(count, down * across, height * width)


def tile_levels(stack: StackFigures) -> Float64:
    tiles = np.sort(_tiled(stack.probe), axis=2)
    return tiles[:, :, (tiles.shape[2] - 1) // 2].astype(np.float64)


def _noise(stack: StackFigures) -> float:
    """Of a tile's level. The medians of small counts also jump by whole steps."""
    tiles = _tiled(stack.probe[stack.used][:8]).astype(np.float64)
    if len(tiles) < 2 or tiles.shape[2] < 2:
        return np.inf if len(tiles) > 1 else 0.0
    steps = np.abs(np.diff(np.diff(tiles, axis=0), axis=2))
    spread = float(np.median(steps.mean(axis=2), axis=1).min())
    quantum = float(np.percentile(steps[steps > 0], 1)) if spread else 0.0
    return float(spread / np.sqrt(tiles.shape[2]) + quantum / 3)


class Comparison:
    """Holds the flats against each other and against the darks, where there is beam."""

    def __init__(self, flats: StackFigures, darks: StackFigures | None) -> None:
        self.flats, self.darks = flats, darks if darks is not None and darks.count else None
        self.levels = tile_levels(flats)
        floor: Float64 = np.zeros(self.levels.shape[1])
        if self.darks is not None:
            self.dark_levels = tile_levels(self.darks)
            floor = self.dark_levels[self.darks.used].min(axis=0)
        self.floor = float(np.median(floor))
        self.levels -= floor
        best = self.levels[flats.used].max(axis=0)
        sound = best < 2**30  # not a gap that is filled with a marker
        self.lit = sound & (best > 0.25 * np.percentile(best[sound], 90)) if sound.any() else sound
        self.beam = float(np.median(best[self.lit])) if self.lit.any() else 0.0

    def odd_frames(
        self, places: Array | None, brightest_view: float, rules: Rules
    ) -> list[OddFrames]:
        if self.beam <= 0:
            return []
        found = [*self._lit_darks(), *self._odd_flats(places, brightest_view, rules)]
        return [odd for odd in found if odd.which.any()]

    def _lit_darks(self) -> list[OddFrames]:
        if self.darks is None:
            return []
        used, level = self.darks.used, np.median(self.dark_levels[:, self.lit], axis=1)
        dim = np.sort(level[used & (level <= level[used].min() + self.beam / 2)])
        margin = _LIT_DARK * self.beam + _SIGMAS * _noise(self.darks)
        lit = used & (level > dim[(len(dim) - 1) // 2] + margin)
        return [OddFrames("darks", lit, "brighter than the others, as if lit", True)]

    def _odd_flats(
        self, places: Array | None, brightest_view: float, rules: Rules
    ) -> list[OddFrames]:
        used, tiles = self.flats.used, self.levels[:, self.lit]
        level, noise = np.median(tiles, axis=1), _SIGMAS * _noise(self.flats)
        usual = np.sort(level[used])[used.sum() // 2]
        # Where most flats have no beam, the projections show how bright it is.
        beam = max(usual, min(level[used].max(), brightest_view - self.floor))
        beamless = used & (level < _NO_BEAM * beam) & (level < beam - noise)
        used = used & ~beamless
        reference = np.maximum(np.sort(tiles[used], axis=0)[used.sum() // 2], 1e-3 * self.beam)
        ratio, doubt = tiles / reference, noise / reference
        darkest, brightest = (ratio + doubt).min(axis=1), np.percentile(ratio, 90, axis=1)
        depth = 1 - darkest / np.clip(brightest, 1e-3, 1)
        shaded = used & (depth > _SHADOW)
        if rules.spares_moving_stripes:
            # A sample only darkens, and only some flats. Stripes that move brighten as much.
            excess = np.maximum(ratio - np.maximum(np.median(ratio, axis=1), 1)[:, None] - doubt, 0)
            lack = np.maximum(np.clip(brightest, 1e-3, 1)[:, None] - ratio - doubt, 0)
            is_one_sided = excess.sum(axis=1) < 0.1 * lack.sum(axis=1)
            is_restless = np.any(used & ~is_one_sided & (depth > _SHADOW / 2))
            shaded &= is_one_sided & (depth > (_DEEP_SHADOW if is_restless else 0))
        off = used & ~shaded & (np.abs(np.median(ratio, axis=1) - 1) > 0.25 + np.median(doubt))
        alone, shade = _apart_from_group(shaded, used, places), "in the shadow of something"
        return [
            OddFrames("flats", beamless, "without beam", True),
            OddFrames("flats", alone, f"{shade}, such as the sample", True),
            OddFrames("flats", shaded & ~alone & (depth > _DEEP_SHADOW), f"perhaps {shade}", False),
            OddFrames(
                "flats", _apart_from_group(off, used, places), "unlike the others in level", False
            ),
        ]


def _apart_from_group(odd: Array, used: Array, places: Array | None) -> Array:
    """What a whole group of flats shares is drift of the beam."""
    if places is not None:
        return np.asarray(odd & np.isin(places, places[used & ~odd]))
    # With no places stated, a group is a run of three or more, or of about half the flats.
    runs, count = runs_of(np.flatnonzero(odd[used])), used.sum()
    shortest = 1 if count == 2 else 2 if count < 6 else 3
    is_group = bool(runs) and all(len(run) >= shortest for run in runs)
    return np.asarray(odd & (not is_group))
