"""Measures that close part of the sea: what they share, closures and a frozen footprint."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import shapely
import xarray as xr
from pydantic import Field, model_validator
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, sums_by
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import NonNegative, Positive, SpatialFile, YearSpan, look_up
from geotrawl.core.wording import listing, series, spanning, suggest
from geotrawl.cube.case import GridInputs
from geotrawl.grid.overlay import joined, outline, polygons_of
from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zone
from geotrawl.scenarios.measure import Compute, Measure, Names, Scope, Stage

MAX_SITES = 500
"""A file with more named polygons is one site."""

_DISPLACED = {
    "proportional": "the fishing moves to the fleet's other grounds",
    "nearby": "the fishing moves to the nearest grounds",
    "uniform": "the fishing spreads over all open sea",
    "none": "that fishing stops",
}

DEPTH_UNKNOWN = Note(
    "scenario-depth-unknown",
    "assumed",
    "{key}: {cells:,} cells have no depth and stay open.",
    ("key",),
)


@dataclass(frozen=True, eq=False)
class ClosedGround:
    """Sea that is closed in some years to some gears."""

    name: str
    when: Flags
    """(year, gear)."""
    conditions: Sequence[Sequence[Zone]]
    """It lies in at least one zone of every condition."""

    def inside(self, region: Region) -> Flags:
        return _meeting(self.conditions, region)

    def shape(self, region: Region) -> BaseGeometry:
        """Return its outline. A habitat known only by its area shows as the cells that hold it."""
        unions = [joined(_zone_shape(zone, region) for zone in zones) for zones in self.conditions]
        return unions[0] if len(unions) == 1 else polygons_of(shapely.intersection_all(unions))


def _meeting(conditions: Sequence[Sequence[Zone]], region: Region) -> Flags:
    return np.all([region.flags(*zones) for zones in conditions], axis=0)


def _zone_shape(zone: Zone, region: Region) -> BaseGeometry:
    if zone.shape is not None:
        return zone.shape
    return outline(region.parts.to_map(region.flags(zone), region.grid) > 0, region.grid)


@dataclass
class Baseline:
    """The effort without measures, for measures that draw their own grounds from it."""

    cube: xr.Dataset
    region: Region
    compute: Compute
    ledger: Ledger = field(default_factory=Ledger)

    def total(
        self, name: str, years: Sequence[int], gears: Sequence[str], where: Flags | bool = True
    ) -> Floats:
        """Return a map of a variable's known values, summed over years, gears and some parts."""
        held = [gear for gear in gears if gear in self.cube["gear"]]
        grid, parts = self.region.grid, self.region.parts
        if name not in self.cube or not held:
            return np.zeros(grid.shape)
        total = self.cube[name].sel(year=list(years), gear=held).sum(("year", "gear"))
        (found,) = self.compute([total.data])
        found = found * where * (parts.km2 if name == "sar" else 1)
        return sums_by(parts.cell, found, grid.size).reshape(grid.shape)


class AreaMeasure(Measure):
    """Closes grounds. A scenario's area measures act together, so none fills another's."""

    stage = Stage.AREAS
    beta_rule = (
        "open ground keeps its β as effort arrives, ground that a gear had not fished takes "
        "aggregation.default_beta, and each part of a cell is assessed by itself"
    )

    displace: Literal["proportional", "none", "nearby", "uniform"] = "proportional"
    """Where the effort goes: over the gear's open grounds in proportion to its effort there,
    nowhere, to its nearest open grounds, or evenly over all open sea that the models assess."""
    nearby_km: Positive = 20.0
    """For "nearby": grounds up to this much farther than the nearest one share the effort."""
    keep: Literal["effort", "landings", "value"] = "effort"
    """What displacement keeps. To keep its landings or their value, a fleet fishes more on poorer
    grounds, and less on richer ones."""

    @model_validator(mode="before")
    @classmethod
    def _file_keys_go_into_area(cls, given: Any) -> Any:
        """Let `where` and the like stand beside the file that they are about."""
        if not isinstance(given, Mapping) or not isinstance(given.get("area"), str | Path):
            return given
        own = {
            key: given[key] for key in SpatialFile.model_fields if key in given and key != "path"
        }
        rest = {key: value for key, value in given.items() if key not in own}
        return rest | {"area": {"path": given["area"], **own}} if own else given

    @model_validator(mode="after")
    def _keeps_what_it_moves(self) -> "AreaMeasure":
        if self.keep != "effort" and self.displace == "none":
            raise ValueError(
                f'keep = "{self.keep}" needs the effort to go somewhere; choose another displace'
            )
        return self

    def describe(self) -> str:
        return f"{super().describe()}; {_DISPLACED[self.displace]}"

    def grounds(self, scope: Scope, baseline: Baseline, key: str) -> list[ClosedGround]:
        raise NotImplementedError

    def replay_obstacle(self) -> str | None:
        if self.displace == "none":
            return None
        return f'moves effort (displace = "{self.displace}") to where no tow was recorded'


