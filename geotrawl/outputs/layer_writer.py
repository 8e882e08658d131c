"""Writing one layer's GeoTIFFs, as a dask task for each file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import dask
import numpy as np
from affine import Affine
from numpy.typing import NDArray

from geotrawl.core.version import __version__
from geotrawl.outputs.geotiff import as_stored, write_geotiff
from geotrawl.outputs.maps import MapSet, Year
from geotrawl.outputs.reprojection import Reprojection, per_pixel
from geotrawl.outputs.scales import sample_of, thinned

PROJECTED = "projected"

Map: TypeAlias = NDArray[np.float32]


class _Written(NamedTuple):
    """What is remembered of one map."""

    thinned: Map
    gaps: int
    """A hash of where it has no value."""
    values: Map | None
    copy_sample: Map | None
    """The `sample_of` its projected copy."""


@dataclass(frozen=True, eq=False)
class LayerWriter:
    wanted: MapSet
    """With all the wanted years, of which some may turn out to have no value."""
    transform: Affine
    tags: Mapping[str, str]
    projection: Reprojection | None = None
    keeps: bool = False
    """Whether there is room to keep the maps in memory, for the report."""

    def task(self, maps: Mapping[Year, Any]) -> Any:
        """Return, delayed, the `map_sets` of each wanted year's delayed map."""
        stored, write = dask.delayed(as_stored), dask.delayed(self.write_file)
        files = [write(own, *(stored(maps[year]) for year in own)) for own in self.wanted.files]
        return dask.delayed(self.map_sets)(*files)

    def write_file(self, years: Sequence[Year], *maps: Map) -> dict[Year, _Written]:
        """Write the maps that share a file, leaving out those without any value."""
        quantity = self.wanted.quantity
        known = {year: x for year, x in zip(years, maps, strict=True) if not np.isnan(x).all()}
        if not known:
            return {}
        self._write(self.wanted, known, self.transform)
        samples = {}
        if projection := self.projection:
            copies = {year: projection.apply(x, quantity.adds_up) for year, x in known.items()}
            self._write(_copies(self.wanted, projection), copies, projection.transform)
            samples = {year: sample_of([thinned(x, quantity)]) for year, x in copies.items()}
        return {
            year: _Written(
                thinned(values, quantity),
                hash(np.packbits(np.isnan(values)).tobytes()),
                values if self.keeps else None,
                samples.get(year),
            )
            for year, values in known.items()
        }

    def map_sets(self, *files: Mapping[Year, _Written]) -> tuple[MapSet, MapSet | None]:
        """Describe the files that `write_file` wrote, and any projected copies."""
        written = {year: each for file in files for year, each in file.items()}
        maps = replace(
            self.wanted,
            years=tuple(written),
            empty_years=tuple(year for year in self.wanted.years if year not in written),
            sample=sample_of([each.thinned for each in written.values()]),
            kept={year: each.values for year, each in written.items() if each.values is not None},
            gaps_vary=len({each.gaps for each in written.values()}) > 1,
        )
        if self.projection is None:
            return maps, None
        samples = [each.copy_sample for each in written.values() if each.copy_sample is not None]
        sample = sample_of([thinned(each, maps.quantity) for each in samples])
        return maps, replace(_copies(maps, self.projection), sample=sample)

    def _write(self, files: MapSet, maps: Mapping[Year, Map], transform: Affine) -> None:
        years = list(maps)
        facts = {
            "scenario": files.scenario,
            "subject": ", ".join(files.folder[1:]),
            "year": None if files.multiband else years[0],
            "software": f"geotrawl {__version__}",
            **self.tags,
        }
        if (path := files.root / files.file(years[0])).exists():
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        given = {key: fact for key, fact in facts.items() if fact}
        write_geotiff(path, years, list(maps.values()), transform, files.quantity, given, files.crs)


def _copies(maps: MapSet, projection: Reprojection) -> MapSet:
    return replace(
        maps,
        quantity=per_pixel(maps.quantity),
        directory=PROJECTED / maps.directory,
        kept={},
        crs=projection.crs,
    )
