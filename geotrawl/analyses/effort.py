"""The cube's own outputs, for any scenario: its layers, `effort.csv` and its findings."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.analyses.comparison import compared_maps, with_changes
from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.analyses.zones import ZONES, qualified, zone_table
from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.quantities import (
    BETA,
    EFFORT_QUANTITIES,
    HOURS,
    SAR,
    SUBSURFACE_SAR,
    UNTRAWLED,
    Quantity,
)
from geotrawl.cube.bands import Band, each_band
from geotrawl.cube.case import Case
from geotrawl.cube.maps import pooled
from geotrawl.cube.products import EFFORT, Chart, Layer, Series, Summary
from geotrawl.cube.schema import ALL, CATCH, DIMS, FOR_MODELS, LAYER_DIMS, OF_CELL, variable_of
from geotrawl.cube.shelf import Runs, Shelf
from geotrawl.cube.yearly import each_year
from geotrawl.effort.coast import BUILT_IN_COAST
from geotrawl.effort.gears import MEAN, MODELLED
from geotrawl.grid.region import Region
from geotrawl.library import coast
from geotrawl.library.published import EIGAARD_2016

_BY_GEAR = (HOURS, SAR, BETA, UNTRAWLED)

Wanted: TypeAlias = Callable[[tuple[str, ...], Quantity], Sequence[int]]
"""Given a layer's folder and quantity, returns the years that are to be drawn."""


class EffortMaps(Analysis[SharedSettings]):
    name = EFFORT
    title = "Fishing effort"
    method = (
        "Effort is gathered by cell, year and gear. The swept-area ratio is the area swept divided "
        "by the cell's ellipsoidal sea area. Where there are tracks, the passes over every pixel "
        "are counted, and β is their variance ÷ mean − 1, by default corrected where pings are "
        "sparse; elsewhere β is assumed."
    )
    shows = ("region", "effort", "tracks", "gears")
    quantities = with_changes(EFFORT_QUANTITIES)

    def prepare(self, study: Study, baseline: Case) -> Case:
        gears, sources = study.effort.summary.tables["gears"], []
        if gears[["width_from", "speed_from"]].isin([MODELLED, MEAN]).any(axis=None):
            sources.append(f"Gear widths and speeds: {EIGAARD_2016.citation}")
        if study.ledger.has(BUILT_IN_COAST):
            sources.append(f"The coast: {coast.SOURCE}")
        self.source = "\n".join(sources)
        return baseline

    def summarise(self, study: Study, scene: Scene) -> Summary:
        case, region, workspace = scene.case, scene.case.region, study.workspace

        def wanted(folder: tuple[str, ...], quantity: Quantity) -> Sequence[Any]:
            if quantity.headline and folder == (EFFORT,):  # its change may be wanted
                return list(filter(workspace.wants_year, case.years))
            return workspace.map_years(case, folder, quantity)

        gathering = Gathering(case.cube, region, wanted, workspace.shelf)
        found = gathering.join(workspace.write_cube(case, gathering.of_rows))
        summary = summarise_effort(found.totals, region, study.setup.years[-1])
        scene.swept_km2, scene.totals = found.swept_km2, summary.tables[EFFORT]
        summary.tables = {ZONES: found.zones, **summary.tables}
        summary.layers = compared_maps(study, scene, found.layers, summary.ledger) + found.by_gear
        return qualified(summary, region.parts, found.swept_km2)


class Gathered(NamedTuple):
    totals: xr.Dataset
    """By year and gear."""
    zones: pd.DataFrame
    swept_km2: Floats
    """By part, over all years."""
    layers: list[Layer]
    """Maps of all gears together."""
    by_gear: list[Layer]


class _OfBand(NamedTuple):
    totals: dict[str, Floats]
    zone_sums: list[Floats]
    swept_km2: Floats
    maps: list[Runs]


class _Drawn(NamedTuple):
    quantity: Quantity
    gear: int | None
    years: list[int]
    """Places among the cube's."""


def mapped(cube: xr.Dataset) -> list[tuple[Quantity, int | None]]:
    """Return the quantity of each map of effort, and its gear's place; None for all gears."""
    together: list[tuple[Quantity, int | None]] = [
        (q, None)
        for q in EFFORT_QUANTITIES
        if q.name + ALL in cube or (q.name in cube and (q.adds_up or q in (SAR, SUBSURFACE_SAR)))
    ]
    return together + [(q, gear) for gear in range(cube.sizes["gear"]) for q in _BY_GEAR]


