"""--dtype, --range and --no-preview."""

import json
import shutil

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scan_files import dxchange_file, read_volume, reconstructed, refusal, simulate, succeeds

from tomopy_fastbp import scan as scans
from tomopy_fastbp._scan import reconstruct as volume_run
from tomopy_fastbp._scan.writing.encoding import Encoding

TALL = simulate(rows=40)
AXIS = {"rotation_axis": TALL.axis}
Y, X = np.ogrid[31:-33:-1, -32:32]
SCANNED = np.hypot(Y, X) <= 30  # the axis is 30 pixels from the detector's nearer edge


@pytest.fixture(params=["volume", "volume.h5"])
def out(request, tmp_path):
    return tmp_path / request.param


@pytest.fixture
def scan(tmp_path):
    return dxchange_file(tmp_path / "scan.h5", TALL)


@pytest.fixture(scope="module")
def exact():
    return TALL.volume()


def record_of(out):
    if out.is_dir():
        return json.loads((out / "recon.json").read_text())
    with h5py.File(out) as file:
        return json.loads(file["process/fastbp/record"][()])


def attenuations(out):
    """As a reader finds them without the record."""
    if out.is_dir():
        with tifffile.TiffFile(min(out.glob("*.tiff"))) as file:
            facts = json.loads(file.pages[0].description)
    else:
        with h5py.File(out) as file:
            facts = dict(file["exchange/data"].attrs)
    return read_volume(out).astype(float) * facts["scale_factor"] + facts["add_offset"]


def stop_midway(scan, out, **keywords):
    def progress(task, done, total):
        if task == "reconstructing" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scans.reconstruct(
            scan, out, ncore=1, max_memory="2MB", progress=progress, **AXIS, **keywords
        )


def test_float16_rounds_as_numpy_does_but_never_to_infinity():
    halves = np.arange(0x7C00, dtype="u2").view("f2").astype("f4")
    ties = (halves[1:] + halves[:-1]) / 2
    values = np.concatenate([halves, ties, np.nextafter(ties, 0), np.nextafter(ties, np.inf)])
    values, encoding = np.concatenate([values, -values]), Encoding(np.dtype("f2"))
    np.testing.assert_array_equal(
        encoding.encode(values).view("u2"), values.astype("f2").view("u2")
    )
    stored = np.empty(4, "f2")
    assert encoding.encode_into(stored, np.float32([7e4, -np.inf, np.nan, 1])) == (2, 0)
    np.testing.assert_array_equal(stored, [65504, -65504, np.nan, 1])


def test_integers_round_clip_and_count():
    values = np.float32([-1, 254, 0.4, 0.6, -1.1, np.inf, -np.inf, 1e30, np.nan])
    stored = np.empty(9, "u1")
    assert Encoding.spanning(stored.dtype, -1, 254).encode_into(stored, values) == (4, 1)
    assert stored.tolist() == [0, 255, 1, 2, 0, 255, 0, 255, 0]


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_a_given_range_is_spanned_and_leads_back(scan, out, exact, dtype):
    volume, printed = reconstructed(scan, "--dtype", dtype, "--range", "-1e-3:0.02", out=out)
    record, step = record_of(out), 0.021 / np.iinfo(dtype).max
    assert volume.dtype == dtype == record["dtype"]
    assert (record["value_range"], record["format_version"]) == ([-1e-3, 0.02], 2)
    np.testing.assert_allclose(attenuations(out), exact.clip(-1e-3, 0.02), atol=step / 2 + 1e-6)
    share = float(printed.split("clipped: ")[1].split("%")[0]) / 100
    assert share == pytest.approx(np.mean((exact < -1e-3) | (exact > 0.02)), rel=0.01)


def test_slices_carry_imagejs_calibration(scan, tmp_path):
    scans.reconstruct(scan, tmp_path / "v", dtype=np.uint8, range=(-1, 50), **AXIS)
    with tifffile.TiffFile(tmp_path / "v/recon_00003.tiff") as file:
        assert [file.imagej_metadata[key] for key in ("cf", "c0", "c1")] == [0, -1, 0.2]


@pytest.mark.parametrize("memory", ["2MB", "1GB"])
def test_the_automatic_range_is_that_of_the_scanned_circle(scan, out, exact, memory):
    reconstructed(scan, "--dtype", "uint16", "--max-memory", memory, out=out)
    expected = np.percentile(exact[:, SCANNED], [0.1, 99.9])
    np.testing.assert_allclose(
        record_of(out)["value_range"], expected, atol=0.02 * np.ptp(expected)
    )


@pytest.mark.parametrize("value", [0, 5, "nan"])
def test_masked_pixels_do_not_count(scan, out, value):
    flags = "--binning", 1, "--end-row", 20, "--prep"
    masked, _ = reconstructed(scan, *flags, "circ_mask:ratio=0.3,val=5", out=out)
    reconstructed(scan, *flags, f"circ_mask:ratio=0.3,val={value}", "--dtype", "uint8", out=out)
    expected = np.percentile(masked[masked != 5], [0.1, 99.9])
    np.testing.assert_allclose(record_of(out)["value_range"], expected, atol=1e-6)


@pytest.mark.parametrize("dtype", ["uint8", "float16"])
def test_a_constant_volume_is_stored_exactly(tmp_path, out, dtype):
    blank = dxchange_file(
        tmp_path / "s.h5",
        data=np.ones((120, 6, 64)),
        data_white=np.ones((2, 6, 64)),
        data_dark=None,
    )
    reconstructed(blank, "--dtype", dtype, out=out)
    assert not attenuations(out).any()


