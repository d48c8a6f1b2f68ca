"""--prep with our own filters, against the same calls on the whole scan."""

import json
import pickle
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
from pipelines import prepared, said
from processes import python
from scan_files import (
    assert_close,
    dxchange_file,
    nexus_file,
    reconstructed,
    refusal,
    simulate,
    succeeds,
    tiff_folder,
)
from scipy.ndimage import median_filter

import tomopy_fastbp as fastbp
from tomopy_fastbp import prep
from tomopy_fastbp._scan.steps.step import Chunk, Worker

TALL = simulate(views=60, rows=20, columns=96, axis=47)
THETA = np.radians(TALL.degrees)
ON_COUNTS = "--prep", "remove_outlier:dif=12000,on=counts"
CALLS = [
    ("remove_all_stripe", {"la_size": 21, "sm_size": 7}),
    ("remove_dead_stripe", {"snr": 2, "size": 15, "norm": False}),
    ("remove_large_stripe", {"snr": 2, "size": 15, "drop_ratio": 0.2}),
    ("remove_stripe_based_sorting", {"dim": 2}),
    ("remove_stripe_fw", {"wname": "sym4", "sigma": 1}),
    ("remove_stripe_ti", {"nblock": 3, "alpha": 2}),
    ("remove_outlier", {"dif": 0.01, "size": 5}),
    ("remove_outlier", {"dif": 0.01, "axis": 1}),
    ("remove_outlier", {"dif": 0.01, "size": 4, "axis": -1}),
    ("normalize_bg", {"air": 4}),
]
each_call = pytest.mark.parametrize(("name", "arguments"), CALLS)


@pytest.fixture
def no_tomopy(monkeypatch):
    monkeypatch.setitem(sys.modules, "tomopy", None)


def flag(name, arguments):
    return f"--prep={name}:" + ",".join(f"{key}={value}" for key, value in arguments.items())


def with_zingers(dtype="u2"):
    """A spot that every frame shares is one that no comparison of flats would find."""
    rng, stacks = np.random.default_rng(1), [stack.astype(dtype) for stack in TALL[:3]]
    for stack in stacks[::2]:
        stack[rng.random(stack.shape) < 0.002] = 60000
    for stack in stacks:
        stack[:, 9, 40] = 55000
    return TALL._replace(**dict(zip(TALL._fields, stacks, strict=False)))


def without_zingers(scan, dif=12000):
    def cleaned(stack):
        median = median_filter(values := stack.astype(float), (1, 3, 3))
        return np.where(values - median >= dif, median, values).astype(stack.dtype)

    return scan._replace(**{name: cleaned(getattr(scan, name)) for name in scan._fields[:3]})


@each_call
def test_chunks_give_the_call_on_the_whole_scan(no_tomopy, tmp_path, name, arguments):
    values = getattr(prep, name)(prep.normalize(*TALL[:3]), **arguments)
    expected = fastbp.recon(-np.log(values), THETA, TALL.axis)
    scan, step = dxchange_file(tmp_path / "s.h5", TALL), flag(name, arguments)
    some = reconstructed(scan, step, "--start-row", 7, "--end-row", 10, axis=TALL.axis)[0]
    assert_close(some, expected[7:10])
    assert_close(reconstructed(scan, step, "--ncore", 3, axis=TALL.axis)[0], expected)


