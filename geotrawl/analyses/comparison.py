"""Scenarios against the baseline: difference maps, years to recovery, and one table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.core.quantities import Quantity
from geotrawl.cube.maps import map_layer
from geotrawl.cube.products import BASELINE, Layer

YEARS_TO_RECOVERY = Quantity(
    "years_to_recovery",
    "Years to recovery",
    "years",
    "Years after the last year of data until the biomass reaches the chosen share of its unfished "
    "level and stays there. Zero where it already has; undefined where it has not by the end.",
    palette="magma_r",
)
RECOVERED = Quantity(
    "recovered",
    "Recovered by the end",
    "share",
    "1 where the biomass is at or above the chosen share of its unfished level in the last year "
    "of the projection, and 0 where it is not.",
    palette="cividis",
    limits=(0.0, 1.0),
)


class Comparison(Analysis[SharedSettings]):
    name = "comparison"
    quantities = (YEARS_TO_RECOVERY, RECOVERED)

    def conclude(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if not self.settings.scenarios:
            return {}
        return {self.name: comparison_table(tables["headlines"])}


def compared_maps(study: Study, scene: Scene, layers: Sequence[Layer]) -> list[Layer]:
    """Return computed layers as maps, then their recovery, then their change from the baseline."""
    case, sections, last_data_year = scene.case, study.setup.sections, study.setup.years[-1]
    maps = [map_layer(layer, case.region) for layer in layers]
    further: list[Layer] = []
    if sections.projection is not None:
        further += recovery_layers(maps, last_data_year, sections.projection.recovered_share)
    if scene.baseline is not None:
        further += difference_layers(maps, scene.baseline.headline_maps)
    elif sections.scenarios:
        scene.headline_maps += [layer for layer in maps if layer.quantity.headline]
    return maps + further


def with_changes(quantities: Sequence[Quantity]) -> list[Quantity]:
    return [*quantities, *(change_of(each) for each in quantities if each.headline)]


def change_of(quantity: Quantity) -> Quantity:
    """Return the quantity that maps a scenario less the baseline."""
    low, high = quantity.limits
    span = None if low is None or high is None else high - low
    return replace(
        quantity,
        name=f"{quantity.name}_change",
        title=f"{quantity.title}, change from the baseline",
        description=f"The scenario less the baseline. {quantity.description}",
        # Red means harm only where less is known to be worse.
        palette="RdBu" if quantity.state else "PuOr_r",
        limits=(None, None) if span is None else (-span, span),
        scale="diverging",
        centre=0.0,
        headline=False,
        of_headline=True,
        state=False,
        recovers=False,
        harm=False,
    )


def difference_layers(layers: Iterable[Layer], baseline_layers: Iterable[Layer]) -> list[Layer]:
    """Return each headline layer less the baseline's layer of the same name."""
    baseline = {(layer.folder, layer.quantity.name): layer for layer in baseline_layers}
    return [
        Layer(
            change_of(layer.quantity),
            layer.folder,
            layer.values - other.values,
        )
        for layer in layers
        if layer.quantity.headline and (other := baseline.get((layer.folder, layer.quantity.name)))
    ]


def _recovery(future: xr.DataArray, share: float) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the years after which a value stays at or above a share, and whether it ends so."""
    number = xr.DataArray(np.arange(1.0, len(future) + 1), dims="year")
    years = (~(future >= share) * number).max("year", skipna=False)
    last = future.isel(year=-1, drop=True)
    return years.where(last >= share), (last >= share).where(last.notnull())


def recovery_layers(layers: Iterable[Layer], last_data_year: int, share: float) -> Iterator[Layer]:
    """Yield maps of when, and whether, each layer that carries over recovers after the data."""
    for layer in layers:
        if not layer.quantity.recovers or layer.values["year"][-1] <= last_data_year:
            continue
        future = layer.values.sel(year=slice(last_data_year, None))
        tags = {
            "recovered_share": f"{share:g}",
            "counted_from": str(last_data_year),
            "counted_to": str(future["year"].values[-1]),
        }
        for quantity, values in zip(
            (YEARS_TO_RECOVERY, RECOVERED), _recovery(future, share), strict=True
        ):
            yield Layer(quantity, layer.folder, values, tags)


def comparison_table(headlines: pd.DataFrame) -> pd.DataFrame:
    """Return every scenario's headline figures, each beside the baseline's.

    `change` is the scenario less the baseline, and `relative_change` that over the baseline.
    """
    keys = ["model", "year", "subject", "figure", "unit"]
    # A figure that is listed twice is paired in order.
    table = headlines.assign(repeat=headlines.groupby(["scenario", *keys], dropna=False).cumcount())
    baseline = table.loc[table["scenario"] == BASELINE, [*keys, "repeat", "value"]]
    table = table.merge(baseline.rename(columns={"value": BASELINE}), "left", [*keys, "repeat"])
    table["change"] = table["value"] - table[BASELINE]
    table["relative_change"] = table["change"] / table[BASELINE].where(table[BASELINE] != 0)
    first = ["scenario", *keys, "value", BASELINE, "change", "relative_change"]
    return table[first + [name for name in headlines if name not in first]]
