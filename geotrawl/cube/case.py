"""What a model or a measure is given: the effort, the region, and a way to its own inputs."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags
from geotrawl.core.columns import Column
from geotrawl.core.notes import Ledger
from geotrawl.core.settings import ByHabitat, SpatialFile
from geotrawl.core.wording import spanning
from geotrawl.cube.products import BASELINE
from geotrawl.grid.region import Region

if TYPE_CHECKING:
    from geotrawl.coverage.tracks import Tracks

T = TypeVar("T")


class GridInputs(Protocol):
    """The inputs that can be read before the region is laid out."""

    def cells(
        self, source: SpatialFile | Path, columns: Sequence[Column], key: str
    ) -> Mapping[str, NDArray[np.float64]]:
        """Return a map per column found, from a table of cells or a file of polygons.

        The further map `listed` is the share of each cell that the file has a row for, and
        `rows_beyond` is the number of the file's cells or polygons that miss the grid.
        """

    def polygons(
        self, source: SpatialFile | Path, key: str, name_column: str | None = None
    ) -> Mapping[str, BaseGeometry]:
        """Return valid polygons in degrees, joined by name, in the file's order."""

    def sites(self, source: SpatialFile, key: str) -> Mapping[str, BaseGeometry]:
        """As `polygons`, by the column that seems to name them, if there is one."""


class Inputs(GridInputs, Protocol):
    """Reads a file once, however often it is asked for. A fault raises `InputError`.

    `key` is the setting's dotted name, for messages.
    """

    ledger: Ledger

    def field(
        self,
        value: float | SpatialFile | ByHabitat,
        key: str,
        limits: tuple[float | None, float | None] = (None, None),
    ) -> float | NDArray[np.float64]:
        """Return a `Spatial` setting as a number or by part, NaN where it is unknown."""

    def table(self, path: Path, columns: Sequence[Column], key: str) -> pd.DataFrame:
        """Return the columns found, indexed by line number; NaN where a value is missing."""

    def located(self, path: Path, columns: Sequence[Column], key: str) -> pd.DataFrame:
        """As `table`, with the west, south, east and north of each row's cell or point."""

    def once(self, identity: Hashable, read: Callable[[], T]) -> T:
        """Return what a reader of the model's own gives, which is called only the first time."""


@dataclass(frozen=True)
class Needs:
    """What a model wants from the effort stage besides the usual cube."""

    months: bool = False
    """The cube's `month_share`."""
    tracks: bool = False
    """`Case.tracks`. A scenario that cannot be expressed as tracks is then refused."""
    persistence: bool = False
    """`Case.persistence`."""
    records: bool = False
    """The `Placement` of every record."""
    history: bool = False
    """Every year between the first and the last, as its result carries over."""
    whole_year: bool = False
    """At least one, as it has nothing to show without."""
    whole_cells: bool = False
    """FBIT's conventions: no built-in coast, and a cell without data is worked out as unfished.
    Verdicts and the first screen still leave such cells out."""
    assessed_cells: Callable[[GridInputs], Flags | None] = lambda inputs: None
    """Returns a map of the only cells to assess, if there is one."""


@dataclass(frozen=True, eq=False)
class Case:
    """One scenario's effort in its region."""

    cube: xr.Dataset
    region: Region
    inputs: Inputs
    scenario: str = BASELINE
    tracks: "Tracks | None" = None
    persistence: float | None = None
    """The share of β that lasts from year to year, if there are tracks."""
    persistence_measured: bool = True
    """False if they could not tell, so that it is the typical one."""
    cycles: Sequence[int] = ()
    """Under a rotation, for each year: the number of years up to it that its figures average."""
    last_data_year: int | None = None
    """Any later year is projected."""
    thresholds: Mapping[tuple[str, ...], Sequence[float]] = field(default_factory=dict)
    """The states below which the share of each part is wanted, by a layer's key or by its
    model's name."""

    def with_thresholds(self, key: tuple[str, ...], *levels: float) -> "Case":
        return replace(self, thresholds={**self.thresholds, key: (*self.levels(*key), *levels)})

    def of_years(self, years: Sequence[int]) -> "Case":
        """Return the same effort in some consecutive years."""
        if list(years) == self.years:
            return self
        tracks = self.tracks and replace(self.tracks, years=tuple(years))
        return replace(self, cube=self.cube.sel(year=slice(years[0], years[-1])), tracks=tracks)

    def levels(self, *key: str) -> tuple[float, ...]:
        """Return a layer's `thresholds`, in rising order."""
        return tuple(sorted({*self.thresholds.get(key[:1], ()), *self.thresholds.get(key, ())}))

    @property
    def last_year_text(self) -> str:
        """The last year for a sentence, as "2020" or "2035 (projected)"."""
        return self._marked(self.years[-1:])

    @property
    def last_cycle(self) -> str:
        """The years of the last key figures, as "2020", "2018–2020" or "2033–2035 (projected)"."""
        return self._marked(self.years[-(self.cycles or [1])[-1] :])

    def _marked(self, years: Sequence[int]) -> str:
        if self.last_data_year is not None and years[-1] > self.last_data_year:
            return f"{spanning(years)} (projected)"
        return spanning(years)

    def over_cycles(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn (year, ...) into each year's mean over its cycle."""
        if not self.cycles:
            return values
        return np.array(
            [values[end - n : end].mean(axis=0) for end, n in enumerate(self.cycles, 1)]
        )

    @property
    def years(self) -> list[int]:
        return self.cube["year"].values.tolist()

    @property
    def gears(self) -> list[str]:
        return self.cube["gear"].values.tolist()
