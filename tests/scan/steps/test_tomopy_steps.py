"""--prep against the same TomoPy calls on the whole scan."""

import sys

import numpy as np
import pytest
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    reconstructed,
    refusal,
    simulate,
    tiff_folder,
)

import tomopy_fastbp as fastbp
from tomopy_fastbp._scan.named_calls import NamedCall

TALL = simulate(views=60, rows=30, columns=96, axis=47)
THETA = np.radians(TALL.degrees)


def test_values_are_parsed_as_literals_and_never_run(tmp_path):
    attack = f"open({str(tmp_path / 'made')!r}, 'w')"
    call = NamedCall.of(f"f:a=3, b=(5,20),c=db5,d='x,y=1',e=false,g=range(2,9),h=1e-3,i={attack}")
    expected = {"a": 3, "b": (5, 20), "c": "db5", "d": "x,y=1", "e": False, "g": range(2, 9)}
    assert call[:2] == ("f", expected | {"h": 1e-3, "i": attack})
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("package", "flag"), [("tomopy", "--prep=remove_nan"), ("dxchange", "--reader=dx")]
)
def test_a_missing_package_comes_with_its_install_command(tmp_path, monkeypatch, package, flag):
    monkeypatch.setitem(sys.modules, package, None)
    line = refusal("info", dxchange_file(tmp_path / "s.h5"), flag)
    assert f"conda install -c conda-forge {package}" in line


def test_only_listed_steps_are_looked_up(tmp_path):
    assert "choose from" in refusal("info", dxchange_file(tmp_path / "s.h5"), "--prep", "os.system")


STEPS = {
    "": lambda t, p: t.minus_log(p),
    "remove_all_stripe:snr=3,la_size=21": lambda t, p: t.minus_log(t.remove_all_stripe(p, 3, 21)),
    "remove_stripe_sf:after_log=true": lambda t, p: t.remove_stripe_sf(t.minus_log(p)),
    "median_filter:size=5 gaussian_filter:sigma=1": lambda t, p: t.minus_log(
        t.gaussian_filter(t.median_filter(p, 5), 1)
    ),
    "remove_neg retrieve_phase:alpha=0.01": lambda t, p: t.remove_neg(
        t.minus_log(t.retrieve_phase(p, alpha=0.01))
    ),
    "remove_stripe_fw retrieve_phase remove_outlier:dif=0.01": lambda t, p: t.minus_log(
        t.remove_outlier(t.retrieve_phase(t.remove_stripe_fw(p)), 0.01)
    ),
}


@pytest.mark.parametrize("steps", STEPS)
def test_chunked_steps_equal_tomopy_on_the_whole_scan(tomopy, tmp_path, steps):
    prepared = STEPS[steps](tomopy, tomopy.normalize(*TALL[:3]))
    expected = fastbp.recon(prepared, THETA, TALL.axis)
    flags = [f"--prep=tomopy.{step}" for step in steps.split()]
    small = "--max-memory", "4MB", "--ncore", 1
    for scan, more, rows in (
        (dxchange_file(tmp_path / "s.h5", TALL), small, np.s_[:]),
        (tiff_folder(tmp_path / "s", TALL), ("--start-row", 9, "--end-row", 20), np.s_[9:20]),
    ):
        assert_close(reconstructed(scan, *flags, *more, axis=TALL.axis)[0], expected[rows])


def test_steps_on_the_slices(tomopy, tmp_path):
    volume, _ = reconstructed(dxchange_file(tmp_path / "s.h5"), "--prep", "circ_mask:ratio=0.8")
    assert_close(volume, tomopy.circ_mask(SCAN.volume(), 0, 0.8))


def test_a_misspelt_argument_is_refused_with_the_right_ones(tomopy, tmp_path):
    line = refusal("info", dxchange_file(tmp_path / "s.h5"), "--prep", "remove_all_stripe:snrr=3")
    assert "snrr" in line and "la_size" in line


def test_a_scan_takes_one_step_or_none_and_refuses_arrays_for_paths():
    step = ("circ_mask", {"ratio": 0.9})
    assert NamedCall.all_of(step) == NamedCall.all_of("circ_mask:ratio=0.9") == (NamedCall(*step),)
    assert NamedCall.all_of([step, step]) == (NamedCall(*step),) * 2 and not NamedCall.all_of(None)
    with pytest.raises(ValueError, match="flats must be one path"):
        fastbp.scan.Scan("scan.h5", flats=np.ones((2, 2)))
