"""Which years the sources give whole.

A *series* is one fleet's effort with one kind of gear: a record, with the other records of that
kind that never speak of the same ground at the same time, and so may take over from it. A year is
whole where every series that matters has effort in nearly every month, and no month holds most.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints, ratio
from geotrawl.core.settings import name_key
from geotrawl.cube.schema import PARTLY, WHOLLY
from geotrawl.library.metiers import kind_of

MATTERS = 0.02
"""The share of the swept area below which a doubt is only reported."""
LEAST_MONTHS, _MOST_IN_A_MONTH = 10, 0.5


@dataclass(frozen=True, eq=False)
class Series:
    kind: str
    members: Ints
    """Its places among the `Records`."""
    matters: bool


@dataclass(frozen=True, eq=False)
class Records:
    """Each record's effort with the gears that sweep, or with all its gears if none does."""

    block: Ints
    """Its place among the blocks."""
    files: Sequence[str]
    effort: Floats
    """(record, year, 13), with the undated effort first. It is NaN where there is no row."""
    by_kind: pd.DataFrame
    """By record and year, the effort of each kind of gear; NaN likewise."""

    @classmethod
    def of(
        cls,
        months: pd.DataFrame,
        blocks: Sequence[str],
        years: Sequence[int],
        sweeping: Collection[str],
    ) -> "Records":
        """`months` is as `monthly_effort`."""
        record, names = pd.factorize(pd.MultiIndex.from_frame(months[["block", "file"]]))
        sweeps = months["gear"].isin(list(map(name_key, sweeping)))
        has_any = sweeps.groupby(record).transform("any")
        rows = months.assign(
            record=record,
            kind=months["gear"].map({gear: kind_of(gear) for gear in months["gear"].unique()}),
            place=months["year"] - years[0],
            amount=months["swept_km2"].where(has_any, months["hours"]),
            weight=months["swept_km2" if sweeps.any() else "hours"],
        )[months["year"].between(years[0], years[-1])]
        sums = (
            rows[(sweeps | ~has_any)[rows.index]]
            .groupby(["record", "place", "month"])["amount"]
            .sum()
        )
        effort = np.full((len(names), len(years), 13), np.nan)
        effort[tuple(sums.index.to_frame().to_numpy().T)] = sums
        return cls(
            pd.Index(blocks).get_indexer(names.get_level_values(0)),
            [Path(name).name for name in names.get_level_values(1)],
            effort,
            rows.groupby(["record", "place", "kind"])["weight"].sum().unstack(),
        )

    def series(self, apart: Flags) -> Iterator[Series]:
        """`apart` says of each two blocks whether they cover next to none of the same ground."""
        busy = ~np.isnan(self.effort)
        busy = (busy[..., 1:] | busy[..., :1]).reshape(len(busy), -1)
        holds = (
            self.by_kind.notna().groupby("record").any().reindex(range(len(busy)), fill_value=False)
        )
        # Thousands of daily files come down to a few that differ.
        marks = np.column_stack([self.block, holds, busy])
        _, first, like = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        block, kinds, months = self.block[first], holds.to_numpy(float)[first], busy[first] * 1.0
        follows = (months @ months.T <= 1) | apart[np.ix_(block, block)]
        # The yearly files of one block speak for all its gears, whichever each of them holds.
        siblings = (block[:, None] == block) & (kinds @ kinds.T > 0)
        peak = self.by_kind.sum(axis=1).groupby("place").sum().max()
        for kind, held in zip(holds.columns, kinds.T > 0, strict=True):
            stands_in = (follows & (held | siblings)) | np.eye(len(held), dtype=bool)
            for chosen in np.unique(stands_in[held], axis=0):
                members = np.flatnonzero(chosen[like.ravel()])
                own = self.by_kind[kind][self.by_kind.index.isin(members, level="record")]
                yield Series(kind, members, own.groupby("place").sum().max() >= MATTERS * peak)

    def levels(self, members: Ints, complete: Flags) -> tuple[Floats, Floats]:
        """Return how far some records observe each year, and by what factor it may fall short.

        The factor supposes that each empty month of a whole year was as busy as the busiest.
        """
        years = self.effort.shape[1]
        if complete[self.block[members]].all() and len(members):
            return np.full(years, WHOLLY), np.ones(years)
        own = self.effort[members]
        has_rows, amounts = np.asarray(~np.isnan(own).all(axis=0)), np.nansum(own, axis=0)
        total, busiest = amounts.sum(axis=1), amounts[:, 1:].max(axis=1)
        is_undated = has_rows[:, 0] & (amounts[:, 0] >= total / 2)
        empty = 12 - has_rows[:, 1:].sum(axis=1)
        is_spread = (empty <= 12 - LEAST_MONTHS) & (busiest <= _MOST_IN_A_MONTH * total)
        is_told = ~np.isnan(own[complete[self.block[members]]]).all(axis=(0, 2))
        level = np.where(is_undated | is_spread | is_told, WHOLLY, PARTLY * has_rows.any(axis=1))
        missing = empty * ratio(busiest, total, 0.0) * (is_spread & ~is_undated & ~is_told)
        return level, 1 + missing

    def handovers(self, series: Series, blocks: Sequence[str]) -> Mapping[int, str]:
        """Return the block that takes a series over, by the place of the year in which it does."""
        effort = np.zeros((len(blocks), self.effort.shape[1]))
        np.add.at(
            effort, self.block[series.members], np.nansum(self.effort[series.members], axis=2)
        )
        years = np.flatnonzero(effort.any(axis=0))
        chief = effort[:, years].argmax(axis=0)
        return {
            int(year): blocks[now]
            for year, was, now in zip(years[1:], chief, chief[1:], strict=False)
            if not effort[was, year]
        }
