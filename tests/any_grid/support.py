"""Simulated gridded effort, and the published equations worked cell by cell without geotrawl."""

import numpy as np
import pandas as pd
from scipy import stats

from geotrawl.grid.geodesy import box_area_km2
from tests.support.any_grid import COMMUNITY
from tests.support.runs import run

RECOVERY, OTTER = 0.82, 0.06
JUDGED = {"models": COMMUNITY, "verdicts": {"msfd": {}}}


def squares(sar, west=3.0, south=55.0, **columns):
    """Return a table of C-squares from a map of swept-area ratios, whose first row is the south."""
    row, column = np.indices(np.shape(sar))
    place = {"lon": west + 0.05 * (column + 0.5), "lat": south + 0.05 * (row + 0.5)}
    table = pd.DataFrame({name: x.ravel().round(3) for name, x in place.items()})
    return table.assign(**{"year": 2021, "gear": "OTB", "sar": np.ravel(sar)} | columns)


def patchy(seed=1, shape=(20, 40), **columns):
    """Return four rectangles, as uneven as real ones in the North Sea."""
    sar = np.random.default_rng(seed).gamma(0.6, 2.2 / 0.6, shape).round(3) + 0.001
    return squares(sar, west=2.0, **columns)


def km2_of(effort):
    return box_area_km2(effort["lat"] - 0.025, effort["lat"] + 0.025, 0.05)


def typical_beta(effort):
    km2, sar = km2_of(effort), effort["sar"]
    return 0.1 * km2**0.375 * np.sqrt(sar * np.average(sar, weights=km2 * sar))


def worked(effort, beta=0.0, depletion=OTTER):
    """Return the shares touched, of biomass left, and poor, under lasting Gamma patches."""
    sar, load = effort["sar"].to_numpy(), -np.log(1 - depletion) / RECOVERY
    beta = np.maximum(np.asarray(beta), 1e-7)
    shape, ranks = sar / beta, (np.arange(2000) + 0.5) / 2000
    rates = stats.gamma.ppf(ranks[:, None], shape, scale=beta)
    by_cell = [
        1 - (1 + beta) ** -shape,
        np.maximum(1 - load * rates, 0).mean(axis=0),
        stats.gamma.sf(0.2 / load, shape, scale=beta),
    ]
    return np.average(by_cell, axis=1, weights=km2_of(effort))


def gridded(folder, *tables, **sections):
    effort = [{"kind": "gridded", "path": table} for table in tables]
    return run(folder, JUDGED | {"effort": effort}, **sections)


def figures(results):
    """Return the shares touched, of biomass left, and poor."""
    overview = results.table("overview").iloc[0]
    return [*overview[["trawled_share", "state"]], results.table("msfd")["adverse_share"].iloc[-1]]
