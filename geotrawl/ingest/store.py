"""The cube on disk: only the fished cells, a file a band, made dense when a chunk is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
from dask.base import tokenize

from geotrawl.arithmetic import Floats, Ints
from geotrawl.cube.schema import dims_of, unfished_value
from geotrawl.effort.gridding.keys import MONTHS, CubeKeys
from geotrawl.effort.gridding.variables import cube_values, month_shares
from geotrawl.ingest.scanned import CleanFile
from geotrawl.ingest.spill import Spill, written_whole

SEA_FILE, BETA_FILE = "sea_km2.npy", "default_beta.npy"
CREDIBLE_SAR = 500
_COUNTS = ("vessels", "vessels_near")


def spill_by_band(path: Path, sums: pd.DataFrame, cube_keys: CubeKeys) -> Spill:
    """Write sums by `cell` of the wider grid and `year_gear` as sums by `key` of the region's."""
    cell = cube_keys.crop(sums["cell"].to_numpy())
    table = sums.drop(columns=["cell", "year_gear"]).assign(
        key=cube_keys.pack(cell, sums["year_gear"])
    )
    table = table if (cell >= 0).all() else table[cell >= 0]
    return Spill.write(path, table, cube_keys.band_of(table["key"].to_numpy()))


@dataclass(frozen=True, eq=False)
class Merger:
    """Adds up the parts' sums for one band at a time. A key stands once in any one file."""

    cube_keys: CubeKeys
    folder: Path
    sums: Sequence[tuple[CleanFile, Spill]]
    months: Sequence[Spill] | None
    pixels: Spill

    def merge(self, band: int) -> tuple[list[str], pd.DataFrame]:
        """Write a band's file. Return its variables, and its totals by year and gear."""
        cube_keys, rows = self.cube_keys, self.cube_keys.bands[band]
        first, years = rows.start * cube_keys.grid.columns, len(cube_keys.years)
        shape = (len(rows) * cube_keys.grid.columns * years, cube_keys.all_gears + 1)
        sums = self._add_up(band, shape)
        place = np.flatnonzero(sums.pop("listed").any(axis=1))
        sums = {name: values[place] for name, values in sums.items()}
        counted = self.pixels.read(range(band, band + 1))
        pixels = {name: np.full(shape, np.nan) for name in ("mean", "beta", "untrawled")}
        for name, dense in pixels.items():
            dense.ravel()[cube_keys.place_in_band(counted["key"].to_numpy(), band)] = counted[name]
        pixels = {name: values[place] for name, values in pixels.items()}
        cell, year = np.divmod(place, years)
        sea_km2, default_beta = (
            np.load(self.folder / name, mmap_mode="r").ravel()[first + cell]
            for name in (SEA_FILE, BETA_FILE)
        )
        values = cube_values(sums, pixels, sea_km2, default_beta)
        if self.months is not None:
            by_month = self._months(band, shape)
            values["month_share"] = month_shares(by_month[place, :-1])
        with written_whole(band_file(self.folder, band)) as path, path.open("wb") as file:
            np.savez(file, cell=cell, year=year, **values)  # type: ignore[arg-type]
        return list(values), _totals(values, sums, pixels["mean"], sea_km2, year, cube_keys)

    def _add_up(self, band: int, shape: tuple[int, int]) -> dict[str, Floats]:
        names = {name for _, spill in self.sums for name in spill.columns} - {"key"}
        whole = {name: np.zeros(shape) for name in [*sorted(names), "listed"]}
        for _, files in groupby(self.sums, lambda entry: entry[0].source):
            # A source's files of fixes hold different vessels. Elsewhere one may count twice.
            counts = {name: np.zeros(shape).ravel() for name in _COUNTS if name in names}
            for part, spill in (entry for entry in files if band in entry[1].slots):
                table = spill.load(range(band, band + 1))
                place = self.cube_keys.place_in_band(table["key"].to_numpy(), band)
                whole["listed"].ravel()[place] = 1
                for name in names.intersection(spill.columns):
                    into = counts.get(name, whole[name].ravel())
                    combine = np.maximum if name in counts and not part.has_fixes else np.add
                    into[place] = combine(into[place], table[name].to_numpy())
            for name, count in counts.items():
                np.maximum(whole[name], count.reshape(shape), out=whole[name])
        return whole

    def _months(self, band: int, shape: tuple[int, int]) -> Floats:
        swept = np.zeros((shape[0] * shape[1], MONTHS))
        for spill in self.months or ():
            table = spill.read(range(band, band + 1))
            place = self.cube_keys.place_in_band(table["key"].to_numpy(), band)
            swept[place, table["month"]] += table["swept_km2"].to_numpy()
        return swept.reshape(*shape, MONTHS)


def _totals(
    values: dict[str, Floats],
    sums: dict[str, Floats],
    pixel_mean: Floats,
    sea_km2: Floats,
    year: Ints,
    cube_keys: CubeKeys,
) -> pd.DataFrame:
    swept = values["sar"] * sea_km2[:, None]
    measured = swept * np.fmax(values["beta_measured"], 0)
    held, given = (sums.get(n, 0 * pixel_mean)[:, :-1] for n in ("tracked_km2", "given_km2"))
    amounts: dict[str, np.ndarray] = {
        "fished": (values["hours"] > 0) | (swept > 0),
        "swept_km2": swept,
        "measured_km2": measured,
        "given_km2": np.nan_to_num(given),
        "held_km2": np.nan_to_num(held),
        "pixel_km2": np.fmax(pixel_mean[:, :-1], 0) * sea_km2[:, None],
    }
    amounts["overswept"] = values["sar"] > CREDIBLE_SAR
    amounts["misplaced_km2"] = np.abs(amounts["pixel_km2"] - amounts["held_km2"])
    years = len(cube_keys.years)
    return pd.DataFrame(
        {name: np.bincount(year, each.sum(axis=1), years) for name, each in amounts.items()},
        index=cube_keys.years,
    )


def band_file(folder: Path, band: int) -> Path:
    return folder / f"band-{band}.npz"


def _dense(path: Path, name: str, shape: tuple[int, ...]) -> Floats:
    *leading, rows, columns = shape
    dense = np.full((*leading, rows * columns), unfished_value(name))
    with np.load(path) as stored:
        dense[stored["year"], ..., stored["cell"]] = stored[name]
    return dense.reshape(shape)


def lazy_variable(folder: Path, name: str, cube_keys: CubeKeys) -> da.Array:
    sizes = {"year": len(cube_keys.years), "gear": len(cube_keys.gears), "month": 12}
    leading = [sizes[dim] for dim in dims_of(name)[:-2]]
    label, columns, bands = (
        f"{name}-{tokenize(str(folder))}",
        cube_keys.grid.columns,
        cube_keys.bands,
    )
    graph = {
        (label, *[0] * len(leading), band, 0): (
            partial(_dense, band_file(folder, band), name, (*leading, len(rows), columns)),
        )
        for band, rows in enumerate(bands)
    }
    chunks = (*((size,) for size in leading), tuple(map(len, bands)), (columns,))
    return da.Array(graph, label, chunks, dtype=float)
