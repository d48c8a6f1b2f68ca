"""The steps of sorting networks, on whole vectors. Indices count an array's elements."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import INT32, INT64, REGISTER_FLOATS, shuffle

RUN = 64  # floats in one exchange
KEYS = 4  # float64 keys in a slot

_HALVING = [(i, i + step) for step in (4, 2, 1) for i in range(8) if not i & step]
_SORTING = [
    *[(0, 2), (1, 3), (4, 6), (5, 7), (0, 4), (1, 5), (2, 6), (3, 7), (0, 1), (2, 3)],
    *[(4, 5), (6, 7), (2, 4), (3, 5), (1, 4), (3, 6), (1, 2), (3, 4), (5, 6)],
]


class _Flat:
    def __init__(self, builder: Any, data: Any) -> None:
        self.builder, self.data = builder, data

    def address(self, at: Any, offset: int = 0) -> Any:
        return self.builder.gep(self.data, [self.builder.add(at, INT64(offset))])

    def _vector(self, at: Any, offset: int, count: int) -> Any:
        kind = ir.VectorType(self.data.type.pointee, count)
        return self.builder.bitcast(self.address(at, offset), kind.as_pointer())

    def load(self, at: Any, count: int, offset: int = 0) -> Any:
        return self.builder.load(self._vector(at, offset, count), align=4)

    def store(self, value: Any, at: Any, offset: int = 0) -> None:
        self.builder.store(value, self._vector(at, offset, value.type.count), align=4)


def emit(arguments: tuple[Any, ...], body: Any) -> Any:
    """An intrinsic that returns nothing. Its `body` sees arrays as _Flat, and integers as intp."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def wrap(kind: Any, value: Any) -> Any:
            if not isinstance(kind, types.Array):
                return value
            array = context.make_array(kind)(context, builder, value)
            element = context.get_data_type(kind.dtype)
            return _Flat(builder, builder.bitcast(array.data, element.as_pointer()))

        body(builder, *map(wrap, signature.args, values))
        return context.get_dummy_value()

    return types.void(
        *(types.intp if isinstance(a, types.Integer) else a for a in arguments)
    ), generate


def _pick(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _on_runs(comparisons: str) -> Any:
    def body(builder: Any, memory: _Flat, a: Any, b: Any, *targets: Any) -> None:
        for part in range(0, RUN, 16):
            first, second = memory.load(a, 16, part), memory.load(b, 16, part)
            for comparison, target in zip(comparisons, targets, strict=True):
                memory.store(_pick(builder, comparison, first, second), target, part)

    return body


@intrinsic
def exchange(_: Any, memory: Any, a: Any, b: Any, low: Any, high: Any) -> Any:
    """The minima of the runs at `a` and `b` go to `low`, and their maxima to `high`."""
    return emit((memory, a, b, low, high), _on_runs("<>"))


@intrinsic
def keep_lower(_: Any, memory: Any, a: Any, b: Any, low: Any) -> Any:
    return emit((memory, a, b, low), _on_runs("<"))


@intrinsic
def keep_higher(_: Any, memory: Any, a: Any, b: Any, high: Any) -> Any:
    return emit((memory, a, b, high), _on_runs(">"))


def run_in_registers(
    builder: Any, memory: _Flat, steps: Any, sources: dict[int, Any], targets: dict[int, Any]
) -> None:
    """Emits (a, b, low, high) exchanges between places. Those of the two dicts are in memory."""
    with cgutils.for_range(builder, INT64(RUN // REGISTER_FLOATS)) as loop:
        part = builder.mul(loop.index, INT64(REGISTER_FLOATS))
        held: dict[int, Any] = {}
        for a, b, *results in steps:
            for place in {a, b} - held.keys():
                held[place] = memory.load(builder.add(sources[place], part), REGISTER_FLOATS)
            pair = held[a], held[b]
            for comparison, place in zip("<>", results, strict=True):
                held[place] = _pick(builder, comparison, *pair)
                if place in targets:
                    memory.store(held[place], builder.add(targets[place], part))


def _on_slots(pairs: list[tuple[int, int]]) -> Any:
    def body(builder: Any, keys: _Flat, table: _Flat, at: Any) -> None:
        starts = [builder.zext(builder.load(table.address(at, i)), INT64) for i in range(12)]
        values = [keys.load(start, KEYS) for start in starts[:8]]
        for i, j in pairs:
            a, b = values[i], values[j]
            values[i], values[j] = _pick(builder, "<", a, b), _pick(builder, ">", a, b)
        for value, start in zip(values, starts[:4] + starts[8:], strict=True):
            keys.store(value, start)

    return body


@intrinsic
def sort_eight(_: Any, keys: Any, table: Any, at: Any) -> Any:
    """Twelve entries of the table say where eight slots start, and where the upper four go."""
    return emit((keys, table, at), _on_slots(_SORTING))


@intrinsic
def merge_eight(_: Any, keys: Any, table: Any, at: Any) -> Any:
    """Like `sort_eight`, but three layers of a bitonic merge."""
    return emit((keys, table, at), _on_slots(_HALVING))


@intrinsic
def move_slot(_: Any, source: Any, start: Any, target: Any, at: Any) -> Any:
    """Copy KEYS values."""
    return emit((source, start, target, at), lambda _, s, i, t, j: t.store(s.load(i, KEYS), j))


@intrinsic
def deinterleave(_: Any, source: Any, target: Any, at: Any) -> Any:
    """Transpose (RUN, KEYS) floats into KEYS runs."""

    def body(builder: Any, source: _Flat, target: _Flat, at: Any) -> None:
        for part in range(0, RUN, 8):
            block = source.load(INT64(0), 8 * KEYS, part * KEYS)
            for key in range(KEYS):
                run = shuffle(builder, block, block, range(key, 8 * KEYS, KEYS))
                target.store(run, at, key * RUN + part)

    return emit((source, target, at), body)


@intrinsic
def fetch_ahead(_: Any, array: Any, at: Any) -> Any:
    """Ask for an element ahead of its use. It may lie outside the array."""

    def body(builder: Any, array: _Flat, at: Any) -> None:
        address = builder.bitcast(array.address(at), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, INT32(0), INT32(2), INT32(1)])

    return emit((array, at), body)
