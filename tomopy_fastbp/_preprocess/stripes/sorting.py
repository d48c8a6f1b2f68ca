"""The stripe filters of Vo, Atwood and Drakopoulos (2018), for one sinogram."""

import functools
from dataclasses import dataclass

import numpy as np

from ..._base.types import Float32, Float64
from ..stacks import Rows
from .band_kernels import add_roughness
from .detection import outliers, ratios_of
from .rank_kernels import Bridges
from .ranks import Layout, Ranks

_USUAL_DROP_RATIO = 0.1
_SQUARE_MEDIAN_COPIES = 4


def _dead_columns(ranks: Ranks, sinogram: Float32, snr: float, size: int) -> Bridges:
    """Those that vary much more, or much less, than their neighbours."""
    angles, columns = sinogram.shape
    roughness = np.zeros(columns, np.float32)
    add_roughness(Rows.of(sinogram), angles, np.zeros(columns), roughness)
    dead = outliers(ratios_of(roughness, ranks.median_of(roughness, size)), snr)
    dead &= np.isfinite(roughness).all()  # or a bridge could hide a NaN
    dead[:2] = dead[-2:] = False
    good, bad = np.flatnonzero(~dead), np.flatnonzero(dead)
    right = np.searchsorted(good, bad)
    return Bridges(bad, good[right - 1], good[right])


def _remove_large(ranks: Ranks, snr: float, size: int, drop_ratio: float, norm: bool) -> None:
    dropped = int(0.5 * min(max(drop_ratio, 0), 0.8) * len(ranks.sorter.order))
    ratios = ratios_of(*ranks.trimmed_means(size, dropped))
    ranks.level(np.where(norm & (ratios != 0), ratios, np.float32(1)), outliers(ratios, snr))


@dataclass(frozen=True)
class _Filter:
    angles: int
    columns: int

    @property
    def sizes(self) -> tuple[int, ...]:
        raise NotImplementedError

    @property
    def layout(self) -> Layout:
        return Layout(self.angles, self.columns, self.sizes)

    @property
    def scratch_bytes(self) -> int:
        copies = _SQUARE_MEDIAN_COPIES * (getattr(self, "dim", 1) == 2)
        return self.layout.scratch_bytes + 4 * copies * self.angles * self.columns


@dataclass(frozen=True)
class SortingFilter(_Filter):
    size: int | None
    dim: int

    @property
    def sizes(self) -> tuple[int, ...]:
        return (self.size or (21 if self.columns > 2000 else max(5, int(0.01 * self.columns))),)

    def __call__(self, sinogram: Float32, out: Float32) -> bool:
        with self.layout.borrowed() as ranks:
            if is_finite := ranks.sort(sinogram):
                ranks.smooth(self.sizes[0], self.dim)
                ranks.put_back(out)
        return is_finite


@functools.lru_cache(2)
def _low_pass(angles: int, sigma: float) -> tuple[Float64, Float64]:
    """A Gaussian in the spectrum of the mirrored columns, as two thin matrices: few waves pass."""
    margin = min(150, angles // 10)
    places = np.pad(np.arange(angles), margin, "reflect")
    bins = np.arange(length := len(places)) - length / 2
    gains = np.exp(-0.5 * ((bins + 0.5) / sigma) ** 2) / length
    passes = gains > 1e-9 / length
    frequencies, which = np.unique(np.abs(bins[passes]), return_inverse=True)
    phases = 2 * np.pi / length * np.outer(np.arange(length), frequencies)
    waves, folded = np.c_[np.cos(phases), np.sin(phases)], np.zeros((angles, 2 * len(frequencies)))
    np.add.at(folded, places, waves * np.tile(np.bincount(which, gains[passes]), 2))
    return folded.T, waves[margin : margin + angles]


@dataclass(frozen=True)
class LowPassFilter(SortingFilter):
    """Sorts and smooths only what changes slowly with the angle."""

    sigma: float

    @property
    def scratch_bytes(self) -> int:
        return super().scratch_bytes + 4 * self.angles * self.columns

    def __call__(self, sinogram: Float32, out: Float32) -> bool:
        analysis, synthesis = _low_pass(self.angles, self.sigma)
        with self.layout.borrowed(sinogram.size) as ranks, np.errstate(invalid="ignore"):
            slow = ranks.extra[: sinogram.size].reshape(sinogram.shape)
            # In float64, or rounding would change the order of values that are nearly equal.
            blocks = [slice(first, first + 32) for first in range(0, self.angles, 32)]
            waves = sum(analysis[:, block] @ sinogram[block].astype(float) for block in blocks)
            for block in blocks:
                slow[block] = synthesis[block] @ waves
            if is_finite := ranks.sort(slow):
                np.subtract(sinogram, slow, out=out)
                ranks.smooth(self.sizes[0], self.dim)
                ranks.put_back(slow)
                out += slow
        return is_finite


@dataclass(frozen=True)
class LargeStripeFilter(_Filter):
    snr: float
    size: int
    drop_ratio: float
    norm: bool

    @property
    def sizes(self) -> tuple[int, ...]:
        return (self.size,)

    def __call__(self, sinogram: Float32, out: Float32) -> bool:
        with self.layout.borrowed() as ranks:
            if is_finite := ranks.sort(sinogram):
                _remove_large(ranks, self.snr, self.size, self.drop_ratio, self.norm)
                ranks.put_back(out)
        return is_finite


@dataclass(frozen=True)
class DeadStripeFilter(_Filter):
    snr: float
    size: int
    norm: bool

    @property
    def sizes(self) -> tuple[int, ...]:
        return (self.size,)

    def __call__(self, sinogram: Float32, out: Float32) -> bool:
        with self.layout.borrowed() as ranks:
            dead = _dead_columns(ranks, sinogram, self.snr, self.size)
            if self.norm and (is_finite := ranks.sort(sinogram, dead)):
                _remove_large(ranks, self.snr, self.size, _USUAL_DROP_RATIO, norm=True)
                ranks.put_back(out)
        if not self.norm and (is_finite := bool(np.isfinite(sinogram).all())):
            share = (dead.columns - dead.left) / (dead.right - dead.left)
            out[:] = sinogram
            out[:, dead.columns] = (1 - share) * out[:, dead.left] + share * out[:, dead.right]
        return is_finite


@dataclass(frozen=True)
class AllStripeFilter(_Filter):
    snr: float
    la_size: int
    sm_size: int
    dim: int

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.la_size, self.sm_size

    def __call__(self, sinogram: Float32, out: Float32) -> bool:
        with self.layout.borrowed() as ranks:
            dead = _dead_columns(ranks, sinogram, self.snr, self.la_size)
            if is_finite := ranks.sort(sinogram, dead):
                _remove_large(ranks, self.snr, self.la_size, _USUAL_DROP_RATIO, norm=True)
                ranks.smooth(self.sm_size, self.dim)
                ranks.put_back(out)
        return is_finite
