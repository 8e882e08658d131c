"""The effort before the record starts, for models that spin up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.cube.schema import MODELLED, OF_THE_PAST, PAST, PATTERN, STEADY, left_by_measures


def with_past_year(variables: Mapping[Any, Floats]) -> dict[str, Floats]:
    """Return what models read of the cube's arrays over (year, ...), with one more year in front.

    That year has the baseline's first effort, even over its months, and no measure acts on it.
    """
    past: dict[str, Any] = {
        name: variables[PAST + name] if PAST + name in variables else variables[name][0]
        for name in (*OF_THE_PAST, *left_by_measures(variables))
        if name in variables
    }
    past |= {PATTERN: past["sar"], "month_share": 1 / 12}
    past |= {STEADY + name: past[name] for name in MODELLED}
    return {
        name: np.insert(variables[name], 0, values, axis=0)
        for name, values in past.items()
        if name in variables
    }
