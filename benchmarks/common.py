"""Timing in turn, and the data that the benchmarks share."""

import platform
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import ArrayLike

from tomopy_fastbp import phantoms


def times_in_turn(
    contenders: Mapping[str, Callable[[], object]], rounds: int
) -> dict[str, np.ndarray]:
    """Seconds. Each round runs them all, so that a noisy spell hits them alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):  # the first round compiles and plans
        for name, run in contenders.items():
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    return {name: np.array(values[1:]) for name, values in times.items()}


def in_turn(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds."""
    return {name: float(np.median(t)) for name, t in times_in_turn(contenders, rounds).items()}


def spread(values: ArrayLike) -> str:
    """The median, and the range."""
    return "{:.3g} ({:.3g} to {:.3g})".format(*np.percentile(values, [50, 0, 100]))


def half_turn(count: int) -> np.ndarray:
    return (np.arange(count) * np.pi / count).astype(np.float32)


def blob_stack(columns: int, angles: int, slices: int) -> np.ndarray:
    """In sinogram order, so that TomoPy does not copy it."""
    sinogram = phantoms.blobs(columns).sinogram(half_turn(angles), columns)
    return np.repeat(sinogram[None].astype(np.float32), slices, axis=0)


def circle_error(image: np.ndarray, truth: np.ndarray) -> float:
    """The relative L2 error inside the scanned circle."""
    axis = np.arange(len(truth)) - len(truth) / 2
    inside = np.hypot(axis[:, None] + 1, axis) < len(truth) / 2 - 2
    return float(np.linalg.norm((image - truth)[inside]) / np.linalg.norm(truth[inside]))


def run_python(
    *arguments: object, env: Mapping[str, str] | None = None
) -> tuple[float, float, str]:
    """Seconds, peak resident bytes and output of a fresh process. Linux only."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, *map(str, arguments)]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
        status = Path(f"/proc/{process.pid}/status")
        while process.poll() is None:
            marks = [line for line in status.read_text().splitlines() if line.startswith("VmHWM")]
            peak = max([peak, *(1024 * int(line.split()[1]) for line in marks)])
            time.sleep(0.02)
        if process.returncode:
            raise SystemExit(f"{command} failed")
        return time.perf_counter() - start, peak, process.stdout.read()


def print_machine() -> None:
    from numba import __version__

    from tomopy_fastbp._simd.vector import REGISTER_FLOATS

    print(f"{platform.machine()}, {32 * REGISTER_FLOATS}-bit vectors, numba {__version__}")