class Gathering:
    """What is kept of each band of a lazy cube, while that band is in memory to be written."""

    def __init__(self, cube: xr.Dataset, region: Region, wanted: Wanted, shelf: Shelf) -> None:
        self._cube, self._region = cube, region
        years, self._gears, chosen = (
            cube.get_index("year"),
            cube["gear"].values.tolist(),
            mapped(cube),
        )
        self._quantities = [quantity for quantity, gear in chosen if gear is None]
        self._drawn = [
            _Drawn(q, gear, years.get_indexer(wanted(self._folder(gear), q)).tolist())
            for q, gear in chosen
        ]
        self._shelf = shelf.sized_for(sum(len(x.years) for x in self._drawn) * len(region.parts))
        variables = {
            name: cube.variables[name]
            for name in cube.data_vars
            if not str(name).startswith(FOR_MODELS) and cube[name].dims in (DIMS, LAYER_DIMS)
        }
        task = partial(_gather, self._quantities, self._drawn, self._shelf, region.parts.divided)
        self._bands = each_band(task, cube, variables, region.zones)

    def _folder(self, gear: int | None) -> tuple[str, ...]:
        return (EFFORT,) if gear is None else (EFFORT, self._gears[gear])

    def of_rows(self, rows: slice) -> list[Any]:
        """Return the lazy results of the bands that start in some rows."""
        span = self._region.parts.of_rows(rows, self._region.grid)
        starts = np.cumsum([0, *self._bands.chunks[:-1]])
        return self._bands.results[slice(*np.searchsorted(starts, [span.start, span.stop]))]

    def join(self, found: Sequence[Sequence[_OfBand]]) -> Gathered:
        """`found` is each `of_rows` in turn, computed."""
        bands, cube, region = list(chain(*found)), self._cube, self._region
        labels = {dim: cube.get_index(dim) for dim in DIMS[:2]}
        summed = {n: np.sum([band.totals[n] for band in bands], axis=0) for n in bands[0].totals}
        totals = xr.Dataset({n: (DIMS[: x.ndim], x) for n, x in summed.items()}, labels)
        sums = np.sum([band.zone_sums for band in bands], axis=0)
        # A zone's hours are not known unless all of them are.
        _, known, unknown = sums[self._quantities.index(HOURS)]
        known[unknown > 0] = 0
        tabled = (Layer(q, (EFFORT,), cube["year"]) for q in self._quantities)
        layers = [
            self._layer(drawn, [band.maps[place] for band in bands], totals)
            for place, drawn in enumerate(self._drawn)
        ]
        return Gathered(
            totals,
            zone_table(zip(tabled, sums, strict=True), region.zones),
            np.concatenate([band.swept_km2 for band in bands]),
            layers[: len(self._quantities)],
            layers[len(self._quantities) :],
        )

    def _layer(self, drawn: _Drawn, bands: Sequence[Runs], totals: xr.Dataset) -> Layer:
        parts, grid = self._region.parts, self._region.grid
        cells = parts[parts.starts] if parts.divided else parts
        values = self._shelf.join(bands, self._cube["year"].values[drawn.years], len(cells))
        maps = each_year(partial(cells.to_map, grid=grid), values, lat=grid.lat, lon=grid.lon)
        own = totals if drawn.gear is None else totals.isel(gear=drawn.gear)
        return Layer(
            drawn.quantity, self._folder(drawn.gear), maps, _beta_tags(drawn.quantity, own)
        )


