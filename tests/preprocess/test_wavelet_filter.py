import warnings

import numpy as np
import pytest
import pywt
from filter_checks import FilterChecks
from striped_stacks import difference, measured_stacks, striped

from tomopy_fastbp._preprocess.catalogue import WAVELETS
from tomopy_fastbp._preprocess.stripes.wavelet import WaveletFilter
from tomopy_fastbp.prep import remove_stripe_fw

DEFAULTS = {"level": 9, "wname": "db5", "sigma": 2, "pad": True}
VARIANTS = [
    {},
    {"level": 0},
    {"level": 7, "wname": "sym16", "sigma": 1},
    {"level": 3, "wname": "haar", "pad": False},
    {"level": 4, "wname": "dmey"},
    {"sigma": 0.01},
    {"sigma": 16},
    {"sigma": 40},
]


def formula(tomo, level=None, wname="db5", sigma=2, pad=True):
    level = int(np.ceil(np.log2(max(tomo.shape)))) if level is None else level
    margin = len(tomo) // 8 * pad
    image = np.pad(tomo.astype(float), [(margin // 2, margin - margin // 2), (0, 0), (0, 0)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Level value")
        bands = pywt.wavedec2(image, wname, level=level, axes=(0, 2))
    for _, vertical, _ in bands[1:]:
        frequency = np.arange(len(vertical)) - (len(vertical) - 1) / 2
        damping = np.fft.ifftshift(1 - np.exp(-(frequency**2) / (2 * sigma**2)))
        vertical[:] = np.fft.ifft(
            np.fft.fft(vertical, axis=0) * damping[:, None, None], axis=0
        ).real
    return pywt.waverec2(bands, wname, axes=(0, 2))[margin // 2 :][: len(tomo), :, : tomo.shape[2]]


@pytest.mark.parametrize("wname", WAVELETS)
def test_every_wavelet_follows_the_formula(wname):
    tomo = striped(131, 70)
    assert difference(remove_stripe_fw(tomo, wname=wname), formula(tomo, wname=wname)) <= 1e-5


@pytest.mark.parametrize("seed", range(60))
def test_random_calls_follow_the_formula(seed):
    rng = np.random.default_rng(seed)
    tomo = striped(*np.int64(300 ** rng.random(2)), rows=rng.integers(1, 3), seed=seed)
    level = None if seed % 4 == 0 else rng.integers(13)
    arguments = level, str(rng.choice(WAVELETS)), 10 ** rng.uniform(-1.5, 1.5), bool(seed % 3)
    assert difference(remove_stripe_fw(tomo, *arguments), formula(tomo, *arguments)) <= 1e-5


@pytest.mark.parametrize("angles, columns", [(1, 1), (1, 9), (9, 1), (2, 2), (97, 17), (20000, 24)])
def test_extreme_shapes(angles, columns):
    tomo = striped(angles, columns)
    assert difference(remove_stripe_fw(tomo), formula(tomo)) <= 1e-5


@pytest.mark.parametrize("arguments", [{"level": 64}, {"sigma": 1e-18}, {"sigma": 1e18}])
def test_extreme_arguments(arguments):
    tomo = striped(50, 41)
    assert difference(remove_stripe_fw(tomo, **arguments), formula(tomo, **arguments)) <= 1e-5


def test_the_default_level_counts_the_rows_too():
    tomo = striped(8, 8, rows=33)
    np.testing.assert_array_equal(remove_stripe_fw(tomo), remove_stripe_fw(tomo, level=6))


def test_algotom_agrees_on_its_own_padding_where_every_band_is_odd():
    removal = pytest.importorskip("algotom.prep.removal")
    sinogram = striped(89, 80)[:, 0]
    expected = removal.remove_stripe_based_wavelet_fft(sinogram, 2, 2, "db5")
    padded = np.pad(np.pad(sinogram, [(8, 8), (0, 0)], "mean"), [(0, 0), (8, 8)], "edge")
    result = remove_stripe_fw(padded[:, None], 2, pad=False)[8:-8, 0, 8:-8]
    assert difference(result, expected) <= 1e-5


@pytest.mark.parametrize(
    "key, value", [("level", -1), ("level", 1.5), ("wname", "morl"), ("sigma", 0), ("ncore", -1)]
)
def test_a_bad_argument_is_named(key, value):
    with pytest.raises(ValueError, match=key):
        remove_stripe_fw(striped(8, 8), **{key: value})


class TestWaveletFilter(FilterChecks):
    function, formula = staticmethod(remove_stripe_fw), staticmethod(formula)
    kind, defaults = WaveletFilter, DEFAULTS

    @pytest.fixture(params=VARIANTS)
    def arguments(self, request):
        return request.param


@pytest.mark.parametrize("arguments", VARIANTS)
def test_tomopy_agrees(tomopy, data, arguments):
    for tomo in striped(1, 1), striped(3, 2), striped(91, 77, rows=2), *measured_stacks(data):
        expected = tomopy.remove_stripe_fw(tomo.copy(), ncore=1, **arguments)
        assert difference(remove_stripe_fw(tomo, **arguments), expected) <= 1e-5
