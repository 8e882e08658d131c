"""Whether the region and each of its zones is overfished, as a table, charts and words."""

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.wording import listing
from geotrawl.cube.case import Case
from geotrawl.cube.products import Chart, Series, Summary
from geotrawl.grid.region import WHOLE_REGION
from geotrawl.grid.zones import figure_of
from geotrawl.models.declaration import Evaluation
from geotrawl.models.overfishing.equations import (
    community_threshold,
    equilibrium_biomass,
    even_effort,
    production,
    threshold_effort,
)
from geotrawl.models.overfishing.parameters import (
    COMBINED,
    CRITERIA,
    Parameters,
    by_taxon,
    pass_mortality,
)
from geotrawl.models.zonal import regional_headlines

_EFFORT_AXIS = "Swept-area ratio (per year)"
# Effort that is on the threshold but for rounding is not over it.
_OVER = 1 + 1e-9


def summarise(parameters: Parameters, case: Case, evaluation: Evaluation) -> Summary:
    biomass = [layer for layer in evaluation.layers if layer.quantity.name == "biomass"]
    mortality, zones = pass_mortality(parameters, case.cube), case.region.zones
    sar = figure_of(evaluation.extras["sar"])
    means = np.stack([figure_of(layer.sums(zones)) for layer in biomass], axis=-1)
    by_zone = [
        _zone_rows(parameters, case.years, means[:, place], sar[..., place], mortality).assign(
            area=name, area_kind=kind
        )
        for place, (kind, name) in enumerate(zones)
        if zones.covered_km2[place] > 0
    ]
    table = pd.concat(by_zone, ignore_index=True)
    table.insert(1, "area", table.pop("area"))
    region = by_zone[0]
    summary = Summary(
        tables={"overfishing": table},
        headlines=pd.concat(
            [_headlines(region), regional_headlines(biomass, case)], ignore_index=True
        ),
        findings=_findings(table[table["year"] == case.years[-1]], case.last_year_text),
        charts=[_production_chart(parameters, region, _mixed(sar[..., 0], mortality)[-1])],
    )
    if len(case.years) > 1:
        summary.charts.append(_effort_chart(region))
    parameters.report("overfishing", case, evaluation.extras, summary.ledger)
    return summary


def _mixed(sar: Floats, mortality: Floats) -> Floats:
    """Return M as (year, taxon): the gears' mean by effort, or their plain mean if unfished."""
    shares = ratio(sar, sar.sum(axis=1, keepdims=True), 1 / sar.shape[1])
    # Rounding lets years with the same M share one search for the thresholds.
    return np.einsum("yg,ygt->yt", shares, mortality).round(14)


def _zone_rows(
    parameters: Parameters, years: list[int], biomass: Floats, sar: Floats, by_gear: Floats
) -> pd.DataFrame:
    """Return a zone's rows, from its mean b over (year, taxon) and its sar over (year, gear)."""
    growth, alpha, capacity = (by_taxon(parameters, key) for key in ("growth", "alpha", "capacity"))
    mortality, nominal = _mixed(sar, by_gear), sar.sum(axis=1, keepdims=True)
    effective = even_effort(biomass, nominal, growth, mortality, alpha)
    own = threshold_effort(growth, mortality, alpha)
    lowest, mean = own.min(axis=1), effective.mean(axis=1)
    # The taxon furthest past its own threshold decides, put on the scale of the lowest threshold.
    worst = (effective / own).max(axis=1) * np.where(np.isfinite(lowest), lowest, 0)
    efforts = np.column_stack([effective, worst, mean, mean])
    thresholds = np.column_stack(
        [
            own,
            lowest,
            community_threshold(growth, mortality, alpha, capacity),
            community_threshold(growth, mortality, alpha),
        ]
    )
    left = [biomass, biomass.min(axis=1), biomass @ capacity / capacity.sum(), biomass.mean(axis=1)]
    criteria = [*parameters.taxa, *CRITERIA]
    return pd.DataFrame(
        {
            "year": np.repeat(years, len(criteria)),
            "criterion": criteria * len(years),
            "effective_effort": efforts.ravel(),
            "fmax": thresholds.ravel(),
            # With α = 0 a taxon's effective effort stops rising once it is gone.
            "overfished": ((efforts > thresholds * _OVER).ravel())
            | (np.column_stack(left).ravel() == 0),
            "nominal_effort": np.repeat(nominal, len(criteria)),
            "biomass": np.column_stack(left).ravel(),
        }
    )


