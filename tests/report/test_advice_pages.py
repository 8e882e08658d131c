"""From the first screen to a habitat's poor ground and a site's figures, and the brief."""

import re
import subprocess

import numpy as np
import pytest

from tests.advice.support import assess, closing, uneven
from tests.any_grid.support import squares
from tests.support.browsers import InChromium, firefox
from tests.support.report import report_page, settle


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    sar = uneven()
    sar[8, 1], sar[8, 3], sar[5, 7] = 9, 0.1, 9
    effort = squares(sar).assign(value_eur=lambda x: 1000 * x["sar"])
    scenarios = {"sites": closing(), "half": {"measures": [{"kind": "scale", "factor": 0.5}]}}
    folder = tmp_path_factory.mktemp("advice")
    return assess(folder, effort, scenarios=scenarios, output={}, uncertainty={"draws": 20})


@pytest.mark.parametrize("program", ["chromium", "firefox"])
def test_a_reader_finds_the_poor_ground_and_a_site_at_both_widths(
    browser, results, tmp_path, program
):
    def read(reader):
        for width in (1280, 390):
            reader.open(results.folder / "report.html", width)
            look_at_the_first_screen(reader, width)
            go_to_the_poor_ground(reader)
            read_a_site(reader, results, width)

    if program == "chromium":
        return read(InChromium(browser))
    with firefox(tmp_path) as reader:
        return read(reader)


def look_at_the_first_screen(reader, width):
    plot = reader.box(".plot")
    assert plot["top"] < 400 < plot["bottom"] < 800
    assert reader.box("#bars")["bottom"] < 800 or width < 800
    assert re.match(r"Mud \d+%, over", reader.text("#bars a"))
    assert reader.text("#unit") == "Biomass left (share)"
    widths = (
        "[...document.querySelectorAll('html, .wide')].map((x) => x.scrollWidth - x.clientWidth)"
    )
    assert max(reader.js(widths)) <= 1
    km = float(reader.js("document.querySelector('.scale-bar text').textContent").split()[0])
    degree = reader.pixel_of(3.5, 55.25)[0] - reader.pixel_of(3, 55.25)[0]
    drawn = reader.js("document.querySelector('.scale-bar path').getBBox().width")
    assert drawn / degree * 0.5 * 111.3 * np.cos(np.radians(55.25)) == pytest.approx(km, rel=0.02)


def go_to_the_poor_ground(reader):
    reader.click("#habitats tbody a")
    assert (reader.text("#map-title"), reader.text("#unfocus")) == ("Seabed in poor state", "Mud ✕")
    legend = dict(
        reader.js(
            "[...document.querySelectorAll('#legend li')]"
            ".map((x) => [x.textContent, x.querySelector('rect').getAttribute('fill')])"
        )
    )
    assert reader.colour_at(3.075, 55.425) == legend["> 0.9"]
    assert reader.colour_at(3.175, 55.425) == legend["0"]
    assert reader.colour_at(3.33, 55.275) == legend["another habitat"]
    reader.point(*reader.pixel_of(3.075, 55.125))
    assert reader.text(".pane .tip").startswith("Große Bank Mud ")


def read_a_site(reader, results, width):
    site = results.table("sites").iloc[0]
    row = reader.text("#sites tr:has(a)")
    assert row.startswith(f"Große Bank €{round(site['value_at_stake_eur'], -2):,.0f} ")
    assert f"{site['state_now']:.0%} {site['state_now_low']:.0%} to" in row
    assert f"{site['years_to_recover']:.1f}" in row
    assert reader.box("#sites td:last-child")["right"] <= width
    reader.enter("#place", "grosse b")
    assert reader.text("#unfocus") == "Große Bank ✕"
    assert reader.js("document.querySelector('#scenario').value") == "sites"
    reader.enter(".plot")
    assert reader.js("document.querySelectorAll('#pin svg').length") == 0  # of one year
    reader.enter("#unpin")
    assert reader.js("document.activeElement.className").startswith("plot")


def test_nothing_empty_is_offered_and_a_habitat_keeps_its_colour(browser, results):
    with report_page(browser, results.folder, "") as page:
        assert "effort/hours" not in page.locator("#quantity option").evaluate_all(
            "all => all.map((x) => x.value)"
        )
        page.click("#part-effort .links a:text('Maps')")
        settle(page)
        assert page.input_value("#quantity") == "effort/sar"
        keys = page.locator("#part-msfd .key li").evaluate_all(
            "all => all.map((x) => [x.textContent, x.querySelector('i').style.color])"
        )
        assert len(keys) > 9
        assert len({tuple(each) for each in keys}) == len({label for label, _ in keys}) == 3
        assert not re.search(r"\(s\)|effort\[\d|\d_year", page.text_content("main"))


def test_the_coast_is_drawn_and_the_view_fits_the_fishing(browser, tmp_path):
    effort = squares(uneven(), west=4.2, south=52.5)
    region = {"bounds": [0, 51, 8, 56], "land": "none"}
    with report_page(browser, assess(tmp_path, effort, region=region).folder) as page:
        assert "land, counted as sea" in page.text_content("#legend")
        latitudes = re.findall(r"([\d.]+)°N", page.text_content(".axes"))
        assert 52.2 < min(map(float, latitudes)) < max(map(float, latitudes)) < 53.3


def test_the_brief_prints_as_one_page_a_scenario(browser, results, tmp_path):
    page = browser.new_page()
    page.goto((results.folder / "brief.html").as_uri())
    assert page.locator(".still image").count() == 2
    page.pdf(path=tmp_path / "brief.pdf", format="A4")
    page.close()
    text = subprocess.check_output(["pdftotext", tmp_path / "brief.pdf", "-"], encoding="utf-8")
    first, second = (" ".join(each.split()) for each in text.split("\f")[:-1])
    parts = "1. Große Bank", "Value at", "Recovery inside", "Where the fishing changes", "rests on"
    assert all(part in first for part in parts)
    assert "a loss of 50%" in second
