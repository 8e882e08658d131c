"""The depth of each cell's sea, from a map of depths or of heights."""

import numpy as np
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.columns import Column
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger
from geotrawl.core.settings import SpatialFile
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import clip_to_grid
from geotrawl.io.spatial.cell_maps import read_means
from geotrawl.io.spatial.layers import Request
from geotrawl.io.spatial.rasters import Groups
from geotrawl.io.tables.headings import heading_key

DEEPEST_M = 11_000
_COLUMN = Column("depth", aliases=("depth_m", "bathymetry", "deptho", "elevation", "altitude", "z"))
_METRES = {"km": 1000, "cm": 0.01, "ft": 0.3048, "foot": 0.3048, "feet": 0.3048}
_METRES |= {"fathom": 1.8288, "fathoms": 1.8288}
_NEGATIVE, _ZERO, _POSITIVE, _ASHORE, _IMPOSSIBLE = 0, 1, 2, 3, 6


def _group(values: Floats, ashore: Flags, limit: float) -> Ints:
    sign = (values >= 0).astype(np.int8) + (values > 0)
    return np.where(np.abs(values) > limit, _IMPOSSIBLE, sign + _ASHORE * ashore)


def read_depth(
    source: SpatialFile, grid: Grid, land: BaseGeometry | None, key: str, ledger: Ledger
) -> Floats:
    """Return a map of the mean depth below sea level, in metres; NaN where it is unknown.

    Values on land count only where a cell has no other, and those above sea level never do.
    """
    request, shore = (
        Request(source, key, ledger),
        None if land is None else clip_to_grid(land, grid),
    )

    def read(limit: float) -> tuple[Floats, Floats, str]:
        groups = Groups(_IMPOSSIBLE + 1, lambda v, ashore: _group(v, ashore, limit), shore)
        return read_means(request, _COLUMN, grid, groups)

    mean, km2, unit = read(DEEPEST_M)
    if (metres := _METRES.get(heading_key(unit), 1)) != 1:
        mean, km2, _ = read(DEEPEST_M / metres)
        ledger.inform(f"{key}: {source.name} is in {unit}, which is converted to metres.")
    if km2[_IMPOSSIBLE].any():
        ledger.warn(
            f"{key}: {np.count_nonzero(km2[_IMPOSSIBLE]):,} cells hold values beyond "
            f"±{DEEPEST_M:,} m in {source.name}, which are left out. Check its unit and its nodata."
        )
    area = km2.sum(axis=(1, 2))
    below, above = area[[_NEGATIVE, _POSITIVE]]
    if not below + above:
        below, above = area[[_ASHORE + _NEGATIVE, _ASHORE + _POSITIVE]]
    if not below + above:
        raise InputError(f"{key}: has no depth anywhere in the region. Check its extent and unit.")
    # Heights of land and seabed together are negative at sea, however much land there is.
    heights = below > 0.1 * (below + above)
    wet, dry = (_NEGATIVE, _POSITIVE) if heights else (_POSITIVE, _NEGATIVE)
    depth = np.abs(np.where(km2[wet] > 0, mean[wet], mean[_ASHORE + wet])) * metres
    drying = np.isnan(depth) & (km2[dry] + km2[_ZERO] > 0)
    text = f"{key} is read as {'negative' if heights else 'positive'} metres downwards."
    if area[[dry, _ASHORE + dry, _ASHORE + wet]].any():
        text += " Values on land or above sea level are left out of a cell's mean."
    if drying.any():
        text += f" {drying.sum():,} cells have none below sea level, and are given 0 m."
    ledger.assume(text)
    if land is not None and min(below, above) > 0.25 * (below + above):
        ledger.warn(
            f"{key}: {(above if heights else below) / (below + above):.0%} of the sea is above sea "
            f"level in {source.name}. Check its sign and its nodata, and region.land."
        )
    return np.where(drying, 0.0, depth)
