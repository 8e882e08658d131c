"""The models' and measures' own input files, each read once."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.columns import Column
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import ByHabitat, SpatialFile, look_up
from geotrawl.core.wording import listing
from geotrawl.grid.lattice import Grid
from geotrawl.grid.region import Region
from geotrawl.io.spatial.cell_maps import read_cell_maps, read_means
from geotrawl.io.spatial.layers import Request
from geotrawl.io.spatial.polygons import read_polygons, read_sites
from geotrawl.io.spatial.rasters import Groups
from geotrawl.io.tables.formats import is_raster
from geotrawl.io.whole_tables import read_located, read_table

T = TypeVar("T")
Limits = tuple[float | None, float | None]

GAPS = Note(
    "field-has-gaps",
    "warning",
    "{key} has no value in {unknown:,} of {cells:,} sea cells, or in a part of them.",
    public=("key",),
)


class GridFiles:
    """The inputs that need only a grid, and can so be read before the region is laid out."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.ledger, self._read = grid, Ledger(), dict[Hashable, Any]()

    def once(self, identity: Hashable, read: Callable[[], T]) -> T:
        if identity not in self._read:
            self._read[identity] = read()
        return self._read[identity]

    def table(self, path: Path, columns: Sequence[Column], key: str) -> pd.DataFrame:
        return self.once(
            ("table", path, *columns), lambda: read_table(path, columns, key, self.ledger)
        )

    def located(self, path: Path, columns: Sequence[Column], key: str) -> pd.DataFrame:
        return self.once(
            ("located", path, *columns), lambda: read_located(path, columns, key, self.ledger)
        )

    def cells(
        self, source: SpatialFile | Path, columns: Sequence[Column], key: str
    ) -> Mapping[str, NDArray[np.float64]]:
        if is_raster(Request.of(source, key).source.path):
            return {columns[-1].name: self._map(source, key, columns[-1])}
        return self.once(
            ("cells", source, *columns),
            lambda: read_cell_maps(source, columns, self.grid, key, self.ledger),
        )

    def polygons(
        self, source: SpatialFile | Path, key: str, name_column: str | None = None
    ) -> Mapping[str, BaseGeometry]:
        return self.once(
            ("polygons", source, name_column),
            lambda: read_polygons(source, key, name_column, self.ledger, self.grid.bounds),
        )

    def sites(self, source: SpatialFile, key: str) -> Mapping[str, BaseGeometry]:
        # A name changes no figure, so a doubt about it is no reason to stop.
        return self.once(("sites", source), lambda: read_sites(source, key, self.grid.bounds))

    def _map(self, source: SpatialFile | Path, key: str, column: Column) -> Floats:
        request = Request.of(source, key, self.ledger)
        means = self.once(
            ("map", source, column), lambda: read_means(request, column, self.grid, Groups())
        )
        return means.mean[0]


class FileInputs(GridFiles):
    """The `Inputs` of a run. The checks read every file, so that later calls find it here."""

    def __init__(self, region: Region, earlier: GridFiles | None = None) -> None:
        super().__init__(region.grid)
        self.region = region
        if earlier is not None:
            self.ledger, self._read = earlier.ledger, earlier._read

    def field(
        self, value: float | SpatialFile | ByHabitat, key: str, limits: Limits = (None, None)
    ) -> float | Floats:
        if isinstance(value, SpatialFile):
            column = Column(key.rsplit(".", 1)[-1], limits=limits)
            return self.region.parts.from_map(self._map(value, key, column))
        if not isinstance(value, ByHabitat):
            return float(value)
        values = self._by_habitat(value.habitat, key, limits)
        self._check(values, key, limits)
        return values

    def _map(self, source: SpatialFile | Path, key: str, column: Column) -> Floats:
        values = super()._map(source, key, column)
        self._check(self.region.parts.from_map(values), key, column.limits)
        return values

    def _by_habitat(
        self, table: Mapping[str, float], key: str, limits: Limits
    ) -> NDArray[np.float64]:
        habitats = self.region.habitats
        if not habitats:
            raise InputError(f"{key}: a value by habitat needs region.habitats. Name the polygons.")
        if missing := [name for name in habitats if look_up(table, name) is None]:
            raise InputError(
                f"{key}: no value for the habitat {listing(map(repr, missing))}. "
                f"Give one for each habitat in the region: {listing(habitats, 40)}."
            )
        if wrong := [name for name, value in table.items() if _outside(value, limits)]:
            raise InputError(
                f"{key}: the value for {listing(map(repr, wrong))} must be {_range(limits)}."
            )
        total, count = np.zeros((2, len(self.region.parts)))
        for name, zone in habitats.items():
            total[zone.parts] += np.float64(look_up(table, name))
            count[zone.parts] += 1
        # Where habitats overlap, rounding must not lift a mean of ones above 1.
        return ratio(total, count, np.nan).clip(min(table.values()), max(table.values()))

    def _check(self, values: Floats, key: str, limits: Limits) -> None:
        grid, parts = self.grid, self.region.parts
        if (wrong := np.flatnonzero(_outside(values, limits))).size:
            row, column = divmod(parts.cell[wrong[0]], grid.columns)
            raise InputError(
                f"{key}: must be {_range(limits)}, but is {values[wrong[0]]:g} at longitude "
                f"{grid.lon[column]:g}, latitude {grid.lat[row]:g} ({len(parts[wrong].cells):,} "
                "such cells). Check the file's unit and its nodata value."
            )
        unknown = np.isnan(values)
        if unknown.all():
            raise InputError(f"{key}: has no value anywhere in the region. Check its extent.")
        if unknown.any():
            self.ledger.say(
                GAPS, key=key, unknown=parts.anywhere(unknown).sum(), cells=len(parts.cells)
            )


def _outside(values: Any, limits: Limits) -> Any:
    low, high = limits
    return (values < (-np.inf if low is None else low)) | (
        values > (np.inf if high is None else high)
    )


def _range(limits: Limits) -> str:
    low, high = limits
    if low is not None and high is not None:
        return f"from {low:g} to {high:g}"
    return f"at least {low:g}" if high is None else f"at most {high:g}"
