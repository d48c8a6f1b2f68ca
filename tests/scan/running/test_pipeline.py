"""Chunks, memory, decoding and clusters."""

import os
import tracemalloc
from collections import Counter

import psutil
import pytest
from scan_files import (
    assert_close,
    dxchange_file,
    read_volume,
    reconstructed,
    refusal,
    simulate,
    tiff_folder,
)

import tomopy_fastbp as fastbp
from tomopy_fastbp import scan as scans
from tomopy_fastbp._runtime import teams
from tomopy_fastbp._scan.reading.hdf5.frames import Hdf5Frames
from tomopy_fastbp._scan.reading.tiff_frames import TiffFrames

TALL = simulate(rows=83)
COMPRESSED = {"compression": "gzip", "chunks": (1, 83, 64)}


@pytest.mark.parametrize("flags", [("--max-memory", "2MB"), ("--ncore", 1), ("--ncore", 5)])
def test_chunks_and_threads_do_not_show(tmp_path, flags):
    assert_close(reconstructed(dxchange_file(tmp_path / "s.h5", TALL), *flags)[0], TALL.volume())


@pytest.mark.parametrize(("rows", "ncore", "team"), [(1, 6, 6), (3, 6, 2), (83, 2, 1)])
def test_spare_cores_join_the_jobs(tmp_path, monkeypatch, rows, ncore, team):
    sizes, share = [], teams.Team.share
    monkeypatch.setattr(teams, "_LEAST_CELLS", 1)
    monkeypatch.setattr(teams.Team, "share", lambda t, *a: (sizes.append(t.size), share(t, *a)))
    monkeypatch.setattr("tomopy_fastbp._scan.checking.motion.figures_of", lambda *_: None)  # no job
    scan = dxchange_file(tmp_path / "s.h5", TALL)
    volume = reconstructed(scan, "--end-row", rows, "--ncore", ncore)[0]
    assert set(sizes) == {team}
    assert_close(volume, TALL.volume()[:rows])


@pytest.mark.parametrize("kind", [Hdf5Frames, TiffFrames])
def test_whole_frames_are_decoded_once(tmp_path, monkeypatch, kind):
    decoded, read = Counter(), kind.read

    def counting(self, frames, rows):
        decoded.update(frames if self.shape[0] == 120 else ())
        return read(self, frames, rows)

    monkeypatch.setattr(kind, "read", counting)
    if kind is Hdf5Frames:
        scan = dxchange_file(tmp_path / "s.h5", TALL, storage=COMPRESSED)
    else:
        scan = tiff_folder(tmp_path / "s", TALL)
    result = scans.reconstruct(scan, tmp_path / "v.h5", max_memory="4MB")
    assert_close(read_volume(result.path), TALL._replace(axis=result.rotation_axis).volume())
    on_opening = [60, 61]  # a sample of the values
    assert decoded == Counter([*range(120), *on_opening])


@pytest.mark.parametrize("algorithm", ["bst", "sirt"])
def test_arrays_stay_within_the_budget(tmp_path, algorithm):
    """The whole process is measured by benchmarks/pipeline.py."""
    scan = dxchange_file(tmp_path / "s.h5", simulate(200, 200, 256, 128))
    keywords = {"rotation_axis": 128, "algorithm": algorithm, "overwrite": True}
    keywords |= {"num_iter": 1} if algorithm == "sirt" else {}
    for rows in (1, 3):  # compile first
        scans.reconstruct(scans.Scan(scan, end_row=rows), tmp_path / "v.h5", ncore=1, **keywords)
    fastbp.clear_cache()
    tracemalloc.start()
    try:
        scans.reconstruct(scan, tmp_path / "v.h5", max_memory="30MB", ncore=4, **keywords)
        assert tracemalloc.get_traced_memory()[1] < 30e6 + 8e6  # filters are built outside it
    finally:
        tracemalloc.stop()


def test_too_little_memory_is_refused_with_an_amount_that_works(tmp_path):
    scan = dxchange_file(tmp_path / "s.h5", TALL)
    line = refusal("recon", scan, "--out", tmp_path / "v", "--max-memory", "10kB")
    enough = line.split("--max-memory ")[1].split()[0]
    assert_close(reconstructed(scan, "--max-memory", enough)[0], TALL.volume())


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        yield cluster


@pytest.mark.parametrize("name", ["volume", "volume.h5"])
def test_a_cluster_survives_a_killed_worker(cluster, tmp_path, name):
    scan, killed = dxchange_file(tmp_path / "s.h5", TALL, storage=COMPRESSED), []
    with cluster.get_client() as client:
        client.wait_for_workers(2, timeout=120)
        victim = min(client.run(os.getpid).values())

    def kill_one(task, done, total):
        if task == "reconstructing" and 0 < done < total / 2 and not killed:
            psutil.Process(victim).kill()
            killed.append(victim)

    keywords = {"scheduler": cluster.scheduler_address, "max_memory": "2MB", "progress": kill_one}
    result = scans.reconstruct(scan, tmp_path / name, rotation_axis=TALL.axis, **keywords)
    assert killed
    assert_close(read_volume(result.path), TALL.volume())


def test_our_steps_run_on_a_cluster(cluster, tmp_path):
    steps = (
        "remove_outlier:dif=9000,on=counts",
        "remove_all_stripe",
        "remove_stripe_fw",
        "circ_mask",
    )
    scan, flags = dxchange_file(tmp_path / "s.h5"), [f"--prep={step}" for step in steps]
    volume, _ = reconstructed(scan, *flags, "--scheduler", cluster.scheduler_address)
    assert_close(volume, reconstructed(scan, *flags)[0])


def test_tomopy_steps_run_on_a_cluster(cluster, tomopy, tmp_path):
    scan, step = dxchange_file(tmp_path / "s.h5"), ("--prep", "remove_stripe_sf")
    volume, _ = reconstructed(scan, *step, "--scheduler", cluster.scheduler_address)
    assert_close(volume, reconstructed(scan, *step)[0])
