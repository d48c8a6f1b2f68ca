"""Each function of `prep` against TomoPy's on one core, and its gain from a second core.

python benchmarks/prep.py [NAME ...]     TomoPy's find_center_vo alone takes over a minute
"""

import sys
import time
from functools import partial

import numpy as np
import tomopy
from common import half_turn, in_turn, print_machine, spread, times_in_turn

from tomopy_fastbp import phantoms, prep

ANGLES, COLUMNS, ROWS = 1500, 2048, 8
STRIPES = [
    ("remove_all_stripe", {}),
    ("remove_large_stripe", {}),
    ("remove_dead_stripe", {}),
    ("remove_stripe_based_sorting", {}),
    ("remove_stripe_based_filtering", {}),
    ("remove_stripe_fw", {}),
    ("remove_stripe_fw", {"level": 7, "wname": "sym16", "sigma": 1}),
    ("remove_stripe_ti", {}),
]


def transmissions(angles: int, rows: int) -> np.ndarray:
    sinogram = phantoms.shepp_logan(0.9 * COLUMNS).sinogram(half_turn(angles), COLUMNS, 1020.5)
    rng = np.random.default_rng(0)
    values = 1 + 0.01 * rng.standard_normal((angles, rows, COLUMNS), np.float32)
    values *= np.exp(-2 * sinogram / sinogram.max()).astype(np.float32)[:, None]
    values *= 1 + 0.01 * rng.standard_normal((rows, COLUMNS), np.float32)
    values[:, :, 700] = 0.5
    return values


def compare(name: str, ours: tuple, theirs: tuple, unit: int, keywords: dict) -> None:
    """Times are for `unit` values. TomoPy may get fewer of them, to keep the run short."""
    function = partial(getattr(prep, name), *ours, **keywords)
    seconds = times_in_turn(
        {
            "TomoPy": partial(getattr(tomopy, name), *theirs, **keywords, ncore=1),
            "one": partial(function, ncore=1),
            "two": partial(function, ncore=2),
        },
        5,
    )
    slow, fast = seconds["TomoPy"] / theirs[0].size, seconds["one"] / ours[0].size
    print(
        f"{name} {keywords or ''}: TomoPy {1e3 * np.median(slow) * unit:.0f} ms, "
        f"ours {1e3 * np.median(fast) * unit:.1f} ms, {spread(slow / fast)} times; "
        f"two cores {spread(seconds['one'] / seconds['two'])} times one",
        flush=True,
    )


def centre(stack: np.ndarray) -> None:
    sinogram = stack[:, :1]
    ours = in_turn({n: partial(prep.find_center_vo, sinogram, ncore=n) for n in (1, 2)}, 3)
    start = time.perf_counter()
    same = tomopy.find_center_vo(sinogram, ncore=1) == prep.find_center_vo(sinogram, ncore=1)
    slow = time.perf_counter() - start - ours[1]
    print(
        f"find_center_vo: TomoPy {1e3 * slow:.0f} ms, ours {1e3 * ours[1]:.0f} ms, "
        f"{slow / ours[1]:.0f} times; two cores {ours[1] / ours[2]:.2f} times one; same: {same}"
    )


def growth(calls: list) -> None:
    stacks = {angles: transmissions(angles, 2) for angles in (ANGLES, 10 * ANGLES)}
    for name, keywords in calls:
        function = partial(getattr(prep, name), **keywords, ncore=1)
        few, many = in_turn({n: partial(function, stacks[n]) for n in stacks}, 3).values()
        print(f"{name} {keywords or ''}: {many / few:.1f} times as long at ten times the angles")


if __name__ == "__main__":
    print_machine()
    stack = transmissions(ANGLES, ROWS)
    views, fields = stack.reshape(ROWS, ANGLES, COLUMNS), np.ones((10, ROWS, COLUMNS), np.float32)
    counts = (20000 * stack).astype(np.uint16), 20000 * fields, 100 * fields
    squares = stack.ravel()[: 4 * COLUMNS**2].reshape(4, COLUMNS, COLUMNS)
    cases = [
        *((name, (stack,), (stack[:, :1],), keywords) for name, keywords in STRIPES[:5]),
        *((name, (stack,), (stack,), keywords) for name, keywords in STRIPES[5:]),
        ("normalize", counts, counts, {}),
        ("minus_log", (stack,), (stack,), {}),
        ("normalize_bg", (stack,), (stack,), {}),
        ("remove_outlier", (views,), (views[:1],), {"dif": 0.1}),
        ("remove_outlier", (views,), (views[:1, :300],), {"dif": 0.1, "size": 15}),
        ("median_filter", (views,), (views[:1],), {}),
        ("median_filter", (views,), (views[:1],), {"size": 5}),
        ("remove_ring", (squares,), (squares[:1],), {}),
        ("retrieve_phase", (squares,), (squares,), {}),
    ]
    wanted = sys.argv[1:] or [*prep.__all__, "growth"]
    for name, ours, theirs, keywords in cases:
        if name in wanted:
            unit = COLUMNS * (COLUMNS if ours[0] is squares else ANGLES)
            compare(name, ours, theirs, unit, keywords)
    if "find_center_vo" in wanted:
        centre(stack)
    if "growth" in wanted:
        growth(STRIPES)
