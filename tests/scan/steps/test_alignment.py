"""prep.align and --align, against views that were computed where the sample had moved."""

import json
import logging

import h5py
import measured_scans
import numpy as np
import pytest
from moving_scans import moving_solid, rms_left
from scan_files import refusal
from scipy import fft, ndimage

from tomopy_fastbp import prep, scan
from tomopy_fastbp._alignment.shift_kernels import shifted_back
from tomopy_fastbp._scan.reading.shift_lists import read_shifts

SMALL = {"views": 120, "rows": 48, "columns": 96}


def saved(path, lines, theta):
    with h5py.File(path, "w") as file:
        file["exchange/data"] = np.round(20000 * np.exp(-lines)).astype("u2")
        file["exchange/data_white"] = np.full((2, *lines.shape[1:]), 20000, "u2")
        file["exchange/theta"] = np.degrees(theta)
    return path


def contents(path):
    with h5py.File(path) as file:
        return file["exchange/data"][()], json.loads(file["process/fastbp/record"][()])


def listed(path, shifts):
    rows = (f"{view},{across},{down}" for view, (across, down) in enumerate(shifts))
    path.write_text("\n".join(["view,columns,rows", *rows]))
    return path


@pytest.fixture(scope="module")
def jittered(tmp_path_factory):
    lines, theta, axis, shifts = moving_solid("jitter", **SMALL)
    folder = tmp_path_factory.mktemp("jittered")
    return saved(folder / "s.h5", lines, theta), theta, axis, shifts


@pytest.mark.parametrize("turn", [180, 360])
@pytest.mark.parametrize("motion", ["jitter", "drift", "jump", "run-out"])
def test_motion_is_found(motion, turn):
    lines, theta, _, shifts = moving_solid(motion, turn=turn)
    bound = 0.15 if (motion, turn) == ("jump", 180) else 0.1  # a half turn hardly shows a jump
    assert rms_left(prep.align(lines, theta)[1] - shifts, theta).max() < bound


def test_shifts_of_a_twentieth_of_the_width_are_caught():
    lines, theta, _, shifts = moving_solid(lambda time, rng: rng.uniform(-7, 7, (len(time), 2)))
    assert rms_left(prep.align(lines, theta)[1] - shifts, theta).max() < 0.1


@pytest.mark.parametrize(("motion", "share"), [("jitter", 0.15), ("run-out", 0.3)])
def test_a_sample_wider_than_the_view_loses_most_of_its_motion(motion, share):
    lines, theta, _, shifts = moving_solid(motion, turn=360, radius=1.5)
    left = rms_left(prep.align(lines, theta)[1] - shifts, theta)
    assert (left < share * rms_left(shifts, theta)).all()


@pytest.mark.parametrize("radius", [0.7, 1.5])
def test_a_still_sample_is_left_alone(radius, caplog):
    lines, theta, *_ = moving_solid("still", radius=radius, **SMALL)
    with caplog.at_level(logging.INFO):
        aligned, shifts = prep.align(lines, theta)
    assert not shifts.any() and "left alone" in caplog.text
    np.testing.assert_array_equal(aligned, lines)


@pytest.mark.parametrize("lines", [np.zeros((90, 4, 64)), np.ones((5, 1, 64)), np.ones((90, 1, 8))])
def test_what_cannot_be_aligned_is_left_alone(lines, caplog):
    assert not prep.align(lines, np.linspace(0, np.pi, len(lines)))[1].any()
    assert "left alone" in caplog.text


def test_noise_is_left_alone():
    noise = np.random.default_rng(0).standard_normal((120, 16, 96))
    assert not prep.align(noise, np.linspace(0, np.pi, 120))[1].any()


def test_a_given_center_is_where_the_axis_goes():
    lines, theta, axis, _ = moving_solid("jitter", turn=360, **SMALL)
    aligned = prep.align(lines, theta, center=axis - 2)[0]
    mass = aligned.sum(axis=(0, 1))
    assert mass @ np.arange(96) / mass.sum() == pytest.approx(axis - 2, abs=0.15)


@pytest.mark.parametrize(("name", "bound"), [("tooth", 0.3), ("neutron", 0.5)])
def test_jitter_in_measured_scans(data, name, bound):
    sinogram, theta, _ = measured_scans.sinograms(data)[name]
    jitter = 2 * np.random.default_rng(1).standard_normal(len(theta))
    sound, found = (
        prep.align(values[:, None], theta)[1]
        for values in (sinogram, measured_scans.moved(sinogram, jitter))
    )
    assert rms_left(found - sound - jitter[:, None], theta)[0] < bound


@pytest.mark.parametrize("name", ["tooth", "raw", "dendrite", "neutron", "block"])
def test_sound_measured_scans_are_left_alone(data, name):
    sinogram, theta, _ = measured_scans.sinograms(data)[name]
    assert not prep.align(sinogram[:, None], theta)[1].any()


