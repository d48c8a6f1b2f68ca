"""remove_ring, median_filter and remove_stripe_based_filtering, against their definitions."""

import numpy as np
import pytest
from scipy import fft, ndimage, signal

from tomopy_fastbp import prep


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape).astype("f4")


def ringed(size, center):
    radius = np.hypot(*(np.indices((size, size)) - np.reshape(center, (2, 1, 1))))
    return (np.abs(radius - 50) < 2) - 0.5 * (np.abs(radius - 130) < 3), radius


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 9, 17])
def test_the_median_is_scipys(size, axis):
    stack, window = noise(20, 37, 131).round(1), np.full(3, size)
    window[axis] = 1
    expected = ndimage.median_filter(stack, window)
    np.testing.assert_array_equal(prep.median_filter(stack, size, axis), expected)


@pytest.mark.parametrize("odd", [np.nan, np.inf, -np.inf])
def test_the_median_of_odd_values_and_of_counts(odd):
    stack = noise(2, 30, 40)
    stack[0, 5:8, 5:8] = odd
    for given in (stack, (1000 * stack[1:] + 9000).astype(">u2")):
        expected = [ndimage.median_filter(image.astype("f4"), 3) for image in given]
        np.testing.assert_array_equal(prep.median_filter(given), expected)


@pytest.mark.parametrize("mode", ["WRAP", "reflect"])
def test_rings_go_and_a_spot_stays(mode):
    rings, radius = ringed(400, (190, 205))
    sample = np.full((400, 400), 2.0)
    sample[100:104, 260:264] = 5
    cleaned = prep.remove_ring([sample + rings], 205, 190, thresh=1.5, rwidth=8, int_mode=mode)[0]
    near = radius < 170
    assert np.abs(cleaned - sample)[near].mean() < 0.25 * np.abs(rings)[near].mean()
    np.testing.assert_allclose(cleaned[100:104, 260:264], 5, atol=1e-5)


def test_rings_in_place_with_nan_and_off_the_slice():
    stack = noise(3, 90, 80)
    stack[:, :5, :5] = stack[:, 45, 50] = np.nan
    expected = prep.remove_ring(stack, rwidth=3)
    assert np.array_equal(np.isnan(expected), np.isnan(stack))
    assert prep.remove_ring(stack, rwidth=3, out=stack) is stack
    np.testing.assert_array_equal(stack, expected)
    with pytest.raises(ValueError, match="centre inside the slice"):
        prep.remove_ring(stack, center_x=79)


@pytest.mark.parametrize(
    ("shape", "arguments"),
    [
        ((512, 512), {}),
        ((401, 455), {"center_x": 220.3, "center_y": 190, "int_mode": "REFLECT"}),
        ((300, 300), {"thresh": 1, "thresh_max": 1.5, "thresh_min": -0.7, "rwidth": 7}),
        ((200, 201), {"theta_min": 170, "rwidth": 2, "int_mode": "reflect"}),
        ((64, 64), {"theta_min": 0, "rwidth": 1}),
        ((1024, 1024), {"center_x": 512, "center_y": 511, "rwidth": 50}),
    ],
)
def test_rings_are_tomopys(tomopy, shape, arguments):
    stack = noise(2, *shape)
    theirs = tomopy.remove_ring(stack, **arguments)
    assert np.linalg.norm(prep.remove_ring(stack, **arguments) - theirs) < 1e-5 * np.linalg.norm(
        theirs
    )


FILTERINGS = [(180, {}), (201, {"sigma": 5.5, "size": 8}), (90, {"sigma": 40, "size": 3, "dim": 2})]


@pytest.mark.parametrize(("angles", "arguments"), FILTERINGS)
def test_filtering_smooths_the_sorted_slow_part(angles, arguments):
    stack, margin, size = 3 + noise(angles, 2, 70), angles // 10, arguments.get("size", 5)
    padded = np.pad(stack.astype(float), ((margin, margin), (0, 0), (0, 0)), "reflect")
    signs = (-1.0) ** np.arange(len(padded))[:, None, None]
    window = signal.windows.gaussian(len(padded), arguments.get("sigma", 3))[:, None, None]
    slow = (signs * fft.ifft(window * fft.fft(signs * padded, axis=0), axis=0)).real[margin:-margin]
    order, mended = slow.argsort(axis=0), np.empty_like(slow)
    square = size ** (arguments.get("dim", 1) - 1), 1, size
    np.put_along_axis(mended, order, ndimage.median_filter(np.sort(slow, axis=0), square), axis=0)
    left = prep.remove_stripe_based_filtering(stack, **arguments) - (stack - slow + mended)
    assert np.linalg.norm(left) < 1e-5 * np.linalg.norm(stack)


@pytest.mark.parametrize(("angles", "arguments"), FILTERINGS)
def test_filtering_is_tomopys(tomopy, angles, arguments):
    stack = 3 + noise(angles, 2, 70)
    ours = prep.remove_stripe_based_filtering(stack, **arguments)
    theirs = tomopy.remove_stripe_based_filtering(stack, ncore=1, **arguments)
    assert np.linalg.norm(ours - theirs) < 1e-5 * np.linalg.norm(theirs)
