"""The cube on disk: the sums of all files joined, and the variables in a file for each band."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import pyarrow as pa

from geotrawl.core.arithmetic import Floats, Ints, expand
from geotrawl.core.frames import find, rows_of, with_columns
from geotrawl.cube.mapper import map_chunks
from geotrawl.cube.schema import (
    ALL,
    BETWEEN,
    OF_CELL,
    PASSES,
    TYPICAL,
    dims_of,
    row_bands,
    unfished_value,
    variable_of,
)
from geotrawl.effort.clean_files import CleanFile
from geotrawl.effort.spill import Spill, written_whole
from geotrawl.grid.parts import Parts
from geotrawl.grid.region import Region
from geotrawl.gridding.keys import MONTHS, CubeKeys
from geotrawl.gridding.regridding import SHARED
from geotrawl.gridding.variables import (
    cube_values,
    fill_misses,
    month_shares,
    pixels_within,
)

_PARTS_FILE = "parts.npy"
_PART_COLUMNS = {
    "number": "i8",
    "cell": "i8",
    "km2": "f8",
    "face": "i8",
    "of_place": "f8",
    "default_beta": "f8",
}
CREDIBLE_SAR = 500
_COUNTS = ("vessels", "vessels_near")


def spill_by_band(path: Path, sums: pd.DataFrame, cube_keys: CubeKeys) -> Spill:
    """Write sums by `cell` of the wider grid and `year_gear` as sums by `key` of the region's."""
    cell = cube_keys.crop(sums["cell"].to_numpy())
    key = cube_keys.pack(cell, sums["year_gear"].to_numpy())
    table = rows_of(with_columns(sums.drop(columns=["cell", "year_gear"]), key=key), cell >= 0)
    return Spill.write(path, table, cube_keys.band_of(table["key"].to_numpy()))


def spill_faces(path: Path, sums: pd.DataFrame, cube_keys: CubeKeys, face_cell: Ints) -> Spill:
    """Write sums by `face` and `year_gear`, under the band of each face's cell."""
    face, year_gear = sums["face"].to_numpy(), sums["year_gear"].to_numpy()
    table = sums.drop(columns=["face", "year_gear"]).assign(key=cube_keys.pack(face, year_gear))
    return Spill.write(path, table, cube_keys.band_of(cube_keys.pack(face_cell[face], year_gear)))


def store_parts(folder: Path, region: Region, default_beta: float | Floats) -> None:
    """Write what the `Merger` needs of the covered parts, so that a task reads just its own."""
    parts, kinds = region.parts, list(_PART_COLUMNS.items())
    header = {"descr": np.dtype(kinds).descr, "fortran_order": False}
    with (folder / _PARTS_FILE).open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header | {"shape": (int(parts.covered.sum()),)})
        for rows in row_bands(region.grid, 1, 1):
            span = parts.of_rows(rows, region.grid)
            number = span.start + np.flatnonzero(parts.covered[span])
            columns = (
                number,
                parts.cell[number],
                parts.km2[number],
                np.maximum(region.place[number] - region.grid.size, -1),
                region.share_of_place(number),
                np.nan_to_num(np.broadcast_to(default_beta, len(parts))[number]),
            )
            file.write(np.rec.fromarrays(list(columns), dtype=kinds).tobytes())


class Merged(NamedTuple):
    variables: list[str]
    totals: pd.DataFrame
    """By year."""
    by_part: pd.DataFrame
    """The `SHARED` amounts of all years and gears, by the number of each part in a fished cell."""
    by_layer: pd.DataFrame
    """The swept area, and sums weighted by it, by `year_gear`."""


