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

from geotrawl.analyses.aggregation import histogram as aggregation
from geotrawl.analyses.closure_design.section import PRIORITY
from geotrawl.analyses.comparison import RECOVERED, YEARS_TO_RECOVERY, change_of
from geotrawl.analyses.records.breakdown import check_breakdown
from geotrawl.analyses.records.confidentiality import WITHHELD
from geotrawl.analyses.scenarios import check_scenarios, new_gears
from geotrawl.analyses.uncertainty.draws import Draws, plan_draws
from geotrawl.analyses.verdicts.judges import check_verdicts, lost_ground
from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.hashes import text_hash
from geotrawl.core.notes import Ledger
from geotrawl.core.quantities import EFFORT_QUANTITIES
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
from geotrawl.gridding.redaction import redacted_notes
from geotrawl.io.inputs import FileInputs, GridFiles
from geotrawl.library import coast
from geotrawl.library.lookup import Fleet, Lookup, metier_names
from geotrawl.models.declaration import Prospect
from geotrawl.runs.cache import Cache
from geotrawl.runs.config import Pipeline, as_json, paths_in
from geotrawl.runs.hashing import input_hash, members_of
from geotrawl.runs.region import Outlines, check_size, lay_out, read_covered, years_between


@dataclass(frozen=True, eq=False)
class Plan:
    pipeline: Pipeline
    hashes: Mapping[Path, str]
    scan: Scan
    scan_key: str
    region: Region
    years: Sequence[int]
    """Those of the data, before any averaging or projection."""
    inputs: FileInputs
    needs: Needs
    draws: Mapping[str, Draws]
    fleet: Fleet
    lookups: Mapping[str, Lookup]
    """The published values that each model takes."""
    alarms: Sequence[str]
    """The warnings that belong on the first screen."""
    ledger: Ledger

    @property
    def default_beta(self) -> float | Floats:
        return _default_beta(self.pipeline, self.inputs)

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
        return replace(self, region=region, inputs=FileInputs(region, self.inputs))


def _default_beta(pipeline: Pipeline, inputs: FileInputs) -> float | Floats:
    value = pipeline.sections.aggregation.default_beta
    return inputs.field(value, "aggregation.default_beta", (-1, None))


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
    months, tracks = any(want.months for want in wants), any(want.tracks for want in wants)
    needs = Needs(months, tracks, records=sections.breakdown is not None)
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

    grid, span, window_notes = scan.window(
        outlines.bounds, sections.region.years, sections.region.grid
    )
    years = years_between(*span)
    check_size(grid, years, scan.gears)
    of_records.merge(window_notes)
    confidential = sections.confidentiality.min_vessels > 1
    ledger.merge(
        redacted_notes(of_records, sections, scan.vessels.ids) if confidential else of_records
    )
    land, notes = outlines.land, Ledger()
    if built_in:
        key = _key(hashes, scan_key, repr(grid))
        land, notes = cache.stage("coast", key, lambda folder: built_in_coast(scan, grid))
        ledger.merge(notes)
    inputs = _lay_out(pipeline, grid, Ground(land, outlines.boundary), wants, ledger)
    region = inputs.region

    fleet = _fleet(pipeline, scan)
    pipeline, lookups = pipeline.completed(fleet)
    ledger.merge(*(lookup.ledger for lookup in lookups.values()))
    problems = Problems()
    with problems.gather():
        check_verdicts(pipeline, fleet, scan.sweeping_gears)
    if sections.breakdown:
        with problems.gather():
            check_breakdown(sections.breakdown, scan)
    with problems.gather():
        _default_beta(pipeline, inputs)
    with problems.gather():
        draws = _check_sections(pipeline, scan, inputs, years, needs, lookups)
    problems.raise_any()
    if sections.uncertainty is not None and not draws and sections.verdicts.msc is None:
        ledger.warn("[uncertainty] has no effect, because no parameter is a distribution.")
    alarms = [note.text for note in notes.notes if note.kind == "warning"]
    return Plan(
        pipeline,
        hashes,
        scan,
        scan_key,
        region,
        years,
        inputs,
        needs,
        draws,
        fleet,
        lookups,
        alarms,
        ledger,
    )


def _fleet(pipeline: Pipeline, scan: Scan) -> Fleet:
    """Return the métiers of the gears that sweep, and of those that the scenarios bring in."""
    sections = pipeline.sections
    fleet = dict(scan.metiers)
    for gear in new_gears(sections.scenarios, list(fleet)):
        stated = look_up(sections.gears, gear)
        fleet[gear] = {metier_names(gear, stated.metier or "" if stated else ""): 1.0}
    return fleet


