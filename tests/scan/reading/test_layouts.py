"""Each facility's layout gives the frames and angles that were put into it."""

import h5py
import numpy as np
import pytest
import tifffile
from pipelines import opened, said
from scan_files import dxchange_file, nexus_file, refusal, simulate

from tomopy_fastbp.scan import Scan

COUNT = 13
SCAN = simulate(views=COUNT, rows=3, columns=32, axis=16)
DATA, FLATS, DARKS = SCAN.counts, np.r_[SCAN.flats, SCAN.flats[:1] + 1], SCAN.darks
ENDS = (0, 0, 0, COUNT, COUNT, COUNT)


def whole(frames):
    return frames.read(range(frames.shape[0]), range(frames.shape[1]))


def tiffs(folder, pattern, frames, first=0):
    for number, frame in enumerate(frames, first):
        path = folder / pattern.format(number)
        path.parent.mkdir(exist_ok=True)
        tifffile.imwrite(path, frame)


def check(path, kind, degrees=SCAN.degrees, places=ENDS, **keywords):
    pipeline = opened(Scan(path, **keywords))
    source = pipeline.source
    assert source.kind.startswith(kind) and source.why and not said(pipeline)
    np.testing.assert_array_equal(whole(pipeline.selection.projections), DATA)
    np.testing.assert_array_equal(whole(source.darks), DARKS)
    np.testing.assert_allclose(np.degrees(pipeline.selection.theta), degrees, atol=1e-9)
    order = np.argsort(source.flat_places or range(len(FLATS)), kind="stable")
    np.testing.assert_array_equal(whole(source.flats)[order], FLATS)
    assert (source.flat_places and tuple(sorted(source.flat_places))) == places
    return pipeline


def als_frames(groups):
    size = len(FLATS) // len(groups)
    named = {f"a_0000_{i:04d}.tif": frame for i, frame in enumerate(DATA)}
    named |= {f"abak_{i % size:04d}_{groups[i // size]:04d}.tif": f for i, f in enumerate(FLATS)}
    return named | {f"adrk_{i:04d}_{COUNT - 1:04d}.tif": frame for i, frame in enumerate(DARKS)}


def als_tiff(folder, groups=(0, 12)):
    for name, frame in als_frames(groups).items():
        tifffile.imwrite(folder / name, frame)
    (folder / "a.sct").write_text(
        f"-nangles {COUNT}\n-arange 360\n-i0cycle 0\n-num_bright_field 3\n-num_dark_fields 2\n"
    )
    return folder


