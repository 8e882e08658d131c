"""The few things that a reader does, alike in Chromium and in Firefox."""

import io
import shutil
import socket
import time
from contextlib import contextmanager

from matplotlib.colors import to_hex
from matplotlib.image import imread

from tests.support.outputs import missing
from tests.support.report import placer


class Reader:
    """Reads a page in a frame, as Firefox's window cannot be as narrow as a phone."""

    def open(self, page, width):
        frame = page.parent.with_name(f"frame-{width}.html")
        style = f"position:absolute;top:0;left:0;border:0;width:{width}px;height:800px"
        frame.write_text(f'<iframe src="{page.as_uri()}" style="{style}"></iframe>')
        self._enter(frame.as_uri())
        self.settle()

    def settle(self):
        deadline = time.monotonic() + 20
        time.sleep(0.15)
        while self.js("document.querySelector('#viewer')?.ariaBusy") != "false":
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def text(self, selector):
        return " ".join(self.js(f"document.querySelector({selector!r}).innerText").split())

    def box(self, selector):
        return self.js(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")

    def pixel_of(self, lon, lat):
        ticks = self.js(
            "[...document.querySelector('.axes').querySelectorAll('text')]"
            ".map((t) => [t.textContent, +t.getAttribute('x'), +t.getAttribute('y')])"
        )
        (x, y), box = placer(ticks)(lon, lat), self.box(".plot")
        return round(x + box["x"]), round(y + box["y"])

    def colour_at(self, lon, lat):
        x, y = self.pixel_of(lon, lat)
        return to_hex(imread(io.BytesIO(self.screenshot()))[y, x])


class InChromium(Reader):
    def __init__(self, browser):
        self.page = browser.new_page(viewport={"width": 1300, "height": 820})
        self.screenshot, self.point = self.page.screenshot, self.page.mouse.move

    def _enter(self, address):
        self.page.goto(address)
        self.frame = self.page.frames[1]
        self.js = self.frame.evaluate

    def click(self, selector):
        self.frame.click(selector)
        self.settle()

    def enter(self, selector, text=""):
        self.frame.locator(selector).first.press_sequentially(text + "\n")
        self.settle()


class InFirefox(Reader):
    def __init__(self, driver):
        self.driver = driver

    def _enter(self, address):
        self.driver.navigate(address)
        self.driver.switch_to_frame(0)

    def js(self, expression):
        return self.driver.execute_script(f"return {expression}", sandbox=None)

    def screenshot(self):
        self.driver.switch_to_frame()
        picture = self.driver.screenshot(format="binary", full=False)
        self.driver.switch_to_frame(0)
        return picture

    def point(self, x, y):
        mouse = self.driver.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(x, y).perform()

    def click(self, selector):
        self.js(f"document.querySelector({selector!r}).scrollIntoView({{block: 'center'}})")
        self.driver.find_element("css selector", selector).click()
        self.settle()

    def enter(self, selector, text=""):
        self.driver.find_element("css selector", selector).send_keys(text + "\ue007")
        self.settle()


@contextmanager
def firefox(folder):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        missing("Firefox is not on the PATH (Debian: firefox-esr)")
    from marionette_driver.marionette import Marionette

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    offline = {"network.dns.disabled": True}
    files = {"workspace": str(folder), "gecko_log": str(folder / "gecko.log")}
    driver = Marionette(port=port, bin=program, headless=True, prefs=offline, **files)
    try:
        driver.start_session()
        driver.set_window_rect(width=1366, height=960)
        yield InFirefox(driver)
    finally:
        driver.cleanup()
