"""How effort without tracks is clumped within each place, from the cells of its sources.

For source cells i with the shares aᵢ of a place's sea, the unfished ones included::

    μβ = Σ aᵢμᵢβᵢ + Σ aᵢ(μᵢ − μ)²,    untrawled = Σ aᵢuᵢ

βᵢ is the source's own, or the default, or the typical one. All gears together take the same sums
on their joint μᵢ. Within a source's cell, two gears' typical clumps are taken to be as alike as
their maps are, so that giving one fleet two names changes nothing. Sources whose cells differ in
size are taken to overlap at random.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints, ratio
from geotrawl.core.frames import total
from geotrawl.core.sizes import SIZES
from geotrawl.coverage.distribution import untrawled_share
from geotrawl.cube.typical import relief, typical_scale
from geotrawl.effort.gridded import distinct_boxes
from geotrawl.effort.places import sea_share
from geotrawl.effort.spill import Spill, read_spills
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.overlay import EDGES
from geotrawl.grid.region import Region
from geotrawl.gridding.division import KEPT, Division
from geotrawl.gridding.keys import CubeKeys
from geotrawl.gridding.regridding import BoxPlaces
from geotrawl.gridding.store import spill_by_band, spill_faces

# Cells whose areas are further apart than this factor belong to different lattices.
_OTHER_SIZE = 1.5
# A sliver of sea in a coastal cell says more about the coastline than about the effort.
_LEAST_SEA = 0.25
_ROUNDING = 1e-4


class SourceCells(NamedTuple):
    """A file's `Regridder.source_cells`, with a slot for each year."""

    edges: Floats
    effort: Spill
    """By `box`, which is a row of `edges`, and `gear`."""

    @classmethod
    def write(cls, path: Path, cells: pd.DataFrame, keys: CubeKeys) -> "SourceCells":
        box, edges = distinct_boxes(cells)
        year, gear = np.divmod(cells["year_gear"].to_numpy(), keys.all_gears + 1)
        table = cells.drop(columns=[*EDGES, "year_gear"]).assign(box=box, gear=gear)
        return cls(edges, Spill.write(path, table, year))


class Clumps(NamedTuple):
    """One year's sums: `typical_km2` and `between_km2` of μβ, and `cleared_km2` of −ln(untrawled).

    Each is multiplied by its place's area, so that it adds up as the swept area does.
    """

    sums: list[Spill]
    by_face: list[Spill]
    scales: Floats
    """(2, gear): the swept area, and the same × its `typical_scale`."""
    has_between: bool = False


