"""The `[region]` section, and the limits on a run's size."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, field_validator, model_validator

from geotrawl.errors import InputError
from geotrawl.grid.lattice import Grid
from geotrawl.settings import Box, FileOrNone, NonNegative, Settings, SpatialFile, YearSpan

MAX_YEARS = 300
MAX_CUBE_VALUES = 1_000_000_000


class RegionSettings(Settings):
    """Where and when to assess, and on what grid."""

    bounds: Box | None = None
    """West, south, east and north in degrees, snapped outward to the grid. An east that is less
    than the west crosses 180°. By default, the extent of `boundary`, or else of the effort."""
    years: YearSpan | None = None
    """The first and last year. By default, those of the effort."""
    grid: Literal["ices", "csquare"] | Annotated[float, Field(strict=True, ge=0.001, le=30)] = (
        "ices"
    )
    """ICES rectangles of 1° × 0.5°, C-squares of 0.05°, or square cells of any size in degrees."""
    boundary: SpatialFile | None = None
    """The area to assess, such as an EEZ or an ecoregion: polygons, or a table of cells."""
    depth_range_m: tuple[NonNegative, NonNegative] | None = None
    """Assess only the cells whose `depth` is from the first of these to the second."""
    land: FileOrNone | None = None
    """Polygons of land, in place of the built-in coast. With "none", every cell is all sea."""
    habitats: SpatialFile | None = None
    """Habitats, which do not overlap: polygons, a raster of classes, or a table of cell, name and
    km². Parameters can differ by habitat, and tables report them."""
    areas: SpatialFile | None = None
    """Reporting areas, in the same forms. They may overlap."""
    depth: SpatialFile | None = None
    """A raster, or a table of cells with a `depth` column, in metres. If over a tenth of the values
    at sea are negative, they are read as heights."""
    average_years: StrictBool = False
    """Run the models on one mean year of effort, which is labelled with the last year."""

    @field_validator("grid", mode="before")
    @classmethod
    def _any_spelling(cls, grid: Any) -> Any:
        if isinstance(grid, str):
            return grid.strip().lower().replace("-", "").replace("squares", "square")
        return grid

    @model_validator(mode="after")
    def _within_limits(self) -> "RegionSettings":
        if self.depth_range_m is not None:
            if self.depth is None:
                raise ValueError("depth_range_m needs depths; set depth too")
            if self.depth_range_m[0] >= self.depth_range_m[1]:
                raise ValueError("depth_range_m must be [shallowest, deepest], as in [0, 200]")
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
