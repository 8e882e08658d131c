"""A scenario: its list of measures, their checks, and the lazy cube that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Union

import numpy as np
import xarray as xr
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from geotrawl.arithmetic import Floats
from geotrawl.case import Case
from geotrawl.cube.bands import Band, each_band
from geotrawl.cube.schema import DIMS, MAP_DIMS, describe
from geotrawl.errors import Problems
from geotrawl.grid.region import Zone
from geotrawl.ledger import Ledger
from geotrawl.scenarios.areas import AreaMeasure, Baseline, Closure, Freeze, Ground, Rotation
from geotrawl.scenarios.displacement import Displaced, Rule, displace
from geotrawl.scenarios.effort import BandEffort, Transform, add_up
from geotrawl.scenarios.fleet import Aggregation, Ban, Cap, GearChange, Replace, Scale
from geotrawl.scenarios.measure import Compute, Measure, ScenarioBuilder, Scope, Stage
from geotrawl.scenarios.passes import weighted_mean
from geotrawl.scenarios.patches import divide
from geotrawl.settings import Settings, name_key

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


class Scenario(Settings):
    """A list of measures, which every model is run under."""

    measures: tuple[AnyMeasure, ...] = ()
    """One `[[scenarios.NAME.measures]]` block each."""

    def keyed(self, name: str) -> dict[str, Measure]:
        """Return the measures by their place in the file, counted from 1."""
        return {
            f"scenarios.{name}.measures[{number}]": measure
            for number, measure in enumerate(self.measures, 1)
        }

    def with_new_gears(self, gears: Sequence[str]) -> list[str]:
        """Return the gears of the data, and after them those that the scenario brings in."""
        names = {name_key(gear): gear for gear in gears}
        for measure in self.measures:
            if isinstance(measure, Replace):
                names.setdefault(name_key(measure.by), measure.by.strip())
        return list(names.values())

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
                    'Use the mechanism "hot-times" or "hot-spots", or take the measure out.'
                )
        problems.raise_any()


@dataclass(frozen=True, eq=False)
class Outcome:
    """A scenario's effort, and its totals as (year, gear)."""

    case: Case
    before: dict[str, Floats]
    after: dict[str, Floats]
    displaced: Displaced | None
    shapes: dict[str, BaseGeometry]
    ledger: Ledger


def apply_measures(
    name: str,
    scenario: Scenario,
    baseline: Case,
    compute: Compute,
    default_beta: float | Floats = 0.0,
) -> Outcome:
    """Return the scenario's lazy effort, in which every band stands by itself.

    The few regional totals that link the bands are found here, through `compute`.
    """
    gears = scenario.with_new_gears(baseline.gears)
    scope = Scope(baseline.region, baseline.inputs, baseline.years, gears, baseline.gears)
    measures = scenario.keyed(name)
    closing = {key: each for key, each in measures.items() if isinstance(each, AreaMeasure)}
    source = Baseline(baseline.cube, compute)
    grounds = {key: measure.grounds(scope, source, key) for key, measure in closing.items()}
    zones, rules = _rules(closing, grounds)

    coords = _coordinates(baseline.cube, scenario, scope)
    plan = ScenarioBuilder(
        scope,
        baseline.cube,
        compute,
        Transform(divide(scope.region, zones), len(gears), default_beta),
        np.tile(coords["width_m"].values, (len(scope.years), 1)),
        None if any(each.replay_obstacle() for each in measures.values()) else baseline.tracks,
    )
    for text in source.assumptions:
        plan.ledger.assume(text)
    displaced = None
    for stage in Stage:
        if stage is Stage.AREAS:
            displaced = displace(plan, rules) if rules else None
            continue
        for key, measure in measures.items():
            if measure.stage is stage:
                measure.apply(plan, key)
    shapes = _close_shapes(plan, grounds)

    totals = plan.compare(_totals)
    cube = _cube(plan, coords) if measures else baseline.cube
    case = replace(baseline, cube=cube, scenario=name, tracks=plan.tracks)
    before, after = (add_up(each) for each in zip(*totals, strict=True))
    return Outcome(case, before, after, displaced, shapes, plan.ledger)


def _totals(before: BandEffort, after: BandEffort) -> tuple[dict[str, Floats], dict[str, Floats]]:
    return before.totals(), after.totals()


