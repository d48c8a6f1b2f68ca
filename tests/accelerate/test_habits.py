"""Habits of TomoPy and of Python on which scripts rely without knowing."""

import itertools

import numpy as np
import pytest
from processes import script
from scan_files import SCAN, dxchange_file

import tomopy_fastbp as fastbp
from tomopy_fastbp import prep, scan

STACK = 1 + np.random.default_rng(0).random((20, 22, 24))
ORDERS = list(itertools.permutations(range(3)))
ELEMENTWISE = {
    "minus_log": lambda module, a: module.minus_log(a),
    "normalize": lambda module, a: module.normalize(a, 3 + 0 * a[:2].copy(), 0 * a[:2].copy()),
    "remove_outlier": lambda module, a: module.remove_outlier(a, 0.1),
    "circ_mask": lambda module, a: module.circ_mask(a, 0),
}


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("name", ELEMENTWISE)
def test_results_keep_the_order_in_memory(name, dtype):
    swapped = STACK.astype(dtype).swapaxes(0, 1)
    expected = ELEMENTWISE[name](prep, swapped.copy())
    result = ELEMENTWISE[name](prep, swapped)
    assert result.swapaxes(0, 1).flags.c_contiguous
    np.testing.assert_allclose(result, expected, rtol=1e-6)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", ELEMENTWISE)
def test_that_order_is_tomopys(tomopy, name, order):
    ours, theirs = (
        ELEMENTWISE[name](m, STACK.astype("f4").transpose(order)) for m in (prep, tomopy)
    )
    assert ours.strides == theirs.strides


def test_a_thread_may_outlive_the_main_one(tmp_path):
    code = """
        import threading, numpy as np, tomopy_fastbp as fastbp
        def late():
            threading.main_thread().join()
            stack = fastbp.prep.minus_log(np.full((300, 8, 700), 0.5), ncore=2)
            print(fastbp.recon(stack[:, :1], np.arange(300) / 95, ncore=2).shape)
        fastbp.prep, fastbp.recon
        threading.Thread(target=late).start()
    """
    assert script(tmp_path, code) == "(1, 700, 700)\n"


@pytest.mark.parametrize(
    "name", [name for name in prep.__all__ if "stripe" in name or "ph" in name]
)
def test_numpy_may_be_told_to_raise(name):
    with np.errstate(all="raise"):
        assert np.isfinite(getattr(prep, name)(STACK[:, :21])).all()


def test_no_cores_means_the_default():
    np.testing.assert_array_equal(*(prep.remove_all_stripe(STACK, ncore=n) for n in (0, None)))


def test_a_namesake_is_not_taken_for_our_algorithm(tmp_path):
    def bst(tomo, center, recon, theta, **keywords):
        recon[:] = 7

    assert (fastbp.recon(SCAN.attenuation(), np.radians(SCAN.degrees), algorithm=bst) == 7).all()
    path = dxchange_file(tmp_path / "scan.h5")
    with pytest.raises(ValueError, match="not one of tomopy_fastbp's"):
        scan.reconstruct(path, tmp_path / "v.h5", algorithm=bst)
    with pytest.raises(ValueError, match="unknown backprojector"):
        scan.reconstruct(path, tmp_path / "v.h5", algorithm="tikhonov", backprojector=bst)


def test_a_wrong_keyword_names_the_algorithm_that_was_asked_for():
    with pytest.raises(ValueError, match="unknown tikhonov keyword 'num_iter'"):
        fastbp.recon(STACK, np.arange(20) / 7, algorithm="tikhonov", num_iter=3)
