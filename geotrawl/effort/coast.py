"""The built-in coast of a run. It is old and coarse, so it gives way to the effort."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, ratio
from geotrawl.core.notes import Answer, Ledger, Note, Question, words
from geotrawl.effort.places import INLAND_KM
from geotrawl.effort.scan import Scan
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import EDGES, covered_share, outline, overlaps, polygons_of, touches
from geotrawl.library import coast

_MUCH_ASHORE = 0.03

BUILT_IN_COAST = Note("built-in-coast", "assumed", "{use}")
"""Said whenever a run rests on the built-in coast, whether or not that has land in the region."""
_NO_LAND = words(
    "The built-in coast ({citation}) has no land in the region.",
    ["citation"],
    citation=coast.CITATION,
)
_OLD_LAND = words(
    "Land is that of the built-in coast ({citation}), which is old and misses narrow waters. Only "
    "pings over {inland_km:g} km inland are set aside. For inshore advice, give a newer coast as "
    "region.land.",
    ["citation", "inland_km"],
    citation=coast.CITATION,
    inland_km=INLAND_KM,
)
_FISHED_ASHORE = Note(
    "coast-fished-ashore",
    "assumed",
    "The built-in coast has no sea in {cells:count cell} with effort ({km2:,.0f} km²). Such a cell "
    "is taken as all sea.",
)
_MISPLACED = Note(
    "coast-misplaced-effort",
    "warning",
    "{source} {files}: {share:.0%} of its effort lies in cells that are all land, so every map and "
    "figure may be wrong. Check its positions and its CRS.",
    public=("source",),
    alarm=True,
)
_UPSIDE_DOWN = Question(
    "raster-upside-down",
    "{source} {files}: {share:.0%} of its effort lies on land. Unless its positions or CRS are "
    "wrong, it may be upside down. Do its rows run from south to north?",
    (Answer("{source}.flip", "true", "they do"), Answer("{source}.flip", "false")),
)


class BuiltInCoast(NamedTuple):
    land: BaseGeometry
    ledger: Ledger


def built_in_coast(scan: Scan, grid: Grid) -> BuiltInCoast:
    """Return the land on and around a grid, less any cell that would lose its effort to it."""
    wider, ledger = scan.extent.around(grid), Ledger()
    land = coast.land_within(wider.bounds, coast.resolution_for(min(grid.cell_size)))
    if land.is_empty:
        ledger.say(BUILT_IN_COAST, use=_NO_LAND)
        return BuiltInCoast(land, ledger)
    ledger.say(BUILT_IN_COAST, use=_OLD_LAND)
    ashore = (covered_share(land, wider) == 1).ravel()
    if ashore.any() and (fished := _fished(scan, wider, ashore)).any():
        land = polygons_of(land.difference(outline(fished.reshape(wider.shape), wider)))
        km2 = wider.area_km2().ravel()[fished].sum()
        ledger.say(_FISHED_ASHORE, cells=fished.sum(), km2=km2)
        _warn_of_misplaced_files(scan, wider, fished, ashore, ledger)
    return BuiltInCoast(land, ledger)


def _warn_of_misplaced_files(
    scan: Scan, grid: Grid, fished: Flags, ashore: Flags, ledger: Ledger
) -> None:
    """Effort far inland is no flaw of an old coast. Some published grids are upside down."""
    fished, ashore = np.append(fished, False), np.append(ashore, False)
    for name, title in scan.titles.items():
        files = [file for file in scan.files if file.source == name and file.kind == "gridded"]
        if not files:
            continue
        boxes = pd.concat(file.spill.read(columns=(*EDGES, "hours", "swept_km2")) for file in files)
        effort = np.nan_to_num(boxes["swept_km2" if boxes["swept_km2"].any() else "hours"])
        lon, lat = (boxes[ends].mean(axis=1).to_numpy() for ends in (EDGES[::2], EDGES[1::2]))
        share = ratio(effort @ fished[grid.locate(lon, lat)], effort.sum(), 0.0)
        if share > _MUCH_ASHORE:
            mirrored = effort @ ashore[grid.locate(lon, lat.min() + lat.max() - lat)] / effort.sum()
            facts = {"source": name, "files": title.removeprefix(f"{name} "), "share": share}
            is_raster = name not in scan.covers
            if is_raster and (mirrored < share / 4 or share > 0.5):
                ledger.say(_UPSIDE_DOWN, **facts)
            ledger.say(_MISPLACED, **facts)


def _fished(scan: Scan, grid: Grid, ashore: Flags) -> Flags:
    """Flag the cells ashore that hold a fix, or effort by area that has no sea to go to."""
    held = np.zeros(grid.size + 1, bool)
    for file in scan.files:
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
