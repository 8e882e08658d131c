"""Correcting β for sparse pings, as tasks: seek their pairs, then shift each cell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geotrawl.arithmetic import Floats
from geotrawl.coverage import correction
from geotrawl.coverage.bands import Band, plan_bands
from geotrawl.coverage.counting import ALL, count_band
from geotrawl.coverage.evidence import KEYS, Layer, Search, Totals, no_pings
from geotrawl.coverage.stubs import StubFile
from geotrawl.coverage.tracks import Tracks
from geotrawl.coverage.verdict import Verdict, judge
from geotrawl.grid.region import Region
from geotrawl.ingest.spill import Spill
from geotrawl.ingest.stubs import (
    FATES,
    ROUNDED,
    SPARSE,
    STILL,
    TOO_WIDE,
    USABLE,
    Correction,
    Sparse,
)
from geotrawl.runtime.runner import Runner

_LEAST_SHARE = 0.01
"""A gear and year with less of its swept area in sparse pings keeps its counted β."""


def correct(
    sparse: Sequence[Sparse],
    lines: pd.DataFrame,
    tracks: Tracks,
    region: Region,
    folder: Path,
    runner: Runner,
) -> tuple[pd.Series, pd.DataFrame, Correction | None]:
    """Return the shift of β by `KEYS`, `_layers`, and what pooling needs.

    `lines` has the counted `mean` and `beta` by `KEYS`.
    """
    km2 = np.sum([each.km2 for each in sparse], axis=0).reshape(len(tracks.years), -1, FATES + 1)
    km2[:, ALL] = km2.sum(axis=1)
    wanted = km2[..., USABLE] > _LEAST_SHARE * km2[..., -1]
    wanted[:, ALL] = wanted[:, :ALL].any(axis=1)
    files = tuple(each.file for each in sparse if each.file)
    if not (wanted.any() and files):
        return lines["beta"][:0], _layers(km2, {}, {}), None
    true_lines = tracks.except_files(SPARSE)
    cells, totals = _weigh(files, true_lines, lines, region, runner)
    verdicts = {layer: judge(each) for layer, each in totals.items() if wanted[layer]}
    together = cells.index.get_level_values("gear") == ALL
    by_gear = cells[~together]
    by_gear = by_gear.assign(shift=correction.shifts(by_gear, verdicts, region.grid))
    members = correction.as_members(by_gear)
    yearly = cells[together]
    yearly = yearly.assign(shift=correction.joint_shifts(yearly, members, verdicts, region.grid))
    kept = Correction(
        files, true_lines, Spill.write(folder / "yearly.shifts", yearly.reset_index())
    )
    shifts = pd.concat([by_gear["shift"], yearly["shift"]]).dropna()
    return shifts, _layers(km2, totals, verdicts), kept


def pooled_shifts(
    kept: Correction, years: range, length: int, lines: pd.DataFrame, region: Region, runner: Runner
) -> pd.Series:
    """Return the shift of β in periods of some years, from their lines' `mean` and `beta`."""
    yearly = kept.yearly.read()
    yearly["period"] -= years[0] - kept.true_lines.years[0]
    yearly = yearly[yearly["period"].between(0, len(years) - 1)].set_index(KEYS)
    if length == 1:
        return yearly["shift"]
    true_lines = replace(kept.true_lines, years=tuple(years))
    cells, totals = _weigh(kept.files, true_lines, lines, region, runner, length)
    verdicts = {layer: judge(each) for layer, each in totals.items()}
    members = correction.as_members(yearly, length)
    return correction.joint_shifts(cells, members, verdicts, region.grid)


def count_cells(years_pooled: int | None, band: Band) -> pd.DataFrame:
    """Return the `mean`, `beta` by moments and `untrawled` share of a band's lines, by `KEYS`."""
    passes = count_band(band, years_pooled)
    found = passes.histograms
    keys = pd.MultiIndex.from_arrays([passes.period, passes.gear, passes.cell], names=KEYS)
    columns = {"mean": found.mean, "beta": found.beta_by_moments(), "untrawled": found.untrawled}
    return pd.DataFrame(columns, keys)


def _weigh(
    files: tuple[StubFile, ...],
    true_lines: Tracks,
    lines: pd.DataFrame,
    region: Region,
    runner: Runner,
    years_pooled: int | None = None,
) -> tuple[pd.DataFrame, dict[Layer, Totals]]:
    """Return `correction.gather` for every layer, and the layers' totals."""
    sea_km2, unmeasured = region.covered_km2, region.unmeasured
    cut = (sea_km2 < (1 - 1e-9) * region.grid.area_km2()).ravel()
    search = Search(files, true_lines, region.grid, shapely.to_wkb(unmeasured), cut, years_pooled)
    found = runner.map("Pairing pings", search.run, search.strips())
    totals: dict[Layer, Totals] = {}
    for _, layers in found:
        for layer, each in layers.items():
            totals[layer] = totals.get(layer, Totals()) + each
    pings = pd.concat([no_pings(), *(table for table, _ in found)]).groupby(KEYS).sum()
    if len(true_lines.gears) == 1 and not years_pooled:
        pings = pd.concat([pings, correction.as_members(pings)])
    bands = plan_bands(true_lines, region) if len(true_lines) else []
    true = runner.map("Counting dense tracks", partial(count_cells, years_pooled), bands)
    return correction.gather(lines, pd.concat([lines[:0], *true]), pings, sea_km2), totals


def _layers(
    km2: Floats, totals: Mapping[Layer, Totals], verdicts: Mapping[Layer, Verdict]
) -> pd.DataFrame:
    """Say, by `period` and `gear`, what was done and how far μβ × area may be off, in km².

    The shares of the fates are those of all the data, inside the region or not.
    """
    rows = []
    for period, gear in ((p, g) for p in range(len(km2)) for g in (*range(km2.shape[1] - 1), ALL)):
        own = [layer for layer in verdicts if layer[0] == period and gear in (layer[1], ALL)]
        seen = sum((totals[layer] for layer in own if layer[1] != ALL), Totals())
        used = [verdicts[layer] for layer in own if not verdicts[layer].falls_back]
        below, above = sum(used, Verdict()).interval()
        flaws = [verdicts[layer].flaw for layer in own]
        share = km2[period, gear] / (km2[period, gear, -1] or 1)
        rows.append(
            {
                "period": period,
                "gear": gear,
                "pings": int(seen.pings),
                "corrected": any(not verdicts[n].falls_back for n in own if n[1] != ALL),
                "flaw": max(flaws, key=("", "uneven", "together", "in step").index, default=""),
                "guessed": seen.guessed / (seen.pinged or 1),
                "sparse": share[:-1].sum(),
                "still": share[STILL],
                "rounded": share[ROUNDED],
                "too_wide": share[TOO_WIDE],
                "below_km2": below / 1e6,
                "above_km2": above / 1e6,
            }
        )
    return pd.DataFrame(rows)
