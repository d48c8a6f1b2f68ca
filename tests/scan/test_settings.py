"""Each option is declared once, and the flags, the keywords and --resume follow from that."""

import dataclasses
import inspect
import json
import pickle
import typing

import numpy as np
import pytest
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    read_record,
    read_volume,
    refusal,
    run,
    simulate,
    succeeds,
)

import tomopy_fastbp as fastbp
from tomopy_fastbp import scan
from tomopy_fastbp._scan import settings
from tomopy_fastbp._scan.settings import OPTIONS

AXIS = "--rotation-axis", 33.5
BEGUN = {"rotation_axis": 33.5, "dtype": "uint16"}
# A new field needs a line here, unless it is marked as never compared.
OTHER_VALUES = {
    "theta": "0:179",
    "flats": "other.h5",
    "darks": "other.h5",
    "flat_value": 30000,
    "log": False,
    "reader": "aps_7bm:proj=(0,100)",
    "prep": "normalize_bg",
    "start_row": 1,
    "end_row": 5,
    "start_column": 1,
    "end_column": 63,
    "rotate_frames": 180,
    "align": "auto",
    "sinograms": True,
    "binning": 1,
    "start_proj": 1,
    "end_proj": 119,
    "skip_proj": [7],
    "flat_method": "median",
    "tilt": 0.1,
    "rotation_axis": 33,
    "algorithm": "nfft",
    "filter_name": "hann",
    "reg_par": 0.1,
    "num_iter": 3,
    "pixel_size": 2,
    "options": {"pad": "zero"},
    "dtype": "uint8",
    "value_range": (0, 1),
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return dxchange_file(tmp_path / "scan.h5")


@pytest.mark.parametrize("name", [n for n, option in OPTIONS.items() if option.compared != "never"])
def test_a_changed_field_is_not_resumed(request, path, name):
    if name == "split":
        assert scan.batch(path, "v", split=60, **BEGUN)[0]["status"] != "failed"
        assert "cannot resume" in scan.batch(path, "v", split=40, **BEGUN)[0]["findings"][0].text
        return
    if name == "reader":
        request.getfixturevalue("dxchange")
    needs = {
        "num_iter": {"algorithm": "sirt", "num_iter": 2},
        "reader": {"theta": "0:180", "log": False},
    }
    begun = BEGUN | needs.get(name, {})
    if name == "sinograms":
        dxchange_file(path, simulate(views=20, rows=20))
    dxchange_file(path.with_name("other.h5"), data_white=SCAN.flats + 50, data_dark=SCAN.darks + 1)
    scan.reconstruct(path, "v.h5", **begun)
    scan.reconstruct(path, "v.h5", **begun, resume=True, ncore=1, preview=False, max_memory="1GB")
    with pytest.raises(ValueError, match="cannot resume"):
        scan.reconstruct(path, "v.h5", **begun | {name: OTHER_VALUES[name]}, resume=True)


@pytest.mark.parametrize("name", scan.__all__)
def test_every_function_takes_the_keywords_of_scan_and_types_them(name):
    if not inspect.isfunction(function := getattr(scan, name)) or not hasattr(
        function, "__wrapped__"
    ):
        assert name[0].isupper() or name == "step"
        return
    taken = inspect.signature(function).parameters.keys() & OPTIONS.keys()
    assert {field.name for field in dataclasses.fields(scan.Scan)[1:]} <= taken
    typed = function.__wrapped__.__annotations__["keywords"].removeprefix("Unpack[")[:-1]
    assert taken <= typing.get_type_hints(getattr(settings, typed)).keys()


def test_keywords_win_over_a_scan(path):
    described = scan.describe(scan.Scan(path, end_row=3, theta="0:90"), theta="0:170")
    assert "0 to 170 degrees" in described and "rows: 0 to 2" in described
    with pytest.raises(ValueError, match="did you mean 'theta'"):
        scan.describe(path, thetta="0:180")


def test_read_gives_what_recon_takes(path):
    proj, theta = scan.read(path, start_row=2, skip_proj=[0])
    assert proj.dtype == np.float32
    assert_close(proj, SCAN.attenuation()[1:, 2:])
    np.testing.assert_allclose(theta, np.radians(SCAN.degrees[1:]))


def test_read_leaves_out_views_without_beam_and_runs_the_steps(path):
    tall = simulate(rows=40)
    tall.counts[50] = 100
    proj, theta = scan.read(dxchange_file(path, tall), prep="retrieve_phase", binning=1)
    assert proj.shape == (119, 20, 32)
    succeeds("recon", path, "--out", "v.h5", *AXIS, "--prep", "retrieve_phase", "--binning", 1)
    assert_close(fastbp.recon(proj, theta, 16.5), read_volume(path.with_name("v.h5")))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"start_row": 9}, "start_row=9 and end_row=6 must"),
        ({"resume": True, "overwrite": True}, "give resume=True or overwrite=True, not both"),
        ({"theta": "no file"}, "give theta='START:STOP' .* or theta=FILE"),
        ({"max_memory": 1000}, r"needs max_memory='\d+MB' or more"),
        ({"value_range": (0, 1)}, "value_range is for dtype='uint16' or uint8"),
    ],
)
def test_errors_in_python_name_keywords(path, keywords, words):
    with pytest.raises((ValueError, MemoryError), match=words) as caught:
        scan.reconstruct(path, "v.h5", **keywords)
    assert "--" not in str(caught.value)


