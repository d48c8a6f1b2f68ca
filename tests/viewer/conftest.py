import contextlib

import browser
import pytest
from scan_files import dxchange_file
from viewing import SCAN, Client, viewer_of


def _started(start, programs, names):
    pytest.importorskip("selenium")
    if not all(programs):
        pytest.skip(f"{names} are not on PATH")
    with start() as page:
        yield page


@pytest.fixture(scope="module")
def chromium():
    yield from _started(browser.chromium, browser.PROGRAMS, "chromium and chromedriver")


@pytest.fixture(scope="module")
def firefox():
    yield from _started(browser.firefox, browser.FIREFOX, "firefox and geckodriver")


@pytest.fixture(params=["chromium", "firefox"])
def page(request, serve, tmp_path):
    page = request.getfixturevalue(request.param)
    page.open(serve(dxchange_file(tmp_path / "s.h5", SCAN), rotation_axis=33.5).url)
    page.run("window.faults = []; onerror = onunhandledrejection = (e) => faults.push(`${e}`)")
    yield page
    assert not page.run("return window.faults")


@pytest.fixture
def serve():
    """Starts viewers, and gives a client for each."""
    with contextlib.ExitStack() as viewers:
        yield lambda source, **given: Client(viewers.enter_context(viewer_of(source, **given)).url)
