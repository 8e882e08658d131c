"""The one way in. Gridding drives `SparsePings`, which leaves a `Correction` for the analyses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.runner import Runner
from geotrawl.coverage.counting import ALL, CELL_KEYS
from geotrawl.coverage.tracks import Tracks
from geotrawl.cube.products import Summary
from geotrawl.grid.region import Region
from geotrawl.gridding.keys import CubeKeys
from geotrawl.gridding.settings import AggregationSettings
from geotrawl.gridding.sparse_pings.notes import TABLE, summarise_correction
from geotrawl.gridding.sparse_pings.selection import SPARSE, SparseTally
from geotrawl.gridding.sparse_pings.tasks import Correction, correct_cells


class Corrected(NamedTuple):
    pixels: pd.DataFrame
    """The counts by `key`. Where any β moved, they also have `beta_lines` and `beta_paired`."""
    layers: pd.DataFrame
    """What was done for each year and gear."""
    correction: Correction | None
    """None unless some β was corrected."""


@dataclass(frozen=True, eq=False)
class SparsePings:
    """Gridding calls `select` for each file of pings, then `correct`, `kept` and `summarise`."""

    keys: CubeKeys
    folder: Path
    settings: AggregationSettings

    def select(
        self, name: str, fixes: pd.DataFrame, carrier: Ints, step_deg: Floats, shown: Flags | bool
    ) -> tuple[SparseTally, Flags, Flags]:
        """Store the stubs of a file's sparse pings. See `SparseTally.store`."""
        path = self.folder / f"{name}.stubs" if self.settings.corrects else None
        return SparseTally.store(path, fixes, carrier, step_deg, self.keys, shown)

    @staticmethod
    def name_of_lines(name: str) -> str:
        """Return the name under which to store the swaths of a file's pings that have stubs."""
        return name + SPARSE

    def correct(
        self,
        tallies: Sequence[SparseTally],
        pixels: pd.DataFrame,
        tracks: Tracks,
        region: Region,
        runner: Runner,
    ) -> Corrected:
        """Correct the counted `mean`, `beta` and `untrawled` share, which are given by `key`."""
        lines = self._by_layer(pixels)
        cells, layers, kept = correct_cells(tallies, lines, tracks, region, runner)
        return Corrected(self._by_key(cells), layers, kept)

    def kept(
        self, corrected: Corrected, tallies: Sequence[SparseTally], tracks: Tracks
    ) -> Corrected:
        """Return it with this cube's own files, as it may have been made for an earlier one."""
        files = tuple(each.file for each in tallies if each.file)
        # Only the pooling of years has further use for the stubs.
        for file in files if len(self.keys.years) == 1 else ():
            file.path.unlink()
        own = corrected.correction and replace(corrected.correction, files=files, tracks=tracks)
        return corrected._replace(correction=own)

    def summarise(self, corrected: Corrected, sums: pd.DataFrame, summary: Summary) -> None:
        """Add the table and the notes. `sums` is the cube's `Merged.by_layer`."""
        said = summarise_correction(corrected.layers, sums, self.keys, self.settings)
        summary.ledger.merge(said.ledger)
        summary.tables |= said.tables

    def errors(self, summary: Summary) -> Floats:
        """Return each gear's standard error of ln(1 + β): its years' mean, by their pings."""
        errors = np.zeros(len(self.keys.gears))
        if (table := summary.tables.get(TABLE)) is None:
            return errors
        for gear, rows in table.dropna(subset=["beta_low", "beta_high"]).groupby("gear"):
            if gear in self.keys.gears and rows["pings"].sum():
                width = (rows["beta_high"] - rows["beta_low"]) / (1 + rows["beta"].clip(lower=0))
                mean = np.average(width, weights=rows["pings"])
                errors[self.keys.gears.index(gear)] = mean / (2 * NormalDist().inv_cdf(0.95))
        return errors

    def _by_layer(self, pixels: pd.DataFrame) -> pd.DataFrame:
        """Turn the cube's `key` into an index of `CELL_KEYS`."""
        all_gears = self.keys.all_gears
        cell, year_gear = self.keys.unpack(pixels["key"].to_numpy())
        period, gear = np.divmod(year_gear, all_gears + 1)
        levels = [period, np.where(gear == all_gears, ALL, gear), cell]
        return pixels.drop(columns="key").set_axis(
            pd.MultiIndex.from_arrays(levels, names=CELL_KEYS)
        )

    def _by_key(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Undo `_by_layer`."""
        keys = self.keys
        period, gear, cell = (cells.index.get_level_values(name).to_numpy() for name in CELL_KEYS)
        year_gear = keys.year_gear(period + keys.years[0], gear % (keys.all_gears + 1))
        return cells.reset_index(drop=True).assign(key=keys.pack(cell, year_gear))
