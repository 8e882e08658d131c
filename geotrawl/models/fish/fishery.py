"""One year's trawling as the fish meet it, and what it catches by gear, length and place.

The same equations as `annual_catch`, arranged for many classes and cells. Classes that every
trawl catches equally well are one *kind* and share a calculation, and patches go in blocks, so
that no array of classes by cells is ever made. A year is one sum over the whole region, in one
order, however the effort is chunked.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.settings import look_up
from geotrawl.cube.case import Inputs
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, wrap_longitude
from geotrawl.grid.overlay import clip_to_grid
from geotrawl.grid.region import Region
from geotrawl.models.depletion import depletion_rate
from geotrawl.models.fish.equations import (
    UNIFORM,
    caught_per_hazard,
    in_northern_mesh_zone,
    refills,
    trawl_frequency,
)
from geotrawl.models.fish.gears import Fleet, Gear
from geotrawl.models.fish.parameters import KEY, Parameters
from geotrawl.models.fish.samples import Index
from geotrawl.models.fish.species import Catalogue
from geotrawl.models.fish.stocks import Stock

_EFFORT = ("sar", "hours", "beta")


@dataclass(frozen=True)
class Trawl:
    """The part of one gear's effort that one of its fleet's gears tows."""

    column: int
    """The gear's place among those that have a fleet."""
    fleet: str
    gear: Gear
    per_sar: float
    """Its trawl frequency for each unit of the effort's swept-area ratio."""
    km2_per_hour: float
    """What it sweeps for each hour of effort that has no swept area of its own."""
    mesh_mm: float
    """A scenario's mesh, or NaN."""


@dataclass(frozen=True, eq=False)
class Patches:
    """Stretches of sea within one stratum and one part, by stratum."""

    part: Index
    stratum: Index
    km2: Floats
    in_mesh_zone: NDArray[np.bool_]
    frequency: Floats
    """(trawl, patch)."""
    beta: Floats | None
    """(gear, patch); None for uniform trawling."""


@dataclass(frozen=True, eq=False)
class Fishery:
    patches: Patches
    stock: Stock
    catalogue: Catalogue
    trawls: tuple[Trawl, ...]
    periods: int

    @property
    def columns(self) -> list[int]:
        return [trawl.column for trawl in self.trawls]


def fleet_effort(cube: xr.Dataset, fleets: Mapping[str, Fleet]) -> xr.Dataset:
    """Return the part of the cube whose gears have a fleet."""
    return cube.isel(gear=[look_up(fleets, gear) is not None for gear in cube["gear"].values])


def trawls_of(effort: xr.Dataset, fleets: Mapping[str, Fleet]) -> tuple[Trawl, ...]:
    """Return the trawls of one year's effort."""
    trawls = []
    for column, name in enumerate(effort["gear"].values):
        fleet, one = look_up(fleets, name), effort.isel(gear=column)
        assert fleet is not None
        mesh_mm = float(one.get("mesh_mm", np.nan))
        for gear, per_sar, per_hour in zip(fleet.gears, *_sweeps(fleet, one), strict=True):
            trawls.append(Trawl(column, fleet.name, gear, per_sar, per_hour, mesh_mm))
    return tuple(trawls)


def _sweeps(fleet: Fleet, effort: xr.Dataset) -> tuple[Floats, Floats]:
    """Return `per_sar` and `km2_per_hour` for each gear of a fleet.

    The frequency is the effort's own swept-area ratio, with any width or speed that was merely
    assumed replaced by the fleet's. So plain hours give eq 2, with the values of Table 1.
    """
    shares = np.array(fleet.hour_shares)
    width_m, speed_km_h = np.array([(gear.width_m, gear.speed_km_h) for gear in fleet.gears]).T
    per_hour = trawl_frequency(shares, width_m, speed_km_h, area_km2=1)
    # What the swept-area ratio already holds: the assumed values, or else the fleet's own.
    if (assumed_m := float(effort["assumed_width_m"])) > 0:
        width_m = assumed_m
    if (assumed_kn := float(effort["assumed_speed_kn"])) > 0:
        speed_km_h = assumed_kn * KM_PER_NAUTICAL_MILE
    per_sar = per_hour / trawl_frequency(shares, width_m, speed_km_h, area_km2=1).sum()
    return per_sar, np.zeros_like(per_hour) if effort["width_m"] > 0 else per_hour


