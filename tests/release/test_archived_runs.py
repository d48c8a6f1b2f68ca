"""What each release stored is finished with the result that this release gave."""

import operator
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from processes import IS_WINDOWS
from released_runs import AXIS, RUNS
from scan_files import assert_close, read_record, read_volume, refusal, succeeds

import tomopy_fastbp as fastbp
from tomopy_fastbp import phantoms, scan

EVERY_RUN = [(release, out) for release, runs in RUNS.items() for out in runs]
EVERY_FORMAT = [out for out in RUNS["0.2.0"] if "uint8" in out]


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archives")
    for release in RUNS:
        shutil.unpack_archive(
            Path(__file__).parent / f"archives/{release}.tar.xz", folder / release
        )
    return folder


@pytest.fixture
def command(request, archives, tmp_path, monkeypatch):
    """Gives the command of a run, on a copy of its output in the current folder."""
    monkeypatch.chdir(tmp_path)

    def prepare(release, out, state):
        if out.endswith(".zarr"):
            pytest.importorskip("zarr")
        if out == "tomopys.h5":
            request.getfixturevalue("tomopy")
        stem = out.partition(".")[0]
        for path in (archives / release / state).iterdir():
            if path.name.lstrip(".").partition(".")[0] in (stem, f"{stem}_preview"):
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, path.name)
        words = RUNS[release][out].split()
        paths = [archives / release / w if (archives / release / w).exists() else w for w in words]
        return "recon", *paths, "--out", out

    return prepare


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(("release", "out"), EVERY_RUN)
def test_an_unfinished_output_becomes_what_its_release_made(archives, command, release, out):
    succeeds(*command(release, out, "unfinished"), "--resume")
    volume, expected = read_volume(Path(out)), read_volume(archives / release / "finished" / out)
    assert volume.dtype == expected.dtype
    last_digit = {"uint8": 1 / 255, "float16": 2**-10}.get(volume.dtype.name, 0)
    assert_close(volume.astype(float), expected.astype(float), 1e-4 + last_digit)
    assert read_record(Path(out))["package_version"] == release


@pytest.mark.parametrize(("release", "out"), EVERY_RUN)
def test_a_finished_output_is_left_alone(command, release, out):
    words, before = command(release, out, "finished"), files()
    succeeds(*words, "--resume")
    assert "--overwrite" in refusal(*words)
    assert before and files() == before


@pytest.mark.parametrize("out", ["steps.h5", "lambda.h5", "zone_plate.h5", *EVERY_FORMAT])
def test_a_record_repeats_its_run_and_says_what_it_lacks(archives, command, out):
    _, path, *_ = command("0.2.0", out, "finished")
    said = succeeds("recon", path, "--config", out, "--out", f"again_{out}").out
    assert "release 0.2.0 made" in said and "did not record --theta" in said
    now, then = (read_record(Path(name))["parameters"] for name in (f"again_{out}", out))
    assert now | {"scan_fingerprint": 0} == then | {"scan_fingerprint": 0}


def test_a_record_of_the_first_release_repeats_its_run(command):
    _, path, *_ = command("0.1.0", "millidegrees.h5", "finished")
    said = succeeds("recon", path, "--config", "millidegrees.h5", "--out", "again.h5").out
    assert "release 0.1.0 made" in said and read_record(Path("again.h5"))["rotation_axis"] == 17.5


@pytest.mark.parametrize("out", EVERY_FORMAT)
def test_other_settings_are_refused(command, out):
    words, before = command("0.2.0", out, "unfinished"), files()
    assert "cannot resume" in refusal(*words, "--resume", "--filter", "hann")
    assert files() == before


@pytest.mark.parametrize("state", ["finished", "unfinished"])
@pytest.mark.parametrize("out", EVERY_FORMAT)
def test_an_output_may_be_replaced(command, out, state):
    succeeds(*command("0.2.0", out, state), "--overwrite", "--end-row", 3, *AXIS.split())
    assert read_volume(Path(out)).shape == (3, 6, 36)


@pytest.mark.skipif(IS_WINDOWS, reason="the pickle holds a PosixPath")
def test_pickles_still_load(archives):
    objects = pickle.loads((archives / "0.2.0/objects.pickle").read_bytes())
    for name, value in objects["public"].items():
        assert value is operator.attrgetter(name)(fastbp), name
    assert objects["scan"] == scan.Scan("plain.h5", skip_proj=[7], flat_method="median", tilt=0.5)
    result = objects["result"]
    assert isinstance(result, scan.Result) and "pickled.h5" in repr(result)
    assert result.shape == (10, 36, 36) and result.value_range[0] < result.value_range[1]
    image = (phantoms.disc(5, 1, 2) + phantoms.blob(3)).image((28, 30))
    np.testing.assert_array_equal(objects["phantom"].image((28, 30)), image)
    radon = fastbp.Radon(np.arange(30) * np.pi / 30, 32, 15.5, image_shape=(28, 30))
    np.testing.assert_array_equal(objects["radon"](image), radon(image))
