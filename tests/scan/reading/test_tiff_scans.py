"""TIFF stacks, multi-page files and single sinograms."""

import numpy as np
import pytest
import tifffile
from scan_files import SCAN, assert_close, reconstructed, refusal, succeeds, tiff_folder


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "scan [1]"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("p{}.tif", {}),
        ("P{:04d}.TIF", {"byteorder": ">"}),
        ("run7_{}_20keV.tiff", {"compression": "lzw"}),
        ("tomo {}.tif", {"compression": "zlib", "tile": (16, 16)}),
    ],
)
def test_stacks_are_read_in_natural_order_with_their_flats(folder, name, options):
    tiff_folder(folder, name=name, **options)
    (folder / "._p1.tif").write_text("a resource fork")
    tifffile.imwrite(folder / "overview.tif", np.zeros((3, 5), "u1"))
    volume, printed = reconstructed(folder)
    assert_close(volume, SCAN.volume())
    assert "projections: 120 x" in printed and "overview.tif are left out" in printed


def test_a_sample_may_be_called_white(folder):
    for file in sorted(tiff_folder(folder, name="proj{}.tif").iterdir()):
        file.rename(file.with_name(f"white_oak_{file.name}"))
    assert_close(reconstructed(folder)[0], SCAN.volume())


def test_subfolders_and_patterns(tmp_path):
    root = tiff_folder(tmp_path / "scan")
    for pattern, name in (("p*", "radios"), ("flat*", "Flats"), ("dark*", "DF")):
        files = list(root.glob(pattern))
        (root / name).mkdir()
        for file in files:
            file.rename(root / name / file.name.replace("flat", "i").replace("dark", "i"))
    assert_close(reconstructed(root)[0], SCAN.volume())
    flags = "--flats", root / "Flats", "--darks", root / "DF/i*.tiff"
    assert_close(reconstructed(root / "radios/p*.tif", *flags)[0], SCAN.volume())


@pytest.mark.parametrize(
    "options", [{}, {"compression": "zlib"}, {"imagej": True, "truncate": True}, {"bigtiff": True}]
)
def test_multi_page_files(tmp_path, options):
    for name, frames in zip("sfd", SCAN, strict=False):
        tifffile.imwrite(tmp_path / f"{name}.tif", frames, photometric="minisblack", **options)
    flags = "--flats", tmp_path / "f.tif", "--darks", tmp_path / "d.tif"
    assert_close(reconstructed(tmp_path / "s.tif", *flags)[0], SCAN.volume())


def test_one_image_is_a_sinogram(tmp_path):
    for name, frames in zip("sfd", SCAN, strict=False):
        tifffile.imwrite(tmp_path / f"{name}.tif", frames[:, 2])
    flags = "--flats", tmp_path / "f.tif", "--darks", tmp_path / "d.tif"
    assert_close(reconstructed(tmp_path / "s.tif", *flags)[0], SCAN.volume()[2:3])


def test_a_gap_is_named_unless_the_angles_are_listed(folder, tmp_path):
    (tiff_folder(folder) / "p57.tif").unlink()
    assert "frame 57 is missing" in refusal("info", folder)
    assert "frame 57 is missing" in refusal("info", folder, "--theta", "0:180")
    np.savetxt(tmp_path / "angles.txt", np.delete(SCAN.degrees, 56))
    assert "119 x" in succeeds("info", folder, "--theta", tmp_path / "angles.txt").out


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (np.zeros((6, 63), "u2"), "is 6 x 63 uint16"),
        (np.zeros((6, 64), "f4"), "is 6 x 64 float32"),
        (np.zeros((6, 64, 3), "u1"), "grey"),
    ],
)
def test_an_odd_frame_is_named(folder, frame, message):
    tifffile.imwrite(tiff_folder(folder) / "p1.tif", frame)
    line = refusal("info", folder)
    assert "p1.tif" in line and message in line


def test_two_series_in_one_folder_are_not_mixed(folder):
    tiff_folder(tiff_folder(folder), name="q{}.tif")
    assert "several series" in refusal("info", folder)


def test_negative_start_angle_after_a_space(folder):
    volume, _ = reconstructed(tiff_folder(folder), "--theta", "-88.2:91.8")
    assert_close(volume, SCAN._replace(degrees=SCAN.degrees - 88.2).volume())


def test_a_folder_of_references_may_hold_both_kinds(tmp_path):
    root = tiff_folder(tmp_path / "scan")
    (root / "ref").mkdir()
    for file in [*root.glob("flat*"), *root.glob("dark*")]:
        file.rename(root / "ref" / file.name.replace("flat", "i0"))
    assert_close(reconstructed(root)[0], SCAN.volume())
    assert_close(reconstructed(root, "--flats", root / "ref")[0], SCAN.volume())


