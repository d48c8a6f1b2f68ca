"""What `fastbp recon` writes, what it refuses to touch, and how it survives being stopped."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from processes import IS_WINDOWS
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    nexus_file,
    read_volume,
    reconstructed,
    refusal,
    run,
    simulate,
    succeeds,
    tiff_folder,
)

import tomopy_fastbp as fastbp
from tomopy_fastbp import scan as scans
from tomopy_fastbp._scan.writing import output as one_file
from tomopy_fastbp._scan.writing import tiff_slices

TALL = simulate(rows=40)


@pytest.fixture(params=["volume", "volume.h5"])
def out(request, tmp_path):
    return tmp_path / request.param


@pytest.fixture
def scan(tmp_path):
    return dxchange_file(tmp_path / "scan.h5")


def record_of(out):
    if out.suffix != ".h5":
        return json.loads((out / "recon.json").read_text())
    with h5py.File(out) as file:
        return json.loads(file["process/fastbp/record"][()])


def looks_complete(out):
    if out.suffix == ".h5":
        return out.exists()
    marked = (out / "UNFINISHED.txt").exists() and not record_of(out)["complete"]
    return any(out.glob("*.tiff")) and not marked


def test_the_volume_comes_with_its_record_and_a_preview(tmp_path, out):
    flags = "--pixel-size", 0.5, "--filter", "hann", "--option", "eps=1e-3,pad=zero"
    volume, _ = reconstructed(
        nexus_file(tmp_path / "s.nx"), *flags, "--start-row", 2, "--end-row", 5, out=out
    )
    assert_close(volume, 2 * SCAN.volume(filter_name="hann", eps=1e-3, pad="zero")[2:5])
    record = record_of(out)
    assert (record["pixel_size"], record["rotation_axis"], record["format_version"]) == (
        0.5,
        33.5,
        1,
    )
    assert record["package_version"] == fastbp.__version__
    assert (
        record["parameters"]["filter_name"] == "hann" and record["detector_pixel_size"] == "0.65 um"
    )
    (preview,) = tmp_path.rglob("*preview.png")
    assert np.corrcoef(np.ravel(Image.open(preview)), volume[1].ravel())[0, 1] > 0.99
    names = {path.name for path in tmp_path.rglob("*")} - {"s.nx", out.name, preview.name}
    slices = {"recon.json", *(f"recon_0000{row}.tiff" for row in (2, 3, 4))}
    assert names == (set() if out.suffix else slices)


def test_binning_averages_and_keeps_the_axis_and_the_values(scan, tmp_path):
    volume, _ = reconstructed(
        scan, "--binning", 1, "--pixel-size", 1, "--start-row", 1, out=tmp_path / "v"
    )
    binned = SCAN.attenuation()[:, 1:5].reshape(120, 2, 2, 32, 2).mean((2, 4))
    assert_close(volume, fastbp.recon(binned, np.radians(SCAN.degrees), 16.5) / 2)
    assert {path.name for path in (tmp_path / "v").glob("*.tiff")} == {
        "recon_00001.tiff",
        "recon_00003.tiff",
    }


@pytest.mark.parametrize("algorithm", ["logpolar", "tikhonov", "cgls", "sirt", "mlem", "tv"])
def test_every_kind_of_algorithm_runs_from_files(scan, algorithm):
    keywords = {"num_iter": 3} if algorithm not in ("logpolar", "tikhonov") else {}
    flags = ["--num-iter", 3] * len(keywords)
    volume, _ = reconstructed(scan, "--algorithm", algorithm, *flags)
    assert_close(volume, SCAN.volume(algorithm=algorithm, **keywords), 1e-3)


def test_one_automatic_lambda_is_printed_recorded_and_used(scan, out):
    volume, printed = reconstructed(scan, "--algorithm", "tikhonov", "--reg-par", "auto", out=out)
    reg_par = record_of(out)["reg_par"]
    assert reg_par > 0 and f"{reg_par:g}" in printed
    assert_close(volume, SCAN.volume(algorithm="tikhonov", reg_par=reg_par))


def test_nothing_is_overwritten_unasked(scan, out):
    first, _ = reconstructed(scan, out=out)
    assert "--overwrite" in refusal("recon", scan, "--out", out, "--rotation-axis", 30)
    assert "filter_name" in refusal("recon", scan, "--out", out, "--overwrite", "--filter", "han")
    np.testing.assert_array_equal(read_volume(out), first)
    notes = (out if out.is_dir() else out.parent) / "notes.txt"
    notes.write_text("mine")
    assert len(reconstructed(scan, "--end-row", 2, out=out)[0]) == 2 and notes.exists()


def test_another_programs_slices_are_never_deleted(scan, tmp_path):
    (tmp_path / "recon_00100.tiff").write_text("theirs")
    (tmp_path / "recon.json").write_text('{"by": "them"}')
    assert "another program's" in refusal("recon", scan, "--out", tmp_path, "--overwrite")
    assert (tmp_path / "recon_00100.tiff").exists()


def test_the_scan_is_never_overwritten(scan):
    assert "the scan itself" in refusal("recon", scan, "--out", scan, "--overwrite")
    other = dxchange_file(scan.with_name("other.h5"))
    assert "holds a scan" in refusal("recon", scan, "--out", other, "--overwrite")


def test_a_step_that_fails_leaves_the_old_volume(scan, out, tomopy):
    first, _ = reconstructed(scan, out=out)
    flags = "--overwrite", "--rotation-axis", 33, "--prep", "remove_stripe_fw:wname=db55"
    assert "wname" in refusal("recon", scan, "--out", out, *flags)
    np.testing.assert_array_equal(read_volume(out), first)


def stop_midway(scan, out, **keywords):
    def progress(task, done, total):
        if task == "reconstructing" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scans.reconstruct(scan, out, ncore=1, max_memory="2MB", progress=progress, **keywords)
    assert not looks_complete(out)


def test_resume_does_only_what_is_missing_and_refuses_other_parameters(tmp_path, out):
    scan = dxchange_file(tmp_path / "scan.h5", TALL)
    stop_midway(scan, out, filter_name="hann")
    command = "recon", scan, "--out", out
    assert "--resume" in refusal(*command, "--filter", "hann")
    assert "filter_name was 'hann', and is now None" in refusal(*command, "--resume")
    other = dxchange_file(tmp_path / "other.h5", TALL._replace(counts=TALL.counts + 1))
    assert "scan" in refusal("recon", other, "--out", out, "--filter", "hann", "--resume")
    printed = succeeds(*command, "--filter", "hann", "--resume").out
    assert "reconstructing: 0 of" not in printed and looks_complete(out)
    axis = record_of(out)["rotation_axis"]
    assert_close(read_volume(out), TALL._replace(axis=axis).volume(filter_name="hann"))
    assert "reconstructing" not in succeeds(*command, "--filter", "hann", "--resume").out


_STALLS_AFTER_ONE_JOB = """
import signal, sys, time
from tomopy_fastbp._cli import main, messages
signal.signal(signal.SIGINT, signal.default_int_handler)  # a runner may ignore it
def stall(self, task, done, total):
    if done and task == "reconstructing":
        print("stalled", flush=True)
        # Short naps: Python acts on a signal that comes just before a sleep only after it.
        for _ in range(4000):
            time.sleep(0.05)
