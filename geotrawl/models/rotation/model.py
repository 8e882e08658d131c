"""The declaration of the rotation model, and its maps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Note, words
from geotrawl.core.quantities import Quantity
from geotrawl.core.settings import look_up, name_key
from geotrawl.core.wording import listing, suggest
from geotrawl.cube.case import Case, Needs
from geotrawl.cube.cells import Cells, map_cells
from geotrawl.cube.products import BASELINE, Layer, Summary
from geotrawl.library.metiers import usual_metier
from geotrawl.models.declaration import Evaluation, Model, Prospect
from geotrawl.models.overlap import Gears
from geotrawl.models.rotation.equations import Stock, follow_cohorts, per_recruit
from geotrawl.models.rotation.parameters import Parameters
from geotrawl.models.rotation.strategies import compare_strategies, periods_of, stock_of
from geotrawl.models.zonal import regional_headlines

NAME = "rotation"
AS_FISHED = "as_fished"
_ALMOST_ALL = 1 - 1e-12

FISHING_MORTALITY = Quantity(
    "fishing_mortality",
    "Direct fishing mortality",
    "per year",
    "Direct fishing mortality F of the fully selected ages, from the year's dredging.",
    palette="magma_r",
    scale="skewed",
)
YIELD = Quantity(
    "yield_g",
    "Yield per recruit",
    "g",
    "Meat landed in a year, for each recruit that settles in a year.",
    palette="YlGnBu",
    headline=True,
)
SPAWNING_SHARE = Quantity(
    "spawning_share",
    "Spawning biomass",
    "share",
    "Spawning biomass per recruit, as a share of that with no fishing.",
    limits=(0.0, 1.0),
    headline=True,
    state=True,
)

DEFAULT_LIFE_HISTORY = Note(
    "rotation-default-life-history",
    "assumed",
    "rotation: the stock has the life history of the Georges Bank sea scallop (Myers et al. "
    "2000). Set models.rotation.life_history for another.",
)
NO_MAPS = Note(
    "rotation-no-maps",
    "info",
    "rotation: its tables do not depend on the effort. For maps from the dredge effort, set "
    "models.rotation.efficiency.",
)
STEADY_RECRUITMENT = Note(
    "rotation-steady-recruitment",
    "assumed",
    "rotation: recruitment is the same in every cell and year, and the stock starts in balance "
    "with the first year's dredging. In the maps by period, a harvest takes {effort}.",
)


def _efficiencies(parameters: Parameters, gears: Sequence[str]) -> list[float | None]:
    """Return each gear's efficiency, or None if it does not harvest the stock."""
    given = parameters.efficiency
    if isinstance(given, Mapping):
        return [look_up(given, gear) for gear in gears]
    return [given if usual_metier(gear) == "DRB_MOL" else None for gear in gears]


def check(parameters: Parameters, prospect: Prospect) -> None:
    given, key = parameters.efficiency, f"models.{NAME}.efficiency"
    if isinstance(given, Mapping) and given:
        problems = Problems()
        for gear in given:
            if name_key(gear) not in map(name_key, prospect.gears):
                problems.add(
                    f"{key}: the effort has no gear '{gear}'. {suggest(gear, prospect.gears)}"
                )
        problems.raise_any()
    elif given is not None and set(_efficiencies(parameters, prospect.gears)) == {None}:
        raise InputError(
            f"{key}: none of the gears ({listing(prospect.gears)}) is known as a dredge. Name "
            f'those that harvest the stock, as in efficiency = {{ "{prospect.gears[0]}" = 0.4 }}.'
        )


