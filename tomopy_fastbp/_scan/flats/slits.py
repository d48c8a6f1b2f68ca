"""Finds the columns that the beam lights. Only the flats tell, since a sample can be opaque."""

import numpy as np

from ..._base.types import Array, Float64
from ..reading.frames import Frames, read_some
from ..reading.source import Source
from .faults import least_marker

_ROWS, _FRAMES, _FEWEST_LIT = 32, 3, 8
_DARK, _FULL = 0.05, 0.9  # of the beam


def _sample(frames: Frames) -> Array:
    """Some rows of a few frames, from the whole height, so that any choice of rows agrees."""
    count, height, _ = frames.shape
    picked = np.unique(np.linspace(0, count - 1, _FRAMES).astype(int))
    rows = slice(height // _ROWS // 2, None, max(1, height // _ROWS))
    counts = read_some(frames, picked, range(height))[:, rows]
    is_marked = counts.dtype.itemsize > 2 and (marker := least_marker(counts.dtype))
    values = np.where(counts >= marker, 0, counts) if is_marked else counts
    return np.asarray(np.nan_to_num(values.astype(float), posinf=0, neginf=0))


def _unlit_at_start(profile: Float64, peak: float, noise: Float64) -> int:
    """A slit ends in a steep rise. The dim wing of a beam does not, and measures."""
    reach, edge = max(4, len(profile) // 50), int(np.argmax(profile > _DARK * peak))
    if not edge:
        return 0
    if np.median(profile[:edge]) > 0.1 * np.median(profile[edge : edge + 2 * reach]):
        return int(np.argmax(profile > 2 * np.median(noise[:edge])))
    shaded = range(edge, min(edge + 2 * reach, len(profile)))
    full = (c for c in shaded if profile[c] >= _FULL * np.median(profile[c : c + reach + 1]))
    return next(full, shaded.stop)


def lit_columns(source: Source, asked: range) -> range:
    """Of those `asked`, all but the dark ones at the edges and the half-shadow beside them."""
    if source.flats is None or len(asked) < 2 * _FEWEST_LIT:
        return asked
    flats = _sample(source.flats.cropped(asked))
    dark = np.median(_sample(source.darks.cropped(asked)), axis=0) if source.darks else 0
    level = np.percentile(beam := flats - dark, 90, axis=2).max(axis=0)
    if not level.max() > 0:
        return asked
    beam = beam[:, level > level.max() / 2]
    profile, noise = np.median(beam, axis=1).max(axis=0), beam.std(axis=0).mean(axis=0)
    peak = float(np.sort(profile)[-_FEWEST_LIT // 2])
    if peak < 5 * np.median(np.abs(np.diff(profile))):  # no beam, which is told elsewhere
        return asked
    first, last = (_unlit_at_start(profile[::way], peak, noise[::way]) for way in (1, -1))
    lit = asked[first : len(asked) - last]
    return lit if len(lit) >= _FEWEST_LIT else asked
