"""Nothing mixes two runs or loses a user's file: not a late job, a power cut, or --overwrite."""

import errno
import os
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image
from scan_files import SCAN, assert_close, dxchange_file, read_volume, refusal, simulate, succeeds

from tomopy_fastbp import scan as scans
from tomopy_fastbp._scan.writing import files, output_at

TALL = simulate(rows=40)
AXIS = "--rotation-axis", 33.5


@pytest.fixture(params=["volume", "volume.h5", "volume.tif", "volume.zarr"])
def out(request, tmp_path):
    if request.param.endswith("zarr"):
        pytest.importorskip("zarr")
    return tmp_path / request.param


@pytest.fixture
def scan(tmp_path):
    return dxchange_file(tmp_path / "scan.h5")


def stop_midway(scan, out, **keywords):
    def progress(task, done, total):
        if task == "reconstructing" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small = {"ncore": 1, "max_memory": "12MB", "progress": progress}
        scans.reconstruct(scan, out, rotation_axis=33.5, **small, **keywords)


def test_a_job_that_outlives_its_run_writes_nothing(scan, out):
    succeeds("recon", scan, "--out", out, "--rotation-axis", 30)
    output = output_at(out)
    with output.owned(is_shared=True) as claim:
        late = output.writer(output.stored(), claim)
    succeeds("recon", scan, "--out", out, *AXIS, "--overwrite")
    with pytest.raises(OSError, match="run has ended"):
        late(range(6), np.zeros((6, 64, 64), "f4"))
    with output.owned(), pytest.raises(OSError, match="run has ended"):
        late(range(6), np.zeros((6, 64, 64), "f4"))
    assert_close(read_volume(out), SCAN.volume())
    assert not list(out.parent.rglob("*.part"))


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_data_reach_the_disk_before_their_mark(scan, out, monkeypatch):
    synced, fsync, rename, write_at = set(), os.fsync, os.replace, files.write_at

    def syncing(descriptor):
        synced.add(Path(os.readlink(f"/proc/self/fd/{descriptor}")))
        fsync(descriptor)

    def renaming(source, target):
        assert source in synced
        rename(source, target)

    def writing(file, offset, values):
        path = Path(file.name)
        assert values.shape != (6,) or path in synced, "the flags come before the sync"
        synced.discard(path)
        write_at(file, offset, values)

    monkeypatch.setattr(os, "fsync", syncing)
    monkeypatch.setattr(os, "replace", renaming)
    monkeypatch.setattr("tomopy_fastbp._scan.writing.output.write_at", writing)
    succeeds("recon", scan, "--out", out, *AXIS, "--ncore", 1)
    assert (out if out.is_dir() else out.parent) in synced


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux's NFS client is known to need it")
def test_writers_that_share_a_page_lock_it(tmp_path):
    import fcntl

    def is_free(start):
        with open(path, "r+b") as other:
            try:
                return fcntl.lockf(other, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, start) is None
            except OSError:
                return False

    (path := tmp_path / "file").write_bytes(bytes(5 * 4096))
    with files.pages_locked(path, 5000, 9000):
        assert list(map(is_free, (4095, 4096, 12287, 12288))) == [True, False, False, True]
    assert is_free(4096)


def test_flats_in_another_order_are_not_resumed(tmp_path, out):
    scan = dxchange_file(tmp_path / "scan.h5", TALL)
    dim, bright = (
        dxchange_file(tmp_path / f"{level}.h5", TALL, data_white=(level * TALL.flats).astype("u2"))
        for level in (0.9, 1.1)
    )
    stop_midway(scan, out, flats=[dim, bright], flat_method="linear")
    command = "recon", scan, "--out", out, *AXIS, "--flat-method", "linear", "--resume"
    assert "flats or darks differ" in refusal(*command, "--flats", bright, "--flats", dim)
    succeeds(*command, "--flats", dim, "--flats", bright)


@pytest.mark.parametrize("prep", [[], ["retrieve_phase"]])
def test_a_resumed_run_counts_repairs_as_an_uninterrupted_one(tmp_path, prep):
    is_bad = np.random.default_rng(0).random(TALL.counts.shape) < 0.12
    scan = dxchange_file(tmp_path / "scan.h5", TALL, data=np.where(is_bad, 0, TALL.counts))
    stop_midway(scan, out := tmp_path / "volume", prep=prep)
    for path in sorted(out.glob("recon_*.tiff"))[::3]:
        path.unlink()
    result = scans.reconstruct(scan, out, rotation_axis=33.5, prep=prep, resume=True)
    assert result.repaired_pixels == is_bad.sum()


@pytest.mark.parametrize("place", ["process/mine", "process/fastbp/note", "exchange/data@colour"])
def test_what_a_user_added_to_a_volume_stays(scan, tmp_path, place):
    succeeds(*(command := ("recon", scan, "--out", tmp_path / "v.h5", *AXIS)))
    name, _, attribute = place.partition("@")
    with h5py.File(tmp_path / "v.h5", "r+") as file:
        (file[name].attrs if attribute else file)[attribute or name] = 7
    before = (tmp_path / "v.h5").read_bytes()
    assert (attribute or name) in refusal(*command, "--overwrite")
    assert (tmp_path / "v.h5").read_bytes() == before


def test_a_users_grey_picture_stays(scan, out):
    succeeds("recon", scan, "--out", out, *AXIS)
    Image.new("L", (64, 64), 9).save(preview := output_at(out).preview)
    assert "picture" in refusal("recon", scan, "--out", out, *AXIS, "--overwrite")
    assert Image.open(preview).getpixel((0, 0)) == 9


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
@pytest.mark.parametrize("kind", ["lock", "owner", "ledger"])
def test_a_link_in_place_of_a_hidden_file_is_not_followed(scan, out, kind):
    succeeds("recon", scan, "--out", out, *AXIS)
    (notes := out.with_name("notes.txt")).write_text("mine")
    (link := output_at(out).hidden_file(kind)).symlink_to(notes)
    assert "is a link" in refusal("recon", scan, "--out", out, *AXIS, "--overwrite")
    assert link.read_text() == "mine"


@pytest.mark.parametrize("locking", [None, False, True])
def test_the_scan_and_the_volume_may_be_open_in_the_same_process(scan, tmp_path, locking):
    succeeds(*(command := ("recon", scan, "--out", tmp_path / "v.h5", *AXIS)))
    with h5py.File(scan, locking=locking), h5py.File(tmp_path / "v.h5", locking=locking):
        succeeds(*command, "--resume")
        if sys.platform != "win32":
            succeeds(*command, "--overwrite", "--filter", "hann")
            assert_close(read_volume(tmp_path / "v.h5"), SCAN.volume(filter_name="hann"))


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EAGAIN])
def test_a_disk_without_locks_works_and_a_held_lock_is_named(scan, tmp_path, monkeypatch, code):
    real = h5py.File.__init__

    def opening(self, name, *arguments, **keywords):
        if isinstance(name, Path) and keywords.get("locking") is not False:
            raise OSError(code, "Unable to open file (unable to lock file)")
        real(self, name, *arguments, **keywords)

    monkeypatch.setattr(h5py.File, "__init__", opening)
    command = "recon", scan, "--out", tmp_path / "v.h5", *AXIS
    if code == errno.EAGAIN:
        assert "holds its lock" in refusal(*command)
    else:
        succeeds(*command)
        monkeypatch.undo()
        assert_close(read_volume(tmp_path / "v.h5"), SCAN.volume())
