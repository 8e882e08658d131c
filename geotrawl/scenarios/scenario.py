"""A scenario: its list of measures, their checks, and the lazy cube that they make."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import lcm
from typing import Annotated, Any, Union

import numpy as np
import xarray as xr
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import Settings, name_key
from geotrawl.core.wording import capitalised
from geotrawl.cube.case import Case, GridInputs
from geotrawl.cube.mapper import Band, map_bands
from geotrawl.cube.schema import DIMS, MODELLED, OF_THE_PAST, PAST, PATTERN, STEADY
from geotrawl.scenarios.areas import AreaMeasure, Baseline, ClosedGround, Closure, Freeze
from geotrawl.scenarios.displacement import Displaced, Rule, displace
from geotrawl.scenarios.effort import SWEPT, BandEffort, Transform, add_up
from geotrawl.scenarios.fleet import Aggregation, Ban, Cap, GearChange, Replace, Scale, scale_parts
from geotrawl.scenarios.measure import Compute, Measure, ScenarioBuilder, Scope, Stage
from geotrawl.scenarios.passes import weighted_mean
from geotrawl.scenarios.rotation import Rotation

MEASURES: tuple[type[Measure], ...] = (
    Closure,
    Rotation,
    Freeze,
    Scale,
    Cap,
    Ban,
    Replace,
    GearChange,
    Aggregation,
)
AnyMeasure: Any = Annotated[Union[MEASURES], Field(discriminator="kind")]  # noqa: UP007

_UNSEEN = "swept_where_unknown_km2"
_MOST_TURNS = 120
_MOST_DESCRIBED = 3

LONG_CYCLE = Note(
    "scenario-long-cycle",
    "assumed",
    "The rotations of '{scenario}' repeat together only after {years:,} years. Its long-run "
    "states rest on the first {most}.",
    ("scenario", "years", "most"),
)
UNASSESSED_GROUND = Note(
    "scenario-unassessed-ground",
    "warning",
    "Scenario '{scenario}' adds {km2:,.0f} km² of trawling on ground whose parameters are "
    "unknown. The models cannot see the harm done there, so they flatter the scenario.",
    ("scenario",),
)


class Scenario(Settings):
    """A list of measures, which every model is run under."""

    measures: tuple[AnyMeasure, ...] = ()
    """One `[[scenarios.NAME.measures]]` block each."""

    def describe(self) -> str:
        """Return what it is in a manager's words: a sentence for each of its first measures."""
        clauses = [measure.describe() for measure in self.measures[:_MOST_DESCRIBED]]
        sentences = [f"{capitalised(clause)}." for clause in clauses]
        if others := self.measures[_MOST_DESCRIBED:]:
            sentences.append(f"And {len(others)} more.")
        return " ".join(sentences) or "No measures."

    def keyed(self, name: str) -> dict[str, Measure]:
        """Return the measures by their place in the file, counted from 1."""
        return {
            f"scenarios.{name}.measures[{number}]": measure
            for number, measure in enumerate(self.measures, 1)
        }

    def in_force(self, years: Sequence[int]) -> tuple[int, int]:
        """Return the first and last of some years in which any measure holds."""
        first = min((each.first or years[0] for each in self.measures), default=years[0])
        last = max((each.last or years[-1] for each in self.measures), default=years[-1])
        return max(first, years[0]), min(last, years[-1])

    def with_new_gears(self, gears: Sequence[str]) -> list[str]:
        """Return the gears of the data, and after them those that the scenario brings in."""
        names = {name_key(gear): gear for gear in gears}
        for measure in self.measures:
            if isinstance(measure, Replace):
                names.setdefault(name_key(measure.by), measure.by.strip())
        return list(names.values())

    def outlines(self, name: str, files: GridInputs) -> list[BaseGeometry]:
        """Return the polygons that its measures name. `check` reports any that cannot be read."""
        found = []
        for key, measure in self.keyed(name).items():
            with suppress(InputError):
                found += measure.outlines(files, key)
        return found

    def drawing(self, name: str) -> dict[str, Rotation]:
        """Return the measures that draw outlines of their own from the baseline."""
        keyed = self.keyed(name).items()
        return {key: each for key, each in keyed if isinstance(each, Rotation) and each.period}

    def drawn_outlines(self, name: str, baseline: Case, compute: Compute) -> list[BaseGeometry]:
        scope, source = self.scope(baseline), Baseline(baseline.cube, baseline.region, compute)
        drawing = self.drawing(name).items()
        return [shape for key, m in drawing for shape in m.drawn_outlines(scope, source, key)]

    def scope(self, baseline: Case) -> Scope:
        gears = self.with_new_gears(baseline.gears)
        return Scope(baseline.region, baseline.inputs, baseline.years, gears, baseline.gears)

    def check(self, name: str, scope: Scope, *, replay: bool = False) -> None:
        """Raise one `InputError` with every problem. `scope` has the gears of the data."""
        scope, problems = replace(scope, gears=self.with_new_gears(scope.gears)), Problems()
        for key, measure in self.keyed(name).items():
            with problems.gather():
                for problem in measure.problems(scope, key):
                    problems.add(problem)
            if replay and (obstacle := measure.replay_obstacle()):
                problems.add(
                    f"{key}: replay cannot follow this '{measure.kind}' measure, which {obstacle}. "
                    'Use another mechanism, such as "mixed", or take the measure out.'
                )
        problems.raise_any()


