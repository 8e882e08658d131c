"""What the readers hand on: values that are clean in form, not yet in content.

Times are int64 seconds since 1970 in UTC, and `NO_TIME` where missing or unreadable, so that
`.view("datetime64[s]")` shows NaT. Missing numbers are NaN, and so are the AIS codes for
"unknown". Text is a `pandas.Categorical`, with code −1 where it is missing. Longitudes of
180–360° are moved to the west; other positions off the globe stay as they are. Speeds are in
knots and headings in degrees. Gear and métier are never changed but for padding.

Tables are data frames in file order. Each has all the columns listed here, whether or not the
file had them, and also `file` (text) and `line`.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

TEXT, NUMBER, TIME = "category", "float64", "int64"
_GEAR = {"gear": TEXT, "metier": TEXT, "width_m": NUMBER, "kw": NUMBER, "length_m": NUMBER}
_CATCH = {"landings_kg": NUMBER, "value_eur": NUMBER}
_ENDS = {"start_lon": NUMBER, "start_lat": NUMBER, "end_lon": NUMBER, "end_lat": NUMBER}
_BOX = {"west": NUMBER, "south": NUMBER, "east": NUMBER, "north": NUMBER}


@dataclass(frozen=True, eq=False)
class Pings:
    """A block of position reports from one file. Each block has its own categories."""

    file: str
    line: NDArray[np.int64]
    vessel: pd.Categorical
    time: NDArray[np.int64]
    lon: NDArray[np.float64]
    lat: NDArray[np.float64]
    speed: NDArray[np.float64] | None = None
    """None, like the fields below, where the file has no such column."""
    heading: NDArray[np.float64] | None = None
    fishing: NDArray[np.int8] | None = None
    """1 fishing, 0 not, −1 unknown."""
    gear: pd.Categorical | None = None
    metier: pd.Categorical | None = None
    trip: pd.Categorical | None = None
    """Missing where the ping is in no trip."""
    country: pd.Categorical | None = None
    width_m: NDArray[np.float64] | None = None
    kw: NDArray[np.float64] | None = None
    length_m: NDArray[np.float64] | None = None
    dropped: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    """The lines that the reader set aside and counted, by reason."""
    unknown: dict[str, int] = field(default_factory=dict)
    """For `speed` and `heading`, how many pings had a code for "unknown" or unreadable text."""

    def __len__(self) -> int:
        return len(self.line)


TOWS = {
    "vessel": TEXT,
    "country": TEXT,
    "trip": TEXT,
    "start_time": TIME,
    "end_time": TIME,
    "year": NUMBER,
    **_ENDS,
    "hours": NUMBER,
    "speed": NUMBER,
    **_GEAR,
    **_CATCH,
}
"""Straight legs, which also have a `tow` and a `record` number. A tow that came as a line has
several, and its times, hours and catch are shared out by length. Each tow counts as one row read,
and holds the catch of all its species' rows. `hours` is the file's own figure, or else end less
start. `year` is the start's, or else the file's or the block's."""

LOG_EVENTS = {
    "vessel": TEXT,
    "country": TEXT,
    "trip": TEXT,
    "departure": TIME,
    "arrival": TIME,
    "event": TEXT,
    "catch_date": TIME,
    "start_time": TIME,
    "end_time": TIME,
    "hours": NUMBER,
    **_ENDS,
    "rectangle": TEXT,
    **_BOX,
    "mesh_mm": NUMBER,
    **_GEAR,
    **_CATCH,
}
"""`catch_date` is 00:00 of the day as written, whatever the time zone. `start_time` and
`end_time`, and the positions, are a logged haul's. `rectangle` is a valid four-character code with
its box, or missing. The catch is summed over species. Each event also has a `record` number."""

SPECIES_CATCH = {"record": "int32", "species": TEXT, **_CATCH}
"""What the tows or log events of one source caught, by their `record`, without the zeros. It adds
up to their catch: what names no species is `unspecified`. A pair may come more than once."""

CELLS = {
    **_BOX,
    "year": "int64",
    "month": NUMBER,
    "hours": NUMBER,
    "days": NUMBER,
    "sar": NUMBER,
    "swept_km2": NUMBER,
    "subsurface_sar": NUMBER,
    "subsurface_km2": NUMBER,
    "beta": NUMBER,
    "speed": NUMBER,
    "vessels": NUMBER,
    **_GEAR,
    **_CATCH,
    "rows": "int64",
}
"""Gridded effort, with a valid box, a year, a gear or métier, and at least one of `hours`, fishing
`days`, `sar` and `swept_km2`. `rows` is 1, but 0 for the further gears or years of a row."""

HARBOURS = {"lon": NUMBER, "lat": NUMBER, "radius_km": NUMBER, "shape": "object"}
"""`radius_km` is NaN where the list gives none, and 0 for a harbour with an outline in `shape`."""


REGISTER = ("vessel", "country", "since", "gear", "kw", "length_m")
"""A register's columns. A row holds from `since`, and a vessel's first row also before that."""
