"""What mypy tells a user of the package."""

import re

import pytest
from processes import ROOT

SCRIPT = """
import numpy as np
import tomopy_fastbp as fastbp

p, t = np.zeros((3, 1, 8)), np.zeros(3)
result = fastbp.scan.reconstruct("a.h5", "b.h5", prep=["circ_mask"], filter_name="hann", eps=0.1)
print(result.findings[0].code, fastbp.scan.read("a.h5", theta="0:180")[0].shape)
fastbp.recon(fastbp.prep.minus_log(p), t, algorithm=fastbp.bst, filter_name="hann")
fastbp.bts  # wrong
fastbp.recon(p, t, filter_nmae="hann")  # wrong
fastbp.scan.reconstruct("a.h5", "b.h5", start_row="first")  # wrong
fastbp.scan.describe("a.h5", thetta="0:180")  # wrong
"""


def test_mypy_rejects_the_mistakes_and_nothing_else(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    (script := tmp_path / "script.py").write_text(SCRIPT)
    monkeypatch.chdir(ROOT)
    report, _, _ = api.run([str(script)])
    wrong = [n for n, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")]
    assert list(map(int, re.findall(r"script.py:(\d+): error", report))) == wrong, report
