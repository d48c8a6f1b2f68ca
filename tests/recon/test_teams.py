"""Threads that share a batch, and slices that fill no batch."""

import sys
import threading
import tracemalloc

import numpy as np
import pytest
from methods import ALL

import tomopy_fastbp as fastbp
from tomopy_fastbp._runtime import scratch, teams, threads
from tomopy_fastbp._simd import disk_cache


@pytest.fixture
def small_teams(monkeypatch):
    monkeypatch.setattr(teams, "_LEAST_CELLS", 1)


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape).astype(np.float32)


def assert_same(found, expected):
    assert np.abs(found - expected).max() <= 1e-5 * np.abs(expected).max()


@pytest.mark.parametrize("slices", [1, 4, 9])
@pytest.mark.parametrize("name", ALL)
def test_threads_do_not_change_the_result(small_teams, name, slices):
    tomo, theta, method = noise(slices, 45, 67), np.arange(45) * np.pi / 45, ALL[name]
    alone = method.stack(tomo, theta, ncore=1)
    for ncore in (2, 7):
        assert_same(method.stack(tomo, theta, ncore=ncore), alone)


@pytest.mark.parametrize("slices", [1, 3, 9])
def test_nor_that_of_the_projector_or_a_solver(small_teams, slices):
    theta, images, tomo = np.arange(45) * np.pi / 45, noise(slices, 67, 67), noise(slices, 45, 67)
    alone, shared = (fastbp.Radon(theta, 67, ncore=ncore) for ncore in (1, 20))
    assert_same(shared(images), alone(images))
    assert_same(shared.T(tomo), alone.T(tomo))
    call = {"sinogram_order": True, "algorithm": "sirt", "num_iter": 3}
    assert_same(*(fastbp.recon(tomo, theta, **call, ncore=ncore) for ncore in (20, 1)))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"eps": 1e-4, "center": 20.3},
        {"roi_center": (5.5, -3), "num_gridx": 41, "num_gridy": 90},
        {"filter_name": "custom2d", "filter_par": noise(45, 64), "convention": "ray"},
    ],
)
@pytest.mark.parametrize("turn", [np.pi, 2 * np.pi])
def test_a_lone_slice_equals_one_of_a_full_batch(keywords, turn):
    tomo, theta = noise(45, 8, 67), np.arange(45) * turn / 45
    batch = fastbp.recon(tomo, theta, ncore=1, **keywords)
    for few in (slice(2, 5), slice(1, 5)):
        assert_same(fastbp.recon(tomo[:, few], theta, ncore=1, **keywords), batch[few])


def test_so_does_a_large_smooth_one_whose_lowest_frequencies_dominate():
    theta = np.arange(768) * np.pi / 768
    tomo = fastbp.phantoms.blobs(512).sinogram(theta, 512)[:, None].repeat(8, axis=1)
    lone, batch = (fastbp.recon(tomo[:, :count], theta, 240, ncore=1)[0] for count in (1, 8))
    assert np.linalg.norm(lone - batch) < 1e-6 * np.linalg.norm(batch)


@pytest.mark.parametrize("ncore", [1, 2, 3, 5, 12, 64])
@pytest.mark.parametrize("slices", [1, 7, 16, 33, 100])
def test_each_slice_runs_once_within_the_threads_given(slices, ncore):
    seen, lock, busy = np.zeros(slices, int), threading.Lock(), [0, 0]

    def run(chunk):
        size = teams.Team(10**9).size
        with lock:
            seen[chunk] += 1
            busy[:] = busy[0] + size, max(busy[1], busy[0] + size)
        threading.Event().wait(0.002)
        with lock:
            busy[0] -= size

    threads.run_batches(run, slices, ncore)
    assert (seen == 1).all() and 1 <= busy[1] <= ncore


def test_a_callable_keeps_to_the_thread_that_tomopy_gives_it(small_teams, monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", lambda _: pytest.fail("a thread was started"))
    images = np.zeros((1, 67, 67), np.float32)
    fastbp.bst(noise(1, 45, 67), [33], images, np.arange(45) * np.pi / 45)
    assert images.any()


@pytest.mark.parametrize("name", ["bst", "logpolar", "nfft", "sirt"])
def test_idle_threads_hold_no_memory(name):
    def held(ncore):
        fastbp.clear_cache()
        keywords = {"num_iter": 1} if name == "sirt" else {}
        theta = np.arange(400) * np.pi / 400
        fastbp.recon(noise(400, 2, 512), theta, algorithm=name, ncore=ncore, **keywords)
        return sum(map(len, scratch.pool.idle))

    assert 0 < held(64) <= 2.5 * held(1)


@pytest.mark.parametrize("name", ["bst", "logpolar", "nfft", "direct", "sirt", "tv"])
def test_every_method_keeps_to_the_memory_limit(monkeypatch, name):
    tomo, theta = noise(100, 32, 128), np.arange(100) * np.pi / 100
    keywords = {"num_iter": 2} if name in ("sirt", "tv") else {}

    def peak(ncore):
        scratch.pool.release()
        tracemalloc.start()
        try:
            images = fastbp.recon(tomo, theta, algorithm=name, ncore=ncore, nchunk=2, **keywords)
            return tracemalloc.get_traced_memory()[1] - images.nbytes
        finally:
            tracemalloc.stop()

    monkeypatch.setenv("FASTBP_MAX_SCRATCH", "1kB")
    peak(1)  # compiles and plans
    assert peak(16) < 2 * peak(1) + 16 * 10**5  # each waiting thread holds a few small arrays
    assert scratch.pool.lent == 0


def test_a_callback_may_reconstruct_at_the_memory_limit(monkeypatch):
    tomo, theta, seen = noise(45, 2, 67), np.arange(45) * np.pi / 45, []
    monkeypatch.setenv("FASTBP_MAX_SCRATCH", "1kB")

    def callback(number, images):
        seen.append(fastbp.recon(tomo, theta, ncore=2, nchunk=1))

    fastbp.recon(tomo, theta, algorithm="sirt", num_iter=1, ncore=1, callback=callback)
    assert_same(seen[0], fastbp.recon(tomo, theta))


def test_an_error_in_a_helper_is_raised(small_teams):
    def work(member, part):
        if member:
            raise MemoryError
        threading.Event().wait(0.02)

    with teams.allowing(3), pytest.raises(MemoryError):
        teams.Team(100).share(work, 100)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_compiling_is_announced_once_on_a_terminal(capsys, monkeypatch, is_terminal):
    class Empty:
        flush = load = staticmethod(lambda *_: None)

    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    disk_cache._announce.cache_clear()
    for key in "ab":
        disk_cache._CheckedFiles(Empty).load(key)
    assert capsys.readouterr().err.count("compiling") == is_terminal
