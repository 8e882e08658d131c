"""The longevity curve of each cell, from whichever form the user has it in."""

from dataclasses import dataclass

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.columns import Column
from geotrawl.core.errors import InputError
from geotrawl.core.settings import SpatialFile
from geotrawl.cube.case import GridInputs, Inputs
from geotrawl.grid.region import Region
from geotrawl.library.longevity import baltic_longevity, north_sea_longevity
from geotrawl.models.seabed_state.parameters import KEY, Parameters

DEFAULT_SLOPE = 3.3

_MEDIAN = "median_longevity"
_POSITIVE = (0.0, None)
_COLUMNS = (
    Column("slope", required=False, limits=_POSITIVE),
    Column("intercept", required=False),
    Column(
        _MEDIAN,
        aliases=("medlong", "median_longevity_yr", "longevity", "median"),
        required=False,
        limits=_POSITIVE,
    ),
)


@dataclass(frozen=True, eq=False)
class Longevity:
    """Each part's slope and intercept, both NaN where either is unknown."""

    slope: Floats
    intercept: Floats
    slope_assumed: bool
    rows_beyond: int
    """The file's cells or polygons that lie outside the region."""
    foreign_share: float
    """The share of the seabed that lies outside the sea of the equation in use."""


def read_longevity(parameters: Parameters, region: Region, inputs: Inputs) -> Longevity:
    found, parts = _given(parameters, inputs) | _predicted(parameters, region, inputs), region.parts
    maps = {
        name: parts.from_map(values) if np.ndim(values) == 2 else np.full(len(parts), values)
        for name, values in found.items()
    }
    for name in ("slope", _MEDIAN):
        if name in maps and (zeros := np.unique(parts.cell[maps[name] == 0])).size:
            row, column = divmod(zeros[0], region.grid.columns)
            raise InputError(
                f"{KEY}: the {name.replace('_', ' ')} is 0 in {len(zeros):,} cells, the first at "
                f"{region.grid.lon[column]:g}, {region.grid.lat[row]:g}. It must be above 0; "
                "leave an unknown value empty."
            )
    slope = maps.get("slope", np.full(len(parts), DEFAULT_SLOPE))
    intercept = maps.get("intercept", np.nan)
    if _MEDIAN in maps:
        intercept = np.where(np.isnan(intercept), -slope * np.log(maps[_MEDIAN]), intercept)
    known = ~np.isnan(slope + intercept)
    foreign = np.zeros(len(parts), bool)
    if sea := parameters.sea:
        foreign = known & parts.from_map(~sea.holds(*np.meshgrid(region.grid.lon, region.grid.lat)))
        if foreign.any() and not (known & ~foreign).any():
            raise InputError(
                f"{KEY}: that longevity equation holds only in {sea.name}, and the region lies "
                "outside it. Give the region's own `longevity`."
            )
        known &= ~foreign
    if not (known & parts.covered).any():
        raise InputError(
            f"{KEY}.longevity: no sea cell of the region has a value. "
            "Check that the input covers the region, and which way round lon and lat are."
        )
    return Longevity(
        np.where(known, slope, np.nan),
        np.where(known, intercept, np.nan),
        slope_assumed="slope" not in maps,
        rows_beyond=int(found.get("rows_beyond", 0)),
        foreign_share=float(np.average(foreign, weights=parts.km2)),
    )


def listed_cells(parameters: Parameters, inputs: GridInputs) -> Flags | None:
    """Return a map of the cells that a longevity table has a row for, be it an empty one."""
    if not isinstance(source := parameters.longevity, SpatialFile):
        return None
    found = _from_file(source, inputs, has_slope=parameters.slope is not None)
    return found["listed"] > 0 if "listed" in found else None


def _predicted(parameters: Parameters, region: Region, inputs: Inputs) -> dict[str, float | Floats]:
    """Return the slope and intercept of any published equation."""
    name = "north_sea" if parameters.north_sea else "baltic"
    if (table := getattr(parameters, name)) is None:
        return {}
    values = {
        key: inputs.field(value, f"{KEY}.{name}.{key}", (0, 100 if "percent" in key else None))
        for key, value in table
        if value is not None
    }
    if parameters.baltic and "depth_m" not in values:
        if region.depth_m is None:
            raise InputError(
                f"{KEY}.baltic: the equation needs depths. Set depth_m or region.depth."
            )
        values["depth_m"] = np.maximum(region.parts.from_map(region.depth_m), 0)
    slope, intercept = (north_sea_longevity if parameters.north_sea else baltic_longevity)(**values)
    return {"slope": np.where(slope > 0, slope, np.nan), "intercept": intercept}


def _given(parameters: Parameters, inputs: Inputs) -> dict[str, float | Floats]:
    source, found = parameters.longevity, dict[str, float | Floats]()
    if isinstance(source, SpatialFile):
        found |= _from_file(source, inputs, has_slope=parameters.slope is not None)
    elif source is not None:
        found[_MEDIAN] = inputs.field(source, f"{KEY}.longevity", _POSITIVE)
    if parameters.slope is not None:
        found["slope"] = inputs.field(parameters.slope, f"{KEY}.slope", _POSITIVE)
    if parameters.intercept is not None:
        found["intercept"] = inputs.field(parameters.intercept, f"{KEY}.intercept")
    return found


def _from_file(source: SpatialFile, inputs: GridInputs, has_slope: bool) -> dict[str, Floats]:
    key = f"{KEY}.longevity"
    if source.column:
        named = inputs.cells(source, [Column(source.column, limits=_POSITIVE)], key)
        return {_MEDIAN if name == source.column else name: v for name, v in named.items()}
    found = dict(inputs.cells(source, _COLUMNS, key))
    if "slope" in found and has_slope:
        raise InputError(f"{KEY}.slope: {source.name} has slopes of its own; remove the key.")
    if "slope" not in found and not has_slope:
        # An intercept means nothing without the slope that it was fitted with.
        found.pop("intercept", None)
    if "intercept" not in found and _MEDIAN not in found:
        raise InputError(
            f"{key}: {source.name} needs the columns slope and intercept, or {_MEDIAN} in "
            'years. For a median under another heading, write { path = "…", column = "…" }.'
        )
    return found
