"""Turned frames and sinograms, against the same scan stored the usual way."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import tifffile
from batch import fastbp
from common import print_machine, spread, times_in_turn
from pipeline import AXIS, write_scan

LAYOUTS = {
    "": lambda stack: stack,
    "--rotate-frames=90": lambda stack: np.rot90(stack, -1, (1, 2)),
    "--rotate-frames=180": lambda stack: np.rot90(stack, 2, (1, 2)),
    "--sinograms": lambda stack: stack.swapaxes(0, 1),
}
STACKS = {"data": "proj", "data_white": "flat", "data_dark": "dark"}


def rewrite(scan: Path, target: Path, flag: str) -> Path:
    with h5py.File(scan) as file:
        for name, stem in STACKS.items():
            stack = np.ascontiguousarray(LAYOUTS[flag](file[f"exchange/{name}"][()]))
            if target.suffix:
                with h5py.File(target, "a") as copy:
                    copy[f"exchange/{name}"] = stack
                continue
            target.mkdir(exist_ok=True)
            for number, image in enumerate(stack):
                tifffile.imwrite(target / f"{stem}_{number}.tif", image)
    return target


def reconstruct(path: Path, flag: str) -> None:
    out = path.with_name("volume")
    fastbp("recon", path, "--rotation-axis", AXIS, "--out", out, *filter(None, [flag]))
    shutil.rmtree(out)


if __name__ == "__main__":
    print_machine()
    for ending in (".h5", ""):
        with tempfile.TemporaryDirectory() as folder:
            scan = write_scan(Path(folder, "scan.h5"), 128)
            runs = {
                flag: partial(reconstruct, rewrite(scan, Path(folder, f"s{i}{ending}"), flag), flag)
                for i, flag in enumerate(LAYOUTS)
            }
            usual = (times := times_in_turn(runs, 3)).pop("")
            for flag, seconds in times.items():
                print(f"{ending or 'TIFF'} {flag}: {spread(seconds / usual)} of {spread(usual)} s")
