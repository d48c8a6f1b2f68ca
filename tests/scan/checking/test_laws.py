"""What the three laws find, mend and leave alone, in simulated and in measured scans."""

import json

import h5py
import measured_scans
import numpy as np
import pytest
from beamline_cases import ROCK, fields, shifted, solid
from scan_files import run
from simulated_beamline import Beamline, degrees

from tomopy_fastbp import scan


@pytest.fixture
def b(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Beamline(tmp_path)


@pytest.fixture(scope="module")
def measured(data):
    return measured_scans.sinograms(data)


def warnings_of(result):
    return {one.code: one.text for one in result.findings if one.level == "warning"}


def record_of(path):
    with h5py.File(path) as file:
        return json.loads(file["process/fastbp/record"][()])


def volume_of(path):
    with h5py.File(path) as file:
        return file["exchange/data"][()]


@pytest.mark.parametrize("last", [360, 360 * 720 / 721])
def test_a_full_turn_without_angles_is_recognised(b, last):
    frames = b.frames(theta := degrees(721, last), ROCK)
    result = scan.reconstruct(b.exchange(*frames, None), "found.h5")
    scan.reconstruct(b.exchange(*frames, theta), "stated.h5", rotation_axis=result.rotation_axis)
    assert not warnings_of(result)
    assert any("full turn" in one.text for one in result.findings)
    np.testing.assert_allclose(volume_of("found.h5"), volume_of("stated.h5"), atol=1e-5)


def test_assumed_angles_that_the_views_contradict_get_a_warning(b):
    path = b.exchange(*b.frames(degrees(361, 250), ROCK), None)
    assert "--theta" in warnings_of(scan.reconstruct(path, "v.h5"))["angles-doubtful"]


def test_a_scan_that_was_cut_short_uses_its_first_angles(b):
    planned = degrees(721, 360)
    path = b.exchange(*b.frames(planned[:500], ROCK), planned)
    np.testing.assert_allclose(np.degrees(scan.read(path)[1]), planned[:500], atol=1e-4)


def test_a_sample_that_sinks_is_named_and_measured(b):
    b.columns, b.rows, b.axis = 96, 96, 49.5
    rises = np.linspace(2, -2, len(theta := degrees(181)))
    path = b.exchange(b.counts(solid(b, theta, rises)), *fields(b), theta)
    assert "up or down" in warnings_of(scan.reconstruct(path, "v.h5"))["sample-moved"]
    assert record_of("v.h5")["motion"] == pytest.approx(rises.std(), rel=0.15)


@pytest.mark.parametrize("jitter", [0, 1])
def test_the_record_has_the_motion_and_the_misfit(b, jitter):
    seen = shifted(b, b.theta, jitter * b.rng.standard_normal(b.views))
    result = scan.reconstruct(b.exchange(b.counts(seen), *fields(b)), "v.h5")
    assert list(warnings_of(result)) == ["sample-moved"] * jitter
    assert record_of("v.h5")["motion"] == pytest.approx(jitter, abs=0.25)
    assert 0 <= record_of("v.h5")["misfit"] < 0.3


def test_matched_halves_are_recorded_and_resume_alike(b):
    b.axis, theta = 30.5, degrees(721, 360)
    wide = tuple((v / 2, *(2 * size for size in sizes)) for v, *sizes in ROCK)
    flux = np.where(theta < 100, 1, 0.9)[:, None, None]
    path = b.exchange(b.counts(b.transmission(theta, wide) * flux), *fields(b), theta)
    scan.reconstruct(path, "whole.h5")
    offsets = np.array(record_of("whole.h5")["view_offsets"])
    assert np.mean(offsets[370:550] - offsets[10:190]) == pytest.approx(-np.log(0.9), abs=1e-3)

    def stop(stage, done, total):
        if stage == "reconstructing" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scan.reconstruct(path, "v.h5", ncore=1, progress=stop)
    scan.reconstruct(path, "v.h5", resume=True)
    np.testing.assert_allclose(volume_of("v.h5"), volume_of("whole.h5"), atol=1e-6)


def test_a_range_confines_the_search(b):
    path = b.exchange(*b.frames(sample=ROCK))
    assert scan.find_axis(path, rotation_axis="120:150") == pytest.approx(b.axis, abs=0.2)
    assert 60 <= scan.find_axis(path, rotation_axis="60:90") <= 90


def test_a_doubtful_axis_comes_with_a_picture_of_its_rivals(b):
    path = b.exchange(*b.frames(sample=ROCK))
    text = warnings_of(scan.reconstruct(path, "v.h5", rotation_axis="60:90"))["axis-doubtful"]
    (picture,) = b.folder.glob("*axes.png")
    assert picture.name in text
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_gamma_spots_are_named_with_a_remedy_that_works(data, tmp_path):
    def warnings(*flags):
        printed = run("info", data / "neutron-raw-360.h5", "--json", *flags)[1]
        return [one for one in json.loads(printed)["findings"] if one["level"] == "warning"]

    (spots,) = warnings()
    assert spots["code"] == "spots"
    assert not warnings("--prep", spots["text"].split("--prep ")[1])


def test_the_axis_of_measured_cuts(measured):
    score = measured_scans.axis_score(measured)
    assert score["cuts"] == 100
    assert score["right"] >= 92
    assert score["gross"] <= 1
    assert score["silent"] == 0
    assert score["needless"] <= 5


def test_sound_measured_cuts_get_few_warnings(measured):
    assert measured_scans.false_alarms(measured) <= 3


@pytest.mark.parametrize("kind", ["jump of 1%", "shuffled", "cut short", "axis 2% off"])
def test_faults_in_measured_sinograms_are_caught(measured, kind):
    for name, whole in measured.items():
        (faulty,) = (rest for one, *rest in measured_scans.faults(*whole) if one == kind)
        assert measured_scans.judged(*faulty)[1], name
