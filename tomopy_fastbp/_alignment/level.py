"""Projection matching at one scale: images and shifts are fitted to the views at once.

Shifts are (views, 2): how far the sample had moved towards higher columns and rows, in pixels.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Float32, Float64
from .._preprocess.axis import Search, search_axis
from .fit import Fit, air_levels, ramp_weighted, weighted
from .shift_kernels import shifted_back

FITTED_ROWS = 16
_ROUNDS, _STEPS = 6, 8  # with more, a sample wider than the view gets slow shifts that it never had


class BinnedViews(NamedTuple):
    values: Float32  # (views, rows, columns)
    theta: Float64
    size: tuple[int, int]  # of a bin, in columns and rows
    applied: Float64  # the shifts that they have had
    ncore: int | None

    @property
    def has_air(self) -> bool:
        return air_levels(self.values.swapaxes(0, 1)) is not None

    def shifted(self, shifts: Float64, rows: range) -> Float32:
        out = np.empty((len(shifts), len(rows), self.values.shape[2]), np.float32)
        rest = (shifts - self.applied) / self.size
        return shifted_back(self.values, rest, out, rows.start, self.ncore)

    def axis(self, shifts: Float64) -> Search:
        """On the detector."""
        sinogram = self.shifted(shifts, range(self.values.shape[1])).mean(axis=1)
        found = search_axis(sinogram, self.theta)
        return found._replace(axis=(found.axis + 0.5) * self.size[0] - 0.5)


def _blurring(count: int, factor: int) -> Float32:
    """Bins with a Gaussian, for a box's aliases would look like shifts. The ends are lopsided."""
    middles = (np.arange(count // factor)[:, None] + 0.5) * factor - 0.5
    weights = np.exp(-0.5 * ((np.arange(count) - middles) / (0.8 * factor)) ** 2).round(7)
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    return np.asarray(weights[1:-1] if len(weights) > 6 else weights)


class _Slopes:
    """How views of (rows, views, columns) change as they shift, along columns and maybe rows."""

    def __init__(self, views: Float32, ways: int) -> None:
        self.slopes = np.array([np.gradient(views, axis=axis) for axis in (2, 0)[:ways]])
        self.weighted = ramp_weighted(self.slopes)
        products = np.einsum("arvc,brvc->vab", self.slopes, self.weighted)
        damping = 3e-3 * np.trace(products.mean(axis=0)) + 1e-20
        self.inverse = np.linalg.inv(products + damping * np.eye(ways, dtype=np.float32))

    def _solved(self, pulls: Array) -> Array:
        return np.asarray(np.einsum("vab,vb->va", self.inverse, -pulls))

    def shifts(self, left: Array) -> Array:
        """Those that explain most of this misfit."""
        return self._solved(
            np.einsum("arvc,rvc->va", self.weighted, left - left.mean(1, keepdims=True))
        )

    def unexplained(self, left: Array) -> Array:
        """The weighted misfit after the best shifts."""
        result = weighted(left)
        result += np.einsum("arvc,va->rvc", self.weighted, self.shifts(left))
        result -= result.mean(axis=1, keepdims=True)
        return result

    def errors(self, left: Array, order: Array) -> Array:
        """Half the difference between the shifts that two halves of the detector ask for."""
        power = np.einsum("arvc,arvc->ac", self.slopes, self.weighted).clip(0).cumsum(axis=1)
        sides = np.sign(power - power[:, -1:] / 2)
        left = weighted(left)
        pulls = np.einsum("arvc,rvc,ac->va", self.slopes, left, sides)
        # Noise steepens the slopes without telling anything. Neighbouring views do not share it.
        pairs = self.slopes[:, :, order[1:]], self.weighted[:, :, order[:-1]]
        shared = np.einsum("arvc,arvc->a", *pairs) / (power[:, -1] + 1e-30)
        return np.asarray(self._solved(pulls) / shared.clip(0.02, 1))


class Level:
    def __init__(self, stack: BinnedViews, columns: float, shifts: Float64) -> None:
        """It leaves out what these shifts bring in from beyond the edges, unless that is air."""
        self.stack, (_, rows, width) = stack, stack.values.shape
        across = math.ceil(np.abs(shifts[:, 0]).max() / stack.size[0]) * (not stack.has_air)
        down = math.ceil(np.abs(shifts - stack.applied)[:, 1].max() / stack.size[1])
        across, down = min(across, width // 5), min(down, rows // 4)
        self.columns, self.rows = slice(across, width - across), range(down, rows - down)
        factors = max(1, round(width / columns)), max(1, len(self.rows) // FITTED_ROWS)
        self.size = np.multiply(factors, stack.size)
        self.across = _blurring(width - 2 * across, factors[0]).T
        self.down = _blurring(len(self.rows), factors[1])

    def _views(self, shifts: Float64) -> Float32:
        views = self.stack.shifted(shifts, self.rows)[..., self.columns]
        lines = np.tensordot(self.down, views, (1, 1))
        return np.tensordot(lines, self.across, 1)

    def _fit(self, views: Float32, axis: float, steps: int) -> Fit:
        center = (axis + 0.5 - self.columns.start * self.stack.size[0]) / self.size[0] - 1.5
        fit = Fit(views, self.stack.theta, float(center), self.stack.ncore)
        fit.improve(views, steps)
        return fit

    def misfit(self, shifts: Float64, axis: float) -> float:
        left = (views := self._views(shifts)) - self._fit(views, axis, 20).model
        return float(np.mean(left * weighted(left))) + 1e-30

    def matched(self, shifts: Float64, axis: float, ways: int) -> tuple[Float64, Float64]:
        """Better shifts, and a sample of their errors. With one way, the rows' shifts stay."""
        views, found, errors = self._views(shifts), shifts.copy(), np.zeros_like(shifts)
        fit = self._fit(views, axis, 2)
        for done in range(_ROUNDS):
            slopes = _Slopes(views, ways)
            step = slopes.shifts(fit.improve(views, _STEPS, slopes.unexplained))
            found[:, :ways] += step.clip(-1.5, 1.5) * self.size[:ways]
            views = self._views(found)
            if done and step.std() < 0.002:
                break
        order = np.argsort(self.stack.theta, kind="stable")
        errors[:, :ways] = slopes.errors(views - fit.model, order) * self.size[:ways]
        return found, errors