@dataclass(frozen=True, eq=False)
class Merger:
    """Adds up the files' sums for one band at a time. A key stands once in any one file."""

    cube_keys: CubeKeys
    folder: Path
    sums: Sequence[tuple[CleanFile, Spill]]
    by_face: Sequence[Spill]
    months: Sequence[Spill] | None
    pixels: Spill
    divided: bool
    """Whether any cell of the region is."""
    clumps: Sequence[Spill]
    typical_scales: Floats | None
    has_between: bool
    is_coarse: bool
    """Whether the pixels are a coarser sample than usual."""

    def merge(self, band: int) -> Merged:
        """Write a band's file."""
        cube_keys, rows = self.cube_keys, self.cube_keys.bands[band]
        first, years = rows.start * cube_keys.grid.columns, len(cube_keys.years)
        shape = (len(rows) * cube_keys.grid.columns * years, cube_keys.all_gears + 1)
        sums = self._add_up(band, shape)
        place = np.flatnonzero(sums.pop("listed").any(axis=1))
        sums = {name: values[place] for name, values in sums.items()}
        counted = self.pixels.read(range(band, band + 1))
        pixels = {name: np.full(shape, np.nan) for name in counted.columns.drop("key")}
        for name, dense in pixels.items():
            dense.ravel()[cube_keys.place_in_band(counted["key"].to_numpy(), band)] = counted[name]
        pixels = {name: values[place] for name, values in pixels.items()}
        cell, year = np.divmod(place, years)
        table = np.load(self.folder / _PARTS_FILE, mmap_mode="r")
        ends = (
            bisect_left(table["cell"], row * cube_keys.grid.columns)
            for row in (rows.start, rows.stop)
        )
        table = np.array(table[slice(*ends)])
        start, end = (np.searchsorted(table["cell"], first + cell + step) for step in (0, 1))
        row, step = expand(end - start)
        table = table[start[row] + step]
        # Each fished cell and year is a cell of its own here.
        parts = Parts(row, table["km2"], np.ones(len(row), bool))
        sea_km2 = parts.by_cell(parts.km2)
        if self.is_coarse and "tracked_km2" in sums:
            fill_misses(pixels, sums["tracked_km2"][:, :-1] / sea_km2[:, None])
        whole = cube_values(
            sums, pixels, sea_km2, parts.pool(table["default_beta"]), self.typical_scales
        )
        if self.months is not None:
            whole["month_share"] = month_shares(self._months(band, shape)[place, :-1])
        values = {name: each[row] for name, each in whole.items()}
        if self.divided:
            values |= {OF_CELL + name: whole[name][row] for name in PASSES}
        if len(some := np.flatnonzero(parts.share < 1)):
            own = self._sums_within(band, sums, table[some], row[some], year[row[some]])
            held = own.get("tracked_km2", 0 * own["hours"])[:, :-1] / parts.km2[some, None]
            of_cells = {name: each[parts[some].cells] for name, each in pixels.items()}
            within = pixels_within(parts[some], held, of_cells)
            found = cube_values(
                own, within, parts.km2[some], table["default_beta"][some], self.typical_scales
            )
            for name in (name for name in found if variable_of(name).pooling != "same"):
                values[name][some] = found[name]
        if self.typical_scales is None:
            del values[TYPICAL]
        if not self.has_between:
            del values[BETWEEN]
        _store(band_file(self.folder, band), {"part": table["number"], "year": year[row], **values})
        amounts = np.nansum(values["hours"], axis=1), values["sar"].sum(axis=1) * parts.km2
        by_part = pd.DataFrame(dict(zip(SHARED, amounts, strict=True)), table["number"])
        totals = _totals(whole, sums, pixels, sea_km2, year, cube_keys)
        by_layer = _by_layer(whole, sea_km2, year, cube_keys)
        return Merged(list(values), totals, by_part.groupby(level=0).sum(), by_layer)

    def _sums_within(
        self, band: int, sums: dict[str, Floats], parts: np.ndarray, row: Ints, year: Ints
    ) -> dict[str, Floats]:
        """Return the sums of some parts: their share of their face's, or else of their cell's."""
        own = {name: each[row] for name, each in sums.items() if name not in _COUNTS}
        cut = np.flatnonzero(parts["face"] >= 0)
        gears, years = self.cube_keys.all_gears + 1, len(self.cube_keys.years)
        keys, entry = np.unique(parts["face"][cut] * years + year[cut], return_inverse=True)
        of_faces = {name: np.zeros((len(keys), gears)) for name in own}
        for spill in (spill for spill in self.by_face if band in spill.slots):
            table = spill.load(range(band, band + 1))
            key, gear = np.divmod(table["key"].to_numpy(), gears)
            # A cell with one part has no use for its face's sums.
            place = find(keys, key)
            for name in of_faces.keys() & spill.columns:
                amounts = table[name].to_numpy()[place >= 0]
                of_faces[name][place[place >= 0], gear[place >= 0]] += amounts
        for name, each in own.items():
            each[cut] = of_faces[name][entry]
            each *= parts["of_place"][:, None]
        return own

    def _add_up(self, band: int, shape: tuple[int, int]) -> dict[str, Floats]:
        names = {name for _, spill in self.sums for name in spill.columns} - {"key"}
        names |= {name for spill in self.clumps for name in spill.columns} - {"key"}
        whole = {name: np.zeros(shape) for name in [*sorted(names), "listed"]}
        for spill in (spill for spill in self.clumps if band in spill.slots):
            table = spill.load(range(band, band + 1))
            place = self.cube_keys.place_in_band(table["key"].to_numpy(), band)
            for name in set(spill.columns) - {"key"}:
                whole[name].ravel()[place] += table[name].to_numpy()
        for _, files in groupby(self.sums, lambda entry: entry[0].source):
            counts = {name: np.zeros(shape).ravel() for name in _COUNTS if name in names}
            in_band = (x for x in files if band in x[1].slots)
            for _, same in groupby(in_band, lambda x: x[0].vessel_group):
                most = {name: np.zeros(shape).ravel() for name in counts}
                for _, spill in same:
                    table = spill.load(range(band, band + 1))
                    place = self.cube_keys.place_in_band(table["key"].to_numpy(), band)
                    whole["listed"].ravel()[place] = 1
                    for name in names.intersection(spill.columns):
                        into = most.get(name, whole[name].ravel())
                        combine = np.maximum if name in counts else np.add
                        into[place] = combine(into[place], table[name].to_numpy())
                for name, count in most.items():
                    counts[name] += count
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
    pixels: dict[str, Floats],
    sea_km2: Floats,
    year: Ints,
    cube_keys: CubeKeys,
) -> pd.DataFrame:
    swept = values["sar"] * sea_km2[:, None]
    measured = swept * np.fmax(values["beta_measured"], 0)
    pixel_mean, paired = pixels["mean"], np.isfinite(pixels.get("beta_paired", np.nan))
    held, given = (sums.get(n, 0 * pixel_mean)[:, :-1] for n in ("tracked_km2", "given_km2"))
    amounts: dict[str, np.ndarray] = {
        "swept_km2": swept,
        "measured_km2": measured,
        "paired_km2": np.nan_to_num(sums.get("undrawn_km2", 0 * pixel_mean) * paired)[:, :-1],
        "given_km2": np.nan_to_num(given),
        "held_km2": np.nan_to_num(held),
        "pixel_km2": np.fmax(pixel_mean[:, :-1], 0) * sea_km2[:, None],
    }
    amounts["overswept"] = values["sar"] > CREDIBLE_SAR
    amounts["overswept_km2"] = amounts["swept_km2"] * amounts["overswept"]
    amounts["misplaced_km2"] = np.abs(amounts["pixel_km2"] - amounts["held_km2"])
    years = len(cube_keys.years)
    return pd.DataFrame(
        {name: np.bincount(year, each.sum(axis=1), years) for name, each in amounts.items()},
        index=cube_keys.years,
    )


