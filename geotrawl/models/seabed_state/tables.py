"""The assessment's tables: indicators and métiers by zone and depth band, and core grounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.arithmetic import Floats, ratio
from geotrawl.grid.region import Region, Zone
from geotrawl.models.seabed_state import indicators

ALL_DEPTHS = "all"
AMOUNTS = ("landings_kg", "value_eur")


@dataclass(frozen=True, eq=False)
class Fishery:
    """The effort and states of one métier, or of all together, as (year, cell) by name."""

    effort: Mapping[str, Floats]
    """`sar`, and those of `AMOUNTS` that are known."""
    states: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Assessment:
    """What the tables of one scenario are made from. Maps are flattened."""

    region: Region
    years: list[int]
    period: slice
    """The places of the years that are averaged."""
    fbit: bool
    listed: NDArray[np.bool_]
    sensitivity_known: NDArray[np.bool_]
    total: Fishery
    metiers: Mapping[str, Fishery]

    @cached_property
    def domain(self) -> NDArray[np.bool_]:
        """The cells that count. One that is fished is sea, whatever the longevity file lists."""
        fished = (self.total.effort["sar"] > 0).any(axis=0)
        return (self.listed if self.fbit else self.listed | fished) & (self._sea_km2 > 0)

    @property
    def _sea_km2(self) -> Floats:
        return self.region.sea_km2.ravel()

    @cached_property
    def zones(self) -> list[tuple[dict[str, str], Zone]]:
        """Each zone's part of the domain, whole and by depth band, with its labels."""
        bands = {ALL_DEPTHS: self.region.whole, **self.region.depth_bands()}
        inside = {depth: np.zeros_like(self.domain) for depth in bands}
        for depth, band in bands.items():
            inside[depth][band.cells] = self.domain[band.cells]
        parts = []
        for kind, name, zone in self.region.zones():
            label = "Unknown" if self.fbit and (kind, name) == ("habitat", "Na") else name
            for depth, mask in inside.items():
                if kind != "depth" and (kept := mask[zone.cells]).any():
                    labels = {"zone_kind": kind, "zone": label, "depth": depth}
                    parts.append((labels, Zone(zone.cells[kept], zone.area_km2[kept])))
        return parts

    def state(self, values: Floats) -> Floats:
        return np.nan_to_num(values, nan=1.0) if self.fbit else values

    def amounts(self, effort: Mapping[str, Floats], zone: Zone) -> dict[str, Floats]:
        """Return the swept area in a zone, and its part of each cell's landings by area."""
        share = zone.area_km2 / np.maximum(self._sea_km2[zone.cells], zone.area_km2)
        weights = {"sar": zone.area_km2} | dict.fromkeys(AMOUNTS, share)
        sums = {name: (v[:, zone.cells] * weights[name]).sum(axis=1) for name, v in effort.items()}
        return {"swept_km2": sums.pop("sar"), **sums}


def _table(parts: list[dict[str, Any]], rows: int) -> pd.DataFrame:
    """Join parts whose columns each hold `rows` values, or one for them all."""
    names = parts[0] if parts else ()
    return pd.DataFrame(
        {name: np.concatenate([np.broadcast_to(p[name], rows) for p in parts]) for name in names}
    )


def indicators_by_year(assessment: Assessment) -> pd.DataFrame:
    """Return the indicators of each year. I-5 looks back as many years as the period has."""
    years, fished = assessment.years, assessment.total.effort["sar"] > 0
    length = len(years[assessment.period])
    windows = [fished[max(0, end - length) : end] for end in range(1, len(years) + 1)]
    unfished = np.array([~window.any(axis=0) for window in windows])
    parts = [
        {"year": years, **figures, "i5_years": [len(window) for window in windows]}
        for figures in _indicators(assessment, assessment.total, unfished)
    ]
    return _table(parts, len(years))


def indicators_of_mean(assessment: Assessment) -> pd.DataFrame:
    """Return the indicators of each cell's mean effort and mean state over the period."""
    years, total = assessment.years[assessment.period], assessment.total
    effort, states = (
        {name: values[assessment.period].mean(axis=0, keepdims=True) for name, values in m.items()}
        for m in (total.effort, total.states)
    )
    figures = _indicators(assessment, Fishery(effort, states), effort["sar"] == 0)
    return _table([{"first_year": years[0], "last_year": years[-1], **f} for f in figures], 1)