def _harvest(
    stock: Stock, efficiency: Floats, periods: Sequence[int], same_effort: bool, cells: Cells
) -> dict[tuple[str, str], Floats]:
    """Take F = Σ D·SAR, with D = ln(1 + βe)/β for an efficiency e, and run every harvest rule."""
    caught = np.minimum(efficiency[:, None] * cells.depletion_factor, _ALMOST_ALL)
    mortality, steady = (
        Gears(each.sar, each.beta, each.beta_all).removal(caught) for each in (cells, cells.steady)
    )
    dredged = np.flatnonzero((mortality + steady).any(axis=0))
    found = {AS_FISHED: follow_cohorts(mortality[:, dredged], stock)}
    for period in periods:
        pulse = steady[:, dredged] * (period if same_effort else 1)
        found[f"period_{period}"] = per_recruit(pulse, period, stock)
    maps = {(AS_FISHED, FISHING_MORTALITY.name): mortality}
    for rule, result in found.items():
        for name, unfished in [(YIELD.name, 0.0), (SPAWNING_SHARE.name, 1.0)]:
            maps[rule, name] = np.full(mortality.shape, unfished)
            maps[rule, name][:, dredged] = getattr(result, name)
    return maps


def evaluate(parameters: Parameters, case: Case) -> Evaluation:
    if parameters.efficiency is None:
        return Evaluation(())
    periods = periods_of(parameters)
    efficiency = np.array([each or 0.0 for each in _efficiencies(parameters, case.gears)])
    wanted = {(AS_FISHED, FISHING_MORTALITY.name): FISHING_MORTALITY}
    for rule in (AS_FISHED, *(f"period_{period}" for period in periods)):
        for quantity in (YIELD, SPAWNING_SHARE):
            wanted[rule, quantity.name] = replace(quantity, steady=rule != AS_FISHED)
    function = partial(_harvest, stock_of(parameters), efficiency, periods, parameters.same_effort)
    # The year in front is the baseline's first, so that every scenario starts from one stock.
    maps = map_cells(function, case.cube, list(wanted), with_past=True)
    return Evaluation(
        tuple(Layer(quantity, (NAME, key[0]), maps[key]) for key, quantity in wanted.items())
    )


def summarise(parameters: Parameters, case: Case, evaluation: Evaluation) -> Summary:
    summary = compare_strategies(parameters) if case.scenario == BASELINE else Summary()
    if "life_history" not in parameters.model_fields_set:
        summary.ledger.say(DEFAULT_LIFE_HISTORY)
    if not evaluation.layers:
        summary.ledger.say(NO_MAPS)
        return summary
    summary.headlines = regional_headlines(evaluation.layers, case)
    effort = words("all of the period's effort" if parameters.same_effort else "one year's effort")
    summary.ledger.say(STEADY_RECRUITMENT, effort=effort)
    return summary


MODEL = Model(
    name=NAME,
    title="Rotational harvest of scallops",
    method=(
        "A cohort grows and dies by age. Every p years, one pulse of fishing lands some of it and "
        "kills more that is not landed. Yield and spawning biomass per recruit are compared "
        "between periods and fishing mortalities, and over the ratio of indirect to direct "
        "mortality. On the grid, F is the dredges' swept-area ratio times their efficiency, "
        "allowing for β."
    ),
    source=(
        "Myers, R. A., Fuller, S. D. & Kehler, D. G. (2000). A fisheries management strategy "
        "robust to ignorance: rotational harvest in the presence of indirect fishing mortality. "
        "Canadian Journal of Fisheries and Aquatic Sciences 57, 2357–2362."
    ),
    account=lambda parameters, case: (
        "Scallop yield and spawning biomass were "
        "modelled under rotational harvest with indirect mortality"
    ),
    parameters=Parameters,
    quantities=(FISHING_MORTALITY, YIELD, SPAWNING_SHARE),
    tables={
        "rotation": "Yield, spawning biomass and loss per recruit, by period and F.",
        "rotation_fmax": "The F of a harvest year that gives each period its greatest yield.",
        "rotation_loss": "Each strategy's loss of yield, by the ratio of indirect mortality.",
        "rotation_recruitment": "The best yearly harvest for each age of recruitment.",
    },
    by_gear=("efficiency",),
    check=check,
    evaluate=evaluate,
    needs=lambda parameters: Needs(history=True),
    summarise=summarise,
    subject="rule",
)
