"""Faults that users have reported of tomography programs, from the files to the volume."""

import pytest
from beamline_cases import CASES
from simulated_beamline import Beamline

SIZES = {
    "usual": {},
    "other": {"columns": 320, "axis": 151.25, "views": 401, "rows": 10, "seed": 3},
}


@pytest.mark.parametrize(("size", "twin"), [("usual", False), ("usual", True), ("other", False)])
@pytest.mark.parametrize("name", CASES)
def test_case(tmp_path, monkeypatch, name, size, twin):
    (folder := tmp_path / "scan").mkdir()
    monkeypatch.chdir(folder)
    right, seen = CASES[name](Beamline(folder, **SIZES[size]), twin=twin)
    assert right, seen