def _by_layer(
    values: dict[str, Floats], sea_km2: Floats, year: Ints, cube_keys: CubeKeys
) -> pd.DataFrame:
    swept = np.column_stack([values["sar"], values["sar"].sum(axis=1)]) * sea_km2[:, None]
    layer = year[:, None] * swept.shape[1] + np.arange(swept.shape[1])
    amounts = {"swept_km2": swept}
    for name in ("beta_measured", "beta", "beta_lines"):
        own = name if name in values else "beta"
        amounts[name] = swept * np.nan_to_num(np.column_stack([values[own], values[own + ALL]]))
    return pd.DataFrame(
        {n: np.bincount(layer.ravel(), v.ravel(), cube_keys.year_gears) for n, v in amounts.items()}
    )


def band_file(folder: Path, band: int) -> Path:
    return folder / f"band-{band}.cube"


def _store(path: Path, arrays: dict[str, np.ndarray]) -> None:
    """Write arrays of (row, ...). Opening one of an `.npz` would hold up the other threads."""
    batch = pa.record_batch(
        {
            name: pa.FixedSizeListArray.from_arrays(each.ravel(), math.prod(each.shape[1:]))
            for name, each in arrays.items()
        }
    )
    with (
        written_whole(path) as unfinished,
        pa.OSFile(str(unfinished), "wb") as file,
        pa.ipc.new_file(file, batch.schema) as writer,
    ):
        writer.write_batch(batch)


def _dense(name: str, leading: tuple[int, ...], band: tuple[Path, slice]) -> Floats:
    path, span = band
    dense = np.full((*leading, span.stop - span.start), unfished_value(name))
    with pa.memory_map(str(path)) as file:
        stored = pa.ipc.open_file(file).get_batch(0)
        year, part, values = (stored[each].values.to_numpy() for each in ("year", "part", name))
        dense[year, ..., part - span.start] = values.reshape(len(year), *leading[1:])
    return dense


def lazy_variable(folder: Path, name: str, cube_keys: CubeKeys, parts: Parts) -> da.Array:
    """Return one of the cube's variables, with a chunk for each band that has any parts."""
    sizes = {"year": len(cube_keys.years), "gear": len(cube_keys.gears), "month": 12}
    leading = tuple(sizes[dim] for dim in dims_of(name)[:-1])
    spans = enumerate(parts.of_rows(rows, cube_keys.grid) for rows in cube_keys.bands)
    bands = [(band_file(folder, band), span) for band, span in spans if span.stop > span.start]
    lengths = [int(span.stop - span.start) for _, span in bands]
    return map_chunks(partial(_dense, name, leading), bands, chunks=(*leading, lengths))