@each_call
def test_no_bit_depends_on_the_chunk_or_on_pickling(tmp_path, name, arguments):
    coarse = TALL._replace(counts=TALL.counts // 512 * 512)  # so most values are tied
    stream = prepared(dxchange_file(tmp_path / "s.h5", coarse), (name, arguments)).stream()
    parts = [pickle.dumps(stream.part(rows=range(*ends))) for ends in ((0, 1), (1, 12), (12, 20))]
    joined = np.concatenate([pickle.loads(part).values() for part in parts], axis=1)
    np.testing.assert_array_equal(joined, stream.values())


@pytest.mark.parametrize(("name", "arguments"), [*CALLS, ("circ_mask", {})])
def test_a_step_works_in_place_within_its_memory(tmp_path, name, arguments):
    (step,) = prepared(dxchange_file(tmp_path / "s.h5", TALL), (name, arguments)).steps
    values = np.random.default_rng(0).uniform(0.5, 1, (300, 16, 400)).astype("f4")
    chunk = Chunk(values, range(300), range(16), range(step.halo, 16 - step.halo))
    worker, memory = Worker(), step.memory(values.shape)
    step.apply(chunk, worker)  # compiles
    tracemalloc.start()
    try:
        result = step.apply(chunk, worker)
        assert tracemalloc.get_traced_memory()[1] < memory.working + 100_000
    finally:
        tracemalloc.stop()
    assert np.shares_memory(result, values) and result.flags.c_contiguous and not memory.result


def test_the_mask(no_tomopy, tmp_path):
    scan = dxchange_file(tmp_path / "s.h5", TALL)
    volume, _ = reconstructed(scan, "--prep", "circ_mask:ratio=0.8,val=0.01", axis=TALL.axis)
    radius = np.hypot(*np.indices((96, 96)) - 47.5)
    assert_close(volume, np.where(radius < 0.8 * 48, TALL.volume(), 0.01))


@pytest.mark.parametrize("dtype", ["u2", ">u2", "i4", "f4", "f8"])
def test_zingers_leave_projections_flats_and_darks(no_tomopy, tmp_path, dtype):
    scan = with_zingers(dtype)
    path, expected = dxchange_file(tmp_path / "s.h5", scan), without_zingers(scan).volume()
    volume, printed = reconstructed(path, *ON_COUNTS, axis=TALL.axis)
    assert_close(volume, expected)
    assert "on the counts" in printed and "warning" not in printed


@pytest.mark.parametrize(
    "flags",
    [
        ("--start-row", 9, "--end-row", 11),
        ("--flat-method", "linear"),
        ("--flat-method", "median", "--binning", 1),
        ("--prep", "remove_stripe_ti", "--prep", "retrieve_phase", "--tilt", 0.5),
    ],
)
@pytest.mark.parametrize("write", [nexus_file, tiff_folder])
def test_on_counts_is_like_a_scan_that_was_cleaned_before(tmp_path, write, flags):
    scan = with_zingers()
    scan.counts[17] = 100  # no beam
    raw, clean = write(tmp_path / "a", scan), write(tmp_path / "b", without_zingers(scan))
    expected = reconstructed(clean, *flags, axis=TALL.axis)[0]
    assert_close(reconstructed(raw, *flags, *ON_COUNTS, axis=TALL.axis)[0], expected)


@pytest.mark.parametrize("dtype", ["u2", "u4"])
def test_a_band_of_markers_is_still_repaired(tmp_path, dtype):
    scan = with_zingers(dtype)
    for stack in scan[:3]:
        stack[:, :, 30:33] = np.iinfo(dtype).max - 1
    expected = reconstructed(dxchange_file(tmp_path / "b.h5", without_zingers(scan)))[0]
    volume, printed = reconstructed(dxchange_file(tmp_path / "a.h5", scan), *ON_COUNTS)
    assert_close(volume, expected)
    assert "hold a marker" in printed


def test_the_axis_search_and_the_exposures_see_through_the_cleaning(tmp_path):
    def found(name, scan, *flags):
        with h5py.File(path := dxchange_file(tmp_path / name, scan), "a") as file:
            file["measurement/instrument/detector/exposure_time"] = 0.2
            file["process/acquisition/flat_fields/different_flat_exposure"] = "Different"
            file["process/acquisition/flat_fields/flat_exposure_time"] = 0.1
        result = succeeds("center", path, *flags)
        assert "2 times as long" in succeeds("info", path, *flags).out
        return result.out.split()[-1]

    scan = with_zingers()
    assert found("a.h5", scan, *ON_COUNTS) == found("b.h5", without_zingers(scan))


def test_a_dif_in_counts_gets_a_warning_without_on(tmp_path):
    scan = dxchange_file(tmp_path / "s.h5")
    (warning,) = said(prepared(scan, "remove_outlier:dif=800"))
    assert "dif=800,on=counts" in warning
    for arguments in ("dif=0.3", "dif=800,on=counts", "dif=800,on=transmission"):
        assert not said(prepared(scan, f"remove_outlier:{arguments}"))


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("remove_outlier:dif=9,on=flats", "on must be counts or transmission"),
        ("remove_outlier:dif=9,on=counts,after_log=true", "not both"),
        ("remove_outlier:dif=9,on=counts,axis=1", "axis must be 0"),
        ("remove_all_stripe:on=counts", "no argument 'on'"),
        ("tomopy.paganin", "choose from"),
        ("tomopy.remove_all_stripe", "conda install -c conda-forge tomopy"),
        ("remove_stripe_sf", "conda install -c conda-forge tomopy"),
    ],
)
def test_refusals(no_tomopy, tmp_path, step, cause):
    assert cause in refusal("info", dxchange_file(tmp_path / "s.h5"), "--prep", step)


def test_steps_are_printed_and_recorded_in_full(no_tomopy, tmp_path):
    flags = "--prep", "circ_mask:val=nan", "--prep", "remove_all_stripe:snr=4", *ON_COUNTS
    _, printed = reconstructed(dxchange_file(tmp_path / "s.h5"), *flags, out=tmp_path / "v")
    assert "before the log, by fastbp: snr=4.0, la_size=61, sm_size=21, dim=1" in printed
    record = json.loads((tmp_path / "v/recon.json").read_text(), parse_constant=pytest.fail)
    outliers, stripes, mask = record["steps"]
    assert outliers["place"] == "on the counts" and outliers["arguments"]["size"] == 3
    assert stripes["computed_by"] == "fastbp" and stripes["arguments"]["la_size"] == 61
    assert mask["arguments"]["val"] == "nan"
    assert record["parameters"]["prep"][1] == ["remove_all_stripe", {"snr": 4}, "before the log"]


def test_the_prefix_chooses_tomopy(tomopy, tmp_path):
    scan = dxchange_file(tmp_path / "s.h5", with_zingers())
    steps = ON_COUNTS[1], "remove_stripe_fw", "retrieve_phase:alpha=0.01", "circ_mask"
    ours, printed = reconstructed(scan, *(f"--prep={step}" for step in steps))
    assert printed.count("by fastbp") == 4
    theirs, printed = reconstructed(scan, *(f"--prep=tomopy.{step}" for step in steps))
    assert printed.count("by TomoPy") == 4
    assert_close(ours, theirs)


def test_a_run_without_steps_loads_no_filter(tmp_path):
    code = (
        "import sys; from tomopy_fastbp import scan; scan.describe(sys.argv[1]); "
        "print([m for m in sys.modules if m.endswith(('pywt', 'stripes.sorting', 'tomopy'))])"
    )
    assert python("-c", code, dxchange_file(tmp_path / "s.h5")).strip() == "[]"
