"""A mean year of effort, and the years past the data."""

from collections.abc import Sequence

import dask.array as da
import numpy as np
import xarray as xr
from pydantic import Field

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.settings import Settings, Year, YearSpan
from geotrawl.core.sizes import SIZES
from geotrawl.coverage.distribution import untrawled_share
from geotrawl.cube.mapper import Band, map_bands, thinner
from geotrawl.cube.schema import ALL, variable_of
from geotrawl.grid.region import Region
from geotrawl.scenarios.passes import weighted_mean

_USUAL_YEARS_IN_MEAN = 3


class Projection(Settings):
    """Carries the baseline and every scenario on past the last year of data."""

    to: Year
    """The last year to assess."""
    mean_of: YearSpan | None = None
    """The first and last of the years whose mean effort goes on; by default, the last three."""
    recovered_share: float = Field(0.9, strict=True, gt=0, lt=1)
    """The share of unfished biomass at which a cell counts as recovered."""

    def years(self, data_years: Sequence[int]) -> list[int]:
        """Return the years of the data and of the projection."""
        return list(range(data_years[0], max(self.to, data_years[-1]) + 1))

    def mean_years(self, data_years: Sequence[int]) -> list[int]:
        if self.mean_of is None:
            return list(data_years[-_USUAL_YEARS_IN_MEAN:])
        return list(range(self.mean_of[0], self.mean_of[1] + 1))

    def check(self, data_years: Sequence[int]) -> None:
        first, last = data_years[0], data_years[-1]
        problems = Problems()
        if self.to <= last:
            problems.add(
                f"projection.to: {self.to} is not after the last year of data, {last}. "
                "Give a later year, or remove [projection]."
            )
        if not set(self.mean_years(data_years)) <= set(data_years):
            problems.add(
                f"projection.mean_of: the data run from {first} to {last}. Choose years among them."
            )
        problems.raise_any()


def mean_of_years(cube: xr.Dataset, years: Sequence[int] | None = None) -> xr.Dataset:
    """Return a lazy cube of one typical year, labelled with the last of `years` (default: all).

    Hours, swept area and landings are plain means, in which a year without effort counts as zero.
    β is the mean of the yearly values by swept area: that of one year's passes, not of the pooled
    passes of all years. The untrawled share is the geometric mean, which is what the mean effort
    leaves at that β.
    """
    held = cube["year"].values.tolist()
    years = held if years is None else sorted(years)
    if not years or not set(years) <= set(held):
        raise InputError(f"The years to average must lie between {held[0]} and {held[-1]}.")
    typical = cube.sel(year=years[-1:])
    if len(years) == 1:
        return typical
    chosen = cube if years == held else cube.sel(year=years)
    shapes = {str(name): values.shape[:-1] for name, values in typical.data_vars.items()}
    return typical.copy(data=map_bands(_mean_year, chosen, shapes))


def _mean_year(band: Band) -> dict[str, Floats]:
    means = {}
    in_cell = band.parts.pool(band["sar"])[..., band.parts.cell_place]
    for name, values in band.variables.items():
        sar = in_cell if variable_of(name).pooling == "same" else band["sar"]
        sar = sar.sum(axis=1) if name.endswith(ALL) else sar
        rule = variable_of(name).averaging
        if rule == "by swept area":
            mean = weighted_mean(values, sar if sar.ndim == values.ndim else sar[:, :, None], 0)
            mean = np.where(np.isnan(mean), values[-1], mean)
        elif rule == "untrawled":
            beta = weighted_mean(band[name.replace(rule, "beta")], sar, axis=0)
            mean = _typical_untrawled(values, sar.mean(axis=0), np.nan_to_num(beta))
        elif rule in ("highest", "lowest"):
            mean = values.max(axis=0) if rule == "highest" else values.min(axis=0)
        else:
            mean = values.mean(axis=0)
        means[name] = mean[None]
    return means


def _typical_untrawled(yearly: Floats, sar: Floats, beta: Floats) -> Floats:
    geometric = (yearly ** (1 / len(yearly))).prod(axis=0)
    # One year that swept every pixel would otherwise leave none untrawled at any mean effort.
    swept_once = (geometric == 0) & (yearly.max(axis=0) > 0)
    geometric[swept_once] = untrawled_share(sar[swept_once], np.maximum(beta[swept_once], -1))
    return np.maximum(geometric, 1 - sar)


def project(
    cube: xr.Dataset, region: Region, mean_years: Sequence[int], last_year: int
) -> xr.Dataset:
    """Return a lazy cube in which the mean of some years is repeated up to `last_year`."""
    years = np.arange(cube["year"].values[0], last_year + 1, dtype=cube["year"].dtype)
    cube = thinner(cube, region, SIZES.values_per_band // (len(years) * cube.sizes["gear"]))
    typical = mean_of_years(cube, mean_years)
    longer = {}
    for name, past in cube.data_vars.items():
        future = typical[name].data
        if str(name).startswith("beta_measured"):
            future = future * 0  # no track has been counted for a year to come
        chunks = ((len(years),), *past.data.chunks[1:])
        joined = da.map_blocks(
            _repeat_after,
            past.data,
            future,
            len(years),
            chunks=chunks,
            meta=np.empty((0,) * past.ndim),
        )
        longer[name] = (past.dims, joined, past.attrs)
    coords = {**cube.drop_dims("year").coords, "year": ("year", years, cube["year"].attrs)}
    return xr.Dataset(longer, coords, cube.attrs)


def _repeat_after(past: Floats, future: Floats, years: int) -> Floats:
    return np.concatenate([past, np.broadcast_to(future, (years - len(past), *past.shape[1:]))])