@dataclass(frozen=True, eq=False)
class Outcome:
    """A scenario's effort, and its totals as (year, gear)."""

    case: Case
    before: dict[str, Floats]
    after: dict[str, Floats]
    displaced: Displaced | None
    grounds: Sequence[tuple[Flags, Flags]]
    """As `Rule.grounds`, of all its measures."""
    shapes: dict[str, BaseGeometry]
    shape_years: dict[str, tuple[int, ...]]
    ledger: Ledger


def apply_measures(
    name: str,
    scenario: Scenario,
    baseline: Case,
    compute: Compute,
    default_beta: float | Floats = 0.0,
    known: Flags | bool = True,
) -> Outcome:
    """Return the scenario's lazy effort, in which every band stands by itself.

    The few regional totals that link the bands are found here, through `compute`. The region
    must be divided at the scenario's outlines. `known` flags the parts that the models assess.
    """
    scope, measures, region = scenario.scope(baseline), scenario.keyed(name), baseline.region
    closing = {key: each for key, each in measures.items() if isinstance(each, AreaMeasure)}
    source = Baseline(baseline.cube, region, compute)
    grounds = {key: measure.grounds(scope, source, key) for key, measure in closing.items()}
    periods = {key: len(grounds[key]) for key, m in closing.items() if isinstance(m, Rotation)}
    coords = _coordinates(baseline.cube, scenario, scope)

    def rules_at(turn: int) -> list[Rule]:
        """Return the closures as they would be if every rotation were so many years further."""
        rules = []
        for key, m in closing.items():
            when = np.roll(
                [ground.when for ground in grounds[key]], turn * (key in periods), axis=0
            )
            inside = [ground.inside(region) for ground in grounds[key]]
            rules.append(
                Rule(key, m.displace, m.nearby_km, m.keep, [*zip(when, inside, strict=True)])
            )
        return rules

    def build(turn: int) -> tuple[ScenarioBuilder, Displaced | None]:
        replays = not turn and not any(each.replay_obstacle() for each in measures.values())
        plan = ScenarioBuilder(
            scope,
            baseline.cube,
            compute,
            Transform(len(scope.gears), default_beta, typical_scales=_typical_scales(coords)),
            np.tile(coords["width_m"].values, (len(scope.years), 1)),
            baseline.tracks if replays else None,
            np.broadcast_to(known, len(region.parts)),
        )
        displaced = None
        for stage in Stage:
            if stage is Stage.AREAS and closing:
                displaced = displace(plan, rules_at(turn), report=not turn)
            for key, measure in measures.items():
                if measure.stage is stage and key not in closing:
                    measure.apply(plan, key)
        return plan, displaced

    plan, displaced = build(0)
    plan.ledger.merge(source.ledger)
    if (turns := lcm(*periods.values())) > _MOST_TURNS:
        plan.ledger.say(LONG_CYCLE, scenario=name, years=turns, most=_MOST_TURNS)
    others = tuple(build(turn)[0].transform.steps for turn in range(1, min(turns, _MOST_TURNS)))
    plan.transform = replace(plan.transform, other_turns=others)
    cycles = _cycles([(closing[key], period) for key, period in periods.items()], scope)
    shapes, shape_years = _close_shapes(plan, grounds)

    totals = plan.compare(partial(_totals, plan.known))
    cube = _cube(plan, coords) if measures else baseline.cube
    case = replace(baseline, cube=cube, scenario=name, tracks=plan.tracks, cycles=cycles)
    before, after = (add_up(each) for each in zip(*totals, strict=True))
    if (unseen := after[_UNSEEN].sum() - before[_UNSEEN].sum()) > 1e-3 * after[SWEPT].sum():
        plan.ledger.say(UNASSESSED_GROUND, scenario=name, km2=unseen)
    closed = [ground for rule in rules_at(0) for ground in rule.grounds]
    return Outcome(case, before, after, displaced, closed, shapes, shape_years, plan.ledger)


