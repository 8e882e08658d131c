"""The built-in coast of a run. It is old and coarse, so it gives way to the effort."""

from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from geotrawl.arithmetic import Flags
from geotrawl.effort.places import INLAND_KM
from geotrawl.errors import counted
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import EDGES, covered_share, outline, overlaps, polygons_of, touches
from geotrawl.ingest.scan import Scan
from geotrawl.ledger import Ledger
from geotrawl.library import coast


class BuiltInCoast(NamedTuple):
    land: BaseGeometry
    ledger: Ledger


def built_in_coast(scan: Scan, grid: Grid) -> BuiltInCoast:
    """Return the land on and around a grid, less any cell that would lose its effort to it."""
    wider, ledger = scan.extent.around(grid), Ledger()
    land = coast.land_within(wider.bounds, coast.resolution_for(min(grid.cell_size)))
    if land.is_empty:
        ledger.assume(f"The built-in coast ({coast.CITATION}) has no land in the region.")
        return BuiltInCoast(land, ledger)
    ledger.assume(
        f"Land is that of the built-in coast ({coast.CITATION}), which is old and misses narrow "
        f"waters. Only pings over {INLAND_KM:g} km inland are set aside. For inshore advice, give "
        "a newer coast as region.land."
    )
    ashore = (covered_share(land, wider) == 1).ravel()
    if ashore.any() and (fished := _fished(scan, wider, ashore)).any():
        land = polygons_of(land.difference(outline(fished.reshape(wider.shape), wider)))
        ledger.assume(
            f"The built-in coast has no sea in {counted(fished.sum(), 'cell')} with effort "
            f"({wider.area_km2().ravel()[fished].sum():,.0f} km²). Such a cell is taken as all sea."
        )
    return BuiltInCoast(land, ledger)


def _fished(scan: Scan, grid: Grid, ashore: Flags) -> Flags:
    """Flag the cells ashore that hold a fix, or effort by area that has no sea to go to."""
    held = np.zeros(grid.size + 1, bool)
    for file in scan.parts:
        if file.has_fixes:
            fixes = file.spill.read(columns=("lon", "lat"))
            held[grid.locate(fixes["lon"].to_numpy(), fixes["lat"].to_numpy())] = True
            continue
        boxes = file.spill.read(columns=(*EDGES, "hours", "swept_km2"))
        boxes = boxes[touches(boxes, grid) & ((boxes["hours"] > 0) | (boxes["swept_km2"] > 0))]
        box, cell, _ = overlaps(boxes[EDGES].drop_duplicates().to_numpy(), grid)
        afloat = np.bincount(box, ~np.append(ashore, False)[cell]) > 0
        held[cell[~afloat[box]]] = True
    return held[:-1] & ashore
