"""The output folder: the one door through which a run's results become files."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

import xarray as xr
from affine import Affine
from numpy.typing import ArrayLike

from geotrawl.core.notes import Note
from geotrawl.core.quantities import Quantity
from geotrawl.core.runner import Runner
from geotrawl.core.sizes import SIZES
from geotrawl.cube.maps import each_year
from geotrawl.cube.products import BASELINE, Layer, RunRecord
from geotrawl.grid.region import Region
from geotrawl.outputs import vectors
from geotrawl.outputs.contents import Contents
from geotrawl.outputs.geotiff import WGS84, as_stored
from geotrawl.outputs.layer_writer import PROJECTED, LayerWriter
from geotrawl.outputs.maps import MapSet, Year, first_shown
from geotrawl.outputs.names import FolderNames
from geotrawl.outputs.netcdf import write_cube
from geotrawl.outputs.qgis import cell_style, qml, raster_pipe, write_project
from geotrawl.outputs.reprojection import Reprojection
from geotrawl.outputs.scales import ColourScale, scales_for
from geotrawl.outputs.settings import OutputSettings
from geotrawl.outputs.tables import write_table
from geotrawl.outputs.titles import Wording

__all__ = ["OutputFolder", "OutputSettings"]

TABLES = "tables"

TOO_MANY_CELLS = Note(
    "too-many-cells",
    "warning",
    "{file} is not written, because the region has {cells:,} sea cells and the limit is "
    "{limit:,}. The GeoTIFFs hold the same values.",
    ("file", "cells", "limit"),
)
MAPS_LEFT_OUT = Note(
    "cells-lack-maps",
    "info",
    "To stay small, {file} leaves out {maps:,} maps. Choose the ones that you need with "
    "output.years and output.quantities.",
    ("file", "maps"),
)

ReportWriter: TypeAlias = Callable[[Path, Contents], None]
"""As `geotrawl.report.pages.write_pages`."""


class OutputFolder:
    """Fills a new folder: layers and cubes as they come, and the rest in `finish`.

    A map or cube that is there already came from the cache, and is not written again.
    """

    def __init__(
        self,
        path: Path,
        region: Region,
        settings: OutputSettings,
        runner: Runner,
        last_data_year: int | None = None,
        part_years: Mapping[int, str] | None = None,
    ) -> None:
        self._last_data_year, self._part_years = last_data_year, part_years or {}
        self._path = path
        self._region = region
        self._settings = settings
        self._runner = runner.here()
        self._projection = Reprojection.of(region.grid, settings.crs) if settings.crs else None
        self._names = FolderNames(reserved=(TABLES, PROJECTED))
        self._names.path(BASELINE)
        self._maps: list[MapSet] = []
        self._projected: list[MapSet] = []
        self._pictures: list[MapSet] = []
        self._cubes: dict[str, str] = {}
        self._titles: dict[tuple[str, ...], str] = {}
        self._room = SIZES.map_bytes

    def add_layers(self, scenario: str, layers: Iterable[Layer]) -> None:
        """Write the wanted maps of computed layers. A map without any value is left out."""
        tasks = []
        for layer in layers:
            self._titles[layer.key] = layer.quantity.title
            years = layer.values["year"].values.tolist() if "year" in layer.values.dims else [None]
            if wanted := self._settings.map_years(
                scenario,
                layer.folder,
                layer.quantity,
                years,
                self._last_data_year,
                self._part_years,
            ):
                if dates := [self._part_years[y] for y in wanted if y and y in self._part_years]:
                    layer = replace(layer, tags={**layer.tags, "part_years": "; ".join(dates)})
                writer = self._writer(scenario, layer, wanted)
                tasks.append(writer.task(each_year(layer.values, wanted)))
        for maps, copies in self._runner.compute(f"{scenario}: writing maps", tasks):
            self._maps.append(maps)
            if copies is not None:
                self._projected.append(copies)

    def add_picture(
        self,
        scenario: str,
        folder: tuple[str, ...],
        quantity: Quantity,
        year: Year,
        values: ArrayLike,
        transform: Affine,
        crs: str = WGS84,
    ) -> None:
        """Write a north-up raster that is not on the region's grid, for the project alone."""
        maps = replace(self._map_set(scenario, folder, quantity, [year]), crs=crs)
        writer = LayerWriter(maps, transform, tags={})
        written, _ = writer.map_sets(writer.write_file([year], as_stored(values)))
        if written.years:
            self._pictures.append(written)

    def holds_cube(self, scenario: str) -> bool:
        return self._cube_file(scenario).exists()

    def add_cube(self, scenario: str, cube: xr.Dataset) -> None:
        """Write `effort.nc` from a lazy cube."""
        (path := self._cube_file(scenario)).parent.mkdir(exist_ok=True)
        with self._runner.computing(f"{scenario}: effort"):
            write_cube(path, cube)

    def _cube_file(self, scenario: str) -> Path:
        self._cubes[scenario] = str(self._names.path(scenario) / "effort.nc")
        return self._path / self._cubes[scenario]

    def finish(self, record: RunRecord, write_pages: ReportWriter) -> dict[str, Any]:
        """Write everything else, and return the index that `open_results` reads."""
        grid, crs = self._region.grid, self._settings.crs
        everything = [*self._maps, *self._projected, *self._pictures]
        scales = scales_for(everything) | scales_for(self._maps)
        self._write_styles(everything, scales)
        (self._path / TABLES).mkdir(exist_ok=True)
        tables = {}
        for stem, table in record.tables.items():
            file = f"{TABLES}/{stem}.csv"
            tables[stem] = {"file": file, "columns": write_table(self._path / file, table)}
        cells, write_cells = self._plan_cells(record)
        outlines = vectors.outlines_of(self._region, record)
        # QGIS cannot project the part of a map that lies beyond 180°, so it gets the copies.
        shown = self._projected if crs and grid.bounds[2] > 180 else self._maps
        plain = Wording(record, self._titles)
        contents = Contents(record, self._region, self._maps, scales, outlines, plain)
        in_project = replace(contents, map_sets=[*shown, *self._pictures])
        jobs = [
            partial(write_pages, self._path, contents),
            write_cells,
            partial(self._write_outlines, outlines),
            partial(write_project, self._path / "map.qgs", in_project, crs, cells is not None),
        ]
        self._runner.map("Writing the report", operator.call, jobs)
        quantities = list(dict.fromkeys(maps.quantity for maps in self._maps))
        opening = first_shown(self._maps)
        return {
            "simulated": record.simulated,
            "scenarios": list(record.scenarios),
            "grid": asdict(grid),
            "headlines_only": self._settings.headlines_only,
            "cubes": self._cubes,
            "tables": tables,
            "cells": cells,
            "outlines": vectors.OUTLINES if outlines else None,
            "opening": opening and opening.name,
            "quantities": [_describe_quantity(q, scales.get(q)) for q in quantities],
            "maps": [_describe_maps(maps, quantities.index(maps.quantity)) for maps in self._maps],
        }

    def _map_set(
        self, scenario: str, folder: tuple[str, ...], quantity: Quantity, years: Sequence[Year]
    ) -> MapSet:
        directory = self._names.path(scenario, *folder)
        return MapSet(scenario, folder, quantity, self._path, directory, tuple(years))

    def _writer(self, scenario: str, layer: Layer, years: Sequence[Year]) -> LayerWriter:
        maps = self._map_set(scenario, layer.folder, layer.quantity, years)
        maps, grid = replace(maps, multiband=self._settings.multiband), self._region.grid
        size = 4 * grid.size * len(years)
        if keeps := size <= min(self._room, SIZES.map_bytes // 4):
            self._room -= size
        return LayerWriter(maps, grid.transform, layer.tags, self._projection, keeps)

    def _write_styles(
        self, map_sets: Iterable[MapSet], scales: dict[Quantity, ColourScale]
    ) -> None:
        style = cache(lambda quantity, n: qml(raster_pipe(quantity, scales[quantity], n)))
        for maps in map_sets:
            for *_, last in maps.files:
                path = self._path / maps.file(last).with_suffix(".qml")
                path.write_bytes(style(maps.quantity, maps.raster_band(last)))

    def _plan_cells(self, record: RunRecord) -> tuple[dict[str, Any] | None, Callable[[], None]]:
        """Return the index of the cells, and what writes them. The report tells what they lack."""
        if (count := int((self._region.sea_km2 > 0).sum())) > vectors.MAX_FEATURES:
            record.ledger.say(
                TOO_MANY_CELLS, file=vectors.CELLS, cells=count, limit=vectors.MAX_FEATURES
            )
            return None, lambda: None
        path, cells = self._path / vectors.CELLS, vectors.Cells.of(self._region, self._maps)
        path.with_suffix(".qml").write_bytes(qml(cell_style(self._region.grid)))
        if cells.left_out:
            record.ledger.say(MAPS_LEFT_OUT, file=vectors.CELLS, maps=cells.left_out)
        index = {"file": vectors.CELLS, "layers": cells.layers, "maps_left_out": cells.left_out}
        return index, partial(cells.write, path, self._settings.crs)

    def _write_outlines(self, outlines: Sequence[vectors.Outline]) -> None:
        if outlines:
            vectors.write_outlines(self._path / vectors.OUTLINES, outlines, self._settings.crs)
        for outline in outlines:
            if outline.scenario is not None:
                file = f"{self._names.path(outline.scenario, outline.kind)}.geojson"
                vectors.write_geojson(self._path / file, outline.shapes)


def _describe_quantity(quantity: Quantity, scale: ColourScale | None) -> dict[str, Any]:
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
        "multiband": maps.multiband,
    }
