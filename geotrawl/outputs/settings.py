"""The `[output]` section of the pipeline file."""

from collections.abc import Collection, Iterable, Sequence
from typing import Annotated, Literal

from pydantic import Field, field_validator

from geotrawl.core.errors import Problems
from geotrawl.core.quantities import HOURS, Quantity
from geotrawl.core.settings import Settings, YearSpan
from geotrawl.core.wording import suggest
from geotrawl.cube.products import BASELINE, EFFORT
from geotrawl.grid import Grid
from geotrawl.outputs.maps import Year, is_by_gear
from geotrawl.outputs.reprojection import suits


class OutputSettings(Settings):
    """Which maps are written, and how. Tables and `effort.nc` always hold everything."""

    maps: Literal["all", "headline"] = "all"
    """`"headline"` writes only the maps that people open: each headline quantity in every year,
    and the last year's effort, changes and intervals. Naming `quantities` overrides it."""
    multiband: Annotated[bool, Field(strict=True)] = False
    """Whether a quantity's years are the bands of one GeoTIFF, instead of a file each."""
    years: YearSpan | None = None
    """The first and last year to write as maps; by default, all."""
    quantities: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The quantities to write as maps, such as `["sar", "biomass"]`; by default, all."""
    by_gear: Annotated[bool, Field(strict=True)] = True
    """Whether each gear gets its own effort maps."""
    crs: str | None = None
    """A projected CRS, such as "EPSG:3035", for the QGIS project, `cells.gpkg`, and a copy of
    every map under `projected/`."""

    @field_validator("crs", mode="before")
    @classmethod
    def _known_crs(cls, crs: object) -> str | None:
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        if crs is None:
            return None
        try:
            parsed = CRS.from_user_input(str(crs))
        except CRSError:
            raise ValueError(f'{crs!r} is not a known CRS; write one as "EPSG:3035"') from None
        if parsed.equals("EPSG:4326", ignore_axis_order=True):
            return None
        if not parsed.is_projected:
            raise ValueError(
                f"{parsed.name} is not a projected CRS; choose one such as "
                '"EPSG:3035", or leave the key out for longitude and latitude'
            )
        return parsed.to_string()

    @property
    def headlines_only(self) -> bool:
        return self.maps == "headline" and self.quantities is None

    def map_years(
        self,
        scenario: str,
        folder: tuple[str, ...],
        quantity: Quantity,
        years: Sequence[Year],
        last_data_year: int | None = None,
        part_years: Collection[int] = (),
    ) -> list[Year]:
        """Return those of a layer's years that are written, so that the rest need not be computed.

        `years` is `[None]` for a layer without years. Years after `last_data_year` are projected.
        """
        named = self.quantities is None or quantity.name in self.quantities
        if not named or (is_by_gear(folder) and not self.by_gear):
            return []
        if quantity.own_year:
            return list(years)
        wanted = list(filter(self.wants_year, years))
        if not self.headlines_only or None in wanted:
            return wanted
        if quantity.headline and not is_by_gear(folder):
            return wanted
        observed = [y for y in wanted if y and (last_data_year is None or y <= last_data_year)]
        latest = [year for year in observed if year not in part_years][-1:] or observed[-1:]
        if quantity.of_headline:
            return list(dict.fromkeys([*latest, *wanted[-1:]]))
        if quantity.of_tows:
            return [year for year in wanted if year in part_years]
        if scenario != BASELINE or folder[0] != EFFORT:
            return []
        if is_by_gear(folder) and not quantity.headline:
            return []
        return [*observed] if quantity == HOURS else [*latest]

    def wants_year(self, year: int | None) -> bool:
        return year is None or self.years is None or self.years[0] <= year <= self.years[1]

    def check(self, grid: Grid, years: Iterable[int], quantities: Iterable[str]) -> None:
        """Raise `InputError` unless the settings suit the run's grid, years and quantities."""
        problems, known, years = Problems(), set(quantities), list(years)
        if self.years is not None and not any(map(self.wants_year, years)):
            problems.add(
                f"output.years: {self.years[0]} to {self.years[1]} holds none of the run's years, "
                f"{min(years)} to {max(years)}. Change it, or leave it out."
            )
        for name in self.quantities or ():
            if name not in known:
                problems.add(
                    f"output.quantities: this run maps no '{name}'. {suggest(name, sorted(known))}"
                )
        if self.crs is not None and not suits(grid, self.crs):
            problems.add(
                f"output.crs: {self.crs} is not meant for the region, which lies at "
                f"{', '.join(f'{edge:g}' for edge in grid.bounds)}. Choose a CRS that covers it."
            )
        problems.raise_any()
