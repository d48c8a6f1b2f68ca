"""prep.align against tomopy.align_seq; and the checks and --align auto on a scan of full size.

python benchmarks/alignment.py [tomopy] [large]     "large" needs 13 GB in TMPDIR
"""

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from common import half_turn, print_machine, spread, times_in_turn

from tomopy_fastbp import phantoms, prep
from tomopy_fastbp._scan.pipeline import Pipeline
from tomopy_fastbp._scan.settings import Settings

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/helpers"))
from moving_scans import moving_solid, rms_left

VIEWS, SIZE, AXIS = 1500, 2048, 1020.5


def against_tomopy(rounds=3):
    import tomopy

    (lines, theta, axis, shifts), found = moving_solid("jitter", 240, 64, 192), {}

    def theirs():
        with contextlib.redirect_stdout(io.StringIO()):
            how = {"center": axis, "blur": False, "debug": False}
            _, rows, columns, _ = tomopy.align_seq(lines.copy(), theta, **how)
        found["align_seq"] = -np.c_[columns, rows]

    def ours():
        found["align"] = prep.align(lines, theta)[1]

    times = times_in_turn({"align_seq": theirs, "align": ours}, rounds)
    for name, values in found.items():
        left = rms_left(values - shifts, theta).round(3)
        print(f"{name}: {spread(times[name])} s, leaves {left} columns and rows")
    print(f"{spread(times['align_seq'] / times['align'])} times as fast")


def write_scan(path, shifts):
    """Two phantoms that take turns with the height."""
    theta, rng = half_turn(VIEWS), np.random.default_rng(0)
    samples = phantoms.shepp_logan(0.8 * SIZE), phantoms.blobs(int(0.8 * SIZE))
    noise = rng.standard_normal((SIZE + VIEWS, SIZE), "f4")
    with h5py.File(path, "w") as file:
        data = file.create_dataset("exchange/data", (VIEWS, SIZE, SIZE), "u2")
        for view, (across, down) in enumerate(shifts):
            lines = [
                one.sinogram(theta[view : view + 1], SIZE, AXIS + across)[0] for one in samples
            ]
            if not view:
                scales = np.max(lines, axis=1, keepdims=True)
            height = np.arange(SIZE)[:, None] - down
            weights = 0.5 + 0.4 * np.sin(height / (37, 11))
            counts = 20000 * np.exp(-weights.astype("f4") @ (lines / scales).astype("f4"))
            data[view] = counts + np.sqrt(counts) * noise[view : view + SIZE]
        file["exchange/data_white"] = np.full((2, SIZE, SIZE), 20000, "u2")
        file["exchange/theta"] = np.degrees(theta)


def large(path, rounds=3):
    write_scan(path, shifts := 2.5 * np.random.default_rng(1).standard_normal((VIEWS, 2)))
    laws, aligning = [], []
    for _ in range(rounds):
        pipeline = Pipeline.open(Settings(path, rotation_axis=AXIS))
        pipeline.survey  # noqa: B018  (earlier releases read these rows too)
        start = time.perf_counter()
        pipeline.findings  # noqa: B018
        laws.append(time.perf_counter() - start)
        start = time.perf_counter()
        found = Pipeline.open(Settings(path, align="auto")).shifts
        aligning.append(time.perf_counter() - start)
    left = rms_left(found - shifts, half_turn(VIEWS)).round(3)
    print(f"the laws: {spread(laws)} s")
    print(f"--align auto, with its reading: {spread(aligning)} s, leaves {left} columns and rows")


if __name__ == "__main__":
    print_machine()
    parts = sys.argv[1:] or ["tomopy", "large"]
    if "tomopy" in parts:
        against_tomopy()
    if "large" in parts:
        with tempfile.TemporaryDirectory() as folder:
            large(Path(folder, "scan.h5"))
