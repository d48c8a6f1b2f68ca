"""Medians, sums and ratios across the columns of a band of ranks.

Sums are float32 and in NumPy's order, since TomoPy's rounding decides which columns it detects.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from ..._base.types import Array, Float32, Float64
from ..._simd.exchanges import (
    RUN,
    emit,
    exchange,
    fetch_ahead,
    keep_higher,
    keep_lower,
    run_in_registers,
)
from ..._simd.jit import inline, kernel
from ..stacks import Rows
from .networks import SOURCE, TARGET, UNUSED, WORK, MedianNetwork, median_network
from .rank_kernels import Bands

# The defaults of the filters get straight-line code, which takes seconds to compile.
_USUAL_SIZES, _WORTH_COMPILING = (21, 25, 41, 51, 61, 81, 123), 256


@inline
def _reflected(index: int, length: int) -> int:
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@inline
def _place(operand: np.uint32, bases: tuple[int, int, int, int]) -> int:
    return int(operand + bases[np.uint64(operand & 3)])


@inline
def _mirror_ends(memory: Float32, start: int, columns: int, size: int) -> None:
    for k in range(size - 1):
        column = k - size // 2 if k < size // 2 else columns + k - size // 2
        inside = memory[start + _reflected(column, columns) * RUN :]
        outside = memory[start + column * RUN :]
        for i in range(RUN):
            outside[i] = inside[i]


@kernel
def _medians_by_table(memory: Float32, ranks: Bands, network: MedianNetwork, out: Bands) -> None:
    """The network works at the start of `memory`."""
    operands = network.operands
    for band in range(ranks.bands):
        start = ranks.start + band * ranks.step
        _mirror_ends(memory, start, ranks.columns, network.size)
        for first in range(0, ranks.columns, network.tile):
            source = start + (first - network.size // 2) * RUN
            target = out.start + band * out.step + first * RUN
            bases = -WORK, source - SOURCE, target - TARGET, 0
            coming = source + (network.size + network.tile) * RUN
            for k in range(len(operands)):
                if k < network.tile * RUN // 16:
                    fetch_ahead(memory, coming + 16 * k)
                    fetch_ahead(memory, target + network.tile * RUN + 16 * k)
                a, b = _place(operands[k, 0], bases), _place(operands[k, 1], bases)
                low, high = operands[k, 2], operands[k, 3]
                if high == UNUSED:
                    keep_lower(memory, a, b, _place(low, bases))
                elif low == UNUSED:
                    keep_higher(memory, a, b, _place(high, bases))
                else:
                    exchange(memory, a, b, _place(low, bases), _place(high, bases))


@intrinsic
def _unrolled_tile(_: Any, memory: Any, source: Any, target: Any, window: Any) -> Any:
    steps = median_network(window.count).operands.tolist()
    places = {place for step in steps for place in step}

    def body(builder: Any, memory: Any, source: Any, target: Any, _: Any) -> None:
        sources, targets = (
            {p: builder.add(base, base.type(p - kind)) for p in sorted(places) if p % RUN == kind}
            for base, kind in ((source, SOURCE), (target, TARGET))
        )
        run_in_registers(builder, memory, steps, sources, targets)

    return emit((memory, source, target, window), body)


@kernel
def _medians_unrolled(
    memory: Float32, ranks: Bands, window: tuple[bool, ...], tile: int, out: Bands
) -> None:
    """The window's length is a part of its type, so each size is compiled by itself."""
    for band in range(ranks.bands):
        start = ranks.start + band * ranks.step
        _mirror_ends(memory, start, ranks.columns, len(window))
        for first in range(0, ranks.columns, tile):
            source = start + (first - len(window) // 2) * RUN
            target = out.start + band * out.step + first * RUN
            for k in range(0, tile * RUN, 16):
                fetch_ahead(memory, source + (len(window) + tile) * RUN + k)
                fetch_ahead(memory, target + tile * RUN + k)
            _unrolled_tile(memory, source, target, window)


def medians(memory: Float32, ranks: Bands, network: MedianNetwork, out: Bands) -> None:
    """Both have room for a window on either side."""
    if network.size in _USUAL_SIZES and ranks.columns >= _WORTH_COMPILING:
        _medians_unrolled(memory, ranks, (True,) * network.size, network.tile, out)
    else:
        _medians_by_table(memory, ranks, network, out)


@kernel
def add_ranks(memory: Float32, ranks: Bands, low: int, high: int, sums: Float32) -> None:
    """Add each column's ranks from `low` to `high`. The length of `sums` is a multiple of 8."""
    for band in range(ranks.bands):
        first, last = max(0, low - band * RUN), min(RUN, high - band * RUN)
        for column in range(0, ranks.columns, 8):
            v, s = memory[ranks.start + band * ranks.step + column * RUN + first :], sums[column:]
            a, b, c, d, e, f, g, h = s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7]
            for i in range(last - first):
                a, b, c, d = a + v[i], b + v[i + RUN], c + v[i + 2 * RUN], d + v[i + 3 * RUN]
                e, f = e + v[i + 4 * RUN], f + v[i + 5 * RUN]
                g, h = g + v[i + 6 * RUN], h + v[i + 7 * RUN]
            s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7] = a, b, c, d, e, f, g, h


@kernel
def level(memory: Float32, ranks: Bands, smooth: Bands, ratios: Float32, striped: Array) -> None:
    """Divide each column by its ratio, or replace it by the smooth one if it is striped."""
    for band in range(ranks.bands):
        for column in range(ranks.columns):
            values = memory[ranks.start + band * ranks.step + column * RUN :]
            if striped[column]:
                others = memory[smooth.start + band * smooth.step + column * RUN :]
                for i in range(RUN):
                    values[i] = others[i]
            else:
                ratio = ratios[column]
                for i in range(RUN):
                    values[i] /= ratio


@kernel
def add_roughness(rows: Rows, angles: int, window: Float64, total: Float32) -> None:
    """Each column's summed distance from its mean over ten angles. Both arrays start at zero."""
    for angle in range(-6, 4):
        entering = rows.values[_reflected(angle, angles) * rows.pitch :]
        for j in range(len(total)):
            window[j] += entering[j]
    for angle in range(angles):
        entering = rows.values[_reflected(angle + 4, angles) * rows.pitch :]
        leaving = rows.values[_reflected(angle - 6, angles) * rows.pitch :]
        here = rows.values[angle * rows.pitch :]
        for j in range(len(total)):
            window[j] += np.float64(entering[j]) - leaving[j]
            total[j] += abs(here[j] - np.float32(window[j] * 0.1))
