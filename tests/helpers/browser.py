"""A headless browser on the viewer's page. The benchmark and the manual's pictures use it too."""

import contextlib
import os
import shutil

import numpy as np

PROGRAMS = (
    shutil.which("chromium") or shutil.which("chromium-browser"),
    shutil.which("chromedriver"),
)
FIREFOX = shutil.which("firefox") or shutil.which("firefox-esr"), shutil.which("geckodriver")
_ENTER = "\ue007"  # in WebDriver
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


class Page:
    def __init__(self, driver):
        self.driver, self.run = driver, driver.execute_script

    def open(self, url):
        self.driver.get("about:blank")  # or a new hash alone would not load the page again
        self.driver.get(url)
        self.until("document.body.ariaBusy === 'false'")
        return self

    def until(self, condition, seconds=120):
        from selenium.webdriver.support.ui import WebDriverWait

        wait = WebDriverWait(self.driver, seconds, poll_frequency=0.02)
        wait.until(lambda _: self.run(f"return Boolean({condition})"))

    def settle(self):
        self.until("document.body.ariaBusy === 'false' && !picture.frame")

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self, selector):
        return self.find(selector).get_property("textContent")

    def value(self, name):
        return self.find(f'[name="{name}"]').get_property("value")

    def click(self, selector):
        self.find(selector).click()
        self.settle()

    def mouse(self):
        from selenium.webdriver import ActionChains

        return ActionChains(self.driver, duration=0)

    def press(self, keys):
        self.mouse().send_keys(keys).perform()
        self.settle()

    def enter(self, selector, text, wait=True):
        field = self.find(selector)
        self.run("arguments[0].focus(); arguments[0].select()", field)
        self.mouse().send_keys(str(text), _ENTER).perform()
        if wait:
            self.settle()

    def set(self, **settings):
        from selenium.webdriver.support.ui import Select

        for name, value in settings.items():
            selector = f'[name="{name}"]'
            if (field := self.find(selector)).tag_name == "select":
                Select(field).select_by_value(value)
                self.find("#picture").send_keys("")
                self.settle()
            else:
                self.enter(selector, value)


@contextlib.contextmanager
def chromium(width=1366, height=680):
    """The size is what a small laptop leaves for the page."""
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = PROGRAMS[0]
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*_FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(PROGRAMS[1])) as driver:
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        yield Page(driver)


@contextlib.contextmanager
def firefox(width=1366, height=766):
    from selenium import webdriver

    options = webdriver.FirefoxOptions()
    options.binary_location = FIREFOX[0]
    options.add_argument("--headless")
    with webdriver.Firefox(options, webdriver.FirefoxService(FIREFOX[1])) as driver:
        driver.set_window_size(width, height)
        yield Page(driver)


def image_on(page):
    shape, values = page.run("return [shown.shape, Array.from(shown.values)]")
    return np.reshape(values, shape)


def point_at(page, x, y):
    return page.mouse().move_to_element_with_offset(page.find("#picture"), x, y)
