"""--out NAME.tif, as tifffile, Pillow and ImageJ read it, and the promises of every output."""

import errno
import json
import os
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence
from processes import IS_WINDOWS, KILLED_STATUS
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    nexus_file,
    read_volume,
    refusal,
    simulate,
    succeeds,
)

from tomopy_fastbp import scan as scans
from tomopy_fastbp._scan.writing import output as one_file
from tomopy_fastbp._scan.writing import output_at

TALL = simulate(rows=40)
AXIS = "--rotation-axis", 33.5
IMAGEJ = Path("/usr/share/java/ij.jar")
AWKWARD_NAME = "µ 試料\nunit=inch\nimages=2\nspacing=7\ncf=1\nc0=5\n.nx"
if IS_WINDOWS:  # it forbids line breaks in names
    AWKWARD_NAME = AWKWARD_NAME.replace("\n", " ")


@pytest.fixture
def scan(tmp_path):
    return nexus_file(tmp_path / "scan.nx")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "v.tif"


@pytest.fixture
def record(scan, tmp_path):
    scans.reconstruct(scan, tmp_path / "model.tif", rotation_axis=33.5)
    return output_at(tmp_path / "model.tif").stored()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def stop_midway(scan, out):
    def progress(task, done, total):
        if task == "reconstructing" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scans.reconstruct(
            scan, out, rotation_axis=33.5, ncore=1, max_memory="2MB", progress=progress
        )


@pytest.mark.parametrize("slices", [1, 2, 3, 4, 5])
def test_any_number_of_slices_is_read_with_its_shape(scan, out, slices):
    succeeds("recon", scan, "--out", out, *AXIS, "--end-row", slices)
    assert_close(tifffile.imread(out), SCAN.volume()[:slices])
    with Image.open(out) as image:
        pages = [np.array(page) for page in ImageSequence.Iterator(image)]
    np.testing.assert_array_equal(pages, tifffile.imread(out))
    assert {path.name for path in out.parent.iterdir()} == {"scan.nx", "v.tif", "v.tif.preview.png"}


def test_three_columns_are_not_colours(scan, out):
    scans.reconstruct(scan, out, rotation_axis=33.5, num_gridx=3, num_gridy=3)
    with tifffile.TiffFile(out) as file:
        assert (file.series[0].shape, file.series[0].axes) == ((6, 3, 3), "ZYX")


@pytest.mark.parametrize("slices", [1, 6])
def test_the_users_text_stays_out_of_the_description(scan, out, slices):
    descriptions = []
    for name in (scan, shutil.copy(scan, scan.with_name(AWKWARD_NAME))):
        succeeds("recon", name, "--out", out, *AXIS, "--overwrite", "--end-row", slices)
        with tifffile.TiffFile(out) as file:
            descriptions.append(file.pages.first.imagej_description)
            assert json.loads(file.imagej_metadata["Info"])["scan"] == str(name)
    assert descriptions[0] == descriptions[1]


def test_float16_is_refused_at_the_start(scan, out):
    assert "ImageJ cannot read float16" in refusal(
        "recon", scan, "--out", out, "--dtype", "float16"
    )
    assert list(out.parent.iterdir()) == [scan]


def test_a_slice_too_large_for_imagej_is_refused(record, out):
    with pytest.raises(ValueError, match="ImageJ cannot open a slice of 24000 x 24000"):
        output_at(out).begin(replace(record, grid=(24000, 24000)))
    assert not list(out.parent.glob("*v.tif*"))


def test_jobs_may_run_at_once_twice_and_elsewhere(record, out):
    record, output = replace(record, rows=range(10, 90, 2), grid=(7, 9)), output_at(out)
    volume = np.random.default_rng(0).random(record.shape, np.float32)
    output.begin(record)
    assert not output.finished_rows(record)
    with output.owned(is_shared=True) as claim, ThreadPoolExecutor(4) as pool:
        write = pickle.loads(pickle.dumps(output.writer(record, claim)))
        list(pool.map(lambda i: write(record.rows[i : i + 1], volume[i : i + 1]), [*range(40)] * 2))
    assert output.finished_rows(record) == {*record.rows}
    output.finish(record)
    np.testing.assert_array_equal(tifffile.imread(out), volume)


@pytest.mark.skipif(IS_WINDOWS, reason="it would write 17 GB of zeros")
@pytest.mark.parametrize("slices", [1019, 1023, 1024, 1100])
def test_stacks_around_and_above_4_gib(record, out, slices):
    """They are sparse, so they take little disk."""
    record, output = replace(record, rows=range(slices), grid=(1024, 1024)), output_at(out)
    last = np.random.default_rng(0).random((1, 1024, 1024), np.float32)
    output.begin(record)
    with output.owned() as claim:
        output.writer(record, claim)(record.rows[-1:], last)
    assert output.finished_rows(output.stored()) == {slices - 1}
    output.finish(record)
    stack = tifffile.memmap(out, mode="r")
    assert stack.shape == record.shape and not stack[-2].any()
    np.testing.assert_array_equal(stack[-1:], last)
    out.unlink()


