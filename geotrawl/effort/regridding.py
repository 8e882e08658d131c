"""Spreading boxes over the cells of a finer or a coarser grid, with every total conserved."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotrawl.effort.arrays import Flags, Floats, Ints, expand, find, ratio, rows_of, total
from geotrawl.effort.boxes import distinct_boxes
from geotrawl.effort.extent import touches
from geotrawl.effort.frame import ALL_LAND, MONTHS, OTHER_PLACES, OTHER_YEARS, Frame
from geotrawl.effort.landings import CATCH
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.lattice import Grid

_PIECES_AT_ONCE = 1_000_000
_THIN_PATTERN = 10


def overlaps(edges: Floats, grid: Grid) -> tuple[Ints, Ints, Floats]:
    """Return the box, the cell (−1 outside) and the km² of each overlap, in the boxes' order."""
    west, south, east, north = edges.T
    width, height = grid.cell_size
    middle = (west + east) / 2
    turns = np.round(grid.unwrap(middle) - middle)
    x0, x1 = _snapped((west + turns) / width, (east + turns) / width)
    y0, y1 = _snapped(south / height, north / height)
    columns, rows = (
        np.ceil(b).astype(int) - np.floor(a).astype(int) for a, b in ((x0, x1), (y0, y1))
    )
    box, within = expand(columns * rows)
    up, across = np.divmod(within, columns[box])
    x, y = np.floor(x0).astype(int)[box] + across, np.floor(y0).astype(int)[box] + up
    degrees = (np.minimum(x + 1, x1[box]) - np.maximum(x, x0[box])) * width
    km2 = box_area_km2(
        np.maximum(y, y0[box]) * height, np.minimum(y + 1, y1[box]) * height, degrees
    )
    column = (x - grid.first_column) % max(round(360 / width), grid.columns)
    row = grid.first_row + grid.rows - 1 - y
    inside = (column < grid.columns) & (row >= 0) & (row < grid.rows)
    return box, np.where(inside, row * grid.columns + column, -1), km2


