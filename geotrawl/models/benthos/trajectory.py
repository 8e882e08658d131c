"""One gear's effect on biomass through a series of years, under any mechanism."""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.labels import YEAR, labelled
from geotrawl.models.depletion import Mechanism, depletion_rate, lasting_share
from geotrawl.models.overlap import Gears
from geotrawl.models.regrowth import follow


@labelled({YEAR: "effort depletion? beta? pattern_effort?"}, gives=[(YEAR,)])
def biomass_trajectory(
    effort: ArrayLike,
    recovery: ArrayLike,
    depletion: ArrayLike,
    beta: ArrayLike = 0.0,
    *,
    start: ArrayLike = 1.0,
    mechanism: Mechanism = "hot-times",
    persistence: float | None = None,
    recolonisation: ArrayLike = 0.0,
    pattern_effort: ArrayLike | None = None,
) -> Floats:
    """Return b at the end of each year, for one gear whose effort has the years as first axis.

    d and β may change from year to year too (Appendix B), and each year's damage then heals at
    its own R. β is that of one year's passes, and may be NaN in a year without effort. Under hot
    times this is eq 1. Under hot spots eq 1 runs in each lasting patch. Under "mixed", the share
    `persistence` of β lies between the patches, and the rest within them.

    `recolonisation` is the share of the missing biomass that arrives from outside, per year.
    `pattern_effort` is the effort at which β was found, if that is not the year's own: the lasting
    patches keep the μ/β that they had there.
    """
    lasting = lasting_share(mechanism, persistence)
    effort = np.array(effort, float, ndmin=1)
    found_at = effort if pattern_effort is None else pattern_effort
    given = np.broadcast_arrays(effort, depletion, beta, found_at)
    shape = given[0].shape
    effort, depletion, beta, pattern = (each.reshape(shape[0], 1, -1) for each in given)
    if any(np.any(np.less(each, 0)) for each in (effort, recovery, recolonisation, pattern)):
        raise ValueError("effort, recovery and recolonisation cannot be negative")
    depletion_rate(depletion, beta)  # refuses what is out of range
    growth, first, influx = (
        np.broadcast_to(each, shape[1:]).ravel() for each in (recovery, start, recolonisation)
    )
    pressure = Gears(effort, beta, pattern_sar=pattern).pressure(depletion, growth, lasting)
    removal, hazard = pressure.removal[:, None], pressure.hazard[:, None]
    biomass = follow(removal, hazard, pressure.patches, growth[:, None], first, 1.0, influx)
    return biomass[:, 0].T.reshape(shape)
