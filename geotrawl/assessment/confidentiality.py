"""Hiding the cells in which so few vessels fished that one could be recognised."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from geotrawl.arithmetic import Flags
from geotrawl.cube.maps import CUBE_DIMS, MAP_DIMS
from geotrawl.cube.schema import ALL
from geotrawl.errors import listing
from geotrawl.ledger import Ledger
from geotrawl.products import EFFORT, Layer
from geotrawl.settings import name_key


def vessel_counts(cube: xr.Dataset) -> xr.Dataset:
    """Return, lazily, the vessels by gear and in all: 0 if unfished, −1 if unknown."""
    if "vessels" not in cube:
        fished = (cube["sar"] > 0) | (cube["hours"] > 0)
        counts = xr.Dataset({"vessels": -1 * fished, "vessels" + ALL: -1 * fished.any("gear")})
    else:
        counts = cube[["vessels", "vessels" + ALL]].fillna(-1).where(cube["sea_km2"] > 0, 0)
    return counts.reset_coords(drop=True).clip(max=30_000).astype(np.int16)


@dataclass(frozen=True, eq=False)
class Mask:
    """The cells to hide, as (year, lat, lon)."""

    years: list[int]
    gears: list[str]
    totals: Flags
    """In the maps of all gears together."""
    by_gear: Flags
    """In every gear's maps, as the total less the other gears would give a hidden one away."""
    results: Flags
    """In the models' maps, which remember a hidden year until the cell is fished again."""
    ledger: Ledger

    @classmethod
    def of(cls, counts: xr.Dataset, min_vessels: int) -> "Mask":
        """Take the computed `vessel_counts` of the baseline."""
        of_gears = counts["vessels"].transpose(*CUBE_DIMS).values
        of_all = counts["vessels" + ALL].transpose(*MAP_DIMS).values
        totals = np.stack([_hidden(year, min_vessels) for year in of_all])
        by_gear = totals | np.stack(
            [np.any([_hidden(gear, min_vessels) for gear in year], axis=0) for year in of_gears]
        )
        results = totals.copy()
        for year in range(1, len(results)):
            results[year] |= results[year - 1] & (of_all[year] == 0)
        gears, ledger = counts["gear"].values.tolist(), Ledger()
        ledger.inform(
            f"Confidentiality: {totals.sum():,} of {np.count_nonzero(of_all):,} fished cells, "
            f"summed over years, are blank in every map, to hide effort by under {min_vessels} "
            f"vessels; {by_gear.sum():,} are blank by gear. Regional totals include them."
        )
        if (of_all < 0).any():
            ledger.warn(
                "Confidentiality: some effort comes with no count of vessels, and is not hidden. "
                "Map a `vessels` column in its [[effort]] block if it has one."
            )
        most = of_gears.max(axis=(2, 3))
        if few := [
            g for g, n in zip(gears, most.T, strict=True) if ((n > 0) & (n < min_vessels)).any()
        ]:
            ledger.warn(
                f"Confidentiality: in some years no cell has {min_vessels} vessels of "
                f"{listing(few)}. Tables and charts still give its totals; check them."
            )
        return cls(counts["year"].values.tolist(), gears, totals, by_gear, results, ledger)

    def layer(self, layer: Layer) -> Layer:
        gears = {name_key(gear) for gear in self.gears}
        of_a_gear = any(name_key(part) in gears for part in layer.folder[1:])
        hidden = self.totals if layer.folder[:1] == (EFFORT,) else self.results
        return replace(layer, values=self._blank(layer.values, hidden | (self.by_gear & of_a_gear)))

    def cube(self, cube: xr.Dataset) -> xr.Dataset:
        return cube.assign(
            {
                name: self._blank(values, self.by_gear if "gear" in values.dims else self.totals)
                for name, values in cube.data_vars.items()
                if "lat" in values.dims
            }
        )

    def _blank(self, values: xr.DataArray, hidden: Flags) -> xr.DataArray:
        """A map with no year, or of a projected year, hides what any year does."""
        ever = hidden.any(axis=0)
        if "year" not in values.dims:
            return values.where(xr.DataArray(~ever, dims=MAP_DIMS[1:]))
        years = values["year"].values.tolist()
        maps = [hidden[self.years.index(year)] if year in self.years else ever for year in years]
        return values.where(xr.DataArray(~np.stack(maps), dims=MAP_DIMS))


def _hidden(vessels: np.ndarray, least: int) -> Flags:
    """Flag a map's cells with too few vessels. If they have too few between them, the regional
    total would give them away, so the cell with the next fewest is hidden too."""
    hidden = (vessels > 0) & (vessels < least)
    if 0 < vessels[hidden].sum() < least and (others := vessels >= least).any():
        hidden.flat[np.argmin(np.where(others, vessels, np.inf))] = True
    return hidden
