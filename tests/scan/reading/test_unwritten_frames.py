"""HDF5 makes up values for what it cannot read. None of them may be taken for data."""

import contextlib
import pickle
import subprocess
import sys

import h5py
import numpy as np
import pytest
from pipelines import opened, said
from processes import IS_WINDOWS
from scan_files import SCAN, assert_close, dxchange_file, reconstructed, refusal

from tomopy_fastbp.scan import Scan

DATA, COUNTS = "exchange/data", SCAN.counts
KEPT = np.delete(np.arange(120), [0, 42, 43, 119])


def everything(frames):
    return frames.read(range(frames.shape[0]), range(frames.shape[1]))


def partly(file, name, fill, frames=COUNTS, kept=KEPT, **options):
    file.create_dataset(name, frames.shape, "u2", fillvalue=fill, **options)[kept] = frames[kept]


def virtual(path, sources):
    layout = h5py.VirtualLayout(COUNTS.shape, "u2")
    for index, (place, values) in enumerate(sources):
        with h5py.File(path.with_name(f"part{index}.h5"), "w") as file:
            file["data"] = values
        layout[place] = h5py.VirtualSource(f"part{index}.h5", "data", values.shape)
    with h5py.File(dxchange_file(path, data=None), "a") as file:
        file.create_virtual_dataset(DATA, layout, fillvalue=7)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.h5"


@pytest.mark.parametrize("fill", [0, 65535, 9])
@pytest.mark.parametrize("how", ["direct", "virtual", "sinograms"])
@pytest.mark.parametrize(
    "options",
    [{}, {"chunks": (8, 6, 64)}, *({"chunks": (n, 6, 64), "compression": 1} for n in (1, 8))],
)
def test_unwritten_projections_are_left_out(path, fill, how, options):
    with h5py.File(dxchange_file(path, data=None), "a") as file:
        if how == "sinograms":
            options = options and options | {"chunks": (6, options["chunks"][0], 64)}
            data = file.create_dataset(DATA, (6, 120, 64), "u2", fillvalue=fill, **options)
            data[:, KEPT], data.attrs["axes"] = COUNTS[KEPT].swapaxes(0, 1), "y:theta:x"
        else:
            partly(file, DATA if how == "direct" else "raw", fill, **options)
        if how == "virtual":
            layout = h5py.VirtualLayout(COUNTS.shape, "u2")
            layout[:] = h5py.VirtualSource(file["raw"])
            file.create_virtual_dataset(DATA, layout)
    pipeline = opened(path)
    np.testing.assert_array_equal(everything(pipeline.selection.projections), COUNTS[KEPT])
    np.testing.assert_allclose(pipeline.selection.theta, np.radians(SCAN.degrees[KEPT]))
    assert "4 of 120 projections were never written" in said(pipeline)[-1]


def test_a_stopped_scan_is_refused_unless_an_old_output_is_resumed(path):
    with h5py.File(dxchange_file(path, data=None), "a") as file:
        partly(file, DATA, 0, kept=slice(80))
    assert "40 of 120" in refusal("info", path)
    pipeline = opened(path, revision=1)
    assert pipeline.selection.projections.shape[0] == 120 and "40 of 120" in said(pipeline)[-1]


def test_unwritten_darks_are_left_out(path):
    with h5py.File(dxchange_file(path, data_dark=None), "a") as file:
        partly(file, "exchange/data_dark", 65535, np.r_[SCAN.darks, SCAN.darks], [0, 1])
    volume, printed = reconstructed(path)
    assert_close(volume, SCAN.volume())
    assert "2 of 4 darks" in printed


def test_cut_external_storage(path):
    (raw := path.with_name("frames.raw")).write_bytes(COUNTS.tobytes()[:-1000])
    with h5py.File(dxchange_file(path, data=None), "a") as file:
        file.create_dataset(DATA, COUNTS.shape, "u2", external=[(raw.name, 0, COUNTS.nbytes)])
    pipeline = opened(path)
    np.testing.assert_array_equal(everything(pipeline.selection.projections), COUNTS[:118])
    assert raw in pipeline.source.files


