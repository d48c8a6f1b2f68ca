import numpy as np
import pytest
from filter_checks import FilterChecks
from striped_stacks import difference, measured_stacks, striped

from tomopy_fastbp._preprocess.stripes.titarenko import TitarenkoFilter
from tomopy_fastbp.prep import remove_stripe_ti

DEFAULTS = {"nblock": 0, "alpha": 1.5}
VARIANTS = [{}, {"nblock": 1, "alpha": 1}, {"nblock": 4}, {"nblock": 40, "alpha": 7}]


def corrected(block, order):
    block = block.astype(float)
    differences = np.diff(np.eye(block.shape[1]), order, axis=0)
    roughness, spread = 2 * differences.T @ differences, np.ptp(block.sum(axis=1))
    system = spread * roughness + np.eye(len(roughness))
    return block - np.linalg.solve(system, spread * roughness @ block.mean(axis=0))


def formula(tomo, nblock=0, alpha=1.5):
    step, product = len(tomo) // (nblock or 1), np.ones(tomo.shape)
    for row in range(tomo.shape[1]):
        for stop in range(step, len(tomo) + 1, step):
            block = tomo[stop - step : stop, row]
            product[stop - step : stop, row] = corrected(block, 1) * corrected(block, 2)
    return np.sqrt(np.maximum(product + alpha * abs(product.min(axis=(0, 2), keepdims=True)), 0))


@pytest.mark.parametrize("seed", range(60))
def test_random_calls_follow_the_formula(seed):
    rng = np.random.default_rng(seed)
    tomo = striped(*np.int64(200 ** rng.random(2)), rows=rng.integers(1, 3), seed=seed)
    tomo = (tomo - seed % 2) * np.float32(10 ** rng.uniform(-3, 4))
    arguments = rng.integers(min(len(tomo), 9) + 1), rng.uniform(0, 3)
    assert difference(remove_stripe_ti(tomo, *arguments), formula(tomo, *arguments)) <= 1e-5


@pytest.mark.parametrize("angles, columns", [(1, 1), (1, 9), (9, 1), (2, 2), (3, 3), (20000, 24)])
def test_extreme_shapes(angles, columns):
    tomo = striped(angles, columns)
    assert difference(remove_stripe_ti(tomo), formula(tomo)) <= 1e-5


@pytest.mark.parametrize("value", [0, 2])
def test_a_constant_sinogram_is_not_shifted(value):
    np.testing.assert_allclose(remove_stripe_ti(np.full((9, 1, 8), value), alpha=3), 2 * value)


def test_a_root_that_is_not_real_becomes_zero():
    tomo = np.float32([[0, 0, 9, 0, 0, 0], [0, 0, 9, 0, 0, 0], [9, 9, 9, 9, 9, 9]])[:, None]
    tomo = np.concatenate([tomo - level for level in np.linspace(0, 3, 20, dtype="f")], axis=1)
    result, expected = remove_stripe_ti(tomo, alpha=0), formula(tomo, alpha=0)
    assert (result == 0).sum() > 6 and difference(result, expected) <= 1e-5


@pytest.mark.parametrize(
    "key, value", [("nblock", -1), ("nblock", 9), ("alpha", np.nan), ("alpha", -1), ("nchunk", -1)]
)
def test_a_bad_argument_is_named(key, value):
    with pytest.raises(ValueError, match=key):
        remove_stripe_ti(striped(8, 8), **{key: value})


class TestTitarenkoFilter(FilterChecks):
    function, formula = staticmethod(remove_stripe_ti), staticmethod(formula)
    kind, defaults = TitarenkoFilter, DEFAULTS

    @pytest.fixture(params=VARIANTS)
    def arguments(self, request):
        return request.param


@pytest.mark.parametrize("arguments", [{}, {"nblock": 1, "alpha": 1}, {"nblock": 4, "alpha": 7}])
def test_tomopy_agrees(tomopy, data, arguments, monkeypatch):
    # With blocks TomoPy calls np.where(False), which NumPy refuses from version 2.1 on.
    where = np.where
    monkeypatch.setattr(
        np, "where", lambda test, *more: where([] if test is False and not more else test, *more)
    )
    for tomo in striped(9, 3), striped(91, 77, rows=2), *measured_stacks(data):
        expected = tomopy.remove_stripe_ti(tomo.copy(), ncore=1, **arguments)
        assert difference(remove_stripe_ti(tomo, **arguments), expected) <= 1e-5
