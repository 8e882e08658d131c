"""About how much memory and disk a run will take. The rates are fitted to `benchmarks/sizes.py`."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import dask.array as da
import numpy as np

from geotrawl.analyses.comparison import change_of
from geotrawl.analyses.declaration import new_gears
from geotrawl.analyses.effort import mapped
from geotrawl.analyses.uncertainty.intervals import spread_quantities
from geotrawl.analyses.uncertainty.jobs import parts_at_once
from geotrawl.core.sizes import SIZES
from geotrawl.cube.case import Case
from geotrawl.cube.products import BASELINE, EFFORT, Layer
from geotrawl.cube.schema import ALL, VARIABLES, dims_of, make_cube
from geotrawl.runs.plan import Plan

_BASE_BYTES, _BYTES_PER_CELL, _BYTES_PER_PART = 580e6, 45, 90
_BYTES_PER_ROW = {"gridded": 170, "logbooks": 550, "tows": 550, "pings": 20}
"""Pings are held only a strip of latitude at a time, to be paired."""
_BYTES_PER_TILE, _BYTES_PER_OVERLAP = 3000, 90
_BAND_COPIES = 22
_OTHER_FILES, _OTHER_BYTES = 25, 2e6


@dataclass(frozen=True)
class Estimate:
    memory_bytes: float
    files: int
    disk_bytes: float

    def __str__(self) -> str:
        return (
            f"about {_size(self.memory_bytes)} of memory, and {float(f'{self.files:.2g}'):,.0f} "
            f"files with about {_size(self.disk_bytes)} on disk"
        )

    @property
    def fits(self) -> bool:
        return self.memory_bytes <= 0.9 * _memory_limit()

    def warnings(self, output: Path) -> Iterator[str]:
        if not self.fits:
            yield (
                f"The run may not fit in this computer's {_size(_memory_limit())} of memory. "
                "Narrow region.bounds or region.years, choose a coarser region.grid, or use fewer "
                "workers."
            )
        folder = next(each for each in output.resolve().parents if each.exists())
        if self.disk_bytes > 0.9 * (free := shutil.disk_usage(folder).free):
            yield (
                f"The output may not fit in the {_size(free)} that are free in {folder}. Set "
                'output.maps = "headline", or narrow output.years.'
            )


def _memory_limit() -> int:
    from distributed import system  # heeds a container's or a job's limit

    return system.MEMORY_LIMIT


def _size(count: float) -> str:
    unit, size = ("GB", 1e9) if count >= 0.995e9 else ("MB", 1e6)
    return f"{float(f'{count / size:.2g}'):,g} {unit}"


def _blank_case(plan: Plan) -> Case:
    """Return a case of the run's size, which is never computed."""
    sections, region = plan.pipeline.sections, plan.region
    years = plan.years[-1:] if sections.region.average_years else plan.years
    years = sections.projection.years(list(years)) if sections.projection else years
    gears = [*plan.scan.gears, *new_gears(sections.scenarios, plan.scan.gears)]
    sizes = {"year": len(years), "gear": len(gears), "month": 12, "part": len(region.parts)}
    columns = {name for file in plan.scan.files for name in file.spill.columns}
    names = [n for n, v in VARIABLES.items() if v.pooling not in ("sum", "lowest") or n in columns]
    names += [n + ALL for n in names if VARIABLES[n].averaging in ("by swept area", "untrawled")]
    blank = {name: da.zeros([sizes[dim] for dim in dims_of(name)], chunks=-1) for name in names}
    return Case(make_cube(region, years, gears, blank), region, plan.inputs)


def _fished_cells(plan: Plan) -> float:
    """Return about how many cells are fished in a year."""
    tiles, (width, height) = plan.scan.extent.tiles, plan.region.grid.cell_size
    spanned = (tiles["east"] - tiles["west"]) / width * (tiles["north"] - tiles["south"]) / height
    cells = np.minimum(spanned + 1, 3 * tiles["records"]).sum() / tiles["year"].nunique()
    return min(cells, len(plan.region.parts))


def estimate(plan: Plan, workers: int) -> Estimate:
    sections, case, grid = plan.pipeline.sections, _blank_case(plan), plan.region.grid
    years, gears, parts = len(case.years), len(case.gears), len(plan.region.parts)
    band = min(max(SIZES.values_per_band, years * gears * grid.columns), years * gears * parts)
    values = case.cube["sar"].isel(gear=0)
    layers = [
        Layer(quantity, (EFFORT, *([] if gear is None else [case.gears[gear]])), values)
        for quantity, gear in mapped(case.cube)
    ]
    most, fished = 8.0 * _BAND_COPIES * band * workers, _fished_cells(plan)
    for model, parameters in plan.pipeline.models:
        if model.needs(parameters).tracks:
            parameters = parameters.model_copy(update={"mechanism": "hot-times"})
        own = list(model.evaluate(parameters, case).layers)
        whole = 8.0 * len(own) * years * parts
        held = (
            min(whole * min(1, 3 * fished / parts), 2 * SIZES.layer_bytes)
            + 16 * len(own) * band / gears * workers
        )
        if model.holds_all_years:
            held += 2 * whole + 16.0 * gears * years * parts
        layers += own
        if draws := plan.draws.get(model.name):
            held += 32.0 * len(own) * years * grid.size
            # A stretch of the cube takes in the unfished sea between its fished parts.
            at_once = parts_at_once(draws.settings.draws, years, workers)
            held += case.cube.nbytes * min(1, at_once / max(fished, 1))
            for layer in own:
                spread = spread_quantities(layer.quantity, draws.settings)
                layers += [replace(layer, quantity=quantity) for quantity in spread]
        most = max(most, held)
    memory = _BASE_BYTES + _BYTES_PER_CELL * grid.size + _BYTES_PER_PART * parts + most
    memory += _BYTES_PER_TILE * len(plan.region.faces.tiles)
    memory += _BYTES_PER_OVERLAP * sum(len(zone.parts) for zone in plan.region.areas.values())
    rows = sum(_BYTES_PER_ROW.get(file.kind, 0) * file.spill.rows.sum() for file in plan.scan.files)
    memory = max(memory, _BASE_BYTES + rows)

    scenarios, maps, files = [BASELINE, *sections.scenarios], 0, 0
    changes = [replace(x, quantity=change_of(x.quantity)) for x in layers if x.quantity.headline]
    for name in scenarios:
        for layer in layers if name == BASELINE else layers + changes:
            about = name, layer.folder, layer.quantity, case.years, plan.years[-1]
            count = len(sections.output.map_years(*about))
            maps += count
            files += min(count, 1) if sections.output.multiband else count
    copies = 2 if sections.output.crs else 1
    if sections.output.multiband:  # a task holds all the years of its file
        memory += (
            4.0 * copies * workers * grid.size * sum(map(sections.output.wants_year, case.years))
        )
    cube = years * (gears * 0.5 * grid.size + 30 * fished * gears**0.5)
    disk = copies * maps * (5000 + 0.12 * grid.size + 3 * fished) + len(scenarios) * cube
    vectors = 230 * parts * len(scenarios) + min(5 * maps * parts, 15e6) if parts <= 1e6 else 0
    return Estimate(memory, _OTHER_FILES + 2 * copies * files, _OTHER_BYTES + disk + vectors)