def rescaled(case: Case, factor: Floats) -> Case:
    """Return a lazy case's effort times a factor over (year, gear, part), as `Scale` makes it."""
    scenario = Scenario()
    scope = scenario.scope(case)
    coords = _coordinates(case.cube, scenario, scope)
    transform = Transform(
        len(scope.gears), 0.0, (partial(scale_parts, factor),), (), _typical_scales(coords)
    )
    nothing = np.empty(0)
    plan = ScenarioBuilder(scope, case.cube, list, transform, nothing, None, nothing > 0)
    return replace(case, cube=_cube(plan, coords))


def _typical_scales(coords: xr.Dataset) -> Floats | None:
    """A gear that the scenario brings in takes the mean of the others."""
    scales = coords["typical_scale"].values
    return None if np.isnan(scales).all() else np.nan_to_num(scales, nan=np.nanmean(scales))


def _cycles(rotations: Sequence[tuple[Measure, int]], scope: Scope) -> tuple[int, ...]:
    """Return `Case.cycles`: each year's period, or the years so far if those are fewer."""
    cycles = []
    for year in scope.years if rotations else ():
        now = [(m, period) for m, period in rotations if year in m.years_in_force(scope)]
        since = min((m.years_in_force(scope)[0] for m, _ in now), default=year)
        cycles.append(min(lcm(*(period for _, period in now)), year - since + 1))
    return tuple(cycles)


def _totals(known: Flags, *efforts: BandEffort) -> list[dict[str, Floats]]:
    return [
        each.totals() | {_UNSEEN: each.amounts[SWEPT] @ ~known[each.numbers]} for each in efforts
    ]


def _close_shapes(
    plan: ScenarioBuilder, grounds: Mapping[str, Sequence[ClosedGround]]
) -> tuple[dict[str, BaseGeometry], dict[str, tuple[int, ...]]]:
    """Return the grounds' outlines and their closed years by name, and cut the tows out."""
    shapes, closed_in, scope = {}, {}, plan.scope
    for key, each in grounds.items():
        for ground in each:
            shape = ground.shape(scope.region)
            if shape.is_empty:
                continue
            label = f"{ground.name} ({key})" if ground.name in shapes else ground.name
            years = np.array(scope.years)[ground.when.any(axis=1)].tolist()
            shapes[label], closed_in[label] = shape, tuple(years)
            if plan.tracks is not None:
                gears = np.array(scope.gears)[ground.when.any(axis=0)].tolist()
                plan.tracks = plan.tracks.without(years, gears, area=shape)
    return shapes, closed_in


