"""The report's charts put each value where the axes say that it is."""

import re
import unicodedata
import xml.etree.ElementTree as ElementTree

import numpy as np
import pandas as pd
import pytest

from geotrawl.cube.products import Chart, Series
from geotrawl.report.charts import chart_html
from geotrawl.report.headlines import key_figures, time_charts

pytestmark = pytest.mark.filterwarnings("error")


def draw(*series, **options):
    return ElementTree.fromstring(chart_html(Chart("Title", "", "x", "y", series, **options)))


def tick_value(text):
    plain = unicodedata.normalize("NFKC", text).replace(",", "").replace("−", "-")
    return float(plain) if unicodedata.is_normalized("NFKC", text) else 10.0 ** int(plain[2:])


def read_off(figure, part, log=False):
    """Return a path's points in the axes' units, going by the tick labels alone."""
    ticks = [t for t in figure.iter("text") if t.get("class") in (None, "end")]
    data = figure.find(f".//path[@class='{part}']").get("d")
    points = np.array(re.findall(r"([-\d.]+),([-\d.]+)", data), dtype=float)
    for axis, (attribute, kind) in enumerate([("x", None), ("y", "end")]):
        own = [tick for tick in ticks if tick.get("class") == kind]
        values = [tick_value(tick.text) for tick in own]
        line = np.polyfit(
            [float(t.get(attribute)) for t in own], np.log(values) if log else values, 1
        )
        points[:, axis] = np.polyval(line, points[:, axis])
    return np.exp(points) if log else points


def test_lines_and_bands_read_true():
    x, y = np.array([2019, 2020, 2021]), np.array([-1500, 300, 2200])
    figure = draw(Series("a", x, y, interval=(y - 400, y + 900)))
    np.testing.assert_allclose(read_off(figure, "line")[:, 0], x, atol=0.01)
    np.testing.assert_allclose(read_off(figure, "line")[:, 1], y, atol=5)
    np.testing.assert_allclose(read_off(figure, "band")[:, 1], [*y - 400, *y[::-1] + 900], atol=5)


def test_log_axes_read_true_and_skip_zeros():
    figure = draw(Series("a", [0, 0.1, 10, 1e3], [5, 2e-3, 0.4, 30]), log_x=True, log_y=True)
    expected = [[0.1, 2e-3], [10, 0.4], [1e3, 30]]
    np.testing.assert_allclose(read_off(figure, "line", log=True), expected, rtol=0.02)


def test_a_line_breaks_at_an_unknown_value():
    figure = draw(Series("a", range(5), [1, 2, np.nan, 3, 4]))
    assert figure.find(".//path[@class='line']").get("d").count("M") == 2


@pytest.mark.parametrize("style", ["line", "points", "bars"])
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("y", [[], [0], [3, 3], [np.nan, np.inf], [1e-300, 1e300], [-1, -2]])
def test_odd_series_are_drawn_without_a_fault(style, log, y):
    series = Series("a", range(len(y)), y, style, (y, y))
    figure = draw(series, marks={"none": np.nan, "far": np.inf}, log_x=log, log_y=log)
    assert not re.search("nan|inf", ElementTree.tostring(figure.find("svg"), "unicode"))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_change_looks_small(sign):
    figure = draw(Series("a", [2020, 2021], sign * np.array([0.99, 0.97])))
    heights = re.findall(r",([\d.]+)", figure.find(".//path[@class='line']").get("d"))
    rules = [
        float(p.get("d").split(",")[1].split("H")[0])
        for p in figure.iterfind(".//*[@class='rule']")
    ]
    assert np.ptp(np.array(heights, dtype=float)) <= 0.021 * np.ptp(rules)


def test_projected_years_are_shaded():
    chart = Chart(
        "Title", "", "Year", "y", (Series("a", [2020, 2021, 2022], [1, 2, 3]),), over_years=True
    )
    figure = ElementTree.fromstring(chart_html(chart, 2021))
    assert read_off(figure, "projected")[0, 0] == pytest.approx(2021.5, abs=0.01)
    assert "projected" not in chart_html(chart, 2022)


@pytest.mark.parametrize(
    ("lost", "shown"), [(2_000, "4,129,000"), (17_000, "4,114,000"), (1e-7, "4,130,000")]
)
def test_scenarios_are_told_apart_unless_only_rounding_errors_differ(lost, shown):
    headlines = pd.DataFrame(
        {
            "scenario": ["baseline", "baseline", "box", "box"],
            "year": [2020, 2021, 2020, 2021],
            "value": [4e6, 4_131_000, 4e6, 4_131_000 - lost],
        }
    ).assign(model="m", subject=None, figure="Landings", unit="kg")
    (row,) = key_figures(headlines, "m")["rows"]
    assert row["cells"]["box"] == (shown, "")
    changes = [list(chart.series[1].y) for chart in time_charts(headlines, "m")]
    assert changes == ([[0, -lost]] if lost > 1 else [])


def test_headlines_show_the_last_year_and_their_intervals():
    headlines = pd.DataFrame(
        {
            "scenario": ["baseline", "baseline", "box", "box"],
            "year": [2020, 2021, 2020, 2021],
            "value": [0.9, 0.81234, 0.9, 0.85],
            "low": [0.8, 0.7, 0.8, np.nan],
            "high": [1.0, 0.9, 1.0, np.nan],
        }
    ).assign(model="m", subject=None, figure="Biomass", unit="share")
    (row,) = key_figures(headlines, "m")["rows"]
    assert row["cells"] == {"baseline": ("0.812", "0.700 to 0.900"), "box": ("0.850", "")}
    (chart,) = time_charts(headlines, "m")
    assert list(chart.series[0].interval[0]) == [0.8, 0.7]
    (chart,) = time_charts(headlines.drop(columns=["low", "high"]), "m")
    assert chart.title == "Biomass, by scenario"
    assert key_figures(headlines, "other") is None
