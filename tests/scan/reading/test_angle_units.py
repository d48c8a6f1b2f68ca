import numpy as np
import pytest
from scan_files import SCAN, dxchange_file, refusal, succeeds

from tomopy_fastbp._scan.reading.angle_lists import read_angle_list

HALF_TURN = {
    "°": 180,
    "º": 180,
    "Grad": 180,
    "rad": np.pi,
    "mrad": 1e3 * np.pi,
    "µrad": 1e6 * np.pi,
    "mdeg": 180e3,
    "milli-degrees": 180e3,
    "arcmin": 10800,
    "arcsec": 648000,
    "gon": 200,
    "turn": 0.5,
    "Revolutions": 0.5,
}
LAYOUTS = [
    ("angle ({u})", "{a}"),
    ("# Angles in {u}", "{a}"),
    ("# unit: {u}", "{a}"),
    ("index,theta [{u}]", "{i},{a}"),
    ("frame;angle\n;{u}", "{i};{a}"),
    ("frame,angle", "{i},{a} {u}"),
    ("frame,angle,unit", "{i},{a},{u}"),
    ("", "{a} {u}"),
    ("", "{i} {a}{u}"),
]


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    return dxchange_file(tmp_path_factory.mktemp("angles") / "scan.h5", theta=None)


def listed(folder, header, row, angles, unit=""):
    rows = [row.format(i=i, a=a, u=unit) for i, a in enumerate(angles)]
    (folder / "angles").write_text("\n".join([header.format(u=unit), *rows]), encoding="utf-8")
    return folder / "angles"


@pytest.mark.parametrize("unit", HALF_TURN)
def test_a_stated_unit_is_honoured(tmp_path, scan, unit):
    angles = np.linspace(0, HALF_TURN[unit], 120)
    stored = dxchange_file(tmp_path / "scan.h5", theta=angles, units=unit)
    assert "0 to 180 degrees" in succeeds("info", stored).out
    for header, row in LAYOUTS:
        printed = succeeds("info", scan, "--theta", listed(tmp_path, header, row, angles, unit)).out
        assert "0 to 180 degrees" in printed and "no unit" not in printed, header + row


@pytest.mark.parametrize(("header", "row"), [("", "{a}°"), ("angle (°)", "{a}")])
def test_a_short_arc_marked_in_degrees_is_not_radians(tmp_path, scan, header, row):
    path = listed(tmp_path, header, row, np.linspace(0, 12, 120))
    assert "0 to 12 degrees" in succeeds("info", scan, "--theta", path).out


@pytest.mark.parametrize("unit", ["steps", "mm", "deg/s", "0.001 deg"])
def test_an_unknown_stored_unit_is_refused_unless_angles_are_given(tmp_path, unit):
    stored = dxchange_file(tmp_path / "scan.h5", units=unit)
    assert f"unknown unit {unit!r}" in refusal("info", stored)
    assert "0 to 90 degrees" in succeeds("info", stored, "--theta", "0:90").out


@pytest.mark.parametrize(("header", "row"), LAYOUTS[:-1])
def test_an_unknown_unit_in_a_list_is_refused(tmp_path, header, row):
    with pytest.raises(ValueError, match="unknown unit 'steps'"):
        read_angle_list(listed(tmp_path, header, row, SCAN.degrees, "steps"))


@pytest.mark.parametrize("word", ["EGU", "measured", "encoder", "user units"])
def test_a_word_that_is_no_unit_states_none(tmp_path, scan, word):
    assert "0 to 180 degrees" in succeeds("info", dxchange_file(tmp_path / "s.h5", units=word)).out
    for header, row in (("angle ({u})", "{a}"), ("frame,theta [{u}]", "{i},{a}")):
        path = listed(tmp_path, header, row, SCAN.degrees, word)
        assert "0 to 180 degrees" in succeeds("info", scan, "--theta", path).out


def test_grad_is_degrees_or_gon_as_its_span_shows(tmp_path):
    def stored(last):
        return dxchange_file(tmp_path / "s.h5", units="grad", theta=np.linspace(0, last, 120))

    for last in (180, 200):
        assert "0 to 180 degrees" in succeeds("info", stored(last)).out
    assert "degrees or gon" in refusal("info", stored(150))


def test_decimal_commas_that_make_a_half_turn_are_no_frame_numbers(tmp_path):
    angles = np.linspace(0, 180, 180).round(3)
    path = listed(tmp_path, "", "{a}", [f"{angle:.3f}".replace(".", ",") for angle in angles])
    assert read_angle_list(path)[0].tolist() == angles.tolist()


@pytest.mark.parametrize("separator", ["\n", " "])
def test_far_too_many_numbers_are_refused_unread(tmp_path, scan, separator, monkeypatch):
    (path := tmp_path / "angles").write_text(f"12.345678{separator}" * 1_800_000)
    monkeypatch.setattr("tomopy_fastbp._scan.reading.angle_lists.normalized", pytest.fail)
    assert "far too many numbers" in refusal("info", scan, "--theta", path)


def test_two_units_are_refused(tmp_path):
    with pytest.raises(ValueError, match="more than one unit: deg, mrad"):
        read_angle_list(listed(tmp_path, "angle (mrad)", "{a} deg", SCAN.degrees))


@pytest.mark.parametrize(
    "title", ["A full turn", "Rev 2 at 20 °C", "Mirror at 3 mrad", "Scan N° 4"]
)
def test_other_words_of_a_title_are_no_unit(tmp_path, title):
    assert read_angle_list(listed(tmp_path, title, "{a}", SCAN.degrees))[1] == ""


def test_frame_numbers_alone_are_refused(tmp_path, scan):
    path = listed(tmp_path, "", "{i:04}", SCAN.degrees)
    assert "like frame numbers" in refusal("info", scan, "--theta", path)
    path = listed(tmp_path, "degrees", "{i}", SCAN.degrees)
    assert "0 to 119 degrees" in succeeds("info", scan, "--theta", path).out
    assert read_angle_list(listed(tmp_path, "", "{a}", range(181)), 181)[0][-1] == 180
