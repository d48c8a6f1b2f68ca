"""The ways to combine flats, and the checks of flats, darks and pixel values."""

from dataclasses import replace

import numpy as np
import pytest
from pipelines import opened
from scan_files import dxchange_file, simulate

from tomopy_fastbp._scan.checking.views import check_pixels
from tomopy_fastbp._scan.flats import statistics
from tomopy_fastbp._scan.pipeline import Pipeline

VIEWS, ROWS, COLUMNS = 20, 6, 128
SHADOW = np.exp(-np.sqrt(np.maximum(1 - np.linspace(-2, 2, COLUMNS) ** 2, 0)))


def frames(count=6, beam=20000, dtype="u2", dark=100):
    rng = np.random.default_rng(count)
    ones = np.ones((count, ROWS, COLUMNS))
    means = np.ones((VIEWS, ROWS, 1)) * SHADOW, ones, 0 * ones
    return [rng.poisson(beam * mean + dark).astype(dtype) for mean in means]


@pytest.fixture
def settle(tmp_path):
    def settled(data, flats, darks, revision=3, places=None, storage=None, **flags):
        stacks = data, flats, darks, np.linspace(0, 180, len(data))
        path = dxchange_file(tmp_path / "scan.h5", stacks, storage=storage)
        pipeline = opened(path, revision, **flags)
        source = replace(pipeline.source, flat_places=places)
        pipeline = Pipeline(source, pipeline.settings, rules=pipeline.rules)
        check_pixels(data, pipeline.correction, pipeline.known)
        return pipeline.correction, "\n".join(finding.text for finding in pipeline.known)

    return settled


def corrected(correction, data):
    out = np.empty(data.shape, np.float32)
    correction.correct(data, out, np.arange(len(data)))
    return out


@pytest.mark.parametrize("dtype", ["u2", "f4", "i4"])
@pytest.mark.parametrize("count", [1, 2, 3, 10])
@pytest.mark.parametrize("beam, dark", [(2, 0.5), (30, 100), (20000, 100)])
def test_clean_fields_give_their_plain_mean_and_no_word(settle, count, beam, dark, dtype):
    data, flats, darks = frames(count, beam, dtype, dark)
    correction, said = settle(data, flats, darks)
    assert not said
    assert np.array_equal(correction.flat, flats.mean(0, dtype="f4"))
    assert np.array_equal(correction.dark, darks.mean(0, dtype="f4"))


@pytest.mark.parametrize("level", [10000, 65535])
def test_a_noise_free_scan_is_not_saturated(settle, level):
    data = (level * SHADOW * np.ones((VIEWS, ROWS, 1))).astype("u2")
    flats = np.full((2, ROWS, COLUMNS), level, "u2")
    assert not settle(data, flats, np.ones_like(flats))[1]
    assert not settle(*simulate()[:3])[1]


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("count", [2, 3, 10])
def test_zingers_and_a_lit_dark_are_left_out(settle, count, dtype):
    data, flats, darks = frames(count, dtype=dtype)
    flats[1, :, 90], darks[0] = 65000, flats[0]
    correction, said = settle(data, flats, darks)
    assert "flat 1 " in said and "zingers" in said and "dark 0 " in said
    np.testing.assert_allclose(correction.flat[:, 90], np.delete(flats, 1, 0).mean(0)[:, 90], 1e-6)
    np.testing.assert_allclose(correction.dark, darks[1:].mean(0), 1e-6)
    part = settle(data, flats, darks, start_row=2, end_row=3)[0]
    assert np.array_equal(part.flat, correction.flat[2:3])
    unmended, said = settle(data, flats, darks, revision=1)
    assert "0.1.0" in said and np.array_equal(unmended.flat, flats.mean(0, dtype="f4"))
    assert np.array_equal(unmended.dark, darks.mean(0, dtype="f4"))


@pytest.mark.parametrize("count, index", [(3, 0), (3, 1), (10, 9)])
@pytest.mark.parametrize("fault", ["without beam", "sample"])
def test_an_odd_flat_is_left_out(settle, count, index, fault):
    data, flats, darks = frames(count)
    flats[index] = data[0] if fault == "sample" else darks[0]
    correction, said = settle(data, flats, darks)
    assert f"flat {index} " in said and fault in said
    np.testing.assert_allclose(correction.flat, np.delete(flats, index, 0).mean(0), 1e-6)


@pytest.mark.parametrize("dtype, marker", [("u4", 2**32 - 1), ("u2", 65535), ("i4", -2)])
def test_markers_are_filled(settle, dtype, marker):
    data, flats, darks = frames(dtype=dtype)
    data[:, :, 60:62] = flats[:, :, 60:62] = data[3, 2, 70] = marker
    correction, said = settle(data, flats, darks)
    assert "12 pixels" in said and "saturated" not in said
    assert np.abs(corrected(correction, data) + np.log(SHADOW)).max() < 0.06


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("beam, ceiling", [(20000, 16383), (4000, 4095), (66000, 65535)])
def test_saturation_is_named(settle, beam, ceiling, dtype):
    said = settle(*(s.clip(0, ceiling).astype(dtype) for s in frames(6, beam, "u4")))[1]
    assert "flats are saturated" in said and "projections are saturated" in said


def test_median_of_compressed_flats_in_several_bands(settle, monkeypatch):
    monkeypatch.setattr(statistics, "READ_BYTES", 2000)
    stacks, storage = frames(), {"chunks": (1, ROWS, COLUMNS), "compression": "gzip"}
    correction, _ = settle(*stacks, storage=storage, flat_method="median", start_row=1)
    assert np.array_equal(correction.flat, np.median(stacks[1], axis=0)[1:])


@pytest.mark.parametrize("places", [None, (0, 0, VIEWS, VIEWS), (0, 5, 5, VIEWS)])
def test_linear_follows_a_drifting_beam(settle, places):
    def beam(times):
        change = 0.02 + 0.005 * np.sin(np.arange(COLUMNS) / 5) * np.ones((ROWS, 1))
        return (1e4 * (1 - np.multiply.outer(times, change))).astype("f4")

    flats = beam(np.array(places or (0, 0, VIEWS, VIEWS))) + 100
    data = (beam(np.arange(VIEWS) + 0.5) * SHADOW + 100).astype("f4")
    darks = np.full_like(flats, 100)
    correction, said = settle(data, flats, darks, places=places, flat_method="linear", start_proj=3)
    assert ("assuming the first 2" in said) == (places is None) and "left out" not in said
    assert np.abs(corrected(correction, data[3:]) + np.log(SHADOW)).max() < 1e-5


def test_linear_with_one_group_and_an_unknown_method(settle):
    correction, said = settle(*frames(), places=(0,) * 6, flat_method="linear")
    assert correction.drift is None and "only one group" in said
    with pytest.raises(ValueError, match="--flat-method"):
        settle(*frames(), flat_method="mode")


@pytest.mark.parametrize("count", [2, 4, 10])
def test_drift_between_groups_is_no_fault(settle, count):
    data, flats, darks = frames(count)
    flats[count // 2 :] = flats[count // 2 :] * (0.8 + 0.1 * np.sin(np.arange(COLUMNS) / 9))
    correction, said = settle(data, flats, darks)
    assert not said and np.array_equal(correction.flat, flats.mean(0, dtype="f4"))
