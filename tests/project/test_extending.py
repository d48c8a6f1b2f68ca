"""A new step, format or backprojector needs one row in a table, and no other change."""

import re
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
from scan_files import SCAN, assert_close, dxchange_file, read_record, read_volume, succeeds
from scipy.ndimage import uniform_filter1d
from viewing import Client, viewer_of

from tomopy_fastbp import scan
from tomopy_fastbp._backprojectors import BACKPROJECTORS, Variant
from tomopy_fastbp._backprojectors.direct import DirectPlan
from tomopy_fastbp._preprocess import catalogue
from tomopy_fastbp._recon.call import Call
from tomopy_fastbp._recon.methods import method_named
from tomopy_fastbp._scan.reading import formats
from tomopy_fastbp._scan.reading.frames import ArrayFrames
from tomopy_fastbp._scan.reading.optics import Optics
from tomopy_fastbp._scan.reading.source import Source, StoredAngles
from tomopy_fastbp._scan.writing import OUTPUTS
from tomopy_fastbp._scan.writing.tiff_slices import TiffSlices


def test_the_manuals_step_works_in_prep_the_record_and_the_viewer(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
    own_file, row = re.findall(r"```python\n(.*?)```", page, re.S)
    exec(own_file, vars(module := ModuleType("average")))
    monkeypatch.setitem(sys.modules, "tomopy_fastbp._preprocess.average", module)
    monkeypatch.setitem(catalogue.CATALOGUE, *eval(f"{{{row}}}", vars(catalogue)).popitem())

    path, out = dxchange_file(tmp_path / "scan.h5"), tmp_path / "v.h5"
    scan.reconstruct(path, out, prep="average_rows:size=5", start_row=2, rotation_axis=33.5)
    expected = uniform_filter1d(SCAN.volume(), 5, axis=0, mode="nearest")
    assert_close(read_volume(out), expected[2:])
    assert read_record(out)["steps"][0]["arguments"] == {"size": 5}
    with viewer_of(path, rotation_axis=33.5) as viewer:
        form = {"row": 3, "average_rows": "on", "average_rows.size": 5}
        image, facts = Client(viewer.url).image(**form)
    assert_close(image, expected[3])
    assert "--prep average_rows:size=5" in facts["command"]


def test_an_input_format_with_metadata(tmp_path, monkeypatch):
    def read(location):
        stored = np.load(location.path)
        data, flats, darks = (ArrayFrames(stored[name]) for name in ("data", "flats", "darks"))
        angles, optics = StoredAngles(stored["angles"], "mrad"), Optics(*stored["optics"].tolist())
        return Source("NumPy", data, (location.path,), flats, darks, angles, optics=optics)

    def recognises(location):
        return "its name ends in .npz" if location.path.suffix == ".npz" else None

    npz = SimpleNamespace(recognises=recognises, read=read)
    monkeypatch.setattr(formats, "FORMATS", [npz, *formats.FORMATS])
    stacks = dict(zip(("data", "flats", "darks"), SCAN, strict=False))
    path, optics = tmp_path / "scan.npz", [25, 0.05, 1e-6]
    np.savez(path, **stacks, angles=1000 * np.radians(SCAN.degrees), optics=optics)

    ours = scan.reconstruct(
        path, tmp_path / "a.h5", prep="paganin:delta_beta=9", rotation_axis=33.5
    )
    spelt_out = "paganin:delta_beta=9,energy=25keV,distance=50mm,pixel_size=1um"
    plain = dxchange_file(tmp_path / "scan.h5")
    theirs = scan.reconstruct(plain, tmp_path / "b.h5", prep=spelt_out, rotation_axis=33.5)
    assert_close(read_volume(ours.path), read_volume(theirs.path))
    assert read_record(ours.path)["voxel_size_m"] == 1e-6


def test_an_output_format(tmp_path, monkeypatch):
    class Captioned(TiffSlices):
        def finish(self, record):
            (self.path / "caption.txt").write_text(str(record.found["axis"]))
            super().finish(record)

    monkeypatch.setitem(OUTPUTS, ".captioned", Captioned)
    out = tmp_path / "volume.captioned"
    succeeds("recon", dxchange_file(tmp_path / "scan.h5"), "--out", out, "--rotation-axis", 33.5)
    assert (out / "caption.txt").read_text() == "33.5"
    assert_close(read_volume(out), SCAN.volume())


def test_a_backprojector(monkeypatch):
    class Mine(DirectPlan):
        pass

    monkeypatch.setitem(BACKPROJECTORS, "mine", {"only": Variant(Mine, {})})
    sinograms, theta = SCAN.attenuation().swapaxes(0, 1), np.radians(SCAN.degrees)
    images = np.empty((6, 64, 64), np.float32)
    method_named("mine", {}, 120, 64, (64, 64)).run(
        Call(sinograms, np.full(6, 33.5), images, theta)
    )
    assert_close(images, SCAN.volume(algorithm="direct"))
