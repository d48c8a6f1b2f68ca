"""Column ranges, slits, cameras on their side, sinograms, and FITS and EDF files."""

import sys

import h5py
import numpy as np
import pytest
import tifffile
from scan_files import (
    DARK,
    SCAN,
    assert_close,
    dxchange_file,
    nexus_file,
    read_record,
    read_volume,
    reconstructed,
    refusal,
    simulate,
    succeeds,
    tiff_folder,
)

import tomopy_fastbp as fastbp
from tomopy_fastbp import phantoms, scan

WRITERS = {
    "contiguous": lambda at, one: dxchange_file(at / "s.h5", one),
    "chunked": lambda at, one: dxchange_file(
        at / "s.h5", one, storage={"chunks": (2, 2, 2), "compression": "gzip"}
    ),
    "nexus": lambda at, one: nexus_file(at / "s.nxs", one),
    "tiff": lambda at, one: tiff_folder(at / "s", one),
}
SMALL = simulate(columns=96, axis=50.5, phantom=phantoms.shepp_logan(56))


def changed(one, change):
    return one._replace(**{name: change(getattr(one, name)) for name in one._fields[:3]})


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("binning", [0, 1])
def test_a_column_range_is_the_scan_cropped_by_hand(tmp_path, kind, binning):
    flags = "--start-column", 13, "--end-column", 88, "--binning", binning
    volume, _ = reconstructed(WRITERS[kind](tmp_path, SMALL), *flags, axis=50.5)
    cropped = dxchange_file(tmp_path / "cropped.h5", changed(SMALL, lambda s: s[:, :, 13:88]))
    assert_close(volume, reconstructed(cropped, "--binning", binning, axis=37.5)[0])
    found = scan.find_axis(tmp_path / next(tmp_path.glob("s*")), start_column=13, end_column=88)
    assert found == pytest.approx(50.5, abs=0.2)


def test_a_column_range_keeps_a_tilted_scan_s_rows_in_place(tmp_path):
    path = dxchange_file(tmp_path / "s.h5", simulate(rows=20))
    whole, part = (scan.read(path, tilt=2, start_column=first)[0] for first in (0, 24))
    assert_close(part[:, :, 3:], whole[:, :, 27:])


def test_chunks_beside_the_range_are_not_read(tmp_path):
    path = dxchange_file(tmp_path / "s.h5", storage={"chunks": (1, 6, 16), "fletcher32": True})
    with h5py.File(path) as file:
        place = file["exchange/data"].id.get_chunk_info_by_coord((50, 0, 0)).byte_offset
    with open(path, "r+b") as file:
        file.seek(place), file.write(b"spoilt")
    assert_close(scan.read(path, start_column=16)[0], SCAN.attenuation()[:, :, 16:])


def test_a_wrong_range_is_named(tmp_path):
    words = "recon", dxchange_file(tmp_path / "s.h5"), "--out", tmp_path / "v.h5"
    assert "of the 64 columns" in refusal(*words, "--end-column", 65)
    assert "whole detector's" in refusal(*words, "--start-column", 50, "--rotation-axis", 7)


def under(beam):
    rng = np.random.default_rng(1)
    return changed(
        SMALL, lambda s: rng.poisson((s - float(DARK)).clip(0) * beam + DARK).astype("u2")
    )


@pytest.mark.parametrize("glow", [0, 0.02])
def test_slits_are_left_out_and_the_slices_keep_their_size_and_place(tmp_path, glow):
    column = np.arange(96)
    beam = np.clip(np.minimum(column - 9, 91 - column) / 4, glow, 1)
    result = scan.reconstruct(dxchange_file(tmp_path / "s.h5", under(beam)), tmp_path / "v.h5")
    assert [(one.code, one.level) for one in result.findings] == [("columns-unlit", "note")]
    assert result.rotation_axis == pytest.approx(50.5, abs=0.2)
    first, stop = read_record(result.path)["lit_columns"]
    assert 12 <= first <= 14 and 87 <= stop <= 89
    lit = changed(under(beam), lambda stack: stack[:, :, first:stop]).attenuation()
    center, theta = result.rotation_axis - first, np.radians(SMALL.degrees)
    assert_close(
        read_volume(result.path), fastbp.recon(lit, theta, center, num_gridx=96, num_gridy=96)
    )