@dataclass(frozen=True, eq=False)
class Clumping:
    keys: CubeKeys
    division: Division
    folder: Path
    files: Sequence[tuple[Ints, Spill]]
    """Each file's effort, and the number of each of its boxes among those of all files."""
    box_km2: Floats
    lattice: Ints
    places: BoxPlaces
    piece_km2: Floats
    """The sea of each entry of `places`."""
    place_km2: Floats
    """Of every cell, whether divided or not, and then of every face."""
    default_beta: Floats | None
    """By place. None stands for the typical β."""

    @classmethod
    def of(
        cls,
        files: Sequence[SourceCells],
        keys: CubeKeys,
        division: Division,
        ground: Floats,
        region: Region,
        default_beta: float | Floats | None,
        folder: Path,
    ) -> "Clumping":
        listed = pd.DataFrame(np.vstack([file.edges for file in files]).round(9), columns=EDGES)
        number, edges = distinct_boxes(listed)
        numbers = np.split(number, np.cumsum([len(file.edges) for file in files])[:-1])
        places, parts = BoxPlaces(edges, keys, division, ground), region.parts
        box_km2 = box_area_km2(edges[:, 1], edges[:, 3], edges[:, 2] - edges[:, 0])
        sizes = np.log((edges[:, 2:] - edges[:, :2]).prod(axis=1))
        distinct = np.unique(sizes)
        lattice = np.searchsorted(
            distinct[1:][np.diff(distinct) > np.log(_OTHER_SIZE)], sizes, "right"
        )

        covered_km2 = parts.km2 * parts.covered
        place_km2 = total(region.place, covered_km2, region.places)
        piece_km2 = _pieces_km2(edges, box_km2, lattice, places, place_km2, division, region)
        defaults = None
        if default_beta is not None:
            summed = total(region.place, covered_km2 * np.nan_to_num(default_beta), region.places)
            defaults = ratio(summed, place_km2, 0.0)
        place_km2[: region.grid.size] = region.covered_km2.ravel()
        own = [(each, file.effort) for each, file in zip(numbers, files, strict=True)]
        return cls(
            keys, division, folder, own, box_km2, lattice, places, piece_km2, place_km2, defaults
        )

    def of_year(self, year: int) -> Clumps:
        """`year` is a place among the cube's years."""
        tables = [read_spills([spill], range(year, year + 1)) for _, spill in self.files]
        boxes = [
            numbers[t["box"].to_numpy(int)]
            for (numbers, _), t in zip(self.files, tables, strict=True)
        ]
        table = pd.concat(tables, ignore_index=True).fillna(0.0).assign(box=np.concatenate(boxes))
        found = Clumps([], [], np.zeros((2, self.keys.all_gears)))
        for lattice, rows in table.groupby(self.lattice[table["box"].to_numpy()]):
            effort = _Effort(rows, self.box_km2, self.keys.all_gears)
            found.scales[:] += effort.scales()
            for step, (row, entry) in enumerate(self._entries(effort.box)):
                name = f"clumps-{year}-{lattice}-{step}"
                sums = self._sums(effort, row, entry)
                by_cell = self._added(sums, self.keys.crop(self.places.cell[entry]), 0, year)
                if by_cell["between_km2"].any():
                    found = found._replace(has_between=True)
                found.sums.append(self._spill_cells(name, by_cell))
                face = self.division.face_of(self.places.place[entry])
                if (cut := face >= 0).any():
                    of_faces = {name: values[cut] for name, values in sums.items()}
                    by_face = self._added(of_faces, face[cut], self.keys.grid.size, year)
                    path = self.folder / f"{name}-faces.arrow"
                    by_face = by_face.rename(columns={"cell": "face"})
                    found.by_face.append(
                        spill_faces(path, by_face, self.keys, self.division.faces.cell)
                    )
        return found

    def _spill_cells(self, name: str, sums: pd.DataFrame) -> Spill:
        on_grid = CubeKeys(self.keys.grid, self.keys.grid, self.keys.years, self.keys.gears)
        return spill_by_band(self.folder / f"{name}.arrow", sums, on_grid)

    def _entries(self, box: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Yield the pieces of some boxes that are kept, in batches of whole cells."""
        row, entry = self.places.entries(box)
        kept = (self.division.fate[self.places.place[entry]] == KEPT) & (self.piece_km2[entry] > 0)
        order = np.flatnonzero(kept)[np.argsort(self.places.cell[entry[kept]], kind="stable")]
        cell, step = (
            self.places.cell[entry[order]],
            max(SIZES.values_per_band // self.keys.all_gears, 1),
        )
        for some in np.split(order, np.unique(np.searchsorted(cell, cell[step::step]))):
            if len(some):
                yield row[some], entry[some]

    def _sums(self, effort: "_Effort", row: Ints, entry: Ints) -> dict[str, Floats]:
        """Return what each piece adds to its place, as (piece, gear) with all gears last."""
        km2 = self.piece_km2[entry, None]
        density = self.places.share[entry, None] / km2
        sar, given, excess = (effort.dense(name, row) * density for name in _Effort.AMOUNTS)
        typical, together = np.zeros_like(sar), np.zeros(len(sar))
        if self.default_beta is None:
            scale = typical_scale(self.box_km2[effort.box[row], None], effort.usual_sar)
            typical = np.maximum(sar - given, 0) * scale * np.sqrt(sar)
            deviation = np.sqrt(typical)
            together = np.maximum(((deviation @ effort.likeness) * deviation).sum(axis=1), 0)
        else:
            excess += (sar - given) * self.default_beta[self.places.place[entry], None]
        excess += typical
        untrawled = untrawled_share(sar, np.maximum(ratio(excess, sar, 0.0), -1))
        sar_all, excess_all = sar.sum(axis=1), excess.sum(axis=1)
        apart, joint = (relief(ratio(x, sar_all, 0.0)) for x in (excess_all, excess_all + together))
        with np.errstate(divide="ignore"):
            log_all = np.log(untrawled).sum(axis=1) + sar_all * (apart - joint)
        untrawled_all = np.minimum(np.exp(np.minimum(log_all, 0)), untrawled.min(axis=1))
        sar = np.column_stack([sar, sar_all])
        return {
            "area": km2,
            "swept": km2 * sar,
            "squares": km2 * sar**2,
            "typical": km2 * np.column_stack([typical, typical.sum(axis=1) + together]),
            "untrawled": km2 * np.column_stack([untrawled, untrawled_all]),
        }

    def _added(self, sums: dict[str, Floats], number: Ints, offset: int, year: int) -> pd.DataFrame:
        """Add up pieces by their `number`, a cell or face, whose place is `offset` further."""
        order = np.argsort(number, kind="stable")
        cell, starts = np.unique(number[order], return_index=True)
        added = {name: np.add.reduceat(values[order], starts) for name, values in sums.items()}
        km2, gears = self.place_km2[cell + offset, None], self.keys.all_gears + 1
        between = added["squares"] - added["swept"] ** 2 / km2
        unfished = np.maximum(km2 - added["area"], 0) * (added["area"] < km2 * (1 - 1e-9))
        untrawled = np.clip((added["untrawled"] + unfished) / km2, np.finfo(float).tiny, 1)
        row, gear = at = np.nonzero(added["swept"])
        return pd.DataFrame(
            {
                "cell": cell[row],
                "year_gear": year * gears + gear,
                "typical_km2": added["typical"][at],
                "between_km2": np.where(between > 1e-9 * added["squares"], between, 0.0)[at],
                "cleared_km2": (-km2 * np.log(untrawled))[at],
            }
        )


class _Effort:
    """One year's effort on the fished boxes of one lattice."""

    AMOUNTS = ("swept_km2", "given_km2", "given_beta")

    def __init__(self, rows: pd.DataFrame, box_km2: Floats, gears: int) -> None:
        from scipy.sparse import csr_array

        self.box, place = np.unique(rows["box"], return_inverse=True)
        self.km2, at = box_km2[self.box], (place, rows["gear"].to_numpy(int))
        self._amounts = {
            name: csr_array((rows[name].to_numpy(float), at), (len(self.box), gears))
            for name in self.AMOUNTS
            if name in rows
        }
        swept = self._amounts["swept_km2"]
        # Whole cells, land or not, so that neither the coast nor the region's bounds matter.
        products = (swept.T @ swept.multiply(1 / self.km2[:, None])).toarray()
        squares = products.diagonal()
        self.usual_sar = ratio(squares, swept.sum(axis=0), 0.0)
        self.likeness = ratio(products**2, np.outer(squares, squares), 0.0) * (1 - np.eye(gears))
        """(gear, gear): the share of one map's squares that another explains, and 0 for its own."""

    def dense(self, name: str, row: Ints) -> Floats:
        if name not in self._amounts:
            return np.zeros((len(row), len(self.usual_sar)))
        return self._amounts[name][row].toarray()

    def scales(self) -> Floats:
        swept = self._amounts["swept_km2"]
        by_size = swept.T @ typical_scale(self.km2, 1.0)
        return np.array([swept.sum(axis=0), by_size * np.sqrt(self.usual_sar)])


def _pieces_km2(
    edges: Floats,
    box_km2: Floats,
    lattice: Ints,
    places: BoxPlaces,
    place_km2: Floats,
    division: Division,
    region: Region,
) -> Floats:
    """Return the sea of each piece of a box. A lattice's pieces never outgrow their place."""
    sea_km2, land = places.sea_km2.copy(), region.ground.land
    # `BoxPlaces` gives a box its cell's share of sea, which is not the own of a far smaller one.
    fine = (edges[:, 2:] - edges[:, :2]).prod(axis=1) < np.prod(region.grid.cell_size) / 2
    fine &= (sea_km2 > 0) & (sea_km2 < box_km2 * (1 - 1e-9))
    sea_km2[fine] = box_km2[fine]
    if land is not None and fine.any():
        sea_km2[fine] *= np.maximum(sea_share(edges[fine], land), _LEAST_SEA)
    km2 = np.nan_to_num(sea_km2[places.box] * places.share)
    kept = np.flatnonzero(division.fate[places.place] == KEPT)
    group = pd.factorize(places.place[kept] * (lattice.max() + 1) + lattice[places.box[kept]])[0]
    filled = ratio(total(group, km2[kept])[group], place_km2[places.place[kept]], 1.0)
    km2[kept] /= np.where(filled > 1 - _ROUNDING, filled, 1.0)
    return km2