def _gather(
    quantities: Sequence[Quantity], drawn: Sequence[_Drawn], shelf: Shelf, divided: bool, band: Band
) -> _OfBand:
    parts, names = band.parts, band.variables

    @cache
    def together(name: str) -> Floats:
        return band[name + ALL] if name + ALL in names else band[name].sum(axis=1)

    def as_mapped(name: str) -> str:
        return OF_CELL + name if OF_CELL + name in names else name

    def zone_sums(name: str) -> Floats:
        variable = variable_of(name)
        if variable.averaging != "by swept area" or not divided:
            return band.zones.sums(together(name), variable.pooling == "sum")
        # These describe a cell's trawling, so a cell counts once, wherever in it the trawling lies.
        sar = together("sar")
        shares = ratio(sar, parts.pool(sar)[..., parts.cell_place], 0.0)
        return band.zones.sums(np.where(sar > 0, together(as_mapped(name)), np.nan), weights=shares)

    def draw(each: _Drawn) -> Runs:
        def chosen(name: str) -> Floats:
            return (together(name) if each.gear is None else band[name][:, each.gear])[each.years]

        name = as_mapped(each.quantity.name)
        pooling = variable_of(name).pooling
        sar = chosen("sar") if pooling == "by swept area" else None
        return shelf.put(pooled(pooling, parts, chosen(name), sar))

    swept = np.fmax(band["sar"], 0) * parts.km2
    totals = {
        "hours": np.nansum(band["hours"], axis=-1),
        "swept_km2": swept.sum(axis=-1),
        "subsurface_km2": np.nansum(band["subsurface_sar"] * parts.km2, axis=-1),
        "untrawled_km2": np.nansum(together("untrawled") * parts.km2, axis=-1),
        "beta_km2": np.nansum(band[as_mapped("beta")] * swept, axis=-1),
        "measured_km2": np.nansum(band["beta_measured"] * swept, axis=-1),
        "hours_unknown": (np.isnan(band["hours"]) & parts.covered).any(axis=-1),
        **{name: np.nansum(band[name], axis=-1) for name in CATCH if name in names},
    }
    sums = [zone_sums(quantity.name) for quantity in quantities]
    return _OfBand(totals, sums, swept.sum(axis=(0, 1)), list(map(draw, drawn)))


def _beta_tags(quantity: Quantity, totals: xr.Dataset) -> dict[str, str]:
    if quantity not in (BETA, UNTRAWLED):
        return {}
    swept, measured = float(totals["swept_km2"].sum()), float(totals["measured_km2"].sum())
    if measured == 0:
        return {"beta_source": "assumed"}
    if measured >= swept * (1 - 1e-9):
        return {"beta_source": "measured"}
    return {"beta_source": f"measured for {measured / swept:.1%} of the swept area, else assumed"}


def summarise_effort(totals: xr.Dataset, region: Region, last_data_year: int) -> Summary:
    table = totals.drop_vars("untrawled_km2").to_dataframe(["year", "gear"]).reset_index()
    swept = table["swept_km2"].where(table["swept_km2"] > 0)
    table["hours"] = table["hours"].mask(table.pop("hours_unknown") > 0)
    table["mean_beta"] = table.pop("beta_km2") / swept
    table["beta_measured"] = table.pop("measured_km2") / swept
    series = [
        Series(str(gear), rows["year"].to_numpy(), rows["swept_km2"].to_numpy())
        for gear, rows in table.groupby("gear", sort=False)
    ]
    chart = Chart(
        "Area swept",
        "The area that each gear swept in the region, counting every pass.",
        "Year",
        "Swept area (km²)",
        tuple(series),
        over_years=True,
    )
    return Summary(
        tables={EFFORT: table},
        findings=[
            _finding(totals, table[table["year"] <= last_data_year], region.covered_km2.sum())
        ],
        charts=[chart] if totals.sizes["year"] > 1 else [],
    )


def _finding(totals: xr.Dataset, table: pd.DataFrame, sea_km2: float) -> str:
    fished = table[(table["hours"] > 0) | (table["swept_km2"] > 0)]
    if fished.empty:
        return "No fishing remains."
    year: Any = fished["year"].max()
    last = totals.sel(year=year).sum()
    swept = float(last["swept_km2"])
    hours = "" if last["hours_unknown"] else f"{float(last['hours']):,.0f} hours of "
    touched = 1 - float(last["untrawled_km2"]) / sea_km2
    text = (
        f"In {year}, {hours}fishing swept {swept:,.0f} km² and touched {touched:.1%} of the seabed."
    )
    if swept == 0:
        return text
    measured = float(last["measured_km2"]) / swept
    how = "assumed" if measured == 0 else f"measured for {measured:.0%} of the swept area"
    return f"{text} The gears' mean β was {float(last['beta_km2']) / swept:.2f} ({how})."
