"""Filling a NetCDF file through HDF5, with chunks that each worker has compressed for itself."""

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from threading import Lock
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from zlib_ng import zlib_ng

_LEVEL = 2
"""Level 1 has fixed codes, and makes files a quarter larger. ISA-L is faster, but its bytes vary
from run to run."""
_ONE_THREAD = Lock()
"""HDF5 is not safe in several, and not every h5py guards the writing of a chunk."""


def fill_years(path: Path, variables: Mapping[str, xr.Variable]) -> None:
    """Write variables over (year, ...) that a file has with no years, and a chunk for each."""
    import h5py  # after netCDF4, which could else take a library of h5py's for its own

    with _PatientFile(path, "r+") as stream, h5py.File(stream, "r+") as file:
        sources, targets = list[Any](), list[Any]()
        for name, variable in variables.items():
            (dataset := file[name]).resize(variable.shape)
            if dataset.compression:
                chunks = dict(zip(variable.dims, dataset.chunks, strict=True))
                sources.append(variable.chunk(chunks | {"year": -1}).data)
                targets.append(_Chunks(dataset, stream.raise_any_failure))
            else:
                dataset[...] = variable.values
        da.store(sources, targets, lock=False)
    stream.raise_any_failure()


class _Chunks:
    """Takes all years of one band of a variable, and writes each as a chunk."""

    def __init__(self, dataset: Any, check: Callable[[], None]) -> None:
        self._write, self._check = dataset.id.write_direct_chunk, check
        self._shape, self._dtype = dataset.chunks, dataset.dtype

    def __setitem__(self, place: tuple[slice, ...], values: NDArray[Any]) -> None:
        # The last band is stored at the full size too.
        chunk, corner = np.zeros(self._shape, self._dtype), [each.start for each in place[1:]]
        for year, own in enumerate(values):
            chunk[0][tuple(slice(size) for size in own.shape)] = own
            packed = zlib_ng.compress(chunk.data, _LEVEL)
            with _ONE_THREAD:
                self._write((year, *corner), packed)
            self._check()


class _PatientFile(io.FileIO):
    """Keeps a full disk from HDF5, which would crash the process as it closed the file."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

    def raise_any_failure(self) -> None:
        if self._failure:
            raise self._failure