def _lay_out(
    pipeline: Pipeline, grid: Grid, ground: Ground, wants: Sequence[Needs], ledger: Ledger
) -> FileInputs:
    """Divide the grid at every outline of the run. Return the inputs, which hold the region."""
    sections, files = pipeline.sections, GridFiles(grid)
    closures = [s for name, each in sections.scenarios.items() for s in each.outlines(name, files)]
    if (loss := lost_ground(sections.verdicts, files)) is not None:
        closures.append(loss)
    listed = [cells for want in wants if (cells := want.assessed_cells(files)) is not None]
    if listed:
        ledger.assume("As in FBIT, the assessed area is the cells that the longevity file lists.")
    ground = replace(
        ground,
        assessed_cells=np.all(listed, axis=0) if listed else None,
        covered=read_covered(sections.effort, grid, ledger),
        closures=tuple({id(shape): shape for shape in closures}.values()),
    )
    return FileInputs(lay_out(sections.region, grid, ground, ledger), files)


def _check_sections(
    pipeline: Pipeline,
    scan: Scan,
    inputs: FileInputs,
    data_years: list[int],
    needs: Needs,
    lookups: Mapping[str, Lookup],
) -> dict[str, Draws]:
    sections, region, problems = pipeline.sections, inputs.region, Problems()
    if sections.region.average_years:
        data_years = data_years[-1:]
        if needs.tracks:
            problems.add(
                "region.average_years: a mean year has no tows to replay. Leave it out, or "
                "choose another mechanism."
            )
    with problems.gather():
        aggregation.check_aggregation(sections, region.grid)
    of_data = Prospect(region, inputs, data_years, scan.gears, scan.sweeping_gears)
    with problems.gather():
        check_scenarios(
            sections.scenarios,
            sections.projection,
            sections.closure_design,
            of_data,
            tracks=needs.tracks,
            models=[model for model, _ in pipeline.models],
        )
    added = new_gears(sections.scenarios, scan.gears)
    years = sections.projection.years(data_years) if sections.projection else data_years
    gears = [*scan.gears, *added]
    with problems.gather():
        check_size(region.grid, years, gears)
    prospect = Prospect(region, inputs, years, gears, [*scan.sweeping_gears, *added])

    draws = {}
    for model, parameters in pipeline.models:
        with problems.gather():
            if model.needs(parameters).persistence and not sections.aggregation.pool_years:
                problems.add(
                    f'models.{model.name}.mechanism: "mixed" needs to know how far clumps last. '
                    "Set aggregation.pool_years = true to measure that from two or more years of "
                    f"tracks, or state it as models.{model.name}.persistence."
                )
            model.check(parameters, prospect)
            planned = plan_draws(
                model,
                lookups[model.name],
                pipeline.central_models[model.name],
                pipeline.distributions.get(model.name, {}),
                sections.uncertainty,
                prospect,
                pipeline.validator(model),
            )
            if planned is not None:
                draws[model.name] = planned
    with problems.gather():
        sections.output.check(region.grid, years, _mappable(pipeline))
    problems.raise_any()
    return draws


def _mappable(pipeline: Pipeline) -> list[str]:
    """Return the name of every quantity that the run may map."""
    own = [*EFFORT_QUANTITIES, *(q for model, _ in pipeline.models for q in model.quantities)]
    derived = [
        YEARS_TO_RECOVERY,
        RECOVERED,
        PRIORITY,
        WITHHELD,
        *(change_of(q) for q in own if q.headline),
    ]
    spreads = [f"{q.name}_{end}" for q in own for end in ("median", "low", "high")]
    spreads += [f"{q.name}_probability_below" for q in own if q.state]
    return [quantity.name for quantity in (*own, *derived, *aggregation.QUANTITIES)] + spreads


def count_effort(plan: Plan, cache: Cache, runner: Runner, counting: bool = True) -> StoredCube:
    """Put the effort on the grid and count its passes, unless an earlier run has done so."""
    sections = plan.pipeline.sections
    rules = {k: v for k, v in sections.aggregation if k != "pixel_window"}
    window = [repr(plan.region.grid), plan.years, plan.needs.months, plan.needs.records, counting]
    more = sections.confidentiality
    ground = hashlib.sha256(plan.region.fingerprint() + np.asarray(plan.default_beta).tobytes())
    return cache.stage(
        "cube",
        _key(plan.hashes, plan.scan_key, rules, window, more, ground.hexdigest()),
        lambda folder: grid_effort(
            plan.scan,
            sections,
            plan.region,
            plan.years,
            plan.needs,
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
