"""The seconds of `fastbp recon` that more cores cannot shorten, for each input and output format.

A scan of 1500 x 2048 x 2048 would take 47 GB for each pair. So this adds the serial time of a scan
with all the rows and few views, and of one with all the views and few rows. Start-up counts once.
"""

import json
import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
import tifffile
from common import half_turn, print_machine, run_python

from tomopy_fastbp import phantoms

COLUMNS, FLATS, DARKS = 2048, 20, 10
TALL, LONG = (48, 2048), (1500, 16)  # views, rows
# Jobs run between the first and the last progress report of each task.
PROBE = """
import json, sys, time
from tomopy_fastbp._cli import main, messages
marks = {}
def mark(self, task, done, total):
    marks.setdefault(task, []).append(time.perf_counter())
messages.ProgressDisplay.__call__ = mark
assert main.main() == 0
after = time.perf_counter() - marks["reconstructing"][-1]
print(json.dumps([sum(times[-1] - times[0] for times in marks.values()), after]))
"""


def frames(views: int, rows: int) -> dict[str, np.ndarray]:
    sinogram = phantoms.shepp_logan(0.9 * COLUMNS).sinogram(half_turn(views), COLUMNS, 1020.5)
    levels = {
        "data": 100 + 20000 * np.exp(-2 * sinogram / sinogram.max()),
        "data_white": np.full((FLATS, 1), 20100),
        "data_dark": np.full((DARKS, 1), 100),
    }
    rng = np.random.default_rng(0)
    return {
        name: level.astype("u2")[:, None]
        + rng.integers(60, size=(len(level), rows, COLUMNS), dtype="u2")
        for name, level in levels.items()
    }


def write(path: Path, kind: str, stacks: dict[str, np.ndarray]) -> Path:
    if kind == "TIFF files":
        path.mkdir()
        for stem, stack in zip(("proj", "flat", "dark"), stacks.values(), strict=True):
            for number, frame in enumerate(stack):
                tifffile.imwrite(path / f"{stem}_{number:04d}.tif", frame)
        return path
    with h5py.File(path := path.with_suffix(".h5"), "w") as file:
        for name, stack in stacks.items():
            packed = {"chunks": (1, *stack.shape[1:]), "compression": 1} if "gzip" in kind else {}
            file.create_dataset(f"exchange/{name}", data=stack, **packed)
        file["exchange/theta"] = np.degrees(half_turn(len(stacks["data"])))
    return path


def serial(scan: Path, name: str, *flags: str) -> np.ndarray:
    """Seconds before the jobs end, and after."""
    (folder := scan.with_name("out")).mkdir()
    seconds, _, printed = run_python("-c", PROBE, "recon", scan, "--out", folder / name, *flags)
    shutil.rmtree(folder)
    parallel, after = json.loads(printed.splitlines()[-1])
    return np.array([seconds - parallel - after, after])


if __name__ == "__main__":
    print_machine()
    small_grid = "--option", "num_gridx=512,num_gridy=512", "--rotation-axis", "1020.5"
    stacks = frames(*TALL), frames(*LONG)
    start_up = min(run_python("-m", "tomopy_fastbp", "info", "-h")[0] for _ in range(3))
    print(f"start-up: {start_up:.1f} s")
    for kind, outputs in (
        ("HDF5", ["slices", "v.h5", "v.tif", "v.zarr"]),
        ("HDF5 with gzip", ["v.h5"]),
        ("TIFF files", ["v.h5"]),
    ):
        with tempfile.TemporaryDirectory() as folder:
            tall, long = (write(Path(folder, f"s{i}"), kind, s) for i, s in enumerate(stacks))
            serial(long, outputs[0])  # compile first
            for name in outputs:
                before, after = serial(tall, name, *small_grid) + serial(long, name)
                print(
                    f"{kind} to {name}: {before - start_up:.1f} s before, {after:.1f} s after",
                    flush=True,
                )
