"""The energy, distance and pixel size that a file stores."""

import h5py
import pytest
from pipelines import opened
from scan_files import dxchange_file, nexus_file, tiff_folder

from tomopy_fastbp._scan.reading.optics import Optics, parse_energy, parse_length

CAMERA = {
    "detector/pixel_size": (6.5, "microns"),
    "detection_system/objective/magnification": ("10x", ""),
}


def optics(path, group, values):
    with h5py.File(path, "a") as file:
        for name, (value, unit) in values.items():
            file[f"{group}/{name}"] = value
            file[f"{group}/{name}"].attrs["units"] = unit
    return tuple(opened(path).source.optics)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"monochromator/energy": ([25000, 25000], "eV")}, (25, None, None)),
        ({"monochromator/energy": ([20, 30], "keV")}, (None, None, None)),
        ({"monochromator/energy": (25, "")}, (None, None, None)),
        ({"detector_motor_stack/setup/z": (50, "mm")}, (None, 0.05, None)),
        (CAMERA, (None, None, 0.65e-6)),
        (CAMERA | {"detector/binning_x": (2, "")}, (None, None, 1.3e-6)),
        (CAMERA | {"detection_system/objective/resolution": (0.7, "µm")}, (None, None, 0.7e-6)),
    ],
)
def test_data_exchange(tmp_path, values, expected):
    found = optics(dxchange_file(tmp_path / "s.h5"), "measurement/instrument", values)
    assert found == pytest.approx(expected)


def test_nexus(tmp_path):
    values = {
        "source/energy": (3, "GeV"),
        "beam/incident_energy": (19, "keV"),
        "detector/distance": (-2, "cm"),
    }
    found = optics(nexus_file(tmp_path / "s.nxs"), "entry/instrument", values)
    assert found == pytest.approx((19, 0.02, 0.65e-6))


def test_tiffs_store_none(tmp_path):
    assert opened(tiff_folder(tmp_path / "s")).source.optics == Optics()


def test_texts_with_units():
    lengths = [parse_length(text, "distance") for text in ("50mm", "0.65um", "1e2 nm", "2m")]
    assert lengths == pytest.approx([0.05, 0.65e-6, 1e-7, 2])
    assert parse_energy("25keV", "energy") == parse_energy("25e3eV", "energy") == 25
    for bad in (50, "50", "-1mm", "25keV", "1e999m"):
        with pytest.raises(ValueError, match=r"distance must be .* unit"):
            parse_length(bad, "distance")
