"""The files that `[tracks]` names: lists of harbours, and single vessels' speed bands."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.case import Column
from geotrawl.effort.fishing.activity import SpeedBand
from geotrawl.effort.settings import TrackSettings
from geotrawl.errors import InputError, Problems
from geotrawl.ledger import Ledger
from geotrawl.readers.tables.formats import open_table
from geotrawl.readers.tables.headings import known_keys, split_unit
from geotrawl.readers.tables.numbers import numbers
from geotrawl.readers.tables.vectors import VectorTable
from geotrawl.readers.values import vocabulary
from geotrawl.readers.values.positions import check_globe, coordinate, to_western
from geotrawl.readers.whole_tables import read_table
from geotrawl.settings import name_key

MAX_RADIUS_KM = 100


def read_harbours(path: Path, ledger: Ledger) -> pd.DataFrame:
    """Return the harbours as `records.HARBOURS`."""
    table, problems = open_table(path, known_keys(vocabulary.HARBOURS)), Problems()
    found = table.columns.find(vocabulary.HARBOURS, problems)
    problems.raise_any()
    block = table.whole(range(len(table.headings)))
    block.refuse_ragged()
    if isinstance(table, VectorTable) and table.geometry_type:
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


def read_harbour_list(rules: TrackSettings, ledger: Ledger) -> pd.DataFrame | None:
    if rules.harbours is None:
        return None
    return read_harbours(rules.harbours, ledger).fillna({"radius_km": rules.harbour_radius_km})


def read_vessel_bands(rules: TrackSettings) -> dict[tuple[str, str], SpeedBand]:
    if rules.speed_bands is None:
        return {}
    wanted = [
        Column("vessel", str, ("VE_REF", "mmsi")),
        Column("gear", str, ("LE_GEAR",), required=False),
        *(Column(name, limits=(0, 100)) for name in ("min_kn", "max_kn")),
    ]
    table = read_table(rules.speed_bands, wanted, "tracks.speed_bands")
    bands: dict[tuple[str, str], SpeedBand] = {}
    for line, row in table.iterrows():
        gear, band = row.get("gear"), (row["min_kn"], row["max_kn"])
        key = (name_key(gear) if isinstance(gear, str) else "", row["vessel"])
        if (
            not (isinstance(key[1], str) and band[0] <= band[1])
            or bands.setdefault(key, band) != band
        ):
            raise InputError(
                f"{rules.speed_bands}, line {line}: give each vessel and gear one band, with "
                "min_kn no higher than max_kn."
            )
    return bands
