"""The `[region]` section, and the region and years that follow from it and from the data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import Field, StrictBool, field_validator, model_validator
from shapely.geometry.base import BaseGeometry

from geotrawl.case import Column
from geotrawl.errors import InputError, Problems
from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.grid.region import Region, Zone
from geotrawl.ledger import Ledger
from geotrawl.settings import CellTable, InputPath, Number, Raster, Settings, YearSpan

MAX_YEARS = 300
MAX_CUBE_VALUES = 1_000_000_000

_TABLE_SUFFIXES = {".csv", ".txt", ".tsv", ".xlsx", ".parquet", ".rdata", ".rds", ".shp", ".gpkg"}


class ZoneSettings(Settings):
    """Named parts of the region. A plain path stands for `{ path = ... }`."""

    path: InputPath
    """Polygons in any format and CRS, or a table of cell, name and km²."""
    column: str | None = None
    """The attribute or column that holds the names."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value


class RegionSettings(Settings):
    """Where and when to assess, and on what grid."""

    bounds: tuple[Number, Number, Number, Number] | None = None
    """West, south, east and north in degrees, snapped outward to the grid. An east that is less
    than the west crosses 180°. By default, the extent of the effort."""
    years: YearSpan | None = None
    """The first and last year. By default, those of the effort."""
    grid: Literal["ices", "csquare"] | Annotated[float, Field(strict=True, ge=0.001, le=30)] = (
        "ices"
    )
    """ICES rectangles of 1° × 0.5°, C-squares of 0.05°, or square cells of any size in degrees."""
    land: InputPath | None = None
    """Polygons in any format and CRS that GDAL reads. Without them, all is taken to be sea."""
    habitats: ZoneSettings | None = None
    """Habitats, which do not overlap. Parameters can differ by habitat, and tables report them."""
    areas: ZoneSettings | None = None
    """Reporting areas, which may overlap."""
    depth: Raster | CellTable | None = None
    """A raster, or a table of cells with a `depth` column, in metres. If over a tenth of the values
    at sea are negative, they are read as heights."""
    average_years: StrictBool = False
    """Run the models on one mean year of effort, which is labelled with the last year."""

    @field_validator("bounds")
    @classmethod
    def _on_the_globe(cls, bounds: Bounds | None) -> Bounds | None:
        if bounds is not None:
            west, south, east, north = bounds
            order = "write [west, south, east, north] in degrees"
            if not -90 <= south < north <= 90:
                raise ValueError(f"south must be less than north, both within ±90; {order}")
            if west == east or not all(-360 <= lon <= 360 for lon in (west, east)):
                raise ValueError(f"west and east must differ, both within ±360; {order}")
            if -180 < east - west < 0:
                raise ValueError(
                    f"east is less than west, which would span {east - west + 360:g}° across "
                    f"180°; {order}, or write the east as {east + 360:g} if that is meant"
                )
        return bounds

    @field_validator("grid", mode="before")
    @classmethod
    def _any_spelling(cls, grid: Any) -> Any:
        if isinstance(grid, str):
            return grid.strip().lower().replace("-", "").replace("squares", "square")
        return grid

    @field_validator("depth", mode="before")
    @classmethod
    def _raster_or_table(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        endings = {f".{ending}" for ending in value.lower().split(".")[1:]}
        return {"table" if endings & _TABLE_SUFFIXES else "raster": value}

    @model_validator(mode="after")
    def _within_limits(self) -> "RegionSettings":
        try:
            if self.bounds is not None:
                Grid.covering(self.bounds, self.grid)
            if self.years is not None:
                years_between(*self.years)
        except InputError as error:
            raise ValueError(str(error).removeprefix("region: ")) from None
        return self


def years_between(first: int, last: int) -> list[int]:
    if last - first >= MAX_YEARS:
        raise InputError(
            f"region: {first} to {last} is {last - first + 1} years, and the limit is "
            f"{MAX_YEARS}. Narrow region.years."
        )
    return list(range(first, last + 1))


def check_size(grid: Grid, years: Sequence[int], gears: Sequence[str]) -> None:
    if grid.size * len(years) * len(gears) > MAX_CUBE_VALUES:
        raise InputError(
            f"region: {grid.size:,} cells × {len(years)} years × {len(gears)} gears is over the "
            f"limit of {MAX_CUBE_VALUES:,} values. Narrow region.bounds or region.years, or "
            "choose a coarser region.grid."
        )


def read_land(settings: RegionSettings) -> BaseGeometry | None:
    from geotrawl.readers.polygons import read_polygons

    if settings.land is None:
        return None
    shapes = list(read_polygons(settings.land, "region.land").values())
    return shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)


def build_region(
    settings: RegionSettings, grid: Grid, land: BaseGeometry | None, ledger: Ledger
) -> Region:
    region = Region.of(grid, land)
    if not region.sea_km2.any():
        raise InputError("region.land: covers the whole region. It must hold land, not sea.")
    if land is None:
        ledger.assume(
            "No region.land was given, so every cell is taken to be all sea. In cells on a "
            "coast, that understates the swept-area ratio and overstates β."
        )
    elif region.land is None or region.land.is_empty:
        ledger.warn("region.land has no polygon inside the region, so every cell is all sea.")
    problems = Problems()
    for name, zones in (("habitats", settings.habitats), ("areas", settings.areas)):
        with problems.gather():
            if zones is not None:
                found: Any = {name: _read_zones(zones, region, f"region.{name}")}
                region = replace(region, **found)
    with problems.gather():
        if settings.depth is not None:
            region = replace(region, depth_m=_read_depth(settings.depth, region, ledger))
    problems.raise_any()
    _warn_of_overlap(region, ledger)
    return region


def _read_zones(zones: ZoneSettings, region: Region, key: str) -> dict[str, Zone]:
    from geotrawl.readers.cell_maps import read_zones

    found = read_zones(zones.path, zones.column, region, key)
    if not (inside := {name: zone for name, zone in found.items() if len(zone.cells)}):
        raise InputError(f"{key}: {zones.path.name} covers no sea in the region. Check its CRS.")
    return inside


def _warn_of_overlap(region: Region, ledger: Ledger) -> None:
    covered = np.zeros(region.grid.size)
    for zone in region.habitats.values():
        covered[zone.cells] += zone.area_km2
    # A table's areas may come from another coastline, or another figure of the Earth.
    if overlapping := int((covered > 1.05 * region.grid.area_km2().ravel()).sum()):
        ledger.warn(
            f"region.habitats overlap in {overlapping:,} cells. Seabed that lies in two habitats "
            "counts in both."
        )


def _read_depth(source: Raster | CellTable, region: Region, ledger: Ledger) -> NDArray[np.float64]:
    from geotrawl.readers.cell_maps import read_cell_maps
    from geotrawl.readers.rasters import read_raster

    key = "region.depth"
    if isinstance(source, Raster):
        depth = read_raster(source.raster, region.grid, key)
    else:
        column = Column(source.column or "depth", aliases=() if source.column else ("depth_m",))
        depth = read_cell_maps(source.table, [column], region.grid, key)[column.name]
    at_sea = depth[(region.sea_km2 > 0) & ~np.isnan(depth)]
    if not at_sea.size:
        raise InputError(f"{key}: has no value anywhere in the region. Check its extent.")
    # Heights of land and seabed together are negative at sea, however much land there is.
    heights = np.mean(at_sea < 0) > 0.1
    ledger.assume(f"{key} is read as {'negative' if heights else 'positive'} metres downwards.")
    return -depth if heights else depth
