"""The declaration of the seabed assessment."""

from dataclasses import replace
from functools import partial

import numpy as np

from geotrawl.core.arithmetic import Flags
from geotrawl.core.errors import Problems
from geotrawl.cube.case import Needs
from geotrawl.models.declaration import Model, Prospect
from geotrawl.models.seabed_state import maps
from geotrawl.models.seabed_state.longevity import listed_cells, read_longevity
from geotrawl.models.seabed_state.parameters import KEY, Parameters, complete
from geotrawl.models.seabed_state.states import NAME, many_draws
from geotrawl.models.seabed_state.summary import summarise
from geotrawl.models.settings import require_every_gear


def check(parameters: Parameters, prospect: Prospect) -> None:
    problems = Problems()
    with problems.gather():
        read_longevity(parameters, prospect.region, prospect.inputs)
    with problems.gather():
        maps.read_history(parameters, prospect.inputs)
    with problems.gather():
        require_every_gear({f"{KEY}.depletion": parameters.depletion}, prospect)
    first, last = prospect.years[0], prospect.years[-1]
    if parameters.period and (parameters.period[0] < first or parameters.period[1] > last):
        problems.add(
            f"{KEY}.period: {list(parameters.period)} reaches beyond the run's years, {first} to "
            f"{last}. Shorten it, or widen region.years."
        )
    problems.raise_any()


def known(parameters: Parameters, prospect: Prospect) -> Flags:
    return ~np.isnan(read_longevity(parameters, prospect.region, prospect.inputs).slope)


def needs(parameters: Parameters) -> Needs:
    """FBIT takes each cell whole, and assesses those that its longevity grid lists."""
    if parameters.conventions != "fbit":
        return replace(parameters.needs(), history=parameters.through_time)
    return replace(
        parameters.needs(), whole_cells=True, assessed_cells=partial(listed_cells, parameters)
    )


def settled(parameters: Parameters, subject: str) -> Parameters:
    return parameters.model_copy(update={"through_time": False, "by_metier": False})


def recovering(parameters: Parameters, subject: str) -> Parameters:
    """A state that was given as an equilibrium starts from nearly that."""
    past = {} if parameters.through_time else {"spin_up_years": 100}
    return parameters.model_copy(update={"through_time": True, "by_metier": False, **past})


MODEL = Model(
    name=NAME,
    title="State of the seabed (ICES FBIT)",
    method=(
        "Each cell's unfished biomass is spread over longevity. Animals that live for L years "
        "recover at the rate H/L, and trawling removes them at the rate Σ d·SAR over the gears. "
        "The relative benthic state is the biomass that would be left if the year's trawling "
        "went on or, with through_time, the biomass at the year's end. The sensitive state is "
        "that of the longest-lived tenth, and the L1 state is the biomass whose lifespan fits "
        "between two passes. Unless the mechanism is ICES's, the first two are averaged over the "
        "cell's lasting patches, with −ln(1 − d) in place of d. The tables hold ICES's "
        "indicators I-1 to I-7."
    ),
    source=(
        "ICES Working Group on Fisheries Benthic Impact and Trade-offs (github.com/ices-eg/FBIT "
        "and WKTRADE3), after Pitcher et al. (2017), Hiddink et al. (2017, 2019) and "
        "Rijnsdorp et al. (2018, 2020).\n"
        "Pitcher, C. R. et al. (2017). Estimating the sustainability of towed fishing-gear impacts "
        "on seabed habitats: a simple quantitative risk assessment method applicable to "
        "data-limited fisheries. Methods in Ecology and Evolution 8, 472–480."
    ),
    parameters=Parameters,
    quantities=(maps.STATE, maps.SENSITIVE_STATE, maps.L1_STATE, maps.CORE_YEARS),
    tables={
        "seabed_indicators": "I-1 to I-7 by year, for the region, habitats and areas, by depth.",
        "seabed_indicators_mean": "The same for the mean effort and state of the period.",
        "seabed_metiers": "Each métier's swept area, landings, state and impact, by zone.",
        "seabed_core_grounds": "The size and steadiness of each métier's core ground.",
    },
    holds_all_years=True,
    by_gear=("depletion",),
    check=check,
    evaluate=maps.evaluate,
    summarise=summarise,
    subject="metier",
    needs=needs,
    known=known,
    complete=complete,
    sampler=many_draws,
    settled=settled,
    recovering=recovering,
    account=lambda parameters, case: (
        "As in ICES's FBIT assessment, relative benthic state followed from longevity, "
        + ("year by year" if parameters.through_time else "at equilibrium with each year's effort")
    ),
    drawn_for_beta=lambda parameters: parameters.mechanism != "ices",
)