def test_it_runs_on_dask(tmp_path, out):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(protocol="tcp", **options) as cluster:
        flags = "--scheduler", cluster.scheduler_address, "--max-memory", "2MB"
        succeeds("recon", dxchange_file(tmp_path / "s.h5", TALL), "--out", out, *AXIS, *flags)
    assert_close(tifffile.imread(out), TALL.volume())


_KILLED_AFTER_ONE_JOB = """
import psutil, sys
from tomopy_fastbp import scan
def kill(task, done, total):
    if done and task == "reconstructing":
        psutil.Process().kill()
scan.reconstruct(*sys.argv[1:], rotation_axis=33.5, ncore=1, max_memory="2MB", progress=kill)
"""


def test_a_killed_run_resumes_to_the_same_volume(tmp_path, out):
    scan = dxchange_file(tmp_path / "s.h5", TALL)
    killed = subprocess.run([sys.executable, "-c", _KILLED_AFTER_ONE_JOB, scan, out], check=False)
    assert killed.returncode == KILLED_STATUS and not out.exists()
    command = "recon", scan, "--out", out, *AXIS
    assert "--resume" in refusal(*command)
    assert "reconstructing: 0 of" not in succeeds(*command, "--resume").out
    assert_close(tifffile.imread(out), TALL.volume())
    assert not list(tmp_path.glob(".*"))
    assert "reconstructing" not in succeeds(*command, "--resume").out


def test_a_disk_that_fills_midway_can_be_resumed(tmp_path, out, monkeypatch):
    write, calls = one_file.write_at, iter(range(17))

    def filling(path, offset, values):
        if next(calls, None) is None:
            write(path, offset, values[:3])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(path, offset, values)

    command = "recon", dxchange_file(tmp_path / "s.h5", TALL), "--out", out, *AXIS
    with monkeypatch.context() as patch:
        patch.setattr(one_file, "write_at", filling)
        message = refusal(*command, "--max-memory", "2MB", "--ncore", 1)
    assert "No space left" in message and "v.tif" in message and not out.exists()
    succeeds(*command, "--resume")
    assert_close(tifffile.imread(out), TALL.volume())


@pytest.mark.parametrize("missing", [1, 500, 50000])
def test_a_stack_that_cannot_be_laid_out_leaves_the_old_one(record, tmp_path, missing):
    resource = pytest.importorskip("resource", reason="Windows has no ulimit")
    out, before = tmp_path / "model.tif", contents(tmp_path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (out.stat().st_size - missing, limits[1]))
    try:
        with pytest.raises(OSError, match=r"cannot write .*model\.tif"):
            output_at(out).begin(record)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("missing", [500, 50000])
def test_a_stack_that_was_cut_short_is_not_resumed(scan, out, missing):
    command = "recon", scan, "--out", out, *AXIS
    succeeds(*command)
    os.truncate(out, out.stat().st_size - missing)
    assert "cut short" in refusal(*command, "--resume")
    succeeds(*command, "--overwrite")
    assert_close(tifffile.imread(out), SCAN.volume())


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("v.tif", lambda path: tifffile.imwrite(path, SCAN.counts, imagej=True)),
        ("v.tif", lambda path: path.write_text("not TIFF")),
        ("v.tif", lambda path: path.write_bytes(b"II*\0")),
        ("v.tif", lambda path: path.write_bytes(b"II*\0\xff\0\0\0")),
        ("v.tif.unfinished", lambda path: tifffile.imwrite(path, SCAN.counts)),
        ("v.tif.unfinished", lambda path: path.mkdir()),
        ("v.tif.preview.png", lambda path: Image.new("L", (4, 4)).save(path)),
    ],
)
@pytest.mark.parametrize("flag", ["--overwrite", "--resume"])
def test_another_programs_files_stay(scan, out, name, write, flag):
    write(out.with_name(name))
    before = contents(out.parent)
    assert name in refusal("recon", scan, "--out", out, *AXIS, flag)
    assert contents(out.parent) == before


def test_the_scan_itself_stays(out):
    tifffile.imwrite(out, SCAN.counts)
    flags = "--flat-value", 3e4, "--theta", "0:180", "--overwrite"
    assert "the scan itself" in refusal("recon", out, "--out", out, *AXIS, *flags)
    np.testing.assert_array_equal(tifffile.imread(out), SCAN.counts)


