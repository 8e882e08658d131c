"""What the seabed assessment says about one scenario: tables, charts, findings and notes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import Ledger, Note, words
from geotrawl.core.wording import spanning
from geotrawl.cube.case import Case
from geotrawl.cube.products import BASELINE, Chart, Layer, Series, Summary
from geotrawl.cube.schema import on_parts
from geotrawl.grid.region import WHOLE_REGION
from geotrawl.models.declaration import Evaluation
from geotrawl.models.seabed_state import tables
from geotrawl.models.seabed_state.equations import Communities, in_blocks
from geotrawl.models.seabed_state.longevity import DEFAULT_SLOPE, Longevity, read_longevity
from geotrawl.models.seabed_state.maps import CORE_YEARS
from geotrawl.models.seabed_state.parameters import Parameters
from geotrawl.models.seabed_state.states import NAME
from geotrawl.models.seabed_state.tables import ALL_DEPTHS, LOW_IMPACT_STATE, Assessment, Fishery
from geotrawl.models.zonal import regional_headlines

_PERIOD_YEARS = 6
_CHARTED_HABITATS = 4
_SUM_TOLERANCE = 0.01

SPIN_UP = Note(
    "seabed-spin-up",
    "assumed",
    "Seabed state: the effort of {year} had already gone on for {years} years.",
    ("years",),
)
STARTS_UNFISHED = Note(
    "seabed-starts-unfished",
    "assumed",
    "The seabed is taken to be unfished before {year}, so the first years overstate the state of "
    "ground that was trawled earlier. Set models.seabed_state.spin_up_years.",
)
BETA_SETS_PACE = Note(
    "seabed-beta-sets-pace",
    "info",
    "models.seabed_state: under hot times β sets the pace but not the equilibrium. For a state "
    'that responds to β, set through_time = true or mechanism = "auto".',
)
FBIT_WITH_LAND = Note(
    "seabed-fbit-with-land",
    "warning",
    'models.seabed_state.conventions is "fbit", but region.land takes land out of the coastal '
    "cells, which FBIT counts whole. Leave region.land out to get FBIT's numbers.",
)
DEFAULT_SLOPE_TAKEN = Note(
    "seabed-default-slope-taken",
    "assumed",
    "Longevity is given as a median, so the curve's slope is taken as {slope:g}, the mean of "
    "ICES's Greater North Sea grid. Set models.seabed_state.slope to change it.",
    ("slope",),
)
OUTSIDE_LONGEVITY_SEA = Note(
    "seabed-outside-longevity-sea",
    "assumed",
    "models.seabed_state: the longevity equation holds only in {sea}, so the {share:.0%} of the "
    "seabed that lies outside is unassessed.",
    ("sea",),
)
LONGEVITY_UNKNOWN = Note(
    "seabed-longevity-unknown",
    "warning",
    "Longevity is unknown in {unknown:,} of {fished:,} fished cells, with {share:.2%} of the "
    "swept area, so they have no seabed state. {fate}",
)
LONGEVITY_SUM_OFF = Note(
    "seabed-longevity-sum-off",
    "warning",
    "In {cells:,} fished cells, ICES's sum over longevities is off the whole biomass by more than "
    "{tolerance:.0%} (at worst {worst:.1%}), which shifts their state however light the trawling. "
    'models.seabed_state.integration = "normalised" avoids this, but departs from FBIT.',
    ("tolerance",),
)
LONGEVITY_BEYOND_REGION = Note(
    "seabed-longevity-beyond-region",
    "info",
    "models.seabed_state.longevity has {count:,} cells or polygons beyond the region, which the "
    "indicators leave out. To assess them, widen region.bounds, which by default is only the "
    "extent of the effort.",
)
LONGEVITY_BEYOND_FBIT_REGION = replace(
    LONGEVITY_BEYOND_REGION, code="seabed-longevity-beyond-fbit-region", kind="warning"
)


def summarise(parameters: Parameters, case: Case, evaluation: Evaluation) -> Summary:
    longevity = read_longevity(parameters, case.region, case.inputs)
    assessment = _assessment(parameters, case, evaluation, longevity)
    by_year = tables.indicators_by_year(assessment)
    core, years_in_core = tables.core_grounds(assessment)
    made = {
        "seabed_indicators": by_year,
        "seabed_indicators_mean": tables.indicators_of_mean(assessment),
        "seabed_metiers": tables.metier_table(assessment),
        "seabed_core_grounds": core,
    }
    summary = Summary(
        tables={name: table for name, table in made.items() if len(table)},
        headlines=regional_headlines((x for x in evaluation.layers if x.folder == (NAME,)), case),
        findings=_findings(parameters, case, by_year),
        charts=[_series_chart(by_year), *_concentration_chart(assessment)],
        layers=[
            Layer(CORE_YEARS, (NAME, metier), on_parts(years, case.cube))
            for metier, years in years_in_core.items()
        ],
    )
    if case.scenario == BASELINE:
        _note_settings(parameters, case, summary.ledger)
        _note_longevity(parameters, longevity, assessment, summary.ledger)
        parameters.report(NAME, case, evaluation.extras, summary.ledger)
    return summary


def _assessment(
    parameters: Parameters, case: Case, evaluation: Evaluation, longevity: Longevity
) -> Assessment:
    years = case.years
    first, last = parameters.period or (years[-1] - _PERIOD_YEARS + 1, years[-1])

    def flat(maps: Mapping[str, xr.DataArray]) -> dict[str, Floats]:
        return {name: values.values.reshape(len(years), -1) for name, values in maps.items()}

    def states(*folder: str) -> dict[str, Floats]:
        return flat({x.quantity.name: x.values for x in evaluation.layers if x.folder == folder})

    metiers = {
        metier: Fishery(flat(effort), states(NAME, metier))
        for metier, effort in evaluation.extras["effort"].items()
    }
    total = {"sar": np.zeros((len(years), len(case.region.parts)))}
    # The landings of nets, lines and midwater gear are not bought with the seabed.
    for fishery in metiers.values():
        if (fishery.effort["sar"] > 0).any():
            total |= {name: total.get(name, 0) + own for name, own in fishery.effort.items()}
    return Assessment(
        case.region,
        years,
        period=slice(max(first - years[0], 0), last - years[0] + 1),
        fbit=parameters.conventions == "fbit",
        sensitivity_known=~np.isnan(longevity.slope),
        total=Fishery(total, states(NAME)),
        metiers=metiers,
    )


def _findings(parameters: Parameters, case: Case, by_year: pd.DataFrame) -> list[str]:
    rows = by_year[(by_year.zone_kind == WHOLE_REGION) & (by_year.depth == ALL_DEPTHS)]
    year, cycle = case.last_year_text, case.cycles[-1] if case.cycles else 1
    last = rows[-cycle if parameters.through_time else -1 :].mean(numeric_only=True)
    if np.isnan(last.i6_impact):
        return [f"No cell has a seabed state for {year}."]
    verb = f"Kept up, the {'rotation' if cycle > 1 else 'trawling'} of {year} would leave"
    if parameters.through_time:
        verb = f"{'On average over' if cycle > 1 else 'By the end of'} {case.last_cycle}, "
        verb += "trawling leaves"
    return [
        f"{verb} {1 - last.i6_impact:.1%} of the seabed's biomass and "
        f"{1 - last.i6_impact_sensitive:.1%} of its longest-lived tenth; "
        f"{last.i7_low_impact:.1%} of the area has a state of {LOW_IMPACT_STATE:g} or more."
    ]


def _series_chart(by_year: pd.DataFrame) -> Chart:
    rows = by_year[by_year.depth == ALL_DEPTHS]
    habitats = rows[rows.zone_kind == "habitat"]
    most_swept = habitats.groupby("zone").swept_km2.sum().nlargest(_CHARTED_HABITATS).index
    lines = {"whole region": rows[rows.zone_kind == WHOLE_REGION]}
    lines |= {name: habitats[habitats.zone == name] for name in most_swept}
    return Chart(
        "Impact on the seabed (I-6)",
        "The share of the unfished biomass that is lost, by area"
        + (", in the region and its most swept habitats." if len(most_swept) else "."),
        "Year",
        "Mean impact (share)",
        tuple(Series(name, r.year.to_numpy(), r.i6_impact.to_numpy()) for name, r in lines.items()),
        over_years=True,
    )


def _concentration_chart(assessment: Assessment) -> list[Chart]:
    covered = assessment.region.parts.covered
    area = assessment.region.parts.km2[covered]
    effort = {
        name: values[assessment.period][:, covered].sum(axis=0)
        for name, values in assessment.total.effort.items()
    }
    order = np.argsort(-effort["sar"], kind="stable")
    effort["sar"] = effort["sar"] * area

    def running(values: Floats) -> Floats:
        return np.append(0, values[order].cumsum()) / values.sum()

    labels = {"sar": "swept area", "landings_kg": "landed weight", "value_eur": "landed value"}
    shares = np.linspace(0, 1, 201)
    series = tuple(
        Series(labels[name], shares, np.interp(shares, running(area), running(values)))
        for name, values in effort.items()
        if values.sum() > 0
    )
    years = assessment.years[assessment.period]
    span = spanning(years)
    caption = f"The share that falls in the most heavily fished part of the area, in {span}."
    axes = "Area, most fished first (share)", "Running total (share)"
    return [Chart("How concentrated the fishing is", caption, *axes, series)] if series else []


def _note_settings(parameters: Parameters, case: Case, ledger: Ledger) -> None:
    if parameters.spin_up:
        ledger.say(SPIN_UP, year=case.years[0], years=parameters.spin_up)
    elif parameters.through_time and "start" not in parameters.model_fields_set:
        ledger.say(STARTS_UNFISHED, year=case.years[0])
    elif not parameters.through_time and parameters.mechanism == "hot-times":
        ledger.say(BETA_SETS_PACE)
    if parameters.conventions == "fbit" and case.region.land is not None:
        ledger.say(FBIT_WITH_LAND)


def _note_longevity(
    parameters: Parameters, longevity: Longevity, assessment: Assessment, ledger: Ledger
) -> None:
    if longevity.slope_assumed:
        ledger.say(DEFAULT_SLOPE_TAKEN, slope=DEFAULT_SLOPE)
    if (sea := parameters.sea) and (share := longevity.foreign_share) > 0.01:
        ledger.say(OUTSIDE_LONGEVITY_SEA, sea=sea.name, share=share)
    if longevity.rows_beyond:
        note = LONGEVITY_BEYOND_FBIT_REGION if assessment.fbit else LONGEVITY_BEYOND_REGION
        ledger.say(note, count=longevity.rows_beyond)
    parts = assessment.region.parts
    swept = np.nansum(assessment.total.effort["sar"], axis=0) * parts.km2
    fished, known = swept > 0, assessment.sensitivity_known
    if (lost := fished & ~known).any():
        fate = words("The tables report them as unassessed area.")
        if assessment.fbit:
            fate = words("As in FBIT, the indicators count them as pristine.")
        ledger.say(
            LONGEVITY_UNKNOWN,
            unknown=parts.anywhere(lost).sum(),
            fished=parts.anywhere(fished).sum(),
            share=swept[lost].sum() / swept.sum(),
            fate=fate,
        )
    if parameters.integration == "ices" and (cells := np.flatnonzero(fished & known)).size:
        cells = cells[parts[cells].starts]
        slope, intercept = longevity.slope, longevity.intercept
        blocks = (Communities(slope[c], intercept[c], "ices") for c in in_blocks(cells))
        miss = np.abs(np.concatenate([block.shares[0].sum(axis=1) for block in blocks]) - 1)
        if miss.max() > _SUM_TOLERANCE:
            ledger.say(
                LONGEVITY_SUM_OFF,
                cells=(miss > _SUM_TOLERANCE).sum(),
                tolerance=_SUM_TOLERANCE,
                worst=miss.max(),
            )
