"""normalize_roi, beam_hardening, two more of TomoPy's, and a beamline's own steps."""

from functools import partial

import numpy as np
import pytest
from scan_files import (
    DARK,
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
from scipy.ndimage import uniform_filter1d
from viewing import Client, viewer_of

import tomopy_fastbp as fastbp
from tomopy_fastbp import phantoms, prep, scan
from tomopy_fastbp._scan.reading.frames import RawFrames

TALL = simulate(rows=41)
THETA, TRANSMISSION = np.radians(TALL.degrees), np.exp(-TALL.attenuation()).astype("f4")
PLUGIN = """
from tomopy_fastbp import scan

UNIT = 1

@scan.step(on="sinograms", after_log=True)
def scatter(tomo, level=0.01):
    return tomo - UNIT * level

@scan.step(on="slices")
def broken(slices):
    return slices[0] if slices.size else 1 / 0

@scan.step()
def raises(tomo):
    raise KeyError("no calibration")
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "steps.py").write_text(PLUGIN)
    return dxchange_file(tmp_path / "scan.h5", TALL)


def volume(path, *steps, **keywords):
    keywords = {"rotation_axis": 33.5, "overwrite": True} | keywords
    return read_volume(scan.reconstruct(path, "v.h5", prep=steps, **keywords).path)


def by_region(values):
    return values / values[:, 1:9, :4].mean(axis=(1, 2), keepdims=True)


@pytest.mark.parametrize("part", [{}, {"start_row": 20, "start_column": 9}])
def test_normalize_roi_divides_by_the_region_wherever_that_is(path, part):
    counts = TALL.counts.copy()
    counts[50] = DARK  # a view that is left out moves the later ones
    proj, _ = scan.read(
        dxchange_file(path, TALL, data=counts), prep="normalize_roi:roi=(1,0,9,4)", **part
    )
    expected = -np.log(by_region(np.delete(TRANSMISSION, 50, axis=0)))
    assert_close(proj, expected[:, part.get("start_row") :, part.get("start_column") :])


def test_normalize_roi_follows_earlier_steps(path):
    steps = ["remove_stripe_ti", "normalize_roi:roi=(1,0,9,4)"]
    expected = by_region(prep.remove_stripe_ti(TRANSMISSION))
    assert_close(scan.read(path, prep=steps, start_row=30)[0], -np.log(expected[:, 30:]))
    assert "holds none of" in refusal("info", path, "--prep", "normalize_roi:roi=(50,0,60,4)")


def test_the_region_is_read_once(path, monkeypatch):
    reads, read = [], RawFrames.read

    def counted(self, frames, rows):
        reads.extend(frames if self.shape[0] == 120 and rows == range(1, 9) else ())
        return read(self, frames, rows)

    monkeypatch.setattr(RawFrames, "read", counted)
    volume(path, "normalize_roi:roi=(1,0,9,4)", start_row=12, rotation_axis="auto", dtype="uint8")
    assert sorted(reads) == list(range(120))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("normalize_roi", {"roi": (1, 0, 9, 4)}),
        ("distortion_correction_proj", {"xcenter": 30, "ycenter": 18, "list_fact": (1, 0, 9e-5)}),
        ("remove_outlier1d", {"dif": 0.01, "size": 5, "axis": 1}),
        ("remove_outlier1d", {"dif": 0.01, "axis": 0}),
    ],
)
def test_tomopy_s_result_in_any_chunking(path, tomopy, name, arguments):
    from scipy.ndimage import median_filter

    if name == "remove_outlier1d":  # TomoPy's own fails on NumPy's arrays since 1.23
        size = arguments.get("size", 3)
        median = median_filter(TRANSMISSION, size, mode="mirror", axes=arguments["axis"])
        expected = np.where(TRANSMISSION - median >= np.float32(0.01), median, TRANSMISSION)
    else:
        expected = getattr(tomopy, name)(TRANSMISSION.copy(), ncore=1, **arguments)
    proj, _ = scan.read(path, prep=(f"tomopy.{name}", arguments), start_row=25, end_row=33)
    assert np.mean(np.abs(proj + np.log(expected[:, 25:33])) > 1e-4) < 1e-3  # ties with dif


def test_beam_hardening_flattens_a_polychromatic_cylinder(path):
    def measured(length):
        return -np.log(np.mean([np.exp(-mu * length) for mu in (0.07, 0.03, 0.02)], axis=0))

    wedge = np.linspace(0, 52, 50)
    powers = measured(wedge)[:, None] ** [1, 2, 3]
    coefficients = np.linalg.lstsq(powers, 0.04 * wedge, rcond=None)[0]
    views = measured(phantoms.disc(26).sinogram(THETA, 64, 33.5))[:, None]
    dxchange_file(path, data=np.exp(-views).astype("f4"), data_white=None, data_dark=None)
    cupped = volume(path)[0, 32, 12:53]
    flat = volume(path, ("beam_hardening", {"coefficients": coefficients}))[0, 32, 12:53]
    ideal = fastbp.recon(0.04 * phantoms.disc(26).sinogram(THETA, 64, 33.5)[:, None], THETA, 33.5)
    assert np.ptp(cupped / ideal[0, 32, 12:53]) > 0.04
    np.testing.assert_allclose(flat, ideal[0, 32, 12:53], rtol=0.003)


def smoothed(values, axis):
    return uniform_filter1d(values, 5, axis, mode="nearest")


@pytest.mark.parametrize("part", [{}, {"start_row": 9, "end_row": 30}])
@pytest.mark.parametrize(
    ("mark", "function"),
    [
        ({"on": "sinograms"}, lambda tomo: tomo / tomo.mean(axis=0)),
        ({"on": "sinograms", "halo": 2}, lambda tomo: smoothed(tomo, 1)),
        ({"on": "projections"}, lambda tomo: tomo / tomo.mean(axis=(1, 2), keepdims=True)),
        ({"on": "projections", "halo": 2}, lambda tomo: smoothed(tomo, 1)),
    ],
)
def test_an_own_step_gives_what_it_gives_on_the_whole_scan(path, mark, function, part):
    expected = fastbp.recon(-np.log(function(TRANSMISSION)), THETA, 33.5)
    made = volume(path, scan.step(**mark)(function), ncore=2, **part)
    assert_close(made, expected[part.get("start_row") : part.get("end_row")], 1e-3)


@pytest.mark.parametrize("earlier", [(), ("retrieve_phase",)])
@pytest.mark.parametrize("binning", [0, 1])
def test_a_step_on_slices_gets_their_neighbours(path, binning, earlier):
    step = scan.step(on="slices", halo=2)(lambda slices: smoothed(slices, 0))
    expected = smoothed(volume(path, *earlier, binning=binning, start_row=1), 0)[8 >> binning :]
    assert_close(volume(path, *earlier, step, binning=binning, start_row=9), expected)
    scan.reconstruct(
        path,
        "v.h5",
        prep=[*earlier, step],
        binning=binning,
        start_row=9,
        rotation_axis=33.5,
        resume=True,
    )
    assert volume(path, step, binning=binning, dtype="uint8").max() == 255


def test_functions_of_prep_go_into_the_list(path):
    optics = {"energy": 25, "distance": 0.05, "pixel_size": 1e-6}
    functions = prep.remove_stripe_ti, partial(prep.paganin, delta_beta=9, **optics)
    spelt = "paganin:delta_beta=9,energy=25keV,distance=50mm,pixel_size=1um"
    assert np.array_equal(volume(path, *functions), volume(path, "remove_stripe_ti", spelt))
    with pytest.raises(ValueError, match=r"needs a mark such as @scan\.step"):
        volume(path, np.sqrt)


def test_a_plugin_s_step_is_recorded_compared_and_never_loaded_by_a_record(path):
    words = "recon", path, "--out", "v.h5", "--rotation-axis", 33.5, "--plugin", "steps.py"
    succeeds(*words, "--prep", "scatter:level=0.02")
    expected = fastbp.recon(TALL.attenuation() - 0.02, THETA, 33.5)
    assert_close(read_volume(out := path.with_name("v.h5")), expected)
    (step,) = read_record(out)["steps"]
    assert step["arguments"] == {"level": 0.02} and len(step["source_sha256"]) == 64
    assert "needs --plugin" in refusal("recon", "--config", out, "--out", "again.h5")
    assert "no argument 'leve'" in refusal(*words, "--prep", "scatter:leve=1", "--overwrite")
    succeeds(*words, "--prep", "scatter:level=0.02", "--resume")
    path.with_name("steps.py").write_text(PLUGIN.replace("UNIT = 1", "UNIT = 2"))
    assert "source of the step scatter" in refusal(
        *words, "--prep", "scatter:level=0.02", "--resume"
    )


def test_a_step_that_depends_on_more_than_its_source_is_not_resumed(path):
    gain = [1]
    step = scan.step(after_log=True)(lambda tomo: tomo * gain[0])
    volume(path, step)
    gain[0] = 2
    with pytest.raises(ValueError, match="now give another slice"):
        volume(path, step, overwrite=False, resume=True)


@pytest.mark.parametrize(
    ("name", "words"),
    [("raises", ["Traceback", 'steps.py", line 16', "KeyError"]), ("broken", ["shape (64, 64)"])],
)
def test_a_step_that_fails_is_named_and_the_earlier_volume_stays(path, name, words):
    before = volume(path)
    flags = "--plugin", "steps.py", "--prep", name, "--overwrite"
    status, _, said = run("recon", path, "--out", "v.h5", *flags)
    assert status == 1 and all(word in said for word in (f"the step {name}", *words)), said
    assert np.array_equal(read_volume(path.with_name("v.h5")), before)


def test_a_plugin_s_step_in_the_viewer(path):
    dxchange_file(path)
    with viewer_of(path, rotation_axis=33.5, plugin="steps.py") as viewer:
        image, facts = Client(viewer.url).image(**{"row": 3, "scatter": "on", "scatter.level": 0.1})
    assert_close(image, fastbp.recon(SCAN.attenuation() - 0.1, THETA, 33.5)[3])
    assert "--plugin" in facts["command"] and "--prep scatter:level=0.1" in facts["command"]


def test_own_steps_travel_to_a_cluster(path):
    distributed = pytest.importorskip("distributed")
    steps = "scatter", "normalize_roi", scan.step(on="projections")(lambda tomo: tomo**2)
    with distributed.LocalCluster(n_workers=1, dashboard_address=None) as cluster:
        made = volume(path, *steps, plugin="steps.py", scheduler=cluster.scheduler_address)
    assert_close(made, volume(path, *steps, plugin="steps.py"))
