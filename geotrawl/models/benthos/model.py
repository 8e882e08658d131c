"""The declaration of the benthos model."""

from functools import partial

import pandas as pd

from geotrawl.case import Case
from geotrawl.errors import Problems, listing
from geotrawl.models.algebra import map_cells
from geotrawl.models.benthos.hot_times import hot_times
from geotrawl.models.benthos.parameters import Parameters
from geotrawl.models.declaration import Evaluation, Model, Prospect
from geotrawl.products import HEADLINE_COLUMNS, Layer, Summary
from geotrawl.quantities import Quantity
from geotrawl.settings import for_gear, gears_without

BIOMASS = Quantity(
    "biomass",
    "Biomass left",
    "share",
    "Biomass at the year's end, as a share of the unfished biomass.",
    limits=(0.0, 1.0),
    headline=True,
)
MORTALITY = Quantity(
    "mortality",
    "Trawl mortality",
    "share",
    "Share of the biomass that the year's trawling would remove if nothing grew back.",
    palette="magma_r",
    limits=(0.0, 1.0),
)
EQUILIBRIUM = Quantity(
    "equilibrium",
    "Equilibrium biomass",
    "share",
    "Share of the unfished biomass that would be left in the end if the year's effort went on.",
    limits=(0.0, 1.0),
)
QUANTITIES = (BIOMASS, MORTALITY, EQUILIBRIUM)


def check(parameters: Parameters, prospect: Prospect) -> None:
    problems = Problems()
    for name, taxon in parameters.taxa.items():
        if missing := gears_without(taxon.depletion, prospect.sweeping_gears):
            problems.add(
                f"models.benthos.taxa.{name}.depletion: no value for {listing(missing)}, which "
                "the effort holds. Add one for each, or give one number for every gear."
            )
    problems.raise_any()


def evaluate(parameters: Parameters, case: Case) -> Evaluation:
    fields: dict = {}
    for name, taxon in parameters.taxa.items():
        key = f"models.benthos.taxa.{name}"
        fields[name, "recovery"] = case.inputs.field(taxon.recovery, f"{key}.recovery", (0, None))
        for gear in case.gears:
            share = for_gear(taxon.depletion, gear) or 0.0
            fields[name, "depletion", gear] = case.inputs.field(share, f"{key}.depletion", (0, 1))
    wanted = {(name, each.name): each for name in parameters.taxa for each in QUANTITIES}
    function = partial(hot_times, list(parameters.taxa), case.gears)
    maps = map_cells(function, case.cube, list(wanted), fields)
    return Evaluation(
        tuple(Layer(quantity, ("benthos", key[0]), maps[key]) for key, quantity in wanted.items())
    )


def summarise(parameters: Parameters, case: Case, evaluation: Evaluation) -> Summary:
    rows = [
        (year, layer.folder[1], layer.quantity.name, layer.quantity.unit, value)
        for layer in evaluation.layers
        for year, value in zip(case.years, case.region.whole.mean(layer.values), strict=True)
    ]
    return Summary(headlines=pd.DataFrame(rows, columns=list(HEADLINE_COLUMNS)))


MODEL = Model(
    name="benthos",
    title="Depletion and recovery of the benthos",
    method="Each pass removes a share d of the biomass, which grows back logistically.",
    source=(
        "Ellis, N., Pantus, F. & Pitcher, C. R. (2014). Scaling up experimental trawl impact "
        "results to fishery management scales: a modelling approach for a “hot time”. "
        "Canadian Journal of Fisheries and Aquatic Sciences 71, 733–746."
    ),
    parameters=Parameters,
    quantities=QUANTITIES,
    tables={},
    check=check,
    evaluate=evaluate,
    summarise=summarise,
)
