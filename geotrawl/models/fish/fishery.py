"""One year's trawling, as the fish meet it: how often each patch is swept, and how efficiently."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats
from geotrawl.core.settings import look_up
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.models.fish.equations import trawl_frequency
from geotrawl.models.fish.gears import Fleet, Gear
from geotrawl.models.fish.species import Catalogue
from geotrawl.models.fish.stocks import Stock
from geotrawl.models.fish.strata import Index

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
