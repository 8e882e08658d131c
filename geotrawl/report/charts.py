"""Charts as small inline SVG. Only the geometry is worked out here; a template draws it."""

import base64
import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from zlib_ng import zlib_ng

from geotrawl.core.arithmetic import Floats
from geotrawl.cube.products import Chart, Series
from geotrawl.outputs.scales import number, round_step
from geotrawl.outputs.templating import render


def pack(content: bytes) -> str:
    return base64.b64encode(zlib_ng.compress(content, 4)).decode("ascii")


# Okabe and Ito's colours, then Tol's, which colour-blind readers can tell apart.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"),
    *("#882255", "#999933", "#332288", "#44aa99", "#999999"),
)
_WIDTH, _HEIGHT = 480, 280
_TOP, _RIGHT, _BOTTOM = 10, 464, 236
_MOST_DECADES = 9
_FEW_POINTS = 12
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    log: bool
    ticks: dict[float, str]

    def place(self, values: ArrayLike, start: float, end: float) -> Floats:
        """Return positions from `start` to `end`; NaN for what the axis cannot show."""
        found = np.where(np.isfinite(values), values, np.nan)
        low, high = self.low, self.high
        if self.log:
            found = np.log(np.where(found > 0, found, np.nan))
            low, high = math.log(low), math.log(high)
        return start + (end - start) * (found - low) / (high - low)


def _log_labels(ticks: Sequence[float]) -> dict[float, str]:
    if max(ticks) / min(ticks) < 1e4:
        return {tick: number(tick, 3) for tick in ticks}
    return {tick: "10" + f"{round(math.log10(tick))}".translate(_RAISED) for tick in ticks}


def _log_axis(values: Floats) -> _Axis:
    high = float(values.max()) * 1.15
    low = max(float(values.min()) / 1.15, high / 10**_MOST_DECADES)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    multiples = (1, 2, 5) if high / low < 300 else (1,)
    ticks = [m * 10.0**p for p in powers for m in multiples if low <= m * 10.0**p <= high]
    ticks = ticks[:: len(ticks) // 8 + 1] if len(ticks) > 1 else [values.min(), values.max()]
    return _Axis(low, high, True, _log_labels(ticks))


def _axis(values: Floats, log: bool, *, upright: bool, margin: float = 0.0) -> _Axis:
    """Return an axis that holds the values. An upright one ends on ticks, and holds zero,
    because one that is fitted to a small change makes it look large.
    """
    values = values[np.isfinite(values)]
    if log and (values > 0).any():
        return _log_axis(values[values > 0])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    whole = bool((values == np.round(values)).all())
    years = whole and not upright and low >= 1800 and high <= 2300
    if upright:
        low, high = min(low, 0.0), max(high, 0.0)
    if high - low <= 1e-9 * abs(high) or high - low < 1e-300:
        spread = max(abs(high) / 50 * (not years), 1.0 * whole) or 1.0
        low, high = low - spread * (low != 0), high + spread
    step = max(round_step(high - low, 6), 1.0 if whole and not upright else 0.0)
    if upright:
        low, high = math.floor(low / step + 1e-6) * step, math.ceil(high / step - 1e-6) * step
    low, high = low - margin, high + margin
    places = range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
    ticks = {p * step: f"{p * step:.0f}" if years else number(p * step, 10) for p in places}
    return _Axis(low, high, False, ticks)


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float).ravel()


def _x_values(series: Sequence[Series]) -> tuple[list[Floats], list[str]]:
    """Return each series' x as numbers, and the categories if x is text."""
    given = [np.asarray(one.x).ravel().tolist() for one in series]
    if not any(isinstance(x, str) for xs in given for x in xs):
        return [_floats(xs) for xs in given], []
    names = list(dict.fromkeys(str(x) for xs in given for x in xs))
    return [_floats([names.index(str(x)) for x in xs]) for xs in given], names


def _runs(*columns: Floats) -> list[NDArray[np.intp]]:
    """Return the places of each unbroken run of known values."""
    known = np.flatnonzero(np.isfinite(columns).all(axis=0))
    return np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if known.size else []


def _points(x: Floats, y: Floats) -> list[str]:
    """Return "x,y" for each point that differs from the one before by what an eye can see."""
    pairs = np.column_stack([x, y])
    fresh = np.append(True, np.diff(np.round(pairs * 2), axis=0).any(axis=1))
    return [f"{a:.1f},{b:.1f}" for a, b in pairs[fresh[: len(pairs)]].tolist()]


def _paths(
    style: str, x: Floats, y: Floats, low: Floats, high: Floats, bar: float, base: float
) -> Any:
    """Return SVG path data for the parts of one series."""
    runs, spans = _runs(x, y), _runs(x, low, high)
    paths = {}
    if style == "bars":
        tops = [(x[i] - bar / 2, y[i]) for run in runs for i in run]
        paths["bars"] = "".join(
            f"M{a:.1f},{base:.1f}V{b:.1f}h{bar:.1f}V{base:.1f}z" for a, b in tops
        )
    else:
        dotted = style == "points" or (style == "line" and len(x) <= _FEW_POINTS)
        dots = [run for run in runs if dotted or len(run) == 1]
        paths["dots"] = "".join(f"M{p}h0" for run in dots for p in _points(x[run], y[run]))
        if style != "points":
            paths[style] = "".join("M" + " ".join(_points(x[run], y[run])) for run in runs)
    banded = [run for run in spans if style in ("line", "dashed") and len(run) > 1]
    paths["band"] = "".join(
        "M" + " ".join(_points(x[run], low[run]) + _points(x[run], high[run])[::-1]) + "z"
        for run in banded
    )
    lone = [i for run in spans if style in ("bars", "points") or len(run) == 1 for i in run]
    paths["whiskers"] = "".join(f"M{x[i]:.1f},{low[i]:.1f}V{high[i]:.1f}" for i in lone)
    return {part: data for part, data in paths.items() if data}


