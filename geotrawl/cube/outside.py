"""A Dataset from outside as an effort cube, and a model's maps back in that Dataset's order."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.core.wording import listing
from geotrawl.cube.maps import CUBE_DIMS, cube_from_maps, to_map
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import ALL, BY_GEAR, METIER, OBSERVED, TYPICAL, VARIABLES, WHOLLY, dims_of
from geotrawl.cube.typical import typical_scale
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.lattice import Grid, GridKind
from geotrawl.grid.region import Ground, Region

_MEASURES = ("depletion_factor", "mesh_mm")


@dataclass(frozen=True, eq=False)
class OwnCube:
    given: xr.Dataset
    ordered: xr.Dataset
    """By rising year, from north to south, and from west to east."""
    cube: xr.Dataset
    region: Region
    placed: bool
    """Whether its cells are the region's. If not, the region's grid only stands in for them."""
    sized: bool
    """Whether the cells' areas are known."""

    @classmethod
    def of(cls, given: xr.Dataset, typical: bool = True) -> "OwnCube":
        """With `typical`, cells of a known size that have no `beta` take the typical one."""
        _check(given)
        given = given.assign_coords({dim: given[dim] for dim in CUBE_DIMS})
        ordered = given.sortby(["year", "lon"]).sortby("lat", ascending=False)
        years = ordered["year"].values
        if years.dtype.kind not in "iuf" or (np.diff(years) != 1).any() or years[0] % 1:
            raise InputError(
                f"cube: the years must be whole numbers without a gap, but are {listing(years)}. "
                "For a year without fishing, give a sar of 0."
            )
        lat, lon = (ordered[dim].values.astype(float) for dim in ("lat", "lon"))
        grid = _lattice_of(lat, lon, ordered)
        km2 = _areas(lat, lon, ordered, grid)
        stand_in = Grid(0.001, 0, 0, len(lon), len(lat))
        sizes = np.ones(stand_in.shape) if km2 is None else km2
        if not (sizes > 0).any():
            raise InputError("cube: `sea_km2` is nowhere above 0. Give each cell's sea area.")
        region = Region.lay_out(grid or stand_in, Ground(), sizes)
        if typical and "beta" not in ordered and km2 is not None:
            whole_km2 = km2 if grid is None else grid.area_km2()
            ordered = ordered.assign(_typical(ordered["sar"].fillna(0), km2, whole_km2))
        cube = cube_from_maps(
            region,
            years.astype(int).tolist(),
            [str(gear) for gear in ordered["gear"].values],
            _variables(ordered),
            **{name: ordered[name].values.tolist() for name in BY_GEAR if name in ordered},
        )
        cube.attrs = {
            name: given.attrs[name] for name in ("metiers", "persistence") if name in given.attrs
        }
        for name in (name for name in _MEASURES if name in ordered):
            cube[name] = ordered[name].transpose("year", "gear").variable.compute()
        if not ordered["sar"].chunks:
            cube = cube.compute(scheduler="synchronous")
            if (cube[OBSERVED] == WHOLLY).all():
                cube = cube.drop_vars(OBSERVED)
        return cls(given, ordered, cube, region, grid is not None, km2 is not None)

    def as_given(self, layer: Layer) -> xr.DataArray:
        """Label a model's map as the Dataset is labelled, and blank it where `sar` is unknown."""
        values = to_map(layer.values, self.region, layer.quantity.adds_up)
        coords = {dim: self.ordered[dim].variable for dim in values.dims}
        maps = xr.DataArray(values.data, coords, values.dims)
        maps = maps.where(self.ordered["sar"].notnull().all("gear").reset_coords(drop=True))
        maps = maps.sel({dim: self.given[dim].values for dim in maps.dims})
        return maps.transpose(*(dim for dim in self.given["sar"].dims if dim != "gear"))


def _check(given: xr.Dataset) -> None:
    if not isinstance(given, xr.Dataset) or "sar" not in given:
        raise InputError("cube: must be an xarray.Dataset with the variable `sar`.")
    sar = given["sar"]
    if set(sar.dims) != set(CUBE_DIMS) or not sar.size:
        raise InputError(
            f"cube: `sar` must have values over {listing(CUBE_DIMS)}, in any order, but is over "
            f"{listing(f'{dim} ({size})' for dim, size in sar.sizes.items()) or 'nothing'}. Rename "
            "its dimensions, or add one with expand_dims."
        )
    if repeated := [
        dim for dim in CUBE_DIMS if len(set(given[dim].values.tolist())) < sar.sizes[dim]
    ]:
        raise InputError(f"cube: a label stands twice in {listing(repeated)}. Keep each once.")
    for name, least in (("sar", 0), ("beta", -1)):
        if name in given and not given[name].chunks and (given[name] < least).any():
            raise InputError(f"cube: `{name}` is below {least}. Write an unknown value as NaN.")


