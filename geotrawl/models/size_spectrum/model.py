"""The declaration of the size-spectrum model, and its maps."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.errors import Problems
from geotrawl.core.quantities import Quantity
from geotrawl.core.settings import for_gear
from geotrawl.cube.case import Case
from geotrawl.cube.cells import Cells, cells_at, map_cells
from geotrawl.cube.mapper import thinner, zone_sums
from geotrawl.cube.products import Layer
from geotrawl.models.declaration import Drawn, Evaluation, Key, Model, Prospect, Sampler
from geotrawl.models.overlap import Gears
from geotrawl.models.patches import Spread
from geotrawl.models.patchiness import (
    Lasting,
    by_level,
    by_metier,
    keys_with_levels,
    over_gears,
    shares_of,
)
from geotrawl.models.settings import require_every_gear
from geotrawl.models.size_spectrum.allometry import HARD, MEIO, SOFT
from geotrawl.models.size_spectrum.community import Community
from geotrawl.models.size_spectrum.parameters import Parameters, complete, read_community
from geotrawl.models.size_spectrum.summary import summarise


def _share(name: str, title: str, of: str, headline: bool = False) -> Quantity:
    # Competitive release can lift any of these above its unfished value.
    description = f"{of} at steady state under the year's effort, as a share of the unfished one."
    return Quantity(name, title, "share", description, headline=headline, state=True, steady=True)


NAME = "size_spectrum"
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
    cube, (shares, spectra) = case.cube, _solve(read_community(parameters, case.inputs))
    if cube["sar"].chunks:
        cube = thinner(cube, case.region, _CELL_YEARS_PER_BAND // cube.sizes["year"])
    response = _Response.of([parameters], case, shares)
    maps, tags = map_cells(response, cube, keys_with_levels(response.levels)), parameters.tags(case)
    layers = (
        Layer(q, (NAME,), maps[NAME, q.name], tags, below=shares_of((NAME, q.name), maps, case))
        for q in shares
    )
    classes: dict[Key, Sequence[float]] = {(str(n),): () for n in range(spectra.shape[1])}
    by_class = map_cells(
        replace(response, table=spectra.T.copy(), levels=classes), cube, [*classes]
    )
    extras = {"spectra": zone_sums(xr.concat(by_class.values(), "output"), cube, case.region.zones)}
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


@dataclass(frozen=True, eq=False)
class _Response:
    """Looks up each cell's steady state in a table over F, with a row for each of `levels`."""

    table: Floats
    levels: Mapping[Key, Sequence[float]]
    lasting: Lasting
    weights: Floats
    """(gear, 1, draw): the relative mortality. The first draw holds the central values."""
    by_metier: Floats

    @classmethod
    def of(
        cls, every: Sequence[Parameters], case: Case, shares: Mapping[Quantity, Floats]
    ) -> "_Response":
        tables = [each.relative_mortality for each in every]
        weights = [[float(for_gear(table, gear) or 0) for table in tables] for gear in case.gears]
        return cls(
            np.array(list(shares.values())),
            {(NAME, q.name): case.levels(NAME, q.name) for q in shares},
            every[0].lasting(case),
            np.array(weights)[:, None],
            np.stack([by_metier(table, case) for table in tables], axis=-1),
        )

    def __call__(self, cells: Cells) -> dict[Key, Floats]:
        gears, by_gear = self.lasting.gears(cells.steady), self._by_gear(cells)[..., 0]
        passes = gears.total(by_gear)[..., None]
        patches = gears.patches(by_gear, _HALF_WAY_PASSES, self.lasting.persistence)
        return self._named(patches.gathered(lambda some, x: self._look_up(passes[:, some], x)))

    def draws(self, beta: Floats, band: xr.Dataset, parts: Ints) -> dict[Key, Floats]:
        cells = cells_at(band, parts).steady
        by_gear = self._by_gear(cells)
        patches = partial(Gears.patches, effect=by_gear[..., 0], tolerance=_HALF_WAY_PASSES)
        spread = self.lasting.spread(cells, beta, patches)
        return self._named(self._look_up(over_gears(cells.sar, by_gear[..., 1:]), spread))

    def _by_gear(self, cells: Cells) -> Floats:
        return self.weights * cells.factor(self.by_metier)

    @property
    def _all_levels(self) -> list[float]:
        return sorted({level for own in self.levels.values() for level in own})

    def _look_up(self, passes: Floats, spread: Spread) -> Floats:
        from geotrawl.models.patch_kernels import look_up

        own = np.ascontiguousarray(passes), self.table, _HALF_WAY_PASSES
        with_shares = [bool(levels) for levels in self.levels.values()]
        return spread.respond(look_up, with_shares, self._all_levels, *own)

    def _named(self, found: Floats) -> dict[Key, Floats]:
        outputs, levels = enumerate(self.levels.items()), self._all_levels
        return dict(ChainMap(*(by_level(k, found[:, n], levels, own) for n, (k, own) in outputs)))


def many_draws(drawn: Drawn[Parameters], case: Case) -> Sampler | None:
    """Draws that differ only in the gears' mortalities share the table of steady states."""
    every = [drawn.central, *drawn.parameters]
    shapes = [each.model_copy(update={"relative_mortality": 1.0}) for each in every]
    if any(dict(shape) != dict(shapes[0]) for shape in shapes):
        return None
    shares, _ = _solve(read_community(drawn.central, case.inputs))
    response = _Response.of(every, case, shares)
    response = replace(response, weights=response.weights * drawn.swept_factors(case))
    return partial(response.draws, drawn.beta)


MODEL = Model(
    name=NAME,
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
    account=lambda parameters, case: (
        "The long-run biomass of seabed animals by body "
        "size was modelled as a trawled, competing community"
    ),
    parameters=Parameters,
    quantities=(BIOMASS, PRODUCTION, LARGE, *BY_GROUP.values()),
    tables={
        "size_spectrum": "Biomass, normalised spectrum, production and P/B, by area and weight.",
        "size_classes": "Each class's rates, with its unfished biomass and P/B.",
    },
    by_gear=("relative_mortality",),
    check=check,
    evaluate=evaluate,
    summarise=summarise,
    complete=complete,
    needs=Parameters.needs,
    sampler=many_draws,
    drawn_for_beta=lambda parameters: True,
)
