"""What the seabed assessment says about one scenario: tables, charts, findings and notes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import Ledger
from geotrawl.core.wording import spanning
from geotrawl.cube.case import Case
from geotrawl.cube.products import BASELINE, Chart, Layer, Series, Summary
from geotrawl.cube.schema import on_parts
from geotrawl.grid.region import WHOLE_REGION
from geotrawl.models.declaration import Evaluation
from geotrawl.models.seabed_state import tables
from geotrawl.models.seabed_state.equations import Communities, in_blocks
from geotrawl.models.seabed_state.indicators import LOW_IMPACT_STATE
from geotrawl.models.seabed_state.longevity import DEFAULT_SLOPE, Longevity, read_longevity
from geotrawl.models.seabed_state.maps import CORE_YEARS
from geotrawl.models.seabed_state.parameters import KEY, Parameters
from geotrawl.models.seabed_state.states import NAME
from geotrawl.models.seabed_state.tables import ALL_DEPTHS, Assessment, Fishery
from geotrawl.models.zonal import regional_headlines

_PERIOD_YEARS = 6
_CHARTED_HABITATS = 4
_SUM_TOLERANCE = 0.01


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
            total |= {name: total.get(name, 0) + part for name, part in fishery.effort.items()}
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
    if parameters.spin_up_years:
        ledger.assume(
            f"Seabed state: the effort of {case.years[0]} had already gone on for "
            f"{parameters.spin_up_years} years."
        )
    elif parameters.through_time and "start" not in parameters.model_fields_set:
        ledger.assume(
            f"The seabed is taken to be unfished before {case.years[0]}, so the first years "
            f"overstate the state of ground that was trawled earlier. Set {KEY}.spin_up_years."
        )
    elif not parameters.through_time and parameters.mechanism == "hot-times":
        ledger.inform(
            f"{KEY}: under hot times β sets the pace but not the equilibrium. For a state that "
            'responds to β, set through_time = true or mechanism = "mixed".'
        )
    if parameters.conventions == "fbit" and case.region.land is not None:
        ledger.warn(
            f'{KEY}.conventions is "fbit", but region.land takes land out of the coastal cells, '
            "which FBIT counts whole. Leave region.land out to get FBIT's numbers."
        )


def _note_longevity(
    parameters: Parameters, longevity: Longevity, assessment: Assessment, ledger: Ledger
) -> None:
    if longevity.slope_assumed:
        ledger.assume(
            f"Longevity is given as a median, so the curve's slope is taken as {DEFAULT_SLOPE:g}, "
            f"the mean of ICES's Greater North Sea grid. Set {KEY}.slope to change it."
        )
    if (sea := parameters.sea) and (share := longevity.foreign_share) > 0.01:
        ledger.warn(
            f"{KEY}: the longevity equation holds only in {sea.name}, "
            f"and {share:.0%} of the assessed seabed lies outside. Its state there is a guess."
        )
    if longevity.rows_beyond:
        (ledger.warn if assessment.fbit else ledger.inform)(
            f"{KEY}.longevity has {longevity.rows_beyond:,} cells or polygons beyond the region, "
            "which the indicators leave out. To assess them, widen region.bounds, which by default "
            "is only the extent of the effort."
        )
    parts = assessment.region.parts
    swept = np.nansum(assessment.total.effort["sar"], axis=0) * parts.km2
    fished, known = swept > 0, assessment.sensitivity_known
    if (lost := fished & ~known).any():
        fate = "The tables report them as unassessed area."
        if assessment.fbit:
            fate = "As in FBIT, the indicators count them as pristine."
        ledger.warn(
            f"Longevity is unknown in {parts.anywhere(lost).sum():,} of "
            f"{parts.anywhere(fished).sum():,} fished cells, with "
            f"{swept[lost].sum() / swept.sum():.2%} of the swept area, so they have no seabed "
            f"state. {fate}"
        )
    if parameters.integration == "ices" and (cells := np.flatnonzero(fished & known)).size:
        cells = cells[parts[cells].starts]
        slope, intercept = longevity.slope, longevity.intercept
        blocks = (Communities(slope[c], intercept[c], "ices") for c in in_blocks(cells))
        miss = np.abs(np.concatenate([block.shares[0].sum(axis=1) for block in blocks]) - 1)
        if miss.max() > _SUM_TOLERANCE:
            ledger.warn(
                f"In {(miss > _SUM_TOLERANCE).sum():,} fished cells, ICES's sum over longevities "
                f"is off the whole biomass by more than {_SUM_TOLERANCE:.0%} (at worst "
                f"{miss.max():.1%}), which shifts their state however light the trawling. "
                f'{KEY}.integration = "normalised" avoids this, but departs from FBIT.'
            )
