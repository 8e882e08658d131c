"""All that can be known and checked before a pass is counted."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.analyses.catalogue import ANALYSES, analyses_of
from geotrawl.analyses.declaration import Analysis, Setup, new_gears
from geotrawl.analyses.modelling import Modelling, assessed_cells
from geotrawl.analyses.uncertainty.draws import Draws
from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.hashes import code_hash, text_hash
from geotrawl.core.notes import Ledger
from geotrawl.core.runner import Runner
from geotrawl.core.settings import look_up
from geotrawl.core.wording import in_spans, listing
from geotrawl.cube.case import Needs
from geotrawl.cube.products import BASELINE
from geotrawl.effort.coast import built_in_coast
from geotrawl.effort.deep import without_deep_sweeps
from geotrawl.effort.places import Land
from geotrawl.effort.scan import Scan, scan_effort
from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.grid.region import Ground, Region
from geotrawl.gridding.build import StoredCube, grid_effort
from geotrawl.gridding.lacks import part_years
from geotrawl.gridding.observation import Observation
from geotrawl.gridding.withholding import ask_of_uncounted
from geotrawl.io.inputs import FileInputs, GridFiles
from geotrawl.library import coast
from geotrawl.library.lookup import Fleet, metier_names
from geotrawl.models.declaration import Prospect
from geotrawl.runs.cache import Cache
from geotrawl.runs.config import Pipeline, as_json, paths_in
from geotrawl.runs.evidence import covered_by_any, read_covers, review
from geotrawl.runs.hashing import input_hash, members_of
from geotrawl.runs.region import (
    Outlines,
    RegionSettings,
    WithZones,
    check_size,
    lay_out,
    own_grid,
    with_zones,
    years_between,
)

_OF_MODELS_ALONE = ("models", "uncertainty", "title", "extends")


@dataclass(frozen=True, eq=False)
class Plan:
    pipeline: Pipeline
    hashes: Mapping[Path, str]
    scan_key: str
    tracks_key: str
    """The same without the settings that leave the tracks as they are."""
    inputs: FileInputs
    setup: Setup
    analyses: Sequence[Analysis[Any]]
    ledger: Ledger
    covers: Mapping[str, BaseGeometry | None]

    @property
    def scan(self) -> Scan:
        return self.setup.scan

    @property
    def region(self) -> Region:
        return self.setup.region

    @property
    def years(self) -> Sequence[int]:
        """Those that are counted."""
        return self.setup.observation.years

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

    @cached_property
    def passes_key(self) -> str:
        """Identify the counts of passes. Outlines do not change them, unless they hide effort."""
        sections, region = self.pipeline.sections, self.region
        unused = {"default_beta", "allow_overswept", "pool_years", "pixel_window"}
        rules = sections.aggregation.model_dump(exclude=unused), sections.confidentiality
        ground = hashlib.sha256(region.covered_km2.round(6).tobytes())
        ground.update(shapely.to_wkb(region.unmeasured) or b"")
        ground.update(region.fingerprint() if sections.confidentiality.min_vessels > 1 else b"")
        window = repr(region.grid), list(self.years), ground.hexdigest()
        return _key(self.hashes, self.tracks_key, *rules, *window)

    def cube_key(self, counting: bool = True) -> str:
        sections, needs = self.pipeline.sections, self.setup.needs
        rules = {k: v for k, v in sections.aggregation if k != "pixel_window"}
        window = [repr(self.region.grid), self.years, needs.months, needs.records, counting]
        ground = self.region.fingerprint() + np.asarray(self.default_beta, float).tobytes()
        more = sections.confidentiality, hashlib.sha256(ground).hexdigest()
        return _key(self.hashes, self.scan_key, rules, window, *more)

    @cached_property
    def effort_key(self) -> str:
        """Identify all that the baseline's effort rests on: everything but the models' values."""
        setup, seen = self.setup, self.setup.observation
        others = {k: v for k, v in self.pipeline.sections if k not in _OF_MODELS_ALONE}
        needs = [name for name, need in vars(setup.needs).items() if need is True]
        asked = [model.name for model, _ in setup.models], needs, list(setup.years)
        observed = b"".join(x.tobytes() for x in (seen.levels, seen.ground, seen.withheld))
        return _key(
            self.hashes, self.cube_key(), others, *asked, hashlib.sha256(observed).hexdigest()
        )

    def divided_by(self, outlines: Sequence[BaseGeometry]) -> "Plan":
        return self.on(self.region.divided_by(outlines))

    def on(self, region: Region) -> "Plan":
        observation, region = _observe(self.pipeline, self.scan, region, self.years, self.covers)
        inputs = FileInputs(region, self.inputs)
        setup = replace(self.setup, region=region, inputs=inputs, observation=observation)
        return replace(self, inputs=inputs, setup=setup)


def _key(hashes: Mapping[Path, str], *settings: Any) -> str:
    """Identify settings by their values, and their files by name and content."""
    return text_hash(json.dumps(as_json(settings, lambda path: [path.name, hashes[path]])))


def _stamps(files: Sequence[Path | None]) -> list[tuple[int, int] | None]:
    stats = (file.stat() if file and file.exists() else None for file in files)
    return [each and (each.st_size, each.st_mtime_ns) for each in stats]


def make_plan(pipeline: Pipeline, cache: Cache, runner: Runner) -> Plan:
    """Read and clean the effort, lay out the region, and check every section against both."""
    sections, ledger = pipeline.sections, Ledger()
    members = members_of(dict.fromkeys(paths_in(sections)))
    stamps = {path: _stamps(own) for path, own in members.items()}
    runner.progress("Checking the input files", 0.0)
    with ThreadPoolExecutor(runner.workers) as pool:
        hashing = pool.map(input_hash, members.values())
        code_hash()
        try:
            outlines = Outlines.read(sections.region, ledger)
        finally:  # a file that cannot be read at all is best named by its hashing
            hashes = dict(zip(members, hashing, strict=True))
    of_records = Ledger()
    wants = [model.needs(parameters) for model, parameters in pipeline.models]
    built_in = sections.region.land is None and not any(want.whole_cells for want in wants)
    coast_key = coast.version() if built_in else None

    def read_effort(bounds: Bounds | None, folder: Path) -> Scan:
        given = outlines.land is not None and not outlines.land.is_empty
        land = Land(outlines.land) if given or built_in else None
        scan = scan_effort(sections, land, folder, runner, bounds)
        if changed := [path for path, own in members.items() if _stamps(own) != stamps[path]]:
            raise InputError(f"{listing(changed)}: changed while it was being read. Run again.")
        return scan

    # What a source covers changes nothing in how it is read.
    unsaid = dict.fromkeys(["covers", "complete"])
    sources = [source.model_copy(update=unsaid) for source in sections.effort]
    rules = sources, sections.tracks, sections.gears, sections.region.land, coast_key

    def scanned(bounds: Bounds | None) -> tuple[Scan, str, str]:
        tracks_key = _key(hashes, *rules, bounds)
        key = _key(hashes, tracks_key, sections.data_call)
        return cache.stage("scan", key, partial(read_effort, bounds)), key, tracks_key

    # Regions share one reading of a fleet, unless only their bounds can settle a rectangle's code.
    bounds, is_gridded = sections.region.bounds, any(x.kind == "gridded" for x in sources)
    try:
        scan, scan_key, tracks_key = scanned(bounds if is_gridded else None)
    except InputError:
        has_codes = any(x.kind == "logbooks" or getattr(x, "logbooks", None) for x in sources)
        if is_gridded or bounds is None or not has_codes:
            raise
        scan, scan_key, tracks_key = scanned(bounds)

    kind = sections.region.grid or own_grid(scan, outlines.bounds, sections.region.years, ledger)
    grid, span, window_notes = scan.window(outlines.bounds, sections.region.years, kind)
    years = years_between(*span)
    zoned = WithZones(grid) if outlines.bounds else with_zones(grid, sections.region)
    grid = zoned.grid
    check_size(grid, years, scan.gears)
    of_records.merge(window_notes)
    land = outlines.land
    if built_in:
        key = _key(hashes, scan_key, repr(grid))
        land, coast_notes = cache.stage("coast", key, lambda folder: built_in_coast(scan, grid))
        of_records.merge(coast_notes)

    fleet = _fleet(pipeline, scan)
    pipeline, typed = pipeline.completed(fleet)
    analyses = analyses_of(pipeline.sections)
    covers, files = read_covers(sections.effort, scan, grid, ledger), GridFiles(grid)
    ground = _with_outlines(Ground(land, outlines.boundary), files, covers, analyses, ledger)
    as_fbit = any(each.needs.whole_cells for each in analyses)
    region = _lay_out(sections.region, grid, ground, as_fbit, hashes, cache, ledger)
    if (deep := region.ground.deep_cells) is not None:
        cells = repr(grid), hashlib.sha256(deep.tobytes()).hexdigest()
        scan_key, tracks_key = (_key(hashes, key, *cells) for key in (scan_key, tracks_key))
        shallow = partial(without_deep_sweeps, scan.files, grid, deep)
        clean_files, deep_notes = cache.stage("deep", scan_key, shallow)
        scan = replace(scan, files=clean_files)
        of_records.merge(deep_notes)
    observation, region = _observe(pipeline, scan, region, years, covers)
    observation, years = _choose_years(pipeline, analyses, scan, observation, of_records)
    confidential, inputs = sections.confidentiality.min_vessels > 1, FileInputs(region, files)
    ledger.merge(of_records.redacted() if confidential else of_records)
    if confidential:
        ask_of_uncounted(scan, sections.effort, ledger)
    ledger.merge(*(each.lookup.ledger for each in typed.values()))
    is_chosen = sections.region.is_bounded or region.ground.assessed_cells is not None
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
        observation=observation,
        part_years=part_years(observation, scan, confidential),
        bounded=is_chosen or zoned.is_theirs,
        whole_zones=is_chosen or zoned.holds_them,
        needs=Needs(
            months=any(each.needs.months for each in analyses),
            tracks=any(each.needs.tracks for each in analyses),
            persistence=any(each.needs.persistence for each in analyses),
            records=any(each.needs.records for each in analyses),
        ),
    )
    plan = Plan(pipeline, hashes, scan_key, tracks_key, inputs, setup, analyses, ledger, covers)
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


def _with_outlines(
    ground: Ground,
    files: GridFiles,
    covers: Mapping[str, BaseGeometry | None],
    analyses: Sequence[Analysis[Any]],
    ledger: Ledger,
) -> Ground:
    outlines = [shape for analysis in analyses for shape in analysis.outlines(files)]
    outlines += [shape for shape in covers.values() if shape is not None]
    as_fbit = any(each.needs.whole_cells for each in analyses)
    return replace(
        ground,
        assessed_cells=assessed_cells((each.needs for each in analyses), files, ledger),
        covered=None if as_fbit else covered_by_any(covers),
        closures=tuple({id(shape): shape for shape in outlines}.values()),
    )


def _lay_out(
    settings: RegionSettings,
    grid: Grid,
    ground: Ground,
    as_fbit: bool,
    hashes: Mapping[Path, str],
    cache: Cache,
    ledger: Ledger,
) -> Region:
    """Divide the grid at every outline of the run. With a map of zones, that is worth keeping."""
    if settings.habitats is None and settings.areas is None:
        return lay_out(settings, grid, ground, ledger, as_fbit)

    def build(folder: Path) -> tuple[Region, Ledger]:
        return lay_out(settings, grid, ground, own := Ledger(), as_fbit), own

    given = hashlib.sha256(np.asarray(ground.assessed_cells, float).tobytes())
    for shape in (ground.land, ground.boundary, ground.covered, *ground.closures):
        given.update(shapely.to_wkb(shape) or b"none")
    key = _key(hashes, settings, repr(grid), as_fbit, given.hexdigest())
    region, notes = cache.stage("region", key, build)
    ledger.merge(notes)
    return region


def _observe(
    pipeline: Pipeline,
    scan: Scan,
    region: Region,
    years: Sequence[int],
    covers: Mapping[str, BaseGeometry | None],
) -> tuple[Observation, Region]:
    complete = [bool(source.complete) for source in pipeline.sections.effort]
    observation = Observation.of(scan, region, years, covers, complete)
    always = np.ones(len(region.parts), bool)
    for year in observation.whole_years:
        always &= observation.known(year)
    return observation, replace(region, always_known=always)


def _choose_years(
    pipeline: Pipeline,
    analyses: Sequence[Analysis[Any]],
    scan: Scan,
    observation: Observation,
    ledger: Ledger,
) -> tuple[Observation, list[int]]:
    """Return what is observed in the years to count, and the years to assess."""
    sections, whole = pipeline.sections, observation.whole_years
    cutting = {
        "projection": sections.projection,
        "region.average_years": sections.region.average_years,
    }
    wanting = cutting | {each.key: each.needs.whole_year for each in analyses}
    review(
        observation,
        scan,
        ledger,
        confidential=sections.confidentiality.min_vessels > 1,
        needs_history=any(each.needs.history for each in analyses)
        and not sections.region.average_years,
        needs_a_year=next((key for key, value in wanting.items() if value), None),
        is_cut=any(cutting.values()),
    )
    years = years_between(whole[0], whole[-1]) if whole else list(observation.years)
    return observation.of_years(years) if any(cutting.values()) else observation, years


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
    # A wrong answer to one of these may well be the cause of any other problem.
    plan.pipeline.ask(plan.scan.ledger, plan.ledger, plan.inputs.ledger)
    problems.raise_any()


def count_effort(plan: Plan, cache: Cache, runner: Runner, counting: bool = True) -> StoredCube:
    """Put the effort on the grid and count its passes, unless an earlier run has done so."""
    return cache.stage(
        "cube",
        plan.cube_key(counting),
        lambda folder: grid_effort(
            plan.scan,
            plan.pipeline.sections,
            plan.region,
            plan.years,
            plan.setup.needs,
            folder,
            runner,
            plan.default_beta,
            counting,
            lambda count: cache.stage("passes", plan.passes_key, lambda folder: count()),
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
        f"Whole years: {in_spans(plan.setup.observation.whole_years) or 'none'}",
        f"Gears: {listing(plan.scan.gears, 30)}",
        f"Models: {listing(model.name for model, _ in plan.pipeline.models) or 'none'}",
        f"Scenarios: {listing([BASELINE, *sections.scenarios], 30)}",
    ]
    labels = {"info": "remark"}
    return lines + [
        f"{labels.get(n.kind, n.kind).capitalize()}: {n.text}"
        for n in ledger.notes
        if not n.answers
    ]
