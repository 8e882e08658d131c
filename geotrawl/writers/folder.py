"""The output folder: the one door through which a run's results become files."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geotrawl.grid.region import Region
from geotrawl.products import BASELINE, Layer, RunRecord
from geotrawl.quantities import Quantity
from geotrawl.version import __version__
from geotrawl.writers.geotiff import as_stored, write_geotiff
from geotrawl.writers.maps import MapSet, Year
from geotrawl.writers.names import FolderNames
from geotrawl.writers.netcdf import Compute, write_cube
from geotrawl.writers.scales import Scale, sample_of, scales_for
from geotrawl.writers.settings import OutputSettings
from geotrawl.writers.styles import qml, raster_pipe
from geotrawl.writers.tables import write_table

__all__ = ["OutputFolder", "OutputSettings"]

TABLES = "tables"
PROJECTED = "projected"

_KEPT_BYTES = 48 * 2**20


class OutputFolder:
    """Fills an empty folder: layers and cubes as they come, and the rest in `finish`."""

    def __init__(
        self, path: Path, region: Region, settings: OutputSettings, workers: int = 1
    ) -> None:
        self._path = path
        self._region = region
        self._settings = settings
        self._workers = workers
        self._names = FolderNames(reserved=(TABLES, PROJECTED))
        self._names.path(BASELINE)
        self._maps: list[MapSet] = []
        self._cubes: dict[str, str] = {}
        self._room = _KEPT_BYTES

    def add_layers(self, scenario: str, layers: Iterable[Layer]) -> None:
        """Write computed layers, one GeoTIFF a year. A map without any value is left out."""
        with ThreadPoolExecutor(self._workers) as pool:
            for layer in filter(self._settings.wants, layers):
                self._maps.append(self._write_layer(scenario, layer, pool))

    def add_cube(self, scenario: str, cube: xr.Dataset, compute: Compute) -> None:
        """Write `effort.nc` from a lazy cube."""
        file = self._names.path(scenario) / "effort.nc"
        (self._path / file).parent.mkdir(exist_ok=True)
        write_cube(self._path / file, cube, compute)
        self._cubes[scenario] = str(file)

    def finish(self, record: RunRecord) -> dict[str, Any]:
        """Write everything else, and return the index that `open_results` reads."""
        scales = scales_for(self._maps)
        self._write_styles(scales)
        (self._path / TABLES).mkdir(exist_ok=True)
        tables = {}
        for stem, table in record.tables.items():
            file = f"{TABLES}/{stem}.csv"
            tables[stem] = {"file": file, "columns": write_table(self._path / file, table)}
        quantities = list(dict.fromkeys(maps.quantity for maps in self._maps))
        return {
            "simulated": record.simulated,
            "scenarios": list(record.scenarios),
            "grid": asdict(self._region.grid),
            "cubes": self._cubes,
            "tables": tables,
            "quantities": [_describe_quantity(q, scales.get(q)) for q in quantities],
            "maps": [_describe_maps(maps, quantities.index(maps.quantity)) for maps in self._maps],
        }

    def _write_layer(self, scenario: str, layer: Layer, pool: ThreadPoolExecutor) -> MapSet:
        stack = as_stored(layer.values.transpose(..., "lat", "lon").values)
        by_year: dict[Year, Any] = {None: stack}
        if "year" in layer.values.dims:
            by_year = dict(zip(layer.values["year"].values.tolist(), stack, strict=True))
        wanted = [year for year in by_year if self._settings.wants_year(year)]
        known = {year: by_year[year] for year in wanted if not np.isnan(by_year[year]).all()}
        if len(known) < len(by_year):
            stack = np.array(list(known.values()), dtype=np.float32)
            known = dict(zip(known, stack, strict=True))
        keep = stack.nbytes <= self._room
        self._room -= stack.nbytes * keep
        maps = MapSet(
            scenario=scenario,
            folder=layer.folder,
            quantity=layer.quantity,
            root=self._path,
            directory=self._names.path(scenario, *layer.folder),
            years=tuple(known),
            empty_years=tuple(year for year in wanted if year not in known),
            sample=sample_of(stack, layer.quantity),
            extremes=(float(np.nanmin(stack)), float(np.nanmax(stack))) if known else (0, 0),
            kept=known if keep else {},
        )
        tags = {"scenario": scenario, "software": f"geotrawl {__version__}", **layer.tags}
        if len(layer.folder) > 1:
            tags["subject"] = ", ".join(layer.folder[1:])

        def write(year: Year) -> None:
            path = self._path / maps.file(year)
            path.parent.mkdir(parents=True, exist_ok=True)
            dated = tags if year is None else {"year": year, **tags}
            write_geotiff(path, known[year], self._region.grid.transform, layer.quantity, dated)

        list(pool.map(write, known))
        return maps

    def _write_styles(self, scales: dict[Quantity, Scale]) -> None:
        styles = {quantity: qml(raster_pipe(quantity, scale)) for quantity, scale in scales.items()}
        for maps in self._maps:
            for year in maps.years:
                path = self._path / maps.file(year).with_suffix(".qml")
                path.write_bytes(styles[maps.quantity])


def _describe_quantity(quantity: Quantity, scale: Scale | None) -> dict[str, Any]:
    return {
        "name": quantity.name,
        "title": quantity.title,
        "unit": quantity.unit,
        "description": quantity.description,
        "scale": scale and asdict(scale),
    }


def _describe_maps(maps: MapSet, quantity: int) -> dict[str, Any]:
    return {
        "scenario": maps.scenario,
        "names": [*maps.folder, maps.quantity.name],
        "quantity": quantity,
        "folder": str(maps.directory),
        "years": list(maps.years),
        "empty_years": list(maps.empty_years),
    }
