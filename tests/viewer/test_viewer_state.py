"""The form, the image, the command and the address agree, whatever the user does and when."""

import shlex
import threading
import time

import numpy as np
import pytest
import tifffile
from browser import image_on, point_at
from scan_files import assert_close, dxchange_file, simulate, succeeds
from tilted_scans import spheres, tilted_scan
from viewing import SCAN, viewer_of

from tomopy_fastbp._scan.spelling import shell_line
from tomopy_fastbp._viewer.answers import Answers

Keys = pytest.importorskip("selenium.webdriver").Keys


@pytest.fixture
def opened(chromium, serve, tmp_path):
    def open_on(simulated=SCAN, **given):
        return chromium.open(serve(dxchange_file(tmp_path / "s.h5", simulated), **given).url)

    return open_on


@pytest.fixture
def slow(monkeypatch):
    """Slices with the filter hann take until this is set."""
    done, answer = threading.Event(), Answers.answer

    def waiting(self, kind, form, progress):
        while form["filter"] == "hann" and not done.wait(0.01):
            progress("iterating", 3, 9)
        return answer(self, kind, form, progress)

    monkeypatch.setattr(Answers, "answer", waiting)
    yield done
    done.set()


def choose_hann(page):
    page.run("""const field = form.fields.filter; field.value = "hann";
                field.dispatchEvent(new Event("change", { bubbles: true }))""")


def test_the_command_is_of_the_form_while_its_slice_is_awaited(page, slow):
    choose_hann(page)
    page.run("form.fields.axis.focus(); form.fields.axis.select()")
    page.mouse().send_keys("30").click(page.find("#copy")).perform()
    page.until("byId('copy').textContent !== 'Copy command'")
    assert "--rotation-axis 30 --filter hann" in page.text("#command")


def test_a_failed_find_gives_the_value_back(opened):
    page = opened(simulate(rows=2), rotation_axis=33.5, tilt=0.1)
    page.click("[data-find=tilt]")
    assert page.value("tilt") == "0.1" and "field Tilt" in page.find("#error").text
    page.press(Keys.RIGHT)
    assert "axis 33.75" in page.text("#caption") and not page.find("#error").is_displayed()


def test_less_than_a_half_turn_starts_at_the_middle(opened):
    page = opened(end_proj=60)
    assert page.value("axis") == "31.5" and image_on(page).shape == (64, 64)
    assert "field Axis" in page.find("#error").text


def test_values_outlast_a_flip(page):
    page.click("[name=paganin]")
    page.set(energy="25keV", distance="50mm", pixel_size="3um")
    page.press("f" + Keys.RIGHT)
    page.click("[name=paganin]")
    assert "distance 50mm" in page.text("#caption") and not page.text("#error")


def test_an_error_goes_with_the_next_request(page, slow):
    page.set(row=2.5)
    assert page.find("#error").is_displayed()
    choose_hann(page)
    assert not page.find("#error").is_displayed()


def test_every_step_in_force_is_shown(opened):
    page = opened(prep=["remove_stripe_ti", "remove_stripe_fw", "circ_mask"])
    assert page.value("stripe") == "remove_stripe_ti"
    for name in ("remove_stripe_fw", "circ_mask"):
        box = page.find(f"[name={name}]")
        assert box.is_displayed() and box.is_selected() and name in page.text("#caption")


def test_tomopys_own_filter_is_shown(opened, tomopy):
    assert opened(prep="tomopy.remove_all_stripe").value("stripe") == "tomopy.remove_all_stripe"


def test_settings_outlast_a_reload(page):
    page.set(axis=31, stripe="remove_stripe_ti")
    page.press("2")
    before = page.text("#command"), image_on(page)
    page.open(page.driver.current_url)
    assert page.text("#command") == before[0]
    assert_close(image_on(page), before[1])


def test_a_flip_keeps_the_setting_that_is_awaited(page, slow):
    choose_hann(page)
    page.press("f")
    assert page.value("filter") == ""
    slow.set()
    page.press("f")
    assert page.value("filter") == "hann" and "hann" in page.text("#caption")


def test_numbers_are_the_scans_own(opened):
    page = opened(start_proj=20, binning=1, start_column=8, rotation_axis=33.5)
    page.press("3")
    assert page.text("#caption").startswith("projection 20 ")
    page.press("2")
    point_at(page, 1, 1).perform()
    assert page.text("#pointer").startswith("view 70, column 36:")


def test_a_stopped_server_leaves_only_the_error(chromium, tmp_path):
    with viewer_of(dxchange_file(tmp_path / "s.h5")) as viewer:
        page = chromium.open(viewer.url)
    point_at(page, 0, 0).perform()
    page.press("2")
    assert "does not answer" in page.text("#error")
    assert (
        not page.text("#pointer") + page.text("#caption") + page.find("#low").get_property("value")
    )
    assert not page.run(
        "return byId('histogram').getContext('2d').getImageData(0, 90, 200, 1).data.some(Boolean)"
    )


def test_a_tilt_is_warned_of_until_it_is_right_and_a_click_mends_it(opened):
    page = opened(tilted_scan(spheres(50, 96), np.linspace(0, 180, 181), 96, 128, 64.5, 2))
    page.set(tilt=0.5)
    assert "tilted" in page.text("#warnings")
    page.click("#warnings button")
    assert float(page.value("tilt")) == pytest.approx(2, abs=0.1) and not page.text("#warnings")