def test_public_objects_have_public_homes():
    for module in (fastbp, fastbp.prep, scan, fastbp.phantoms):
        for value in filter(callable, (getattr(module, name) for name in module.__all__)):
            assert value.__module__ == module.__name__
            assert b"._" not in pickle.dumps(value)


@pytest.mark.parametrize("out", ["volume", "v.h5", "v.tif"])
def test_findings_of_the_run_are_in_the_result_the_record_and_the_json(path, out):
    counts = SCAN.counts.copy()
    counts[5, 2, 9], counts[60] = 0, 100
    dxchange_file(path, data=counts, theta=None)
    answer = json.loads(succeeds("recon", path, "--out", out, *AXIS, "--json").out)
    levels = {finding["code"]: finding["level"] for finding in answer["findings"]}
    expected = {"angles-assumed": "note", "views-left-out": "warning", "pixels-repaired": "note"}
    assert levels == expected and answer["repaired_pixels"] == 1
    assert answer.keys() == {field.name for field in dataclasses.fields(scan.Result)}
    assert read_record(path.with_name(out))["findings"] == answer["findings"]
    again = scan.reconstruct(path, out, rotation_axis=33.5, resume=True)
    assert list(map(dataclasses.asdict, again.findings)) == answer["findings"]
    assert json.loads(succeeds("info", path, "--json").out)["findings"] == answer["findings"][:2]


def test_strict_ends_with_status_3_before_any_slice(path):
    assert succeeds("recon", path, "--out", "good.h5", "--strict").err == ""
    dxchange_file(path, data=np.where(np.arange(120) == 60, 100, SCAN.counts.T).T)
    status, printed, _ = run("recon", path, "--out", "v.h5", "--strict", "--json")
    assert status == 3 and not list(path.parent.glob("*v.h5*"))
    assert [finding["code"] for finding in json.loads(printed)["findings"]] == ["views-left-out"]
    assert run("info", path, "--strict").status == 3
    with pytest.raises(ValueError, match="strict=True allows no warning"):
        scan.reconstruct(path, "v.h5", strict=True)


def test_an_error_is_json_too(path):
    status, printed, _ = run("info", "absent.h5", "--json")
    assert status == 1 and "does not exist" in json.loads(printed)["error"]
    assert "unknown" in refusal("recon", path, "--out", "v.h5", "--option", "nonsense=1")
