"""A scientist's jobs in the report, in Chromium, checked against the folder's own files."""

import re
import subprocess
import xml.etree.ElementTree as ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from matplotlib.colors import to_hex
from matplotlib.image import imread

import geotrawl
from geotrawl.core.quantities import SAR
from geotrawl.cube.products import Chart, Section, Series, Summary
from geotrawl.grid import Grid
from geotrawl.grid.codes import csquare_bounds, csquare_code, rectangle_bounds, rectangle_code
from geotrawl.grid.region import Region
from tests.support.outputs import layer_of, missing, write_folder
from tests.support.report import (
    PHONE,
    choose,
    colours_at,
    pixel_of,
    placer,
    report_page,
    saved,
    settle,
    tip_value,
    value_at,
)

GRID = Grid.covering((2, 54, 5, 55.5), "csquare")
BIOMASS = "benthos/sponge/biomass"
YEARS = [2020, 2021, 2022, 2023]
CELL, LON, LAT = "1500:143:134:1", 3.425, 54.325


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three years of invented effort, a closure in the last two, and one projected year."""
    home = tmp_path_factory.mktemp("Anna Ørsted")
    index = pd.MultiIndex.from_product([YEARS[:3], GRID.codes().ravel()], names=["year", "csquare"])
    sar = np.random.default_rng(1).gamma(0.7, 2, len(index))
    pd.DataFrame({"gear": "TBB", "sar": sar}, index).to_csv(home / "effort.csv")
    (home / "box.geojson").write_text(shapely.to_geojson(shapely.box(3, 54.2, 4, 54.8)))
    closure = {"kind": "closure", "area": str(home / "box.geojson"), "from": 2021}
    pipeline = {
        "region": {"grid": "csquare"},
        "effort": [{"kind": "gridded", "path": str(home / "effort.csv")}],
        "models": {"benthos": {"taxa": {"sponge": {"depletion": {"TBB": 0.2}, "recovery": 0.4}}}},
        "scenarios": {"box": {"measures": [closure | {"displace": "proportional"}]}},
        "projection": {"to": YEARS[-1]},
        "output": {"quantities": ["sar", "biomass", "biomass_change"]},
    }
    return geotrawl.run(pipeline, home / "out").folder


@pytest.fixture
def page(browser, folder):
    with report_page(browser, folder) as opened:
        yield opened


def in_geotiff(folder, scenario, year, lon=LON, lat=LAT):
    with rasterio.open(folder / scenario / f"{BIOMASS}_{year}.tif") as file:
        return file.read(1)[rasterio.transform.rowcol(file.transform, lon, lat)]


def go_to(page, text):
    page.fill("#place", text)
    page.press("#place", "Enter")
    settle(page)


def cell_px(page):
    return pixel_of(page, 0.05, 0)[0] - pixel_of(page, 0, 0)[0]


def class_colours(folder, values):
    outputs = geotrawl.open_results(folder).manifest["outputs"]
    (scale,) = (q["scale"] for q in outputs["quantities"] if q["name"] == "biomass")
    return [scale["colours"][place] for place in np.searchsorted(scale["breaks"], values)]


def test_go_to_a_named_cell_a_rectangle_or_a_position(page, folder):
    whole = cell_px(page)
    go_to(page, CELL)
    assert cell_px(page) > 1.8 * whole
    assert CELL in page.text_content(".pane .tip")
    assert tip_value(page) == in_geotiff(folder, "baseline", 2023)
    frame = page.locator(".pinned").first.bounding_box()
    corner = pixel_of(page, LON - 0.025, LAT + 0.025)
    assert [frame["x"], frame["y"]] == pytest.approx(corner, abs=1)
    around = [(LON + 0.05 * step, LAT - 0.1) for step in range(-4, 5)]
    values = [in_geotiff(folder, "baseline", 2023, *position) for position in around]
    assert colours_at(page, around) == class_colours(folder, values)

    for typed in ["54.33, 3.42", "3.42E 54.33N", "54°19'N 3°25'E", "54,33 3,42", "54.33n 3.42e"]:
        page.click("#unpin")
        go_to(page, typed)
        assert CELL in page.text_content("#pin h4")
    go_to(page, "38f3")
    box = page.locator(".plot").first.bounding_box()
    middle = [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]
    assert pixel_of(page, 3.5, 54.75) == pytest.approx(middle, abs=2)
    for typed, answer in [("40N 3E", "outside the region"), ("Dogger", "Type the name of a site")]:
        go_to(page, typed)
        assert answer in page.text_content("#remark")


def test_the_page_and_the_package_agree_on_codes(page):
    points = np.random.default_rng(2).uniform((-180, -90), (180, 90), (1500, 2))
    for size in (0.5, 0.05, 0.01):
        codes = csquare_code(*points.T, size).tolist()
        script = f"all => all.map((point) => csquareCode(...point, {size}))"
        assert page.evaluate(script, points.tolist()) == codes
    rectangles = rectangle_code(*points.T).tolist()
    assert (
        page.evaluate("all => all.map((p) => rectangleCode(...p))", points.tolist()) == rectangles
    )
    bounds = {code: csquare_bounds(code) for code in codes}
    bounds |= {c + n: rectangle_bounds(c + n) for c in rectangles if c for n in ("", "3", "8")}
    read = pd.DataFrame(page.evaluate("all => all.map(readPlace)", list(bounds)))
    west, south, east, north = np.transpose(list(bounds.values()))
    expected = [(west + east) / 2, (south + north) / 2, east - west, north - south]
    np.testing.assert_allclose(read[["lon", "lat", "width", "height"]].T, expected, atol=1e-9)


def test_two_scenarios_side_by_side_move_together(page, folder):
    choose(page, scenario="box", mode="side", year=2)
    assert page.locator(".pane h4").all_text_contents() == ["box, 2022", "baseline, 2022"]
    whole = cell_px(page)
    x, y = pixel_of(page, LON, LAT, pane=1)
    page.mouse.move(x, y)
    page.keyboard.down("Control")
    page.mouse.wheel(0, -200)
    page.keyboard.up("Control")
    page.wait_for_url(re.compile(r"view=(?!2%2C54%2C)"))
    assert cell_px(page) > 1.5 * whole
    x, y = pixel_of(page, LON, LAT, pane=1)
    page.mouse.down()
    page.mouse.move(x + 40, y - 20, steps=4)
    page.wait_for_timeout(100)  # so that the map does not glide on
    page.mouse.up()
    assert pixel_of(page, LON, LAT, pane=1)[0] == pytest.approx(x + 40, abs=3)
    assert page.locator("#pin").is_hidden()
    panes = [plot.bounding_box() for plot in page.locator(".plot").all()]
    for position in [(LON, LAT), (LON + 0.5, LAT + 0.3)]:
        apart = np.subtract(pixel_of(page, *position, pane=1), pixel_of(page, *position))
        assert apart == pytest.approx([panes[1]["x"] - panes[0]["x"], 0], abs=1.5)
    shown = [value_at(page, LON, LAT, pane) for pane in (0, 1)]
    assert shown == [in_geotiff(folder, scenario, 2022) for scenario in ("box", "baseline")]
    assert shown[0] > shown[1]


def test_differences_for_every_year_and_between_years(page, folder):
    choose(page, scenario="box", year=1, mode="difference")
    assert page.text_content("#year-shown") == "2021"
    legends = set()
    for place, year in enumerate(YEARS):
        choose(page, year=place)
        change = in_geotiff(folder, "box", year) - in_geotiff(folder, "baseline", year)
        assert value_at(page, LON, LAT) == change
        assert ("No cell differs" in page.text_content("#description")) == (year == 2020)
        legends.add(tuple(page.locator("#legend li").all_text_contents()[:11]))
    assert len(legends) == 1
    assert page.text_content("#year-shown") == "2023 (projected)"
    choose(page, against="box", against_year=2020)
    change = in_geotiff(folder, "box", 2023) - in_geotiff(folder, "box", 2020)
    assert value_at(page, LON, LAT) == change


def test_a_pinned_cell_shows_its_series_and_a_link_restores_the_view(page, browser, folder):
    page.mouse.click(*pixel_of(page, LON, LAT))
    settle(page)
    assert re.fullmatch(r"0\.\d{1,4}", page.text_content(".pane .tip data"))
    table = pd.read_csv(saved(page, "#pin", "CSV").path())
    expected = [in_geotiff(folder, name, year) for name in ("baseline", "box") for year in YEARS]
    assert table.iloc[:, 2].astype("float32").tolist() == expected
    written = np.array(page.locator("#pin td").all_text_contents(), dtype=float)
    np.testing.assert_allclose(written.reshape(-1, 2).T.ravel(), expected, rtol=0.005)

    choose(page, scenario="box", year=1, mode="side", against_year=2020)
    page.click("#zoom-in")
    page.uncheck("#kinds input")
    page.click("#link")
    with report_page(browser, folder, "#" + page.url.partition("#")[2]) as other:
        assert other.inner_text("#side") == page.inner_text("#side")
        assert other.locator(".pane h4").all_text_contents() == ["box, 2021", "baseline, 2020"]
        assert cell_px(other) == pytest.approx(cell_px(page), rel=0.01)
        assert value_at(other, LON, LAT) == in_geotiff(folder, "box", 2021)


def test_a_saved_map_matches_the_geotiff(page, folder):
    choose(page, scenario="baseline", year=1)
    table = pd.read_csv(saved(page, "#tools", "CSV").path())
    assert table["code"].tolist() == GRID.codes().ravel().tolist()
    values = in_geotiff(folder, "baseline", 2021, table["lon"], table["lat"])
    np.testing.assert_array_equal(table["value"].astype("float32"), values)

    figure = ElementTree.parse(saved(page, "#tools", "SVG").path()).getroot()
    texts = [text.text for text in figure.iterfind(".//{*}text")]
    legend = page.locator("#legend li").all_text_contents()
    assert {"Sponge: Biomass left: baseline, 2021", "(share)", *legend} <= set(texts)
    ticks = [t for t in figure.iterfind(".//{*}text") if "°" in t.text]
    place = placer((t.text, float(t.get("x")), float(t.get("y"))) for t in ticks)
    parents = {child: parent for parent in figure.iter() for child in parent}
    node, corner = ticks[0], np.zeros(2)
    while (node := parents.get(node)) is not None:
        corner += np.array([*re.findall(r"[\d.]+", node.get("transform", "0")), 0][:2], dtype=float)
    picture = imread(saved(page, "#tools", "PNG").path(), "png")
    scale = picture.shape[1] / float(figure.get("width"))
    x, y = ((place(table["lon"], table["lat"]).T + corner) * scale).astype(int).T
    clear = y < y.max() - 40 * scale  # of the scale bar
    assert list(map(to_hex, picture[y, x][clear])) == class_colours(folder, values[clear])


def test_a_chart_shows_and_saves_the_numbers_of_its_table(page, folder):
    chart = ".chart:has(h4:text-is('Sponge: Biomass left, change from the baseline'))"
    compared = pd.read_csv(folder / "tables" / "comparison.csv").query("figure == 'Biomass left'")
    table = pd.read_csv(saved(page, chart, "CSV").path())
    assert list(table) == ["series", "Year", "Change (share)"]
    expected = compared[["scenario", "year", "change"]].set_axis(table.columns, axis=1)
    pd.testing.assert_frame_equal(table, expected.reset_index(drop=True), rtol=1e-7)
    drawing = page.locator(f"{chart} > svg")
    drawing.hover(position={"x": drawing.bounding_box()["width"] - 5, "y": 100})
    page.wait_for_selector(f"{chart} .tip")
    assert f"2023baseline: 0box: {table.iloc[-1, 2]:.4g}".replace("-", "−") in page.text_content(
        f"{chart} .tip"
    )
    figure = ElementTree.parse(saved(page, chart, "SVG").path())
    texts = {text.text for text in figure.iterfind(".//{*}text")}
    assert {"Year", "Change (share)", "baseline", "box", "projected"} <= texts
    assert imread(saved(page, chart, "PNG").path(), "png").std() > 0.02


def test_a_cell_is_read_by_keyboard_alone(browser, folder):
    with report_page(browser, folder, link="") as page:

        def tab_to(selector):
            for _ in range(60):
                page.keyboard.press("Tab")
                if page.evaluate("selector => document.activeElement.matches(selector)", selector):
                    return
            pytest.fail(f"Tab does not reach {selector}")

        tab_to("#year")
        page.keyboard.press("ArrowLeft")
        tab_to("#place")
        page.keyboard.type(CELL + "\n")
        settle(page)
        near = cell_px(page)
        for key in ["-", "ArrowRight", "ArrowRight", "ArrowUp", "Enter"]:
            page.keyboard.press(key)
        settle(page)
        assert cell_px(page) < 0.6 * near
        assert tip_value(page) == in_geotiff(folder, "baseline", 2022, LON + 0.1, LAT + 0.05)
        assert csquare_code(LON + 0.1, LAT + 0.05).item() in page.text_content("#pin h4")
        page.keyboard.press("+")
        before = pixel_of(page, LON, LAT)
        page.keyboard.press("Shift+ArrowUp")
        assert pixel_of(page, LON, LAT)[1] > before[1] + 50


def test_a_cell_is_read_by_touch_at_390_px(browser, folder):
    with report_page(browser, folder, **PHONE) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        whole, (x, y) = cell_px(page), pixel_of(page, LON, LAT)
        session = page.context.new_cdp_session(page)
        for kind, gap in [("Start", 15), ("Move", 30), ("Move", 60), ("End", 0)]:
            fingers = [{"x": x + side * gap, "y": y, "id": side + 1} for side in (-1, 1) if gap]
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
            )
            settle(page)
        assert cell_px(page) == pytest.approx(4 * whole, rel=0.05)
        page.touchscreen.tap(*pixel_of(page, LON, LAT))
        page.wait_for_selector("#pin")
        assert tip_value(page) == in_geotiff(folder, "baseline", 2023)
        tip = page.locator(".pane .tip").first.bounding_box()
        assert 0 <= tip["x"] <= 390 - tip["width"]
        assert 0 <= tip["y"] <= 800 - tip["height"]


def test_the_menu_stays_in_view_and_every_link_leads_somewhere(page):
    page.click("#part-benthos .links a >> nth=0")
    assert 0 < page.locator("#method-benthos").bounding_box()["y"] < 100
    assert page.locator("nav").bounding_box()["y"] == 0
    page.click("#menu summary")
    page.click("#contents a:text('Fishing effort')")
    page.click("#part-effort .links a:text('Maps')")
    settle(page)
    assert page.text_content("#map-title") == "Swept-area ratio"
    targets = page.locator("a[href^='#']").evaluate_all("all => all.map((link) => link.hash)")
    assert all(page.locator(target.partition("&")[0]).count() for target in set(targets))


def test_parameters_have_meanings_and_no_folder_of_the_user_appears(page, folder):
    row = page.locator(".parameters tr", has_text="taxa.sponge.recovery").locator("td")
    assert row.nth(1).text_content() == "0.4 per year"
    assert "recovery rate" in row.nth(2).text_content()
    assert "0.2 for beam trawl (TBB)" in page.text_content("#methods")
    assert "effort.csv" in page.text_content("#methods")
    assert not re.search("Anna|pytest-", (folder / "report.html").read_text("utf-8"))


@pytest.fixture(scope="module")
def pacific(tmp_path_factory):
    """A simulated region across 180°, in which two zones are closed in turn."""
    region = Region.of(Grid.covering((178, -45, -178, -44)), shapely.box(-179, -44.5, -178, -44))
    values = np.tile([[0.1, 1, 5, np.nan], [0, 0.3, 0.03, 2]], (3, 1, 1))
    zones = {
        "a": shapely.box(178.2, -44.9, 178.8, -44.6),
        "b": shapely.box(-179.8, -44.9, -179.2, -44.6),
    }
    charts = [Chart(f"Chart {n}", "", "x", "y", (Series("a", [1, 2], [1, n]),)) for n in range(12)]
    rotation = Summary(
        findings=["Only in the panel."],
        charts=charts,
        shapes={"closures": zones},
        shape_years={"closures": {"a": (2021,), "b": (2022,)}},
    )
    summaries = {"baseline": Summary(findings=["Plain."]), "rotation": rotation}
    layers = {name: [layer_of(SAR, ("effort",), values)] for name in summaries}
    sections = [Section("effort", "Effort", "", "", {}, summaries)]
    return write_folder(
        tmp_path_factory.mktemp("pacific"), region, layers, sections=sections
    ).folder


def test_a_closure_is_drawn_only_when_and_where_it_is_closed(browser, pacific):
    # A line of pixels across each zone's western edge.
    edges = [(west + step / 500, -44.75) for west in (178.2, 180.2) for step in range(-5, 6)]
    with report_page(browser, pacific) as page:
        assert value_at(page, 181.5, -44.75) == 2
        assert "44.75°S 178.5°W" in page.text_content(".pane .tip")
        assert colours_at(page, [(181.5, -44.25)]) == ["#dedad0"]
        for scenario, year, closed in [
            ("baseline", 1, [False, False]),
            ("rotation", 0, [False, False]),
            ("rotation", 1, [True, False]),
            ("rotation", 2, [False, True]),
        ]:
            choose(page, scenario=scenario, year=year)
            colours = np.reshape(colours_at(page, edges), (2, -1))
            assert [len(set(line)) > 1 for line in colours] == closed
            assert ("closure in force" in page.text_content("#legend")) == any(closed)


def test_print_holds_every_panel_and_marks_every_page(browser, pacific, tmp_path):
    with report_page(browser, pacific) as page:
        page.pdf(path=tmp_path / "report.pdf", format="A4")
        assert page.locator("main details[open]").count() == 0
    try:
        text = subprocess.check_output(
            ["pdftotext", tmp_path / "report.pdf", "-"], encoding="utf-8"
        )
    except FileNotFoundError:
        missing("pdftotext is not on the PATH (Debian: poppler-utils)")
    pages = text.split("\f")[:-1]
    assert len(pages) > 2
    assert all("Simulated data: not for advice" in one for one in pages)
    assert all(part in text for part in ["Only in the panel.", "Chart 11", "180°", "no value"])