def _snapped(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Put edges that miss a cell's by a rounding error onto it, so that no sliver is left."""
    near = 1e-4 * np.minimum(high - low, 1)
    low, high = (np.where(np.abs(e - np.rint(e)) < near, np.rint(e), e) for e in (low, high))
    return low, high


def merge_rows(key: Ints, sums: dict[str, Floats], most: dict[str, Floats]) -> pd.DataFrame:
    """Return one row for each `key`, with some columns summed and others at their highest."""
    row, keys = pd.factorize(key)
    merged = {name: total(row, values, len(keys)) for name, values in sums.items()}
    for name, values in most.items():
        merged[name] = np.zeros(len(keys))
        np.maximum.at(merged[name], row, values)
    return pd.DataFrame({"key": keys, **merged})


@dataclass(frozen=True, eq=False)
class Spread:
    """Some boxes' effort on the frame's wider grid."""

    sums: pd.DataFrame
    """By `cell` and `layer`. `vessels_near` counts those known only for a box of several cells."""
    months: pd.DataFrame
    thinly_guided_hours: float
    """Hours that follow a pattern which rests on less than a tenth as many tracked hours."""


class Regridder:
    """Spreads boxes evenly over their sea or, if there is a `pattern`, as it lies within them.

    The pattern holds tracked `hours` by sorted `key`: cell of the wider grid × layers + layer.
    """

    def __init__(
        self, boxes: pd.DataFrame, frame: Frame, sea_share: Floats, pattern: pd.DataFrame | None
    ) -> None:
        self.frame, self.pattern = frame, pattern
        in_years = frame.holds_year(boxes)
        self.kept = np.flatnonzero(in_years & touches(boxes, frame.grid))
        self.lost: dict[str, np.ndarray] = {
            OTHER_YEARS: 1.0 - in_years,
            OTHER_PLACES: 1.0 * in_years,
        }
        self.lost[ALL_LAND] = np.zeros(len(boxes))
        self.boxes = rows_of(boxes, self.kept)
        self.box, edges = distinct_boxes(self.boxes)
        owner, cell, km2 = overlaps(edges, frame.wider)
        km2 *= np.append(sea_share.ravel(), 1)[cell]
        self.cell, self.km2 = cell[km2 > 0], km2[km2 > 0]
        self.pieces = np.bincount(owner[km2 > 0], minlength=len(edges))
        self.lost[ALL_LAND][self.kept] = self.pieces[self.box] == 0

    def spread(self, months: bool) -> Iterator[Spread]:
        """Yield the effort a part at a time. Once all is taken, `lost` is complete."""
        frame, boxes = self.frame, self.boxes
        layer = frame.layer(boxes["year"].to_numpy(), frame.gear_places(boxes))
        key = (self.box * frame.layers + layer) * MONTHS + boxes["month"].to_numpy() * months
        swept, beta = boxes["swept_km2"].to_numpy(), boxes["beta"].to_numpy()
        names = [n for n in ("hours", "swept_km2", "subsurface_km2", *CATCH) if n in boxes]
        sums = {name: boxes[name].to_numpy() for name in names}
        if (given := ~np.isnan(beta)).any():
            sums |= {"given_km2": swept * given, "given_beta": swept * np.where(given, beta, 0)}
        counts = {n: boxes[n].to_numpy() for n in ("vessels", "vessels_all") if boxes[n].any()}
        merged = merge_rows(key, sums, counts)
        outside = np.zeros(len(merged))
        work = np.cumsum(self.pieces[merged["key"].to_numpy() // (frame.layers * MONTHS)])
        for rows in np.split(
            np.arange(len(merged)), np.flatnonzero(np.diff(work // _PIECES_AT_ONCE)) + 1
        ):
            part, outside[rows] = self._spread(rows_of(merged, rows), list(sums), months)
            yield part
        self.lost[OTHER_PLACES][self.kept] = outside[pd.factorize(key)[0]]

    def _spread(self, rows: pd.DataFrame, names: list[str], months: bool) -> tuple[Spread, Floats]:
        frame = self.frame
        box_layer, month = np.divmod(rows["key"].to_numpy(), MONTHS)
        box, layer = np.divmod(box_layer, frame.layers)
        row, within = expand(self.pieces[box])
        piece = (np.cumsum(self.pieces) - self.pieces)[box][row] + within
        cell, weight = self.cell[piece], self.km2[piece]
        several, thin = self.pieces[box] > 1, 0.0
        if self.pattern is not None:
            found = find(self.pattern["key"].to_numpy(), cell * frame.layers + layer[row])
            tracked = np.append(self.pattern["hours"].to_numpy(), 0)[found]
            guide = total(row, tracked, len(rows)) * several
            weight = np.where(guide[row] > 0, tracked, weight)
            hours = rows["hours"].to_numpy()
            thin = hours[(guide > 0) & (hours > _THIN_PATTERN * guide)].sum()
        share = ratio(weight, total(row, weight)[row])
        outside = total(row, share * (frame.crop(cell) < 0), len(rows))

        used = np.flatnonzero((cell >= 0) & (share > 0))
        row, share, key = row[used], share[used], cell[used] * frame.layers + layer[row[used]]
        sums = {name: rows[name].to_numpy()[row] * share for name in names}
        by_month = key[: None if months else 0] * MONTHS + month[row[: None if months else 0]]
        monthly = merge_rows(by_month, {"swept_km2": sums["swept_km2"][: len(by_month)]}, {})
        monthly["key"], monthly["month"] = np.divmod(monthly["key"].to_numpy(), MONTHS)
        tables = [merge_rows(key, sums, _vessels(rows, "vessels", row, several))]
        if "vessels_all" in rows:
            together = key - key % (frame.all_gears + 1) + frame.all_gears
            counts = merge_rows(together, {}, _vessels(rows, "vessels_all", row, several))
            tables.append(counts.assign(**dict.fromkeys(names, 0.0)))
        whole = pd.concat(tables, ignore_index=True)
        return Spread(self._unkeyed(whole), self._unkeyed(monthly), thin), outside

    def _unkeyed(self, table: pd.DataFrame) -> pd.DataFrame:
        cell, layer = np.divmod(table["key"].to_numpy(), self.frame.layers)
        return table.drop(columns="key").assign(cell=cell, layer=layer)


def _vessels(rows: pd.DataFrame, name: str, row: Ints, several: Flags) -> dict[str, Floats]:
    if name not in rows:
        return {}
    count = rows[name].to_numpy()
    return {"vessels": (count * ~several)[row], "vessels_near": (count * several)[row]}
