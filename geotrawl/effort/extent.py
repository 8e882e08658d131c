"""Where and when there is effort: the default grid and years."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError
from geotrawl.core.frames import codes, preceding, reduced_by, texts, with_columns
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import name_key
from geotrawl.core.wording import spanning
from geotrawl.effort.pings.cleaning import FAR_YEARS
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.grid.lattice import Bounds, Grid, GridKind, cell_size, lattice_index
from geotrawl.grid.overlay import EDGES, touches

# A gap, and the largest share of the records beyond it that is taken for a mistake.
_FAR_YEARS, _FAR_DEGREES = (FAR_YEARS, 0.02), (15.0, 0.001)
_KEYS = ["year", "gear", "points", "x", "y"]
_MERGE = {"records": "sum", "west": "min", "south": "min", "east": "max", "north": "max"}

_STRAY_YEARS = Note(
    "stray-years",
    "warning",
    "{records:,} records of {years} lie far from the other years, {other_years}, and are set aside "
    "as outside the years. To keep them, set region.years.",
)
_STRAY_PLACES = Note(
    "stray-places",
    "warning",
    "{records:,} records at {place} lie far from all other effort, and are set aside as outside "
    "the region. To keep them, set region.bounds.",
)


def tally_boxes(boxes: pd.DataFrame, points: bool = False) -> pd.DataFrame:
    """Return the records and their outline by year, gear and 1° tile."""
    west, south, east, north = (boxes[name].to_numpy() for name in EDGES)
    keys = {
        "year": boxes["year"].to_numpy(np.int16),
        "gear": codes(boxes, "gear"),
        "x": np.floor((west + east) / 2).astype(np.int16),
        "y": np.floor((south + north) / 2).astype(np.int16),
    }
    merged = {
        "records": (np.add, boxes["rows"].to_numpy()),
        "west": (np.minimum, west),
        "south": (np.minimum, south),
        "east": (np.maximum, east),
        "north": (np.maximum, north),
    }
    tiles = reduced_by(keys, merged)
    tiles |= {name: tiles[name].astype(int) for name in ("year", "x", "y")}
    tiles["gear"] = np.array(texts(boxes, "gear"), object)[tiles["gear"]]
    return pd.DataFrame(tiles).assign(points=points)


def tally_fixes(
    fixes: pd.DataFrame, lon_margin: Floats | float = 0, lat_margin: Floats | float = 0
) -> pd.DataFrame:
    """As `tally_boxes`, for fixes and the tracks that lead to them, with margins in degrees."""
    lon, lat, joined = (fixes[name].to_numpy() for name in ("lon", "lat", "joined"))
    lon0 = np.where(joined, preceding(lon, 0), lon)
    lon0 = wrap_longitude(lon0, lon - 180)
    lat0 = np.where(joined, preceding(lat, 0), lat)
    outlines = with_columns(
        fixes[["year", "gear", "rows"]],
        west=np.minimum(lon0, lon) - lon_margin,
        south=np.maximum(np.minimum(lat0, lat) - lat_margin, -90),
        east=np.maximum(lon0, lon) + lon_margin,
        north=np.minimum(np.maximum(lat0, lat) + lat_margin, 90),
    )
    return tally_boxes(outlines, points=True)


@dataclass(frozen=True, eq=False)
class Extent:
    """Where and when all sources have records."""

    tiles: pd.DataFrame
    """As `tally_boxes`, and whether the gear `sweeps` the seabed."""

    @classmethod
    def of(cls, tallies: list[pd.DataFrame], sweeping: Collection[str]) -> "Extent":
        tiles = pd.concat(tallies).groupby(_KEYS, as_index=False).agg(_MERGE)
        return cls(tiles.assign(sweeps=tiles["gear"].isin(list(map(name_key, sweeping)))))

    def window(
        self, bounds: Bounds | None, years: tuple[int, int] | None, kind: GridKind
    ) -> tuple[Grid, tuple[int, int], Ledger]:
        """Return the grid and the years: as given, or else those of all but stray records.

        The default grid follows the gears that sweep the seabed, if any do.
        """
        ledger, tiles = Ledger(), self.tiles
        if years is not None:
            tiles = tiles[tiles["year"].between(*years)]
            if tiles.empty:
                raise InputError(
                    f"region.years: there is no effort in {spanning(years)}; the data are of "
                    f"{_years(self.tiles)}. Change the years, or leave them out."
                )
        if bounds is not None:
            grid = Grid.covering(bounds, kind)
            tiles = self._within(tiles, grid, years)
        if years is None:
            stray = _strays(tiles["year"].to_numpy(float), tiles["records"].to_numpy(), _FAR_YEARS)
            if stray.any():
                ledger.say(
                    _STRAY_YEARS,
                    records=tiles["records"][stray].sum(),
                    years=_years(tiles[stray]),
                    other_years=_years(tiles[~stray]),
                )
            tiles = tiles[~stray]
            years = int(tiles["year"].min()), int(tiles["year"].max())
        if bounds is None:
            tiles = tiles[tiles["sweeps"]] if tiles["sweeps"].any() else tiles
            records = tiles["records"].to_numpy()
            stray = _strays(tiles["x"].to_numpy() + _turns(tiles), records, _FAR_DEGREES)
            stray |= _strays(tiles["y"].to_numpy(), records, _FAR_DEGREES)
            if stray.any():
                ledger.say(_STRAY_PLACES, records=records[stray].sum(), place=_place(tiles[stray]))
            grid = Grid.covering(_outline(_as_cell_centres(tiles[~stray], kind)), kind)
        return grid, years, ledger

    def _within(
        self, tiles: pd.DataFrame, grid: Grid, years: tuple[int, int] | None
    ) -> pd.DataFrame:
        inside = touches(tiles, grid, np.where(tiles["points"], 0, -1e-9))
        if inside.any():
            return tiles[inside]
        swapped = tiles.assign(
            west=tiles["south"], south=tiles["west"], east=tiles["north"], north=tiles["east"]
        )
        remedy = "Change the bounds or region.boundary, or leave them out."
        if touches(swapped, grid).any():
            remedy = "Latitude and longitude look swapped, in the data or in the bounds."
        when = f" in {spanning(years)}" if years else ""
        raise InputError(
            f"region.bounds: there is no effort inside the region{when}; the data lie at "
            f"{_place(tiles)}. {remedy} Bounds are [west, south, east, north]."
        )

    def around(self, grid: Grid) -> Grid:
        """Return a grid that also holds the whole of each box that reaches into this one."""
        boxes = self.tiles[~self.tiles["points"]]
        boxes = boxes[touches(boxes, grid)]
        middle = ((boxes["west"] + boxes["east"]) / 2).to_numpy()
        turns = grid.unwrap(middle) - middle
        west, south, east, north = grid.bounds
        wider = (
            np.min((boxes["west"] + turns).to_numpy(), initial=west),
            np.min(boxes["south"].to_numpy(), initial=south),
            np.max((boxes["east"] + turns).to_numpy(), initial=east),
            np.max(boxes["north"].to_numpy(), initial=north),
        )
        return grid if np.allclose(wider, grid.bounds, 0, 1e-7) else Grid.covering(wider, grid.kind)


def _strays(place: Floats, records: np.ndarray, far: tuple[float, float]) -> Flags:
    """Flag the tiny groups that a wide gap separates from the rest."""
    order, (gap, share) = np.argsort(place), far
    group = np.empty(len(place), int)
    group[order] = np.cumsum(np.diff(place[order], prepend=place[order][:1]) > gap)
    size = np.maximum(np.bincount(group, records), 1)[group]
    return (size <= share * records.sum()) | ((size <= 2) & (10 * size <= size.max()))


def _turns(tiles: pd.DataFrame) -> Floats:
    """Return the turns that put the tiles in the narrowest span of longitude."""
    x = tiles["x"].to_numpy()
    used = np.unique(wrap_longitude(x))
    west = used[np.argmax(np.diff(used, prepend=used[-1] - 360))]
    return wrap_longitude(x, west) - x


def _outline(tiles: pd.DataFrame) -> Bounds:
    turns = _turns(tiles)
    west, east = (tiles["west"] + turns).min(), (tiles["east"] + turns).max()
    return float(west), float(tiles["south"].min()), float(east), float(tiles["north"].max())


def _as_cell_centres(tiles: pd.DataFrame, kind: GridKind) -> pd.DataFrame:
    """Move the outlines of points into their own cells, as one on an edge needs the cell beyond."""
    width, height = cell_size(kind)
    edges = {}
    for lon, lat in (("west", "south"), ("east", "north")):
        column, row = lattice_index(kind, tiles[lon], tiles[lat])
        edges[lon] = np.where(tiles["points"], (column + 0.5) * width, tiles[lon])
        edges[lat] = np.where(tiles["points"], (row + 0.5) * height, tiles[lat])
    return tiles.assign(**edges)


def _years(tiles: pd.DataFrame) -> str:
    return spanning([tiles["year"].min(), tiles["year"].max()])


def _place(tiles: pd.DataFrame) -> str:
    west, south, east, north = _outline(tiles)
    return (
        f"longitude {np.floor(west):.0f} to {np.ceil(east):.0f}, "
        f"latitude {np.floor(south):.0f} to {np.ceil(north):.0f}"
    )