def als_hdf5(folder, groups=(0, 12)):
    with h5py.File(folder / "a.h5", "w") as file:
        group = file.create_group("a")
        group.attrs.update(nangles=str(COUNT), arange="360.0", i0cycle=str(groups[1] % 12))
        group.attrs.update(num_bright_field=str(6 // len(groups)), num_dark_fields="2")
        for name, frame in als_frames(groups).items():
            group[name] = frame[None]
    return folder / "a.h5"


def tomcat(folder, frames=(DARKS, FLATS[:3], DATA, FLATS[3:]), flats=3, more=""):
    tiffs(folder, "b2_{:04d}.tif", np.concatenate(frames), 1)
    counts = {"projections": COUNT, "darks": 2, "flats": flats}
    (folder / "b2_.log").write_text(
        "".join(f"Number of {k} : {n}\n" for k, n in counts.items()) + more
    )
    return folder


def australian(folder):
    tiffs(folder, "SAMPLE_T_{:04d}.tif", DATA)
    tiffs(folder, "BG__BEFORE_{:02d}.tif", FLATS[:3])
    tiffs(folder, "BG__AFTER_{:02d}.tif", FLATS[3:])
    tiffs(folder, "DF__BEFORE_{:02d}.tif", DARKS)
    return folder


def fxi(folder):
    with h5py.File(folder / "f.h5", "w") as file:
        file.update(img_tomo=DATA, img_bkg=FLATS, img_dark=DARKS, angle=SCAN.degrees - 90)
    return folder / "f.h5"


@pytest.mark.parametrize("write", [als_tiff, als_hdf5])
@pytest.mark.parametrize(
    ("groups", "places"), [((0, 12), ENDS), ((0, 7, 12), (0, 0, 7, 7, 13, 13))]
)
def test_als(tmp_path, write, groups, places):
    check(write(tmp_path, groups), "ALS", 2 * SCAN.degrees, places)


def test_a_lost_als_frame_shifts_no_angle(tmp_path):
    (als_tiff(tmp_path) / "a_0000_0004.tif").unlink()
    pipeline = opened(tmp_path)
    np.testing.assert_allclose(np.degrees(pipeline.selection.theta), np.delete(2 * SCAN.degrees, 4))
    assert "missing: 4" in said(pipeline)[0]


def test_tomcat_with_flats_amid_the_scan(tmp_path):
    frames = DARKS, FLATS[:2], DATA[:5], FLATS[2:3], DATA[5:10], FLATS[3:4], DATA[10:], FLATS[4:]
    log = (
        "Number of inter-flats : 1\nFlat frequency : 5\nRot Y min position [deg] : 45.000\n"
        "Rot Y max position [deg] : 225.000\nAngular step [deg] : 15.000\nBeam energy [keV] : 21\n"
    )
    folder = tomcat(tmp_path, frames, 2, log)
    pipeline = check(folder, "TOMCAT", SCAN.degrees + 45, (0, 0, 5, 10, 13, 13))
    assert pipeline.source.optics.energy_kev == 21


def test_a_lost_tomcat_frame_is_refused(tmp_path):
    (tomcat(tmp_path) / "b2_0009.tif").unlink()
    assert "frame 9 " in refusal("info", tmp_path)


def test_a_sorted_tomcat_folder_keeps_its_flats(tmp_path):
    tomcat(tmp_path, [DATA])
    tiffs(tmp_path, "flats/{}.tif", FLATS)
    tiffs(tmp_path, "darks/{}.tif", DARKS)
    check(tmp_path, "TOMCAT", places=None)


def test_australian(tmp_path):
    check(australian(tmp_path), "Australian")


def test_fxi(tmp_path):
    check(fxi(tmp_path), "NSLS-II", SCAN.degrees - 90, None)


def test_imat_and_repeated_flats(tmp_path):
    parts = {"Tomo": DATA, "180deg": DATA[-1:], "Dark_Before": DARKS}
    for name, frames in (parts | {"Flat_Before": FLATS[:3], "Flat_After": FLATS[3:]}).items():
        tiffs(tmp_path, f"{name}/IMAT_{name}_{{:06d}}.tif", frames)
    check(tmp_path, "ISIS IMAT")
    flats = [tmp_path / "Flat_After", tmp_path / "Flat_Before"]
    check(tmp_path / "Tomo", "TIFF", flats=flats, darks=tmp_path / "Dark_Before")
    lines = (f"Sun,Projection,{i},angle: {30.0 * i},Monitor 3\n" for i in range(COUNT))
    (tmp_path / "log.csv").write_text("".join(lines))
    check(tmp_path, "ISIS IMAT", 2 * SCAN.degrees)


@pytest.mark.parametrize(("step", "kind"), [(111.246, "ORNL"), (0.001, "TIFF"), (1, "TIFF")])
def test_only_numbers_like_angles_are_taken_from_names(tmp_path, step, kind):
    angles = (np.arange(COUNT) * step % 180).round(3)
    for i, angle in enumerate(angles):
        label = f"{angle:07.3f}".replace(".", "_")
        tiffs(tmp_path, f"20240301_x_0060_{label}_{{:04d}}.tiff", DATA[i : i + 1], i)
    tiffs(tmp_path, "ob/OB_{}.tiff", FLATS)
    tiffs(tmp_path, "df/DF_{}.tiff", DARKS)
    check(tmp_path, kind, angles if kind == "ORNL" else SCAN.degrees, None)


@pytest.mark.parametrize("inner", ["", ":/entry/data", ":/entry/data/data"])
def test_area_detector_files(tmp_path, inner):
    stacks = {"p": DATA, "d": DARKS, "f0": FLATS[:2], "f1": FLATS[2:4], "f2": FLATS[4:]}
    for name, frames in stacks.items():
        with h5py.File(tmp_path / name, "w") as file:
            file["entry/data/data"] = frames
            file["entry/data/count_time"] = 2.0
            file["entry/data"].attrs["NX_class"] = "NXdata"
            file["entry/data/rotation_angle"] = SCAN.degrees - 90
    scan, darks, *flats = (f"{tmp_path / name}{inner}" for name in stacks)
    places = (0, 0, 6.5, 6.5, 13, 13)
    pipeline = check(scan, "plain HDF5", SCAN.degrees - 90, places, flats=flats, darks=darks)
    np.testing.assert_array_equal(pipeline.source.flats.exposure().times, [2] * 6)


def test_places_follow_the_flats_that_were_written(tmp_path):
    with h5py.File(tmp_path / "f.h5", "w") as file:
        file.create_dataset("a", (3, 3, 32), "u2", chunks=(1, 3, 32), fillvalue=9)[:2] = FLATS[:2]
        file["b"] = FLATS[2:]
    flats = [f"{tmp_path}/f.h5:/{name}" for name in "ab"]
    source = opened(Scan(dxchange_file(tmp_path / "s.h5", SCAN), flats=flats)).source
    assert source.flat_places == (0, 0, 13, 13, 13, 13)
    np.testing.assert_array_equal(whole(source.flats), FLATS)


def test_places_in_nexus(tmp_path):
    path = nexus_file(tmp_path / "s.nxs", SCAN)
    for name in (path, f"{path}:/entry/instrument/detector/data"):
        assert opened(name).source.flat_places == (0, 0, 6, 13, 13)


def test_places_from_tomoscan(tmp_path):
    path = dxchange_file(tmp_path / "s.h5", SCAN, data_white=FLATS)
    with h5py.File(path, "r+") as file:
        file["process/acquisition/flat_fields/flat_field_mode"] = [b"Both"]
    check(f"{path}:/exchange/data", "DXchange")
    with h5py.File(path, "r+") as file:
        order = [b"/exchange/data_white"] * 4 + [b"/exchange/data"] * COUNT
        file["defaults/HDF5FrameLocation"] = order + order[:2]
    check(path, "DXchange", places=(0, 0, 0, 0, 13, 13))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("write", "reader", "stem", "arguments"),
    [
        (als_tiff, "als_832", "a", ()),
        (als_hdf5, "als_832h5", "", ()),
        (tomcat, "sls_tomcat", "b2_", ()),
        (australian, "aus_microct", "", (range(COUNT), range(3), range(2))),
        (fxi, "nsls2_fxi18_h5", "", ()),
    ],
)
def test_dxchange_reads_the_same(tmp_path, write, reader, stem, arguments):
    function = getattr(pytest.importorskip("dxchange"), f"read_{reader}", None)
    if function is None:
        pytest.skip(f"this dxchange has no read_{reader}")
    path = write(tmp_path)
    data, flats, darks = function(str(path / stem), *arguments)[:3]
    source = opened(path).source
    np.testing.assert_array_equal(whole(source.projections), data)
    np.testing.assert_array_equal(whole(source.darks), darks)
    ours = whole(source.flats)[: len(flats)]  # dxchange may leave out those after the scan
    np.testing.assert_array_equal(np.sort(ours, axis=0), np.sort(flats, axis=0))
