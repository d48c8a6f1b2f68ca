"""The commands and flags of the releases, and what happens when a flag is left out."""

import re

import numpy as np
import pytest
import tifffile
from scan_files import SCAN, assert_close, dxchange_file, read_volume, refusal, succeeds

import tomopy_fastbp as fastbp

READING = """
    --theta=0:180 --theta=angles.txt --flats=flats.h5 --darks=darks.h5 --flat-value=1e4 --no-log
    --reader=aps_32id --prep=remove_all_stripe:snr=3 --start-row=1 --end-row=2 --binning=1
    --flat-method=median --start-proj=1 --end-proj=9 --skip-proj=3,5:7 --tilt=auto --tilt=0.5
"""
METHOD = """
    --algorithm=tv --filter=hann --reg-par=auto --reg-par=0.1 --num-iter=3 --pixel-size=0.65
    --option=eps=1e-3 --overwrite
"""
RUNNING = """
    --out=volume.h5 --rotation-axis=auto --rotation-axis=12.5 --ncore=2 --max-memory=2GB
    --scheduler=ADDRESS --temp-dir=folder --resume --dtype=uint8 --range=auto --range=0:1
    --no-preview
"""
FLAGS = {
    "demo": "--out=folder",
    "info": READING,
    "center": f"--sweep=10:14:0.5 --out=folder {READING} {METHOD}",
    "recon": READING + METHOD + RUNNING,
    "view": "--port=8000 --no-browser --rotation-axis=auto --ncore=2"
    + READING
    + METHOD.replace("--overwrite", ""),
    "run": "--gridrec=bst --quiet",
}


@pytest.fixture
def scan(tmp_path):
    return dxchange_file(tmp_path / "scan.h5")


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_listed_and_takes_what_it_took(command):
    assert command in succeeds("--help").out
    for flag in FLAGS[command].split():
        listed = re.findall(r"--[a-z-]+", succeeds(command, flag, "--help").out)
        assert flag.split("=")[0] in listed


def test_the_version_is_printed():
    assert succeeds("--version").out.split() == ["tomopy_fastbp", fastbp.__version__]


def test_recon_defaults_to_the_whole_scan_by_bst_about_the_axis_that_center_finds(scan, tmp_path):
    axis = float(re.search(r"rotation axis: ([\d.]+)", succeeds("center", scan).out)[1])
    succeeds("recon", scan, "--out", tmp_path / "volume")
    expected = SCAN._replace(axis=axis).volume(algorithm="bst", filter_name="shepp")
    assert axis == pytest.approx(SCAN.axis, abs=0.25)
    assert_close(read_volume(tmp_path / "volume"), expected)
    assert "exists" in refusal("recon", scan, "--out", tmp_path / "volume")
    assert "--out" in refusal("recon", scan)


def test_a_sweep_defaults_to_bst_with_shepps_filter(scan, tmp_path):
    def slices(name, *flags):
        succeeds("center", scan, "--sweep", "33:34:1", "--out", tmp_path / name, *flags)
        return [tifffile.imread(path) for path in sorted((tmp_path / name).glob("*.tif*"))]

    spelt_out = slices("spelt", "--algorithm", "bst", "--filter", "shepp", "--binning", 0)
    assert len(spelt_out) == 2
    np.testing.assert_array_equal(slices("default"), spelt_out)


def test_info_defaults_to_every_row_unbinned(scan):
    spelt_out = succeeds("info", scan, "--start-row", 0, "--end-row", 6, "--binning", 0)
    assert succeeds("info", scan) == spelt_out


def test_options_may_be_repeated(scan, tmp_path):
    flags = "--rotation-axis", SCAN.axis, "--option", "num_gridx=20", "--option", "num_gridy=30"
    succeeds("recon", scan, "--out", tmp_path / "volume.h5", *flags)
    assert read_volume(tmp_path / "volume.h5").shape == (6, 20, 30)


def test_the_demo_has_a_default_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    succeeds("demo")
    assert (tmp_path / "fastbp-demo/demo_volume.h5").is_file()
