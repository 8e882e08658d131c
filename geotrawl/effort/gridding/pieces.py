"""Sharing the effort of fixes among cells, by the length of their legs in each."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags, Floats, Ints
from geotrawl.coverage.sharing import cut_at_cells
from geotrawl.effort.columns import codes, positive_ratio, total
from geotrawl.effort.gridding.keys import ALL_LAND, MONTHS, OTHER_PLACES, OTHER_YEARS, CubeKeys
from geotrawl.effort.kernels import add_pieces
from geotrawl.effort.tracks.legs import Legs


@dataclass(frozen=True, eq=False)
class Pieces:
    """Legs, cut at the edges of the wider grid."""

    cube_keys: CubeKeys
    fixes: pd.DataFrame
    carrier: Ints
    legs: Legs
    leg: Ints
    cell: Ints
    """−1 outside the grid and on land."""
    share: Floats
    """Of its leg."""
    stranded: Flags
    """Whether each leg lies wholly in cells that are all land."""

    @classmethod
    def cut(
        cls, cube_keys: CubeKeys, sea: Flags, fixes: pd.DataFrame, carrier: Ints, legs: Legs
    ) -> "Pieces":
        """A piece in a cell with no sea goes to the rest of its leg."""
        lines = legs.segments(fixes, np.zeros(len(legs.fix)), [])
        leg, cell, share = cut_at_cells(lines, cube_keys.wider)
        stranded = np.zeros(len(legs.fix), bool)
        if not sea.all() and (ashore := np.append(~sea.ravel(), False)[cell]).any():
            afloat = 1 - total(leg[ashore], share[ashore], len(stranded))
            stranded = afloat < 1e-9
            share = share * ~ashore * positive_ratio(1.0, afloat * ~stranded, 0.0)[leg]
            cell = np.where(ashore, -1, cell)
        return cls(cube_keys, fixes, carrier, legs, leg, cell, share, stranded)

    def lost(self) -> dict[str, Floats]:
        """Return the share of each fix that is not in the cube, by reason."""
        outside = np.flatnonzero(self.cube_keys.crop(self.cell) < 0)
        of_legs: dict[str, np.ndarray] = {
            OTHER_PLACES: total(self.leg[outside], self.share[outside], len(self.stranded)),
            ALL_LAND: self.stranded,
        }
        in_years = self.cube_keys.holds_year(self.fixes)
        lost: dict[str, np.ndarray] = {OTHER_YEARS: 1.0 - in_years}
        for reason, share in of_legs.items():
            of_fixes = total(self.legs.fix, share * self.legs.share, len(self.fixes))
            lost[reason] = of_fixes[self.carrier] * in_years
        return lost

    def sums(self, amounts: Mapping[str, Floats]) -> pd.DataFrame:
        """Return the amounts and `vessels` by `cell` and `year_gear`, all gears' vessels too."""
        year = self.fixes["year"].to_numpy()
        by_gear = self._add(
            self.cube_keys.year_gear(year, self.cube_keys.gear_places(self.fixes)), amounts
        )
        together = self._add(self.cube_keys.year_gear(year, self.cube_keys.all_gears), {})
        together = together.assign(**dict.fromkeys(amounts, 0.0))
        return pd.concat([by_gear, together], ignore_index=True)

    def sums_by_month(self) -> pd.DataFrame:
        """Return `swept_km2` by `cell`, `year_gear` and `month`."""
        year_gear = self.cube_keys.year_gear(
            self.fixes["year"].to_numpy(), self.cube_keys.gear_places(self.fixes)
        )
        swept = {"swept_km2": self.fixes["swept_km2"].to_numpy()}
        sums = self._add(CubeKeys.pack_month(year_gear, self.fixes["month"].to_numpy()), swept)
        year_gear, month = CubeKeys.unpack_month(sums["year_gear"].to_numpy())
        return sums.assign(year_gear=year_gear, month=month).drop(columns="vessels")

    def _add(self, year_gear_of_fix: Ints, amounts: Mapping[str, Floats]) -> pd.DataFrame:
        fix, cells = self.legs.fix, self.cube_keys.wider.size
        year_gear = year_gear_of_fix[fix]
        order = np.flatnonzero(self.cube_keys.holds_year(self.fixes)[fix])
        small = year_gear[order].astype(np.min_scalar_type(self.cube_keys.year_gears * MONTHS))
        order = order[np.argsort(small, kind="stable")]
        values = np.empty((len(fix), len(amounts)))
        for place, amount in enumerate(amounts.values()):
            values[:, place] = total(self.carrier, amount, len(self.fixes))[fix] * self.legs.share
        most = min(len(self.cell), int(np.count_nonzero(np.bincount(small))) * cells)
        keys, sums = np.zeros((most, 4), np.int64), np.zeros((most, len(amounts)))
        first_piece = np.append(0, np.cumsum(np.bincount(self.leg, minlength=len(fix))))
        vessel = codes(self.fixes, "vessel")[fix].astype(np.int64)
        row_of_cell = np.full(cells, -1, np.int32)
        rows = add_pieces(
            order,
            year_gear,
            vessel,
            values,
            first_piece,
            self.cell,
            self.share,
            row_of_cell,
            keys,
            sums,
        )
        columns = {"year_gear": keys[:rows, 0], "cell": keys[:rows, 1], "vessels": keys[:rows, 2]}
        return pd.DataFrame(columns | dict(zip(amounts, sums[:rows].T, strict=True)))