def _coordinates(cube: xr.Dataset, scenario: Scenario, scope: Scope) -> xr.Dataset:
    """Return the cube's coordinates, with the gears that the scenario brings in."""
    gears = xr.DataArray(np.array(scope.gears, dtype=object), dims="gear", attrs=cube["gear"].attrs)
    coords = cube.coords.to_dataset().as_numpy().reindex(gear=gears, copy=False)
    coords = coords.assign_coords(
        {name: coords[name].variable.copy() for name in ("width_m", "speed_kn")}
    )
    for measure in scenario.measures:
        if isinstance(measure, Replace) and scope.place_of(measure.by) >= len(scope.data_gears):
            for name in ("width_m", "speed_kn"):
                if (value := getattr(measure, name)) is not None:
                    coords[name].values[scope.place_of(measure.by)] = value
    return coords


def _cube(plan: ScenarioBuilder, coords: xr.Dataset) -> xr.Dataset:
    old, sizes = plan.baseline, coords.sizes
    moved = old.drop_vars("month_share", errors="ignore")
    dims = {str(name): each.dims for name, each in moved.data_vars.items()} | {PATTERN: DIMS}
    if plan.transform.other_turns:
        dims |= {STEADY + name: dims[name] for name in MODELLED}
    shapes = {name: tuple(sizes[dim] for dim in own[:-1]) for name, own in dims.items()}
    arrays = map_bands(plan.transform, moved, shapes)
    data: dict[Any, Any] = {name: (dims[name], values) for name, values in arrays.items()}
    for name, values in plan.by_gear.items():
        data[name] = (("year", "gear"), values, {"long_name": name.replace("_", " ")})
    for name in OF_THE_PAST:
        data[PAST + name] = _first_year(old, name, sizes["gear"])
    cube = xr.Dataset(data, coords.coords, old.attrs)
    if "month_share" in old:
        cube["month_share"] = _month_share(old, cube)
    return cube


def _first_year(baseline: xr.Dataset, name: str, gears: int) -> xr.Variable:
    """Return the effort from before any measure, which a model may repeat to spin up."""
    values = baseline[name].variable.isel(year=0)
    if "gear" in values.dims and (new := gears - values.sizes["gear"]):
        idle = values.isel(gear=[0] * new) * (0 if name == "sar" else np.nan)
        values = xr.Variable.concat([values, idle], "gear").chunk({"gear": -1})
    return values


def _month_share(old: xr.Dataset, new: xr.Dataset) -> xr.Variable:
    needed = {name: old.variables[name] for name in ("sar", "month_share")}
    years, _, months, _ = old["month_share"].shape
    shapes = {"shares": (years, new.sizes["gear"], months)}
    found = map_bands(_seasons, old, shapes, needed | {"new_sar": new.variables["sar"]})
    return xr.Variable(old["month_share"].dims, found["shares"])


def _seasons(band: Band) -> dict[str, Floats]:
    """Effort that is new to a part takes the season of the other gears there, or has none."""
    months, old_sar, sar = band["month_share"], band["sar"][:, :, None], band["new_sar"][:, :, None]
    gears = months.shape[1]
    usual = np.nan_to_num(weighted_mean(months, old_sar, axis=1), nan=1 / months.shape[2])
    shares = np.where(np.isnan(sar), np.nan, usual[:, None])
    arrived = (old_sar == 0) & (sar[:, :gears] > 0)
    shares[:, :gears] = np.where(arrived, shares[:, :gears], months)
    return {"shares": shares}


def compared_year(scenarios: Mapping[str, Scenario], years: Sequence[int]) -> int:
    """Return the last year in which every scenario is in force, or else the last of all."""
    spans = [scenario.in_force(years) for scenario in scenarios.values()]
    last = min((span[1] for span in spans), default=years[-1])
    return last if all(span[0] <= last for span in spans) else years[-1]
