"""Masks, exposure times and flips that an HDF5 file states."""

from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from pipelines import opened, said
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    nexus_file,
    reconstructed,
    succeeds,
)

import tomopy_fastbp as fastbp

DETECTOR = "entry/instrument/detector"
FLAT_FIELDS = "process/acquisition/flat_fields"


def state(path, name, value, units=None):
    with h5py.File(path, "a") as file:
        file[name] = value
        if units:
            file[name].attrs["units"] = units
    return path


def exposed(factor):
    """The scan with flats that were exposed `factor` times as long."""
    dark = SCAN.darks.mean(0)
    return SCAN._replace(flats=(dark + (SCAN.flats - dark) * factor).astype("f4"))


def corrected(path, revision=3, **options):
    pipeline = opened(path, revision, **options)
    values = np.empty(SCAN.counts.shape, "f4")
    counts = pipeline.selection.projections.read(range(120), range(6))
    pipeline.correction.correct(counts, values, np.arange(120))
    return values, SimpleNamespace(notes=said(pipeline, "note"), warnings=said(pipeline))


def assert_attenuation(values, expected):
    np.testing.assert_allclose(values, expected, atol=1e-5)


def mask():
    bits = np.zeros((6, 64), "u4")
    bits[2, 20], bits[4, 40], bits[3, 30] = 1 << 1, 1 << 8, 1 << 31  # the last is only a tag
    return bits


@pytest.mark.parametrize("with_flats", [True, False])
def test_masked_pixels_are_repaired(tmp_path, with_flats):
    expected = SCAN.attenuation()
    counts = SCAN.counts.copy() if with_flats else np.exp(-expected)
    for row, column in ((2, 20), (4, 40)):
        counts[:, row, column] = 65535
        expected[:, row, column] = expected[:, row, [column - 1, column + 1]].mean(1)
    scan = SCAN._replace(counts=counts, flats=SCAN.flats[: 5 * with_flats])
    path = state(nexus_file(tmp_path / "s.nxs", scan), f"{DETECTOR}/pixel_mask", mask())
    volume, printed = reconstructed(path)
    assert_close(volume, fastbp.recon(expected, np.radians(SCAN.degrees), SCAN.axis))
    assert "marks 2 pixels" in printed


def test_a_mask_of_another_shape_gets_a_warning(tmp_path):
    path = state(nexus_file(tmp_path / "s.nxs"), f"{DETECTOR}/pixel_mask", mask().T)
    assert "pixel_mask is not used" in succeeds("info", path).out


def tomoscan_file(path, factor, flag, time):
    state(
        dxchange_file(path, exposed(factor)), "measurement/instrument/detector/exposure_time", 0.1
    )
    state(path, f"{FLAT_FIELDS}/different_flat_exposure", [np.bytes_(flag)])
    return state(path, f"{FLAT_FIELDS}/flat_exposure_time", [time])


@pytest.mark.parametrize(("factor", "flag"), [(0.5, "Different"), (1, "Same")])
def test_tomoscans_flat_exposure_counts_when_it_is_switched_on(tmp_path, factor, flag):
    values, findings = corrected(tomoscan_file(tmp_path / "s.h5", factor, flag, 0.05))
    assert_attenuation(values, SCAN.attenuation())
    assert any("2 times as long" in note for note in findings.notes) == (factor != 1)
    assert not findings.warnings


def test_a_different_exposure_without_a_time_gets_a_warning(tmp_path):
    path = tomoscan_file(tmp_path / "s.h5", 0.5, "Different", 0.0)
    assert "not stated: the flats are not scaled" in reconstructed(path)[1]


def test_count_times_of_each_frame(tmp_path):
    path = nexus_file(tmp_path / "s.nxs", exposed(0.25))
    with h5py.File(path) as file:
        times = np.choose(file[f"{DETECTOR}/image_key"][()], [0.2, 0.05, 0.2, 0])
    state(path, f"{DETECTOR}/count_time", times)
    assert_attenuation(corrected(path)[0], SCAN.attenuation())


def test_count_time_in_a_file_of_flats(tmp_path):
    path = state(nexus_file(tmp_path / "s.nxs"), f"{DETECTOR}/count_time", 0.2, "s")
    flats = state(nexus_file(tmp_path / "f.nxs", exposed(2)), f"{DETECTOR}/count_time", 400, "ms")
    assert_attenuation(corrected(path, flats=flats)[0], SCAN.attenuation())


def test_an_output_of_the_first_release_is_finished_as_it_was_begun(tmp_path):
    path = state(nexus_file(tmp_path / "s.nxs"), f"{DETECTOR}/count_time", 1)
    flats = state(nexus_file(tmp_path / "f.nxs"), f"{DETECTOR}/count_time", 2)
    state(path, f"{DETECTOR}/pixel_mask", mask())
    values, findings = corrected(path, revision=1, flats=flats)
    assert_attenuation(values, SCAN.attenuation())
    assert "exposed" in findings.warnings[0] and "nothing is repaired" in findings.warnings[1]


@pytest.mark.parametrize(
    ("turn", "units", "flipped"),
    [
        (np.float32(np.pi), "rad", True),
        (-np.pi, None, True),
        (np.pi, "deg", False),
        (0, "rad", False),
    ],
)
def test_a_flip_in_radians(tmp_path, turn, units, flipped):
    path = state(nexus_file(tmp_path / "s.nxs"), f"{DETECTOR}/transformations/ry", turn, units)
    assert ("flipped" in succeeds("info", path).out) == flipped