def test_flats_before_and_after_in_folders_of_their_own(folder):
    for i, file in enumerate(sorted(tiff_folder(folder).glob("flat*"))):
        (place := folder / ("flat_before", "flat_after")[i % 2]).mkdir(exist_ok=True)
        file.rename(place / f"i{i}.tif")
    assert_close(reconstructed(folder)[0], SCAN.volume())


def test_frames_named_by_their_angle(folder):
    tiff_folder(folder)
    for i in range(120):
        (folder / f"p{i + 1}.tif").rename(folder / f"p_{i * 1.25}.tif")
    assert_close(reconstructed(folder)[0], SCAN.volume())


def renamed(folder, name):
    for i in range(120):
        (tiff_folder(folder) if i == 0 else folder).joinpath(f"p{i + 1}.tif").rename(
            folder / name(i)
        )
    return folder


NAMES = {
    "signed angle": lambda i: f"p_{1.5 * i - 90:g}.tif",
    "counter and signed angle": lambda i: f"p_{i:04d}_{1.5 * i - 10:.2f}deg.tif",
    "falling angle and counter": lambda i: f"p_{180 - 1.5 * i:06.2f}deg_{i:04d}.tif",
    "time and counter": lambda i: f"p_2024.01.31_10{i // 60:02d}{i % 60:02d}_{i}.tif",
    "pixel size": lambda i: f"s_0.65um_{i:04d}.tif",
    "hyphen": lambda i: f"s-{i}.tif",
    "like a flat": lambda i: f"white_oak_{i}.tif",
}


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
def test_order_and_gaps_are_found_among_other_numbers(folder, name):
    assert_close(reconstructed(renamed(folder, name), "--theta", "0:180")[0], SCAN.volume())
    (folder / name(40)).unlink()
    assert name(41) in refusal("info", folder)


def test_two_scans_that_differ_in_a_number_are_not_joined(folder):
    tiff_folder(tiff_folder(folder, name="rock_20keV_{}.tif"), name="rock_30keV_{}.tif")
    assert "start again at" in refusal("info", folder)


@pytest.mark.parametrize("parts", [2, 12])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        (lambda i: f"s@{i:04d}.tif" if i else "s.tif", {}),
        (lambda i: f"s_Pos0_{i}.ome.tif" if i else "s_Pos0.ome.tif", {"ome": False}),
        (lambda i: f"s{i}.tif", {"imagej": True, "truncate": True}),
    ],
)
def test_stacks_that_are_split_over_files(folder, parts, name, options):
    for file in tiff_folder(folder).glob("p*"):
        file.unlink()
    for i, part in enumerate(np.split(SCAN.counts, parts)):
        tifffile.imwrite(folder / name(i), part, **options)
    assert_close(reconstructed(folder, "--max-memory", "2MB")[0], SCAN.volume())


def test_a_time_series_is_not_one_scan(tmp_path):
    twice = np.stack([SCAN.counts] * 2)
    tifffile.imwrite(tmp_path / "s.tif", twice, ome=True, metadata={"axes": "TZYX"})
    assert "TZYX" in refusal("info", tmp_path / "s.tif")


def test_other_files_are_not_averaged_into_the_flats(folder):
    tiff_folder(tiff_folder(folder), name="flat_corrected_{}.tif")
    tiff_folder(folder / "flat_corrected")
    assert_close(reconstructed(folder)[0], SCAN.volume())
    for file in list(tiff_folder(other := folder.parent / "other").glob("flat*")):
        file.rename(other / file.name.replace("flat", "io"))
    assert "several series" in refusal("info", folder, "--flats", other)


@pytest.mark.parametrize(
    ("options", "said"),
    [({"extratags": [(274, "H", 1, 4)]}, "mirrored"), ({"photometric": "miniswhite"}, "negative")],
)
def test_tags_that_change_the_picture_are_reported(folder, options, said):
    assert said in succeeds("info", tiff_folder(folder, **options)).out.split("warning:")[1]


@pytest.mark.parametrize("out", ["recon", "."])
def test_our_own_slices_are_not_taken_for_a_scan(folder, out):
    folder.mkdir()
    tiff_folder(folder / "radios")
    flags = "--flats", folder / "radios", "--darks", folder / "radios"
    for _ in range(2):
        assert_close(reconstructed(folder, *flags, out=folder / out)[0], SCAN.volume())


def test_a_flat_that_is_numbered_like_a_projection_gets_a_warning(folder):
    assert "warning" not in succeeds("info", tiff_folder(folder)).out
    (folder / "flat_5.tif").rename(folder / "p121.tif")
    assert "warning: the last projection shows no sample" in succeeds("info", folder).out