def sea_inside(polygons: BaseGeometry, region: Region, path: SpatialFile, key: str) -> Zone:
    zone = region.zone(polygons)
    if zone.parts.size:
        return zone
    if zone.shape is not None and not zone.shape.is_empty:
        raise InputError(
            f"{key}: within the region, {path.name} covers only land or ground that is not "
            "assessed. Check the file."
        )

    def box(bounds: Sequence[float]) -> str:
        return "[" + ", ".join(f"{edge:.6g}" for edge in bounds) + "]"

    raise InputError(
        f"{key}: {path.name} lies outside the region, so it would close nothing. It spans "
        f"{box(polygons.bounds)} and the region {box(region.grid.bounds)} (west, south, east, "
        "north). Check the file's CRS and its order of longitude and latitude, or region.bounds."
    )


def area_in(file: SpatialFile) -> str:
    return f"the area in “{file.path.stem.replace('_', ' ')}”"


def _all_polygons(area: SpatialFile, files: GridInputs, key: str) -> BaseGeometry:
    return joined(files.polygons(area, f"{key}.area").values())


def whole_area(area: SpatialFile, scope: Scope, key: str) -> Zone:
    return sea_inside(_all_polygons(area, scope.inputs, key), scope.region, area, f"{key}.area")


class Closure(AreaMeasure):
    """Closes polygons, depths or habitats. Given several of these, it closes where all hold."""

    kind: Literal["closure"]
    area: SpatialFile | None = None
    """The polygons to close. To choose among those of a file, give it a `where`."""
    habitats: Names | None = None
    """Habitats of `region.habitats`."""
    deeper_than_m: NonNegative | None = None
    """Closes the cells whose `region.depth` is greater."""
    shallower_than_m: Positive | None = None
    """Closes the cells whose `region.depth` is less."""

    @model_validator(mode="after")
    def _closes_something(self) -> "Closure":
        if not (self.area or self.habitats or self._by_depth):
            raise ValueError(
                "a closure needs a place; give area, habitats, deeper_than_m or shallower_than_m"
            )
        return self

    @property
    def _by_depth(self) -> bool:
        return self.deeper_than_m is not None or self.shallower_than_m is not None

    @property
    def _chosen_names(self) -> list[str]:
        """The values by which polygons are chosen from the file."""
        where = self.area.where if self.area else None
        return [name for values in (where or {}).values() for name in values]

    def action(self) -> str:
        places = []
        # The classes of a raster are chosen by numbers, which tell a reader nothing.
        if self.area and self.area.where and "value" not in self.area.where:
            places.append(series(self._chosen_names, 3))
        elif self.area:
            places.append(area_in(self.area))
        if self.habitats:
            places.append(series(self.habitats, 3))
        ground = " with ".join(places) or "all ground"
        depths = {"deeper": self.deeper_than_m, "shallower": self.shallower_than_m}
        limits = [f"{word} than {m:g} m" for word, m in depths.items() if m is not None]
        if limits:
            ground += f" {series(limits)}"
        return f"closes {ground}{self.gears_after('to')}"

    def problems(self, scope: Scope, key: str) -> Iterator[str]:
        yield from super().problems(scope, key)
        region, faults = scope.region, []
        if self._by_depth and region.depth_m is None:
            faults.append(f"{key}: a depth limit needs depths. Set region.depth.")
        for name in self.habitats or ():
            if look_up(region.habitats, name) is None:
                remedy = (
                    suggest(name, region.habitats) if region.habitats else "Set region.habitats."
                )
                faults.append(f"{key}.habitats: the region has no habitat '{name}'. {remedy}")
        yield from faults
        if faults:
            if self.area:
                whole_area(self.area, scope, key)
            return
        if not _meeting(self._conditions(scope, key), region).any():
            yield f"{key}: no sea in the region meets all of the closure's conditions. Widen them."

    def outlines(self, files: GridInputs, key: str) -> list[BaseGeometry]:
        if self.area is None:
            return []
        sites = list(self._named(files, key).values())
        return [_all_polygons(self.area, files, key), *(sites if sites[1:] else ())]

    def _named(self, files: GridInputs, key: str) -> Mapping[str, BaseGeometry]:
        found = files.sites(self.area, f"{key}.area") if self.area else {}
        return found if len(found) <= MAX_SITES else {}

    def sites(self, scope: Scope, key: str) -> dict[str, Flags]:
        """Return the closed parts of each named polygon. Any other closure is one site."""
        region, named = scope.region, self._named(scope.inputs, key)
        closed = _meeting(self._conditions(scope, key), region)
        if len(named) < 2:
            return {next(iter(named), self._name): closed}
        found = {name: closed & region.flags(shape) for name, shape in named.items()}
        return {name: parts for name, parts in found.items() if parts.any()}

    @property
    def _name(self) -> str:
        otherwise = [self.area.path.stem] if self.area else self.habitats or ["depths"]
        return listing(self._chosen_names or otherwise, 3)

    def _conditions(self, scope: Scope, key: str) -> list[list[Zone]]:
        region, conditions = scope.region, []
        if self.area:
            conditions.append([whole_area(self.area, scope, key)])
        if self.habitats:
            found = (look_up(region.habitats, name) for name in self.habitats)
            conditions.append([zone for zone in found if zone is not None])
        if self._by_depth and region.depth_m is not None:
            least = -np.inf if self.deeper_than_m is None else self.deeper_than_m
            within = (region.depth_m > least) & (region.depth_m < (self.shallower_than_m or np.inf))
            conditions.append([region.zone_of_cells(within)])
        return conditions

    def grounds(self, scope: Scope, baseline: Baseline, key: str) -> list[ClosedGround]:
        region = scope.region
        if self._by_depth and region.depth_m is not None:
            unknown = np.count_nonzero(np.isnan(region.depth_m) & (region.sea_km2 > 0))
            if unknown:
                baseline.ledger.say(DEPTH_UNKNOWN, key=key, cells=unknown)
        return [ClosedGround(self._name, self.in_force(scope), self._conditions(scope, key))]

    def replay_obstacle(self) -> str | None:
        if self.habitats:
            return "closes habitats, and tows can be cut only at polygons and depth limits"
        return super().replay_obstacle()