def _typical(sar: xr.DataArray, sea_km2: Floats, whole_km2: Floats) -> dict[str, xr.DataArray]:
    """Return the typical β, as a pipeline finds it for a source on its own cells."""
    sea, whole = (xr.DataArray(each, dims=("lat", "lon")) for each in (sea_km2, whole_km2))
    swept, other = sar * sea, {"gear": "other"}
    products = xr.dot(swept, (swept / whole.where(whole > 0, 1)).rename(other), dim=["lat", "lon"])
    squares = (swept**2 / whole.where(whole > 0, 1)).sum(["lat", "lon"])
    usual = (squares / swept.sum(["lat", "lon"]).where(squares > 0)).fillna(0)
    beta = typical_scale(whole, usual) * np.sqrt(sar)
    alike = (products**2 / (squares * squares.rename(other)).where(lambda x: x > 0)).fillna(0)
    deviation, total = np.sqrt(sar * beta), sar.sum("gear")
    excess = (deviation * xr.dot(alike, deviation.rename(other), dim="other")).sum("gear")
    return {"beta": beta, "beta" + ALL: excess / total.where(total > 0), TYPICAL: xr.ones_like(sar)}


def _variables(ordered: xr.Dataset) -> dict[str, Floats]:
    """Return the arrays that models read. Unless stated, gears overlap at random."""
    sar = ordered["sar"].fillna(0).astype(float)
    names = [*VARIABLES, *(name + ALL for name in VARIABLES)]
    names += [str(name) for name in ordered if str(name).startswith(METIER)]
    found = {name: ordered[name] for name in names if name in ordered} | {"sar": sar}
    found.setdefault(OBSERVED, ordered["sar"].notnull() * WHOLLY)
    beta = found["beta"] = found.get("beta", sar * 0).fillna(0).where(sar > 0)
    total = sar.sum("gear")
    found.setdefault("beta" + ALL, (beta * sar).sum("gear") / total.where(total > 0))
    found.setdefault("hours", xr.zeros_like(sar).where(sar == 0))
    found.setdefault("beta_measured", xr.zeros_like(sar).where(sar > 0))
    arrays = {}
    for name, values in found.items():
        like = sar if "gear" in dims_of(name) else total
        arrays[name] = values.broadcast_like(like).transpose(*dims_of(name)[:-1], "lat", "lon").data
    return arrays


def _lattice_of(lat: Floats, lon: Floats, ordered: xr.Dataset) -> Grid | None:
    """Return the grid whose cells have these centres, if there is one."""
    steps = np.abs(np.concatenate([np.diff(lat), np.diff(lon)]))
    stated = ordered["crs"].attrs if "crs" in ordered else {}
    if "cell_size_deg" in stated:
        steps = np.asarray(stated["cell_size_deg"])[::-1]
    elif "GeoTransform" in stated:
        steps = np.abs(np.array(stated["GeoTransform"].split(), float)[[5, 1]])
    if not len(steps) or np.abs(lat).max() > 90:
        return None
    kinds: list[GridKind] = [float(f"{steps[0]:.4g}"), "ices"]
    for kind in kinds:
        width, height = Grid(kind, 0, 0, 1, 1).cell_size
        column, row = int(np.floor(lon[0] / width)), int(np.floor(lat[-1] / height))
        grid = Grid(kind, column, row, len(lon), len(lat))
        centres = np.concatenate([grid.lat - lat, grid.lon - lon])
        if (
            np.abs(centres).max() < height / 100
            and np.isclose(steps[-1], [width, height], 1e-3).any()
        ):
            return grid
    return None


def _areas(lat: Floats, lon: Floats, ordered: xr.Dataset, grid: Grid | None) -> Floats | None:
    if "sea_km2" in ordered:
        like = ordered["sar"].isel(year=0, gear=0, drop=True)
        return ordered["sea_km2"].broadcast_like(like).transpose("lat", "lon").fillna(0).values
    if grid is not None:
        return grid.area_km2()
    if min(len(lat), len(lon)) < 2 or np.abs(lat).max() > 90:
        return None
    half = np.abs(np.gradient(lat))[:, None] / 2
    return box_area_km2(lat[:, None] - half, lat[:, None] + half, np.gradient(lon))
