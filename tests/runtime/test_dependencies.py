"""Traps in numba, FFTW and MKL. Most need a process of their own."""

import os
import shutil
from pathlib import Path

import pytest
from processes import IS_WINDOWS, ROOT, python, script

import tomopy_fastbp
from tomopy_fastbp._runtime import machine as _machine

CHECK = f"""
import faulthandler, sys
faulthandler.enable()  # a pool would wait for a worker that crashed, and say nothing
sys.path.insert(0, {str(ROOT / "tests/helpers")!r})

def check(_=None):
    from methods import METHODS
    from reference import error, half_turn
    from tomopy_fastbp import phantoms

    phantom, theta = phantoms.blobs(128), half_turn(192)
    for method in METHODS.values():
        stack = [phantom.sinogram(theta, 128)] * 4
        for image in method.stack(stack, theta, ncore=4, filter_name="ramlak"):
            assert error(image, phantom.image(128)) <= method.blob_error, method
    return True
"""


def test_threads_fork_and_spawn_under_the_workqueue_layer(tmp_path):
    code = """
if __name__ == "__main__":
    import multiprocessing
    check()
    for how in set(multiprocessing.get_all_start_methods()) & {"fork", "spawn"}:
        with multiprocessing.get_context(how).Pool(2) as pool:
            print(pool.map_async(check, range(2)).get(300))
"""
    assert "[True, True]" in script(tmp_path, CHECK + code, NUMBA_THREADING_LAYER="workqueue")


@pytest.mark.parametrize("order", ["gridrec(); check()", "check(); gridrec()"])
def test_mkl_and_fftw_share_a_process(tomopy, tmp_path, order):
    code = """
def gridrec():
    import tomopy, numpy as np
    # Not a power of two: there gridrec reads past a table, and its edge is now and then NaN.
    tomo = np.ones((90, 2, 1)) * np.hanning(60)
    image = tomopy.recon(tomo, tomopy.angles(90), algorithm="gridrec")
    assert np.isfinite(image).all() and image.any()
"""
    assert "done" in script(tmp_path, f"{CHECK}{code}\n{order}; {order}; print('done')")


def test_import_loads_nothing_optional():
    loaded = python("-c", "import sys, tomopy_fastbp; print(*sys.modules)").split()
    unwanted = {"tomopy", "dxchange", "h5py", "tifffile", "PIL", "finufft", "algotom", "dask"}
    assert not unwanted & set(loaded)


@pytest.fixture
def installation(tmp_path, monkeypatch):
    """A copy of the package, and a script whose kernel is built from the copy's `zero`."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    package = tmp_path / "tomopy_fastbp"
    source = Path(tomopy_fastbp.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "probe_kernels.py").write_text(
        "from ._simd.jit import kernel\n"
        "from ._simd.lanes import store, zero\n"
        "@kernel\n"
        "def fill(cells): store(cells, 0, zero(cells))\n"
    )
    code = """
        import numpy as np
        from tomopy_fastbp.probe_kernels import fill
        cells = np.ones((1, 2), np.float32)
        fill(cells)
        print(cells[0, 0], len(fill.stats.cache_hits))
    """
    return package, lambda **environment: script(tmp_path, code, **environment).split()


def test_an_upgrade_never_runs_stale_kernels(installation):
    package, run = installation
    assert run() == ["0.0", "0"]
    assert run() == ["0.0", "1"]
    lanes = package / "_simd/lanes.py"
    lanes.chmod(0o644)
    lanes.write_text(lanes.read_text().replace("floats), None)", "floats), [5.0, 5.0])"))
    assert run() == ["5.0", "0"]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_empty_cache_file_is_compiled_again(installation, ending):
    package, run = installation
    run()
    next(package.rglob(f"probe*.{ending}")).write_bytes(b"")
    assert (run(), run()) == (["0.0", "0"], ["0.0", "1"])


def test_kernels_that_two_processes_saved_under_one_name_are_not_mixed_up(installation):
    package, run = installation
    run()
    wider = "probe_kernels.fill(numpy.ones((1, 2, 2), 'f4'))"
    python(
        "-c", f"import numpy; from tomopy_fastbp import probe_kernels; {wider}", cwd=package.parent
    )
    first, second = sorted(package.parent.rglob("probe_kernels.fill*.nbc"))
    first.write_bytes(second.read_bytes())  # what numba's race for a file's number leaves
    assert run() == ["0.0", "0"]
    assert run() == ["0.0", "1"]


@pytest.mark.skipif(IS_WINDOWS, reason="no variable moves numba's last resort, the user's folder")
def test_runs_uncached_where_nothing_is_writable(installation):
    package, run = installation
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()  # a file in the way stops even root
    nowhere = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(package / "py.typed")
    )
    assert run(**nowhere) == run(**nowhere) == ["0.0", "0"]


def test_cores_follow_affinity_and_quota(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(6), raising=False)
    monkeypatch.setattr(_machine, "_cgroups", lambda controller: [tmp_path])
    (tmp_path / "cpu.max").write_text("max 100000\n")
    assert _machine.usable_cores() == 6
    (tmp_path / "cpu.max").write_text("250000 100000\n")
    assert _machine.usable_cores() == 3
