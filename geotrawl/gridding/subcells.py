"""β from the counts of pings in sub-cells, for data that are too sparse for tracks."""

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import rows_of, total
from geotrawl.coverage.distribution import untrawled_share
from geotrawl.coverage.estimators import Histograms
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid
from geotrawl.gridding.keys import CubeKeys


def _divisions(grid: Grid, cell: Ints, subcell_m: float) -> tuple[Ints, Ints]:
    """Return the sub-cells across and down each cell."""
    sides = zip(metres_per_degree(grid.lat), grid.cell_size, strict=True)
    across, down = (np.maximum(np.rint(m * size / subcell_m), 1).astype(int) for m, size in sides)
    return across[cell // grid.columns], down[cell // grid.columns]


def count_pings(fixes: pd.DataFrame, cube_keys: CubeKeys, subcell_m: float) -> pd.DataFrame:
    """Return `pings` and `swept_km2` by `key` and `subcell`, for each gear and for all."""
    grid = cube_keys.grid
    cell = grid.locate(fixes["lon"].to_numpy(), fixes["lat"].to_numpy())
    towed = (fixes["swept_km2"] > 0) & (fixes["width_m"] > 0)
    counted = (cell >= 0) & cube_keys.holds_year(fixes) & towed.to_numpy()
    fixes, cell = rows_of(fixes, counted), cell[counted]
    across, down = _divisions(grid, cell, subcell_m)
    row, column = np.divmod(cell, grid.columns)
    x = (grid.unwrap(fixes["lon"]) - grid.lon_edges[column]) / grid.cell_size[0] * across
    y = (grid.lat_edges[row] - fixes["lat"].to_numpy()) / grid.cell_size[1] * down
    subcell = np.clip(y.astype(int), 0, down - 1) * across + np.clip(x.astype(int), 0, across - 1)
    pings = fixes[["swept_km2"]].assign(subcell=subcell, pings=1)
    both = pd.concat(
        pings.assign(key=cube_keys.pack(cell, cube_keys.year_gear(fixes["year"].to_numpy(), gear)))
        for gear in (cube_keys.gear_places(fixes), cube_keys.all_gears)
    )
    return both.groupby(["key", "subcell"], as_index=False).sum()


def estimate_from_pings(
    counts: pd.DataFrame, cube_keys: CubeKeys, sea_share: Floats, subcell_m: float
) -> pd.DataFrame:
    """Return `mean`, `beta` and `untrawled` by `key`, scaled as in `beta_from_pings`."""
    counts = counts.groupby(["key", "subcell"], as_index=False).sum()
    counts = rows_of(counts, sea_share.ravel()[cube_keys.unpack(counts["key"].to_numpy())[0]] > 0)
    keys, owner = np.unique(counts["key"].to_numpy(), return_inverse=True)
    cell, pings = cube_keys.unpack(keys)[0], counts["pings"].to_numpy()
    subcells = np.multiply(*_divisions(cube_keys.grid, cell, subcell_m))
    empty = np.maximum(subcells * sea_share.ravel()[cell] - np.bincount(owner, None, len(keys)), 0)
    histograms = Histograms(
        len(keys),
        np.concatenate([np.arange(len(keys)), owner]),
        np.concatenate([np.zeros(len(keys), int), pings]),
        np.concatenate([empty, np.ones(len(owner))]),
    )
    subcell_km2 = cube_keys.grid.area_km2().ravel()[cell] / subcells
    per_ping = total(owner, counts["swept_km2"].to_numpy()) / total(owner, pings) / subcell_km2
    mean, beta = histograms.mean * per_ping, np.maximum(histograms.beta_by_moments() * per_ping, -1)
    columns = {"key": keys, "mean": mean, "beta": beta, "untrawled": untrawled_share(mean, beta)}
    return pd.DataFrame(columns)
