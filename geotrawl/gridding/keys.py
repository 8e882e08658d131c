"""The cube's axes as one key, and the reasons for which effort stays out of the cube."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.frames import codes, numbers, texts
from geotrawl.core.notes import USED
from geotrawl.core.settings import name_key
from geotrawl.cube.schema import row_bands
from geotrawl.effort.accounts import Account
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid

OTHER_YEARS, OTHER_PLACES = "outside the years", "outside the region"
NOT_ASSESSED, NOT_COVERED = "outside the assessed area", "on ground that no source covers"
ALL_LAND = "in a cell that is all land"
WITHHELD = "withheld as confidential"
MONTHS = 13
"""The months of the year, after one for "unknown"."""


@dataclass(frozen=True)
class CubeKeys:
    """One key numbers a cell, a year and a gear, in that order. The last gear is all of them."""

    grid: Grid
    wider: Grid
    """Effort is spread on this grid and then cropped, so that the bounds change no cell."""
    years: tuple[int, ...]
    gears: tuple[str, ...]

    @property
    def all_gears(self) -> int:
        return len(self.gears)

    @property
    def year_gears(self) -> int:
        return len(self.years) * (self.all_gears + 1)

    def year_gear(self, year: np.ndarray, gear: np.ndarray | int) -> Ints:
        return (year.astype(np.int64) - self.years[0]) * (self.all_gears + 1) + gear

    def pack(self, place: np.ndarray, year_gear: np.ndarray) -> Ints:
        """Return the keys of some cells or boxes."""
        return place * self.year_gears + year_gear

    def unpack(self, key: Ints) -> tuple[Ints, Ints]:
        """Return each key's cell or box, and its `year_gear`."""
        return np.divmod(key, self.year_gears)

    def of_all_gears(self, key: Ints) -> Ints:
        """Return the keys of the same cells and years, for all gears together."""
        return key - key % (self.all_gears + 1) + self.all_gears

    @staticmethod
    def pack_month(key: Ints, month: np.ndarray) -> Ints:
        return key * MONTHS + month

    @staticmethod
    def unpack_month(key: Ints) -> tuple[Ints, Ints]:
        return np.divmod(key, MONTHS)

    def gear_places(self, table: pd.DataFrame) -> Ints:
        """Return the place of each row's gear."""
        place = {name_key(name): number for number, name in enumerate(self.gears)}
        return np.array([place.get(key, -1) for key in texts(table, "gear")])[codes(table, "gear")]

    def holds_year(self, table: pd.DataFrame) -> Flags:
        year = table["year"].to_numpy()
        return (year >= self.years[0]) & (year <= self.years[-1])

    def is_near(self, lon: Floats, lat: Floats, reach_m: Floats | float) -> Flags:
        """Flag the positions within a distance of the grid, and some beyond its corners."""
        west, south, east, north = self.grid.bounds
        east_m, north_m = metres_per_degree([min(max(-south, north) + 1, 90), 0])
        beyond_lon = np.abs(self.grid.unwrap(lon) - (west + east) / 2) - (east - west) / 2
        beyond_lat = np.abs(lat - (south + north) / 2) - (north - south) / 2
        return (beyond_lon * east_m[0] <= reach_m) & (beyond_lat * north_m[1] <= reach_m)

    def crop(self, cell: Ints) -> Ints:
        """Turn cells of the wider grid into the region's, or −1."""
        if self.wider == self.grid:
            return cell
        row, column = np.divmod(cell, self.wider.columns)
        inner = self.grid.locate(self.wider.lon, np.full(self.wider.columns, self.grid.lat[0]))
        row -= self.wider.first_row + self.wider.rows - self.grid.first_row - self.grid.rows
        inside = (cell >= 0) & (row >= 0) & (row < self.grid.rows) & (inner[column] >= 0)
        return np.where(inside, row * self.grid.columns + inner[column], -1)

    @cached_property
    def bands(self) -> list[range]:
        """The rows of each of the cube's chunks."""
        return row_bands(self.grid, len(self.years), len(self.gears))

    def band_of(self, key: Ints) -> Ints:
        return key // (len(self.bands[0]) * self.grid.columns * self.year_gears)

    def place_in_band(self, key: Ints, band: int) -> Ints:
        """Return places in a band's flattened (cell, year, gear) array."""
        return key - self.bands[band].start * self.grid.columns * self.year_gears


def account_for(
    records: pd.DataFrame, lost: Mapping[str, Floats], account: Account, catch_account: Account
) -> None:
    """Count records as used, but for the share of each that is `lost` for some reason.

    A row of the user's file is set aside only if none of it is left.
    """
    left = np.maximum(1 - sum(lost.values()), 0)
    left[left < 1e-9] = 0
    rows = records["rows"].to_numpy()
    # A tow is one row of the file, and several fixes.
    file_row = np.cumsum(rows) if "joined" in records else np.arange(len(records))
    waiting = (np.bincount(file_row, left) == 0)[file_row]
    account.add(USED, int(rows[~waiting].sum()))
    for reason, share in lost.items():
        account.count(reason, records, waiting & (share > 0), amounts=False)
        waiting &= ~(share > 0)
    hours, kg = (np.fmax(numbers(records, name), 0) for name in ("hours", "landings_kg"))
    for reason, share in {USED: left, **lost}.items():
        account.add(reason, hours=(hours * share).sum())
        catch_account.add(reason, kg=(kg * share).sum())
