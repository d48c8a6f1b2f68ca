"""--prep paganin and retrieve_phase against the functions on the whole scan."""

import pickle
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from scan_files import assert_close, dxchange_file, reconstructed, refusal, simulate, succeeds

import tomopy_fastbp as fastbp
from tomopy_fastbp import prep
from tomopy_fastbp._preprocess.catalogue import Entry, Place
from tomopy_fastbp._scan.named_calls import NamedCall
from tomopy_fastbp._scan.running import staging
from tomopy_fastbp._scan.steps.phase import Paganin
from tomopy_fastbp._scan.steps.step import Chunk

TALL = simulate(views=40, rows=150, columns=48, axis=24)
TRANSMISSION = np.exp(-TALL.attenuation())
OPTICS = {"energy": 25, "distance": 0.05, "pixel_size": 2e-6}
GIVEN = "paganin:delta_beta=100,energy=25keV,distance=50mm,pixel_size=2um"


def volume_of(attenuation):
    return fastbp.recon(attenuation, np.radians(TALL.degrees), TALL.axis)


@pytest.fixture
def bare(tmp_path):
    return dxchange_file(tmp_path / "s.h5", TALL)


@pytest.fixture
def described(tmp_path):
    path = dxchange_file(tmp_path / "described.h5", TALL)
    with h5py.File(path, "a") as file:
        for name, value, unit in (
            ("monochromator/energy", 25, "keV"),
            ("sample/detector_distance", 50, "mm"),
            ("objective/resolution", 2, "um"),
        ):
            file.create_dataset(f"measurement/instrument/{name}", data=value).attrs["units"] = unit
    return path


def paganin_step(delta_beta):
    return Paganin(
        NamedCall("paganin", {}),
        Entry({}),
        {"delta_beta": delta_beta, **OPTICS},
        Place.TRANSMISSION,
    )


def applied(step, values, wanted, repairs=None):
    worker = SimpleNamespace(
        buffer=lambda purpose, shape: np.full(shape, np.nan, np.float32),
        count_repairs=lambda rows, counts: repairs.append(counts.sum()),
    )
    rows = range(max(0, wanted.start - step.halo), min(values.shape[1], wanted.stop + step.halo))
    block = np.array(values[:, rows.start : rows.stop], np.float32)
    return step.apply(Chunk(block, range(len(values)), rows, wanted), worker)


@pytest.mark.parametrize("delta_beta", [2, 100, 1000])
@pytest.mark.parametrize("rows", [1, 8, 75])
def test_chunks_do_not_show(delta_beta, rows):
    step = pickle.loads(pickle.dumps(paganin_step(delta_beta)))
    values = np.random.default_rng(0).random((3, 301, 21))
    parts = [applied(step, values, range(301)[i : i + rows]) for i in range(0, 301, rows)]
    whole = applied(step, values, range(301))
    np.testing.assert_allclose(np.concatenate(parts, axis=1), whole, atol=1e-6)


def test_the_halo_is_sixteen_decay_lengths():
    decay = np.sqrt(1.239842e-9 / 25 * 0.05 * 1000 / (4 * np.pi)) / 2e-6
    assert paganin_step(1000).halo == np.ceil(16 * decay)


def test_nan_is_repaired_and_counted():
    values, repairs = np.ones((2, 20, 20)), []
    values[1, 3, 4:6] = np.nan
    np.testing.assert_allclose(applied(paganin_step(100), values, range(8), repairs), 1, atol=2e-6)
    assert repairs == [2]


@pytest.mark.parametrize(
    ("flags", "rows"),
    [(("--max-memory", "6MB"), np.s_[:]), (("--start-row", 70, "--end-row", 73), np.s_[70:73])],
)
def test_paganin_streams_with_no_temporary_copy(bare, monkeypatch, flags, rows):
    monkeypatch.setattr(staging, "stage", lambda *_, **__: pytest.fail("the scan was copied"))
    expected = volume_of(-np.log(prep.paganin(TRANSMISSION, 100, **OPTICS)))
    assert_close(reconstructed(bare, "--prep", GIVEN, *flags, axis=TALL.axis)[0], expected[rows])


