"""The declaration of the overfishing model, and its maps."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.quantities import Quantity
from geotrawl.cube.case import Case
from geotrawl.cube.cells import Cells, map_cells
from geotrawl.cube.mapper import zone_sums
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import steady_sar
from geotrawl.models.declaration import Evaluation, Key, Model, Prospect
from geotrawl.models.overfishing.equations import (
    community_threshold,
    equilibrium_biomass,
    even_effort,
    production,
    threshold_effort,
)
from geotrawl.models.overfishing.parameters import (
    COMBINED,
    CRITERIA,
    EQUAL,
    INDIVIDUAL,
    Parameters,
    Taxon,
    by_taxon,
    pass_mortality,
)
from geotrawl.models.overfishing.summary import summarise
from geotrawl.models.patchiness import Lasting, by_level, by_metier, keys_with_levels, shares_of
from geotrawl.models.settings import complete_taxa, require_every_gear

BIOMASS = Quantity(
    "biomass",
    "Equilibrium biomass",
    "share",
    "Share of the unfished biomass that would be left in the end if the year's effort went on.",
    limits=(0.0, 1.0),
    headline=True,
    state=True,
    steady=True,
)
PRODUCTION = Quantity(
    "production",
    "Surplus production",
    "unit of K per year",
    "Growth at equilibrium, which trawling kills. It is zero unfished, and peaks at the threshold.",
    palette="YlGnBu",
)
MULTIPLE = Quantity(
    "effort_multiple",
    "Effort ÷ threshold",
    "ratio",
    "The cell's effort as a multiple of the overfishing threshold. Above 1 is overfished.",
    palette="PuOr_r",
    scale="diverging",
    centre=1.0,
)
QUANTITIES = (BIOMASS, PRODUCTION, MULTIPLE)


def check(parameters: Parameters, prospect: Prospect) -> None:
    mortalities = {
        f"models.overfishing.taxa.{name}.mortality": taxon.mortality
        for name, taxon in parameters.taxa.items()
    }
    require_every_gear(mortalities, prospect)


def evaluate(parameters: Parameters, case: Case) -> Evaluation:
    wanted: dict[Key, Quantity] = {
        (name, each.name): each for name in parameters.taxa for each in QUANTITIES
    }
    wanted |= {(criterion, MULTIPLE.name): MULTIPLE for criterion in CRITERIA}
    mortality = pass_mortality(parameters, case.cube)
    growth, alpha, capacity = (by_taxon(parameters, key) for key in ("growth", "alpha", "capacity"))
    thresholds = {
        COMBINED: community_threshold(growth, mortality, alpha, capacity),
        EQUAL: community_threshold(growth, mortality, alpha),
    }
    ratios = [by_metier(taxon.mortality, case) for taxon in parameters.taxa.values()]
    keys = {key: case.levels("overfishing", *key) if q.state else () for key, q in wanted.items()}
    run = partial(
        _run_cells, parameters, parameters.lasting(case), mortality, ratios, thresholds, keys
    )
    maps, tags = map_cells(run, case.cube, keys_with_levels(keys)), parameters.tags(case)
    maps = {("overfishing", *key): values for key, values in maps.items()}
    sar = case.cube["sar"].copy(data=steady_sar(case.cube).data)
    extras = {"sar": zone_sums(sar, case.cube, case.region.zones)} | parameters.extras(case.cube)
    named = {("overfishing", *key): quantity for key, quantity in wanted.items()}
    layers = (
        Layer(quantity, key[:-1], maps[key], tags, below=shares_of(key, maps, case))
        for key, quantity in named.items()
    )
    return Evaluation(tuple(layers), extras)


def _run_cells(
    parameters: Parameters,
    lasting: Lasting,
    mortality: Floats,
    by_metiers: Sequence[Floats],
    thresholds: dict[str, Floats],
    levels: Mapping[Key, Sequence[float]],
    cells: Cells,
) -> dict[Key, Floats]:
    """`mortality` is over (year, gear, taxon), and each of the `thresholds` over (year, gear)."""
    cells = cells.steady
    gears = lasting.gears(cells)
    maps, effective_share = dict[Key, Floats](), np.zeros_like(cells.beta_all)
    for place, (name, taxon) in enumerate(parameters.taxa.items()):
        local = ratio(cells.factor(by_metiers[place]), cells.depletion_factor, 1.0)
        by_gear = np.minimum(mortality[..., place, None] * local, 1)
        # Σ M·f puts the gears on one scale, on which the taxon's own M is 1.
        killing, own_levels = (cells.sar * by_gear).sum(axis=1), levels[name, BIOMASS.name]
        patches = gears.patches(by_gear, taxon.growth, lasting.persistence)
        settled = patches.mean(partial(_settle, taxon), killing, own_levels)
        effective = killing
        if patches.uneven.any():
            even = even_effort(settled[0, 0], killing, taxon.growth, 1.0, taxon.alpha)
            effective = np.where(patches.uneven, even, killing)
        maps |= by_level((name, BIOMASS.name), np.minimum(settled[:, 0], 1), own_levels, own_levels)
        maps[name, PRODUCTION.name] = settled[0, 1]
        maps[name, MULTIPLE.name] = effective / threshold_effort(taxon.growth, 1.0, taxon.alpha)
        effective_share += ratio(effective, killing, 1.0) / len(parameters.taxa)
    own = [maps[name, MULTIPLE.name] for name in parameters.taxa]
    maps[INDIVIDUAL, MULTIPLE.name] = np.max(own, axis=0)
    for criterion, by_gear in thresholds.items():
        nominal = np.einsum("ygc,yg->yc", cells.sar, 1 / by_gear)
        maps[criterion, MULTIPLE.name] = effective_share * nominal
    return maps


def _settle(taxon: Taxon, killing: Floats) -> Floats:
    biomass = equilibrium_biomass(killing, taxon.growth, 1.0, taxon.alpha)
    return np.stack([biomass, production(biomass, taxon.growth, taxon.capacity)])


MODEL = Model(
    name="overfishing",
    title="Overfishing of the benthos",
    method=(
        "Each taxon grows logistically and is killed at the rate M·b^α·f, where f is the "
        "swept-area ratio and b the share of unfished biomass. Its production peaks at the effort "
        "fmax, where b = ½. An area's effective effort is the even effort that would leave the "
        "same mean biomass as the real, uneven one. The area is overfished if that exceeds the "
        "fmax of any one taxon (individual), or the effort that maximises the community's "
        "production, either as it is (combined) or with every taxon given the same weight (equal)."
    ),
    source=(
        "Somerton, D. A. (2001). Environmental effects of bottom trawling: a benthic overfishing "
        "model. ICES CM 2001/R:06."
    ),
    account=lambda parameters, case: (
        "The effort at which seabed animals are "
        "overfished was estimated with a benthic overfishing model"
    ),
    parameters=Parameters,
    quantities=QUANTITIES,
    tables={"overfishing": "Effective effort, threshold and verdict, by area and criterion."},
    by_gear=("mortality",),
    check=check,
    evaluate=evaluate,
    summarise=summarise,
    complete=complete_taxa,
    needs=Parameters.needs,
)
