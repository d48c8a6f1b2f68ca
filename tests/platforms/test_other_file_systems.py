"""The ways of files on Windows and macOS, imitated so that they are tested everywhere."""

import errno
import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    read_volume,
    reconstructed,
    refusal,
    succeeds,
    tiff_folder,
)

from tomopy_fastbp._cli.main import main
from tomopy_fastbp._scan import resume
from tomopy_fastbp._scan.reading import frames, tiff_frames
from tomopy_fastbp._scan.reading.formats import image_series
from tomopy_fastbp._scan.reading.source import Location
from tomopy_fastbp._scan.writing import files, lock, output_at

AXIS = "--rotation-axis", SCAN.axis


@pytest.fixture
def scan(tmp_path):
    return dxchange_file(tmp_path / "scan.h5")


def volume_in(out):
    return tifffile.imread(out) if out.suffix == ".tif" else read_volume(out)


def in_use():
    error = PermissionError(errno.EACCES, "it is being used by another process")
    error.winerror = 32
    return error


def test_a_run_needs_none_of_the_calls_that_only_linux_has(tmp_path, monkeypatch):
    for name in ("preadv", "pwrite", "O_DIRECT", "sched_getaffinity"):
        monkeypatch.delattr(os, name, raising=False)
    scan = tiff_folder(tmp_path / "scan")
    assert_close(reconstructed(scan, "--max-memory", "2MB")[0], SCAN.volume())


@pytest.mark.parametrize("name", ["volume", "volume.h5", "volume.tif"])
def test_a_virus_scanner_only_delays_a_run(scan, monkeypatch, name):
    refused = set()

    def at_second_try(change):
        def changed(path, *arguments, **keywords):
            if path not in refused and path.exists() and path.suffix != ".lock":
                refused.add(path)
                raise in_use()
            change(path, *arguments, **keywords)

        return changed

    command = "recon", scan, "--out", (out := scan.with_name(name)), *AXIS, "--overwrite"
    succeeds(*command)
    monkeypatch.setattr(os, "replace", at_second_try(os.replace))
    monkeypatch.setattr(Path, "unlink", at_second_try(Path.unlink))
    succeeds(*command)
    assert_close(volume_in(out), SCAN.volume())
    assert refused and not list(scan.parent.rglob(".*"))


@pytest.mark.parametrize("name", ["volume.h5", "volume.tif"])
def test_an_old_volume_that_is_open_costs_no_work(scan, monkeypatch, name):
    out, replace = scan.with_name(name), os.replace
    succeeds("recon", scan, "--out", out, *AXIS, "--end-row", 2)

    def unless_open(source, target):
        if target == out:
            raise in_use()
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", unless_open)
        patch.setattr(files, "_PAUSES", (0, 0))
        line = refusal("recon", scan, "--out", out, *AXIS, "--overwrite")
    assert f"{name} is open in another program" in line and "--resume" in line
    assert "reconstructing" not in succeeds("recon", scan, "--out", out, *AXIS, "--resume").out
    assert_close(volume_in(out), SCAN.volume())


def test_files_without_numbers_are_told_apart_by_name(scan, monkeypatch):
    (out := scan.with_name("volume.h5")).touch()
    stat = Path.stat

    def unnumbered(path, **keywords):
        mode, _, *rest = stat(path, **keywords)
        return os.stat_result((mode, 0, *rest))

    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", unnumbered)
        resume.check_apart([out], [scan])
        with pytest.raises(ValueError, match="overwrite the scan"):
            resume.check_apart([scan], [scan])


def test_an_output_has_one_owner_under_all_its_names(tmp_path):
    first, second = output_at(tmp_path / "v.h5"), output_at(tmp_path / "V.h5")
    with first.owned():
        if not second.hidden_file("lock").exists():  # the file system tells the cases apart
            os.link(first.hidden_file("lock"), second.hidden_file("lock"))
        with pytest.raises(FileExistsError, match="in this process"), second.owned():
            pass


def test_the_lock_of_windows_needs_no_file_numbers(tmp_path, monkeypatch):
    locked = []

    def locking(descriptor, mode, count):
        if locked:
            raise PermissionError(errno.EACCES, "Permission denied")
        locked.append(descriptor)

    def samestat(*_):
        pytest.fail("file numbers were compared")

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(lock, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os.path, "samestat", samestat)
    output = output_at(tmp_path / "v.h5")
    with output.owned(), pytest.raises(FileExistsError, match=f"process {os.getpid()}"):
        lock._acquire(output.hidden_file("lock"), output.path)
    assert not list(tmp_path.iterdir())


def test_a_long_read_is_made_in_parts(tmp_path, monkeypatch):
    content = np.random.default_rng(0).bytes(1000)
    (tmp_path / "file").write_bytes(content)

    def preadv(descriptor, buffers, position):
        if len(buffer := buffers[0]) > 64:
            raise OSError(errno.EINVAL, "Invalid argument")
        buffer[:] = content[position : position + len(buffer)]
        return len(buffer)

    monkeypatch.setattr(os, "preadv", preadv, raising=False)
    monkeypatch.setattr(frames, "_MOST_READ_BYTES", 64)
    stored = frames.RawFrames(tmp_path / "file", 1, range(1), 990, np.uint8, offset=10)
    assert stored.read(range(1), range(1)).tobytes() == content[10:]


@pytest.mark.parametrize("inner", ["/exchange/data", r"\exchange\data"])
def test_a_dataset_may_be_named_with_backslashes(scan, monkeypatch, inner):
    with monkeypatch.context() as patch:
        patch.setattr(os, "sep", "\\")
        location = Location.of(f"{scan}:{inner}")
    assert location == Location(scan, "/exchange/data")


def test_a_pattern_on_an_absent_drive_matches_nothing(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Path, "is_dir", lambda path: False)
        with pytest.raises(FileNotFoundError, match="no TIFF flats"):
            image_series.field_files(tmp_path / "*.tif", "flats")


def test_a_name_that_the_log_cannot_hold_is_escaped(tmp_path, monkeypatch):
    scan, log = tiff_folder(tmp_path / "scan", name="試料{}.tif"), io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(log, "cp1252", write_through=True))
    assert main(["info", str(scan)]) == 0
    assert rb"\u8a66\u65991.tif" in log.getvalue()


def test_a_tiff_that_is_cut_short_at_2_gib_is_noticed(monkeypatch):
    """NumPy 1.26 on Windows makes 32-bit integers of the numbers that fit."""
    page = SimpleNamespace(dataoffsets=np.int32([2**31 - 100]), databytecounts=np.int32([200]))
    monkeypatch.setattr(tiff_frames, "_full_pages", lambda file: [page])
    with pytest.raises(ValueError, match="truncated"):
        tiff_frames._page_formats(SimpleNamespace(filehandle=SimpleNamespace(size=2**31)))
