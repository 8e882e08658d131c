"""All that can be known and checked before a pass is counted: what `geotrawl check` does."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from geotrawl.analyses.catalogue import ANALYSES, analyses_of
from geotrawl.analyses.declaration import Analysis, Setup, new_gears
from geotrawl.analyses.modelling import Modelling, assessed_cells
from geotrawl.analyses.uncertainty.draws import Draws
from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.hashes import text_hash
from geotrawl.core.notes import Ledger
from geotrawl.core.runner import Runner
from geotrawl.core.settings import look_up
from geotrawl.core.wording import listing
from geotrawl.cube.case import Needs
from geotrawl.cube.products import BASELINE
from geotrawl.effort.coast import built_in_coast
from geotrawl.effort.duplicates import warn_of_copies
from geotrawl.effort.places import Land
from geotrawl.effort.scan import Scan, scan_effort
from geotrawl.grid.lattice import Grid
from geotrawl.grid.region import Ground, Region
from geotrawl.gridding.build import StoredCube, grid_effort
from geotrawl.io.inputs import FileInputs, GridFiles
from geotrawl.library import coast
from geotrawl.library.lookup import Fleet, metier_names
from geotrawl.models.declaration import Prospect
from geotrawl.runs.cache import Cache
from geotrawl.runs.config import Pipeline, as_json, paths_in
from geotrawl.runs.hashing import input_hash, members_of
from geotrawl.runs.region import (
    Outlines,
    check_size,
    lay_out,
    own_grid,
    read_covered,
    years_between,
)


@dataclass(frozen=True, eq=False)
class Plan:
    pipeline: Pipeline
    hashes: Mapping[Path, str]
    scan_key: str
    inputs: FileInputs
    setup: Setup
    analyses: Sequence[Analysis[Any]]
    ledger: Ledger

    @property
    def scan(self) -> Scan:
        return self.setup.scan

    @property
    def region(self) -> Region:
        return self.setup.region

    @property
    def years(self) -> Sequence[int]:
        return self.setup.years

    @property
    def draws(self) -> dict[str, Draws]:
        models = (each for each in self.analyses if isinstance(each, Modelling))
        return {each.name: each.draws for each in models if each.draws}

    @property
    def default_beta(self) -> float | Floats | None:
        """None stands for the typical β."""
        aggregation = self.pipeline.sections.aggregation
        if aggregation.default_beta != "typical":
            return self.inputs.field(
                aggregation.default_beta, "aggregation.default_beta", (-1, None)
            )
        is_stated = "default_beta" in aggregation.model_fields_set
        takes_cells_whole = any(each.needs.whole_cells for each in self.analyses)
        return 0.0 if takes_cells_whole and not is_stated else None

    @cached_property
    def known(self) -> Flags:
        """The parts for which every model has its parameters."""
        gears, known = self.scan.gears, np.ones(len(self.region.parts), bool)
        prospect = Prospect(self.region, self.inputs, self.years, gears, self.scan.sweeping_gears)
        for model, parameters in self.pipeline.models:
            known &= model.known(parameters, prospect)
        return known

    def divided_by(self, outlines: Sequence[BaseGeometry]) -> "Plan":
        return self.on(self.region.divided_by(outlines))

    def on(self, region: Region) -> "Plan":
        inputs = FileInputs(region, self.inputs)
        return replace(self, inputs=inputs, setup=replace(self.setup, region=region, inputs=inputs))


def _key(hashes: Mapping[Path, str], *settings: Any) -> str:
    """Identify settings by their values, and their files by name and content."""
    return text_hash(json.dumps(as_json(settings, lambda path: [path.name, hashes[path]])))


def _stamps(files: Sequence[Path | None]) -> list[tuple[int, int] | None]:
    stats = (file.stat() if file and file.exists() else None for file in files)
    return [each and (each.st_size, each.st_mtime_ns) for each in stats]


def make_plan(pipeline: Pipeline, cache: Cache, runner: Runner) -> Plan:
    """Read and clean the effort, lay out the region, and check every section against both."""
    sections, ledger = pipeline.sections, Ledger()
    files = members_of(dict.fromkeys(paths_in(sections)))
    stamps = {path: _stamps(own) for path, own in files.items()}
    runner.progress("Checking the input files", 0.0)
    with ThreadPoolExecutor(runner.workers) as pool:
        hashes = dict(zip(files, pool.map(input_hash, files.values()), strict=True))
    warn_of_copies(sections.effort, hashes, of_records := Ledger())
    outlines = Outlines.read(sections.region, ledger)
    wants = [model.needs(parameters) for model, parameters in pipeline.models]
    built_in = sections.region.land is None and not any(want.whole_cells for want in wants)
    coast_key = coast.version() if built_in else None

    def read_effort(folder: Path) -> Scan:
        given = outlines.land is not None and not outlines.land.is_empty
        land = Land(outlines.land) if given or built_in else None
        scan = scan_effort(sections, land, folder, runner, sections.region.bounds)
        if changed := [path for path, own in files.items() if _stamps(own) != stamps[path]]:
            raise InputError(f"{listing(changed)}: changed while it was being read. Run again.")
        return scan

    effort_settings = (sections.effort, sections.tracks, sections.gears, sections.data_call)
    scan_key = _key(
        hashes, *effort_settings, sections.region.land, coast_key, sections.region.bounds
    )
    scan = cache.stage("scan", scan_key, read_effort)

    kind = sections.region.grid or own_grid(scan, outlines.bounds, sections.region.years, ledger)
    grid, span, window_notes = scan.window(outlines.bounds, sections.region.years, kind)
    years = years_between(*span)
    check_size(grid, years, scan.gears)
    of_records.merge(window_notes)
    land = outlines.land
    if built_in:
        key = _key(hashes, scan_key, repr(grid))
        land, coast_notes = cache.stage("coast", key, lambda folder: built_in_coast(scan, grid))
        of_records.merge(coast_notes)
    ledger.merge(of_records.redacted() if sections.confidentiality.min_vessels > 1 else of_records)

    fleet = _fleet(pipeline, scan)
    pipeline, typed = pipeline.completed(fleet)
    analyses = analyses_of(pipeline.sections)
    inputs = _lay_out(pipeline, grid, Ground(land, outlines.boundary), analyses, ledger)
    ledger.merge(*(each.lookup.ledger for each in typed.values()))
    setup = Setup(
        sections=pipeline.sections,
        models=pipeline.models,
        typed=typed,
        scan=scan,
        fleet=fleet,
        region=inputs.region,
        inputs=inputs,
        years=years,
        averaged=sections.region.average_years,
        bounded=sections.region.is_bounded or inputs.region.ground.assessed_cells is not None,
        needs=Needs(
            months=any(each.needs.months for each in analyses),
            tracks=any(each.needs.tracks for each in analyses),
            persistence=any(each.needs.persistence for each in analyses),
            records=any(each.needs.records for each in analyses),
        ),
    )
    plan = Plan(pipeline, hashes, scan_key, inputs, setup, analyses, ledger)
    _check(plan)
    return plan


def _fleet(pipeline: Pipeline, scan: Scan) -> Fleet:
    """Return the métiers of the gears that sweep, and of those that the scenarios bring in."""
    sections = pipeline.sections
    fleet = dict(scan.metiers)
    for gear in new_gears(sections.scenarios, list(fleet)):
        stated = look_up(sections.gears, gear)
        fleet[gear] = {metier_names(gear, stated.metier or "" if stated else ""): 1.0}
    return fleet


def _lay_out(
    pipeline: Pipeline,
    grid: Grid,
    ground: Ground,
    analyses: Sequence[Analysis[Any]],
    ledger: Ledger,
) -> FileInputs:
    """Divide the grid at every outline of the run. Return the inputs, which hold the region."""
    sections, files = pipeline.sections, GridFiles(grid)
    outlines = [shape for analysis in analyses for shape in analysis.outlines(files)]
    ground = replace(
        ground,
        assessed_cells=assessed_cells((each.needs for each in analyses), files, ledger),
        covered=read_covered(sections.effort, grid, ledger),
        closures=tuple({id(shape): shape for shape in outlines}.values()),
    )
    return FileInputs(lay_out(sections.region, grid, ground, ledger), files)


def _check(plan: Plan) -> None:
    sections, prospect, problems = plan.pipeline.sections, plan.setup.of_results, Problems()
    with problems.gather():
        _ = plan.default_beta
    with problems.gather():
        check_size(plan.region.grid, prospect.years, prospect.gears)
    for analysis in plan.analyses:
        with problems.gather():
            analysis.check(plan.setup)
    declared = [each.quantities for each in plan.analyses] + [kind.quantities for kind in ANALYSES]
    mappable = (quantity.name for quantities in declared for quantity in quantities)
    with problems.gather():
        sections.output.check(plan.region.grid, prospect.years, list(dict.fromkeys(mappable)))
    problems.raise_any()


def count_effort(plan: Plan, cache: Cache, runner: Runner, counting: bool = True) -> StoredCube:
    """Put the effort on the grid and count its passes, unless an earlier run has done so."""
    sections = plan.pipeline.sections
    rules = {k: v for k, v in sections.aggregation if k != "pixel_window"}
    window = [
        repr(plan.region.grid),
        plan.years,
        plan.setup.needs.months,
        plan.setup.needs.records,
        counting,
    ]
    more = sections.confidentiality
    ground = hashlib.sha256(
        plan.region.fingerprint() + np.asarray(plan.default_beta, float).tobytes()
    )
    return cache.stage(
        "cube",
        _key(plan.hashes, plan.scan_key, rules, window, more, ground.hexdigest()),
        lambda folder: grid_effort(
            plan.scan,
            sections,
            plan.region,
            plan.years,
            plan.setup.needs,
            folder,
            runner,
            plan.default_beta,
            counting,
        ),
    )


def describe_plan(plan: Plan) -> list[str]:
    """Say what a run would do."""
    sections, grid, parts = plan.pipeline.sections, plan.region.grid, plan.region.parts
    west, south, east, north = grid.bounds
    width, height = grid.cell_size
    ledger = Ledger()
    ledger.merge(plan.scan.ledger, plan.ledger, plan.inputs.ledger)
    accounts = ledger.accounts()
    # Rows count as used only once they are on the grid, which a check does not get to.
    lines = [
        f"Source {source}: " + ", ".join(f"{row.rows:,} {row.reason}" for row in rows.itertuples())
        for source, rows in accounts[accounts["reason"] != "used"].groupby("source", sort=False)
    ]
    lines += [
        f"Region: {grid.columns} × {grid.rows} cells of {width:g}° × {height:g}°, "
        f"longitude {west:g} to {east:g}, latitude {south:g} to {north:g}",
        f"Assessed sea: {parts.km2.sum():,.0f} km², in {len(parts):,} parts",
        f"Years: {plan.years[0]} to {plan.years[-1]}",
        f"Gears: {listing(plan.scan.gears, 30)}",
        f"Models: {listing(model.name for model, _ in plan.pipeline.models) or 'none'}",
        f"Scenarios: {listing([BASELINE, *sections.scenarios], 30)}",
    ]
    labels = {"info": "remark"}
    return lines + [f"{labels.get(n.kind, n.kind).capitalize()}: {n.text}" for n in ledger.notes]
