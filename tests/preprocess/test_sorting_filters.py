import inspect

import numpy as np
import pytest
import scans
import stripe_formulas
from prep_soak import guarded_scratch

from tomopy_fastbp import prep

CALLS = [
    ("remove_all_stripe", {}),
    ("remove_all_stripe", {"snr": 1.5, "la_size": 30, "sm_size": 4, "dim": 2}),
    ("remove_dead_stripe", {}),
    ("remove_dead_stripe", {"snr": 2, "size": 11, "norm": False}),
    ("remove_large_stripe", {}),
    ("remove_large_stripe", {"snr": 1.2, "size": 20, "drop_ratio": 0.9, "norm": False}),
    ("remove_large_stripe", {"drop_ratio": 0}),
    ("remove_stripe_based_sorting", {}),
    ("remove_stripe_based_sorting", {"size": 1}),
    ("remove_stripe_based_sorting", {"size": 5, "dim": 2}),
]
NAMES = sorted({name for name, _ in CALLS})
SHAPES = [(2, 9), (7, 5), (64, 33), (65, 64), (181, 131), (1100, 70)]


def striped(angles, columns, level=1.0, seed=0):
    """No column holds a value twice. With level 0, some columns' ratios are negative."""
    rng = np.random.default_rng(seed)
    noise = rng.permuted(np.tile(np.linspace(-1, 1, angles)[:, None], columns), axis=0)
    spread = 0.1 * rng.uniform(0.9, 1.1, columns)
    spread[columns // 3], spread[columns // 2] = 1e-3, 0.6
    offsets = 0.02 * rng.standard_normal(columns)
    offsets[3 * columns // 4 :][:4] += 0.4
    return (level + offsets + spread * noise).astype(np.float32)


def ours(name, sinogram, **arguments):
    return getattr(prep, name)(sinogram[:, None], **arguments)[:, 0]


def assert_same(found, expected):
    assert np.linalg.norm(found - expected) <= 1e-5 * np.linalg.norm(expected)


def assert_same_but_for_ties(found, expected):
    assert_same(np.sort(found, axis=0), np.sort(expected, axis=0))


@pytest.mark.parametrize("level", [1, 0])
@pytest.mark.parametrize(("name", "arguments"), CALLS)
def test_the_formula(name, arguments, level):
    for shape in SHAPES:
        sinogram = striped(*shape, level)
        with guarded_scratch():
            found = ours(name, sinogram, **arguments)
        assert_same(found, getattr(stripe_formulas, name)(sinogram, **arguments))


@pytest.mark.parametrize("seed", range(30))
def test_any_window_on_any_shape(seed):
    rng = np.random.default_rng(seed)
    sinogram, size = striped(*rng.integers(1, (600, 50)), seed=seed), int(rng.integers(1, 140))
    expected = stripe_formulas.remove_stripe_based_sorting(sinogram, size)
    assert np.array_equal(ours("remove_stripe_based_sorting", sinogram, size=size), expected)


def test_more_angles_than_sixteen_bits_count():
    sinogram = np.random.default_rng(0).permutation(350_000).reshape(-1, 5).astype(np.float32)
    expected = stripe_formulas.remove_stripe_based_sorting(sinogram, 3)
    assert np.array_equal(ours("remove_stripe_based_sorting", sinogram, size=3), expected)
    with pytest.raises(ValueError, match="the limit is 1048576"):
        prep.remove_all_stripe(np.ones((2**20 + 1, 1, 2), np.float32))


@pytest.mark.parametrize("scan", [scans.tooth, scans.dendrite, scans.neutron])
def test_measured_scans(data, scan):
    sinogram = np.ascontiguousarray(scan(data)[0], np.float32)
    expected = stripe_formulas.remove_all_stripe(sinogram)
    assert_same_but_for_ties(ours("remove_all_stripe", sinogram), expected)


def test_algotom_agrees():
    removal = pytest.importorskip("algotom.prep.removal")
    sinogram = striped(181, 131)
    expected = removal.remove_stripe_based_sorting(sinogram, 9)
    assert_same(ours("remove_stripe_based_sorting", sinogram, size=9), expected)
    expected = removal.remove_large_stripe(sinogram, 3, 51)
    assert_same(ours("remove_large_stripe", sinogram), expected)


def test_ties_give_no_trend_along_the_angles():
    sinogram = striped(1000, 21)
    sinogram[:, 10] = 1
    column = ours("remove_stripe_based_sorting", sinogram, size=5)[:, 10]
    assert abs(np.corrcoef(column, np.arange(1000))[0, 1]) < 0.02


@pytest.mark.parametrize("name", NAMES)
def test_any_real_array_is_taken_and_left_alone(name):
    counts = (1000 * np.stack([striped(40, 37, 2, seed) for seed in range(3)], 1)).astype(">u2")
    expected = getattr(prep, name)(counts.astype(np.float32), ncore=1)
    frozen = np.broadcast_to(counts.astype(np.float32), counts.shape)
    backwards = counts[::-1, :, ::-1].astype(np.float32)[::-1, :, ::-1]
    for given in (counts, np.asfortranarray(counts, float), counts.tolist(), frozen, backwards):
        assert np.array_equal(getattr(prep, name)(given, ncore=2, nchunk=2), expected)
        assert np.array_equal(given, counts)
    assert getattr(prep, name)(counts[:, :0]).shape == (40, 0, 37)


@pytest.mark.parametrize("name", NAMES)
def test_nan_is_filled_with_one_warning(name):
    sinogram = striped(40, 37)
    sinogram[5, 12] = sinogram[5, 11] / 2 + sinogram[5, 13] / 2
    stack = np.stack([sinogram] * 2, 1)
    stack[5, :, 12] = np.nan, -np.inf
    with pytest.warns(RuntimeWarning, match="2 NaN or Inf") as caught:
        found = getattr(prep, name)(stack)
    assert len(caught) == 1
    assert_same(found[:, 1], ours(name, sinogram))


@pytest.mark.parametrize("bad", [{"snr": -1}, {"la_size": 0}, {"sm_size": 2.5}, {"dim": 3}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        prep.remove_all_stripe(np.ones((4, 1, 4)), **bad)


@pytest.mark.parametrize(("name", "arguments"), CALLS)
def test_tomopy_agrees(tomopy, name, arguments):
    for shape, level in [((64, 33), 1), ((181, 131), 0), ((181, 131), 1)]:
        sinogram = striped(*shape, level)
        expected = getattr(tomopy, name)(sinogram[:, None].copy(), **arguments, ncore=1)[:, 0]
        assert_same(ours(name, sinogram, **arguments), expected)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scan", [scans.tooth, scans.dendrite, scans.neutron])
def test_tomopy_agrees_on_measured_scans(tomopy, data, name, scan):
    sinogram = np.ascontiguousarray(scan(data)[0], np.float32)
    expected = getattr(tomopy, name)(sinogram[:, None].copy(), ncore=1)[:, 0]
    assert_same_but_for_ties(ours(name, sinogram), expected)


@pytest.mark.parametrize("name", sorted(set(prep.__all__) - {"align", "paganin"}))
def test_every_signature_is_tomopys(tomopy, name):
    def listed(module):
        parameters = inspect.signature(getattr(module, name)).parameters.values()
        return [(p.name, p.kind, p.default) for p in parameters]

    assert listed(prep) == listed(tomopy)
