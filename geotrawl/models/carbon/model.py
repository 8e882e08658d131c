"""The declaration of the carbon model, its maps and its findings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats, ratio
from geotrawl.core.notes import Note
from geotrawl.core.quantities import Quantity
from geotrawl.core.settings import ByHabitat, for_gear
from geotrawl.core.wording import tonnes
from geotrawl.cube.case import Case, Inputs
from geotrawl.cube.cells import Cells, map_cells
from geotrawl.cube.products import BASELINE, Layer, Summary
from geotrawl.grid.region import Region
from geotrawl.library.habitats import names_a_habitat
from geotrawl.models.carbon.equations import co2_released, disturbed_carbon, reached_carbon
from geotrawl.models.carbon.parameters import (
    LABILE_IF_UNKNOWN,
    Parameters,
    complete,
    labile_share_of,
)
from geotrawl.models.declaration import Evaluation, Model, Prospect
from geotrawl.models.depletion import clump_relief
from geotrawl.models.patchiness import by_metier
from geotrawl.models.settings import require_every_gear
from geotrawl.models.zonal import regional_figure, regional_headlines

NAME = "carbon"
_KEY = f"models.{NAME}"
_PUBLISHED_RATES = (0.275, 16.8)

DISTURBED = Quantity(
    "disturbed",
    "Carbon disturbed",
    "t",
    "Organic carbon that the gears pass through in the year, counted at every pass.",
    palette="YlOrBr",
    scale="skewed",
    adds_up=True,
    headline=True,
    harm=True,
    of_tows=True,
)
REACHED = replace(
    DISTURBED,
    name="reached",
    title="Carbon reached at least once",
    description="Organic carbon that any gear reaches in the year, counted once.",
    headline=False,
)
CO2 = replace(
    REACHED,
    name="co2",
    title="CO₂ into the water",
    description="CO₂ from the disturbed carbon in the first year, at the stated rate. Disputed.",
)

LABILE_SHARE = Note(
    "carbon-labile-share",
    "assumed",
    "As in Sala et al., 4% of the carbon can be broken down in habitats named sand, 70% in mud and "
    "where no habitat is known, and 28.6% in others. models.carbon.labile_share sets it.",
)


def _fields(parameters: Parameters, region: Region, inputs: Inputs) -> dict[str, float | Floats]:
    stock = inputs.field(parameters.stock_t_km2, f"{_KEY}.stock_t_km2", (0, None))
    fields: dict[str, float | Floats] = {"stock_t": stock * region.parts.km2}
    if parameters.remineralisation_rate is None:
        return fields
    key = f"{_KEY}.labile_share"
    if parameters.labile_share is not None:
        return fields | {"labile": inputs.field(parameters.labile_share, key, (0, 1))}
    by_name = {
        name: labile_share_of(name) if names_a_habitat(name) else LABILE_IF_UNKNOWN
        for name in region.habitats
    }
    labile = inputs.field(ByHabitat(habitat=by_name), key) if by_name else np.nan
    return fields | {"labile": np.nan_to_num(labile, nan=LABILE_IF_UNKNOWN)}


def check(parameters: Parameters, prospect: Prospect) -> None:
    require_every_gear({f"{_KEY}.penetration_cm": parameters.penetration_cm}, prospect)
    _fields(parameters, prospect.region, prospect.inputs)


def known(parameters: Parameters, prospect: Prospect) -> Flags:
    return ~np.isnan(_fields(parameters, prospect.region, prospect.inputs)["stock_t"])


def _touched_by_depth(cells: Cells, depth_cm: Floats) -> tuple[Floats, Floats]:
    """Return each layer of sediment's touched share and thickness, as (year, layer, cell).

    A layer is reached by the gears that go at least that deep. Their part in the −log of the
    untrawled share is that which their own effort and β would give them.
    """
    order = np.argsort(-depth_cm, axis=1)
    weight = cells.sar * clump_relief(np.maximum(cells.beta, -1 + 1e-12))
    weight, sar, depth_cm = (np.take_along_axis(x, order, 1) for x in (weight, cells.sar, depth_cm))
    total = weight.sum(axis=1, keepdims=True)
    untrawled = np.exp(-total) if cells.untrawled is None else cells.untrawled[:, None]
    touched = 1 - untrawled ** ratio(weight.cumsum(axis=1), total, 0.0)
    return np.minimum(touched, sar.cumsum(axis=1)), -np.diff(depth_cm, axis=1, append=0)


def _on_cells(
    depths: Sequence[float], ratios: Floats, rate: float | None, cells: Cells
) -> dict[str, Floats]:
    depth_cm = np.broadcast_to(np.array(depths)[:, None] * cells.factor(ratios), cells.sar.shape)
    stock_t = cells.fields["stock_t"]
    found = {
        DISTURBED.name: disturbed_carbon(cells.sar, depth_cm, stock_t).sum(axis=1),
        REACHED.name: reached_carbon(*_touched_by_depth(cells, depth_cm), stock_t).sum(axis=1),
    }
    if rate is not None:
        found[CO2.name] = co2_released(found[DISTURBED.name], cells.fields["labile"], rate)
    return found


def evaluate(parameters: Parameters, case: Case) -> Evaluation:
    given, rate = parameters.penetration_cm, parameters.remineralisation_rate
    # `check` lets only gears that sweep nothing go without a value.
    depths = [for_gear(given, gear) or 0.0 for gear in case.gears]
    wanted = [DISTURBED, REACHED] if rate is None else [DISTURBED, REACHED, CO2]
    maps = map_cells(
        partial(_on_cells, depths, by_metier(given, case), rate),
        case.cube,
        [each.name for each in wanted],
        _fields(parameters, case.region, case.inputs),
    )
    return Evaluation(tuple(Layer(each, (NAME,), maps[each.name]) for each in wanted))


def summarise(parameters: Parameters, case: Case, evaluation: Evaluation) -> Summary:
    summary = Summary(headlines=regional_headlines(evaluation.layers, case))
    disturbed, reached, *co2 = (regional_figure(layer, case)[-1] for layer in evaluation.layers)
    text = f"the gears pass through {tonnes(disturbed)} of organic carbon"
    summary.findings = [
        f"In {case.last_cycle}, {text}, and reach {tonnes(reached)} at least once. Not all carbon "
        "that is disturbed is released."
    ]
    summary.answer = f"{text} in {case.last_cycle}."
    if case.scenario == BASELINE:
        summary.answer = f"In {case.last_cycle}, {text}."
    if (rate := parameters.remineralisation_rate) is not None:
        low, high = co2[0] * np.expm1(-np.array(_PUBLISHED_RATES)) / np.expm1(-rate)
        summary.findings.append(
            f"At the stated rate of {rate:g} a year, {tonnes(co2[0])} of CO₂ enters the water in "
            f"the first year. Sala et al.'s rates, from {_PUBLISHED_RATES[0]} to "
            f"{_PUBLISHED_RATES[1]}, give {tonnes(low)} to {tonnes(high)}. This is disputed: "
            "Hiddink et al. (2023) hold those rates to be far too high, and 61% of 49 field "
            "studies found no change in the seabed's carbon (Epstein et al. 2022)."
        )
        if parameters.labile_share is None:
            summary.ledger.say(LABILE_SHARE)
    return summary


def account(parameters: Parameters, case: Case) -> str:
    rate = parameters.remineralisation_rate
    return "The organic carbon disturbed was the swept volume times the carbon in the sediment" + (
        f", and its labile part was broken down to CO₂ at {rate:g} a year" if rate else ""
    )


MODEL = Model(
    name=NAME,
    title="Seabed carbon",
    method=(
        "Each gear sweeps an area to its own depth, and the carbon in that volume is disturbed. "
        "The same sediment counts at every pass, so a second figure gives the carbon that is "
        "reached at least once, which is less where trawling is clumped. CO₂ is computed only for "
        "a rate that the user states."
    ),
    source=(
        "Sala, E. et al. (2021). Protecting the global ocean for biodiversity, food and climate. "
        "Nature 592, 397–402."
    ),
    account=account,
    parameters=Parameters,
    quantities=(DISTURBED, REACHED, CO2),
    tables={},
    by_gear=("penetration_cm",),
    check=check,
    evaluate=evaluate,
    summarise=summarise,
    complete=complete,
    known=known,
    drawn_for_beta=lambda parameters: True,
)