def mesh_zone(parameters: Parameters, inputs: Inputs, region: Region) -> NDArray[np.bool_]:
    row, column = np.divmod(region.parts.cell, region.grid.columns)
    lon, lat = region.grid.lon[column], region.grid.lat[row]
    if parameters.mesh_zone is None:
        return in_northern_mesh_zone(wrap_longitude(lon), lat)
    polygons = inputs.polygons(parameters.mesh_zone, f"{KEY}.mesh_zone")
    zone = clip_to_grid(shapely.union_all(list(polygons.values())), region.grid)
    return shapely.intersects_xy(zone, lon, lat)


def effort_arrays(effort: xr.Dataset) -> dict[str, Any]:
    """Return one year's arrays, lazy or not, as (gear, part)."""
    return {name: effort[name].data for name in _EFFORT}


def patches_of(
    arrays: Mapping[str, Floats],
    trawls: Sequence[Trawl],
    stock: Stock,
    part_km2: Floats,
    in_mesh_zone: NDArray[np.bool_],
    measured_beta: bool,
) -> Patches:
    strata, part = stock.strata, stock.strata.part
    sar, hours, beta = (np.nan_to_num(arrays[name][:, part]) for name in _EFFORT)
    hours_km2 = np.where(sar > 0, 0, hours) / part_km2[part]
    frequency = [sar[t.column] * t.per_sar + hours_km2[t.column] * t.km2_per_hour for t in trawls]
    return Patches(
        part=part,
        stratum=strata.stratum,
        km2=strata.piece_km2,
        in_mesh_zone=in_mesh_zone[part],
        frequency=np.reshape(frequency, (len(trawls), len(part))),
        beta=beta if measured_beta else None,
    )


_PATCHES_IN_BLOCK = 128
# Catching every fish in one pass would be an infinite hazard.
_HIGHEST_EFFICIENCY = np.nextafter(1.0, 0.0)


class _Block(NamedTuple):
    patches: Index
    starts: Index
    """Where each stratum's patches begin."""
    density: Floats
    """(stratum, class)."""
    hazard: Floats
    """(gear, patch, kind)."""


def caught_alike(fishery: Fishery, species: str) -> str:
    """Name how a species is caught. Those of one shape with no curve of their own share a name."""
    has_curve = any(species in trawl.gear.selection for trawl in fishery.trawls)
    return species if has_curve else str(fishery.catalogue[species].flat)


def efficiencies(fishery: Fishery, classes: pd.DataFrame) -> Floats:
    """Return R as (trawl, outside or inside the mesh zone, class)."""
    class_cm = classes["length_cm"].to_numpy()
    found = np.empty((len(fishery.trawls), 2, len(classes)))
    alike = {name: caught_alike(fishery, name) for name in classes["species"].unique()}
    for rows in classes.groupby(classes["species"].map(alike)).indices.values():
        species = fishery.catalogue[classes["species"].iloc[rows[0]]]
        for place, trawl in enumerate(fishery.trawls):
            for zone, usual_mm in enumerate((trawl.gear.mesh_mm, trawl.gear.zone_mesh_mm)):
                mesh_mm = usual_mm if np.isnan(trawl.mesh_mm) else trawl.mesh_mm
                share = trawl.gear.efficiency(species, class_cm[rows], mesh_mm)
                found[place, zone, rows] = share
    return np.minimum(found, _HIGHEST_EFFICIENCY)


def _kinds(fishery: Fishery, classes: pd.DataFrame) -> tuple[Floats, Index]:
    """Return R as (trawl, zone, kind), and the kind of each class."""
    by_class = efficiencies(fishery, classes)
    _, first, kind = np.unique(by_class, axis=2, return_index=True, return_inverse=True)
    return by_class[..., first], kind.ravel()


def _blocks(fishery: Fishery, efficiency: Floats) -> Iterator[_Block]:
    """Yield the patches that have both effort and fish."""
    patches, density = fishery.patches, fishery.stock.density
    stocked = np.diff(density.indptr)[patches.stratum] > 0
    active = np.flatnonzero(stocked & patches.frequency.any(axis=0))
    uniform = depletion_rate(efficiency, UNIFORM)
    for start in range(0, len(active), _PATCHES_IN_BLOCK):
        here = active[start : start + _PATCHES_IN_BLOCK]
        zone = patches.in_mesh_zone[here].astype(np.intp)
        hazard = np.zeros((max(fishery.columns) + 1, len(here), efficiency.shape[-1]))
        for trawl, column in enumerate(fishery.columns):
            if patches.beta is None:
                rate = uniform[trawl, zone]
            else:
                rate = depletion_rate(efficiency[trawl, zone], patches.beta[column, here, None])
            rate *= patches.frequency[trawl, here, None]
            hazard[column] += rate
        strata, starts = np.unique(patches.stratum[here], return_index=True)
        yield _Block(here, starts, density[strata].toarray(), hazard)