class Freeze(AreaMeasure):
    """Closes the cells outside the footprint that its gears had in a reference period."""

    kind: Literal["freeze"]
    reference: YearSpan
    """The first and last year of the reference period."""
    core_share: float = Field(1.0, strict=True, gt=0, le=1)
    """Keeps open only the most fished cells that held this share of that period's swept area."""

    def action(self) -> str:
        grounds = "core grounds" if self.core_share < 1 else "grounds"
        years = spanning(self.reference)
        return f"keeps fishing{self.gears_after('by')} to its {grounds} of {years}"

    def problems(self, scope: Scope, key: str) -> Iterator[str]:
        yield from super().problems(scope, key)
        if not set(self.reference) <= set(scope.years):
            yield (
                f"{key}.reference: the run's years are {scope.years[0]} to {scope.years[-1]}. "
                "Choose years among them, or widen region.years."
            )

    def grounds(self, scope: Scope, baseline: Baseline, key: str) -> list[ClosedGround]:
        sea, gears = scope.region.covered_km2, self.gears_in_force(scope)
        years = range(self.reference[0], self.reference[1] + 1)
        swept, hours = (baseline.total(name, years, gears) for name in ("sar", "hours"))
        footprint = (swept > 0) | (hours > 0)
        if not footprint.any():
            raise InputError(
                f"{key}.reference: {listing(gears)} did not fish in {years[0]} to {years[-1]}, "
                "so there is no footprint to keep. Choose other years."
            )
        if self.core_share < 1:
            footprint = _core(swept if swept.any() else hours, sea, self.core_share)
        name = f"outside the footprint of {years[0]} to {years[-1]}"
        return [
            ClosedGround(name, self.in_force(scope), [[scope.region.zone_of_cells(~footprint)]])
        ]


def _core(effort: Floats, sea_km2: Floats, share: float) -> Flags:
    """Return the most intensely fished cells that hold at least a share of the effort."""
    intensity = np.divide(effort, sea_km2, out=np.zeros_like(effort), where=sea_km2 > 0)
    order = np.argsort(-intensity, axis=None)
    running = np.cumsum(effort.ravel()[order])
    last = order[np.searchsorted(running, share * running[-1] * (1 - 1e-12))]
    # Cells that tie with the last one stay open with it.
    return intensity >= intensity.ravel()[last] * (1 - 1e-12)