messages.ProgressDisplay.__call__ = stall
sys.exit(main.main())
"""


# On Windows, SIGTERM kills at once, and Ctrl-C cannot be sent to one process alone.
@pytest.mark.parametrize("how", ["SIGTERM"] if IS_WINDOWS else ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_process_can_be_resumed(tmp_path, out, how):
    scan = tiff_folder(tmp_path / "scan", TALL)
    command = ["recon", str(scan), "--out", str(out), "--rotation-axis", "33.5"]
    process = subprocess.Popen(
        [sys.executable, "-c", _STALLS_AFTER_ONE_JOB, *command, "--max-memory", "2MB"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        assert "stalled\n" in process.stdout
        process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.communicate(timeout=100)[1] and process.returncode
    finally:
        process.kill()
    assert not looks_complete(out)
    succeeds(*command, "--resume")
    assert_close(read_volume(out), TALL.volume())
    assert not list(tmp_path.rglob(".*"))


def test_a_full_disk_can_be_resumed(tmp_path, out, monkeypatch):
    owner = one_file if out.suffix else tiff_slices
    write, calls = owner.write_at, iter(range(4))

    def filling(*arguments, **keywords):
        write(*arguments, **keywords)
        if next(calls, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    command = "recon", dxchange_file(tmp_path / "s.h5", TALL), "--out", out, "--rotation-axis", 33.5
    with monkeypatch.context() as patch:
        patch.setattr(owner, "write_at", filling)
        assert "No space left" in refusal(*command, "--max-memory", "2MB", "--ncore", 1)
    assert not looks_complete(out)
    succeeds(*command, "--resume")
    assert_close(read_volume(out), TALL.volume())


def test_too_little_disk_is_refused_at_the_start(scan, out, monkeypatch):
    usage = shutil.disk_usage(scan)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    assert "the volume needs" in refusal("recon", scan, "--out", out)


def test_a_scan_cut_short_during_the_run_can_be_resumed_once_mended(tmp_path, out):
    scan = dxchange_file(tmp_path / "scan.h5", TALL)
    whole = scan.read_bytes()

    def cut(task, done, total):
        if done:
            os.truncate(scan, len(whole) // 2)

    with pytest.raises(ValueError, match="cannot read"):
        scans.reconstruct(scan, out, rotation_axis=33.5, ncore=1, max_memory="2MB", progress=cut)
    assert not looks_complete(out)
    scan.write_bytes(whole)
    scans.reconstruct(scan, out, rotation_axis=33.5, resume=True)
    assert_close(read_volume(out), TALL.volume())


def _stores(tmp_path):
    tifffile.imwrite(tmp_path / "pages.tif", SCAN.counts)
    tifffile.imwrite(tmp_path / "imagej.tif", SCAN.counts, imagej=True, truncate=True)
    with tifffile.TiffWriter(tmp_path / "appended.tif") as file:
        for frame in SCAN.counts:
            file.write(frame, metadata=None, compression="zlib")
    for name in ("pages.tif", "imagej.tif", "appended.tif"):
        yield tmp_path / name, tmp_path / name
    yield (path := dxchange_file(tmp_path / "scan.h5", storage={"compression": "gzip"})), path
    yield (path := nexus_file(tmp_path / "scan.nxs")), path
    yield (path := tiff_folder(tmp_path / "folder", compression="zlib")), path / "p70.tif"


def test_truncated_files_are_refused(tmp_path):
    for scan, file in _stores(tmp_path):
        whole = file.read_bytes()
        for share in (0, 0.003, 0.1, 0.5, 0.77, 0.99):
            file.write_bytes(whole[: int(share * len(whole))])
            flags = "--out", tmp_path / "out", "--flat-value", 3e4, "--rotation-axis", 33.5
            assert file.name in refusal("recon", scan, *flags)
            assert not (tmp_path / "out").exists()


def test_damaged_bytes_never_give_a_traceback_or_part_of_a_volume(tmp_path):
    rng, out = np.random.default_rng(0), tmp_path / "out.h5"
    for scan, file in _stores(tmp_path):
        whole = file.read_bytes()
        for _ in range(8):
            at = int(len(whole) * rng.random() ** 4)
            file.write_bytes(whole[:at] + rng.bytes(16) + whole[at + 16 :])
            out.unlink(missing_ok=True)
            flags = "--out", out, "--flat-value", 3e4, "--rotation-axis", 33.5, "--overwrite"
            result = run("recon", scan, *flags)
            assert "Traceback" not in result.err and out.exists() == (result.status == 0)
            assert result.status or np.isfinite(read_volume(out)).all()


def test_numpy_scalars_are_recorded(tmp_path, out):
    numbers = {"rotation_axis": np.float32(33.5), "reg_par": np.float32(0.25)}
    scans.reconstruct(dxchange_file(tmp_path / "s.h5"), out, num_gridx=np.int64(20), **numbers)
    assert {name: record_of(out)[name] for name in numbers} == numbers
