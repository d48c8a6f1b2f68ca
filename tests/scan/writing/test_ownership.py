"""fastbp replaces only what it wrote, one run owns an output, and a changed scan is noticed."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    read_volume,
    reconstructed,
    refusal,
    run,
    simulate,
    succeeds,
    tiff_folder,
)

from tomopy_fastbp import scan as scans
from tomopy_fastbp._cli.signals import stoppable
from tomopy_fastbp._scan.steps.reconstruction import Reconstruction
from tomopy_fastbp._scan.writing import lock, output_at, tiff_slices

TALL = simulate(rows=40)
AXIS = "--rotation-axis", 33.5


@pytest.fixture(params=["volume", "volume.h5"])
def out(request, tmp_path):
    return tmp_path / request.param


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def raw_hdf5(path):
    with h5py.File(path, "w") as file:
        file["entry/data/data"] = SCAN.counts


@pytest.mark.parametrize(
    ("name", "out", "write"),
    [
        ("raw.h5", "raw.h5", raw_hdf5),
        ("v.h5.unfinished", "v.h5", raw_hdf5),
        ("notes.h5", "notes.h5", lambda path: path.write_text("not HDF5")),
        ("v_preview.png", "v.h5", lambda path: Image.new("L", (4, 4)).save(path)),
        ("recon_00001.tiff", ".", lambda path: tifffile.imwrite(path, SCAN.counts[0])),
        ("preview.png", ".", lambda path: Image.new("RGB", (4, 4)).save(path)),
        ("recon.json", ".", lambda path: path.write_text("{}")),
    ],
)
def test_only_our_own_files_are_replaced(tmp_path, name, out, write):
    scan = dxchange_file(tmp_path / "scan.h5")
    write(tmp_path / name)
    before = contents(tmp_path)
    assert name in refusal("recon", scan, "--out", tmp_path / out, "--overwrite", *AXIS)
    assert contents(tmp_path) == before


def test_a_sweep_replaces_only_a_sweep(tmp_path):
    command = "center", dxchange_file(tmp_path / "s.h5"), "--sweep", "33:34:1", "--out", tmp_path
    succeeds(*command)
    succeeds(*command, "--overwrite")
    tifffile.imwrite(tmp_path / "center_0034.00.tiff", SCAN.counts[0])
    assert "another program's" in refusal(*command, "--overwrite")


def test_the_files_that_a_scan_links_to_stay(data, tmp_path):
    copy = shutil.copytree(data / "diad-nexus-extlinks", tmp_path / "diad")
    before = contents(copy)
    for linked in copy.rglob("*.h5"):
        linked.parent.chmod(0o755)
        assert linked.name in refusal(
            "recon", copy / "k11-18014.nxs", "--out", linked, "--overwrite"
        )
    assert contents(copy) == before


def test_the_old_volume_stays_until_every_step_has_worked(tmp_path, out, monkeypatch):
    scan = dxchange_file(tmp_path / "scan.h5")
    reconstructed(scan, out=out)
    before = contents(tmp_path)

    def fail(*arguments):
        raise ValueError("the last step fails")

    monkeypatch.setattr(Reconstruction, "apply", fail)
    assert "last step" in refusal("recon", scan, "--out", out, "--overwrite", *AXIS)
    assert contents(tmp_path) == before


def test_a_second_run_is_refused_while_the_first_goes_on(tmp_path, out):
    command = ["recon", dxchange_file(tmp_path / "s.h5", TALL), "--out", out, *AXIS, "--overwrite"]
    refusals = []

    def rivals(task, done, total):
        if done and not refusals:
            refusals.append(refusal(*command))
            other = [sys.executable, "-m", "tomopy_fastbp", *map(str, command)]
            refusals.append(subprocess.run(other, capture_output=True, text=True).stderr)

    scans.reconstruct(command[1], out, rotation_axis=33.5, max_memory="2MB", progress=rivals)
    assert ["being written by another run" in line for line in refusals] == [True, True]
    assert_close(read_volume(out), TALL.volume())


@pytest.mark.parametrize(
    ("host", "age", "has_locks", "is_refused"),
    [
        ("elsewhere", 0, True, True),
        ("elsewhere", 100, True, False),
        (socket.gethostname(), 0, True, False),
        (socket.gethostname(), 0, False, True),
    ],
)
def test_the_owner_counts_where_locks_do_not(
    tmp_path, monkeypatch, host, age, has_locks, is_refused
):
    out = tmp_path / "v.h5"
    file = output_at(out).hidden_file("lock")
    file.write_text(json.dumps({"host": host, "process": os.getpid()}))
    os.utime(file, (time.time() - age,) * 2)
    if not has_locks:
        monkeypatch.setattr(lock, "_system_lock", lambda descriptor: None)
    result = run("recon", dxchange_file(tmp_path / "s.h5"), "--out", out, *AXIS)
    assert (host in result.err, out.exists()) == (is_refused, not is_refused)


def test_slices_that_went_to_a_workers_own_folder_are_missed(tmp_path, monkeypatch):
    (elsewhere := tmp_path / "worker").mkdir()
    writer = tiff_slices._TiffWriter
    command = "recon", dxchange_file(tmp_path / "s.h5"), "--out", tmp_path / "v", *AXIS
    with monkeypatch.context() as patch:
        patch.setattr(tiff_slices, "_TiffWriter", lambda _, *texts: writer(elsewhere, *texts))
        assert "6 of 6 slices" in refusal(*command)
    assert (tmp_path / "v/UNFINISHED.txt").exists()
    succeeds(*command, "--resume")
    assert_close(read_volume(tmp_path / "v"), SCAN.volume())


@pytest.mark.parametrize("blocks", [2, 100])
def test_a_limit_on_file_size_gives_one_line(tmp_path, blocks):
    resource = pytest.importorskip("resource", reason="Windows has no ulimit")
    scan = dxchange_file(tmp_path / "s.h5", TALL)
    result = subprocess.run(
        [sys.executable, "-Bm", "tomopy_fastbp", "recon", scan, "--out", tmp_path / "v.h5"]
        + [str(word) for word in AXIS],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1024 * blocks,) * 2),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "v.h5" in result.stderr
    assert list(tmp_path.iterdir()) == [scan]


def test_a_signal_that_python_drops_still_stops_the_command():
    class Finalised:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt), stoppable():
        Finalised()
        for _ in range(2000):
            time.sleep(0.01)


def stop_midway(scan, out):
    def progress(task, done, total):
        if task == "reconstructing" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scans.reconstruct(
            scan, out, rotation_axis=33.5, max_memory="2MB", progress=progress, ncore=1
        )


def one_count_more(counts):
    counts[17, :, 40] += 1


def shifted_frame(counts):
    counts[17] = np.roll(counts[17], 1, axis=1)


def swapped_frames(counts):
    counts[[17, 18]] = counts[[18, 17]]


@pytest.mark.parametrize("edit", [one_count_more, shifted_frame, swapped_frames])
@pytest.mark.parametrize("store", [dxchange_file, tiff_folder])
def test_an_edited_scan_is_noticed_and_a_copied_one_resumes(tmp_path, out, store, edit):
    stop_midway(scan := store(tmp_path / "scan", TALL), out)
    edit(counts := TALL.counts.copy())
    store(scan, TALL._replace(counts=counts))
    assert "has changed" in refusal("recon", scan, "--out", out, *AXIS, "--resume")
    result = succeeds("recon", store(tmp_path / "copy", TALL), "--out", out, *AXIS, "--resume")
    assert not result.err and "reconstructing: 0 of" not in result.out
    assert_close(read_volume(out), TALL.volume())


def test_without_its_ledger_an_output_is_compared_with_the_scan(tmp_path, out):
    stop_midway(scan := dxchange_file(tmp_path / "s.h5", TALL), out)
    output_at(out).hidden_file("ledger").unlink()
    time.sleep(0.02)  # the clock of file times is coarse
    with h5py.File(scan, "r+") as file:
        file["exchange/data"][10:30] //= 2
    assert "has changed" in refusal("recon", scan, "--out", out, *AXIS, "--resume")


def test_what_a_killed_run_left_goes(tmp_path, out):
    stop_midway(scan := dxchange_file(tmp_path / "s.h5", TALL), out)
    name = f"{out.name}.unfinished" if out.suffix else "volume/recon_00003.tiff"
    (tmp_path / name).with_name(f".{(tmp_path / name).name}.0123abcd.part").touch()
    succeeds("recon", scan, "--out", out, *AXIS, "--resume")
    assert not list(tmp_path.rglob(".*"))


def test_a_volume_that_is_much_made_up_is_not_withheld_but_doubted(tmp_path, out):
    counts = SCAN.counts.copy()
    counts[:, :, 10:40] = 50
    command = "recon", dxchange_file(tmp_path / "s.h5", data=counts), "--out", out, *AXIS
    for flags in ((), ("--resume",)):
        assert "47% of the scan" in succeeds(*command, *flags).err
    assert read_volume(out).shape == (6, 64, 64)


def test_a_scan_that_measures_nothing_is_refused_before_any_slice(tmp_path, out):
    noise = np.random.default_rng(0).poisson(100, SCAN.counts.shape).astype("u2")
    path = dxchange_file(tmp_path / "s.h5", data=noise)
    result = run("recon", path, "--out", out, *AXIS)
    assert "measure nothing" in result.err and "reconstructing" not in result.out
    assert list(tmp_path.iterdir()) == [path]
