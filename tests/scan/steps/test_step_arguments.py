"""What reaches TomoPy, and what becomes of its failures."""

import concurrent.futures as cf
import sys
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from pipelines import prepared, said
from scan_files import SCAN, assert_close, dxchange_file, reconstructed, refusal, simulate

import tomopy_fastbp as fastbp
from tomopy_fastbp._scan.steps.tomopy_calls import call_tomopy


@pytest.fixture
def stand_in(monkeypatch):
    """A TomoPy whose functions change nothing, and keep their arguments."""
    calls = []

    def function(values, **arguments):
        calls.append(arguments)
        return values

    names = ("recon", "retrieve_phase", "remove_ring", "median_filter3d", "remove_stripe_ti")
    module = SimpleNamespace(calls=calls, **dict.fromkeys(names, function))
    monkeypatch.setitem(sys.modules, "tomopy", module)
    return module


@pytest.mark.parametrize(
    "step",
    [
        "remove_ring:rwidth=10px",
        "tomopy.retrieve_phase:pad=false",
        "tomopy.retrieve_phase:pixel_size=1e-8",
    ],
)
def test_refusal_comes_before_tomopy_and_any_output(tmp_path, monkeypatch, step):
    monkeypatch.setitem(sys.modules, "tomopy", None)
    scan, out = dxchange_file(tmp_path / "s.h5"), tmp_path / "out"
    line = refusal("recon", scan, "--prep", step, "--out", out)
    words = step.removeprefix("tomopy.").partition("=")[0].split(":")
    assert all(word in line for word in words) and not out.exists()


def test_a_size_that_retrieve_phase_would_erase_is_refused(tmp_path):
    scan = dxchange_file(tmp_path / "s.h5", simulate(columns=63))
    with pytest.raises(ValueError, match="63 columns"):
        prepared(scan, "tomopy.retrieve_phase:pixel_size=0.01")


def test_a_failure_in_a_thread_is_raised(stand_in):
    def careless(values):
        with cf.ThreadPoolExecutor(1) as pool:
            pool.submit(np.reshape, values, 7)
        return values

    stand_in.careless = careless
    with pytest.raises(ValueError, match="careless failed: cannot reshape"):
        call_tomopy("careless", np.ones(4), {})


def test_a_failure_in_tomopys_own_threads_is_raised(tomopy):
    with pytest.raises(ValueError, match="gaussian_filter failed"):
        call_tomopy("gaussian_filter", np.ones((2, 4, 4), "f4"), {"sigma": (0, 1, 1)})


def test_the_record_keeps_what_was_given_and_the_halo_what_is_used(stand_in, tmp_path):
    (step,) = prepared(dxchange_file(tmp_path / "s.h5"), "median_filter3d:size=1").steps
    assert step.call[:2] == ("median_filter3d", {"size": 1}) and step.halo == 1


def test_blocks_that_leave_projections_over_get_a_warning(stand_in, tmp_path):
    scan = dxchange_file(tmp_path / "s.h5")
    assert not said(prepared(scan, "remove_stripe_ti:nblock=6"))
    assert "last 1 " in said(prepared(scan, "remove_stripe_ti:nblock=7"))[0]


def test_a_default_that_the_scan_contradicts_gets_a_warning(stand_in, tmp_path):
    with h5py.File(scan := dxchange_file(tmp_path / "s.h5"), "a") as file:
        group = file.create_group("measurement/instrument")
        group.create_dataset("monochromator/energy", data=20).attrs["units"] = "keV"
        group.create_dataset("detector/actual_pixel_size_x", data=0.65).attrs["units"] = "um"
    (warning,) = said(prepared(scan, "tomopy.retrieve_phase:dist=5"))
    assert "0.0001 cm" in warning and "pixel_size=6.5e-05" in warning
    assert not said(prepared(scan, "retrieve_phase:pixel_size=1e-4"))


def test_rings_are_sought_about_the_axis(stand_in, tmp_path):
    scan = fastbp.scan.Scan(dxchange_file(tmp_path / "s.h5"), prep="tomopy.remove_ring:rwidth=5.0")
    fastbp.scan.reconstruct(scan, tmp_path / "a", rotation_axis=SCAN.axis, roi_center=(9, -4))
    wire = np.zeros((120, 1, 64), "f4")
    wire[..., 32] = 1
    image = fastbp.recon(wire, np.radians(SCAN.degrees), 32, roi_center=(9, -4))[0]
    used = stand_in.calls[-1]
    assert (used["center_y"], used["center_x"]) == np.unravel_index(image.argmax(), image.shape)
    assert repr(used["rwidth"]) == "5"
    with pytest.raises(ValueError, match="inside the slice"):
        fastbp.scan.reconstruct(scan, tmp_path / "b", rotation_axis=SCAN.axis, roi_center=(50, 0))


def test_converted_arguments_give_tomopys_result(tomopy, tmp_path):
    steps = "median_filter:size=3.0", "median_filter3d:size=1", "remove_ring:rwidth=4.0"
    flags = *(f"--prep={step}" for step in steps), "--max-memory", "2MB", "--ncore", 1
    values = tomopy.median_filter3d(tomopy.median_filter(tomopy.normalize(*SCAN[:3]), 3), 1)
    volume = fastbp.recon(tomopy.minus_log(values), np.radians(SCAN.degrees), SCAN.axis)
    ours = reconstructed(dxchange_file(tmp_path / "s.h5"), *flags)[0]
    assert_close(ours, tomopy.remove_ring(volume, rwidth=4))
