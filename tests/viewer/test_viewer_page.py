"""The page, in a real browser."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import tifffile
from browser import image_on, point_at
from scan_files import assert_close, dxchange_file
from viewing import SCAN, viewer_of

from tomopy_fastbp._viewer.answers import Answers

Keys = pytest.importorskip("selenium.webdriver").Keys


def screen_of(page):
    return page.run("return picture.canvas.toDataURL()")


def test_arrow_keys_step_the_axis_and_the_row(page):
    row = int(page.value("row"))
    page.press(Keys.RIGHT * 4 + Keys.LEFT + Keys.UP)
    assert page.value("axis") == "34.25" and "--rotation-axis 34.25" in page.text("#command")
    assert_close(image_on(page), SCAN._replace(axis=34.25).volume()[max(row - 1, 0)])
    page.click("[data-find=axis]")
    assert float(page.value("axis")) == pytest.approx(33.5, abs=0.25)


def test_keys_stay_in_a_field_while_it_is_edited(page):
    page.find("[name=reg_par]").send_keys("0.2", Keys.LEFT, "0")
    page.press(Keys.ENTER)
    assert page.value("axis") == "33.5" and "--reg-par 0.02" in page.text("#command")
    page.press(Keys.LEFT)
    assert page.value("axis") == "33.25"


def test_zoom_and_pan_stay_and_the_pointer_gives_the_value(page):
    page.press("++")
    point_at(page, 0, 0).click_and_hold().move_by_offset(90, -40).release().perform()
    place = page.text("#pointer").split(":")[0]
    assert place in ("y 31, x 31", "y 31, x 32", "y 32, x 31", "y 32, x 32")  # it moved along
    page.set(filter="hann", axis=30)
    page.press("21")
    point_at(page, 90, -40).perform()
    now, value = page.text("#pointer").split(":")
    y, x = (int(part.split()[1]) for part in now.split(","))
    expected = SCAN._replace(axis=30).volume(filter_name="hann")[int(page.value("row")), y, x]
    assert now == place and float(value) == pytest.approx(expected, rel=2e-3)


def test_grey_limits_decide_the_pixels_and_stay(page):
    page.enter("#low", -0.01)
    page.enter("#high", 0.05)
    page.set(filter="parzen")
    grey, value = page.run("""
        const middle = [picture.canvas.width >> 1, picture.canvas.height >> 1];
        const grey = picture.canvas.getContext("2d").getImageData(...middle, 1, 1).data[0];
        return [grey, picture.pixelAt(middle).value];""")
    assert grey == pytest.approx(255 * (value + 0.01) / 0.06, abs=1)
    page.mouse().move_to_element_with_offset(page.find("#histogram"), 30, 0).click().perform()
    assert -0.01 < float(page.find("#high").get_property("value")) < 0.05


def test_one_key_flips_between_two_settings(page):
    plain = screen_of(page), page.text("#command")
    page.set(stripe="remove_stripe_fw")
    filtered = screen_of(page), page.text("#command")
    assert plain[0] != filtered[0] and "--prep remove_stripe_fw" in filtered[1]
    for expected, stripe in ((plain, ""), (filtered, "remove_stripe_fw")):
        page.press("f")
        assert (screen_of(page), page.text("#command")) == expected
        assert page.value("stripe") == stripe


def test_a_click_on_the_projection_picks_the_row(page):
    page.click("[data-kind=projection]")
    point_at(page, 0, 100).click().perform()
    page.settle()
    row = int(page.value("row"))
    assert page.text("#pointer").startswith(f"row {row},") and 25 < row < 32
    page.click("[data-kind=sinogram]")
    assert_close(image_on(page), SCAN.attenuation()[:, row])


@pytest.mark.skipif(os.name == "nt", reason="the scan's name is not allowed there")
def test_the_copied_command_makes_the_slice_and_markup_stays_text(chromium, serve, tmp_path):
    name = '<img src=x onerror="window.ran=1"> it\'s `id` $HOME.h5'
    url = serve(dxchange_file(tmp_path / name, SCAN)).url
    page = chromium.open(url)
    assert page.text("#name") == name
    page.set(stripe="remove_all_stripe", algorithm="nfft", filter="hann", tilt=0.2)
    permission = {"permissions": ["clipboardReadWrite", "clipboardSanitizedWrite"]}
    page.driver.execute_cdp_cmd("Browser.grantPermissions", permission)
    page.click("#copy")
    page.until("byId('copy').textContent === 'Copied'")
    copied = page.run("return navigator.clipboard.readText()")
    define = f'fastbp() {{ "{sys.executable}" -m tomopy_fastbp "$@"; }}; '
    subprocess.run(["sh", "-c", define + copied], cwd=tmp_path, check=True, capture_output=True)
    (made,) = tmp_path.glob(f"*/recon_{int(page.value('row')):05d}.tiff")
    assert_close(image_on(page), tifffile.imread(made))

    page.set(reg_par="<b>1</b>")
    assert "'<b>1</b>'" in page.text("#error")
    assert page.run("return [window.ran, document.querySelector('img, b')]") == [None, None]
    loaded = page.run("return performance.getEntriesByType('resource').map((e) => e.name)")
    assert loaded and all(address.startswith(url.partition("?")[0]) for address in loaded)


def test_warnings_and_assumptions_are_in_view(chromium, serve, tmp_path):
    counts = SCAN.counts.copy()
    counts[40] = SCAN.darks[0]
    path = dxchange_file(tmp_path / "s.h5", SCAN, data=counts, data_dark=None)
    page = chromium.open(serve(path).url)
    assert "40" in page.find("#warnings").text and "no darks" in page.find("#notes").text


def test_an_error_is_shown_until_it_is_mended(page):
    page.set(row=99)
    assert page.find("#error").text == "The row must be a whole number from 0 to 39, not '99'"
    page.set(row=3)
    assert not page.find("#error").is_displayed()
    assert_close(image_on(page), SCAN.volume()[3])


def test_slow_work_shows_progress_and_gives_way(page, monkeypatch):
    answer = Answers.answer

    def endless_at_20(self, kind, form, progress):
        while form["axis"] == "20":
            progress("iterating", 3, 9)
            threading.Event().wait(0.01)
        return answer(self, kind, form, progress)

    monkeypatch.setattr(Answers, "answer", endless_at_20)
    page.enter("[name=axis]", 20, wait=False)
    page.until("!byId('busy').hidden && byId('busy').textContent === 'iterating: 3 of 9'")
    page.press(Keys.RIGHT)
    assert "axis 20.25" in page.text("#caption") and not page.find("#busy").is_displayed()


def test_a_server_that_has_stopped_is_named(chromium, data):
    with viewer_of(Path(data, "tooth-dxchange.h5")) as viewer:
        page = chromium.open(viewer.url)
        assert float(page.value("axis")) == pytest.approx(295, abs=1) and not page.text("#warnings")
    page.press(Keys.RIGHT)
    assert "does not answer" in page.find("#error").text
