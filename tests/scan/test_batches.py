"""Many scans in one run, and time series."""

import csv
import json
import os
import subprocess
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import h5py
import numpy as np
import pytest
from scan_files import (
    SCAN,
    assert_close,
    dxchange_file,
    nexus_file,
    read_record,
    read_volume,
    refusal,
    run,
    simulate,
    succeeds,
    tiff_folder,
)

from tomopy_fastbp import phantoms, scan

AXIS = "--rotation-axis", SCAN.axis
BEAMLESS = np.where(np.arange(120) == 60, 100, SCAN.counts.T).T


@pytest.fixture(autouse=True)
def night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (night := Path("night")).mkdir()
    return night


def age(seconds=3600, folder=Path("night")):
    for path in folder.rglob("*"):
        if path.stat().st_mtime > time.time() - seconds:
            os.utime(path, (time.time() - seconds,) * 2)


def batch(*flags, status=0, seconds=3600):
    """The summary's rows, by name."""
    age(seconds)
    result = run("batch", "night", "--out", "volumes", *flags)
    assert result.status == status, result
    with open("volumes/summary.csv", encoding="utf-8-sig", newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def statuses(*flags, **how):
    return {name: row["status"] for name, row in batch(*flags, **how).items()}


def stamps():
    return {path.name: path.stat().st_mtime_ns for path in Path("volumes").glob("*.h5")}


@pytest.mark.parametrize("form", ["tiff", "h5", "tif", "zarr"])
def test_files_and_folders_become_what_recon_makes(night, form):
    if form == "zarr":
        pytest.importorskip("zarr", minversion="3")
    dxchange_file(night / "a.1.h5"), nexus_file(night / "b.nxs"), tiff_folder(night / "c.h5")
    (night / "notes.txt").write_text("beam was good")
    rows = batch(*AXIS, "--format", form)
    assert list(rows) == ["a.1", "b", "c.h5"]
    for name, row in rows.items():
        assert list(row) == [
            "name",
            "scan",
            "status",
            "rotation_axis",
            "seconds",
            "output",
            "findings",
        ]
        assert row["status"] == "done" and row["rotation_axis"] == "33.5"
        out = Path("volumes", name + f".{form}" * (form != "tiff"))
        assert Path(row["output"]) == out.absolute()
        if name != "c.h5" or form != "tiff":
            assert_close(read_volume(out), SCAN.volume(), 0.01)


def test_scans_in_folders_of_their_own_go_by_the_outer_names(night):
    for name in ("one", "two"):
        (night / name).mkdir(), tiff_folder(night / name / "tif")
    assert statuses(*AXIS) == {"one": "done", "two": "done"}
    assert_close(read_volume(Path("volumes/two")), SCAN.volume())


def test_a_failure_stops_no_other_and_doubts_are_told(night):
    dxchange_file(night / "good.h5"), dxchange_file(night / "dim.h5", data=BEAMLESS)
    (night / "broken.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    assert statuses(status=1) == {"broken": "failed", "dim": "doubtful", "good": "done"}
    page = Path("volumes/summary.html").read_text()
    assert page.index("</b> broken") < page.index("</b> dim") < page.index("</b> good")
    assert page.count("data:image/jpeg") == 2 and "http" not in page


def test_strict_makes_no_doubtful_volume(night):
    dxchange_file(night / "good.h5"), dxchange_file(night / "dim.h5", data=BEAMLESS)
    rows = batch("--strict", "--format", "h5", status=3)
    assert "views-left-out" in rows["dim"]["findings"] and list(stamps()) == ["good.h5"]


def test_the_next_run_makes_only_what_is_new_unfinished_or_to_be_overwritten(night):
    for name in "abc":
        dxchange_file(night / f"{name}.h5")
    flags = *AXIS, "--format", "h5"
    batch(*flags)
    before = stamps()
    dxchange_file(night / "b.h5", data=SCAN.counts + 9), dxchange_file(night / "d.h5")
    os.utime(night / "c.h5", (1e9, 1e9))  # as by a copy, which changes no count
    assert statuses(*flags, status=1) == {"a": "done", "b": "failed", "c": "done", "d": "done"}
    assert before.items() < stamps().items()
    before = stamps()
    assert {*statuses(*flags, "--overwrite").values()} == {"done"}
    assert {name for name, _ in stamps().items() - before.items()} == {"b.h5"}
    rows = batch(*flags, "--filter", "hann", status=1)
    assert all("filter_name was" in row["findings"] for row in rows.values())


def test_each_scan_takes_its_tables(night):
    dxchange_file(night / "rock_07.h5"), dxchange_file(night / "rock_08.h5")
    Path("s.toml").write_text('format = "h5"\n[scans."rock_07*"]\nrotation_axis = 30\n')
    age()
    first, second = scan.batch([night / "*.h5"], "volumes", config="s.toml")
    assert first["rotation_axis"] == 30 and second["rotation_axis"] == pytest.approx(33.5, abs=0.2)
    assert second["output"].endswith("rock_08.h5")


def test_namesakes_are_refused_before_any_work(night):
    dxchange_file(night / "Rock.h5"), nexus_file(night / "rock.nxs")
    assert "would both be named" in refusal("batch", night, "--out", "volumes")
    assert not Path("volumes").exists()


def test_volumes_inside_the_night_s_folder_are_no_scans(night):
    dxchange_file(night / "a.h5")
    age()
    for _ in range(2):
        answer = json.loads(succeeds("batch", night, "--out", night, "--json").out)
        assert [row["name"] for row in answer["volumes"]] == ["a"]


def test_a_scan_that_is_being_written_waits_for_the_next_run(night):
    dxchange_file(night / "planned.h5", data=SCAN.counts[:70])
    dxchange_file(night / "open.h5"), dxchange_file(night / "good.h5")
    code = "import h5py; f = h5py.File('night/open.h5', 'a'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as writer:
        writer.stdout.readline()
        seen = statuses(*AXIS, seconds=20)
        writer.communicate(b"\n")
    assert seen == {"good": "done", "open": "waiting", "planned": "waiting"}
    dxchange_file(night / "planned.h5")
    assert {*statuses(*AXIS, seconds=20).values()} == {"done"}


def test_a_scan_that_grew_during_its_run_is_made_again(night):
    def grow(task, done, total):
        if task == "reconstructing" and done == total:
            os.utime(tiff_folder(night / "a") / "p1.tif")

    tiff_folder(night / "a", SCAN._replace(counts=SCAN.counts[:119]))
    age()
    assert scan.batch(night, "volumes", progress=grow)[0]["status"] == "waiting"
    assert statuses() == {"a": "done"}
    assert_close(read_volume(Path("volumes/a")), SCAN.volume(), 0.1)


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no such names")
def test_names_stay_text(night):
    class Tags(HTMLParser):
        seen = set()  # noqa: RUF012

        def handle_starttag(self, tag, attributes):
            self.seen |= {tag, *dict(attributes)}

    for name in ("=1+1", '"><script>x', "a' onload='x", "@ü,\nb"):
        dxchange_file(night / f"{name}.h5")
    assert {"'=1+1", "'@ü,\nb"} < batch(*AXIS).keys()
    Tags().feed(Path("volumes/summary.html").read_text("utf-8"))
    assert "img" in Tags.seen and not Tags.seen & {"script", "onload"}


def test_an_axis_unlike_its_neighbours_stands_out_and_a_lasting_change_does_not(night):
    axes = [30, 30.2, 38, 30.1, 30, 36, 36.1, 36, 36.2]
    for number in range(len(axes)):
        dxchange_file(night / f"s{number}.h5")
    tables = (f"[scans.s{i}]\nrotation_axis = {axis}\n" for i, axis in enumerate(axes))
    Path("s.toml").write_text("".join(tables))
    batch("--config", "s.toml", "--end-row", 1)
    page = Path("volumes/summary.html").read_text()
    assert page.count("<mark>") == 1 and "<mark>axis 38 (+7.8" in page


def test_another_program_s_summary_is_kept(night):
    dxchange_file(night / "a.h5")
    Path("summary.csv").write_text("sample,weight\n")
    assert "summary.csv" in refusal("batch", night, "--out", ".")
    assert Path("summary.csv").read_text() == "sample,weight\n"


def started():
    words = "batch", "night", "--out", "volumes", "--format", "h5", *map(str, AXIS)
    return subprocess.Popen([sys.executable, "-m", "tomopy_fastbp", *words], stdout=subprocess.PIPE)


def test_two_batches_and_a_kill_spoil_nothing(night):
    for number in range(12):
        dxchange_file(night / f"s{number}.h5")
    age()
    with started() as killed, started() as first, started() as second:
        for line in killed.stdout:
            if b"reconstructing" in line:
                break
        killed.kill()
        first.communicate(), second.communicate()
    assert first.returncode == second.returncode == 0
    assert list(statuses(*AXIS, "--format", "h5").values()) == ["done"] * 12
    for path in Path("volumes").glob("*.h5"):
        assert_close(read_volume(path), SCAN.volume())


def test_recon_on_a_folder_of_scans_names_batch(night):
    dxchange_file(night / "a.h5"), dxchange_file(night / "b.h5")
    assert "fastbp batch" in refusal("recon", night, "--out", "v.h5")


# Time series


def series(one, stored, left_over=0):
    """Three steps, in which a disc grows. `stored` gives each step's angles."""
    body = phantoms.shepp_logan(50)
    steps = [
        simulate(degrees=angles, phantom=body + phantoms.disc(3 + 2 * i, 8, 9))
        for i, angles in enumerate(stored)
    ]
    counts = np.concatenate([*(step.counts for step in steps), steps[0].counts[:left_over]])
    degrees = np.concatenate([*stored, stored[-1][-1] + one[1 : left_over + 1]])
    return steps[0]._replace(counts=counts, degrees=degrees), steps


HALF, CLOSED = np.arange(100) * 1.8, np.linspace(0, 180, 100)
STORED = {
    "run on": [HALF + 180 * i for i in range(3)],
    "wrap": [(HALF + 180 * i) % 360 for i in range(3)],
    "start again": [HALF] * 3,
    "start again, with both ends": [CLOSED] * 3,
    "swing": [CLOSED, CLOSED[::-1], CLOSED],
    "backwards": [-HALF - 180 * i for i in range(3)],
}


@pytest.mark.parametrize("split", ["100", "180deg"])
@pytest.mark.parametrize("kind", STORED)
def test_a_series_gives_each_step_s_volume(night, kind, split):
    whole, steps = series(HALF, STORED[kind])
    dxchange_file(night / "foam.h5", whole)
    rows = batch("--split", split, "--format", "h5")
    assert list(rows) == ["foam_t0000", "foam_t0001", "foam_t0002"]
    (axis,) = {float(row["rotation_axis"]) for row in rows.values()}
    assert axis == pytest.approx(33.5, abs=0.2)
    for row, step in zip(rows.values(), steps, strict=True):
        assert row["status"] == "done", row
        expected = step._replace(flats=whole.flats, darks=whole.darks, axis=axis).volume()
        assert_close(read_volume(Path(row["output"])), expected)


def test_one_step_s_angles_serve_all_and_views_left_over_are_told(night):
    whole, steps = series(CLOSED, [CLOSED] * 3, left_over=7)
    tiff_folder(night / "foam", whole)
    rows = batch(*AXIS, "--split", 100, "--theta", "0:180")
    assert "7 views (300:307) are left over" in rows["foam_t0002"]["findings"]
    expected = steps[1]._replace(flats=whole.flats, darks=whole.darks).volume()
    assert_close(read_volume(Path("volumes/foam_t0001")), expected)


def test_steps_share_lambda_and_range_also_when_one_is_made_later(night):
    dxchange_file(night / "foam.h5", series(HALF, STORED["run on"])[0])
    flags = [
        "--split",
        "100",
        "--format",
        "h5",
        "--dtype",
        "uint8",
        "--algorithm",
        "tikhonov",
        "--reg-par",
        "auto",
    ]
    batch(*flags)
    first = read_volume(gone := Path("volumes/foam_t0000.h5"))
    gone.unlink()
    records = [read_record(Path(row["output"])) for row in batch(*flags).values()]
    assert len({(r["rotation_axis"], r["reg_par"], *r["value_range"]) for r in records}) == 1
    assert np.array_equal(read_volume(gone), first)
    succeeds("recon", "--config", "volumes/foam_t0002.h5", "--out", "again.h5")
    assert np.array_equal(read_volume(Path("again.h5")), read_volume(gone.with_stem("foam_t0002")))


def test_a_step_reads_only_its_own_frames(night):
    whole, _ = series(HALF, STORED["run on"])
    path = dxchange_file(night / "foam.h5", whole, storage={"chunks": (1, 6, 64), "fletcher32": 1})
    with h5py.File(path) as file:
        place = file["exchange/data"].id.get_chunk_info(250).byte_offset
    with open(path, "r+b") as file:
        file.seek(place), file.write(b"spoilt")
    assert list(statuses("--split", 100, status=1).values()) == ["done", "done", "failed"]


def test_recon_counts_the_turns_and_warns_only_if_they_differ(night):
    angles = np.arange(400) * 1.8
    still = scan.reconstruct(dxchange_file(night / "a.h5", simulate(degrees=angles)), "a.h5")
    assert [(one.level, "2 turns" in one.text) for one in still.findings] == [("note", True)]
    whole, _ = series(HALF, np.split(angles, 4))
    assert "--split" in succeeds("recon", dxchange_file(night / "b.h5", whole), "--out", "b").err
