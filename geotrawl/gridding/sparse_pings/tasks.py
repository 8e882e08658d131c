"""Correcting β for sparse pings, as tasks: seek their pairs, then shift each cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import shapely

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.runner import Runner
from geotrawl.coverage.bands import plan_bands
from geotrawl.coverage.counting import ALL, CELL_KEYS, count_cells
from geotrawl.coverage.tracks import Tracks
from geotrawl.cube.products import Summary
from geotrawl.grid.region import Region
from geotrawl.gridding.sparse_pings import correction
from geotrawl.gridding.sparse_pings.evidence import Layer, Search, Totals, no_pings
from geotrawl.gridding.sparse_pings.notes import TABLE, describe_correction
from geotrawl.gridding.sparse_pings.reliability import FALLBACKS, Reliability
from geotrawl.gridding.sparse_pings.selection import (
    FATES,
    ROUNDED,
    SPARSE,
    STILL,
    TOO_WIDE,
    USABLE,
    SparseTally,
)
from geotrawl.gridding.sparse_pings.stubs import StubFile

_LEAST_SHARE = 0.01
"""A gear and year with less of its swept area in sparse pings keeps its counted β."""


@dataclass(frozen=True, eq=False)
class Correction:
    """What a cube keeps of its correction. An analysis reaches it as `StoredCube.correction`."""

    files: tuple[StubFile, ...]
    tracks: Tracks
    left_out: frozenset[tuple[int, int]]
    """The years and gears that keep the β of their lines."""
    yearly: pd.DataFrame
    """`correction.gather` for all gears together, with each cell's `shift`."""

    def pooled(
        self, lines: pd.DataFrame, tracks: Tracks, length: int, region: Region, runner: Runner
    ) -> pd.DataFrame:
        """Correct the `count_cells` of periods of so many years, as the cube's years were.

        It needs `aggregation.pool_years`, without which the stubs are not kept.
        """
        yearly = self.yearly
        yearly = yearly.assign(period=yearly["period"] - tracks.years[0] + self.tracks.years[0])
        yearly = yearly[yearly["period"].between(0, len(tracks.years) - 1)].set_index(CELL_KEYS)
        if length == 1:
            return correction.corrected(lines, yearly["shift"])
        cells, totals = _pair_up(self.files, tracks, self.left_out, lines, region, runner, length)
        shift = correction.shifts_of_periods(cells, yearly, length, totals, region.grid)
        return correction.corrected(lines, shift)

    @staticmethod
    def describe(of_cube: Summary) -> Summary:
        """Return a finding and a chart of how far β moved, given the cube's summary."""
        return describe_correction(of_cube.tables[TABLE]) if TABLE in of_cube.tables else Summary()


def correct_cells(
    sparse: Sequence[SparseTally],
    lines: pd.DataFrame,
    tracks: Tracks,
    region: Region,
    runner: Runner,
) -> tuple[pd.DataFrame, pd.DataFrame, Correction | None]:
    """Return the corrected cells, `_layers`, and what pooling needs if anything was corrected.

    `lines` has the counted `mean`, `beta` and `untrawled` share by `CELL_KEYS`. The result also has
    `beta_paired`, for the effort of sparse pings that no line holds.
    """
    km2 = np.sum([each.km2 for each in sparse], axis=0).reshape(len(tracks.years), -1, FATES + 1)
    km2[:, ALL] = km2.sum(axis=1)
    wanted = km2[..., USABLE] > _LEAST_SHARE * km2[..., -1]
    wanted[:, ALL] = wanted[:, :ALL].any(axis=1)
    files = tuple(each.file for each in sparse if each.file)
    if not (wanted.any() and files):
        return lines, _layers(km2, {}, {}), None
    cells, totals = _pair_up(files, tracks, frozenset(), lines, region, runner)
    reliabilities = _of_wanted_layers(cells, totals, wanted)
    refused = {n: each for n, each in reliabilities.items() if each.falls_back and n[1] != ALL}
    left_out = frozenset((tracks.years[period], gear) for period, gear in refused)
    if all(gear == ALL or (period, gear) in refused for period, gear in reliabilities):
        return lines, _layers(km2, totals, refused), None
    if refused:
        # What cannot be believed of one gear must not pass among all gears.
        cells, others = _pair_up(files, tracks, left_out, lines, region, runner)
        reliabilities = _of_wanted_layers(cells, others, wanted) | refused
        totals |= others
    cells = cells.join(correction.shifts(cells, reliabilities, region.grid))
    yearly = cells[cells.index.get_level_values("gear") == ALL].reset_index()
    kept = Correction(files, tracks, left_out, yearly)
    found = correction.corrected(lines, cells["shift"]).join(cells["beta_paired"], how="outer")
    return found, _layers(km2, totals, reliabilities), kept


