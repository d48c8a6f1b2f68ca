"""OME-Zarr, read back by ngff-zarr, which shares no code with the zarr library."""

import asyncio
import errno
import importlib.metadata
import itertools
import json
import shutil
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from processes import KILLED_STATUS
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
from skimage.measure import block_reduce

from tomopy_fastbp import scan as scans
from tomopy_fastbp._scan.writing import zarr_shards
from tomopy_fastbp._scan.writing.encoding import Encoding
from tomopy_fastbp._scan.writing.zarr_volume import ZarrVolume

zarr = pytest.importorskip("zarr", minversion="3.1.6")
ngff_zarr = pytest.importorskip("ngff_zarr")

TALL = simulate(rows=77)
AXIS = "--rotation-axis", SCAN.axis


@pytest.fixture
def out(tmp_path):
    return tmp_path / "volume.zarr"


@pytest.fixture
def scan(tmp_path):
    return dxchange_file(tmp_path / "scan.h5")


@pytest.fixture
def tall(tmp_path, monkeypatch):
    """It gets four levels, as a wide scan would."""
    monkeypatch.setattr(zarr_shards, "_COARSEST", 10)
    return dxchange_file(tmp_path / "tall.h5", TALL)


def images_of(out):
    return ngff_zarr.from_ngff_zarr(out, validate=True).images


def attributes_of(out):
    return json.loads((out / "zarr.json").read_text())["attributes"]


def files_of(out):
    return {p.relative_to(out).as_posix(): p.read_bytes() for p in out.rglob("*") if p.is_file()}


def assert_pyramid(out, expected, count, tolerance=None):
    levels = [np.asarray(image.data) for image in images_of(out)]
    assert len(levels) == count and not (out / "UNFINISHED").exists()
    assert_close(levels[0].astype(float), expected.astype(float))
    for i, level in enumerate(levels[1:], 1):
        means = block_reduce(levels[0].astype(float), 2**i, np.nanmean, cval=np.nan)
        np.testing.assert_allclose(level, means, rtol=0, atol=tolerance or 1e-6 * expected.max())


def assert_unfinished(out):
    assert "ome" not in attributes_of(out) and (out / "UNFINISHED").exists()
    with pytest.raises((ValueError, KeyError)):
        ngff_zarr.from_ngff_zarr(out)


def begun(scan, out, shape, dtype):
    """An output that takes any array."""
    succeeds("recon", scan, "--out", out, *AXIS)
    output = ZarrVolume(out)
    encoding = Encoding(np.dtype(dtype), 0.5, -3)
    record = replace(
        output.stored(), grid=shape[1:], rows=range(shape[0]), encoding=encoding, complete=False
    )
    output.begin(record)
    return output, record


def test_the_image_has_its_scale_record_and_window(tmp_path, out, tall):
    succeeds("recon", nexus_file(tmp_path / "s.nx"), "--out", out, *AXIS)
    assert_pyramid(out, SCAN.volume(), 4)
    for i, image in enumerate(images_of(out)):
        assert image.axes_units == dict.fromkeys("zyx", "micrometer")
        assert image.scale == pytest.approx(dict.fromkeys("zyx", 0.65 * 2**i))
        middle = np.mean(0.65 * np.arange(2**i))
        assert image.translation == pytest.approx(dict.fromkeys("zyx", middle))
    attributes = attributes_of(out)
    assert attributes["fastbp"]["record"]["complete"]
    window, values = attributes["ome"]["omero"]["channels"][0]["window"], SCAN.volume()[3]
    assert 0.9 < np.mean((window["start"] < values) & (values < window["end"])) < 1
    assert {path.name for path in out.iterdir()} == {"zarr.json", *"0123"}


@pytest.mark.parametrize(
    ("dtype", "tolerance"), [("f4", 1e-4), ("f2", 0.0626), ("u2", 0.5001), ("u1", 0.5001)]
)
def test_any_runs_of_slices_give_block_means(scan, out, monkeypatch, dtype, tolerance):
    monkeypatch.setattr(zarr_shards, "_COARSEST", 10)
    monkeypatch.setattr(zarr_shards, "_CHUNK_SIDES", (16,))
    monkeypatch.setattr(zarr_shards, "SHARD_BYTES", 2**15)
    volume = np.random.default_rng(0).uniform(0, 255, (75, 51, 90)).astype(dtype)
    volume[16:24] = 0
    output, record = begun(scan, out, volume.shape, dtype)
    runs = [range(*ends) for ends in itertools.pairwise([0, 1, 3, 27, 40, 64, 75])]
    for rows in runs[::-1] + runs[1:3]:
        output.writer(record, None)(rows, volume[rows])
    assert output.finished_rows(record) == set(range(75))
    for merges in output.merges(record, None):
        for merge in merges * 2:
            merge()
    assert_unfinished(out)
    output.finish(replace(record, complete=True))
    assert_pyramid(out, volume, 5, tolerance)
    ours = attributes_of(out)["fastbp"]
    attenuation = volume[30].astype(float) * ours["slope"] + ours["intercept"]
    assert_close(output.read_slice(record, 30), attenuation, 1e-6)
    assert (ours["slope"], ours["intercept"]) == (0.5, -3)


def test_a_large_volume_has_few_files_and_ends_at_256_pixels():
    levels = zarr_shards.levels_of((2048, 2048, 2048), 4)
    assert [level.shape[1] for level in levels] == [2048, 1024, 512, 256]
    assert sum(np.ceil(np.divide(level.shape, level.shard)).prod() for level in levels) < 1000


