import io
import mmap
import os

import numpy as np
import pytest

from tomopy_fastbp._scan.writing import files


@pytest.fixture
def values():
    aligned = np.frombuffer(mmap.mmap(-1, 2**21), np.uint16)
    aligned[:] = np.random.default_rng(0).integers(1, 60000, len(aligned))
    return aligned


def check(path, offset, values):
    path.write_bytes(b"x" * (2**22))
    with io.FileIO(path, "r+") as file:
        files.write_at(file, offset, values)
    assert path.read_bytes() == (b"x" * offset + values.tobytes()).ljust(2**22, b"x")


@pytest.mark.parametrize("offset", [0, 7, 8192])
@pytest.mark.parametrize("part", [slice(None), slice(1, None), slice(-3), slice(None, None, 2)])
def test_the_bytes_arrive_aligned_or_not(tmp_path, values, offset, part):
    check(tmp_path / "file", offset, values[part])


@pytest.mark.parametrize("fault", [OSError(22, "Invalid argument"), None])
def test_a_refused_or_short_write_is_made_again(tmp_path, values, monkeypatch, fault):
    def pwrite(*_):
        if fault:
            raise fault
        return 0

    monkeypatch.setattr(os, "pwrite", pwrite, raising=False)
    check(tmp_path / "file", 4096, values)
