"""The depth of each cell's sea, from a map of depths or of heights."""

import numpy as np
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.columns import Column
from geotrawl.core.errors import InputError
from geotrawl.core.notes import NO_WORDS, Answer, Ledger, Note, Question, words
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

DEPTH_UNIT = Note(
    "depth-unit",
    "info",
    "{key}: {file} is in {unit}, which is converted to metres.",
    ("key", "file", "unit"),
)
DEPTH_IMPOSSIBLE = Note(
    "depth-impossible",
    "warning",
    "{key}: {cells:,} cells hold values beyond ±{limit:,} m in {file}, which are left out. "
    "Check its unit and its nodata.",
    ("key", "limit", "file"),
)
DEPTH_SIGN = Note(
    "depth-sign",
    "assumed",
    "{key} is read as {sign} metres downwards.{left_out}{drying}",
    ("key", "sign"),
)
_LEFT_OUT = " Values on land or above sea level are left out of a cell's mean."
_DRYING = " {cells:,} cells have none below sea level, and are given 0 m."
SEA_ABOVE_SEA_LEVEL = Question(
    "depth-above-sea-level",
    "{key}: {share:.0%} of the sea is above sea level in {file}. Does some value there mean that "
    "the depth is not known?",
    (
        Answer("{key}.nodata", "", "that value"),
        Answer("{key}.nodata", "[]", "no, the map is right"),
    ),
)


def _group(values: Floats, ashore: Flags, limit: float) -> Ints:
    sign = (values >= 0).astype(np.int8) + (values > 0)
    return np.where(np.abs(values) > limit, _IMPOSSIBLE, sign + _ASHORE * ashore)


def read_deep_cells(source: SpatialFile, grid: Grid, depth_m: Floats, limit_m: float) -> Flags:
    """Return a map of the cells in which every known depth is beyond a limit."""
    if not (deep := depth_m > limit_m).any():
        return deep
    request = Request(source, "")
    metres = _METRES.get(heading_key(read_means(request, _COLUMN, grid, Groups()).unit), 1)
    groups = Groups(2, lambda values, _: (np.abs(values) * metres > limit_m).astype(np.int8))
    return deep & (read_means(request, _COLUMN, grid, groups).km2[0] == 0)


def read_depth(
    source: SpatialFile, grid: Grid, land: BaseGeometry | None, key: str, ledger: Ledger
) -> Floats:
    """Return a map of the mean depth below sea level, in metres; NaN where it is unknown.

    Values on land count only where a cell has no other, and those above sea level never do.
    """
    request = Request(source, key, ledger)
    shore = None if land is None else clip_to_grid(land, grid)

    def read(limit: float) -> tuple[Floats, Floats, str]:
        groups = Groups(_IMPOSSIBLE + 1, lambda v, ashore: _group(v, ashore, limit), shore)
        return read_means(request, _COLUMN, grid, groups)

    mean, km2, unit = read(DEEPEST_M)
    if (metres := _METRES.get(heading_key(unit), 1)) != 1:
        mean, km2, _ = read(DEEPEST_M / metres)
        ledger.say(DEPTH_UNIT, key=key, file=source.name, unit=unit)
    if impossible := np.count_nonzero(km2[_IMPOSSIBLE]):
        ledger.say(DEPTH_IMPOSSIBLE, key=key, cells=impossible, limit=DEEPEST_M, file=source.name)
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
    ledger.say(
        DEPTH_SIGN,
        key=key,
        sign="negative" if heights else "positive",
        left_out=words(_LEFT_OUT) if area[[dry, _ASHORE + dry, _ASHORE + wet]].any() else NO_WORDS,
        drying=words(_DRYING, cells=drying.sum()) if drying.any() else NO_WORDS,
    )
    if land is not None and min(below, above) > 0.25 * (below + above):
        share = (above if heights else below) / (below + above)
        ledger.say(SEA_ABOVE_SEA_LEVEL, key=key, share=share, file=source.name)
    return np.where(drying, 0.0, depth)
