"""The output folder: the one door through which a run's results become files."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from affine import Affine
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.quantities import Quantity
from geotrawl.core.sizes import SIZES
from geotrawl.core.version import __version__
from geotrawl.cube.products import BASELINE, Layer, RunRecord
from geotrawl.cube.yearly import in_year
from geotrawl.grid.region import Region
from geotrawl.outputs import vectors
from geotrawl.outputs.geotiff import WGS84, as_stored, write_geotiff
from geotrawl.outputs.maps import MapSet, Year, first_shown
from geotrawl.outputs.names import FolderNames
from geotrawl.outputs.netcdf import Alongside, Compute, write_cube
from geotrawl.outputs.qgis import cell_style, qml, raster_pipe, write_project
from geotrawl.outputs.reprojection import Reprojection, per_pixel
from geotrawl.outputs.scales import ColourScale, sample_of, scales_for
from geotrawl.outputs.settings import OutputSettings
from geotrawl.outputs.tables import write_table
from geotrawl.outputs.titles import Wording

__all__ = ["OutputFolder", "OutputSettings"]

TABLES = "tables"
PROJECTED = "projected"


Reader: TypeAlias = Callable[[Year], NDArray[np.float32]]
ReportWriter: TypeAlias = Callable[..., None]
"""As `geotrawl.report.page.write_report`."""


class OutputFolder:
    """Fills an empty folder: layers and cubes as they come, and the rest in `finish`."""

    def __init__(
        self,
        path: Path,
        region: Region,
        settings: OutputSettings,
        workers: int = 1,
        last_data_year: int | None = None,
    ) -> None:
        self._last_data_year = last_data_year
        self._path = path
        self._region = region
        self._settings = settings
        self._workers = workers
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
        with ThreadPoolExecutor(self._workers) as pool:
            # Each layer is prepared while the one before it is still being written.
            writing: Iterator[None] = iter(())
            for layer in layers:
                self._titles[layer.key] = layer.quantity.title
                dated = "year" in layer.values.dims
                years = layer.values["year"].values.tolist() if dated else [None]
                if wanted := self._settings.map_years(
                    scenario, layer.folder, layer.quantity, years, self._last_data_year
                ):
                    read = partial(_stored_map, layer.values, years)
                    earlier, writing = writing, self._add_layer(scenario, layer, wanted, read, pool)
                    list(earlier)
            list(writing)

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
        maps = self._map_set(scenario, folder, quantity, [year], lambda _: as_stored(values))
        maps = replace(maps, crs=crs)
        if maps.years:
            _write_file(maps, (year,), lambda _: as_stored(values), transform, {})
            self._pictures.append(replace(maps, kept={}))

    def add_cube(
        self,
        scenario: str,
        cube: xr.Dataset,
        compute: Compute,
        alongside: Alongside = lambda rows: None,
    ) -> list[Any]:
        """Write `effort.nc` from a lazy cube, as `write_cube` does."""
        file = self._names.path(scenario) / "effort.nc"
        (self._path / file).parent.mkdir(exist_ok=True)
        self._cubes[scenario] = str(file)
        return write_cube(self._path / file, cube, compute, alongside, self._workers)

    def finish(self, record: RunRecord, write_report: ReportWriter) -> dict[str, Any]:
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
        cells = self._write_cells(record)
        outlines = self._write_outlines(record)
        # QGIS cannot project the part of a map that lies beyond 180°, so it gets the copies.
        shown = self._projected if crs and grid.bounds[2] > 180 else self._maps
        shown = [*shown, *self._pictures]
        plain, report = Wording(record, self._titles), self._path / "report.html"
        write_project(self._path / "map.qgs", record, grid, shown, scales, outlines, crs, plain)
        write_report(report, record, self._region, self._maps, scales, outlines, plain)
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
        self,
        scenario: str,
        folder: tuple[str, ...],
        quantity: Quantity,
        years: Sequence[Year],
        read: Reader,
    ) -> MapSet:
        """Look at each map in turn, and keep those for which there is room."""
        held, gaps, kept = list[Year](), set[int](), dict[Year, NDArray[np.float32]]()

        def known() -> Iterator[NDArray[np.float32]]:
            for year in years:
                if not (blank := np.isnan(values := read(year))).all():
                    held.append(year)
                    gaps.add(hash(np.packbits(blank).tobytes()))
                    if values.nbytes * len(years) <= SIZES.map_bytes // 4:
                        kept[year] = values
                    yield values

        sample = sample_of(known(), quantity)
        return MapSet(
            scenario=scenario,
            folder=folder,
            quantity=quantity,
            root=self._path,
            directory=self._names.path(scenario, *folder),
            years=tuple(held),
            empty_years=tuple(year for year in years if year not in held),
            sample=sample,
            kept=kept,
            gaps_vary=len(gaps) > 1,
        )

    def _add_layer(
        self,
        scenario: str,
        layer: Layer,
        years: Sequence[Year],
        make: Reader,
        pool: ThreadPoolExecutor,
    ) -> Iterator[None]:
        """Start to write a layer. Running through the result waits for its files."""
        maps = self._map_set(scenario, layer.folder, layer.quantity, years, make)
        maps = replace(maps, multiband=self._settings.multiband)
        read = dict(maps.kept).__getitem__ if maps.kept else make

        def write(years: tuple[Year, ...]) -> None:
            _write_file(maps, years, read, self._region.grid.transform, layer.tags)

        writing = pool.map(write, maps.files)
        if self._projection is not None:
            self._projected.append(_write_projected(maps, read, self._projection, layer.tags, pool))
        size = sum(values.nbytes for values in maps.kept.values())
        if size > self._room:
            maps.kept.clear()
        else:
            self._room -= size
        self._maps.append(maps)
        return writing

    def _write_styles(
        self, map_sets: Iterable[MapSet], scales: dict[Quantity, ColourScale]
    ) -> None:
        style = cache(lambda quantity, band: qml(raster_pipe(quantity, scales[quantity], band)))
        for maps in map_sets:
            for *_, last in maps.files:
                path = self._path / maps.file(last).with_suffix(".qml")
                path.write_bytes(style(maps.quantity, maps.band(last)))

    def _write_cells(self, record: RunRecord) -> dict[str, Any] | None:
        if (count := int((self._region.sea_km2 > 0).sum())) > vectors.MAX_FEATURES:
            record.ledger.warn(
                f"{vectors.CELLS} is not written, because the region has {count:,} sea cells and "
                f"the limit is {vectors.MAX_FEATURES:,}. The GeoTIFFs hold the same values."
            )
            return None
        path = self._path / vectors.CELLS
        cells = vectors.write_cells(path, self._region, self._maps, self._settings.crs)
        path.with_suffix(".qml").write_bytes(qml(cell_style(self._region.grid)))
        if cells["maps_left_out"]:
            record.ledger.inform(
                f"To stay small, {vectors.CELLS} leaves out {cells['maps_left_out']:,} maps. "
                "Choose the ones that you need with output.years and output.quantities."
            )
        return cells

    def _write_outlines(self, record: RunRecord) -> list[vectors.Outline]:
        outlines = vectors.outlines_of(self._region, record)
        if outlines:
            vectors.write_outlines(self._path / vectors.OUTLINES, outlines, self._settings.crs)
        for outline in outlines:
            if outline.scenario is not None:
                file = f"{self._names.path(outline.scenario, outline.kind)}.geojson"
                vectors.write_geojson(self._path / file, outline.shapes)
        return outlines


def _stored_map(values: xr.DataArray, years: list[Year], year: Year) -> NDArray[np.float32]:
    return as_stored(in_year(values, years.index(year)))


def _write_file(
    maps: MapSet,
    years: tuple[Year, ...],
    read: Reader,
    transform: Affine,
    tags: Mapping[str, str],
) -> None:
    facts = {
        "scenario": maps.scenario,
        "subject": ", ".join(maps.folder[1:]),
        "year": None if maps.multiband else years[0],
        "software": f"geotrawl {__version__}",
        **tags,
    }
    path = maps.root / maps.file(years[0])
    path.parent.mkdir(parents=True, exist_ok=True)
    given = {key: fact for key, fact in facts.items() if fact}
    write_geotiff(path, years, read, transform, maps.quantity, given, maps.crs)


def _write_projected(
    maps: MapSet,
    read: Reader,
    projection: Reprojection,
    tags: Mapping[str, str],
    pool: ThreadPoolExecutor,
) -> MapSet:
    copies = replace(
        maps,
        quantity=per_pixel(maps.quantity),
        directory=PROJECTED / maps.directory,
        kept={},
        crs=projection.crs,
    )

    samples: dict[Year, NDArray[np.float32]] = {}

    def project(year: Year) -> NDArray[np.float32]:
        values = projection.apply(read(year), maps.quantity.adds_up)
        samples[year] = sample_of([values], copies.quantity)
        return values

    def write(years: tuple[Year, ...]) -> None:
        _write_file(copies, years, project, projection.transform, tags)

    list(pool.map(write, copies.files))
    return replace(copies, sample=sample_of(map(samples.__getitem__, maps.years), copies.quantity))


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