def test_a_remedy_may_switch_a_step_on(chromium, serve, data):
    page = chromium.open(serve(data / "neutron-raw-360.h5").url)
    assert page.text("#warnings").startswith("warning: ")
    page.click("#warnings button")
    assert ",on=counts" in page.text("#command") and not page.text("#warnings")


def test_grey_limits_are_read_or_refused(page):
    page.enter("#low", "0,002")
    assert page.run("return picture.limits[0]") == 0.002
    page.enter("#high", "0.001")
    limits = page.run("return picture.limits")
    assert "black below white" in page.text("#error") and limits[1] > 0.002
    page.run("""const box = histogram.canvas.getBoundingClientRect();
        const press = new PointerEvent("pointerdown", { button: 2, clientX: box.x });
        histogram.canvas.dispatchEvent(press)""")
    assert page.run("return picture.limits") == limits


def test_keys_work_after_a_slider_or_a_spinner(opened):
    page = opened(rotation_axis=33.5)
    page.press("3")
    page.click("#view")
    page.until("document.activeElement === picture.canvas")
    axis = page.find("[name=axis]")
    page.mouse().move_to_element_with_offset(
        axis, axis.size["width"] // 2 - 14, -4
    ).click().perform()
    page.until("document.activeElement === picture.canvas")
    page.press(Keys.RIGHT)
    assert page.value("axis") == "34"


def test_auto_is_taken_where_it_is_the_default(page):
    page.set(stripe="remove_stripe_fw", **{"remove_stripe_fw.level": "auto"})
    assert not page.text("#error")
    for level in (-1, 99):
        page.set(**{"remove_stripe_fw.level": level})
        assert "from 0 to 64" in page.text("#error") and "--" not in page.text("#error")


def test_the_caption_marks_what_a_flip_changes(page):
    page.click("[name=paganin]")
    page.set(energy="25keV", distance="50mm", pixel_size="3um")
    page.set(distance="80mm")
    assert page.text("#caption mark") == "distance 80mm"
    page.press("f")
    assert page.text("#caption mark") == "distance 50mm"


def test_the_panels_make_way_in_a_narrow_window(opened):
    page, size = opened(), {"height": 680, "deviceScaleFactor": 1, "mobile": False}
    widths = []
    for width in (720, 1366):
        page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {"width": width, **size})
        widths.append(page.find("#picture").size["width"])
    assert widths[0] > 450


def test_columns_and_air_are_dragged_out(page):
    page.press("3")
    scale = page.run("return picture.scale")
    for what, start, end in (
        ("air", (-31.5, -9.5), (-28.5, 0.5)),
        ("columns", (-25.5, 0), (27.5, 0)),
    ):
        page.click(f"[data-mark={what}]")
        point_at(page, *(round(scale * x) for x in start)).click_and_hold().perform()
        point_at(page, *(round(scale * x) for x in end)).release().perform()
        page.settle()
    words = shlex.split(page.text("#command"))
    assert "normalize_roi:roi=(10, 0, 21, 4)" in words
    assert "--start-column 6 --end-column 60" in page.text("#command")


def test_saved_settings_give_a_batch_the_slice_on_the_screen(opened, tmp_path):
    page = opened()
    page.set(axis=33, filter="hann", stripe="remove_all_stripe", row=7)
    where = {"behavior": "allow", "downloadPath": str(tmp_path)}
    page.driver.execute_cdp_cmd("Browser.setDownloadBehavior", where)
    page.click("#save")
    deadline = time.monotonic() + 60
    while not (saved := tmp_path / "settings.toml").exists() and time.monotonic() < deadline:
        time.sleep(0.05)
    succeeds("batch", tmp_path / "s.h5", "--config", saved, "--out", tmp_path / "volumes")
    assert_close(image_on(page), tifffile.imread(tmp_path / "volumes/s/recon_00007.tiff"))


def test_a_large_slice_is_glimpsed_first_and_then_exact(chromium, serve, tmp_path):
    wide = simulate(200, 2, 1100, 551.5)
    client = serve(dxchange_file(tmp_path / "s.h5", wide), rotation_axis=551.5)
    whole = client.image(row="0")[0]
    fitted, facts = client.image(row="0", screen="800,600,0,0,0")
    assert facts["glimpse"] == [0, 0, 3]
    assert_close(fitted, whole[:1098, :1098].reshape(366, 3, 366, 3).mean(axis=(1, 3)))
    zoomed, facts = client.image(row="0", screen="800,600,100,-50,4")
    assert facts["glimpse"] == [550, 425, 1]
    np.testing.assert_array_equal(zoomed, whole[425:576, 550:751])
    page = chromium.open(client.url)
    page.set(row=0)
    assert page.run("return shown.values[1100 * 500 + 400]") == whole[500, 400]


@pytest.mark.parametrize(
    ("word", "spelt"),
    [
        (r"C:\scans\rock_07.h5", r"C:\scans\rock_07.h5"),
        (r"D:\R&D\a.h5", r'"D:\R&D\a.h5"'),
        ("C:\\my scans\\", '"C:\\my scans\\\\"'),
        ("normalize_roi:roi=(0,0,9,9)", '"normalize_roi:roi=(0,0,9,9)"'),
        ("5%TEMP%", '"5"^%"TEMP"^%""'),
        ('a="b" & c', '"a=""b"" & c"'),
    ],
)
def test_the_command_is_quoted_for_windows(word, spelt):
    assert shell_line(["fastbp", word], is_windows=True) == f"fastbp {spelt}"
