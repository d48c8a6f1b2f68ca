"""A simulated scan for `fastbp demo`."""

from pathlib import Path

import h5py
import numpy as np

from .. import phantoms

_COLUMNS, _ROWS, _VIEWS, _AXIS, _PHOTONS, _DARK = 512, 8, 720, 259.5, 20000, 100
_MARK = "simulated by fastbp demo"


def write_scan(folder: Path) -> Path:
    """A noisy DXchange scan of the Shepp-Logan head. It replaces only an earlier demo's files."""
    path = folder / "demo_scan.h5"
    earlier = False
    if path.exists() and h5py.is_hdf5(path):
        with h5py.File(path) as file:
            earlier = file.attrs.get("origin") == _MARK
    if not earlier and (existing := sorted(folder.glob("demo_*"))):
        raise FileExistsError(f"{existing[0]} exists and is not a demo's; give another --out")

    rng, theta = np.random.default_rng(0), np.arange(_VIEWS) * np.pi / _VIEWS
    sinogram = phantoms.shepp_logan(0.95 * _COLUMNS).sinogram(theta, _COLUMNS, _AXIS)
    beam = _PHOTONS * (1 - 0.3 * np.linspace(-1, 1, _COLUMNS) ** 2) * np.ones((_ROWS, 1))
    expected = {
        "data": beam * np.exp(-2 * sinogram / sinogram.max())[:, None],
        "data_white": np.stack([beam] * 100),
        "data_dark": np.stack([0 * beam] * 10),
    }
    folder.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs["origin"] = _MARK
        for name, counts in expected.items():
            file[f"exchange/{name}"] = rng.poisson(counts + _DARK).astype(np.uint16)
        file["exchange/theta"] = np.degrees(theta)
        file["exchange/theta"].attrs["units"] = "degrees"
    return path
