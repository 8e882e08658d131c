"""The cube's own outputs, for any scenario: its layers, `effort.csv` and its findings."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.analyses.comparison import compared_maps, with_changes
from geotrawl.analyses.declaration import Analysis, Scene, Setup, SharedSettings, Study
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
from geotrawl.core.version import __version__
from geotrawl.core.wording import capitalised, series, spanning
from geotrawl.cube.case import Case
from geotrawl.cube.mapper import Band, band_results
from geotrawl.cube.maps import blank_together, pooled, unobserved, yearly_maps
from geotrawl.cube.products import EFFORT, Chart, Layer, Series, Summary
from geotrawl.cube.schema import (
    ALL,
    CATCH,
    DIMS,
    FOR_MODELS,
    LAYER_DIMS,
    OBSERVED,
    OF_CELL,
    variable_of,
)
from geotrawl.cube.storage import LayerStore
from geotrawl.effort.coast import BUILT_IN_COAST
from geotrawl.effort.gears import MEAN, MODELLED
from geotrawl.grid.parts import Parts
from geotrawl.grid.region import Region
from geotrawl.library import coast
from geotrawl.library.published import EIGAARD_2016
from geotrawl.library.references import cited

_BY_GEAR = (HOURS, SAR, BETA, UNTRAWLED)

Wanted: TypeAlias = Callable[[tuple[str, ...], Quantity], Sequence[int]]
"""Given a layer's folder and quantity, returns the years that are to be drawn."""

