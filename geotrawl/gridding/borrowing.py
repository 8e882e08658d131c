"""Effort that is known only by rectangle follows finer effort of the same kind of gear.

Within its own rectangle it follows the same gear, in the nearest years, and then the other gears of
its kind, until they have a tenth as much effort as it has. If they have less, only ten times their
effort follows them, and the rest is spread evenly. Ellis, Pantus & Pitcher (2014) place old
logbooks by later tracks in this way.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geotrawl.core.arithmetic import Floats, Ints, expand, ratio
from geotrawl.core.frames import find, total
from geotrawl.core.notes import Note
from geotrawl.effort.gridded import distinct_boxes
from geotrawl.grid.overlay import EDGES
from geotrawl.gridding.keys import CubeKeys
from geotrawl.library.metiers import kind_of

COARSE_DEG = 0.25
"""Only a box that is wider than this borrows a pattern."""
MEASURES = ["swept_km2", "hours"]
"""Effort follows the first of these that it has."""
_FINER, _THINNEST = 4, 10

BORROWED = Note(
    "pattern-borrowed",
    "assumed",
    "{share:.1%} of the swept area is known only by rectangle or other large cell. Within each, it "
    "follows finer effort of the same kind of gear, from the nearest years.",
)


def can_lend(size: tuple[float, float], sizes: Sequence[tuple[float, float]]) -> bool:
    """Whether cells of one width and height can guide boxes of any of some sizes."""
    return any(
        w > COARSE_DEG and _FINER * size[0] * size[1] <= w * h * (1 + 1e-6) for w, h in sizes
    )


@dataclass(frozen=True, eq=False)
class Borrowing:
    """Where the effort of some boxes goes: to finer boxes, or to themselves."""

    edges: Floats
    """Those of the boxes themselves, and then of the finer ones."""
    keys: Ints
    """The sorted keys of the boxes, years and gears that borrow."""
    starts: Ints
    """Where the entries of each begin, and where the last end."""
    box: Ints
    share: Floats

    @classmethod
    def of(
        cls, edges: Floats, effort: pd.DataFrame, patterns: pd.DataFrame | None, keys: CubeKeys
    ) -> "Borrowing":
        """`effort` has the `MEASURES` by `key` of box, year and gear, in any order.

        `patterns` has them by `EDGES`, `year` and `gear`'s number.
        """
        sides, nothing = edges[:, 2:] - edges[:, :2], np.empty(0, int)
        coarse = np.flatnonzero(sides[:, 0] > COARSE_DEG)
        if patterns is None or not len(coarse):
            return cls(edges, nothing, np.zeros(1, int), nothing, np.empty(0))
        fine, fine_edges = distinct_boxes(patterns)
        lent = _within(edges, coarse, fine_edges).merge(
            patterns.drop(columns=EDGES).assign(fine=fine)
        )
        wanted = effort.groupby("key", as_index=False)[MEASURES].sum()
        chosen = _nearest(wanted, lent, keys).merge(lent, on=["box", "year", "gear"])
        amount = np.where(chosen["by_area"], chosen["swept_km2"], chosen["hours"])
        entries = chosen[["key", "fine"]].assign(share=amount * chosen["per_unit"])
        entries = entries[entries["share"] > 0].groupby(["key", "fine"], as_index=False).sum()
        used, place = np.unique(entries.pop("fine"), return_inverse=True)
        rest = (1 - entries.groupby("key")["share"].sum()).reset_index().query("share > 1e-9")
        own = rest.assign(box=keys.unpack(rest["key"].to_numpy())[0])
        entries = pd.concat([entries.assign(box=len(edges) + place), own])
        key, box, share = (
            entries.sort_values("key")[n].to_numpy() for n in ("key", "box", "share")
        )
        distinct, starts = np.unique(key, return_index=True)
        return cls(
            np.vstack([edges, fine_edges[used]]), distinct, np.append(starts, len(key)), box, share
        )

    def spread(self, key: Ints, box: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the row, the box among `edges`, and the share of each piece of some effort."""
        found = find(self.keys, key)
        row, within = expand(np.append(np.diff(self.starts), 1)[found])
        lent = found[row] >= 0
        box, share, entry = box[row], np.ones(len(row)), (self.starts[found[row]] + within)[lent]
        box[lent], share[lent] = self.box[entry], self.share[entry]
        return row, box, share


def _within(edges: Floats, coarse: Ints, fine_edges: Floats) -> pd.DataFrame:
    """Return each `box` with the `fine` ones whose centres it holds."""
    lon, lat = (fine_edges[:, :2] + fine_edges[:, 2:]).T / 2
    tree = shapely.STRtree(shapely.box(*edges[coarse].T))
    # A grid that crosses 180° has longitudes beyond it.
    pairs = [tree.query(shapely.points(lon + turn, lat), "within") for turn in (-360, 0, 360)]
    fine, box = np.hstack(pairs)
    areas = [(each[:, 2:] - each[:, :2]).prod(axis=1) for each in (fine_edges, edges[coarse])]
    finer = _FINER * areas[0][fine] <= areas[1][box] * (1 + 1e-6)
    return pd.DataFrame({"box": coarse[box[finer]], "fine": fine[finer]})


def _nearest(wanted: pd.DataFrame, lent: pd.DataFrame, keys: CubeKeys) -> pd.DataFrame:
    """Return the `box`, `year` and `gear` that each `key` follows, with its share `per_unit`."""
    kinds = pd.factorize(np.array([kind_of(gear) for gear in keys.gears]))[0]
    box, year_gear = keys.unpack(wanted["key"].to_numpy())
    year, gear = np.divmod(year_gear, keys.all_gears + 1)
    by_area = wanted["swept_km2"].to_numpy() > 0
    wanted = wanted[["key"]].assign(
        box=box,
        kind=kinds[gear],
        own_year=year + keys.years[0],
        own_gear=gear,
        by_area=by_area,
        amount=np.where(by_area, wanted["swept_km2"], wanted["hours"]),
    )
    held = lent.groupby(["box", "year", "gear"], as_index=False)[MEASURES].sum()
    pairs = wanted.merge(held.assign(kind=kinds[held["gear"]]))
    pairs["support"] = np.where(pairs["by_area"], pairs["swept_km2"], pairs["hours"])
    pairs["rank"] = (pairs["year"] - pairs["own_year"]).abs() + 1000 * (
        pairs["gear"] != pairs["own_gear"]
    )
    pairs = pairs[pairs["support"] > 0].sort_values(["key", "rank"])
    before = pairs.groupby("key")["support"].cumsum() - pairs["support"]
    # Years that are equally near are taken together.
    before = before.groupby([pairs["key"], pairs["rank"]]).transform("min")
    pairs = pairs[_THINNEST * before < pairs["amount"]]
    number = pd.factorize(pairs["key"])[0]
    support = total(number, pairs["support"].to_numpy())[number]
    following = np.minimum(ratio(_THINNEST * support, pairs["amount"].to_numpy(), 0.0), 1)
    return pairs[["key", "box", "year", "gear", "by_area"]].assign(per_unit=following / support)
