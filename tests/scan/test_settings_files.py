"""Settings files as people save them, and volumes whose records repeat a run."""

import numpy as np
import pytest
from scan_files import (
    SCAN,
    dxchange_file,
    read_record,
    read_volume,
    refusal,
    run,
    simulate,
    succeeds,
    tiff_folder,
)

from tomopy_fastbp import scan

TEXT = """# für Dienstag
prep = "remove_all_stripe:snr=3"
filter = "hann"
rotation-axis = 33.5
end_row = 4
"""
FLAGS = [
    "--prep",
    "remove_all_stripe:snr=3",
    "--filter",
    "hann",
    "--rotation-axis",
    "33.5",
    "--end-row",
    "4",
]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return dxchange_file(tmp_path / "scan.h5")


def volume(path, *flags):
    succeeds("recon", *flags, "--out", out := path.with_name("v.h5"), "--overwrite")
    return read_volume(out)


def saved(path, text, name="s.toml"):
    (file := path.parent / name).parent.mkdir(exist_ok=True)
    file.write_text(text, "utf-8")
    return file


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_a_file_gives_what_its_flags_give(path, encoding, newline):
    path.with_name("s.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert np.array_equal(volume(path, path, "--config", "s.toml"), volume(path, path, *FLAGS))


def test_flags_win_and_a_later_table_wins(path):
    tables = '[scans."sc*"]\nend_row = 3\nfilter = "parzen"\n[scans.scan]\nend_row = 2\n'
    file = saved(path, f"{TEXT}{tables}[scans.other]\nend_row = 1\n")
    made = volume(path, path, "--config", file, "--filter", "hann")
    assert np.array_equal(made, volume(path, path, *FLAGS, "--end-row", 2))
    assert scan.read(path, config=file, end_row=5)[0].shape[1] == 5
    assert "rows: 0 to 1" in succeeds("info", path, "--config", file).out
    assert "rotation axis" in succeeds("center", path, "--config", file).out


def test_paths_count_from_the_file(path):
    file = saved(path, 'theta = "angles.txt"\nout = "made.h5"\n', "elsewhere/s.toml")
    np.savetxt(file.with_name("angles.txt"), SCAN.degrees + 1)
    succeeds("recon", path, "--config", file)
    assert read_record(file.with_name("made.h5"))["angles"].startswith("1 to 181")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\nfiltre = 'hann'", "line 2: unknown key 'filtre' (did you mean 'filter'?)"),
        ("binning = 1\n\nfilter = hann", "line 3: this is not TOML"),
        ("# filter = 1\nfilter = 'han'", "line 2: unknown filter"),
        ("ncore = 1\nprep = ['remove_all_stripe:snrr=3']", "line 2: "),
        ("end_row = 3\n[scans.'other*']\nend_row = -1", "line 3: --end-row"),
        ("end_row = 3\nend-row = 4", "line 2: end-row is given twice"),
        ("end_row = 3\nend_row = 4", "line 2: "),
        ("binning = true", "line 1: binning must be"),
        ("plugin = 'steps.py'", "line 1: a settings file never loads code"),
        ("scans = 3", "line 1: expected a table"),
    ],
)
@pytest.mark.parametrize("command", ["recon", "batch"])
def test_a_mistake_is_named_with_its_line_before_any_work(path, command, text, words):
    assert words in refusal(command, path, "--config", saved(path, text), "--out", "v")
    assert not path.with_name("v").exists()


def test_saved_settings_give_the_same_volume_and_explain_each_key(path):
    flags = [*FLAGS, "--no-log", "--option", "pad=zero", "--dtype", "uint8", "--range=-1:2"]
    succeeds("recon", path, *flags, "--save-config", "s.toml", "--out", "unmade.h5")
    lines = path.with_name("s.toml").read_text().splitlines()
    assert all(lines[i - 1][0] == "#" for i, line in enumerate(lines) if line[:1].isalpha())
    assert not path.with_name("unmade.h5").exists()
    assert np.array_equal(volume(path, path, "--config", "s.toml"), volume(path, path, *flags))
    assert "exists" in refusal("recon", path, "--save-config", path, "--overwrite")


@pytest.mark.parametrize("out", ["first", "first.h5", "first.tif", "first.zarr"])
def test_a_record_repeats_its_run_from_any_folder(path, monkeypatch, out):
    if out.endswith("zarr"):
        pytest.importorskip("zarr", minversion="3")
    tiff_folder(path.with_name("frames"))
    flags = "--theta", "0:179", "--darks", "scan.h5", "--skip-proj", "7:9", "--overwrite"
    succeeds("recon", "frames", *FLAGS, *flags, "--out", out)
    monkeypatch.chdir("frames")
    first = path.with_name(out)
    assert np.array_equal(volume(path, "--config", first), read_volume(first))
    assert "exists" in refusal("recon", "--config", first, "--out", first)
    assert "--out" in run("recon", "--config", first).err


def test_a_record_applies_to_another_scan_whose_axis_is_found_anew(path):
    scan.reconstruct(path, "first.h5", filter_name="hann", theta=np.radians(SCAN.degrees))
    other = dxchange_file(path.with_name("other.h5"), simulate(axis=30))
    result = scan.reconstruct(other, "second.h5", config="first.h5")
    assert result.rotation_axis == pytest.approx(30, abs=0.2)
    assert read_record(result.path)["parameters"]["filter_name"] == "hann"


def test_a_large_array_is_not_recorded_and_must_be_given_again(path):
    dxchange_file(path, simulate(views=160))
    weights = np.ones((160, 32))
    scan.reconstruct(path, "second.h5", filter_name="custom2d", filter_par=weights)
    with pytest.raises(ValueError, match="filter_par"):
        scan.reconstruct(path, "third.h5", config="second.h5")
    again = scan.reconstruct(path, "third.h5", config="second.h5", filter_par=weights)
    assert np.array_equal(read_volume(again.path), read_volume(path.with_name("second.h5")))
