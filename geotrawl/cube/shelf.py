"""Where computed layers wait to be summarised and written, in memory that stays bounded.

Each band is kept as runs of equal values, so that land and unfished sea take next to no room.
A band that is still too large for its share of the room goes to a file.
"""

import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Floats, Ints, changed_columns
from geotrawl.core.sizes import SIZES
from geotrawl.cube.bands import Band, each_band
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import LAYER_DIMS, PART
from geotrawl.cube.yearly import yearly
from geotrawl.grid.zones import Zones

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Runs:
    """One band of a layer."""

    values: Floats | Path
    """(year, run)."""
    lengths: Ints | None
    """None if each run is one place long."""
    count: int

    def read(self, place: int) -> Floats:
        if isinstance(self.values, Path):
            row = np.fromfile(self.values, count=self.count, offset=8 * self.count * place)
        else:
            row = self.values[place]
        return row if self.lengths is None else np.repeat(row, self.lengths)


@dataclass(frozen=True)
class Shelf:
    folder: Path
    """One that every worker can write to."""
    share: float = 1.0
    """How much of a band's bytes may stay in memory."""

    def sized_for(self, values: int) -> "Shelf":
        return replace(self, share=SIZES.layer_bytes / max(8 * values, 1))

    def put(self, values: Floats) -> Runs:
        """Keep (year, place)."""
        kept, lengths = np.ascontiguousarray(values, dtype=float), None
        if self.share < 1 and values.size:
            starts = np.flatnonzero(changed_columns(kept))
            if len(starts) < 0.7 * values.shape[1]:
                kept, lengths = kept.take(starts, axis=1), np.diff(starts, append=values.shape[1])
        if kept.size <= self.share * values.size:
            # A view would hold on to all the other layers of its band.
            return Runs(kept if kept.base is None else kept.copy(), lengths, kept.shape[1])
        (path := self.folder / uuid4().hex).write_bytes(kept.data)
        return Runs(path, lengths, kept.shape[1])

    def join(self, bands: Sequence[Runs], years: Ints, parts: int) -> xr.DataArray:
        """Return the bands as one array over (year, part)."""
        coords = dict(zip(LAYER_DIMS, (pd.Index(years, int), pd.RangeIndex(parts)), strict=True))
        if self.share >= 1:
            held: Any = [band.values for band in bands]
            return xr.DataArray(np.hstack(held) if held[1:] else held[0], coords, LAYER_DIMS)
        read = partial(_read, bands)
        weakref.finalize(read, _remove, bands)
        return yearly(read, coords)

    def computed(
        self,
        layers: Sequence[Layer],
        extras: T,
        cube: xr.Dataset,
        zones: Zones,
        compute: Callable[[Any], Any],
    ) -> tuple[list[Layer], T]:
        """Compute lazy layers, with their sums by zone, and whatever else shares their work."""
        lazy = {n: x for n, x in enumerate(layers) if x.values.chunks and x.values.ndim == 2}
        shelf = self.sized_for(sum(layer.values.size for layer in lazy.values()))
        variables: dict[Any, xr.Variable] = {n: x.values.variable for n, x in lazy.items()}
        for n, layer in lazy.items():
            if np.ndim(layer.weights):
                variables["weights", n] = xr.Variable(PART, layer.weights)
        task = partial(_keep, shelf, {n: layer.quantity.adds_up for n, layer in lazy.items()})
        tasks = each_band(task, cube, variables, zones).results if lazy else []
        others = {n: layer.values for n, layer in enumerate(layers) if n not in lazy}
        bands, others, extras = compute((tasks, others, extras))
        found = []
        for n, layer in enumerate(layers):
            if n in others:
                found.append(replace(layer, values=others[n]))
                continue
            runs, sums = zip(*(band.pop(n) for band in bands), strict=True)
            values = shelf.join(runs, layer.values["year"].values, len(zones.parts))
            found.append(replace(layer, values=values))
            found[-1].summed[zones] = np.sum(sums, axis=0)
        return found, extras


def _keep(shelf: Shelf, adds_up: Mapping[int, bool], band: Band) -> dict[int, tuple[Runs, Floats]]:
    return {
        n: (
            shelf.put(band[n]),
            band.zones.sums(band[n], adds, band.variables.get(("weights", n), 1.0)),
        )
        for n, adds in adds_up.items()
    }


def _read(bands: Sequence[Runs], place: int) -> Floats:
    return np.concatenate([band.read(place) for band in bands])


def _remove(bands: Sequence[Runs]) -> None:
    for band in bands:
        if isinstance(band.values, Path):
            band.values.unlink(missing_ok=True)