def test_a_shift_is_as_sharp_as_fouriers_and_does_not_wrap():
    spectrum = fft.fft2(np.random.default_rng(0).standard_normal((96, 96)))
    spectrum *= np.outer(*[np.abs(fft.fftfreq(96)) < 0.4] * 2)
    image, exact = (fft.ifft2(ndimage.fourier_shift(spectrum, s)).real for s in (0, (-2.5, 1.3)))
    views = np.array([image, np.tile(np.arange(96), (96, 1))], "f4")
    moved = shifted_back(views, np.array([[-1.3, 2.5], [5, 0]]), np.empty_like(views))
    assert (moved[0] - exact)[12:-12, 12:-12].std() < 0.01 * exact.std()
    np.testing.assert_array_equal(moved[1, 0], np.minimum(np.arange(96) + 5, 95))


def test_recon_aligns_records_and_is_then_quiet(jittered, tmp_path):
    path, theta, _, shifts = jittered
    before = scan.reconstruct(path, tmp_path / "blurred.h5")
    assert any("--align auto" in one.text for one in before.findings)
    after = scan.reconstruct(path, tmp_path / "v.h5", align="auto", start_row=20, end_row=22)
    assert not [one for one in after.findings if one.level == "warning"]
    assert rms_left(contents(tmp_path / "v.h5")[1]["shifts"] - shifts, theta).max() < 0.1


@pytest.mark.parametrize("steps", [[], ["remove_stripe_ti"]])
def test_listed_shifts_give_the_still_sample_in_any_chunks(jittered, tmp_path, steps):
    path, theta, axis, shifts = jittered
    still = saved(tmp_path / "still.h5", moving_solid("still", **SMALL)[0], theta)
    how = {"rotation_axis": axis, "align": listed(tmp_path / "shifts.csv", shifts), "prep": steps}
    scan.reconstruct(still, tmp_path / "truth.h5", rotation_axis=axis)
    scan.reconstruct(path, tmp_path / "whole.h5", **how)
    scan.reconstruct(path, tmp_path / "part.h5", start_row=20, end_row=23, **how)
    truth, whole, part = (contents(tmp_path / f"{n}.h5")[0] for n in ("truth", "whole", "part"))
    np.testing.assert_allclose(part, whole[20:23], atol=1e-6)
    assert steps or np.linalg.norm((whole - truth)[12:-12]) < 0.1 * np.linalg.norm(truth[12:-12])


def test_a_run_resumes_with_its_shifts_and_with_no_others(jittered, tmp_path):
    path, _, _, shifts = jittered
    file, out = listed(tmp_path / "shifts.csv", shifts), tmp_path / "v.h5"

    def stop(task, done, total):
        if task == "reconstructing" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scan.reconstruct(path, out, align="auto", ncore=1, max_memory="12MB", progress=stop)
    assert "align was 'auto'" in refusal("recon", path, "--out", out, "--resume", "--align", file)
    tasks = set()
    scan.reconstruct(path, out, align="auto", resume=True, progress=lambda t, *_: tasks.add(t))
    scan.reconstruct(path, tmp_path / "whole.h5", align="auto")
    assert "aligning" not in tasks
    np.testing.assert_allclose(contents(out)[0], contents(tmp_path / "whole.h5")[0], atol=1e-5)


def test_it_runs_on_dask(jittered, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, dashboard_address=None) as cluster:
        scan.reconstruct(jittered[0], tmp_path / "dask.h5", align="auto", scheduler=cluster)
    scan.reconstruct(jittered[0], tmp_path / "v.h5", align="auto")
    volumes = (contents(tmp_path / name)[0] for name in ("dask.h5", "v.h5"))
    np.testing.assert_allclose(*volumes, atol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "view,columns,rows\n0,1.5,-2\n1,0,0.25\n2,3,4\n",
        '\ufeff"View";"Columns (px)";"Rows (px)";\r\n0;1,5;\u22122;\r\n1;0;0,25;\r\n2;3;4;\r\n\r\n',
        "Drift of scan 7\n# rows view columns\n4 3 3\n-2 1 1.5\n.25 2 0  # paused\n",
        "0\t1.5\t-2\n1\t0\t0.25\n2\t3\t4",
        "1.5e0 -2\n0 .25\n3 4",
        ",view,shift_x,shift_y\n0,0,1.5,-2\n1,1,0,0.25\n2,2,3,4\n",
    ],
)
def test_shifts_are_read_as_people_save_them(tmp_path, text):
    (path := tmp_path / "s.csv").write_text(text, "utf-8")
    assert read_shifts(path, (3, 20, 40), np.arange(3)).tolist() == [[1.5, -2], [0, 0.25], [3, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("view,columns,rows\n0,1,1\n1,1,1", "2 shifts for 3 projections"),
        ("0,1,1\n1,1,1\n2,1,1\n3,1,1", "line 4 .* view 3, of 3"),
        ("0,1,1\n1,1,1\n1,1,1", "view 1 more than once"),
        ("view,columns (um),rows (um)\n0,1,1\n1,1,1\n2,1,1", "must be in pixels"),
        ("0,1,1\n1,650,1\n2,1,1", "line 2 .* in pixels"),
        ("0,1e-6,0\n1,2e-6,0\n2,0,0", "in pixels"),
        ("0,1,1\n1,nan,1\n2,1,1", "line 2 .* 'nan'"),
        ("view,columns\n0,1\n1,2\n2,1", "only one shift"),
        ("1\n2\n3", "needs the columns"),
        ("", "no shifts"),
    ],
)
def test_bad_shifts_are_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "s.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_shifts(path, (3, 20, 40), np.arange(3))