def _bar_spacing(xs: Sequence[Floats]) -> float:
    joined = np.concatenate([[], *xs])
    gaps = np.diff(np.unique(joined[np.isfinite(joined)]))
    return float(gaps.min()) if gaps.size else 1.0


def _numbers(series: Series, across: Floats, down: Floats) -> dict[str, Any]:
    """Return a series' points as [x, y, low, high, across, down], with None for unknown."""
    low, high = series.interval or np.full((2, len(across)), np.nan)
    columns = [series.y, low, high, across.round(1), down.round(1)]
    points = [
        [value if isinstance(value, str) or math.isfinite(value) else None for value in point]
        for point in zip(
            np.ravel(series.x).tolist(), *(_floats(c).tolist() for c in columns), strict=True
        )
    ]
    return {"label": series.label, "points": points}


def colours_of(groups: Iterable[Iterable[str]]) -> dict[str, str]:
    """Give each label one colour for all charts, unlike those of the labels that it meets."""
    met: dict[str, set[str]] = {}
    for labels in map(list, groups):
        for label in labels:
            met.setdefault(label, set()).update(labels)
    chosen: dict[str, str] = {}
    for label, others in met.items():
        taken = Counter(chosen[other] for other in others if other in chosen)
        chosen[label] = min(COLOURS, key=taken.__getitem__)
    return chosen


def chart_html(
    chart: Chart, last_data_year: int | None = None, colours: Mapping[str, str] | None = None
) -> str:
    """Return a `<figure>` with the chart, its legend, its caption and its numbers.

    In a chart by year, those after `last_data_year` are shaded as projected.
    """
    xs, categories = _x_values(chart.series)
    bars = [place for place, series in enumerate(chart.series) if series.style == "bars"]
    ys = [_floats(v) for series in chart.series for v in (series.y, *(series.interval or ()))]
    y_axis = _axis(np.concatenate([[0.0] if bars else [], *ys]), chart.log_y, upright=True)
    margin = _bar_spacing([xs[place] for place in bars]) * 0.6 if bars or categories else 0.0
    x_all = np.concatenate([list(chart.marks.values()), *xs])
    x_axis = _axis(x_all, chart.log_x, upright=False, margin=margin)
    x_ticks = dict(enumerate(categories)) if categories else x_axis.ticks
    left = 26 + 7.5 * max(map(len, y_axis.ticks.values()))

    def across(values: ArrayLike) -> Floats:
        return x_axis.place(values, left, _RIGHT)

    def up(values: ArrayLike) -> Floats:
        return np.minimum(y_axis.place(_floats(values), _BOTTOM, _TOP), _BOTTOM)

    slot = min(_bar_spacing([across(xs[place]) for place in bars]), 80) if bars else 0
    bar = max(0.85 * (slot if slot != 1 else 60) / max(len(bars), 1), 0.6)
    base = _BOTTOM if y_axis.log else float(up([0])[0])
    colours = colours or colours_of([(series.label for series in chart.series)])
    drawn, numbers = [], []
    for place, series in enumerate(chart.series):
        x = across(xs[place])
        if place in bars:
            x = x + (bars.index(place) - (len(bars) - 1) / 2) * bar
        low, high = map(up, series.interval or np.full((2, len(x)), np.nan))
        numbers.append(_numbers(series, x, up(series.y)))
        drawn.append(
            {
                "label": series.label,
                "style": series.style,
                "colour": colours[series.label],
                "paths": _paths(series.style, x, up(series.y), low, high, bar, base),
            }
        )
    marks = [(float(across(x)), label) for label, x in chart.marks.items()]
    projected = None
    if chart.over_years and last_data_year and (x_all > last_data_year).any():
        projected = round(max(float(across(last_data_year + 0.5)), left), 1)
    return render(
        "report/chart.html",
        "geotrawl.report",
        chart=chart,
        x_label=f"{chart.x_label}, log scale" if x_axis.log else chart.x_label,
        y_label=f"{chart.y_label}, log scale" if y_axis.log else chart.y_label,
        numbers=pack(
            json.dumps({"x": chart.x_label, "y": chart.y_label, "series": numbers}).encode()
        ),
        frame={
            "width": _WIDTH,
            "height": _HEIGHT,
            "left": left,
            "right": _RIGHT,
            "top": _TOP,
            "bottom": _BOTTOM,
        },
        x_ticks=list(zip(across(list(x_ticks)).round(1), x_ticks.values(), strict=True)),
        y_ticks=list(zip(up(list(y_axis.ticks)).round(1), y_axis.ticks.values(), strict=True)),
        slanted=sum(map(len, x_ticks.values())) > 60,
        marks=sorted((round(x, 1), label) for x, label in marks if math.isfinite(x)),
        series=drawn,
        projected=projected,
    )