def _of_wanted_layers(
    cells: pd.DataFrame, totals: Mapping[Layer, Totals], wanted: Flags
) -> dict[Layer, Reliability]:
    found = correction.reliability_by_layer(cells, totals)
    return {layer: each for layer, each in found.items() if wanted[layer]}


def _pair_up(
    files: tuple[StubFile, ...],
    tracks: Tracks,
    left_out: frozenset[tuple[int, int]],
    lines: pd.DataFrame,
    region: Region,
    runner: Runner,
    years_pooled: int | None = None,
) -> tuple[pd.DataFrame, dict[Layer, Totals]]:
    """Return `correction.gather` for every layer, and the layers' totals."""
    sea_km2, unmeasured = region.covered_km2, region.unmeasured
    cut = (sea_km2 < (1 - 1e-9) * region.grid.area_km2()).ravel()
    true_lines, outline = tracks.except_files(SPARSE, left_out), shapely.to_wkb(unmeasured)
    search = Search(files, true_lines, region.grid, outline, cut, years_pooled, left_out)
    found = runner.map("Pairing pings", search.run, search.strips())
    totals: dict[Layer, Totals] = {}
    for _, layers in found:
        for layer, each in layers.items():
            totals[layer] = totals.get(layer, Totals()) + each
    pings = [no_pings(), *(table for table, _ in found)]
    bands = plan_bands(true_lines, region) if len(true_lines) else []
    true = runner.map("Counting dense tracks", partial(count_cells, years_pooled), bands)
    return correction.gather(lines, pd.concat([lines[:0], *true]), pings, sea_km2), totals


def _layers(
    km2: Floats, totals: Mapping[Layer, Totals], reliabilities: Mapping[Layer, Reliability]
) -> pd.DataFrame:
    """Say, by `period` and `gear`, what was done and how far μβ × area may be off, in km².

    The shares of the fates are those of all the data, inside the region or not.
    """
    rows = []
    for period, gear in ((p, g) for p in range(len(km2)) for g in (*range(km2.shape[1] - 1), ALL)):
        seen, reliability = totals.get((period, gear), Totals()), reliabilities.get((period, gear))
        below, above = (reliability or Reliability()).interval()
        share = km2[period, gear] / (km2[period, gear, -1] or 1)
        rows.append(
            {
                "period": period,
                "gear": gear,
                "pings": int(seen.pings),
                "corrected": reliability is not None and not reliability.falls_back,
                "flaw": reliability.flaw if reliability else "",
                "guessed": seen.guessed / (seen.pinged or 1),
                "sparse": share[:-1].sum(),
                "still": share[STILL],
                "rounded": share[ROUNDED],
                "too_wide": share[TOO_WIDE],
                "below_km2": below / 1e6,
                "above_km2": above / 1e6,
            }
        )
    table = pd.DataFrame(rows)
    # Among all gears, those that fell back still have only their lines.
    for flaw in FALLBACKS:
        years = table["period"].isin(table["period"][table["flaw"] == flaw])
        table.loc[years & (table["gear"] == ALL), "flaw"] = flaw
    return table
