"""The commands on the measured scans, and their manners."""

import io
import sys

import numpy as np
import pytest
import scans
from PIL import Image
from reference import error, radii
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    read_volume,
    reconstructed,
    refusal,
    succeeds,
)
from scipy.ndimage import gaussian_filter

import tomopy_fastbp as fastbp
from tomopy_fastbp import phantoms
from tomopy_fastbp._cli.messages import ProgressDisplay


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("tooth-dxchange.h5", ["181 x 2 x 640", "flats: 10 x", "0 to 179.0"]),
        ("savu-tiff-stack", ["91 x 135 x 160", "flats: 1 x", "darks: 1 x", "assuming"]),
        ("neutron-360-bigendian.tif", ["459 x 1 x 503", "--flat-value"]),
        ("diad-nexus-extlinks/k11-18014.nxs", ["3001 x 22 x 26", "darks: 100 x", "to 269.99"]),
    ],
)
def test_info_on_measured_scans(data, name, facts):
    printed = succeeds("info", data / name).out
    assert all(fact in printed for fact in facts), printed


@pytest.mark.parametrize(
    ("name", "flags", "axis", "shape"),
    [
        ("tooth-dxchange.h5", "", 295, (2, 640, 640)),
        ("savu-tiff-stack", "--theta -88.2:91.8", 85.5, (135, 160, 160)),
        ("neutron-360-bigendian.tif", "--theta 0:360 --flat-value 47000", 245.4, (1, 503, 503)),
    ],
)
def test_measured_scans_need_only_what_their_files_lack(data, tmp_path, name, flags, axis, shape):
    printed = succeeds("recon", data / name, "--out", tmp_path, *flags.split()).out
    found = float(printed.split("rotation axis:")[1].split()[0])
    assert found == pytest.approx(axis, abs=1)
    volume = read_volume(tmp_path)
    assert volume.shape == shape and np.isfinite(volume).all()
    if name.startswith("tooth"):
        sinogram, theta, _ = scans.tooth(data)
        assert_close(volume[:1], fastbp.recon(sinogram[:, None], theta, found))


def test_the_savu_angle_list_is_refused_with_both_counts(data):
    folder = data / "savu-tiff-stack"
    assert "111 angles for 91" in refusal("info", folder, "--theta", folder / "angles.txt")


def test_demo_recovers_its_phantom_and_can_be_repeated(tmp_path):
    for _ in range(2):
        succeeds("demo", "--out", tmp_path)
    head, image = phantoms.shepp_logan(0.95 * 512), read_volume(tmp_path / "demo_volume.h5")[0]
    truth = 2 * head.image(512) / head.sinogram(np.arange(720) * np.pi / 720, 512, 259.5).max()
    # Blurring both takes out the noise, and the jagged edges of the truth.
    assert error(*(gaussian_filter(both, 3)[radii(512) < 250] for both in (image, truth))) < 0.02
    assert Image.open(tmp_path / "demo_volume_preview.png").size == (512, 512)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rotation-axis middle", "number or auto"),
        ("--rotation-axis 900", "far off the detector"),
        ("--rotation-axis nan", "--rotation-axis must be a finite"),
        ("--algorithm gridrec", "choose from bst"),
        ("--num-iter 5", "num_iter"),
        ("--reg-par -1", "at least 0"),
        ("--option eps", "KEY=VALUE"),
        ("--start-row 6", "6 rows"),
        ("--end-row 7", "6 rows"),
        ("--binning 3", "at least 8 rows"),
        ("--max-memory lots", "such as 2GB"),
        ("--ncore 0", "--ncore"),
        ("--theta 0-180", "neither a file nor a range"),
        ("--flats nowhere.tif", "nowhere.tif does not exist"),
        ("--pixel-size 0", "--pixel-size must be"),
        ("--resume --overwrite", "not both"),
        ("--scheduler nonsense://127.0.0.1:1", "Dask"),
        ("--rotation 30", "unrecognized"),
        ("--option center=30", "--rotation-axis"),
        ("--prep remove_stripe_sf:after_log=maybe", "true or false"),
        ("--out=", "--out is empty"),
        ("--out volume.nxs", "NAME.h5, or a folder"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(tmp_path, flags, message):
    scan = dxchange_file(tmp_path / "scan.h5")
    assert message in refusal("recon", scan, "--out", tmp_path / "out", *flags.split())
    assert list(tmp_path.iterdir()) == [scan]


def test_center_takes_a_method_only_for_a_sweep(tmp_path):
    assert "only with --sweep" in refusal("center", tmp_path, "--filter", "hann")


def test_none_as_an_option_is_the_filter_of_that_name(tmp_path):
    volume, _ = reconstructed(dxchange_file(tmp_path / "s.h5"), "--option", "filter_name=none")
    assert_close(volume, SCAN.volume(filter_name="none"))


def test_what_is_no_scan_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("text")
    assert "neither HDF5 nor TIFF" in refusal("info", tmp_path / "notes.txt")
    assert "no TIFF projections" in refusal("info", tmp_path)
    assert "does not exist" in refusal("info", tmp_path / "absent.h5")


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, screen)
    display = ProgressDisplay()
    for done in range(1001):
        display("reconstructing", done, 1000)
    assert ("\r" in screen.getvalue()) == terminal
    assert screen.getvalue().count("\n") == (1 if terminal else 11)
