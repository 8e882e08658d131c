"""The ground that a gridded table speaks of, when its block does not say."""

import numpy as np
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.io.spatial.mending import join_boxes

_COARSE_DEG = 0.5
_DENSE = 0.9
_MOST_APART = 0.2
"""The largest share of the cells that can lie apart from the rest."""
_MOST_ROUNDS, _MOST_CELLS = 50, 25_000_000


def table_cover(edges: Floats) -> BaseGeometry:
    """Return the box around some distinct cells, less the ground that their table passes over.

    A few cells that lie far from the rest cover only themselves. Where the cells are half a degree
    or more, or nearly fill their outline, ground counts only between cells of its row and column.
    """
    middle = (edges[:, 0] + edges[:, 2]) / 2
    used = np.unique(wrap_longitude(middle))
    west = used[np.argmax(np.diff(used, prepend=used[-1] - 360))]
    turns = np.round(wrap_longitude(middle, west - 1e-6) - middle)
    edges = edges + turns[:, None] * [1, 0, 1, 0]
    size = np.median(edges[:, 2:] - edges[:, :2], axis=0)
    main = _main_body(edges, size)
    boxes = np.vstack([_outline(edges[main], size), edges[~main]])
    return join_boxes(boxes)


def _main_body(edges: Floats, size: Floats) -> Flags:
    main = np.ones(len(edges), bool)
    for _ in range(_MOST_ROUNDS):
        before = main.sum()
        for axis in (0, 1):
            low, high = edges[:, axis], edges[:, axis + 2]
            main[main] &= ~_apart(low[main], high[main], size[axis])
            main[main] &= ~_apart(-high[main], -low[main], size[axis])
        if main.sum() == before:
            break
    return main


def _apart(low: Floats, high: Floats, size: float) -> Flags:
    """Flag the last cells along an axis, if the gap before them is out of proportion to them."""
    order = np.argsort(low)
    reached = np.maximum.accumulate(high[order])[:-1]
    gap, share = low[order][1:] - reached, np.arange(len(low) - 1, 0, -1) / len(low)
    is_wide = (gap > 1.5 * size) & (gap > 2 * share * (reached - low.min()))
    cuts = low[order][1:][is_wide & (share <= _MOST_APART)]
    return low >= cuts.min(initial=np.inf)


def _outline(edges: Floats, size: Floats) -> Floats:
    """Return boxes that make up the ground of some cells that lie together."""
    corner, far = edges[:, :2].min(axis=0), edges[:, 2:].max(axis=0)
    box, shape = np.append(corner, far)[None], np.rint((far - corner) / size).astype(int)
    place = (edges[:, :2] - corner) / size
    on_lattice = np.allclose(edges[:, 2:] - edges[:, :2], size, rtol=0.01)
    if not on_lattice or np.abs(place - np.rint(place)).max() > 0.1 or shape.prod() > _MOST_CELLS:
        return box
    listed = np.zeros(shape, bool)
    listed[tuple(np.rint(place).astype(int).T)] = True
    between = np.ones(shape, bool)
    for axis in (0, 1):
        between &= np.logical_or.accumulate(listed, axis)
        between &= np.flip(np.logical_or.accumulate(np.flip(listed, axis), axis), axis)
    is_solid = listed.any(axis=0).all() and listed.any(axis=1).all() and between.mean() > 0.25
    if size.min() < _COARSE_DEG and not (is_solid and listed.sum() >= _DENSE * between.sum()):
        return box
    starts = corner + np.argwhere(between) * (far - corner) / shape
    return np.hstack([starts, starts + (far - corner) / shape])
