"""ICES's indicators I-1 to I-7, métiers and core grounds, by zone and range of depth.

Arrays are (..., part), and `area` is each part's km².
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats, Ints, ratio
from geotrawl.grid.parts import Parts
from geotrawl.grid.region import Region

LOW_IMPACT_STATE = 0.8
CORE_SHARE = 0.9

# Keeps rounding from deciding on which side of 90% ten equal cells fall.
_CORE_LIMIT = CORE_SHARE * (1 + 1e-12)


def mean_by(values: Floats | NDArray[np.bool_], weights: Floats) -> Floats:
    """Return the weighted mean of the known values; NaN if there are none."""
    known = ~np.isnan(values)
    total = (np.where(known, values, 0.0) * weights).sum(axis=-1)
    return ratio(total, (known * weights).sum(axis=-1), np.nan)


def pressure(sar: Floats, area: Floats) -> dict[str, Floats]:
    """Return I-1, the mean SAR; I-2, the area in fished cells; and I-3, the area swept."""
    return {
        "i1_intensity": mean_by(sar, area),
        "i2_fished_cells": mean_by(sar > 0, area),
        "i3_swept": mean_by(np.minimum(sar, 1), area),
    }


def aggregation(sar: Floats, area: Floats) -> Floats:
    """Return I-4: the smallest share of the area that holds 90% of the swept area."""
    order = np.argsort(-sar, axis=-1)
    ranked = np.take_along_axis(sar, order, axis=-1)
    swept = ranked * area[order]
    running = swept.cumsum(axis=-1)
    wanted = np.clip(CORE_SHARE * running[..., -1:] - (running - swept), 0, swept)
    share = ratio(wanted, ranked, 0.0).sum(axis=-1) / area.sum()
    return np.where(running[..., -1] > 0, share, np.nan)


def aggregation_by_cells(sar: Floats, area: Floats) -> Floats:
    """Return FBIT's I-4: the share of the cells that it takes to exceed 90% of the swept area."""
    running = -np.sort(-sar * area, axis=-1).cumsum(axis=-1)
    needed = (running <= _CORE_LIMIT * running[..., -1:]).sum(axis=-1) + 1
    return np.where(running[..., -1] > 0, needed / len(area), np.nan)


def impact(state: Floats, area: Floats) -> tuple[Floats, Floats]:
    """Return I-6, the mean impact, and I-7, the area in a state of at least 0.8."""
    low_impact = np.where(np.isnan(state), np.nan, state >= LOW_IMPACT_STATE)
    return mean_by(1 - state, area), mean_by(low_impact, area)


def core_ground(value: Floats) -> NDArray[np.bool_]:
    """Mark the most valuable cells that together hold at most 90% of the value; at least one."""
    fished = np.flatnonzero(value > 0)
    ranked = fished[np.argsort(-value[fished], kind="stable")]
    running = value[ranked].cumsum()
    core = np.zeros(len(value), dtype=bool)
    core[ranked[: max(1, int((running <= _CORE_LIMIT * running[-1:]).sum()))]] = True
    return core


ALL_DEPTHS = "all"
AMOUNTS = ("landings_kg", "value_eur")