def _headlines(region: pd.DataFrame) -> pd.DataFrame:
    rows = region[region["criterion"].isin(CRITERIA)]
    return pd.DataFrame(
        {
            "year": rows["year"],
            "subject": rows["criterion"],
            "figure": "Effective effort ÷ threshold",
            "unit": "ratio",
            "value": rows["effective_effort"] / rows["fmax"],
        }
    )


def _findings(last_year: pd.DataFrame, year: str) -> list[str]:
    rows = last_year[last_year["criterion"].isin(CRITERIA)]
    whole = rows["area_kind"] == WHOLE_REGION
    region, zones = rows[whole].set_index("criterion"), rows[~whole]
    failed = region.index[region["overfished"]]
    status = "not overfished by any criterion"
    if len(failed):
        status = f"overfished by {len(failed)} of the 3 criteria ({listing(failed)})"
    multiples = (
        f"{row.effective_effort / row.fmax:.2f} ({row.Index})" for row in region.itertuples()
    )
    mean = region.loc[COMBINED]
    findings = [
        f"In {year} the region's benthos was {status}: effective effort as a multiple "
        f"of the threshold was {listing(multiples)}.",
        f"Its mean swept-area ratio of {mean['nominal_effort']:.3g} acted like an even one of "
        f"{mean['effective_effort']:.3g}.",
    ]
    if len(names := zones.loc[zones["overfished"], "area"].unique()):
        findings.append(f"Overfished by at least one criterion: {listing(names)}.")
    return findings


def _production_chart(parameters: Parameters, region: pd.DataFrame, mortality: Floats) -> Chart:
    year = region["year"].max()
    last = region[region["year"] == year].set_index("criterion")
    marks = {f"fmax, {criterion}": float(last.loc[criterion, "fmax"]) for criterion in CRITERIA}
    marks[f"effective effort, {year}"] = float(last.loc[COMBINED, "effective_effort"])
    marks = {label: effort for label, effort in marks.items() if np.isfinite(effort)}
    efforts = np.linspace(0, 2.5 * max(marks.values()) or 1.0, 200)
    growth, alpha, capacity = (by_taxon(parameters, key) for key in ("growth", "alpha", "capacity"))
    biomass = equilibrium_biomass(efforts[:, None], growth, mortality, alpha)
    curves = production(biomass, growth, capacity)
    series = [Series(name, efforts, y) for name, y in zip(parameters.taxa, curves.T, strict=True)]
    if len(series) > 1:
        series.append(Series("all taxa", efforts, curves.sum(axis=1), "dashed"))
    return Chart(
        "Production against effort",
        "Equilibrium production under even effort. The region is overfished by a criterion when "
        "its effective effort lies to the right of that threshold.",
        _EFFORT_AXIS,
        "Production (unit of K per year)",
        tuple(series),
        marks,
    )


def _effort_chart(region: pd.DataFrame) -> Chart:
    by_criterion = dict(list(region.groupby("criterion")))
    mean = by_criterion[COMBINED]
    years = mean["year"].to_numpy()
    series = [
        Series("nominal", years, mean["nominal_effort"].to_numpy()),
        Series("effective, mean of the taxa", years, mean["effective_effort"].to_numpy()),
    ]
    for criterion in CRITERIA:
        if np.isfinite(threshold := by_criterion[criterion]["fmax"].to_numpy()).all():
            series.append(Series(f"fmax, {criterion}", years, threshold, "dashed"))
    return Chart(
        "Effective and nominal effort",
        "Clumped effort kills less than the same effort spread evenly, so the effective effort "
        "lies below the nominal one.",
        "Year",
        _EFFORT_AXIS,
        tuple(series),
        over_years=True,
    )