def test_a_folder_with_the_name_of_a_stack_still_gets_slices(tmp_path, out):
    scan = dxchange_file(tmp_path / "s.h5", TALL)
    out.mkdir()
    stop_midway(scan, out)
    succeeds("recon", scan, "--out", out, *AXIS, "--resume")
    assert_close(read_volume(out), TALL.volume())


def test_outputs_with_one_stem_keep_apart(scan, tmp_path):
    (tmp_path / ".v.tiff.unfinished.0123abcd.part").write_text("of a run that goes on")
    names = ["v.h5", "v.tif", "v.TIF", "v.tiff"]
    if scan.with_name(scan.name.upper()).exists():  # as on macOS and Windows
        names.remove("v.TIF")
    for slices, name in enumerate(names, 1):
        before = {path: text for path, text in contents(tmp_path).items() if name not in path.name}
        succeeds("recon", scan, "--out", tmp_path / name, *AXIS, "--end-row", slices)
        assert before.items() <= contents(tmp_path).items()
    assert len(list(tmp_path.glob("*.png"))) == len(names)


_OPENS_IN_IMAGEJ = """
import ij.*;
import ij.measure.Calibration;
import java.io.*;

class Opens {
    public static void main(String[] names) throws IOException {
        for (String name : names) {
            ImagePlus image = IJ.openImage(name);
            Calibration scale = image.getCalibration();
            try (PrintWriter out = new PrintWriter(name + ".txt", "UTF-8")) {
                out.println(image.getNSlices() + " " + image.getHeight() + " " + image.getWidth());
                out.println(scale.pixelDepth + " " + scale.pixelHeight + " " + scale.pixelWidth);
                out.println(scale.getUnit());
                for (int z = 1; z <= image.getStackSize(); z++)
                    for (int i = 0; i < image.getHeight() * image.getWidth(); i++)
                        out.print(scale.getCValue(image.getStack().getProcessor(z).getf(i)) + " ");
                out.print("\\n" + image.getInfoProperty());
            }
            IJ.saveAsTiff(image, name + ".saved.tif");
        }
    }
}
"""


def opened_in_imagej(paths):
    source = paths[0].with_name("Opens.java")
    source.write_text(_OPENS_IN_IMAGEJ)
    options = "-Djava.awt.headless=true", f"-Duser.home={source.parent}", "-cp", IMAGEJ
    subprocess.run(["java", *options, source, *paths], check=True, timeout=300)
    for path in paths:
        shape, voxel, unit, values, info = Path(f"{path}.txt").read_text("utf-8").split("\n", 4)
        volume = np.array(values.split(), float).reshape([int(n) for n in shape.split()])
        yield volume, [float(size) for size in voxel.split()], unit, json.loads(info)


@pytest.mark.skipif(
    not (IMAGEJ.exists() and shutil.which("javac")),
    reason="needs Debian's imagej and default-jdk-headless",
)
def test_imagej_shows_the_voxel_size_and_the_attenuations(tmp_path):
    scan, cases = nexus_file(tmp_path / AWKWARD_NAME), {}
    for dtype, steps in {"float32": np.inf, "uint16": 65535, "uint8": 255}.items():
        for slices in (1, 5):
            out = tmp_path / f"{dtype}-{slices}.tif"
            flags = ["--dtype", dtype] + ["--range=-0.02:0.1"] * (dtype != "float32")
            succeeds("recon", scan, "--out", out, *AXIS, "--end-row", slices, *flags)
            expected = SCAN.volume()[:slices]
            cases[out] = expected if dtype == "float32" else expected.clip(-0.02, 0.1), 0.06 / steps
    binned, bare = tmp_path / "binned.tif", tmp_path / "bare.tif"
    succeeds("recon", scan, "--out", binned, *AXIS, "--binning", 1)
    succeeds("recon", dxchange_file(tmp_path / "bare.h5"), "--out", bare, *AXIS)
    *opened, of_binned, of_bare = opened_in_imagej([*cases, binned, bare])
    for (volume, voxel, unit, info), (expected, step) in zip(opened, cases.values(), strict=True):
        assert volume.shape == expected.shape
        np.testing.assert_allclose(volume, expected, rtol=0, atol=step + 1e-6)
        assert (voxel, unit, info["scan"]) == (pytest.approx([0.65] * 3), "µm", str(scan))
    assert of_binned[1:3] == (pytest.approx([1.3] * 3), "µm")
    assert of_bare[1:3] == ([1, 1, 1], "pixel")
    edited = f"{bare}.saved.tif"
    assert "another program's" in refusal("recon", scan, "--out", edited, *AXIS, "--overwrite")
