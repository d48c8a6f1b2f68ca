"""What facilities' writers really store, and names that only look like theirs."""

import h5py
import numpy as np
import pytest
import tifffile
from pipelines import opened, said
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    reconstructed,
    refusal,
    simulate,
    succeeds,
    tiff_folder,
)

GOLDEN = (np.arange(120) * 111.2461 % 180).round(4)
LOG = "Sun Feb 10 00:22:04 2019   Projection:  {}  angle: {}   Monitor 3 before:  1\n"


def with_entries(path, group, **entries):
    with h5py.File(path, "a") as file:
        for name, value in entries.items():
            value, unit = value if isinstance(value, tuple) else (value, None)
            dataset = file.create_dataset(f"{group}/{name.replace('__', '/')}", data=value)
            if unit:
                dataset.attrs["units"] = unit
    return path


def write(folder, names, frames):
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in zip(names, frames, strict=False):
        tifffile.imwrite(folder / name, frame)


@pytest.mark.parametrize("last", ["1", "{i}"])
@pytest.mark.parametrize("count", [120, 361])
def test_a_counter_and_a_temperature_are_no_angles(tmp_path, count, last):
    names = (f"20240301_rock_{i:03}_{295 + i % 3}_{last.format(i=i)}.tif" for i in range(count))
    write(tmp_path, names, np.ones((count, 2, 8), "f4"))
    assert np.allclose(opened(tmp_path).selection.theta, np.linspace(0, np.pi, count))


@pytest.mark.parametrize("hidden", [".ipynb_checkpoints", ".darks_old"])
def test_a_hidden_folder_is_passed_over(tmp_path, hidden):
    numbered = [f"{i}.tif" for i in range(120)]
    for name, frames in {"p": SCAN.counts, "flats": SCAN.flats, hidden: SCAN.flats}.items():
        write(tmp_path / "scan" / name, numbered, frames)
    assert opened(tmp_path / "scan").source.darks is None


def test_imats_plain_folders_and_its_log(tmp_path):
    golden, numbered = simulate(degrees=GOLDEN), [f"a_{i:03}.tif" for i in range(120)]
    for name, frames in zip(("Tomo", "Flat", "Dark"), golden, strict=False):
        write(tmp_path / "imat" / name, numbered, frames)
    log = tmp_path / "imat/Tomo_log.txt"
    log.write_text(" TIME STAMP  IMAGE TYPE\n\n" + "".join(map(LOG.format, range(120), GOLDEN)))
    assert_close(reconstructed(tmp_path / "imat")[0], golden.volume())
    plain = tiff_folder(tmp_path / "plain", golden)
    assert_close(reconstructed(plain, "--theta", log)[0], golden.volume())


def test_every_second_tomcat_frame_with_its_angles_given(tmp_path):
    folder = tmp_path / "tif"
    write(folder, (f"rock{2 * i + 8:04}.tif" for i in range(120)), SCAN.counts)
    write(folder, (f"flat{i}.tif" for i in range(5)), SCAN.flats)
    write(folder, (f"dark{i}.tif" for i in range(2)), SCAN.darks)
    counts = {"projections": 239, "darks": 2, "flats": 5}
    (folder / "rock.log").write_text("".join(f"Number of {k} : {n}\n" for k, n in counts.items()))
    assert "--theta" in refusal("info", folder)
    volume, printed = reconstructed(folder, "--theta", "0:180")
    assert_close(volume, SCAN.volume())
    assert "warning" not in printed


def test_tomoscans_short_names(tmp_path):
    path = dxchange_file(tmp_path / "s.h5", data_white=SCAN.flats[:4])
    with_entries(path, "process/acquisition/flat_fields", mode="Both", number=[2])
    assert opened(path).source.flat_places == (0, 0, 120, 120)
    path = dxchange_file(tmp_path / "s.h5", data_white=0 * SCAN.flats[:1])
    with_entries(path, "process/acquisition/flat_fields", value=[30000.0])
    assert (opened(path).correction.flat == 30000).all()


@pytest.mark.parametrize(("stored", "energy"), [(25000.0, 25), (1e8, None)])
def test_als_stores_millimetres_and_marks_white_beam(tmp_path, stored, energy):
    path = with_entries(
        dxchange_file(tmp_path / "s.h5"),
        "measurement/instrument",
        source__beamline="8.3.2",
        detector__pixel_size=[0.00065],
        camera_motor_stack__setup__camera_distance=[0, 50.0, 50.0],
        monochromator__energy=[stored] * 3,
    )
    assert opened(path).source.optics == pytest.approx((energy, 0.05, 0.65e-6))
    if energy is None:
        assert "needs energy" in refusal("info", path, "--prep", "paganin:delta_beta=9")


def test_fxi_stores_nanometres(tmp_path):
    entries = {"img_tomo": SCAN.counts, "img_bkg": SCAN.flats, "Pixel Size": 20.3}
    path = with_entries(tmp_path / "s.h5", "", **entries)
    assert opened(path).source.optics.pixel_size_m == pytest.approx(20.3e-9)


def test_a_camera_behind_a_zone_plate_gives_no_distance(tmp_path):
    path = dxchange_file(tmp_path / "s.h5")
    with_entries(path, "measurement/instrument", detector_motor_stack__setup__z=(3500.0, "mm"))
    assert opened(path).source.optics.distance_m == 3.5
    with_entries(path, "measurement/instrument", zone_plate__setup__z=(80.0, "mm"))
    assert opened(path).source.optics.distance_m is None


@pytest.mark.parametrize(
    ("degrees", "told"),
    [
        (np.arange(1800) * 1.0, "0 to 1799 degrees, 5 turns"),
        (np.arange(1800) % 360.0, "0 to 1799 degrees, 5 turns"),
        (np.arange(540) % 180.0, "0 to 179 degrees, 1.5 turns (3 half turns)"),
        (GOLDEN, f"0 to {GOLDEN.max():g} degrees\n"),
        ((70 - np.arange(181.0)) % 360, "70 to -110 degrees\n"),
        (np.r_[0:180, 180, 90, 0], "0 to 180 degrees\n"),
    ],
)
def test_the_true_span_and_the_turns_are_told(tmp_path, degrees, told):
    path = dxchange_file(tmp_path / "s.h5", simulate(rows=1, degrees=degrees % 360), theta=degrees)
    assert f"angles: {told}" in succeeds("info", path).out


@pytest.mark.parametrize(("name", "warns"), [("p{}b.tif", 1), ("again{}.tif", 1), ("x{}_0.tif", 0)])
def test_files_that_may_be_projections_are_not_left_out_in_silence(tmp_path, name, warns):
    folder = tiff_folder(tmp_path / "tiffs")
    write(folder, (name.format(121 * warns + i) for i in range(3)), SCAN.counts)
    assert len(said(opened(folder))) == warns


@pytest.mark.parametrize("floor", [0, 100])
def test_unlit_rows_give_slices_of_zeros_and_only_a_note(tmp_path, floor):
    rng, is_lit = np.random.default_rng(0), np.arange(6)[:, None] % 4 < 2
    stacks = (np.where(is_lit, x, rng.poisson(floor, x.shape)).astype("u2") for x in SCAN[:3])
    volume, printed = reconstructed(dxchange_file(tmp_path / "s.h5", (*stacks, SCAN.degrees)))
    assert_close(volume, SCAN.volume() * is_lit[..., None])
    assert "rows 2:4 measure no beam" in printed and "warning" not in printed