@dataclass(frozen=True, eq=False)
class Fishery:
    """The effort and states of one métier, or of all together, as (year, part) by name."""

    effort: Mapping[str, Floats]
    """`sar`, and those of `AMOUNTS` that are known."""
    states: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Row:
    """The ground that one row of a table is about: a zone, within one depth band or all."""

    labels: Mapping[str, str]
    area_km2: float
    """Of all of it, whether or not the effort data cover it."""
    numbers: Ints
    parts: Parts
    """Those that the effort data cover."""
    fbit: bool
    of_amounts: Floats
    """The multiple of each part's landings that it gets."""

    @property
    def weights(self) -> Floats:
        """Each part's km² or, for FBIT, its share of one cell."""
        return self.parts.share if self.fbit else self.parts.km2

    def amounts(self, effort: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the swept area, and the landings."""
        weights = {"sar": self.parts.km2} | dict.fromkeys(AMOUNTS, self.of_amounts)
        sums = {n: (v[:, self.numbers] * weights[n]).sum(axis=1) for n, v in effort.items()}
        return {"swept_km2": sums.pop("sar"), **sums}


@dataclass(frozen=True, eq=False)
class Assessment:
    """What the tables of one scenario are made from."""

    region: Region
    years: list[int]
    period: slice
    """The places of the years that are averaged."""
    fbit: bool
    sensitivity_known: NDArray[np.bool_]
    total: Fishery
    metiers: Mapping[str, Fishery]

    @cached_property
    def rows(self) -> list[Row]:
        region = self.region
        bands = {ALL_DEPTHS: region.whole, **region.depth_bands()}
        inside = {depth: region.flags(band) for depth, band in bands.items()}
        rows = []
        for kind, name, zone in region.named_zones():
            label = "Unknown" if self.fbit and (kind, name) == ("habitat", "Na") else name
            parts, of_amounts = region.parts[zone.parts], np.ones(len(zone.parts))
            if self.fbit and zone.stretch is not None:
                # FBIT takes a habitat's km² as listed, even where they overfill their cell.
                sea_km2 = parts.from_map(region.sea_km2)
                held = parts.by_cell(parts.km2)[parts.cell_place]
                of_amounts = np.minimum(zone.stretch, sea_km2 / held)
                parts = replace(parts, km2=parts.km2 * zone.stretch)
            for depth, flags in inside.items() if kind != "depth" else ():
                within = flags[zone.parts]
                if (kept := within & parts.covered).any():
                    labels = {"zone_kind": kind, "zone": label, "depth": depth}
                    area_km2 = parts.km2[within].sum()
                    own = zone.parts[kept], parts[kept]
                    rows.append(Row(labels, area_km2, *own, self.fbit, of_amounts[kept]))
        return rows

    def state(self, values: Floats) -> Floats:
        return np.nan_to_num(values, nan=1.0) if self.fbit else values


def _table(blocks: list[dict[str, Any]], rows: int) -> pd.DataFrame:
    """Join blocks whose columns each hold `rows` values, or one for them all."""
    names = blocks[0] if blocks else ()
    return pd.DataFrame(
        {name: np.concatenate([np.broadcast_to(b[name], rows) for b in blocks]) for name in names}
    )


def indicators_by_year(assessment: Assessment) -> pd.DataFrame:
    """Return the indicators of each year. I-5 looks back as many years as the period has."""
    years, fished = assessment.years, assessment.total.effort["sar"] > 0
    length = len(years[assessment.period])
    windows = [fished[max(0, end - length) : end] for end in range(1, len(years) + 1)]
    unfished = np.array([~window.any(axis=0) for window in windows])
    blocks = [
        {"year": years, **figures, "i5_years": [len(window) for window in windows]}
        for figures in _indicators(assessment, assessment.total, unfished)
    ]
    return _table(blocks, len(years))


def indicators_of_mean(assessment: Assessment) -> pd.DataFrame:
    """Return the indicators of each part's mean effort and mean state over the period."""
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
    found = []
    for row in assessment.rows:
        numbers, parts, area = row.numbers, row.parts, row.parts.km2
        sar, uncovered = fishery.effort["sar"][:, numbers], row.area_km2 - area.sum()
        if assessment.fbit:
            concentration = aggregation_by_cells(parts.pool(sar), parts.by_cell(area))
        else:
            concentration = aggregation(sar, area)
        figures = {
            **row.labels,
            "area_km2": row.area_km2,
            "cells": len(parts.starts),
            "unassessed_km2": np.isnan(fishery.states["state"][:, numbers]) @ area + uncovered,
            "unknown_sensitivity_km2": area[~assessment.sensitivity_known[numbers]].sum(),
            **row.amounts(fishery.effort),
            **pressure(sar, area),
            "i4_aggregation": concentration,
            "i5_unfished": mean_by(unfished[:, numbers], row.weights),
        }
        for name, values in fishery.states.items():
            suffix = ("_" + name).removesuffix("_state")
            both = impact(assessment.state(values[:, numbers]), area)
            figures[f"i6_impact{suffix}"], figures[f"i7_low_impact{suffix}"] = both
        found.append(figures)
    return found


def metier_table(assessment: Assessment) -> pd.DataFrame:
    """Return what each métier sweeps and lands, and the state that it alone would leave."""
    impact_name = "impact_cells" if assessment.fbit else "impact_km2"
    parts = []
    for row in assessment.rows:
        for metier, fishery in assessment.metiers.items():
            figures = row.amounts(fishery.effort)
            if "state" in fishery.states:
                state = assessment.state(fishery.states["state"][:, row.numbers])
                figures["state"] = mean_by(state, row.parts.km2)
                figures[impact_name] = np.nansum((1 - state) * row.weights, axis=1)
            figures |= {
                f"{amount}_per_{cost}": ratio(figures[amount], figures[cost], np.nan)
                for cost in ("swept_km2", impact_name)
                for amount in AMOUNTS
                if amount in figures and cost in figures
            }
            parts.append({"year": assessment.years, **row.labels, "metier": metier, **figures})
    return _table(parts, len(assessment.years))


def core_grounds(assessment: Assessment) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """Return each métier's core ground by year, and each part's years in the core.

    Cells are ranked by landed value, or by swept area where any value is unknown. The reference
    is the core of the whole period's value.
    """
    years = assessment.years[assessment.period]
    sea = assessment.region.parts
    area = sea.by_cell(sea.km2 * sea.covered)
    parts, years_in_core = [], {}
    for metier, fishery in assessment.metiers.items():
        effort = {
            name: np.where(sea.covered, values[assessment.period], 0.0)
            for name, values in fishery.effort.items()
        }
        basis, worth = "swept_km2", effort["sar"] * sea.km2
        if "value_eur" in effort and effort["value_eur"].sum() > 0:
            basis, worth = "value_eur", effort["value_eur"]
        worth = sea.by_cell(worth)
        core = np.array([core_ground(year) for year in worth])
        reference = core_ground(worth.sum(axis=0))
        core_km2, fished_km2, shared_km2 = (
            (cells * area).sum(axis=1) for cells in (core, worth > 0, core & reference)
        )
        years_in_core[metier] = np.where(sea.covered, core.sum(axis=0)[sea.cell_place], np.nan)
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
