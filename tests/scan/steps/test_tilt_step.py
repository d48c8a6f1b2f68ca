"""The step that turns projections back."""

from types import SimpleNamespace

import numpy as np
import pytest
from tilted_scans import projections, spheres

from tomopy_fastbp import scan
from tomopy_fastbp._scan.steps.geometry import Tilt, turned_column
from tomopy_fastbp._scan.steps.step import Chunk

WORKER = SimpleNamespace(buffer=lambda purpose, shape: np.full(shape, np.nan, np.float32))


def turned(values, degrees, wanted=None):
    step, height = Tilt.of(degrees, *values.shape[1:]), values.shape[1]
    wanted = wanted or range(height)
    rows = range(max(0, wanted.start - step.halo), min(height, wanted.stop + step.halo))
    block = np.array(values[:, rows.start : rows.stop], np.float32)
    return step.apply(Chunk(block, range(len(values)), rows, wanted), WORKER)


@pytest.mark.parametrize("degrees", [0.3, -2, 10])
def test_quadratics_are_turned_exactly(degrees):
    def surface(y, x):
        return (x * x - 2 * x * y + 0.5 * y * y + 30 * x - 20 * y)[None] / 1000

    y, x = np.meshgrid(np.arange(60) - 29.5, np.arange(71) - 35, indexing="ij")
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    error = turned(surface(y, x), degrees) - surface(y * cos - x * sin, x * cos + y * sin)
    assert np.abs(error[:, 10:-10, 10:-10]).max() < 1e-5


@pytest.mark.parametrize("degrees", [1.5, -8])
def test_a_tilted_scan_becomes_the_straight_one(degrees):
    phantom, angles = spheres(50, 60), [0, 70]
    tilted = projections(phantom, angles, 96, 160, 95, degrees)
    straight = projections(phantom, angles, 96, 160, turned_column(95, degrees, 160), 0)
    assert np.linalg.norm(turned(tilted, degrees) - straight) < 0.04 * np.linalg.norm(straight)


@pytest.mark.parametrize("shape", [(2, 90, 33), (1, 20, 300), (1, 3, 1)])
@pytest.mark.parametrize("degrees", [0.01, -0.7, 10, -10])
def test_chunks_do_not_show(shape, degrees):
    values = np.random.default_rng(0).random(shape)
    rows = [turned(values, degrees, range(row, row + 1)) for row in range(shape[1])]
    np.testing.assert_array_equal(np.concatenate(rows, axis=1), turned(values, degrees))


def test_the_edges_are_continued():
    np.testing.assert_allclose(turned(np.ones((1, 200, 30)), 10), 1, atol=1e-6)


@pytest.mark.parametrize("degrees", [10.5, -45, np.nan, np.inf])
def test_large_tilts_are_refused(degrees):
    with pytest.raises(ValueError, match="tilt must be a number from -10 to 10"):
        scan.describe("scan.h5", tilt=degrees)
