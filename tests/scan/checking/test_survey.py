"""The check of a scan's views and angles, and the choice of rows and projections."""

import json

import numpy as np
import pytest
from scan_files import (
    assert_close,
    dxchange_file,
    read_volume,
    reconstructed,
    refusal,
    simulate,
    succeeds,
    tiff_folder,
)

from tomopy_fastbp import phantoms
from tomopy_fastbp import scan as scans

SCAN = simulate(181, 6, 128, 66.5)


def only(scan, kept):
    return scan._replace(counts=scan.counts[kept], degrees=scan.degrees[kept])


def dimmed(scan, views, share):
    counts = scan.counts.copy()
    counts[views] = np.random.default_rng(1).poisson(100 + share * (counts[views] - 100.0))
    return scan._replace(counts=counts)


def warnings(path, *flags):
    return [line for line in succeeds("info", path, *flags).out.splitlines() if "warning" in line]


@pytest.mark.parametrize("store", [dxchange_file, tiff_folder])
def test_projections_are_left_out_with_their_angles(tmp_path, store):
    flags = "--start-proj", 2, "--end-proj", 180, "--skip-proj", "7, 120:125"
    volume, _ = reconstructed(store(tmp_path / "scan", SCAN), *flags, axis=66.5)
    assert_close(volume, only(SCAN, np.r_[2:7, 8:120, 125:180]).volume())


@pytest.mark.parametrize("flags", ["--skip-proj 181", "--skip-proj 5:2", "--end-proj 200"])
def test_projections_that_do_not_exist_are_refused(tmp_path, flags):
    assert flags.split()[0] in refusal(
        "info", dxchange_file(tmp_path / "s.h5", SCAN), *flags.split()
    )


@pytest.mark.parametrize(
    ("views", "named"), [([77], "77"), (range(100, 110), "100:110"), ([0, 179, 180], "0,179:181")]
)
@pytest.mark.parametrize("share", [0, 0.01])
def test_views_without_beam_are_named_and_left_out(tmp_path, views, named, share):
    path = dxchange_file(tmp_path / "s.h5", dimmed(SCAN, list(views), share))
    assert any(named in line and "no beam" in line for line in warnings(path))
    result = scans.reconstruct(path, tmp_path / "v")
    assert result.rotation_axis == pytest.approx(66.5, abs=0.5)
    rest = only(SCAN, np.delete(np.arange(181), views))._replace(axis=result.rotation_axis)
    assert_close(read_volume(result.path), rest.volume())
    record = json.loads((tmp_path / "v/recon.json").read_text())
    assert record["projections_without_beam"] == list(views)


def test_a_resumed_run_leaves_out_the_same_views(tmp_path):
    scan = dimmed(simulate(rows=40), [30, 31], 0)
    path = dxchange_file(tmp_path / "s.h5", scan)

    def stop(task, done, total):
        if done:
            raise KeyboardInterrupt

    keywords = {"rotation_axis": 33.5, "max_memory": "2MB", "ncore": 1}
    with pytest.raises(KeyboardInterrupt):
        scans.reconstruct(path, tmp_path / "v", progress=stop, **keywords)
    line = refusal(
        "recon",
        path,
        "--out",
        tmp_path / "v",
        "--resume",
        "--rotation-axis",
        33.5,
        "--skip-proj",
        3,
    )
    assert "skip_proj" in line
    scans.reconstruct(path, tmp_path / "v", resume=True, **keywords)
    assert_close(read_volume(tmp_path / "v"), only(scan, np.r_[:30, 32:120]).volume())


def test_a_weak_beam_gets_the_flag_that_mends_it(tmp_path):
    path = dxchange_file(tmp_path / "s.h5", dimmed(SCAN, slice(40, 44), 0.4))
    (line,) = warnings(path, "--start-proj", 1)
    assert "--skip-proj 40:44" in line and not warnings(path, "--skip-proj", "40:44")


@pytest.mark.parametrize("axis", [66.5, 30])
@pytest.mark.parametrize("last", [360, 359])
def test_a_full_turn_that_is_called_a_half_is_named(tmp_path, axis, last):
    scan = simulate(0, 2, 128, axis, np.linspace(0, last, 360))
    path = dxchange_file(tmp_path / "s.h5", scan, theta=None)
    assert "--theta 0:360" in warnings(path, "--theta", "0:180")[0]
    assert not warnings(dxchange_file(tmp_path / "s.h5", scan))


def test_a_half_turn_that_is_called_full_is_named(tmp_path):
    assert "0:180" in warnings(dxchange_file(tmp_path / "s.h5", SCAN), "--theta", "0:360")[0]


def test_a_missing_wedge_is_named(tmp_path):
    assert "wedge of 46" in warnings(dxchange_file(tmp_path / "s.h5", SCAN), "--end-proj", 135)[0]


@pytest.mark.parametrize("flags", [(), ("--end-row", 10), ("--binning", 1)])
def test_the_axis_comes_from_rows_that_hold_the_sample(tmp_path, flags):
    scan = simulate(181, 32, 128, 66.5)
    air = scan.flats.mean(0)[:22] * (1 - 0.03 * np.linspace(-1, 1, 128) ** 2)
    scan.counts[:, :22] = np.random.default_rng(0).poisson(air, (181, 22, 128))
    result = succeeds("center", dxchange_file(tmp_path / "s.h5", scan), *flags)
    assert float(result.out.split()[-1]) == pytest.approx(66.5, abs=0.5) and not result.err


def rectangle(degrees, half_width, half_depth, x=0.0):
    """Its exact line integrals on 128 columns."""
    theta = np.radians(degrees)[:, None] + 1e-6
    cos, sin = np.abs(np.cos(theta)), np.abs(np.sin(theta))
    t = np.abs(np.arange(128) - 63.5 - x * np.cos(theta))
    longest = 2 * np.minimum(half_width / sin, half_depth / cos)
    return np.clip((half_width * cos + half_depth * sin - t) / (cos * sin), 0, longest)


@pytest.mark.parametrize("last", [180, 360])
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    "lines",
    [
        lambda degrees: 0.1 * rectangle(degrees, 55, 2),
        lambda degrees: 0.02 * rectangle(degrees, 300, 8),
        lambda degrees: 0.008 * rectangle(degrees, 500, 70),
        lambda degrees: 0.02 * rectangle(degrees, 30, 30),
        lambda degrees: 0.02 * rectangle(degrees, 30, 30, x=3),
        lambda degrees: 0.02 * phantoms.disc(40).sinogram(np.radians(degrees), 128, 63.5),
        lambda degrees: 0 * rectangle(degrees, 1, 1),
    ],
    ids=["plate", "wide plate", "slab", "square", "square off the axis", "cylinder", "air"],
)
def test_sound_scans_get_no_warning(tmp_path, lines, noisy, last):
    degrees = np.linspace(0, last, 361)
    counts = 2e4 * np.exp(-lines(degrees))[:, None].repeat(4, axis=1)
    counts = np.random.default_rng(0).poisson(counts) if noisy else counts
    fields = {"data_white": np.full((2, 4, 128), 2e4), "data_dark": None}
    assert not warnings(dxchange_file(tmp_path / "s.h5", data=counts, theta=degrees, **fields))


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("tooth-dxchange.h5", ""),
        ("savu-tiff-stack", "--theta -88.2:91.8"),
        ("neutron-360-bigendian.tif", "--theta 0:360 --flat-value 47000"),
        ("diad-nexus-extlinks/k11-18014.nxs", ""),
    ],
)
def test_the_measured_scans_get_no_warning(data, name, flags):
    assert not warnings(data / name, *flags.split())
