"""Signs that values which can be read are not what their headings say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags
from geotrawl.core.frames import NO_TIME, changes, codes, texts
from geotrawl.core.notes import NO_WORDS, Answer, Ledger, Note, Question, words
from geotrawl.grid.geodesy import (
    KM_PER_NAUTICAL_MILE,
    distance_km,
    is_position,
    metres_per_degree,
    wrap_longitude,
)
from geotrawl.io.tables.numbers import try_numbers
from geotrawl.io.tables.table import Block
from geotrawl.io.values.times import DAY
from geotrawl.library.metiers import BENTHIS, benthis_metier, usual_metier
from geotrawl.sources.layout import Layout
from geotrawl.sources.understanding.positions import is_untrawled_ocean

_SWAPPED = "in the western Indian Ocean, but in European seas if latitude and longitude are swapped"
_SAMPLE = 30_000
_FEWEST, _STEP_S = 30, 1200
_CHECKED_FOR_NINES = ("hours", "days", "sar", "swept_km2", "landings_kg", "value_eur")
_NINES = [10**digits - 1 for digits in range(3, 10)]
_SLOW_TOW_KN = 4
_OTHER_UNITS = (KM_PER_NAUTICAL_MILE, KM_PER_NAUTICAL_MILE / 3.6)
"""A knot in km/h, and in m/s."""
_SLOWEST_TOW_KN = 0.3
_KG_AN_HOUR, _EUR_A_KG = (1.0, 20_000.0), (0.02, 500.0)
"""Beyond these, a whole fleet's mean is more likely in other units than true."""

SPEED_UNIT = Question(
    "speed-unit-unlikely",
    "{key}: the speeds in '{heading}' are {sign}. What is their unit?",
    tuple(Answer("{key}.units.speed", f'"{unit}"') for unit in ("km/h", "m/s", "0.1 kn", "kn")),
)
ODD_SPEEDS = Note(
    "speeds-unlike-positions",
    "warning",
    "{key}: the speeds in '{heading}' are {sign}, by a factor that no unit explains. Where pings "
    "are ten minutes apart or less, the positions decide.",
    public=("key", "heading"),
)
HEADING_UNIT = Note(
    "heading-unit-unlikely",
    "assumed",
    "{key}: the headings in '{heading}' do not span 0–360°, and are not used. {key}.units.heading "
    'can be "degrees", "radians" or "0.1 degrees".',
    public=("key", "heading"),
)
LIKELY_CODE = Question(
    "amount-like-a-code",
    "{key}: {value:.0f} in '{heading}' is far above all other values, as in line {line} of {file}. "
    "Is it a code for not known?",
    (
        Answer("{block}.nodata", "[{value:.0f}]", "it is"),
        Answer("{block}.nodata", "[]", "it is real"),
    ),
)
_OF_HOURS = tuple(Answer("{block}.units.hours", f'"{unit}"') for unit in ("min", "s", "h"))
SLOW_TOWS = Question(
    "tows-too-slow",
    "{key}: the tows' lengths and durations imply {knots:.2g} kn, which is too slow for a trawl. "
    "What is the unit of the durations{column}?",
    _OF_HOURS,
)
HOURS_EXCEED_TRIP = Question(
    "logged-hours-exceed-trip",
    "{key}: {n:,} log events have more hours than their whole trip. What is their unit?",
    _OF_HOURS,
)
_OF_LANDINGS = tuple(Answer("{block}.units.landings", f'"{unit}"') for unit in ("t", "g", "kg"))
CATCH_RATE = Question(
    "catch-rate-unlikely",
    "{key}: bottom trawls land {rate:,.3g} kg an hour on average, which is not credible. What is "
    "the unit of the weights, or of the time fished?",
    (*_OF_LANDINGS, *_OF_HOURS[:2]),
)
PRICE = Question(
    "price-unlikely",
    "{key}: the landings fetch {price:,.3g} EUR a kg on average, which is not credible. What is "
    "the unit of the values, or of the weights?",
    (*(Answer("{block}.units.value", f'"{unit}"') for unit in ("keur", "eur")), *_OF_LANDINGS[:2]),
)


def _named(key: str) -> dict[str, str]:
    """Logbooks beside pings take their units from the block."""
    return {"key": key, "block": key.split(".")[0]}


