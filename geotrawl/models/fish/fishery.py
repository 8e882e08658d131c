"""One year's trawling, as the fish meet it: how often each patch is swept, and how efficiently."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.models.algebra import Array
from geotrawl.models.fish.equations import trawl_frequency
from geotrawl.models.fish.gears import Fleet, Gear
from geotrawl.models.fish.species import Catalogue
from geotrawl.models.fish.stocks import Stock
from geotrawl.models.fish.strata import Index
from geotrawl.settings import look_up

_EFFORT = ("sar", "hours", "beta", "part_share", "part_sar", "part_beta")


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
    depletion_factor: float


@dataclass(frozen=True, eq=False)
class Patches:
    """Stretches of sea within one stratum, one cell and one side of any closure, by stratum."""

    cell: Index
    stratum: Index
    km2: Array
    in_mesh_zone: NDArray[np.bool_]
    frequency: Array
    """(trawl, patch)."""
    beta: Array | None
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
    """Return the trawls of one year's effort.

    The frequency is the effort's own swept-area ratio, with any width or speed that was merely
    assumed replaced by the fleet's. So plain hours give eq 2, with the values of Table 1.
    """
    trawls = []
    for column, name in enumerate(effort["gear"].values):
        fleet = look_up(fleets, name)
        assert fleet is not None

        def value(variable: str, otherwise: float = np.nan, column: int = column) -> float:
            return float(effort[variable][column]) if variable in effort else otherwise

        shares = np.array(fleet.hour_shares)
        width, speed = np.array([(g.width_m, g.speed_km_h) for g in fleet.gears]).T
        per_hour = trawl_frequency(shares, width, speed, 1)
        width_m, speed_km_h = (
            value("assumed_width_m"),
            value("assumed_speed_kn") * KM_PER_NAUTICAL_MILE,
        )
        known = (1 if width_m > 0 else width) * (1 if speed_km_h > 0 else speed)
        assumed = (width_m if width_m > 0 else 1) * (speed_km_h if speed_km_h > 0 else 1)
        per_sar = per_hour * 1000 / (np.sum(shares * known) * assumed)
        if value("width_m") > 0:
            per_hour = np.zeros_like(per_hour)
        measures = value("mesh_mm"), value("depletion_factor", 1.0)
        trawls += [
            Trawl(column, fleet.name, *each, *measures)
            for each in zip(fleet.gears, per_sar, per_hour, strict=True)
        ]
    return tuple(trawls)


def effort_arrays(effort: xr.Dataset) -> dict[str, Any]:
    """Return one year's arrays, lazy or not, as (part, gear, lat, lon) or fewer."""
    order = ("part", "gear", "lat", "lon")
    return {
        name: effort[name].transpose(*order, missing_dims="ignore").data
        for name in _EFFORT
        if name in effort
    }


def patches_of(
    arrays: Mapping[str, Array],
    trawls: Sequence[Trawl],
    stock: Stock,
    sea_km2: Array,
    in_mesh_zone: NDArray[np.bool_],
    measured_beta: bool,
) -> Patches:
    flat = {
        name: values.reshape(*values.shape[:-2], sea_km2.size) for name, values in arrays.items()
    }
    strata = stock.strata
    shares = flat.get("part_share", np.ones((1, sea_km2.size)))
    piece, part = np.nonzero(shares[:, strata.cell].T > 0)
    cell = strata.cell[piece]

    def within(name: str) -> Array:
        return np.nan_to_num(flat.get(f"part_{name}", flat[name][None])[part, :, cell].T)

    sar = within("sar")
    unswept_hours = np.where(flat["sar"][:, cell] > 0, 0, np.nan_to_num(flat["hours"][:, cell]))
    hours_km2 = unswept_hours / sea_km2.ravel()[cell]
    frequency = [sar[t.column] * t.per_sar + hours_km2[t.column] * t.km2_per_hour for t in trawls]
    return Patches(
        cell=cell,
        stratum=strata.stratum[piece],
        km2=strata.piece_km2[piece] * shares[part, cell],
        in_mesh_zone=in_mesh_zone.ravel()[cell],
        frequency=np.reshape(frequency, (len(trawls), len(cell))),
        beta=within("beta") if measured_beta else None,
    )
