"""Each example runs on simulated data. tooth.py also meets its reference in test_with_tomopy.py."""

import numpy as np
import pytest
from processes import ROOT, python
from scan_files import SCAN, assert_close, dxchange_file

from tomopy_fastbp import scan

# What it needs, a file that it writes, and something that it prints.
EXAMPLES = {
    "tooth": ("tomopy dxchange", "tooth/recon_00007.tiff", ""),
    "beamline_script": ("tomopy dxchange", "beamline_script.png", "correlation: 0.99"),
    "center_sweep": ("tomopy", "centers/203.50.tiff", "wrote 24 slices"),
    "local_tomography": ("", "local_tomography.png", ""),
    "offset_axis": ("", "offset_axis.png", "center: 40.5,"),
    "few_views": ("", "few_views.png", "tv: error 0.1"),
    "artefacts": ("", "artefact_fringes.png", "artefact_rings.png"),
    "beamtime": ("", "volumes/summary.html", "summary.html"),
    "filters": ("", "filters.png", ""),
    "paper": ("", "paper_lambda.png", "adrt: error 0."),
}


def test_no_example_is_left_out():
    assert {path.stem for path in ROOT.glob("examples/*.py")} == {
        *EXAMPLES,
        "support",
        "my_steps",
        "paper_peers",
        "tutorial_scan",  # test_docs.py runs these two with the tutorial
        "tutorial_pictures",
    }


def test_the_plugin_takes_scattered_light_away(tmp_path):
    true = np.exp(-SCAN.attenuation())
    seen = true + 0.05 * true.mean(axis=(1, 2), keepdims=True)
    path = dxchange_file(tmp_path / "s.h5", data=seen, data_white=None, data_dark=None)
    plugin, share = ROOT / "examples/my_steps.py", 0.05 / 1.05
    proj, _ = scan.read(path, plugin=plugin, prep=f"scatter:share={share}")
    assert_close(np.exp(-proj), 1.05 * true)


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_runs(request, tmp_path, name):
    needs, written, printed = EXAMPLES[name]
    for package in needs.split():
        request.getfixturevalue(package)
    assert printed in python(ROOT / f"examples/{name}.py", "--quick", cwd=tmp_path)
    assert (tmp_path / "output" / written).stat().st_size > 1000
