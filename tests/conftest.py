import importlib
import os
import warnings
from pathlib import Path

import pytest
from methods import ALL, METHODS

# For xdist's workers, which fill the cores already. Waiting BLAS threads would double their time.
for library in ("OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


@pytest.fixture(params=ALL)
def any_precision(request):
    return ALL[request.param]


@pytest.fixture(params=[name for name in ALL if not ALL[name].interpolates_views])
def summing(request):
    """The methods that follow the exact sum however few the views."""
    return ALL[request.param]


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("FASTBP_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
    if not folder.is_dir():
        pytest.skip("the measured scans are absent: set FASTBP_TEST_DATA to their folder")
    return folder.resolve()


def _optional(name, marker):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module = importlib.import_module(name)
    except ImportError:
        module = None
    if not hasattr(module, marker):
        pytest.skip(f"{name} is not installed (it comes from conda-forge)")
    return module


@pytest.fixture(scope="session")
def tomopy():
    return _optional("tomopy", "recon")


@pytest.fixture(scope="session")
def dxchange():
    return _optional("dxchange", "read_aps_32id")
