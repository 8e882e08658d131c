"""No trawl reaches the deep sea: effort over it keeps its hours, and sweeps nothing."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags
from geotrawl.core.frames import total
from geotrawl.core.notes import Ledger, Note
from geotrawl.effort.clean_files import CleanFile
from geotrawl.effort.gridded import distinct_boxes
from geotrawl.effort.spill import Spill
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import overlaps

DEEPEST_TRAWL_M = 2000
_SWEEPING = ("swept_km2", "subsurface_km2", "width_m")

TOO_DEEP = Note(
    "effort-too-deep",
    "assumed",
    "{source}: {hours:,.0f} hours in {rows:count row} lie over water deeper than {depth:,} m, "
    "which no bottom trawl reaches. They sweep nothing, in place of {km2:,.0f} km².",
    ("source", "depth"),
    alarm=True,
)


def without_deep_sweeps(
    files: tuple[CleanFile, ...], grid: Grid, deep: Flags, folder: Path
) -> tuple[tuple[CleanFile, ...], Ledger]:
    """Return the files, with new ones in a folder for those that sweep a map's deep cells."""
    kept, lost, ledger = [], [], Ledger()
    for file in files:
        rows = file.spill.read()
        if (chosen := _is_deep(file, rows, grid, deep) & (rows["swept_km2"] > 0).to_numpy()).any():
            lost.append(
                rows.loc[chosen, ["hours", "rows", "swept_km2"]]
                .astype(float)
                .sum()
                .rename(file.source)
            )
            rows = rows.assign(**{name: rows[name].mask(chosen, 0) for name in _SWEEPING})
            file = replace(file, spill=Spill.write(folder / file.spill.path.name, rows))
        kept.append(file)
    for source, hours, count, km2 in pd.DataFrame(lost).groupby(level=0).sum().itertuples():
        ledger.say(TOO_DEEP, source=source, hours=hours, rows=count, km2=km2, depth=DEEPEST_TRAWL_M)
    return tuple(kept), ledger


def _is_deep(file: CleanFile, rows: pd.DataFrame, grid: Grid, deep: Flags) -> Flags:
    """A box is deep if all of it is. Any other is spread over its shallower cells."""
    by_cell = np.append(deep.ravel(), False)
    if file.has_fixes:
        return by_cell[grid.locate(rows["lon"].to_numpy(), rows["lat"].to_numpy())]
    box, edges = distinct_boxes(rows)
    owner, cell, km2 = overlaps(edges, grid)
    in_deep, elsewhere = (
        total(owner, km2 * x, len(edges)) for x in (by_cell[cell], ~by_cell[cell] & (cell >= 0))
    )
    return ((in_deep > 0) & (elsewhere == 0))[box]
