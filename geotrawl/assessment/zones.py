"""Any model's layers, summarised by region, depth band, habitat and reporting area."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.arithmetic import Floats
from geotrawl.grid.zones import Zones, figure_of
from geotrawl.products import Layer

LABELS = ("model", "subject", "quantity", "unit", "year", "zone_kind", "zone", "statistic")
"""The columns that say which figure a row holds."""


def labels_of(
    layer: Layer, zones: Zones, statistic: str | None = None
) -> dict[str, NDArray[np.generic]]:
    """Return the `LABELS` of a layer's figures, in the order of a flattened (zone, year)."""
    quantity = layer.quantity
    years = layer.values["year"].values if "year" in layer.values.dims else np.array([np.nan])
    same = {
        "model": layer.folder[0],
        "subject": subject_of(layer),
        "quantity": quantity.name,
        "unit": quantity.unit,
        "statistic": statistic or ("sum" if quantity.adds_up else "mean"),
    }
    rows = len(zones) * len(years)
    columns = {name: np.full(rows, text, dtype=object) for name, text in same.items()} | {
        "year": np.tile(years, len(zones)),
        "zone_kind": np.repeat(np.array(zones.kinds, dtype=object), len(years)),
        "zone": np.repeat(np.array(zones.names, dtype=object), len(years)),
    }
    return {name: columns[name] for name in LABELS}


def subject_of(layer: Layer) -> str:
    """Return the taxon, species or gear that a layer is about; empty if it has none."""
    return "/".join(layer.folder[1:])


def join_columns(parts: list[dict[str, NDArray[np.generic]]], names: Iterable[str]) -> pd.DataFrame:
    """Make one table from the columns of many layers, which is far quicker than a table each."""
    columns = {n: np.concatenate([part[n] for part in parts] or [np.empty(0)]) for n in names}
    return pd.DataFrame(columns).astype({"year": "Int64"})


def summarise_layers(layers: Iterable[Layer], zones: Zones) -> pd.DataFrame:
    """Return each computed layer's mean by area, or its sum if it adds up, by zone and year."""
    return zone_table(((layer, layer.sums(zones)) for layer in layers), zones)


def zone_table(summed: Iterable[tuple[Layer, Floats]], zones: Zones) -> pd.DataFrame:
    """Tabulate layers with their `Zones.sums`.

    Ground without a value is left out of the figure, and counted in `unassessed_km2`.
    """
    parts, uncovered_km2 = [], zones.area_km2 - zones.covered_km2
    for layer, sums in summed:
        total, known, unknown_km2 = sums.reshape(3, -1, len(zones))
        numbers = {
            "value": figure_of((total, known), layer.quantity.adds_up).T.ravel(),
            "area_km2": np.repeat(zones.area_km2, len(total)),
            "unassessed_km2": (unknown_km2 + uncovered_km2).T.ravel(),
        }
        parts.append(labels_of(layer, zones) | numbers)
    return join_columns(parts, (*LABELS, "value", "area_km2", "unassessed_km2"))