@pytest.mark.parametrize("pixel", [1, 1e5, 1e-8])
def test_float16_keeps_its_digits_at_any_size(scan, out, exact, pixel):
    volume, printed = reconstructed(scan, "--dtype", "float16", "--pixel-size", pixel, out=out)
    assert volume.dtype == "float16" and "clipped" not in printed
    assert (record_of(out)["scale_factor"] == 1) == (pixel == 1) == ("scale_factor" not in printed)
    np.testing.assert_allclose(attenuations(out) * pixel, exact, rtol=2**-11, atol=1e-6)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--dtype int16", "uint16"),
        ("--dtype uint8 --range 1:1", "LOW below HIGH"),
        ("--dtype uint8 --range 2:-1", "LOW below HIGH"),
        ("--dtype uint8 --range 0:nan", "finite"),
        ("--dtype uint8 --range 0:1e39", "finite"),
        ("--dtype uint8 --range 3", "LOW:HIGH or auto"),
        ("--range 0:1", "float32 needs no range"),
        ("--dtype float16 --range 0:1", "float16 needs no range"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(scan, out, flags, cause):
    assert cause in refusal("recon", scan, "--out", out, *flags.split())
    assert list(scan.parent.iterdir()) == [scan]


def test_a_resumed_run_keeps_the_range_and_counts_every_slice(scan, out):
    whole = scans.reconstruct(scan, out.with_stem("whole"), dtype="uint8", **AXIS)
    stop_midway(scan, out, dtype="uint8")
    command = "recon", scan, "--out", out, "--rotation-axis", TALL.axis, "--resume"
    assert "dtype was 'uint8', and is now 'float32'" in refusal(*command)
    assert "value_range was 'auto'" in refusal(*command, "--dtype", "uint8", "--range", "0:1")
    (ledger,) = scan.parent.rglob(".*.ledger")
    ledger.write_text(ledger.read_text().rpartition("\n")[0])  # killed before the last entry
    result = scans.reconstruct(scan, out, dtype="uint8", resume=True, **AXIS)
    assert result.value_range == pytest.approx(whole.value_range, abs=1e-6)
    assert result.clipped_share == pytest.approx(whole.clipped_share, rel=0.01)
    assert np.abs(read_volume(out).astype(int) - read_volume(whole.path)).max() <= 1
    succeeds(*command, "--dtype", "uint8", "--range", "{}:{}".format(*result.value_range))


@pytest.mark.parametrize("flags", [("uint8", "0:0.01"), ("float16", "auto")])
def test_without_a_ledger_rounding_is_not_taken_for_a_changed_scan(scan, out, flags):
    stop_midway(scan, out, dtype=flags[0], value_range=flags[1])
    next(scan.parent.rglob(".*.ledger")).unlink()
    command = "recon", scan, "--out", out, "--rotation-axis", TALL.axis, "--resume"
    command += "--dtype", flags[0], "--range", flags[1]
    original = shutil.copy(scan, scan.with_name("original.h5"))
    with h5py.File(scan, "r+") as file:
        file["exchange/data"][20:40, :19, 20:30] //= 2
    assert "scan" in refusal(*command)
    shutil.copy(original, scan)
    assert "differs" not in succeeds(*command).err


def test_the_disk_check_knows_the_type(scan, out, monkeypatch):
    sizes = set()
    monkeypatch.setattr(volume_run, "require_disk", lambda folder, size, what: sizes.add(size))
    scans.reconstruct(scan, out, dtype="uint8", **AXIS)
    assert sizes == {40 * 64 * 64}


def test_no_preview_leaves_no_picture_of_an_earlier_volume(scan, out):
    assert scans.reconstruct(scan, out, **AXIS).preview.exists()
    assert "picture" not in reconstructed(scan, "--no-preview", out=out)[1]
    assert not list(scan.parent.rglob("*.png"))


def test_a_large_slice_gets_a_smaller_preview(scan, out):
    grid = {"num_gridx": 40, "num_gridy": 1100, "dtype": "uint16", "range": (-1, 1)}
    result = scans.reconstruct(scans.Scan(scan, end_row=1), out, **grid, **AXIS)
    means = attenuations(out).reshape(20, 2, 550, 2).mean((1, 3))
    picture = np.asarray(Image.open(result.preview))
    means = means.clip(means[picture == 0].max(), means[picture == 255].min())
    assert np.corrcoef(picture.ravel(), means.ravel())[0, 1] > 0.999


def test_the_voxel_size_is_the_scans_own_whatever_pixel_size_says(scan, out):
    reconstructed(scan, "--pixel-size", 3, out=out)
    assert "voxel_size_m" not in record_of(out)
    with h5py.File(scan, "r+") as file:
        name = "measurement/instrument/objective/resolution"
        file.create_dataset(name, data=0.65).attrs["units"] = "um"
    reconstructed(scan, "--pixel-size", 3, "--binning", 1, out=out)
    assert record_of(out)["voxel_size_m"] == pytest.approx(1.3e-6)


def test_a_cluster_finds_the_same_range(scan, out):
    distributed = pytest.importorskip("distributed")
    here = scans.reconstruct(scan, out.with_stem("here"), dtype="uint8", **AXIS)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", **settings
    ) as cluster:
        there = scans.reconstruct(
            scan, out, dtype="uint8", scheduler=cluster.scheduler_address, **AXIS
        )
    assert there.value_range == pytest.approx(here.value_range, abs=1e-6)
    assert there.clipped_share == pytest.approx(here.clipped_share, rel=0.01)
