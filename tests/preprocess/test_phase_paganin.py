"""paganin against the textbook's formula, and on the Fresnel image of a known object."""

import numpy as np
import pytest

from tomopy_fastbp import prep

OPTICS = {"energy": 25, "distance": 0.02, "pixel_size": 1e-6}
WAVELENGTH = 1.239842e-9 / 25


def squared_frequencies(shape):
    return np.add.outer(*(np.fft.fftfreq(n, OPTICS["pixel_size"]) ** 2 for n in shape))


def textbook(image, delta_beta, margin=400):
    padded = np.pad(image.astype(float), margin, "edge")
    area = np.pi * WAVELENGTH * OPTICS["distance"] * delta_beta
    spectrum = np.fft.fft2(padded) / (1 + area * squared_frequencies(padded.shape))
    return np.fft.ifft2(spectrum).real[margin:-margin, margin:-margin]


@pytest.mark.parametrize("seed", range(16))
def test_it_follows_the_formula(seed):
    rng = np.random.default_rng(seed)
    image = rng.random(np.exp(rng.uniform(0, 6, 2)).astype(int), np.float32)
    delta_beta = 10 ** rng.uniform(-1, 3.8)
    expected = textbook(image, delta_beta)
    error = prep.paganin(image[None], delta_beta, **OPTICS)[0] - expected
    assert np.linalg.norm(error) < 1e-5 * np.linalg.norm(expected)


def test_the_thickness_of_a_ball_comes_back_from_its_fresnel_image():
    beta, delta_beta, radius = 1e-9, 300, 60e-6
    y, x = (np.ogrid[:192, :256][i] * 1e-6 - middle for i, middle in enumerate((90e-6, 135e-6)))
    thickness = 2 * np.sqrt(np.maximum(radius**2 - x**2 - y**2, 0))
    squares, wavenumber = squared_frequencies(thickness.shape), 2 * np.pi / WAVELENGTH
    blur = np.exp(-2 * np.pi**2 * 2e-6**2 * squares)  # an edge that the pixels resolve
    thickness = np.fft.ifft2(np.fft.fft2(thickness) * blur).real
    wave = np.exp(-wavenumber * beta * (1 + 1j * delta_beta) * thickness)
    propagator = np.exp(-1j * np.pi * WAVELENGTH * OPTICS["distance"] * squares)
    image = np.abs(np.fft.ifft2(np.fft.fft2(wave) * propagator))[None] ** 2

    def error(transmission):
        found = -np.log(transmission[0]) / (2 * wavenumber * beta)
        return np.abs(found - thickness).max() / (2 * radius)

    assert error(image) > 0.3  # the fringes
    assert error(prep.paganin(image, delta_beta, **OPTICS)) < 0.005
    for wrong in (delta_beta / 2, delta_beta * 2):
        assert error(prep.paganin(image, wrong, **OPTICS)) > 0.02


@pytest.mark.parametrize("delta_beta", [1e-9, 1, 100, 1e5])
def test_the_open_beam_stays_at_one(delta_beta):
    result = prep.paganin(np.ones((2, 7, 50), int), delta_beta, **OPTICS)
    np.testing.assert_allclose(result, 1, atol=2e-6)


def test_nan_is_repaired_with_one_warning():
    tomo = np.ones((3, 9, 9))
    tomo[:, 4, 4] = np.nan
    with pytest.warns(RuntimeWarning, match="3 NaN or Inf") as caught:
        np.testing.assert_allclose(prep.paganin(tomo, 100, **OPTICS), 1, atol=2e-6)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("name", ["tomo", "delta_beta", *OPTICS])
@pytest.mark.parametrize("value", [0, -1, np.inf, "5mm"])
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        prep.paganin(**{"tomo": np.ones((1, 4, 4)), "delta_beta": 1, **OPTICS, name: value})


def test_a_blur_from_wrong_units_is_refused():
    with pytest.raises(ValueError, match=r"limit is 2000.*pixel_size=1e-12 m"):
        prep.paganin(np.ones((1, 4, 4)), 100, **OPTICS | {"pixel_size": 1e-12})