@pytest.mark.parametrize("kind", ["dim wings", "opaque edge"])
def test_what_is_no_slit_stays(tmp_path, kind):
    one = under(np.exp(-(((np.arange(96) - 48) / 26) ** 2)) if kind == "dim wings" else 1)
    if kind == "opaque edge":
        one.counts[:, :, :9] = DARK + 1
    assert scan.read(dxchange_file(tmp_path / "s.h5", one))[0].shape[2] == 96


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_frames_are_turned_as_numpy_turns_them(tmp_path, kind, degrees):
    stored = changed(SCAN, lambda stack: np.rot90(stack, -degrees // 90, (1, 2)))
    path = WRITERS[kind](tmp_path, stored)
    assert_close(reconstructed(path, "--rotate-frames", degrees)[0], SCAN.volume())
    part, _ = scan.read(path, rotate_frames=degrees, start_row=1, end_row=3, end_column=50)
    assert_close(part, SCAN.attenuation()[:, 1:3, :50])


@pytest.mark.parametrize("rows", [6, 5])  # there are five flats
@pytest.mark.parametrize("fields_too", [False, True])
@pytest.mark.parametrize("kind", ["contiguous", "chunked", "tiff"])
def test_sinograms(tmp_path, kind, fields_too, rows):
    one = simulate(rows=rows)
    stored = changed(one, lambda s: s.swapaxes(0, 1) if fields_too or s is one.counts else s)
    volume, _ = reconstructed(WRITERS[kind](tmp_path, stored), "--sinograms")
    assert_close(volume, one.volume())


def test_one_sinogram_needs_no_swap_and_a_missing_one_is_refused(tmp_path):
    for row in (0, 1, 2, 4, 5):
        tifffile.imwrite(tmp_path / f"sino_{row}.tif", SCAN.attenuation()[:, row].astype("f4"))
    flags = "--sinograms", "--no-log"
    assert_close(reconstructed(tmp_path / "sino_2.tif", *flags)[0], SCAN.volume()[2:3])
    assert "frame 3 is missing" in refusal("info", tmp_path, *flags)


def save(path, values):
    if ".edf" in path.name.lower():
        pytest.importorskip("fabio").edfimage.EdfImage(values).write(str(path))
    else:
        pytest.importorskip("astropy.io.fits").writeto(path, values)


def series(folder, ending):
    for stem, stack in zip(("rock_", "ob_", "dc_"), SCAN, strict=False):
        for number, frame in enumerate(stack, 1):
            save(folder / f"{stem}{number}.{ending}", frame)
    return folder


@pytest.mark.parametrize("ending", ["fits", "FIT", "fits.gz", "edf", "edf.gz"])
def test_fits_and_edf_series_follow_the_rules_of_tiff_series(tmp_path, ending):
    (folder := tmp_path / "rock").mkdir()
    tifffile.imwrite(series(folder, ending) / "overview.tif", SCAN.counts[0])
    volume, said = reconstructed(folder, "--start-row", 2)
    assert_close(volume, SCAN.volume()[2:])
    assert f"format: {'EDF' if 'edf' in ending else 'FITS'}" in said
    assert scan.batch(tmp_path / "r*", tmp_path / "out")[0]["status"] != "failed"
    (folder / f"rock_7.{ending}").unlink()
    assert "frame 7 is missing" in refusal("info", folder)


def test_a_fits_cube_with_named_flats(tmp_path):
    for name, stack in zip(("rock", "a", "b"), SCAN, strict=False):
        save(tmp_path / f"{name}.fits", stack)
    flags = "--flats", tmp_path / "a.fits", "--darks", tmp_path / "b.fits"
    assert_close(reconstructed(tmp_path / "rock.fits", *flags)[0], SCAN.volume())


@pytest.mark.filterwarnings("ignore:File may have been truncated")
@pytest.mark.parametrize(("ending", "kept"), [("fits", 3000), ("edf", 900)])
def test_a_file_that_is_cut_short_is_named(tmp_path, ending, kept):
    path = series(tmp_path, ending) / f"rock_9.{ending}"
    path.write_bytes(path.read_bytes()[:kept])
    assert "cannot read" in (line := refusal("info", tmp_path)) and path.name in line


def test_tiff_copies_beside_the_originals_are_read_as_before(tmp_path):
    assert "format: TIFF" in succeeds("info", tiff_folder(series(tmp_path, "edf"))).out


@pytest.mark.parametrize(("ending", "module"), [("fits", "astropy.io.fits"), ("edf", "fabio")])
def test_a_missing_library_is_named(tmp_path, monkeypatch, ending, module):
    (tmp_path / f"a_1.{ending}").touch()
    monkeypatch.setitem(sys.modules, module, None)
    assert f"install {module.partition('.')[0]}" in refusal("info", tmp_path)


def test_a_folder_of_other_files_says_what_it_holds(tmp_path):
    for number in range(12):
        (tmp_path / f"p{number}.cbf").touch()
    assert "12 .cbf" in refusal("info", tmp_path)
