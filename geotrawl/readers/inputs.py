"""The models' and measures' own input files, each read once."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.case import Column, Survey
from geotrawl.errors import InputError, listing
from geotrawl.grid.region import Region
from geotrawl.ledger import Ledger
from geotrawl.readers.cell_maps import read_cell_maps, read_means
from geotrawl.readers.datras import read_datras
from geotrawl.readers.polygons import read_polygons
from geotrawl.readers.rasters import Groups
from geotrawl.readers.spatial import Request
from geotrawl.readers.tables.formats import is_raster
from geotrawl.readers.whole_tables import read_located, read_table
from geotrawl.settings import ByHabitat, SpatialFile, look_up

T = TypeVar("T")
Limits = tuple[float | None, float | None]


@dataclass(frozen=True, eq=False)
class FileInputs:
    """The `Inputs` of a run. The checks read every file, so that later calls find it here."""

    region: Region
    ledger: Ledger = field(default_factory=Ledger)
    _read: dict[Hashable, Any] = field(default_factory=dict)

    def _once(self, identity: Hashable, read: Callable[[], T]) -> T:
        if identity not in self._read:
            self._read[identity] = read()
        return self._read[identity]

    def table(self, path: Path, columns: Sequence[Column], key: str) -> pd.DataFrame:
        return self._once(("table", path, *columns), lambda: read_table(path, columns, key))

    def located(self, path: Path, columns: Sequence[Column], key: str) -> pd.DataFrame:
        return self._once(("located", path, *columns), lambda: read_located(path, columns, key))

    def cells(
        self, source: SpatialFile | Path, columns: Sequence[Column], key: str
    ) -> Mapping[str, NDArray[np.float64]]:
        def read() -> Mapping[str, NDArray[np.float64]]:
            if is_raster(Request.of(source, key).source.path):
                return {columns[-1].name: self._map(source, key, columns[-1])}
            return read_cell_maps(source, columns, self.region.grid, key, self.ledger)

        return self._once(("cells", source, *columns), read)

    def polygons(
        self, source: SpatialFile | Path, key: str, name_column: str | None = None
    ) -> Mapping[str, BaseGeometry]:
        return self._once(
            ("polygons", source, name_column),
            lambda: read_polygons(source, key, name_column, self.ledger, self.region.grid.bounds),
        )

    def datras(self, paths: Sequence[Path], key: str) -> Survey:
        def read() -> Survey:
            survey = read_datras(paths, key)
            self.ledger.merge(survey.ledger)
            return survey

        return self._once(("datras", *paths), read)

    def field(
        self, value: float | SpatialFile | ByHabitat, key: str, limits: Limits = (None, None)
    ) -> float | NDArray[np.float64]:
        if isinstance(value, SpatialFile):
            return self._map(value, key, Column(key.rsplit(".", 1)[-1], limits=limits))
        if not isinstance(value, ByHabitat):
            return float(value)
        values = self._by_habitat(value.habitat, key, limits)
        self._check_map(values, key, limits)
        return values

    def _map(self, source: SpatialFile | Path, key: str, column: Column) -> NDArray[np.float64]:
        request, grid = Request.of(source, key, self.ledger), self.region.grid
        means = self._once(
            ("map", source, column), lambda: read_means(request, column, grid, Groups())
        )
        self._check_map(means.mean[0], key, column.limits)
        return means.mean[0]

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
        total, area = np.zeros((2, self.region.grid.size))
        for name, zone in habitats.items():
            total[zone.cells] += zone.area_km2 * np.float64(look_up(table, name))
            area[zone.cells] += zone.area_km2
        mean = np.divide(total, area, out=np.full_like(total, np.nan), where=area > 0)
        # Rounding must not lift a mean of ones above 1.
        return mean.clip(min(table.values()), max(table.values())).reshape(self.region.grid.shape)

    def _check_map(self, values: NDArray[np.float64], key: str, limits: Limits) -> None:
        grid, sea = self.region.grid, self.region.sea_km2 > 0
        if (wrong := np.argwhere(sea & _outside(values, limits))).size:
            row, column = wrong[0]
            raise InputError(
                f"{key}: must be {_range(limits)}, but is {values[row, column]:g} at longitude "
                f"{grid.lon[column]:g}, latitude {grid.lat[row]:g} ({len(wrong):,} such cells). "
                "Check the file's unit and its nodata value."
            )
        unknown = int(np.isnan(values[sea]).sum())
        if unknown == sea.sum():
            raise InputError(f"{key}: has no value anywhere in the region. Check its extent.")
        if unknown:
            self.ledger.warn(f"{key} has no value in {unknown:,} of {sea.sum():,} sea cells.")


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
