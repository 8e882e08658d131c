"""The declaration of the benthos model."""

import numpy as np

from geotrawl.core.arithmetic import Flags
from geotrawl.core.errors import Problems
from geotrawl.core.quantities import Quantity
from geotrawl.core.wording import series
from geotrawl.cube.case import Case, Needs
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import span_of
from geotrawl.models.benthos.draws import many_draws
from geotrawl.models.benthos.maps import cell_maps, read_fields, replayed_maps, trackless_sar
from geotrawl.models.benthos.parameters import Parameters
from geotrawl.models.benthos.summary import summarise
from geotrawl.models.declaration import Evaluation, Model, Prospect
from geotrawl.models.patchiness import shares_of
from geotrawl.models.settings import complete_taxa, require_every_gear

BIOMASS = Quantity(
    "biomass",
    "Biomass left",
    "share",
    "Biomass at the year's end, as a share of the unfished biomass.",
    limits=(0.0, 1.0),
    headline=True,
    state=True,
    recovers=True,
)
MORTALITY = Quantity(
    "mortality",
    "Trawl mortality",
    "share",
    "Share of the biomass that the year's trawling would remove if nothing grew back.",
    palette="magma_r",
    scale="skewed",
    limits=(0.0, 1.0),
    of_tows=True,
)
EQUILIBRIUM = Quantity(
    "equilibrium",
    "Equilibrium biomass",
    "share",
    "Share of the unfished biomass that would be left in the end if the year's effort went on.",
    limits=(0.0, 1.0),
    state=True,
    steady=True,
)
TONNES = Quantity(
    "tonnes",
    "Biomass",
    "t",
    "Biomass in the cell's sea area at the year's end.",
    palette="YlGnBu",
    scale="skewed",
    adds_up=True,
)


def check(parameters: Parameters, prospect: Prospect) -> None:
    depletions = {
        f"models.benthos.taxa.{name}.depletion": taxon.depletion
        for name, taxon in parameters.taxa.items()
    }
    problems = Problems()
    with problems.gather():
        require_every_gear(depletions, prospect)
    with problems.gather():
        read_fields(parameters, prospect.gears, prospect.inputs)
    problems.raise_any()


def evaluate(parameters: Parameters, case: Case) -> Evaluation:
    cube, mechanism = case.cube, parameters.mechanism
    fields = read_fields(parameters, case.gears, case.inputs)
    maps = (replayed_maps if mechanism == "replay" else cell_maps)(parameters, case, fields)
    tags, extras = parameters.tags(case), parameters.extras(cube)
    if parameters.lasting(case).persistence:
        tags["beta_window_yr"] = "1"
    if mechanism == "replay":
        extras["swept_km2"] = (cube["sar"] * cube["km2"]).sum()
        extras["trackless_km2"] = (trackless_sar(cube) * cube["km2"]).sum()
    settled_tags = {"mechanism": "hot-times"} if mechanism == "replay" else tags
    layers = []
    for name in parameters.taxa:
        folder, capacity = ("benthos", name), fields.get((name, "capacity"), 1.0)
        weights = capacity if np.ndim(capacity) else 1.0
        refilled = {"recolonised": "yes"} if np.any(fields[name, "recolonisation"]) else {}
        for quantity, own in (
            (BIOMASS, tags | refilled),
            (MORTALITY, tags),
            (EQUILIBRIUM, settled_tags),
        ):
            key = (*folder, quantity.name)
            layers.append(
                Layer(quantity, folder, maps[key], own, weights, shares_of(key, maps, case))
            )
        if (name, "capacity") in fields:
            unfished_t = fields[name, "capacity"] * case.region.parts.km2
            tonnes = maps[*folder, "biomass"] * unfished_t[span_of(cube)]
            layers.append(Layer(TONNES, folder, tonnes, tags))
    return Evaluation(tuple(layers), extras)


def known(parameters: Parameters, prospect: Prospect) -> Flags | bool:
    fields = read_fields(parameters, prospect.gears, prospect.inputs)
    return ~np.isnan(sum(values for key, values in fields.items() if key[1] != "capacity"))


def needs(parameters: Parameters) -> Needs:
    months, tracks = parameters.step != "year", parameters.mechanism == "replay"
    return Needs(months, tracks, tracks or parameters.needs().persistence, history=True)


def recovering(parameters: Parameters, name: str) -> Parameters:
    taxon = parameters.taxa[name]
    mechanism = "hot-times" if parameters.mechanism == "replay" else parameters.mechanism
    alone = {"taxa": {name: taxon}, "spin_up_years": parameters.spin_up(taxon)}
    return parameters.model_copy(update=alone | {"mechanism": mechanism})


def settled(parameters: Parameters, name: str) -> Parameters:
    return recovering(parameters, name).model_copy(update={"spin_up_years": 0})


def account(parameters: Parameters, case: Case) -> str:
    lasting = parameters.lasting(case)
    passes = {
        "replay": "each pixel followed through the recorded tows",
        "hot-times": "clumps of passes falling on fresh ground",
        "hot-spots": "clumps of passes falling on the same patches every year",
    }.get(lasting.mechanism, "clumps of passes that partly last from year to year")
    return (
        f"The biomass of seabed animals ({series(list(parameters.taxa))}) was modelled as "
        f"depletion by each pass and logistic recovery, with {passes}"
    )


MODEL = Model(
    name="benthos",
    title="Depletion and recovery of the benthos",
    method=(
        "Each pass of a gear removes a share d of the biomass in its path, which grows back "
        "logistically at the rate r. Passes are clumped within a cell, by an amount β. Under hot "
        "times the clumps fall on fresh ground, and the cell follows db/dt = R·b·(1 − b) − D·E·b, "
        "with D = ln(1 + βd)/β and R = r·D/(−ln(1 − d)); β then sets the pace but not the "
        "equilibrium. Under hot spots the same patches are fished hardest every year, so that "
        "lightly fished ones stay as refuges and β raises the equilibrium. The mixed mechanism "
        "divides β between the two, by default as the effort shows. Gears whose tracks overlap act "
        "as one. Replay assumes "
        "no mechanism, and follows every pixel through the recorded tows."
    ),
    source=(
        "Ellis, N., Pantus, F. & Pitcher, C. R. (2014). Scaling up experimental trawl impact "
        "results to fishery management scales — a modelling approach for a “hot time”. "
        "Canadian Journal of Fisheries and Aquatic Sciences 71, 733–746."
    ),
    parameters=Parameters,
    quantities=(BIOMASS, MORTALITY, EQUILIBRIUM, TONNES),
    tables={},
    by_gear=("depletion",),
    check=check,
    evaluate=evaluate,
    summarise=summarise,
    complete=complete_taxa,
    needs=needs,
    sampler=many_draws,
    settled=settled,
    recovering=recovering,
    account=account,
    drawn_for_beta=lambda parameters: parameters.mechanism != "replay",
    known=known,
    cellwise=lambda parameters: parameters.mechanism != "replay",
)