def test_paganin_runs_on_dask(bare):
    distributed = pytest.importorskip("distributed")
    expected = volume_of(-np.log(prep.paganin(TRANSMISSION, 100, **OPTICS)))
    options = {"n_workers": 1, "processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(protocol="tcp", **options) as cluster:
        flags = "--prep", GIVEN, "--scheduler", cluster.scheduler_address
        assert_close(reconstructed(bare, *flags, axis=TALL.axis)[0], expected)


def test_paganin_takes_from_the_scan_what_is_not_given(described):
    expected = volume_of(-np.log(prep.paganin(TRANSMISSION, 100, **OPTICS | {"distance": 0.1})))
    step = "paganin:delta_beta=100,distance=10cm"
    volume, printed = reconstructed(described, "--prep", step, axis=TALL.axis)
    assert_close(volume, expected)
    assert "energy" in printed and "pixel_size" in printed


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("paganin", "needs the argument delta_beta"),
        ("paganin:delta_beta=100,distance=5cm", "needs energy and pixel_size"),
        (GIVEN.replace("50mm", "50"), "distance must be a positive length with its unit"),
        (GIVEN.replace("25keV", "25mm"), "energy must be a positive energy"),
        (GIVEN.replace("100", "-1"), "delta_beta must be"),
        (GIVEN.replace("2um", "1nm"), "the limit is 2000"),
        (GIVEN + ",alpha=1", "no argument 'alpha'"),
        ("retrieve_phase:pixel_size=1e-8", "in cm"),
    ],
)
def test_a_missing_or_bad_argument_is_named(bare, step, words):
    assert words in refusal("info", bare, "--prep", step)


def test_too_little_memory_is_refused_with_the_amount_that_works(bare):
    flags = "--rotation-axis", 24, "--prep", GIVEN, "--max-memory"
    line = refusal("recon", bare, "--out", bare.parent / "v.h5", *flags, "1MB")
    enough = line.split("--max-memory ")[1].split()[0]
    succeeds("recon", bare, "--out", bare.parent / "v.h5", *flags, enough)


@pytest.mark.parametrize("pad", [True, False])
def test_retrieve_phase_is_the_function_on_the_whole_scan(bare, pad):
    expected = volume_of(-np.log(prep.retrieve_phase(TRANSMISSION, alpha=0.01, pad=pad)))
    flags = "--prep", f"retrieve_phase:alpha=0.01,pad={pad}", "--max-memory", "6MB"
    assert_close(reconstructed(bare, *flags, axis=TALL.axis)[0], expected)


def test_retrieve_phase_after_the_log(bare):
    volume, _ = reconstructed(bare, "--prep", "retrieve_phase:after_log=true", axis=TALL.axis)
    assert_close(volume, volume_of(prep.retrieve_phase(TALL.attenuation())))


def test_defaults_that_differ_from_the_scan_get_a_warning(bare, described):
    result = succeeds("info", described, "--prep", "retrieve_phase:dist=7")
    printed = result.out + result.err
    assert "default energy of 20 keV, but the scan stores 25 keV" in printed
    assert "default pixel_size of 0.0001 cm, but the scan stores 0.0002 cm" in printed
    assert "default dist" not in printed
    assert "default" not in "".join(succeeds("info", bare, "--prep", "retrieve_phase")[1:])


def test_the_halo_of_all_the_views_need_not_fit_in_memory(tmp_path):
    scan = simulate(views=400, rows=150, columns=48, axis=24)  # 17 MB as counts and as floats
    filtered = prep.paganin(np.exp(-scan.attenuation()), 1000, **OPTICS)
    expected = fastbp.recon(-np.log(filtered), np.radians(scan.degrees), scan.axis)
    flags = "--prep", GIVEN.replace("100", "1000"), "--max-memory", "12MB"
    volume, _ = reconstructed(dxchange_file(tmp_path / "s.h5", scan), *flags, axis=scan.axis)
    assert_close(volume, expected)
