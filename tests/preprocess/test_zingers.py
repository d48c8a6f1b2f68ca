"""remove_outlier against sorted windows, SciPy and TomoPy. Every comparison is exact."""

import inspect

import numpy as np
import pytest
from guards import Guarded
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal
from scipy.ndimage import median_filter
from user_arrays import (
    TYPES,
    allocating_at_most,
    laid_out,
    measured_counts,
    random_shape,
    with_special_values,
)

from tomopy_fastbp import prep
from tomopy_fastbp._preprocess import zingers


def window_of(arr, size, axis):
    return [1 if i == axis % arr.ndim else size for i in range(arr.ndim)]


@np.errstate(invalid="ignore")
def replaced(arr, median, dif):
    return np.where(np.float32(arr) - median >= np.float32(dif), median, np.float32(arr))


def by_sorting(arr, dif, size, axis):
    window = window_of(arr, size, axis)
    padded = np.pad(np.float32(arr), [(n // 2, (n - 1) // 2) for n in window], "symmetric")
    ranked = np.sort(sliding_window_view(padded, window).reshape(*arr.shape, -1))
    return replaced(arr, ranked[..., ranked.shape[-1] // 2], dif)


def by_scipy(arr, dif, size, axis):
    return replaced(arr, median_filter(np.float32(arr), window_of(arr, size, axis)), dif)


def random_call(seed, special=(np.inf, -np.inf, 0, -1)):
    rng = np.random.default_rng(seed)
    shape = random_shape(rng, rng.choice([1, 2, 3, 3, 3, 3]))
    arr = (rng.random(shape) * rng.choice([1, 4, 250])).astype(rng.choice(TYPES))
    dif, size = rng.choice([-3, 0, 0.1, 1, 60, np.inf]), rng.choice([1, 2, 3, 3, 3, 4, 5, 7, 15])
    arr = laid_out(rng, with_special_values(rng, arr, special))
    return arr, dif, int(size), int(rng.integers(-len(shape), len(shape)))


@pytest.fixture
def guarded_scratch(monkeypatch):
    guards, scratch = [], zingers.Scratch

    def guarded(*arrays):
        own = [Guarded(array.nbytes // 4) for array in arrays]  # other threads add to `guards` too
        guards.extend(own)
        pairs = zip(own, arrays, strict=True)
        return scratch(*(g.array.view(a.dtype).reshape(a.shape) for g, a in pairs))

    monkeypatch.setattr(zingers, "Scratch", guarded)
    yield
    for guard in guards:
        guard.check()


@pytest.mark.parametrize("seed", range(150))
def test_against_sorted_windows(seed, guarded_scratch):
    arr, *options = random_call(seed)
    expected, before, out = by_sorting(arr, *options), arr.copy(), Guarded(arr.shape)
    assert prep.remove_outlier(arr, *options, out=out.array) is out.array
    out.check()
    assert_array_equal(out.array, expected)
    assert_array_equal(arr, before)
    own = laid_out(np.random.default_rng(seed), np.float32(arr))
    zingers.replace_outliers(own, own, *options)
    assert_array_equal(own, expected)


@pytest.mark.parametrize("size, axis", [(3, 0), (4, 0), (5, 1), (3, 2)])
def test_bands_threads_and_nan(size, axis, guarded_scratch):
    rng = np.random.default_rng(size)
    arr = np.moveaxis(rng.random((2, 300, 2049), np.float32), 0, axis).copy()
    image = np.moveaxis(arr, axis, 0)[1]
    image[[0, 15, 16, 100, 254, 255, 299], [0, 7, 9, 2048, 30, 900, 5]] = np.nan
    expected = by_scipy(arr, 0.2, size, axis)
    assert_array_equal(prep.remove_outlier(arr, 0.2, size, axis, ncore=3), expected, strict=True)
    assert_array_equal(prep.remove_outlier(arr, 0.2, size, axis, ncore=3, out=arr), expected)


@pytest.mark.parametrize("axis", [0, 3, -4])
def test_four_dimensions(axis):
    arr = np.random.default_rng(0).integers(0, 99, (3, 4, 5, 6))
    assert_array_equal(prep.remove_outlier(arr, 9, 3, axis), by_sorting(arr, 9, 3, axis))


def test_out_may_overlap_the_input_or_be_wider():
    stack = np.random.default_rng(0).random((4, 9, 11), np.float32)
    expected = by_sorting(stack[:3], 0.1, 3, 0)
    assert_array_equal(prep.remove_outlier(stack[:3], 0.1, out=np.empty((3, 9, 11))), expected)
    assert_array_equal(prep.remove_outlier(stack[:3], 0.1, out=stack[1:]), expected)


@pytest.mark.parametrize("dtype, axis", [("u2", 0), ("f8", 1), ("f4", 2)])
def test_the_stack_is_not_copied(dtype, axis):
    stack = np.ones((128, 128, 512), dtype)
    prep.remove_outlier(stack[:2], 1, axis=axis)
    with allocating_at_most(4 * stack.size + 2**23):
        prep.remove_outlier(stack, 1, axis=axis, ncore=1)


@pytest.mark.parametrize(
    "name, value",
    [("dif", np.nan), ("dif", None), ("size", 0), ("size", 2.5), ("axis", 3), ("out", [])],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        prep.remove_outlier(np.ones((2, 3, 4)), **{"dif": 1, name: value})


def test_the_signature_is_tomopy_s(tomopy):
    ours, theirs = (inspect.signature(m.remove_outlier).parameters.values() for m in (prep, tomopy))
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs]


def test_against_tomopy(tomopy):
    for seed in range(300):
        arr, dif, size, axis = random_call(seed, (np.nan, np.inf, -np.inf, 0, -1))
        # SciPy reads outside an image that is mirrored four times or more.
        if all(n == 1 or size // 2 < 4 * n for n in arr.shape):
            expected = tomopy.remove_outlier(arr, dif, size, axis, ncore=1)
            assert_array_equal(prep.remove_outlier(arr, dif, size, axis), expected, strict=True)


def test_measured_scans_against_tomopy(tomopy, data):
    for counts, *_ in measured_counts(data):
        for options in (100, 3, 0), (300, 6, 1):
            expected = tomopy.remove_outlier(counts, *options)
            assert_array_equal(prep.remove_outlier(counts, *options), expected)
