"""Where computed layers wait to be summarised and written: in memory, or in zarr if too large.

Layers are computed a band at a time, over all years, and read a few years at a time, over all
bands. So each band is one zarr array, with a row for each year of each layer and a few rows in a
chunk. `Dataset.to_zarr` would need bands of equal size, and would write so many small chunks that
it took longer than the models do.
"""

import shutil
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats
from geotrawl.core.sizes import SIZES
from geotrawl.cube.mapper import Band, band_results, band_sizes, map_chunks
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import PART, on_parts
from geotrawl.grid.zones import Zones

T = TypeVar("T")

_VALUES_IN_CHUNK = 160_000
"""zarr takes about a millisecond for each chunk, however small it is."""


@dataclass(frozen=True, eq=False)
class LayerStore:
    """Some arrays over (year, place), which tasks fill a band each."""

    years: Sequence[int]
    """How many each array has."""
    folder: Path | None
    """None if they fit in memory."""
    rows_in_chunk: int

    @classmethod
    def of(cls, years: Sequence[int], cube: xr.Dataset, scratch: Path) -> "LayerStore":
        """`scratch` is a folder that every worker can write to."""
        parts, bands = cube.sizes[PART], len(band_sizes(cube))
        fits = 8 * sum(years) * parts <= SIZES.layer_bytes
        rows = min(_VALUES_IN_CHUNK * bands, SIZES.values_read_at_once) // parts
        return cls(years, None if fits else scratch / uuid4().hex, max(min(rows, sum(years)), 1))

    def put(self, band: Band, arrays: Sequence[Floats]) -> Any:
        """Store one band of every array, and return what `arrays` needs to find it again."""
        if self.folder is None:
            return list(arrays)
        import zarr
        from zarr.codecs import BloscCodec

        rows = np.concatenate(arrays)
        return zarr.create_array(
            self.folder / str(band.span.start),
            data=rows,
            chunks=(self.rows_in_chunk, rows.shape[1]),
            compressors=BloscCodec(cname="lz4", clevel=1, shuffle="noshuffle"),
            chunk_key_encoding={"name": "default", "separator": "."},  # no folder for each chunk
            overwrite=True,  # a cluster runs a task again if its worker dies
            config={"write_empty_chunks": True},  # or it compares every value with zero
        )

    def arrays(self, bands: Sequence[Any]) -> list[Any]:
        """Return the whole arrays, given what `put` returned for each band.

        Stored ones are dask arrays, whose files last as long as any of them does.
        """
        if self.folder is None:
            return [np.hstack(pieces) for pieces in zip(*bands, strict=True)]
        read, count, step = partial(_read, bands), sum(self.years), self.rows_in_chunk
        weakref.finalize(read, shutil.rmtree, self.folder, ignore_errors=True)
        spans = [slice(start, min(start + step, count)) for start in range(0, count, step)]
        chunks = [span.stop - span.start for span in spans], sum(band.shape[1] for band in bands)
        rows = map_chunks(read, spans, chunks=chunks, axis=0)
        return [rows[start:end] for start, end in pairwise(accumulate(self.years, initial=0))]


def _read(bands: Sequence[Any], rows: slice) -> Floats:
    edges = list(accumulate((band.shape[1] for band in bands), initial=0))
    values = np.empty((rows.stop - rows.start, edges[-1]))
    for band, (start, end) in zip(bands, pairwise(edges), strict=True):
        values[:, start:end] = band.get_basic_selection(rows)
    return values


def compute_layers(
    layers: Sequence[Layer],
    extras: T,
    cube: xr.Dataset,
    zones: Zones,
    compute: Callable[[Any], Any],
    scratch: Path,
) -> tuple[list[Layer], T]:
    """Compute lazy layers, with their sums by zone, and whatever else shares their work."""
    lazy = {n: x for n, x in enumerate(layers) if x.values.chunks and x.values.ndim == 2}
    others = {n: layer.values for n, layer in enumerate(layers) if n not in lazy}
    variables: dict[Any, xr.Variable] = {n: x.values.variable for n, x in lazy.items()}
    for n, layer in lazy.items():
        if np.ndim(layer.weights):
            variables["weights", n] = xr.Variable(PART, layer.weights)
    store = LayerStore.of([len(x.values) for x in lazy.values()], cube, scratch)
    keep = partial(_keep, store, {n: layer.quantity.adds_up for n, layer in lazy.items()})
    tasks: Any = band_results(keep, cube, variables, zones) if lazy else []
    bands, others, extras = compute((tasks, others, extras))

    found = {n: replace(layers[n], values=values) for n, values in others.items()}
    arrays = store.arrays([stored for stored, _ in bands])
    for n, values in zip(lazy, arrays, strict=True):
        found[n] = replace(layers[n], values=on_parts(values, cube))
        found[n].summed[zones] = np.sum([sums[n] for _, sums in bands], axis=0)
    return [found[n] for n in range(len(layers))], extras


def _keep(
    store: LayerStore, adds_up: Mapping[int, bool], band: Band
) -> tuple[Any, dict[int, Floats]]:
    sums = {
        n: band.zones.sums(band[n], adds, band.variables.get(("weights", n), 1.0))
        for n, adds in adds_up.items()
    }
    return store.put(band, [band[n] for n in adds_up]), sums