def check_axes(
    layout: Layout,
    block: Block,
    position: tuple[NDArray[np.float64], NDArray[np.float64]],
    prefix: str,
) -> None:
    """Catch north-west European positions with their axes swapped, which stay on the globe.

    They land in the deep Indian Ocean or on Somalia, where next to nobody trawls.
    """
    lon, lat = position
    names = (prefix + "lon", prefix + "lat")
    known = np.isfinite(lon) & np.isfinite(lat) & (lon != 0)
    suspect = is_untrawled_ocean(lon, lat) & (lat > -62)
    if suspect.sum() <= 0.95 * known.sum() or not set(names) <= set(layout.found):
        return
    if all(name in layout.source.columns for name in names):
        return
    mapping = ", ".join(f'{name} = "{layout.heading(name)}"' for name in names)
    block.refuse(
        suspect,
        layout.found[names[1]][0],
        f"is {_SWAPPED}. Exchange the two headings, or confirm them with {layout.key}.columns = "
        f"{{ {mapping} }}.",
    )


def _speed_ratio(pings: Mapping[str, Any], speed: NDArray[np.float64]) -> float:
    """Return the high reported speeds over the high speeds that the positions imply."""
    time, lon, lat, vessel = pings["time"], pings["lon"], pings["lat"], pings["vessel"]
    rows = np.flatnonzero((time != NO_TIME)[:_SAMPLE] & (np.abs(lat[:_SAMPLE]) <= 90))
    rows = rows[np.lexsort((time[rows], vessel.codes[rows]))]
    # Over shorter steps, the rounding of positions would pass for speed.
    rows = rows[changes(vessel.codes[rows], time[rows] // _STEP_S)]
    hours = np.diff(time[rows]) / 3600
    east_m, north_m = metres_per_degree(lat[rows[1:]])
    east = wrap_longitude(np.diff(lon[rows])) * east_m
    miles = np.hypot(east, np.diff(lat[rows]) * north_m) / 1000 / KM_PER_NAUTICAL_MILE
    usable = (np.diff(vessel.codes[rows]) == 0) & (hours > 0) & (hours <= 2.2)
    usable &= (miles > hours) & (miles < 25 * hours) & np.isfinite(speed[rows[1:]])
    if usable.sum() < _FEWEST:
        return 1.0
    implied = miles[usable] / hours[usable]
    # Lines between sparse pings cut corners, so only the straightest show the true speed.
    high = 90 if np.median(hours[usable]) < 0.5 else 98
    reported = np.percentile(speed[rows[1:]][usable], high)
    ratio = float(reported / np.percentile(implied, high))
    # Without any steaming, all of them may wind. In km/h, so slow a fleet would hardly move.
    may_wind = high == 98 and reported <= _SLOW_TOW_KN and 1 < ratio < 2.5
    return 1.0 if may_wind else ratio


def _check_speeds(layout: Layout, pings: Mapping[str, Any], speed: NDArray, ledger: Ledger) -> None:
    moving = speed[:_SAMPLE][speed[:_SAMPLE] > 1]
    ratio = _speed_ratio(pings, speed)
    if ratio > 1.6 or ratio < 0.6:
        sign = f"far {'above' if ratio > 1 else 'below'} those that the positions imply"
    elif len(moving) >= _FEWEST and np.median(moving) > 16:
        sign = "mostly above 16 knots"
    else:
        return
    # Lines between pings are a little short, so a ratio may be above its unit's factor.
    is_a_unit = ratio > 8 or any(0.85 < ratio / each < 1.35 for each in _OTHER_UNITS)
    note = SPEED_UNIT if is_a_unit or np.median(moving if len(moving) else 0) > 16 else ODD_SPEEDS
    ledger.say(note, key=layout.key, heading=layout.heading("speed"), sign=words(sign))


def are_not_degrees(heading: NDArray[np.float64]) -> bool:
    seen = np.unique(heading[:_SAMPLE][heading[:_SAMPLE] > 0])
    return bool(len(seen) >= 10 and (seen[-1] < 6.3 or np.mean(seen > 360.5) > 0.3))


def check_pings(layout: Layout, block: Block, pings: Mapping[str, Any], ledger: Ledger) -> None:
    """Stop or warn if the first pings of a file suggest a wrong column or unit."""
    time, lon, lat, vessel = pings["time"], pings["lon"], pings["lat"], pings["vessel"]
    timed = time != NO_TIME
    if not (time[timed] % DAY).any():
        days = np.unique(np.column_stack([time, vessel.codes])[timed], axis=0)
        if timed.sum() > 2 * len(days):
            block.refuse(
                timed,
                layout.found["time"][0],
                "has a date but no time of day. Name both columns: "
                f'{layout.key}.columns = {{ time = ["date", "clock"] }}.',
            )
    if "lat" in layout.found and not (np.isfinite(lon) & np.isfinite(lat)).any():
        name = "lat" if np.isnan(lat).all() else "lon"
        block.refuse(
            np.ones(len(block), bool),
            layout.found[name][0],
            "is not a position. Write it as 54.5083 or 54°30.5'N, and check that latitude and "
            "longitude are not swapped.",
        )
    check_axes(layout, block, (lon, lat), "")
    if "speed" in pings:
        _check_speeds(layout, pings, pings["speed"], ledger)
    if "heading" in pings and are_not_degrees(pings["heading"]):
        ledger.say(HEADING_UNIT, key=layout.key, heading=layout.heading("heading"))


def check_nines(layout: Layout, block: Block, ledger: Ledger) -> None:
    """Ask of an amount such as 9999 that towers over all others, and so is likely a code."""
    for name in (name for name in _CHECKED_FOR_NINES if name in layout.found):
        values = try_numbers(block, layout.found[name][0], small=True)[0]
        most = np.nanmax(values, initial=0)
        if most in _NINES and 0 < values[values < most].max(initial=0) < most / 10:
            ledger.say(
                LIKELY_CODE,
                **_named(layout.key),
                value=most,
                heading=layout.heading(name),
                line=block.line[(values == most).argmax()],
                file=layout.table.path.name,
            )


def _is_trawled(records: pd.DataFrame) -> Flags:
    """Mark the records of bottom trawls and dredges, whose speeds and catches are best known."""
    trawled = np.zeros(len(records), bool)
    for column in ("gear", "metier"):
        metiers = [benthis_metier(name) or usual_metier(name) for name in texts(records, column)]
        towed = [bool(metier and BENTHIS[metier].contact == "trawl") for metier in metiers]
        trawled |= np.array(towed)[codes(records, column)]
    return trawled


def check_tow_speeds(layout: Layout, legs: pd.DataFrame, ledger: Ledger) -> None:
    """Ask if most tows took far longer than their length needs."""
    ends = [legs[name].to_numpy() for name in ("start_lon", "start_lat", "end_lon", "end_lat")]
    usable = is_position(*ends[:2]) & is_position(*ends[2:]) & (legs["hours"].to_numpy() > 0)
    usable &= _is_trawled(legs)
    miles = distance_km(*(end[usable] for end in ends)) / KM_PER_NAUTICAL_MILE
    knots = (miles / legs["hours"].to_numpy()[usable])[miles > 0]
    if len(knots) and np.median(knots) < _SLOWEST_TOW_KN:
        column = NO_WORDS
        if "hours" in layout.found:
            column = words(" in '{heading}'", ["heading"], heading=layout.heading("hours"))
        ledger.say(SLOW_TOWS, **_named(layout.key), knots=np.median(knots), column=column)


def check_logged_hours(layout: Layout, events: pd.DataFrame, ledger: Ledger) -> None:
    """Ask if most log events claim more hours than their whole trip lasted."""
    timed = (events["departure"] != NO_TIME) & (events["arrival"] != NO_TIME)
    logged = events.loc[timed & (events["hours"] > 0), ["hours", "departure", "arrival"]]
    too_long = logged["hours"] * 3600 > 1.5 * (logged["arrival"] - logged["departure"])
    if 2 * too_long.sum() > len(logged):
        ledger.say(HOURS_EXCEED_TRIP, **_named(layout.key), n=too_long.sum())


@dataclass
class Rates:
    """A source's catch per hour and price, which show weights and values in the wrong unit."""

    sums: NDArray[np.float64] = field(default_factory=lambda: np.zeros(4))

    def see(self, records: pd.DataFrame) -> "Rates":
        hours, kg, eur = (records[n].to_numpy() for n in ("hours", "landings_kg", "value_eur"))
        timed, priced = (kg > 0) & (hours > 0) & _is_trawled(records), (kg > 0) & (eur > 0)
        self.sums += (kg[timed].sum(), hours[timed].sum(), eur[priced].sum(), kg[priced].sum())
        return self

    def check(self, key: str, ledger: Ledger) -> None:
        kg, hours, eur, priced_kg = self.sums
        if hours and not _KG_AN_HOUR[0] <= kg / hours <= _KG_AN_HOUR[1]:
            ledger.say(CATCH_RATE, **_named(key), rate=kg / hours)
        elif priced_kg and not _EUR_A_KG[0] <= eur / priced_kg <= _EUR_A_KG[1]:
            ledger.say(PRICE, **_named(key), price=eur / priced_kg)
