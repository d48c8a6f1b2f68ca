"""What the viewer shows is what its command makes."""

import shlex
from collections import Counter

import numpy as np
import pytest
import tifffile
from scan_files import SCAN, assert_close, dxchange_file, simulate, succeeds, tiff_folder

from tomopy_fastbp._scan import pipeline
from tomopy_fastbp._scan.reading.hdf5.frames import Hdf5Frames
from tomopy_fastbp._scan.reading.tiff_frames import TiffFrames
from tomopy_fastbp.scan import Scan

TALL = simulate(rows=90)
PAGANIN = {"paganin": "on", "energy": "25keV", "distance": "50 mm", "pixel_size": "3um"}
OPTICS = "delta_beta=50,energy=25keV,distance=50mm,pixel_size=3um"


def made_by_command(facts, folder, monkeypatch):
    folder.mkdir()
    monkeypatch.chdir(folder)
    program, *words = shlex.split(facts["command"])
    assert program == "fastbp"
    succeeds(*words)
    return tifffile.imread(next(folder.glob(f"*/recon_{facts['used']['row']:05d}.tiff")))


@pytest.mark.parametrize(
    ("reading", "start", "settings"),
    [
        ({}, {}, {}),
        ({}, {}, {"axis": "31.25", "row": "89", "filter": "hann", "reg_par": "auto"}),
        ({}, {}, {"stripe": "remove_all_stripe", "remove_all_stripe.sm_size": "5", "tilt": "0.5"}),
        ({}, {}, {"stripe": "remove_stripe_fw", "row": "0"} | PAGANIN),
        ({}, {}, {"algorithm": "cgls", "num_iter": "3", "filter": "hann", "reg_par": "0.01"}),
        ({}, {"algorithm": "tv", "num_iter": 2}, {"reg_par": "auto"}),
        ({}, {"eps": 1e-4, "roi_center": (3, -2.5)}, {"algorithm": "logpolar"}),
        ({}, {"algorithm": "tikhonov", "backprojector": "nfft", "num_gridx": 40}, {}),
        ({"binning": 1, "start_row": 3, "end_row": 20}, {"pixel_size": 0.3}, {"row": "8"}),
        ({"skip_proj": [7, 9], "flat_method": "median", "tilt": -0.3}, {}, {}),
        ({"theta": np.radians(TALL.degrees - 90), "flat_value": 25000}, {}, {}),
        ({"prep": ["remove_stripe_ti", f"paganin:{OPTICS}", "circ_mask:ratio=0.8"]}, {}, {}),
        ({"prep": [("remove_stripe_fw", {"wname": "sym4"})]}, {}, {"remove_stripe_fw.sigma": "1"}),
        ({"prep": ["remove_outlier:dif=900,on=counts", "remove_stripe_ti"]}, {}, {"stripe": ""}),
        ({"prep": ["retrieve_phase:dist=2"]}, {}, {}),
    ],
)
def test_the_command_gives_the_same_slice(serve, tmp_path, monkeypatch, reading, start, settings):
    monkeypatch.chdir(tmp_path)
    dxchange_file(tmp_path / (name := "-it's $HOME; a scan.h5"), TALL)
    image, facts = serve(Scan(name, **reading), **start).image(**settings)
    assert_close(image, made_by_command(facts, tmp_path / "elsewhere", monkeypatch))


def test_so_it_does_with_a_view_that_had_no_beam(serve, tmp_path, monkeypatch):
    counts = TALL.counts.copy()
    counts[40] = TALL.darks[0]
    image, facts = serve(dxchange_file(tmp_path / "s.h5", TALL, data=counts)).image(**PAGANIN)
    assert any("40" in warning for warning in facts["warnings"])
    assert_close(image, made_by_command(facts, tmp_path / "out", monkeypatch))


def test_the_images_are_the_scans(serve, tmp_path):
    client = serve(dxchange_file(tmp_path / "s.h5"))
    image, facts = client.image()
    assert facts["used"]["axis"] == pytest.approx(SCAN.axis, abs=0.25) and not facts["warnings"]
    assert_close(client.image(row="2", axis="33.5")[0], SCAN.volume()[2])
    assert_close(client.image("sinogram", row="4")[0], SCAN.attenuation()[:, 4])
    assert_close(client.image("projection", view="17")[0], SCAN.attenuation()[17])
    assert facts["grey"][0] < np.median(image) < facts["grey"][1]


def test_starting_steps_keep_their_order_and_their_other_arguments(serve, tmp_path):
    prep = ["normalize_bg:air=3", "remove_stripe_fw:wname=sym4,sigma=3", "circ_mask"]
    client = serve(Scan(dxchange_file(tmp_path / "s.h5"), prep=prep))
    words = shlex.split(client.image(**PAGANIN)[1]["command"])
    steps = [words[i + 1] for i, word in enumerate(words) if word == "--prep"]
    assert steps.pop(1).startswith("paganin:") and steps == prep


def test_what_no_command_can_give_is_said(serve, tmp_path):
    image, facts = serve(dxchange_file(tmp_path / "s.h5"), filter_name=lambda f: 1 - f).image()
    axis, row = facts["used"]["axis"], facts["used"]["row"]
    assert_close(image, SCAN._replace(axis=axis).volume(filter_name=lambda f: 1 - f)[row])
    assert facts["command"].startswith("# No command can give this filter_name")


def test_a_new_axis_reads_nothing(serve, tmp_path, monkeypatch):
    client = serve(dxchange_file(tmp_path / "s.h5"))
    first = client.image(row="1", axis="30", stripe="remove_stripe_ti")[0]
    monkeypatch.delattr(Hdf5Frames, "read")
    assert not np.allclose(first, client.image(row="1", axis="31", stripe="remove_stripe_ti")[0])


def test_neighbouring_rows_of_a_tiff_stack_are_decoded_once(serve, tmp_path, monkeypatch):
    client, decoded, read = serve(tiff_folder(tmp_path / "s", TALL)), Counter(), TiffFrames.read
    client.image("projection")
    monkeypatch.setattr(pipeline, "_HELD_BYTES", 10 * TALL.counts[:, 0].nbytes)
    monkeypatch.setattr(TiffFrames, "read", lambda s, f, r: decoded.update(f) or read(s, f, r))
    for row, times in ((20, 1), (22, 1), (17, 1), (89, 2)):
        image = client.image("sinogram", row=str(row), axis="33")[0]
        assert_close(image, TALL.attenuation()[:, row])
        assert decoded == Counter([*range(120)] * times)
