"""The declaration of the size-spectrum model, and its maps."""

from functools import partial

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import Problems
from geotrawl.core.quantities import Quantity
from geotrawl.core.settings import for_gear
from geotrawl.cube.case import Case
from geotrawl.cube.cells import Cells, map_cells
from geotrawl.cube.mapper import thinner, zone_sums
from geotrawl.cube.products import Layer
from geotrawl.models.declaration import Evaluation, Model, Prospect
from geotrawl.models.patchiness import gears_of
from geotrawl.models.settings import require_every_gear
from geotrawl.models.size_spectrum.allometry import HARD, MEIO, SOFT
from geotrawl.models.size_spectrum.community import Community
from geotrawl.models.size_spectrum.parameters import Parameters, complete, read_community
from geotrawl.models.size_spectrum.summary import summarise


def _share(name: str, title: str, of: str, headline: bool = False) -> Quantity:
    # Competitive release can lift any of these above its unfished value.
    description = f"{of} at steady state under the year's effort, as a share of the unfished one."
    return Quantity(name, title, "share", description, headline=headline, state=True, steady=True)


BIOMASS = _share("biomass", "Community biomass", "Biomass of all classes", headline=True)
PRODUCTION = _share("production", "Community production", "Production of all classes")
LARGE = _share("large_biomass", "Biomass above 1 g", "Biomass of animals heavier than 1 g")
BY_GROUP = {
    MEIO: _share("meio_biomass", "Meiofauna", "Biomass of the meiofauna"),
    SOFT: _share("soft_biomass", "Soft-bodied macrofauna", "Biomass of soft-bodied macrofauna"),
    HARD: _share("hard_biomass", "Hard-bodied macrofauna", "Biomass of hard-bodied macrofauna"),
}

# The steady state depends on F alone, so it is solved once, at even steps of F / (F + 2).
_HALF_WAY_PASSES = 2.0
_STEPS = 2**14
# Each cell has dozens of outputs, so bands are cut thinner than the cube's.
_CELL_YEARS_PER_BAND = 50_000


def check(parameters: Parameters, prospect: Prospect) -> None:
    problems = Problems()
    with problems.gather():
        require_every_gear(
            {"models.size_spectrum.relative_mortality": parameters.relative_mortality}, prospect
        )
    with problems.gather():
        read_community(parameters, prospect.inputs)
    problems.raise_any()


def evaluate(parameters: Parameters, case: Case) -> Evaluation:
    cube, community = case.cube, read_community(parameters, case.inputs)
    shares, spectra = _solve(community)
    if cube["sar"].chunks:
        cube = thinner(cube, case.region, _CELL_YEARS_PER_BAND // cube.sizes["year"])
    weights = [float(for_gear(parameters.relative_mortality, gear) or 0) for gear in case.gears]

    def maps_of(table: Floats) -> list[xr.DataArray]:
        function = partial(_run_cells, table, weights, parameters.lasting(case))
        return list(map_cells(function, cube, range(table.shape[1])).values())

    tags = parameters.tags(case)
    maps = maps_of(np.column_stack(list(shares.values())))
    layers = (Layer(q, ("size_spectrum",), m, tags) for q, m in zip(shares, maps, strict=True))
    extras = {"spectra": zone_sums(xr.concat(maps_of(spectra), "output"), cube, case.region.zones)}
    return Evaluation(tuple(layers), extras | parameters.extras(cube))


def _solve(community: Community) -> tuple[dict[Quantity, Floats], Floats]:
    """Return, at each step of F, the mapped shares, and biomass then production by weight class.

    A share of something that is absent unfished is left out.
    """
    place = np.linspace(0, 1, _STEPS + 1)
    passes = _HALF_WAY_PASSES * place / np.maximum(1 - place, 1e-12)
    biomass = community.steady_biomass(passes)
    production = community.turnover(passes) * biomass
    totals = {
        BIOMASS: biomass.sum(axis=1),
        PRODUCTION: production.sum(axis=1),
        LARGE: biomass @ (community.total_weight_mg > 1000),
        **{quantity: biomass @ (community.group == group) for group, quantity in BY_GROUP.items()},
    }
    shares = {quantity: total / total[0] for quantity, total in totals.items() if total[0] > 0}
    return shares, np.hstack([community.by_weight_class(each)[1] for each in (biomass, production)])


def _run_cells(
    table: Floats, weights: list[float], lasting: float, cells: Cells
) -> dict[int, Floats]:
    gears, by_gear = gears_of(cells.steady), np.array(weights)[:, None] * cells.depletion_factor
    patches = gears.patches(by_gear, _HALF_WAY_PASSES, lasting)
    outputs = patches.mean(partial(_look_up, table), gears.total(by_gear))
    return dict(enumerate(np.moveaxis(outputs, -1, 0)))


def _look_up(table: Floats, passes: Floats) -> Floats:
    place = _STEPS * passes / (passes + _HALF_WAY_PASSES)
    row = np.minimum(np.nan_to_num(place).astype(int), _STEPS - 1)
    below, found = table.take(row, axis=0), table.take(row + 1, axis=0)
    found -= below
    found *= (place - row)[..., None]
    return np.add(found, below, out=found)


MODEL = Model(
    name="size_spectrum",
    title="Size structure of the benthic community",
    method=(
        "Size classes of meiofauna and of soft- and hard-bodied macrofauna each grow "
        "logistically, and die naturally and by trawling at rates that follow from body size. The "
        "two groups of macrofauna compete, so small soft-bodied animals gain when trawling "
        "removes the hard-bodied ones. The maps are the steady state under each year's "
        "swept-area ratio, as shares of the unfished steady state."
    ),
    source=(
        "Duplisea, D. E., Jennings, S., Warr, K. J. & Dinmore, T. A. (2002). A size-based model "
        "of the impacts of bottom trawling on benthic community structure. Canadian Journal of "
        "Fisheries and Aquatic Sciences 59, 1785–1795."
    ),
    parameters=Parameters,
    quantities=(BIOMASS, PRODUCTION, LARGE, *BY_GROUP.values()),
    tables={
        "size_spectrum": "Biomass, normalised spectrum, production and P/B, by area and weight.",
        "size_classes": "Each class's rates, with its unfished biomass and P/B.",
    },
    check=check,
    evaluate=evaluate,
    summarise=summarise,
    complete=complete,
    needs=Parameters.needs,
)
