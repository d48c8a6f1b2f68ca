"""Simulates a night of 60 scans, some of them faulty, and reconstructs them as one batch."""

import os
from pathlib import Path

import h5py
import numpy as np
from support import arguments

from tomopy_fastbp import phantoms, scan

COLUMNS, ROWS, VIEWS = 160, 48, 181


def write_scan(path: Path, number: int) -> None:
    rng, degrees = np.random.default_rng(number), np.linspace(0, 180, VIEWS)
    theta, axis = np.radians(degrees), 81 + 0.02 * number - 9 * (number == 40)
    height = np.arange(ROWS)[:, None] - ROWS / 2
    depth = phantoms.disc(58).sinogram(theta, COLUMNS, axis)[:, None] * np.ones_like(height)
    for x, y, z in rng.uniform(-1, 1, (14, 3)) * (34, 34, 20):
        pore = phantoms.disc(rng.uniform(4, 9), x, y).sinogram(theta, COLUMNS, axis)
        depth -= pore[:, None] * np.exp(-(((height - z) / 9) ** 4)) * 0.7
    counts = rng.poisson(9000 * np.exp(-depth / 90)).astype("u2")
    if number == 12:  # the beam was lost for a while
        counts[60:66] = rng.poisson(3, (6, ROWS, COLUMNS))
    with h5py.File(path, "w") as file:
        file["exchange/data"], file["exchange/theta"] = counts, degrees
        if number != 27:
            file["exchange/data_white"] = rng.poisson(9000, (10, ROWS, COLUMNS)).astype("u2")
    os.utime(path, (0, 0))  # or a batch would watch it for a moment, to see if it grows


if __name__ == "__main__":
    folder = (given := arguments(__doc__, takes_scan=False)).out
    (night := folder / "night").mkdir(exist_ok=True)
    for number in range(3 if given.quick else 60):
        write_scan(night / f"foam_{number:02}.h5", number)
    scan.batch(night, folder / "volumes", format="h5", prep="circ_mask")
    print(folder / "volumes/summary.html")