def _indicators(
    assessment: Assessment, fishery: Fishery, unfished: NDArray[np.bool_]
) -> list[dict[str, Any]]:
    aggregation = indicators.aggregation_by_cells if assessment.fbit else indicators.aggregation
    parts = []
    for labels, zone in assessment.zones:
        cells, area = zone.cells, zone.area_km2
        sar, weights = fishery.effort["sar"][:, cells], area**0 if assessment.fbit else area
        figures = {
            **labels,
            "area_km2": area.sum(),
            "cells": len(cells),
            "unassessed_km2": (np.isnan(fishery.states["state"][:, cells]) * area).sum(axis=1),
            "unknown_sensitivity_km2": area[~assessment.sensitivity_known[cells]].sum(),
            **assessment.amounts(fishery.effort, zone),
            **indicators.pressure(sar, area),
            "i4_aggregation": aggregation(sar, area),
            "i5_unfished": indicators.mean_by(unfished[:, cells], weights),
        }
        for name, values in fishery.states.items():
            suffix = ("_" + name).removesuffix("_state")
            both = indicators.impact(assessment.state(values[:, cells]), area)
            figures[f"i6_impact{suffix}"], figures[f"i7_low_impact{suffix}"] = both
        parts.append(figures)
    return parts


def metier_table(assessment: Assessment) -> pd.DataFrame:
    """Return what each métier sweeps and lands, and the state that it alone would leave."""
    impact_name = "impact_cells" if assessment.fbit else "impact_km2"
    parts = []
    for labels, zone in assessment.zones:
        weights = zone.area_km2**0 if assessment.fbit else zone.area_km2
        for metier, fishery in assessment.metiers.items():
            figures = assessment.amounts(fishery.effort, zone)
            if "state" in fishery.states:
                state = assessment.state(fishery.states["state"][:, zone.cells])
                figures["state"] = indicators.mean_by(state, zone.area_km2)
                figures[impact_name] = np.nansum((1 - state) * weights, axis=1)
            figures |= {
                f"{amount}_per_{cost}": ratio(figures[amount], figures[cost], np.nan)
                for cost in ("swept_km2", impact_name)
                for amount in AMOUNTS
                if amount in figures and cost in figures
            }
            parts.append({"year": assessment.years, **labels, "metier": metier, **figures})
    return _table(parts, len(assessment.years))


def core_grounds(assessment: Assessment) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """Return each métier's core ground by year, and a map of its years in the core.

    Cells are ranked by landed value, or by swept area where any value is unknown. The reference
    is the core of the whole period's value.
    """
    years = assessment.years[assessment.period]
    area = assessment.region.sea_km2.ravel() * assessment.domain
    parts, years_in_core = [], {}
    for metier, fishery in assessment.metiers.items():
        effort = {
            name: np.where(assessment.domain, values[assessment.period], 0.0)
            for name, values in fishery.effort.items()
        }
        basis, worth = "swept_km2", effort["sar"] * area
        if "value_eur" in effort and effort["value_eur"].sum() > 0:
            basis, worth = "value_eur", effort["value_eur"]
        core = np.array([indicators.core_ground(year) for year in worth])
        reference = indicators.core_ground(worth.sum(axis=0))
        core_km2, fished_km2, shared_km2 = (
            (cells * area).sum(axis=1) for cells in (core, worth > 0, core & reference)
        )
        years_in_core[metier] = np.where(assessment.domain, core.sum(axis=0), np.nan)
        parts.append(
            {
                "year": years,
                "metier": metier,
                "ranked_by": basis,
                "cells": core.sum(axis=1),
                "core_km2": core_km2,
                "share_of_fished_area": ratio(core_km2, fished_km2, np.nan),
                "share_in_reference": ratio(shared_km2, core_km2, np.nan),
            }
        )
    return _table(parts, len(years)), years_in_core
