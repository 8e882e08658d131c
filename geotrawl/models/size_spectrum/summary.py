"""The size-spectrum model's tables, charts, findings and assumptions."""

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.notes import NO_WORDS, Ledger, Note, words
from geotrawl.core.wording import listing
from geotrawl.cube.case import Case
from geotrawl.cube.products import BASELINE, Chart, Series, Summary
from geotrawl.grid.region import WHOLE_REGION
from geotrawl.grid.zones import figure_of
from geotrawl.models.declaration import Evaluation
from geotrawl.models.size_spectrum.community import Community, normalise
from geotrawl.models.size_spectrum.parameters import Parameters, derived_columns, read_community
from geotrawl.models.zonal import regional_figure, regional_headlines

_CAVEAT = (
    "Take the soft-bodied figure and production as directions only: the first can nearly treble "
    "with the model's time step, and the second does not reproduce the paper's."
)

PUBLISHED_COMMUNITY = Note(
    "size-spectrum-published-community",
    "assumed",
    "Size spectrum: the community is the paper's, from North Sea soft sediment{gears}.",
)
DERIVED_COLUMNS = Note(
    "size-spectrum-derived-columns",
    "assumed",
    "Size spectrum: where {file} gives no {columns:list}, the paper's equations do. The values "
    "are in size_classes.csv.",
    ("file", "columns"),
)


def summarise(parameters: Parameters, case: Case, evaluation: Evaluation) -> Summary:
    community = read_community(parameters, case.inputs)
    spectra = _spectra(community, case, figure_of(evaluation.extras["spectra"]))
    year = case.years[-1]
    latest = spectra[(spectra["year"] == year) & (spectra["area_kind"] == WHOLE_REGION)]
    shares = {layer.quantity: regional_figure(layer, case) for layer in evaluation.layers}
    left = (f"{quantity.title.lower()} {values[-1]:.0%}" for quantity, values in shares.items())
    summary = Summary(
        tables={"size_spectrum": spectra, "size_classes": _classes(community)},
        headlines=regional_headlines(evaluation.layers, case),
        findings=[
            f"Against the unfished state, the effort of {case.last_year_text} leads to: "
            f"{listing(left)}. {_CAVEAT}"
        ],
        charts=[_spectrum_chart(latest, year), _turnover_chart(community)],
    )
    if len(case.years) > 1:
        summary.charts.append(
            Chart(
                "Community biomass and production",
                "The region's mean steady state under each year's effort.",
                "Year",
                "Share of the unfished state",
                tuple(Series(each.title, case.years, values) for each, values in shares.items()),
                over_years=True,
            )
        )
    _note_assumptions(parameters, case, summary.ledger)
    parameters.report("size_spectrum", case, evaluation.extras, summary.ledger)
    if case.scenario == BASELINE:
        summary.charts += response_charts(community)
    return summary


def _spectra(community: Community, case: Case, means: Floats) -> pd.DataFrame:
    """Tabulate `means`: biomass then production by weight class, as (output, year, zone)."""
    classes, unfished = community.by_weight_class(community.steady_biomass(0))
    biomass, production = means.reshape(2, len(classes), *means.shape[1:]).transpose(0, 3, 2, 1)
    years = len(case.years)
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "year": np.repeat(case.years, len(classes)),
                    "area": name,
                    "area_kind": kind,
                    "weight_class": np.tile(classes, years),
                    "biomass_mg_m2": biomass[place].ravel(),
                    "normalised_biomass": normalise(biomass[place], classes).ravel(),
                    "unfished_normalised_biomass": np.tile(normalise(unfished, classes), years),
                    "production_mg_m2": production[place].ravel(),
                    "production_to_biomass": ratio(
                        production[place], biomass[place], np.nan
                    ).ravel(),
                }
            )
            for place, (kind, name) in enumerate(case.region.zones)
            if case.region.zones.covered_km2[place] > 0
        ],
        ignore_index=True,
    )


def _classes(community: Community) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "group": community.group,
            "total_weight_mg": community.total_weight_mg,
            "weight_class": community.weight_class,
            "capacity_mg_m2": community.capacity_mg_m2,
            "growth": community.growth,
            "natural_mortality": community.natural_mortality,
            "trawl_mortality": community.trawl_mortality,
            "unfished_biomass_mg_m2": community.steady_biomass(0),
            "unfished_production_to_biomass": community.turnover(0),
        }
    )


