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
    """Return the biomass at the end of each year of one gear's effort (Ellis et al. 2014).

    Under hot times this is eq 1, as in `logistic_step`. Under hot spots, eq 1 runs in each lasting
    patch. d and β may change from year to year (Appendix B), and each year's damage then heals at
    its own rate.

    The years are the dimension `year` or `time`, or the first axis of a plain array. `effort` has
    them, and `depletion`, `beta` and `pattern_effort` may.

    Parameters
    ----------
    effort : array_like
        E, the swept-area ratio, per year.
    recovery : array_like
        r, the recovery rate of a pixel, per year.
    depletion : array_like
        d, the share of the biomass that one pass removes.
    beta : array_like
        β, the aggregation of one year's passes: −1 is uniform, 0 is random, above 0 is clumped. It
        may be NaN in a year without effort.
    start : array_like
        The biomass before the first year, as a share of the unfished one.
    mechanism : {"hot-times", "hot-spots", "mixed"}
        Whether the clumps of effort move from year to year, last, or do some of each.
    persistence : float, optional
        For "mixed": the share of β that lies between lasting patches, from 0 to 1.
    recolonisation : array_like
        The share of the missing biomass that arrives from outside, per year.
    pattern_effort : array_like
        The swept-area ratio per year at which β was found, if that is not the year's own. The
        lasting patches keep the ratio of mean to β that they had there.

    Returns
    -------
    ndarray
        The biomass in each year, as a share of the unfished one.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.biomass_trajectory([2, 2, 0, 0], recovery=0.5, depletion=0.2).round(2)
    array([0.72, 0.57, 0.67, 0.76])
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
