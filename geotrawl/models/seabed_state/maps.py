"""The maps of the seabed assessment, and how they are made from the effort cube."""

from dataclasses import replace
from typing import Any

import numpy as np

from geotrawl.core.quantities import Quantity
from geotrawl.cube.case import Case, Inputs
from geotrawl.cube.cells import map_cells
from geotrawl.cube.products import Layer
from geotrawl.models.declaration import Evaluation, Key
from geotrawl.models.patchiness import keys_with_levels, shares_of
from geotrawl.models.seabed_state.longevity import read_longevity
from geotrawl.models.seabed_state.parameters import KEY, Parameters, gears_by_metier
from geotrawl.models.seabed_state.states import NAME, on_cells
from geotrawl.models.seabed_state.tables import AMOUNTS

STATE = Quantity(
    "state",
    "Relative benthic state",
    "share",
    "Biomass of the seabed's animals, as a share of the unfished biomass. Impact is 1 − state.",
    limits=(0.0, 1.0),
    headline=True,
    state=True,
)
SENSITIVE_STATE = Quantity(
    "sensitive_state",
    "State of sensitive fauna",
    "share",
    "Relative benthic state of the longest-lived tenth of the unfished biomass.",
    limits=(0.0, 1.0),
    state=True,
)
L1_STATE = Quantity(
    "l1_state",
    "L1 state",
    "share",
    "Share of the unfished biomass whose lifespan fits between two passes.",
    limits=(0.0, 1.0),
    state=True,
)
CORE_YEARS = Quantity(
    "core_years",
    "Years in the core ground",
    "years",
    "Years of the period in which the cell was among those that gave the métier 90% of its "
    "landed value, or of its swept area where the value is unknown.",
    palette="YlGnBu",
)


def evaluate(parameters: Parameters, case: Case) -> Evaluation:
    cube, longevity = case.cube, read_longevity(parameters, case.region, case.inputs)
    metiers = gears_by_metier(parameters, case.gears)
    mapped: dict[Key, list[int]] = {(NAME,): list(range(len(case.gears)))}
    if parameters.by_metier:
        mapped |= {(NAME, metier): places for metier, places in metiers.items()}
    quantities = STATE, SENSITIVE_STATE, L1_STATE
    fields = {name: getattr(longevity, name) for name in ("slope", "intercept")}
    fields |= read_history(parameters, case.inputs)
    states = on_cells(parameters, case, mapped)
    keys = keys_with_levels(states.levels)
    maps = map_cells(states, cube, keys, fields, with_past=parameters.through_time)
    tags = {"recolonised": "yes"} if np.any(fields["recolonisation"]) else {}
    layers = tuple(
        Layer(
            _as_mapped(q, folder, parameters),
            folder,
            maps[*folder, q.name],
            tags,
            below=shares_of((*folder, q.name), maps, case),
        )
        for folder in mapped
        for q in quantities
    )
    effort = {name: cube[name].variable for name in ("sar", *AMOUNTS) if name in cube}
    extras: dict[str, Any] = {
        "effort": {
            metier: {n: v.isel(gear=places).sum("gear", skipna=False) for n, v in effort.items()}
            for metier, places in metiers.items()
        }
    }
    return Evaluation(layers, extras | parameters.extras(cube))


def read_history(parameters: Parameters, inputs: Inputs) -> dict[str, Any]:
    return {
        name: inputs.field(getattr(parameters, name), f"{KEY}.{name}", (0, most))
        for name, most in (("start", 1), ("recolonisation", None))
    }


def _as_mapped(quantity: Quantity, folder: Key, parameters: Parameters) -> Quantity:
    return replace(
        quantity,
        headline=quantity.headline and folder == (NAME,),
        recovers=(carries_over := parameters.through_time and quantity is not L1_STATE),
        steady=not carries_over,
    )
