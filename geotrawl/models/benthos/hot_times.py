"""Hot times: passes come in bursts that fall on fresh ground each time."""

import numpy as np

from geotrawl.models.algebra import Array, Cells
from geotrawl.models.benthos.equations import depletion_rate, logistic_step, pass_hazard, ratio


def hot_times(taxa: list[str], gears: list[str], cells: Cells) -> dict[tuple[str, str], Array]:
    maps = {}
    for taxon in taxa:
        recovery = cells.fields[taxon, "recovery"]
        removal, hazard = np.zeros((2, *cells.beta_all.shape))
        for place, gear in enumerate(gears):
            sar = cells.sar[:, place]
            share = cells.fields[taxon, "depletion", gear] * cells.depletion_factor[:, place]
            share = np.minimum(share, 1 - 1e-15)
            removal += sar * depletion_rate(share, cells.beta[:, place])
            hazard += sar * pass_hazard(share)
        biomass, state, pace = np.empty_like(removal), np.ones(()), np.ones(())
        for year in range(len(removal)):
            pace = ratio(removal[year], hazard[year], pace)
            biomass[year] = state = logistic_step(state, recovery * pace, removal[year])
        maps[taxon, "biomass"] = biomass
        maps[taxon, "mortality"] = -np.expm1(-removal)
        maps[taxon, "equilibrium"] = np.maximum(0, 1 - ratio(hazard, recovery, np.sign(hazard)))
    return maps
