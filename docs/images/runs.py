"""Draw the pictures that show results: `python docs/images/runs.py DEMO TUTORIAL`.

DEMO is the demo's output folder, and TUTORIAL is `reserve` after step 2 of the tutorial. The
screenshots need the `test` extra, and Chromium.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import rasterio
from concepts import BLUE, ORANGE, PASS_CLASSES, PASS_COLOURS, add_key
from matplotlib import pyplot
from playwright.sync_api import sync_playwright
from saving import save, save_png

import geotrawl


def draw_maps(demo):
    figure, row = pyplot.subplots(1, 3, figsize=(13.5, 3.3), layout="compressed")
    demo.plot("effort/sar", ax=row[0])
    demo.plot("effort/beta", ax=row[1])
    demo.plot("benthos/sponge/biomass", scenario="closure", ax=row[2])
    save(figure, "demo")


def draw_passes(demo):
    with rasterio.open(demo.folder / "baseline/aggregation/passes_2022.tif") as raster:
        counts, (west, south, east, north) = raster.read(1), raster.bounds
    figure, axes = pyplot.subplots(figsize=(7.5, 5.4), layout="constrained")
    image = axes.imshow(
        counts,
        PASS_COLOURS,
        PASS_CLASSES,
        extent=(west, east, south, north),
        aspect=1 / np.cos(np.radians(south)),
        interpolation="nearest",
    )
    axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    add_key(figure, image, axes)
    save(figure, "passes", "The demo's simulated fleet in 2022")


def draw_tradeoffs(demo):
    curves = demo.table("tradeoffs").query("area == 'region'")
    figure, axes = pyplot.subplots(figsize=(7.5, 3.6), layout="constrained")
    for order, colour in {
        "best_gain": BLUE,
        "most_fished": ORANGE,
        "least_fished": "black",
    }.items():
        curve = curves[curves["order"] == order]
        axes.plot(100 * curve["cost_share"], curve["state"], color=colour, label=order)
    axes.set(
        xlabel="Landed value given up (%)", ylabel="Sponge biomass at equilibrium", xlim=(0, 100)
    )
    axes.legend(title="Order of closing", frameon=False)
    save(figure, "tradeoffs", "The demo's simulated fleet")


def photograph_report(folder):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 800})
        page.goto((folder / "report.html").resolve().as_uri())
        save_png(page.screenshot(), "tutorial_first_screen")
        page.locator("#viewer").scroll_into_view_if_needed()
        page.select_option("#scenario", "closure")
        page.select_option("#mode", label="difference")
        page.wait_for_selector("#viewer[aria-busy=false]")
        page.add_style_tag(content="nav { position: static !important }")
        save_png(page.locator("#viewer").screenshot(), "tutorial_change")
        page.set_viewport_size({"width": 760, "height": 860})
        page.goto((folder / "brief.html").resolve().as_uri())
        page.emulate_media(media="print")
        page.add_style_tag(content="body { margin: 1rem }")
        save_png(page.screenshot(), "tutorial_brief")


if __name__ == "__main__":
    demo = geotrawl.open_results(sys.argv[1])
    draw_maps(demo)
    draw_passes(demo)
    draw_tradeoffs(demo)
    photograph_report(Path(sys.argv[2]))