def first_period_catch(fishery: Fishery) -> Floats:
    """Return the tonnes caught before the first redistribution, as (gear, class)."""
    catch = np.zeros((len(set(fishery.columns)), len(fishery.stock.classes)))
    if not catch.size:
        return catch
    efficiency, kind = _kinds(fishery, fishery.stock.classes)
    for block in _blocks(fishery, efficiency):
        share = caught_per_hazard(block.hazard.sum(axis=0), fishery.periods)
        share *= fishery.patches.km2[block.patches, None]
        emptied_km2 = np.add.reduceat(block.hazard * share, block.starts, axis=1)
        catch += np.einsum("gsc,sc->gc", emptied_km2[..., kind], block.density)
    return catch


def emptied_km2(fishery: Fishery, species: str, longest_cm: int) -> Floats:
    """Return the sea whose fish one period catches, as (stratum, length class from 0 cm)."""
    classes = pd.DataFrame({"species": species, "length_cm": np.arange(longest_cm + 1)})
    emptied = np.zeros((fishery.stock.strata.grid.size, len(classes)))
    if not fishery.trawls:
        return emptied
    efficiency, kind = _kinds(fishery, classes)
    for block in _blocks(fishery, efficiency):
        caught = -np.expm1(block.hazard.sum(axis=0) / -fishery.periods)
        caught *= fishery.patches.km2[block.patches, None]
        strata = fishery.patches.stratum[block.patches[block.starts]]
        emptied[strata] += np.add.reduceat(caught, block.starts)[:, kind]
    return emptied


def year_over_first_period(fishery: Fishery, first_catch: Floats) -> Floats:
    """Return the year's catch ÷ the first period's, by class."""
    biomass = fishery.stock.classes["biomass_t"].to_numpy()
    return refills(ratio(first_catch.sum(axis=0), biomass, 0.0), fishery.periods)


def year_catch(fishery: Fishery, first_catch: Floats) -> Floats:
    return first_catch * year_over_first_period(fishery, first_catch)


def catch_by_part(fishery: Fishery, first_catch: Floats, weights: Floats, count: int) -> Floats:
    """Return the year's tonnes as (sum, part), for `weights` of the classes as (sum, class)."""
    from scipy.sparse import csr_array

    tonnes = np.zeros((count, len(weights)))
    if not first_catch.size:
        return tonnes.T
    efficiency, kind = _kinds(fishery, fishery.stock.classes)
    kinds = efficiency.shape[-1]
    total, of_class = np.nonzero(weights)
    values = (weights * year_over_first_period(fishery, first_catch))[total, of_class]
    into_kinds = csr_array(
        (values, (total * kinds + kind[of_class], of_class)), (len(weights) * kinds, len(kind))
    )
    for block in _blocks(fishery, efficiency):
        caught = -np.expm1(block.hazard.sum(axis=0) / -fishery.periods)
        caught *= fishery.patches.km2[block.patches, None]
        density = np.ascontiguousarray((into_kinds @ block.density.T).T)
        density = density.reshape(len(block.starts), len(weights), kinds)
        parts = zip(np.split(caught, block.starts[1:]), density, strict=True)
        # Not `@`: at this size, BLAS threads only fight with the workers.
        by_patch = np.concatenate([np.einsum("pk,sk->ps", *part) for part in parts])
        np.add.at(tonnes, fishery.patches.part[block.patches], by_patch)
    return tonnes.T


def swept_km2(fishery: Fishery) -> Floats:
    """Return each gear's swept area, as (everywhere or beyond the survey, gear)."""
    patches = fishery.patches
    surveyed = fishery.stock.surveyed(fishery.stock.known)[patches.stratum]
    by_trawl = (patches.frequency @ (patches.km2 * where) for where in (1, ~surveyed))
    return np.array([np.bincount(np.array(fishery.columns, int), km2) for km2 in by_trawl])


def unfished_km2(fishery: Fishery) -> Floats:
    """Return the sea of each stratum that no fleet fishes at all, and zero for the others."""
    patches, strata = fishery.patches, fishery.stock.strata
    effort = np.bincount(patches.stratum, patches.frequency.sum(axis=0), strata.grid.size)
    return strata.sea_km2 * (effort == 0)
