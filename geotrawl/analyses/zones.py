"""Any model's layers by region, depth band, habitat and area, and the ground they leave out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError
from geotrawl.core.wording import percent_of_whole
from geotrawl.cube.products import Layer, Summary
from geotrawl.grid.parts import Parts
from geotrawl.grid.zones import Zones, figure_of
from geotrawl.gridding.sharing import sharing_table

ZONES = "zones"
LABELS = ("model", "subject", "quantity", "unit", "year", "zone_kind", "zone", "statistic")
"""The columns that say which figure a row holds."""
NOTABLE_SHARE = 0.01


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


class ZoneSharing(Analysis[SharedSettings]):
    """How much of each zone's effort is only a share, by area, of effort that also lies outside."""

    name = "zone_sharing"
    scope = "baseline"

    def summarise(self, study: Study, scene: Scene) -> Summary:
        summary = Summary()
        if len(table := sharing_table(study.effort.sharing, scene.case.region, summary.ledger)):
            summary.tables[self.name] = table
        return summary


def left_out(layers: Sequence[Layer], zones: Zones) -> list[Flags]:
    """Return, for each subject of a model, the parts where it has no value in the last year."""
    blank: dict[tuple[str, ...], Flags] = {}
    for layer in layers:
        gaps = ~zones.parts.covered
        # Its sums say whether it has any other gaps, which saves reading a stored layer.
        if layer.sums(zones)[2].any():
            last = layer.values.isel(year=-1, missing_dims="ignore").values
            gaps = gaps | np.isnan(np.add(last, layer.weights))
        blank[layer.folder] = blank.get(layer.folder, gaps) & gaps
    return list(blank.values())


def qualified(
    summary: Summary, parts: Parts, swept_km2: Floats, unknown: Sequence[Flags] = ()
) -> Summary:
    """Add to the findings the share of the seabed, and of the trawling, that they are not about.

    `unknown` flags the parts that each subject leaves out, besides those that are not covered.
    """
    sea_km2, trawled = parts.km2.sum(), swept_km2.sum() or 1
    masks = [flags | ~parts.covered for flags in unknown] or [~parts.covered]
    shares = np.array([(parts.km2[m].sum() / sea_km2, swept_km2[m].sum() / trawled) for m in masks])
    area, effort = shares.max(axis=0)
    if max(area, effort) <= NOTABLE_SHARE or not summary.findings:
        return summary
    most = "up to " if np.ptp(shares, axis=0).max() > NOTABLE_SHARE / 2 else ""
    text = f"This leaves out {most}{percent_of_whole(area)} of the seabed, which is unassessed"
    text += f" and has {most}{percent_of_whole(effort)} of the trawling." if effort else "."
    findings = [f"{summary.findings[0]} {text}", *summary.findings[1:]]
    if len(findings) > 1:
        findings[0] += " So do the figures that follow."
    if shares[:, 1].min() > 1 - 1e-9:
        raise InputError(
            "models: the parameters, or the effort of some gear, are unknown on all the trawled "
            "ground, so only unfished ground could be assessed. Check that the models' files and "
            "each source's `covers` reach the effort."
        )
    return replace(summary, findings=findings)
