"""Writes small simulated scans in the ways that beamlines store them, and runs `fastbp`."""

import contextlib
import io
import json
from typing import NamedTuple

import h5py
import numpy as np
import tifffile

import tomopy_fastbp as fastbp
from tomopy_fastbp import phantoms
from tomopy_fastbp._cli.main import main

DARK = 100


class Simulated(NamedTuple):
    counts: np.ndarray
    flats: np.ndarray
    darks: np.ndarray
    degrees: np.ndarray
    axis: float

    def attenuation(self):
        dark = self.darks.mean(0)
        return -np.log((self.counts - dark) / (self.flats.mean(0) - dark))

    def volume(self, **keywords):
        return fastbp.recon(self.attenuation(), np.radians(self.degrees), self.axis, **keywords)


def simulate(views=120, rows=6, columns=64, axis=33.5, degrees=None, phantom=None):
    """Every row, flat and dark differs from the others."""
    rng = np.random.default_rng(0)
    degrees = np.linspace(0, 180, views) if degrees is None else degrees
    phantom = phantom or phantoms.shepp_logan(0.8 * columns) + phantoms.disc(3, 8, 9)
    sinogram = phantom.sinogram(np.radians(degrees), columns, axis)
    depth = sinogram[:, None] / sinogram.max() * (1.5 + np.sin(np.arange(rows) / 2))[:, None] / 2
    beam = rng.uniform(20000, 30000, (rows, columns))
    stacks = beam * np.exp(-depth), np.stack([beam] * 5), np.zeros((2, rows, columns))
    return Simulated(*(rng.poisson(s + DARK).astype("u2") for s in stacks), degrees, axis)


SCAN = simulate()


def dxchange_file(path, scan=SCAN, units="degrees", storage=None, **changes):
    """`changes` replace the datasets of /exchange, and None leaves one out."""
    datasets = dict(zip(("data", "data_white", "data_dark", "theta"), scan, strict=False)) | changes
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            if values is not None:
                options = storage if storage and np.ndim(values) == 3 else {}
                file.create_dataset(f"exchange/{name}", data=values, **options)
        if units is not None and "exchange/theta" in file:
            file["exchange/theta"].attrs["units"] = units
    return path


def nexus_file(path, scan=SCAN, entry="entry", key_type=int):
    """Flats before, amid and after the projections, and two invalid frames."""
    junk, half = np.full_like(scan.darks, 60000), len(scan.counts) // 2
    parts = [
        (2, scan.darks, 0),
        (1, scan.flats[:2], 0),
        (0, scan.counts[:half], scan.degrees[:half]),
        (3, junk, 77),
        (1, scan.flats[2:3], 90),
        (0, scan.counts[half:], scan.degrees[half:]),
        (1, scan.flats[3:], 180),
    ]
    with h5py.File(path, "a") as file:
        detector = file.create_group(f"{entry}/instrument/detector")
        detector["data"] = np.concatenate([frames for _, frames, _ in parts])
        detector["image_key"] = np.concatenate([np.full(len(f), k, key_type) for k, f, _ in parts])
        detector["x_pixel_size"] = 0.65
        detector["x_pixel_size"].attrs["units"] = "um"
        angles = np.concatenate([np.broadcast_to(a, len(f)) for _, f, a in parts])
        file[f"{entry}/sample/rotation_angle"] = angles
        file[f"{entry}/sample/rotation_angle"].attrs["units"] = np.bytes_("degree")
        for name in ("data", "image_key"):
            file[f"{entry}/data/{name}"] = h5py.SoftLink(f"{detector.name}/{name}")
    return path


def tiff_folder(folder, scan=SCAN, name="p{}.tif", **options):
    folder.mkdir(exist_ok=True)
    for pattern, frames in (
        (name, scan.counts),
        ("flat_{}.tif", scan.flats),
        ("dark{}.tiff", scan.darks),
    ):
        for number, frame in enumerate(frames, 1):
            tifffile.imwrite(folder / pattern.format(number), frame, **options)
    return folder


def read_volume(path):
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return file["exchange/data"][()]
    if path.suffix == ".tif" and path.is_file():
        return tifffile.imread(path)
    if (path / "zarr.json").exists():
        import zarr

        return zarr.open_array(path / "0", mode="r")[:]
    return np.array([tifffile.imread(file) for file in sorted(path.glob("recon_*.tiff"))])


def read_record(path):
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return json.loads(file["process/fastbp/record"][()])
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as file:
            return json.loads(file.imagej_metadata["Info"])
    if path.suffix == ".zarr":
        return json.loads((path / "zarr.json").read_text())["attributes"]["fastbp"]["record"]
    return json.loads((path / "recon.json").read_text())


class Run(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Run(status, out.getvalue(), err.getvalue())


def succeeds(*arguments):
    result = run(*arguments)
    assert result.status == 0, result.err
    return result


def refusal(*arguments):
    """The one line with which the command fails."""
    result = run(*arguments)
    lines = [line for line in result.err.splitlines() if ": warning: " not in line]
    assert result.status and len(lines) == 1, result
    assert "Error" not in lines[0].split(": ")[2], "an exception that nothing expected"
    return lines[0]


def reconstructed(scan, *flags, axis=SCAN.axis, out=None):
    """The volume, and all that was printed."""
    out = out or scan.parent / "volume.h5"
    result = succeeds("recon", scan, "--out", out, "--rotation-axis", axis, "--overwrite", *flags)
    return read_volume(out), result.out + result.err


def assert_close(volume, expected, tolerance=1e-4):
    assert volume.shape == expected.shape
    np.testing.assert_allclose(volume, expected, rtol=0, atol=tolerance * np.abs(expected).max())
