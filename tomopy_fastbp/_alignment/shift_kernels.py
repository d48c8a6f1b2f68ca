"""Moves views back by fractions of a pixel, with a windowed sinc. Edges are continued."""

import numpy as np

from .._base.types import Float32, Float64, Indices
from .._runtime.threads import run_chunks
from .._simd.jit import inline, kernel

REACH = 8  # taps on each side; up to 0.8 of the highest frequency, within 1% of a Fourier shift


@inline
def _add(weight: float, source: Float32, target: Float32) -> None:
    if weight:
        for k in range(len(target)):
            target[k] += weight * source[k]


@kernel
def _filter_views(
    views: Float32, firsts: Indices, weights: Float32, line: Float32, out: Float32
) -> None:
    last_row, columns = views.shape[1] - 1, views.shape[2]
    down, along = line[:columns], line[columns:]
    for view in range(len(out)):
        for row in range(out.shape[1]):
            for k in range(columns):
                down[k] = 0
            for tap in range(2 * REACH):
                source = views[view, min(max(firsts[view, 1] + row + tap, 0), last_row)]
                _add(weights[view, 1, tap], source, down)
            for k in range(len(along)):
                along[k] = down[min(max(firsts[view, 0] + k, 0), columns - 1)]
            target = out[view, row]
            for k in range(columns):
                target[k] = 0
            for tap in range(2 * REACH):
                _add(weights[view, 0, tap], along[tap:], target)


def shifted_back(
    views: Float32, shifts: Float64, out: Float32, first_row: int = 0, ncore: int | None = 1
) -> Float32:
    """out[v, r, c] = views[v, first_row + r + shifts[v, 1], c + shifts[v, 0]], both contiguous."""
    whole, taps = np.floor(shifts), np.arange(1 - REACH, REACH + 1)
    distances = taps - (shifts - whole)[..., None]
    weights = np.sinc(distances) * np.i0(4.5 * np.sqrt(1 - (distances / REACH) ** 2))
    weights = (weights / weights.sum(axis=-1, keepdims=True)).round(9).astype(np.float32)
    firsts = (whole + taps[0] + (0, first_row)).astype(np.intp)

    def run(some: slice) -> None:
        line = np.empty(2 * (views.shape[2] + REACH), np.float32)
        _filter_views(views[some], firsts[some], weights[some], line, out[some])

    run_chunks(run, len(views), ncore, None)
    return out
