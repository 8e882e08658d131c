"""All that can be known and checked before a pass is counted: what `geotrawl check` does."""

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotrawl.assessment.closure_design.section import PRIORITY
from geotrawl.assessment.comparison import RECOVERED, YEARS_TO_RECOVERY, change_of
from geotrawl.case import Needs
from geotrawl.errors import InputError, Problems, listing
from geotrawl.grid.region import Region
from geotrawl.ingest.duplicates import warn_of_copies
from geotrawl.ingest.gridding import StoredCube, grid_effort
from geotrawl.ingest.scan import Scan, scan_effort
from geotrawl.ledger import Ledger
from geotrawl.models.declaration import Prospect
from geotrawl.pipeline import aggregation
from geotrawl.pipeline.config import Pipeline, as_json, paths_in
from geotrawl.pipeline.region import build_region, check_size, read_land, years_between
from geotrawl.pipeline.scenarios import check_scenarios, new_gears
from geotrawl.products import BASELINE
from geotrawl.quantities import EFFORT_QUANTITIES
from geotrawl.readers.inputs import FileInputs
from geotrawl.runtime.cache import Cache
from geotrawl.runtime.hashing import input_hash, text_hash
from geotrawl.runtime.runner import Runner
from geotrawl.uncertainty.draws import Draws, plan_draws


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
    default_beta: float | NDArray[np.float64]
    needs: Needs
    draws: Mapping[str, Draws]
    ledger: Ledger


def _key(hashes: Mapping[Path, str], *settings: Any) -> str:
    """Identify settings by their values, and their files by name and content."""
    return text_hash(json.dumps(as_json(settings, lambda path: [path.name, hashes[path]])))


def _stamps(paths: Sequence[Path]) -> list[tuple[int, int]]:
    return [(path.stat().st_size, path.stat().st_mtime_ns) for path in paths]


def make_plan(pipeline: Pipeline, cache: Cache, runner: Runner) -> Plan:
    """Read and clean the effort, lay out the region, and check every section against both."""
    sections, ledger = pipeline.sections, Ledger()
    paths = list(dict.fromkeys(paths_in(sections)))
    stamps = _stamps(paths)
    runner.progress("Checking the input files", 0.0)
    with ThreadPoolExecutor(runner.workers) as pool:
        hashes = dict(zip(paths, pool.map(input_hash, paths), strict=True))
    warn_of_copies(sections.effort, hashes, ledger)
    land = read_land(sections.region)

    def read_effort(folder: Path) -> Scan:
        scan = scan_effort(sections, land, folder, runner, sections.region.bounds)
        if changed := [p for p, a, b in zip(paths, stamps, _stamps(paths), strict=True) if a != b]:
            raise InputError(f"{listing(changed)}: changed while it was being read. Run again.")
        return scan

    effort_settings = (sections.effort, sections.tracks, sections.gears, sections.data_call)
    scan_key = _key(hashes, *effort_settings, sections.region.land, sections.region.bounds)
    scan = cache.stage("scan", scan_key, read_effort)

    grid, span, window_notes = scan.window(
        sections.region.bounds, sections.region.years, sections.region.grid
    )
    years = years_between(*span)
    check_size(grid, years, scan.gears)
    ledger.merge(window_notes)
    region = build_region(sections.region, grid, land, ledger)
    inputs = FileInputs(region)
    wants = [model.needs(parameters) for model, parameters in pipeline.models]
    needs = Needs(any(want.months for want in wants), any(want.tracks for want in wants))

    problems = Problems()
    with problems.gather():
        default_beta = inputs.field(
            sections.aggregation.default_beta, "aggregation.default_beta", (-1, None)
        )
    with problems.gather():
        draws = _check_sections(pipeline, scan, inputs, years, needs)
    problems.raise_any()
    if sections.uncertainty is not None and not draws:
        ledger.warn("[uncertainty] has no effect, because no parameter is a distribution.")
    return Plan(
        pipeline, hashes, scan, scan_key, region, years, inputs, default_beta, needs, draws, ledger
    )


def _check_sections(
    pipeline: Pipeline, scan: Scan, inputs: FileInputs, data_years: list[int], needs: Needs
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
            model.check(parameters, prospect)
            planned = plan_draws(
                model,
                parameters,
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
    derived = [YEARS_TO_RECOVERY, RECOVERED, PRIORITY, *(change_of(q) for q in own if q.headline)]
    spreads = [f"{q.name}_{end}" for q in own for end in ("median", "low", "high")]
    spreads += [f"{q.name}_probability_below" for q in own if q.state]
    return [quantity.name for quantity in (*own, *derived, *aggregation.QUANTITIES)] + spreads


def count_effort(plan: Plan, cache: Cache, runner: Runner) -> StoredCube:
    """Put the effort on the grid and count its passes, unless an earlier run has done so."""
    sections = plan.pipeline.sections
    counting = {k: v for k, v in sections.aggregation if k not in ("pool_years", "pixel_window")}
    window = [repr(plan.region.grid), plan.years, plan.needs.months]
    beta_map = text_hash(np.asarray(plan.default_beta).tobytes().hex())
    return cache.stage(
        "cube",
        _key(plan.hashes, plan.scan_key, counting, window, beta_map),
        lambda folder: grid_effort(
            plan.scan,
            sections,
            plan.region,
            plan.years,
            plan.needs,
            folder,
            runner,
            plan.default_beta,
        ),
    )


def describe_plan(plan: Plan) -> list[str]:
    """Say what a run would do."""
    sections, grid = plan.pipeline.sections, plan.region.grid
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
        f"Years: {plan.years[0]} to {plan.years[-1]}",
        f"Gears: {listing(plan.scan.gears, 30)}",
        f"Models: {listing(model.name for model, _ in plan.pipeline.models) or 'none'}",
        f"Scenarios: {listing([BASELINE, *sections.scenarios], 30)}",
    ]
    shown = (note for note in ledger.notes if note.kind != "info")
    return lines + [f"{note.kind.capitalize()}: {note.text}" for note in shown]
