"""A SIMULATED sea of two habitats and two sites, on which closed forms hold."""

import numpy as np
import shapely

from tests.any_grid.support import squares
from tests.support.any_grid import COMMUNITY
from tests.support.runs import AT_RANDOM, named, run

BOUNDS = [3.0, 55.0, 3.5, 55.5]
HABITATS = {"Mud": shapely.box(3, 55, 3.25, 55.5), "Sand": shapely.box(3.25, 55, 3.5, 55.5)}
SITES = {"Große Bank": shapely.box(3, 55, 3.1, 55.2), "Reef": shapely.box(3.4, 55.3, 3.5, 55.5)}
R, D = 0.82, 0.06


def uneven(seed=1):
    """The mud is fished eight times as hard as the sand."""
    return (np.random.default_rng(seed).gamma(2, 2, (10, 10)) * np.repeat([1, 0.125], 5)).round(3)


def closing(sites=SITES, **keys):
    return {"measures": [{"kind": "closure", "area": named(sites), **keys}]}


def assess(folder, effort, /, typical=False, **sections):
    pipeline = {
        "region": {"bounds": BOUNDS, "habitats": named(HABITATS)},
        "effort": [
            {"kind": "gridded", "path": squares(effort) if hasattr(effort, "flat") else effort}
        ],
        "models": COMMUNITY,
        "verdicts": {"msfd": {}},
        "output": {"maps": "headline"},
    }
    return run(folder, pipeline | ({} if typical else AT_RANDOM), **sections)


def habitats(results, scenario="baseline"):
    return results.table("habitats").query("scenario == @scenario").set_index("habitat")
