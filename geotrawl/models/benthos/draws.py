"""All the draws of the benthos model at once, on fewer patches than the central run.

Each draw's losses are scaled by how far the same shortcuts miss at the central values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats, Ints, ratio
from geotrawl.cube.case import Case
from geotrawl.cube.cells import Cells, cells_at
from geotrawl.models.benthos.cells import NAME, OUTPUTS, RATES, Benthos
from geotrawl.models.benthos.maps import Fields, on_cells, read_fields
from geotrawl.models.benthos.parameters import Parameters
from geotrawl.models.declaration import Drawn, Key
from geotrawl.models.depletion import clump_relief, pass_hazard
from geotrawl.models.overlap import Gears
from geotrawl.models.patchiness import by_level, by_metier, over_gears
from geotrawl.models.regrowth import History, settle

# At d = 1 the hazard is infinite; just below it nothing is left either.
_MOST_DEPLETION = 1 - 1e-12


def many_draws(drawn: Drawn[Parameters], case: Case) -> "ManyDraws | None":
    """Return the sampler, unless the draws use an option that only the whole model has."""
    every = [drawn.central, *drawn.parameters]
    taxa = [taxon for each in every for taxon in each.taxa.values()]
    if drawn.central.mechanism == "replay" or drawn.central.step != "year":
        return None
    if any(x.mixing_ratio != 1 or x.depletion_concentration or x.recolonisation for x in taxa):
        return None
    shapes = {(x.lasting(case), x.spin_up_years, bool(x.recolonisation)) for x in every}
    if len(shapes) > 1 or drawn.central.recolonisation:
        return None
    ratios = {
        name: np.stack([by_metier(each.taxa[name].depletion, case) for each in every], axis=-1)
        for name in drawn.central.taxa
    }
    fields = [read_fields(each, case.gears, case.inputs) for each in every]
    model = on_cells(drawn.central, case)
    beta, swept = np.append(0.0, drawn.beta), drawn.swept_factors(case)
    return ManyDraws(model, fields, ratios, beta, swept, case.region.parts.km2)


@dataclass(frozen=True, eq=False)
class ManyDraws:
    """The first of its draws holds the central values, and is not returned."""

    model: Benthos
    fields: Sequence[Fields]
    by_metier: Mapping[str, Floats]
    beta: Floats
    swept: Floats
    km2: Floats

    def __call__(self, band: xr.Dataset, parts: Ints) -> dict[Key, Floats]:
        central: dict[Any, Any] = {key: _at(x, parts) for key, x in self.fields[0].items()}
        cells: Cells = replace(cells_at(band, parts, with_past=True), fields=central)
        exact, found = replace(self.model, levels={})(cells), dict[Key, Floats]()
        for name in self.model.parameters.taxa:
            rough = self._of_taxon(name, cells, parts)
            for output in OUTPUTS:
                key, whole = (NAME, name, output), float(output != "mortality")
                loss = rough[key] - whole
                scale = ratio(exact[key] - whole, loss[..., 0], 1.0) + 0 * exact[key]
                rough[key] = np.clip(whole + loss * scale[..., None], 0, 1)
            if (name, "capacity") in central:
                unfished_t = self._field(parts, name, "capacity") * self.km2[parts, None]
                rough[NAME, name, "tonnes"] = rough[NAME, name, "biomass"] * unfished_t
            found |= {key: values[1:, :, 1:] for key, values in rough.items()}
        return found

    def _field(self, parts: Ints, *key: Any) -> Floats:
        """Return a field as (part or 1, draw)."""
        values = [each[key] for each in self.fields]
        found = np.empty((len(parts) if any(map(_is_map, values)) else 1, len(values)))
        for draw, value in enumerate(values):
            found[:, draw] = _at(value, parts)
        return found

    def _of_taxon(self, name: str, cells: Cells, parts: Ints) -> dict[Key, Floats]:
        """Return each output as (year, part, draw)."""
        lasting, parameters = self.model.lasting, self.model.parameters
        by_gear = [self._field(parts, name, "depletion", n) for n in range(cells.sar.shape[1])]
        share = np.stack(np.broadcast_arrays(*by_gear)) * cells.factor(self.by_metier[name])
        share = np.minimum(share * self.swept, _MOST_DEPLETION)
        recovery, start = (self._field(parts, name, rate) for rate in RATES[:2])
        per_pass = pass_hazard(share)

        patches = partial(Gears.logistic_patches, hazard=per_pass[..., 0], recovery=recovery[:, 0])
        spread_of = partial(lasting.spread, beta=self.beta, patches_of=patches)
        hazard, spread = over_gears(cells.sar, per_pass), spread_of(cells)
        removal = self._removal(cells, share)
        biomass_key, mortality_key, settled_key = ((NAME, name, output) for output in OUTPUTS)
        history = History(
            recovery[..., None], start, 0.0, parameters.spin_up(parameters.taxa[name])
        )
        levels = self.model.levels[biomass_key]
        biomass = history.follow_draws(removal[:, None], hazard[:, None], spread, levels)[:, 0]
        if cells.untrawled is not None:
            history.within_reach(biomass[1:], cells.untrawled, levels)
        found = by_level(biomass_key, biomass, levels, levels)
        found[mortality_key] = -np.expm1(-removal * clump_relief(removal * spread.unevenness()))

        if cells.cycle:
            hazard, spread = over_gears(cells.cycle.sar, per_pass), spread_of(cells.cycle)
        load = ratio(hazard, recovery, np.where(hazard > 0, np.inf, hazard)) + 0 * recovery
        levels = self.model.levels[settled_key]
        return found | by_level(settled_key, settle(load, spread, levels)[:, 0], levels, levels)

    def _removal(self, cells: Cells, share: Floats) -> Floats:
        """Return Σ D·E as if the gears overlapped at random, for the β that moves."""
        lasting, removal = self.model.lasting, over_gears(cells.sar, share)
        at_knots, weights = lasting.at_knots(cells, self.beta)
        moving = np.stack([gears.moving(lasting.persistence) for gears in at_knots], axis=-1)
        year, gear, part = at = np.nonzero(moving.any(axis=-1) & (cells.sar > 0))
        own = np.broadcast_to(share, (*cells.sar.shape, len(self.beta)))[at]
        spared = cells.sar[at][:, None] * own * (1 - clump_relief(moving[at] @ weights * own))
        for place in np.unique(gear):
            removal[year[gear == place], part[gear == place]] -= spared[gear == place]
        return removal


def _at(field: float | Floats, parts: Ints) -> float | Floats:
    return np.asarray(field)[parts] if _is_map(field) else field


def _is_map(field: float | Floats) -> bool:
    return bool(getattr(field, "ndim", 0))