_KINDS = {
    "pings": "vessels' positions",
    "tows": "the positions of tows",
    "logbooks": "logbooks",
    "gridded": "gridded data",
}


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
    of_effort_alone = True

    def check(self, setup: Setup) -> None:
        # The data call passes on any gear's code, and has no use for what the gear does.
        if setup.models or setup.sections.data_call is None:
            setup.inputs.ledger.merge(setup.scan.gear_questions)

    def prepare(self, study: Study, baseline: Case) -> Case:
        gears, sources = study.effort.summary.tables["gears"], []
        if gears[["width_from", "speed_from"]].isin([MODELLED, MEAN]).any(axis=None):
            sources.append(f"Gear widths and speeds: {EIGAARD_2016.citation}")
        if study.ledger.has(BUILT_IN_COAST):
            sources.append(f"The coast: {coast.SOURCE}")
        self.source = "\n".join(sources)
        return baseline

    def account(self, study: Study, baseline: Case) -> str:
        setup, settings = study.setup, study.setup.sections.aggregation
        kinds = series(list(dict.fromkeys(_KINDS[each.kind] for each in setup.sections.effort)))
        text = (
            f"Fishing effort in {spanning(setup.observation.years)} came from {kinds}, and was "
            f"assessed on {setup.region.grid.in_words} with geotrawl {__version__}."
        )
        if setup.averaged:
            text += " The years were averaged."
        if EIGAARD_2016.citation in self.source:
            text += (
                " Gear widths or speeds that the data did not give were those of European fleets "
                f"{cited(EIGAARD_2016.citation)}."
            )
        if coast.SOURCE in self.source:
            text += f" Land was taken out with the GSHHG shoreline {cited(coast.SOURCE)}."
        pixel_m = study.effort.tracks.pixel_m if study.effort.tracks else settings.finest_m
        ways = {
            f"counted on pixels of {pixel_m:g} m along the tracks": self._measured,
            "taken from the data or assumed": 1 - self._measured,
        }
        if settings.estimator == "pings":
            ways = {"estimated from the counts of pings, or else assumed": 1.0}
        used = {way: share for way, share in ways.items() if share >= 0.005}
        told = [
            f"{way} for {x:.0%} of the swept area" if x < 0.995 else way for way, x in used.items()
        ]
        return text + bool(told) * (
            f" The aggregation of passes, β = variance/mean − 1, was {series(told)}."
        )

    def summarise(self, study: Study, scene: Scene) -> Summary:
        case = scene.case if scene.baseline else study.recorded(scene.case)
        region, workspace, setup = case.region, study.workspace, study.setup

        def wanted(folder: tuple[str, ...], quantity: Quantity) -> Sequence[Any]:
            if quantity.headline and folder == (EFFORT,):  # its change may be wanted
                return list(filter(workspace.wants_year, case.years))
            return workspace.map_years(case, folder, quantity)

        gathering = Gathering(case.cube, region, wanted, workspace.scratch)
        found = gathering.join(workspace.write_cube(case, gathering.bands))
        summary = summarise_effort(found.totals, setup.years[-1], setup.part_years, setup.bounded)
        scene.swept_km2, scene.totals = found.swept_km2, summary.tables[EFFORT]
        if scene.baseline is None:
            swept, measured = (scene.totals[name] for name in ("swept_km2", "beta_measured"))
            self._measured = float(ratio((swept * measured).sum(), swept.sum(), np.nan))
        summary.tables = {ZONES: found.zones, **summary.tables}
        summary.layers = compared_maps(study, scene, found.layers) + found.by_gear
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
    maps: Any
    """What `LayerStore.put` returned."""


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

    def __init__(self, cube: xr.Dataset, region: Region, wanted: Wanted, scratch: Path) -> None:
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
        lengths = [len(each.years) for each in self._drawn]
        self._store = LayerStore.of(lengths, cube, scratch)
        variables = {
            name: cube.variables[name]
            for name in cube.data_vars
            if not str(name).startswith(FOR_MODELS) and cube[name].dims in (DIMS, LAYER_DIMS)
        }
        task = partial(_gather, self._quantities, self._drawn, self._store, region.parts.divided)
        self.bands = band_results(task, cube, variables, region.zones)

    def _folder(self, gear: int | None) -> tuple[str, ...]:
        return (EFFORT,) if gear is None else (EFFORT, self._gears[gear])

    def join(self, bands: Sequence[_OfBand]) -> Gathered:
        """Put together the lazy `bands`, once they are computed."""
        cube, region = self._cube, self._region
        labels = {dim: cube.get_index(dim) for dim in DIMS[:2]}
        summed = {n: np.sum([band.totals[n] for band in bands], axis=0) for n in bands[0].totals}
        totals = xr.Dataset({n: (DIMS[: x.ndim], x) for n, x in summed.items()}, labels)
        sums = np.sum([band.zone_sums for band in bands], axis=0)
        # A zone's hours are not known unless all of them are.
        _, known, unknown = sums[self._quantities.index(HOURS)]
        known[unknown > 0] = 0
        tabled = (Layer(q, (EFFORT,), cube["year"]) for q in self._quantities)
        arrays = self._store.arrays([band.maps for band in bands])
        cells = region.parts[region.parts.starts] if region.parts.divided else region.parts
        layers = [
            self._layer(drawn, values, cells, totals)
            for drawn, values in zip(self._drawn, arrays, strict=True)
        ]
        return Gathered(
            totals,
            zone_table(zip(tabled, sums, strict=True), region.zones),
            np.concatenate([band.swept_km2 for band in bands]),
            layers[: len(self._quantities)],
            layers[len(self._quantities) :],
        )

    def _layer(self, drawn: _Drawn, values: Any, cells: Parts, totals: xr.Dataset) -> Layer:
        years = {"year": self._cube["year"].values[drawn.years]}
        maps = yearly_maps(xr.DataArray(values, years, LAYER_DIMS), cells, self._region.grid)
        own = totals if drawn.gear is None else totals.isel(gear=drawn.gear)
        return Layer(
            drawn.quantity, self._folder(drawn.gear), maps, _beta_tags(drawn.quantity, own)
        )