def test_the_writer_keeps_to_its_memory(scan, out):
    volume = np.random.default_rng(0).random((16, 760, 760), np.float32)
    output, record = begun(scan, out, volume.shape, "f4")
    tracemalloc.start()
    try:
        for rows in range(11), range(11, 16), range(1):
            output.writer(record, None)(rows, volume[rows.start : rows.stop])
        for merge in itertools.chain.from_iterable(output.merges(record, None)):
            merge()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert volume[:8].nbytes < peak < output.memory_to_write(record.grid)


KILLED = """
import psutil, sys
from tomopy_fastbp import scan
from tomopy_fastbp._scan.writing import zarr_shards
zarr_shards._COARSEST = 10

def kill(task, done, total):
    if task == sys.argv[3] and done > total / 3:
        psutil.Process().kill()

scan.reconstruct(*sys.argv[1:3], rotation_axis=33.5, ncore=1, max_memory="3MB", progress=kill)
"""


@pytest.mark.parametrize("task", ["reconstructing", "merging"])
def test_a_killed_run_resumes_with_other_jobs(tall, out, task):
    killed = subprocess.run([sys.executable, "-c", KILLED, tall, out, task])
    assert killed.returncode == KILLED_STATUS
    assert_unfinished(out)
    (out / f"0/c.1.0.{'0' * 32}.partial").write_text("cut short")
    heard = []
    scans.reconstruct(
        tall, out, rotation_axis=TALL.axis, resume=True, progress=lambda *now: heard.append(now)
    )
    assert all(done > 25 for name, done, _ in heard if name == "reconstructing")
    assert_pyramid(out, TALL.volume(), 4)
    assert len(files_of(out)) == 5 + 2 * 10 + 2 * 2


@pytest.mark.parametrize("lost", ["0/c.3.0.0", "3/c.1.0.0"])
def test_resuming_restores_a_lost_shard(tall, out, lost):
    succeeds("recon", tall, "--out", out, *AXIS)
    (out / lost).unlink()
    succeeds("recon", tall, "--out", out, *AXIS, "--resume")
    assert_pyramid(out, TALL.volume(), 4)


def test_a_full_disk_loses_nothing(tall, out, monkeypatch):
    def full(path):
        if path.name.startswith(".c.5"):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("tomopy_fastbp._scan.writing.files.sync", full)
        assert "c.5.0.0: No space" in refusal("recon", tall, "--out", out, *AXIS)
    assert_unfinished(out)
    succeeds("recon", tall, "--out", out, *AXIS, "--resume")
    assert_pyramid(out, TALL.volume(), 4)


def test_a_cluster_writes_and_merges(tmp_path, out):
    distributed = pytest.importorskip("distributed")
    wide = simulate(views=30, rows=11, columns=730, axis=364.5)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        flags = "--rotation-axis", wide.axis, "--scheduler", cluster.scheduler_address
        succeeds("recon", dxchange_file(tmp_path / "s.h5", wide), "--out", out, *flags)
    assert_pyramid(out, wide.volume(), 3)


def test_a_notebook_can_write_and_a_second_run_cannot(scan, out):
    refused = []

    def rival(*_):
        refused.append(refusal("recon", scan, "--out", out, "--overwrite"))

    async def cell():
        scans.reconstruct(scan, out, rotation_axis=SCAN.axis, progress=rival)

    asyncio.run(cell())
    assert "being written" in refused[-1]
    assert_pyramid(out, SCAN.volume(), 1)


def test_overwriting_keeps_foreign_files(tall, out):
    succeeds("recon", tall, "--out", out, *AXIS)
    assert "--overwrite" in refusal("recon", tall, "--out", out, *AXIS)
    foreign = {"notes.txt", "0/notes.txt", "labels/zarr.json"}
    (out / "labels").mkdir()
    for name in foreign:
        (out / name).write_text("mine")
    succeeds("recon", tall, "--out", out, *AXIS, "--overwrite", "--binning", 1, "--end-row", 4)
    ours = {f"{level}/{name}" for level in "012" for name in ("zarr.json", "c.0.0.0")}
    assert set(files_of(out)) == {"zarr.json", *ours, *foreign}


@pytest.mark.parametrize("flag", ["--overwrite", "--resume"])
@pytest.mark.parametrize("version", [2, 3])
def test_a_foreign_store_is_refused(scan, out, version, flag):
    zarr.create_group(out, zarr_format=version).create_array("0", data=np.ones((2, 2, 2)))
    before = files_of(out)
    assert "another program's" in refusal("recon", scan, "--out", out, *AXIS, flag)
    assert files_of(out) == before


def test_a_folder_of_tiff_slices_with_this_name_resumes(scan, out, tmp_path):
    succeeds("recon", scan, "--out", tmp_path / "slices", *AXIS)
    shutil.move(tmp_path / "slices", out)
    (out / "recon_00002.tiff").unlink()
    succeeds("recon", scan, "--out", out, *AXIS, "--resume")
    assert_close(read_volume(out), SCAN.volume())


def test_an_old_zarr_gets_a_hint_before_any_work(out, monkeypatch):
    monkeypatch.setattr(importlib.metadata, "version", lambda name: "2.18.3")
    assert "pip install 'zarr>=" in refusal("recon", "absent.h5", "--out", out)
    assert not out.exists()
