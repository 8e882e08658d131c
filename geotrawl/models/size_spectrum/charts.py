"""The community's response to even trawling: Figures 6 and 7 of Duplisea et al. (2002)."""

import numpy as np

from geotrawl.cube.products import Chart, Series
from geotrawl.models.size_spectrum.community import Community, normalise

WEIGHT_AXIS = "Body weight (g)"
SPECTRUM_AXIS = "Biomass (mg/m² per g)"
_LARGER_CLASSES_FROM = -6


def response_charts(community: Community) -> list[Chart]:
    charts = [
        _spectra(community, "Size spectrum by trawling intensity", (0, 1, 2, 5, 10, 15), -np.inf),
        _spectra(
            community,
            "Larger animals under light trawling",
            (0, 0.1, 0.25, 0.5, 1),
            _LARGER_CLASSES_FROM,
        ),
        _totals(community),
    ]
    return [chart for chart in charts if chart.series]


def _spectra(community: Community, title: str, passes: tuple[float, ...], least: float) -> Chart:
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
