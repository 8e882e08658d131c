"""Any model's maps, summarised by region, depth band, habitat and reporting area."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from geotrawl.arithmetic import Floats
from geotrawl.grid.region import Region
from geotrawl.products import Layer

LABELS = ("model", "subject", "quantity", "unit", "year", "zone_kind", "zone", "statistic")
"""The columns that say which figure a row holds."""


@dataclass(frozen=True, eq=False)
class Zones:
    """Every zone of a region as one matrix, so that one product summarises a stack of maps."""

    kinds: tuple[str, ...]
    names: tuple[str, ...]
    area_km2: sparse.csc_array
    """(zone, cell)."""
    shares: sparse.csc_array
    """(zone, cell): the part of a cell's amount that falls in the zone."""

    @classmethod
    def of(cls, region: Region) -> "Zones":
        kinds, names, zones = zip(*region.zones(), strict=True)
        starts = np.cumsum([0, *(len(zone.cells) for zone in zones)])
        cells = np.concatenate([zone.cells for zone in zones])
        area = np.concatenate([zone.area_km2 for zone in zones])
        # A table of habitats may give a cell a little more area than the coastline leaves it.
        share = area / np.maximum(region.sea_km2.ravel()[cells], area)
        shape = len(zones), region.grid.size
        matrices = (sparse.csr_array((v, cells, starts), shape).tocsc() for v in (area, share))
        return cls(kinds, names, *matrices)

    def summarise(self, layer: Layer) -> tuple[Floats, Floats]:
        """Return a computed layer's figure, and the km² without a value, each as (zone, year)."""
        values = np.asarray(layer.values, dtype=float).reshape(-1, self.area_km2.shape[1]).T
        unknown = np.isnan(values)
        adds_up = layer.quantity.adds_up
        total = (self.shares if adds_up else self.area_km2) @ np.where(unknown, 0.0, values)
        return figure(total, self.area_km2 @ ~unknown, adds_up), self.area_km2 @ unknown

    def labels(self, layer: Layer, statistic: str | None = None) -> dict[str, NDArray[np.generic]]:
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
        rows = len(self.names) * len(years)
        columns = {name: np.full(rows, text, dtype=object) for name, text in same.items()} | {
            "year": np.tile(years, len(self.names)),
            "zone_kind": np.repeat(np.array(self.kinds, dtype=object), len(years)),
            "zone": np.repeat(np.array(self.names, dtype=object), len(years)),
        }
        return {name: columns[name] for name in LABELS}


def subject_of(layer: Layer) -> str:
    """Return the taxon, species or gear that a layer is about; empty if it has none."""
    return "/".join(layer.folder[1:])


def figure(total: Floats, known_km2: Floats, adds_up: bool) -> Floats:
    """Turn weighted totals into sums or means; NaN where no cell has a value."""
    divisor = 1.0 if adds_up else known_km2
    return np.divide(total, divisor, out=np.full(total.shape, np.nan), where=known_km2 > 0)


def join_columns(parts: list[dict[str, NDArray[np.generic]]], names: Iterable[str]) -> pd.DataFrame:
    """Make one table from the columns of many layers, which is far quicker than a table each."""
    columns = {n: np.concatenate([part[n] for part in parts] or [np.empty(0)]) for n in names}
    return pd.DataFrame(columns).astype({"year": "Int64"})


def summarise_layers(layers: Iterable[Layer], region: Region) -> pd.DataFrame:
    """Return each computed layer's mean by area, or its sum if it adds up, by zone and year.

    Cells without a value are left out of the figure, and counted in `unassessed_km2`.
    """
    zones = Zones.of(region)
    area_km2 = zones.area_km2.sum(axis=1)
    parts = []
    for layer in layers:
        value, unassessed = zones.summarise(layer)
        numbers = {
            "value": value.ravel(),
            "area_km2": np.repeat(area_km2, value.shape[1]),
            "unassessed_km2": unassessed.ravel(),
        }
        parts.append(zones.labels(layer) | numbers)
    return join_columns(parts, (*LABELS, "value", "area_km2", "unassessed_km2"))