def _gather(
    quantities: Sequence[Quantity],
    drawn: Sequence[_Drawn],
    store: LayerStore,
    divided: bool,
    band: Band,
) -> _OfBand:
    parts, names = band.parts, band.variables

    @cache
    def together(name: str) -> Floats:
        return band[name + ALL] if name + ALL in names else band[name].sum(axis=1)

    observed = (
        band[OBSERVED]
        if OBSERVED in names
        else np.broadcast_to(parts.covered * 1.0, band["sar"].shape)
    )
    seen = observed.min(axis=1) > 0
    blank = unobserved(parts, observed, band["sar"], band["hours"]) if OBSERVED in names else None

    def where_seen(values: Floats) -> Floats:
        return values if blank is None else np.where(seen, values, np.nan)

    def as_mapped(name: str) -> str:
        return OF_CELL + name if OF_CELL + name in names else name

    def zone_sums(name: str) -> Floats:
        variable = variable_of(name)
        if variable.averaging != "by swept area" or not divided:
            adds_up = variable.pooling == "sum"
            return band.zones.sums(
                together(name) if adds_up else where_seen(together(name)), adds_up
            )
        # These describe a cell's trawling, so a cell counts once, wherever in it the trawling lies.
        sar = together("sar")
        shares = ratio(sar, parts.pool(sar)[..., parts.cell_place], 0.0)
        return band.zones.sums(
            np.where(seen & (sar > 0), together(as_mapped(name)), np.nan), weights=shares
        )

    def draw(each: _Drawn) -> Floats:
        def chosen(name: str) -> Floats:
            return (together(name) if each.gear is None else band[name][:, each.gear])[each.years]

        name = as_mapped(each.quantity.name)
        pooling = variable_of(name).pooling
        sar = chosen("sar") if pooling == "by swept area" else None
        cells = pooled(pooling, parts, chosen(name), sar)
        if blank is None:
            return cells
        own = blank_together(blank) if each.gear is None else blank[:, each.gear] > 0
        return np.where(own[each.years], np.nan, cells)

    swept = np.fmax(band["sar"], 0) * parts.km2
    totals = {
        "hours": np.nansum(band["hours"], axis=-1),
        "swept_km2": swept.sum(axis=-1),
        "subsurface_km2": np.nansum(band["subsurface_sar"] * parts.km2, axis=-1),
        "touched_km2": np.nansum((1 - where_seen(together("untrawled"))) * parts.km2, axis=-1),
        "seen_km2": seen @ parts.km2,
        "observed": (observed > 0).any(axis=-1),
        "beta_km2": np.nansum(band[as_mapped("beta")] * swept, axis=-1),
        "measured_km2": np.nansum(band["beta_measured"] * swept, axis=-1),
        "hours_unknown": (np.isnan(band["hours"]) & parts.covered).any(axis=-1),
        **{name: np.nansum(band[name], axis=-1) for name in CATCH if name in names},
    }
    sums = [zone_sums(quantity.name) for quantity in quantities]
    return _OfBand(totals, sums, swept.sum(axis=(0, 1)), store.put(band, list(map(draw, drawn))))


def _beta_tags(quantity: Quantity, totals: xr.Dataset) -> dict[str, str]:
    if quantity not in (BETA, UNTRAWLED):
        return {}
    swept, measured = float(totals["swept_km2"].sum()), float(totals["measured_km2"].sum())
    if measured == 0:
        return {"beta_source": "assumed"}
    if measured >= swept * (1 - 1e-9):
        return {"beta_source": "measured"}
    return {"beta_source": f"measured for {measured / swept:.1%} of the swept area, else assumed"}


def summarise_effort(
    totals: xr.Dataset, last_year: int, part_years: Mapping[int, str], bounded: bool
) -> Summary:
    table = (
        totals.drop_vars(["touched_km2", "seen_km2"]).to_dataframe(["year", "gear"]).reset_index()
    )
    untold = (table.pop("observed") == 0) & (table["hours"] + table["swept_km2"] == 0)
    amounts = table.columns.drop(["year", "gear", "hours_unknown"])
    table[amounts] = table[amounts].mask(untold)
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
        findings=[_finding(totals, table[table["year"] <= last_year], part_years, bounded)],
        charts=[chart] if totals.sizes["year"] > 1 else [],
    )


def _finding(
    totals: xr.Dataset, table: pd.DataFrame, part_years: Mapping[int, str], bounded: bool
) -> str:
    fished = table[(table["hours"] > 0) | (table["swept_km2"] > 0)]
    if fished.empty:
        return "No fishing remains."
    year: Any = fished["year"].max()
    last = totals.sel(year=year).sum()
    swept = float(last["swept_km2"])
    hours = "" if last["hours_unknown"] else f"{float(last['hours']):,.0f} hours of "
    touched_km2, seen_km2 = float(last["touched_km2"]), float(last["seen_km2"])
    touched = (
        f"{touched_km2 / seen_km2:.1%} of the"
        if bounded and seen_km2
        else f"{touched_km2:,.0f} km² of"
    )
    when = capitalised(part_years.get(year, f"in {year}"))
    text = f"{when}, {hours}fishing swept {swept:,.0f} km² and touched {touched} seabed."
    if swept == 0:
        return text
    measured = float(last["measured_km2"]) / swept
    how = "assumed" if measured == 0 else f"measured for {measured:.0%} of the swept area"
    return f"{text} The gears' mean β was {float(last['beta_km2']) / swept:.2f} ({how})."
