"""Lists of harbours: a table of positions, or points in a vector file."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.errors import InputError, Problems
from geotrawl.ledger import Ledger
from geotrawl.readers import vocabulary
from geotrawl.readers.formats import open_table
from geotrawl.readers.headings import known_keys, split_unit
from geotrawl.readers.layers import Layer
from geotrawl.readers.numbers import numbers
from geotrawl.readers.positions import check_globe, coordinate, to_western

MAX_RADIUS_KM = 100


def read_harbours(path: Path, ledger: Ledger) -> pd.DataFrame:
    """Return the harbours as `records.HARBOURS`."""
    table, problems = open_table(path, known_keys(vocabulary.HARBOURS)), Problems()
    found = table.columns.find(vocabulary.HARBOURS, problems)
    problems.raise_any()
    block = table.whole(range(len(table.headings)))
    block.refuse_ragged()
    if isinstance(table, Layer) and table.geometry_type:
        lon, lat = table.points()
    elif "lon" in found and "lat" in found:
        lon = coordinate(block, found["lon"], "lon", strict=True)
        lat = coordinate(block, found["lat"], "lat", strict=True)
        check_globe(block, lon, lat, found["lat"][0])
    else:
        raise InputError(
            f"{table.file}: a list of harbours needs the columns lon and lat, and may have "
            f"radius_km. Its columns are: {table.columns.listing()}."
        )
    radius = np.full(len(block), np.nan)
    for place in found.get("radius_km", ()):
        per_km = 1000 if split_unit(table.headings[place])[1] == "m" else 1
        radius = numbers(block, place, (0, MAX_RADIUS_KM * per_km), small=per_km == 1) / per_km
    lon = to_western(lon)
    placed = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    if not placed.any():
        raise InputError(f"{table.file}: lists no harbour with a position. Add its rows.")
    if not placed.all():
        ledger.warn(
            f"{block.where(int(placed.argmin()))}: this harbour has no position on the globe. "
            f"Harbours left out for that: {np.count_nonzero(~placed):,}."
        )
    frame = pd.DataFrame({"lon": lon, "lat": lat, "radius_km": radius, "line": block.line})
    return frame[placed].assign(file=table.file).reset_index(drop=True)