@contextlib.contextmanager
def few_open_files():
    import resource

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize(
    "places",
    [
        range(120),
        [np.s_[::2], np.s_[1::2]],
        [np.s_[:, :2], np.s_[:, 2:, :30], np.s_[:, 2:, 30:]],
        [[0, 1, 5], [2, 3, 4, *range(6, 120)]],
    ],
)
@pytest.mark.parametrize("flattened", [False, True])
def test_virtual_frames_are_read_with_few_open_files(path, places, flattened):
    virtual(path, [(at, COUNTS[at].ravel() if flattened else COUNTS[at]) for at in places])
    with contextlib.nullcontext() if IS_WINDOWS else few_open_files():  # it has no ulimit
        pipeline = opened(path)
        np.testing.assert_array_equal(everything(pipeline.selection.projections), COUNTS)
    np.testing.assert_array_equal(
        pipeline.selection.projections.read(range(3, 9), range(1, 4)), COUNTS[3:9, 1:4]
    )
    assert not said(pipeline) and len(pipeline.source.files) == len(places) + 1


def test_a_worker_reads_a_source_that_only_the_client_finds(path, monkeypatch):
    (folder := path.with_name("elsewhere")).mkdir()
    moved = virtual(path, [(np.s_[:], COUNTS)]).rename(folder / "s.h5")
    monkeypatch.chdir(path.parent)
    sent = pickle.dumps(opened(moved).selection.projections)
    monkeypatch.chdir(folder)
    np.testing.assert_array_equal(everything(pickle.loads(sent)), COUNTS)


def test_numbered_sources(path):
    for block in range(3):
        with h5py.File(path.with_name(f"5%_{block}.h5"), "w") as file:
            file["data"] = COUNTS[40 * block :][:40]
    space = h5py.h5s.create_simple(COUNTS.shape, (h5py.h5s.UNLIMITED, 6, 64))
    space.select_hyperslab((0, 0, 0), (h5py.h5s.UNLIMITED, 1, 1), (40, 1, 1), (40, 6, 64))
    plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    plist.set_virtual(space, b"5%%_%b.h5", b"data", h5py.h5s.create_simple((40, 6, 64)))
    with h5py.File(dxchange_file(path, data=None), "a") as file:
        h5py.h5d.create(file.id, DATA.encode(), h5py.h5t.NATIVE_UINT16, space, plist)
    np.testing.assert_array_equal(everything(opened(path).selection.projections), COUNTS)


def test_every_linked_file_is_an_input(path):
    middle, end, flats = (path.with_name(f"{name}.h5") for name in ("middle", "end", "flats"))
    dxchange_file(end)
    for file, name, target in ((middle, "exchange", end), (flats, "exchange", middle)):
        with h5py.File(file, "w") as linking:
            linking[name] = h5py.ExternalLink(target.name, name)
    pipeline = opened(Scan(dxchange_file(path), flats=flats))
    assert set(pipeline.source.files) == {path, middle, end, flats}


def test_a_file_that_a_swmr_writer_left_open(path):
    with h5py.File(path, "w", libver="latest") as file:
        file.create_dataset(DATA, data=COUNTS, chunks=True)
    crash = "f = h5py.File(sys.argv[1], 'a', libver='latest'); f.swmr_mode = True; os._exit(0)"
    subprocess.run([sys.executable, "-c", f"import h5py, os, sys; {crash}", path], check=True)
    np.testing.assert_array_equal(everything(opened(path).selection.projections), COUNTS)


def test_a_missing_filter_is_named(path):
    with h5py.File(dxchange_file(path, data=None), "a") as file:
        options = {"chunks": COUNTS.shape, "compression": 40123, "allow_unknown_filter": True}
        data = file.create_dataset(DATA, COUNTS.shape, "u2", **options)
        data.id.write_direct_chunk((0, 0, 0), b"packed")
    assert "filter 40123" in refusal("info", path)


def test_what_could_be_frames_is_listed(path):
    dxchange_file(path, data=None, **{"data/frames": COUNTS})
    assert "/exchange/data/frames (120 x 6 x 64)" in refusal("info", path)


def test_unwritten_frames_and_degrees_through_a_reader(dxchange, path):
    with h5py.File(dxchange_file(path, data=None), "a") as file:
        partly(file, DATA, 65535)
    pipeline = opened(Scan(path, reader="aps_7bm"))
    np.testing.assert_array_equal(everything(pipeline.selection.projections), COUNTS[KEPT])
    np.testing.assert_allclose(pipeline.selection.theta, np.radians(SCAN.degrees[KEPT]))