def _spectrum_chart(latest: pd.DataFrame, year: int) -> Chart:
    def series(label: str, column: str) -> Series:
        alive = latest[latest[column] > 0]
        return Series(
            label, np.exp2(alive["weight_class"].to_numpy()), alive[column].to_numpy(), "points"
        )

    return Chart(
        "Normalised size spectrum",
        "The region's mean biomass in each doubling of weight, divided by the width of that "
        "class. An empty class has no point.",
        WEIGHT_AXIS,
        SPECTRUM_AXIS,
        (
            series("unfished", "unfished_normalised_biomass"),
            series(f"effort of {year}", "normalised_biomass"),
        ),
        log_x=True,
        log_y=True,
    )


def _turnover_chart(community: Community) -> Chart:
    weight_g, turnover = community.total_weight_mg / 1000, community.turnover(0)
    members = {str(group): community.group == group for group in dict.fromkeys(community.group)}
    caption = "Each class's turnover without trawling."
    if np.ptp(np.log(weight_g)) > 0.01:
        caption += f" On these axes the slope is {community.turnover_line()[0]:.2f}."
    return Chart(
        "Production to biomass",
        caption,
        WEIGHT_AXIS,
        "P/B (per year)",
        tuple(
            Series(name, weight_g[some], turnover[some], "points") for name, some in members.items()
        ),
        log_x=True,
        log_y=True,
    )


def _note_assumptions(parameters: Parameters, case: Case, ledger: Ledger) -> None:
    if parameters.classes is None:
        gears = words(", and every gear kills as a beam trawl does (see relative_mortality)")
        if "relative_mortality" in parameters.model_fields_set:
            gears = NO_WORDS
        ledger.say(PUBLISHED_COMMUNITY, gears=gears)
    elif derived := derived_columns(parameters.classes, case.inputs):
        ledger.say(DERIVED_COLUMNS, file=parameters.classes.name, columns=derived)


WEIGHT_AXIS = "Body weight (g)"
SPECTRUM_AXIS = "Biomass (mg/m² per g)"
_LARGER_CLASSES_FROM = -6


def response_charts(community: Community) -> list[Chart]:
    charts = [
        _response_spectra(
            community, "Size spectrum by trawling intensity", (0, 1, 2, 5, 10, 15), -np.inf
        ),
        _response_spectra(
            community,
            "Larger animals under light trawling",
            (0, 0.1, 0.25, 0.5, 1),
            _LARGER_CLASSES_FROM,
        ),
        _totals(community),
    ]
    return [chart for chart in charts if chart.series]


def _response_spectra(
    community: Community, title: str, passes: tuple[float, ...], least: float
) -> Chart:
    classes, biomass = community.by_weight_class(community.steady_biomass(passes))
    series = (
        Series(f"{each:g} a year", np.exp2(classes[shown]), spectrum[shown], "points")
        for each, spectrum in zip(passes, normalise(biomass, classes), strict=True)
        if (shown := (spectrum > 0) & (classes >= least)).any()
    )
    caption = (
        "The normalised spectrum at steady state under so many passes a year, as in the paper's "
        "Figure 6. An empty class has no point."
    )
    return Chart(title, caption, WEIGHT_AXIS, SPECTRUM_AXIS, tuple(series), log_x=True, log_y=True)


def _totals(community: Community) -> Chart:
    passes = np.linspace(0, 15, 301)
    biomass = community.steady_biomass(passes)
    return Chart(
        "Biomass and production by trawling intensity",
        "The steady state under even trawling, as in the paper's Figure 7. The paper prints a "
        "smaller fall in biomass, and a far larger one in production.",
        "Passes a year",
        "mg/m², or mg/m² per year",
        (
            Series("biomass", passes, biomass.sum(axis=1)),
            Series("biomass above 1 g", passes, biomass @ (community.total_weight_mg > 1000)),
            Series("production", passes, community.steady_production(passes).sum(axis=1), "dashed"),
        ),
    )
