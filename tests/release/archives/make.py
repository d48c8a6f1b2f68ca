"""Makes the archive of the installed release. See README.md."""

import os
import pickle
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import tifffile
from released_runs import RUNS
from scan_files import DARK, dxchange_file, run, simulate, succeeds

import tomopy_fastbp as fastbp
from tomopy_fastbp import phantoms
from tomopy_fastbp._cli.messages import ProgressDisplay

VIEWS, COLUMNS = 60, 36
GOLDEN = (np.arange(VIEWS) * 111.2461 % 180).round(3)


def small(rows=3, axis=17.5, degrees=None):
    phantom = phantoms.disc(9) + phantoms.disc(2, 3, 4) + phantoms.disc(2, -7, 1)
    return simulate(VIEWS, rows, COLUMNS, axis, degrees, phantom)


def with_entries(path, **entries):
    with h5py.File(path, "a") as file:
        for name, value in entries.items():
            value, _, unit = value.partition(" ") if isinstance(value, str) else (value, "", "")
            file[name] = float(value) if unit else value
            file[name].attrs["units"] = unit


def tiffs(scan, names, flats="flat_{}.tif", darks="dark_{}.tif"):
    paths = [*names, *map(flats.format, range(5)), *map(darks.format, range(2))]
    for path, frame in zip(paths, [*scan.counts, *scan.flats, *scan.darks], strict=True):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, frame)


def write_hdf5_scans():
    scan, plain, rng = small(), small(rows=10), np.random.default_rng(1)
    dxchange_file("plain.h5", plain)
    for name, level in (("dim", 0.95), ("bright", 1.05)):
        dxchange_file(f"{name}.h5", plain, data=None, data_white=(level * plain.flats).astype("u2"))
    dxchange_file("millidegrees.h5", scan, units="mdeg", theta=1000 * scan.degrees)
    dxchange_file("beamless.h5", scan, data=np.where(np.arange(VIEWS) == 20, DARK, scan.counts.T).T)
    stripes = 1 + 0.2 * np.sin(np.arange(COLUMNS) / 4 + np.array([0, 0, 1.5, 0, 0])[:, None, None])
    level = np.full(scan.flats.shape, 25000)
    dxchange_file("shaded_flats.h5", scan, data_white=rng.poisson(level * stripes).astype("u2"))
    dxchange_file("constant_dark.h5", scan, data_dark=0 * scan.darks[:1])
    with_entries("constant_dark.h5", **{"process/acquisition/dark_fields/value": [DARK]})
    drifting = (scan.flats.T * np.array([0.95, 0.95, 1.05, 1.05, 1.05])).T.astype("u2")
    dxchange_file("flat_mode.h5", scan, data_white=drifting)
    with_entries("flat_mode.h5", **{"process/acquisition/flat_fields/mode": "Start"})
    lit = np.outer(np.arange(3) < 2, np.arange(COLUMNS) > 3)
    counts, flats = (np.where(lit, x, rng.poisson(DARK, x.shape)).astype("u2") for x in scan[:2])
    dxchange_file("unlit.h5", scan, data=counts, data_white=flats)
    turn = np.linspace(0, 360, VIEWS)
    dxchange_file("full_turn.h5", small(degrees=turn), theta=None)
    offset = small(axis=7.5, degrees=turn)
    dimmed = (offset.counts.T * np.where(turn > 150, 0.85, 1)).T.astype("u2")
    dxchange_file("offset_axis.h5", offset, data=dimmed)
    optics = {
        "monochromator/energy": "8 keV",
        "camera_motor_stack/setup/camera_distance": "30 mm",
        "objective/resolution": "1 um",
        "zone_plate/setup/z": "80 mm",
    }
    entries = {f"measurement/instrument/{name}": value for name, value in optics.items()}
    with_entries(dxchange_file("zone_plate.h5", scan), **entries)


def write_tiff_scans():
    even, golden, views = small(), small(degrees=GOLDEN), range(VIEWS)

    def folder(name, scan, names, flats="flat_{}.tif", darks="dark_{}.tif"):
        tiffs(scan, [f"{name}/{own}" for own in names], f"{name}/{flats}", f"{name}/{darks}")

    stamps = [f"{angle:07.3f}".replace(".", "_") for angle in np.linspace(0, 177, VIEWS)]
    folder("ornl", even, [f"20240301_rock_0030_{stamps[i]}_{i:04}.tiff" for i in views])
    heat = [f"20240301_rock_{2 * i:03}_{295 + i % 3}_1.tif" for i in views]
    folder("temperature", even, heat)
    folder("named_angles", golden, [f"rock_{GOLDEN[i]}_{i:03}.tif" for i in views])
    folder("hidden", even, [f"p_{i}.tif" for i in views], darks=".darks_old/d_{}.tif")
    log = "".join(f"Sun Feb 10 2019   Projection:  {i}  angle: {GOLDEN[i]}\n" for i in views)
    for name, when in (("imat", "_Before"), ("plain_imat", "")):
        names = [f"Tomo/rock_{i:04}.tif" for i in views]
        folder(name, golden, names, f"Flat{when}/f_{{}}.tif", f"Dark{when}/d_{{}}.tif")
        Path(name, "Tomo_log.txt").write_text(log)


def stop_after_a_slice(display, task, done, total):
    if task == "reconstructing" and done:
        raise KeyboardInterrupt


def interrupt(*command):
    """The least memory that is accepted gives the smallest jobs."""
    show, ProgressDisplay.__call__ = ProgressDisplay.__call__, stop_after_a_slice
    sizes = np.geomspace(1e4, 1e8, 200).astype(int)
    assert any(run(*command, "--ncore", 1, "--max-memory", n).status == 130 for n in sizes), command
    ProgressDisplay.__call__ = show


def write_pickles():
    from tomopy_fastbp import prep, scan

    objects = {
        "public": {
            f"{prefix}{name}": getattr(module, name)
            for prefix, module in (("", fastbp), ("prep.", prep), ("scan.", scan))
            for name in module.__all__
            if callable(getattr(module, name))
        },
        "radon": fastbp.Radon(np.arange(30) * np.pi / 30, 32, 15.5, image_shape=(28, 30)),
        "scan": scan.Scan("plain.h5", skip_proj=[7], flat_method="median", tilt=0.5),
        "result": scan.reconstruct("plain.h5", "pickled.h5", rotation_axis=17.5, dtype="uint8"),
        "phantom": phantoms.disc(5, 1, 2) + phantoms.blob(3),
    }
    Path("objects.pickle").write_bytes(pickle.dumps(objects, protocol=4))


def main(folder):
    archive = Path(__file__).absolute().with_name(fastbp.__version__)
    folder.mkdir()
    os.chdir(folder)
    write_hdf5_scans()
    write_tiff_scans()
    for out, words in RUNS[fastbp.__version__].items():
        succeeds("recon", *words.split(), "--out", f"finished/{out}")
        interrupt("recon", *words.split(), "--out", f"unfinished/{out}")
    if fastbp.__version__ != "0.1.0":  # its pickles are in ../data
        write_pickles()
    shutil.make_archive(archive, "xztar", folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