def _rules(
    measures: Mapping[str, AreaMeasure], grounds: Mapping[str, Sequence[Ground]]
) -> tuple[list[Zone], list[Rule]]:
    """Number the zones that the grounds are made of, and state the grounds in those numbers."""
    places: dict[int, tuple[int, Zone]] = {}

    def numbered(ground: Ground) -> list[list[int]]:
        return [
            [places.setdefault(id(zone), (len(places), zone))[0] for zone in zones]
            for zones in ground.conditions
        ]

    rules = [
        Rule(key, each.displace, each.nearby_km, [(g.when, numbered(g)) for g in grounds[key]])
        for key, each in measures.items()
    ]
    return [zone for _, zone in places.values()], rules


def _close_shapes(
    plan: ScenarioBuilder, grounds: Mapping[str, Sequence[Ground]]
) -> dict[str, BaseGeometry]:
    """Return the grounds' outlines by name, and cut the tows out of them."""
    shapes, scope = {}, plan.scope
    for key, each in grounds.items():
        for ground in each:
            shape = ground.shape(scope.region)
            if shape.is_empty:
                continue
            taken = ground.name in shapes
            shapes[f"{ground.name} ({key})" if taken else ground.name] = shape
            if plan.tracks is not None:
                years = np.array(scope.years)[ground.when.any(axis=1)].tolist()
                gears = np.array(scope.gears)[ground.when.any(axis=0)].tolist()
                plan.tracks = plan.tracks.without(years, gears, area=shape)
    return shapes


def _coordinates(cube: xr.Dataset, scenario: Scenario, scope: Scope) -> xr.Dataset:
    """Return the cube's coordinates, with the gears that the scenario brings in."""
    gears = xr.DataArray(np.array(scope.gears, dtype=object), dims="gear", attrs=cube["gear"].attrs)
    coords = cube.coords.to_dataset().as_numpy().reindex(gear=gears).copy(deep=True)
    for measure in scenario.measures:
        if isinstance(measure, Replace) and scope.place_of(measure.by) >= len(scope.data_gears):
            for name in ("width_m", "speed_kn"):
                if (value := getattr(measure, name)) is not None:
                    coords[name].values[scope.place_of(measure.by)] = value
    return coords


def _cube(plan: ScenarioBuilder, coords: xr.Dataset) -> xr.Dataset:
    old, transform = plan.baseline, plan.transform
    sizes = {**coords.sizes, "part": transform.parts}
    maps = old.drop_vars("month_share", errors="ignore")
    dims = {str(name): tuple(map(str, values.dims)) for name, values in maps.data_vars.items()}
    if transform.parts > 1:
        dims |= {
            "part_share": ("part", "lat", "lon"),
            "part_sar": ("part", *DIMS),
            "part_beta": ("part", *DIMS),
            "part_beta_all": ("part", *MAP_DIMS),
        }
    bands = each_band(transform, maps)
    data: dict[str, Any] = {
        name: (
            axes,
            bands.array(name, {dim: sizes[dim] for dim in axes}),
            old[name].attrs if name in old else describe(name),
        )
        for name, axes in dims.items()
    }
    for name, values in plan.by_gear.items():
        data[name] = (("year", "gear"), values, {"long_name": describe(name)["long_name"]})
    for name in ("sar", "beta", "beta_all"):
        data[f"past_{name}"] = _first_year(old, name, sizes["gear"])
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
    return xr.Variable(values.dims, values.data, describe(f"past_{name}"))


def _month_share(old: xr.Dataset, new: xr.Dataset) -> xr.Variable:
    both = xr.Dataset(
        {name: old[name].variable for name in ("sar", "month_share")},
        {name: old[name].variable for name in ("lat", "crs", "sea_km2")},
    ).rename_dims(gear="old_gear")
    both["new_sar"] = new["sar"].variable
    sizes = {**old["month_share"].sizes, "gear": new.sizes["gear"]}
    values = each_band(_seasons, both).array("month_share", {str(d): n for d, n in sizes.items()})
    return xr.Variable(old["month_share"].dims, values, old["month_share"].attrs)


def _seasons(band: Band) -> dict[str, Floats]:
    """Effort that is new to a cell takes the season of the other gears there, or has none."""
    months, old_sar, sar = band["month_share"], band["sar"][:, :, None], band["new_sar"][:, :, None]
    gears = months.shape[1]
    usual = np.nan_to_num(weighted_mean(months, old_sar, axis=1), nan=1 / months.shape[2])
    shares = np.where(np.isnan(sar), np.nan, usual[:, None])
    arrived = (old_sar == 0) & (sar[:, :gears] > 0)
    shares[:, :gears] = np.where(arrived, shares[:, :gears], months)
    return {"month_share": shares}
