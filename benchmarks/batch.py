"""`fastbp batch` against a shell loop over `fastbp recon`, and its memory for many scans."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from common import half_turn, print_machine, run_python, spread, times_in_turn

from tomopy_fastbp import phantoms

VIEWS, ROWS, COLUMNS = 600, 64, 512


def write_night(folder: Path, count: int, rows: int) -> Path:
    folder.mkdir()
    rng, theta = np.random.default_rng(0), half_turn(VIEWS)
    sinogram = phantoms.shepp_logan(0.9 * COLUMNS).sinogram(theta, COLUMNS, 250.5)[:, None]
    beam = np.full((rows, COLUMNS), 20000)
    with h5py.File(first := folder / "s000.h5", "w") as file:
        file["exchange/data"] = rng.poisson(beam * np.exp(-sinogram / sinogram.max())).astype("u2")
        file["exchange/data_white"] = rng.poisson([beam] * 10).astype("u2")
        file["exchange/theta"] = np.degrees(theta)
    for number in range(1, count):
        shutil.copy(first, folder / f"s{number:03}.h5")
    for path in folder.iterdir():
        os.utime(path, (1e9, 1e9))
    return folder


def fastbp(*words: object) -> None:
    command = [sys.executable, "-m", "tomopy_fastbp", *map(str, words)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as temporary:
        night, out = write_night(Path(temporary, "night"), 30, ROWS), Path(temporary, "volumes")

        def loop() -> None:
            for path in night.iterdir():
                fastbp("recon", path, "--out", out / path.name)
            shutil.rmtree(out)

        def batch() -> None:
            fastbp("batch", night, "--out", out, "--format", "h5")
            shutil.rmtree(out)

        times = times_in_turn({"loop": loop, "batch": batch}, 3)
        print(f"30 scans: {spread(times['batch'])} s")
        print(f"of the loop's time: {spread(times['batch'] / times['loop'])}")
        for count in (30, 300):
            night = write_night(Path(temporary, str(count)), count, 8)
            words = "-m", "tomopy_fastbp", "batch", night, "--out", out / str(count)
            seconds, peak, _ = run_python(*words)
            print(f"{count} scans of 8 rows: {seconds:.0f} s, {peak / 1e6:.0f} MB")
