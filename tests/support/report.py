"""The report in Chromium, read as a person reads it: by its axes, its labels and its pixels."""

import io
import shutil
from contextlib import contextmanager

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.image import imread

from tests.support.outputs import missing

PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        missing("Chromium is not on the PATH (Debian: chromium)")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@contextmanager
def report_page(browser, folder, link="#maps", **device):
    """Open a report as a file. Any error, dialog or request for another resource fails the test."""
    address, faults = (folder / "report.html").as_uri(), []
    page = browser.new_page(**{"viewport": {"width": 1280, "height": 800}, **device})
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda sent: sent.url.startswith(address) or faults.append(sent.url))
    page.goto(address + link)
    settle(page)
    yield page
    page.close()
    assert not faults, faults


def settle(page):
    page.wait_for_selector("#viewer[aria-busy=false]")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def choose(page, **choices):
    """Set the viewer's controls. `year` is the slider's place."""
    for name, value in choices.items():
        (page.fill if name == "year" else page.select_option)(
            "#" + name.replace("_", "-"), str(value)
        )
    settle(page)


def placer(ticks):
    """Return a function from degrees to pixels, given each tick label's (text, x, y)."""
    lons, lats = [], []
    for text, x, y in ticks:
        value = float(text.rstrip("°NSEW")) * (-1 if text[-1] in "SW" else 1)
        lats.append((value, y - 4)) if x < -3 else lons.append((value, x))
    lon, x = np.transpose(lons)
    lon = np.unwrap(lon, period=360)
    across, down = np.polyfit(lon, x, 1), np.polyfit(*np.transpose(lats), 1)
    return lambda lon, lat: np.array([np.polyval(across, lon), np.polyval(down, lat)])


def pixel_of(page, lon, lat, pane=0):
    """Return where the axes say that a position is in the window."""
    axes = page.locator(".axes").nth(pane)
    ticks = axes.locator("text").evaluate_all(
        "all => all.map((t) => [t.textContent, +t.getAttribute('x'), +t.getAttribute('y')])"
    )
    box = page.locator(".plot").nth(pane).bounding_box()
    return (placer(ticks)(lon, lat) + np.array([box["x"], box["y"]])).tolist()


def tip_value(page, pane=0):
    return np.float32(page.locator(".pane .tip:visible data").nth(pane).get_attribute("value"))


def value_at(page, lon, lat, pane=0):
    """Point at a position, and return the value that the page shows."""
    page.mouse.move(*pixel_of(page, lon, lat, pane))
    return tip_value(page, pane)


def colours_at(page, positions):
    page.mouse.move(0, 0)
    picture = imread(io.BytesIO(page.screenshot()))
    pixels = [pixel_of(page, *position) for position in positions]
    return [to_hex(picture[int(y), int(x)]) for x, y in pixels]


def saved(page, within, form):
    """Click a button that saves, and return the file."""
    with page.expect_download() as download:
        page.locator(within).get_by_label(f"Save as {form}").click()
    return download.value
