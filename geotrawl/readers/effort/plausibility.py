"""Signs that values which can be read are not what their headings say."""

import numpy as np
from numpy.typing import NDArray

from geotrawl.effort.records import NO_TIME, Pings
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, metres_per_degree, wrap_longitude
from geotrawl.ledger import Ledger
from geotrawl.readers.effort.layout import Layout
from geotrawl.readers.tables.table import Block
from geotrawl.readers.values.times import DAY

_SAMPLE = 30_000
_FEWEST = 30


def check_axes(
    layout: Layout,
    block: Block,
    position: tuple[NDArray[np.float64], NDArray[np.float64]],
    prefix: str,
    ledger: Ledger,
) -> None:
    """Catch north-west European positions with their axes swapped, which stay on the globe.

    They land in the deep Indian Ocean or on Somalia, where next to nobody trawls.
    """
    lon, lat = position
    names = (prefix + "lon", prefix + "lat")
    known = np.isfinite(lon) & np.isfinite(lat) & (lon != 0)
    suspect = (lon > 48) & (lon < 68) & (lat > -30) & (lat < 12)
    if suspect.sum() <= 0.95 * known.sum() or not set(names) <= set(layout.found):
        return
    doubt = (
        "in the western Indian Ocean, but in European seas if latitude and longitude are swapped"
    )
    if all(name in layout.source.columns for name in names):
        ledger.warn(f"{layout.key}: the positions lie {doubt}. Check {layout.key}.columns.")
        return
    mapping = ", ".join(f'{name} = "{layout.heading(name)}"' for name in names)
    block.refuse(
        suspect,
        layout.found[names[1]][0],
        f"is {doubt}. Exchange the two headings, or confirm them with {layout.key}.columns = "
        f"{{ {mapping} }}.",
    )


def _speed_ratio(pings: Pings, speed: NDArray[np.float64]) -> float:
    """Return the high reported speeds over the high speeds that the positions imply."""
    rows = np.flatnonzero((pings.time != NO_TIME)[:_SAMPLE] & (np.abs(pings.lat[:_SAMPLE]) <= 90))
    rows = rows[np.lexsort((pings.time[rows], pings.vessel.codes[rows]))]
    hours = np.diff(pings.time[rows]) / 3600
    east_m, north_m = metres_per_degree(pings.lat[rows[1:]])
    east = wrap_longitude(np.diff(pings.lon[rows])) * east_m
    miles = np.hypot(east, np.diff(pings.lat[rows]) * north_m) / 1000 / KM_PER_NAUTICAL_MILE
    usable = (np.diff(pings.vessel.codes[rows]) == 0) & (hours > 0) & (hours <= 2.2)
    usable &= (miles > hours) & (miles < 25 * hours) & np.isfinite(speed[rows[1:]])
    if usable.sum() < _FEWEST:
        return 1.0
    implied = miles[usable] / hours[usable]
    return float(np.percentile(speed[rows[1:]][usable], 90) / np.percentile(implied, 90))


def _check_speeds(layout: Layout, pings: Pings, speed: NDArray, ledger: Ledger) -> None:
    moving = speed[:_SAMPLE][speed[:_SAMPLE] > 1]
    ratio = _speed_ratio(pings, speed)
    if ratio > 1.6 or ratio < 0.6:
        sign = f"far {'above' if ratio > 1 else 'below'} those that the positions imply"
    elif len(moving) >= _FEWEST and np.median(moving) > 16:
        sign = "mostly above 16 knots"
    else:
        return
    ledger.warn(
        f"{layout.key}: the speeds in '{layout.heading('speed')}' are {sign}, so their unit may be "
        f'wrong. {layout.key}.units.speed can be "kn", "km/h", "m/s" or "0.1 kn".'
    )


def _check_headings(layout: Layout, heading: NDArray[np.float64], ledger: Ledger) -> None:
    seen = np.unique(heading[:_SAMPLE][heading[:_SAMPLE] > 0])
    if len(seen) >= 10 and (seen[-1] < 6.3 or np.mean(seen > 360.5) > 0.3):
        ledger.warn(
            f"{layout.key}: the headings in '{layout.heading('heading')}' do not span 0–360°, so "
            f'their unit may be wrong. {layout.key}.units.heading can be "degrees", "radians" or '
            '"0.1 degrees".'
        )


def check_pings(layout: Layout, block: Block, pings: Pings, ledger: Ledger) -> None:
    """Stop or warn if the first pings of a file suggest a wrong column or unit."""
    timed = pings.time != NO_TIME
    if not (pings.time[timed] % DAY).any():
        days = np.unique(np.column_stack([pings.time, pings.vessel.codes])[timed], axis=0)
        if timed.sum() > 2 * len(days):
            block.refuse(
                timed,
                layout.found["time"][0],
                "has a date but no time of day. Name both columns: "
                f'{layout.key}.columns = {{ time = ["date", "clock"] }}.',
            )
    if "lat" in layout.found and not (np.isfinite(pings.lon) & np.isfinite(pings.lat)).any():
        name = "lat" if np.isnan(pings.lat).all() else "lon"
        block.refuse(
            np.ones(len(block), bool),
            layout.found[name][0],
            "is not a position. Write it as 54.5083 or 54°30.5'N, and check that latitude and "
            "longitude are not swapped.",
        )
    check_axes(layout, block, (pings.lon, pings.lat), "", ledger)
    if pings.speed is not None:
        _check_speeds(layout, pings, pings.speed, ledger)
    if pings.heading is not None:
        _check_headings(layout, pings.heading, ledger)
