"""What is observed: for each year, gear and part, whether the sources say what the effort was."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand
from geotrawl.core.settings import name_key
from geotrawl.cube.schema import DIMS, OBSERVED, PART, WHOLLY
from geotrawl.effort.scan import Scan
from geotrawl.grid.overlay import EDGES, overlaps
from geotrawl.grid.region import Region
from geotrawl.gridding.series import MATTERS, Records
from geotrawl.library.metiers import kind_of, touches_seabed

_SAME_GROUND = 0.1
"""Two sources that share less of the smaller one's ground lie side by side."""


@dataclass(frozen=True)
class Lack:
    """A series that matters, and the years in which it is nowhere whole."""

    block: str
    files: Sequence[str]
    years: Sequence[int]


@dataclass(frozen=True, eq=False)
class Observation:
    years: Sequence[int]
    levels: Floats
    """(year, gear, ground): 0, `PARTLY` or `WHOLLY`. A ground is what the same sources cover."""
    ground: Ints
    """Each part's."""
    withheld: Ints
    """Rows of year, gear and part, by rising part, where a source leaves its effort untold."""
    covered: Flags
    shortfall: Mapping[int, float]
    """For whole years with an empty month or two: the most by which their effort is too low."""
    lacks: Sequence[Lack]
    handovers: Mapping[int, str]
    """The block that takes over from another in a year."""

    @classmethod
    def of(
        cls,
        scan: Scan,
        region: Region,
        years: Sequence[int],
        covers: Mapping[str, BaseGeometry | None],
        complete: Sequence[bool],
    ) -> "Observation":
        """`covers` has each block's ground, or None for all, and `complete` follows it."""
        blocks, parts = list(covers), region.parts
        ground, inside = _grounds(region, list(covers.values()))
        km2 = np.bincount(ground, parts.km2 * parts.covered, len(inside))
        shared = (inside.T * km2) @ inside
        apart = shared < _SAME_GROUND * np.minimum.outer(shared.diagonal(), shared.diagonal())
        records = Records.of(scan.months, blocks, years, scan.sweeping_gears)
        kinds, told = np.array([kind_of(gear) for gear in scan.gears]), np.array(complete)
        needed, own = np.full((2, len(years), len(kinds), len(inside)), [[[[np.inf]]], [[[0.0]]]])
        shortfall, lacks, handovers = np.ones(len(years)), list[Lack](), dict[int, str]()
        for series in records.series(apart):
            block, gears = records.block[series.members], kinds == series.kind
            found = np.array([records.levels(series.members[on[block]], told) for on in inside])
            level = found[:, 0].T[:, None]
            own[:, gears] = np.maximum(own[:, gears], level)
            if series.matters and km2 @ inside[:, block].any(axis=1):
                needed[:, gears] = np.minimum(needed[:, gears], level)
                shortfall = np.maximum(shortfall, found[:, 1].max(axis=0))
                handovers |= {years[0] + n: x for n, x in records.handovers(series, blocks).items()}
                absent = np.array(years)[found[km2 > 0, 0].max(axis=0) < WHOLLY].tolist()
                files = sorted({records.files[member] for member in series.members} - {""})
                lacks += [Lack(blocks[block[0]], files, absent)] if absent else []
        # A gear that does not matter is taken to be known wherever all those that do are.
        together = np.minimum(needed.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True))
        return cls(
            years,
            np.where(np.isinf(needed), np.maximum(own, together), needed),
            ground,
            _withheld(scan, region, years),
            parts.covered,
            {year: float(x) for year, x in zip(years, shortfall, strict=True) if x > 1},
            lacks,
            handovers,
        )

    @cached_property
    def _known(self) -> Flags:
        """(year, ground), on the grounds that hold any covered part."""
        used = np.bincount(self.ground, self.covered, self.levels.shape[2]) > 0
        return (self.levels.min(axis=1) == WHOLLY) & used

    @property
    def whole_years(self) -> list[int]:
        """Those in which the effort of all gears is known on some ground."""
        return np.array(self.years)[self._known.any(axis=1)].tolist()

    def known(self, year: int) -> Flags:
        """Flag the parts on which the effort of all gears is known in a year."""
        known = self._known[year - self.years[0]][self.ground] & self.covered
        known[self.withheld[self.withheld[:, 0] == year - self.years[0], 2]] = False
        return known

    def of_years(self, years: Sequence[int]) -> "Observation":
        first = years[0] - self.years[0]
        marks = self.withheld - np.array([first, 0, 0])
        marks = marks[(marks[:, 0] >= 0) & (marks[:, 0] < len(years))]
        return replace(
            self, years=years, levels=self.levels[first : first + len(years)], withheld=marks
        )

    def marked(self, cube: xr.Dataset) -> xr.Dataset:
        """Give `OBSERVED` to a cube of some of its years, unless all that is covered is known."""
        own = self.of_years(cube["year"].values.tolist())
        used = np.unique(self.ground[self.covered])
        if (own.levels[..., used] == WHOLLY).all() and not len(own.withheld):
            return cube
        numbers = da.arange(cube.sizes[PART], chunks=(cube["sar"].chunksizes[PART],))
        values = da.map_blocks(
            partial(_levels_of, own),
            numbers,
            new_axis=[0, 1],
            chunks=cube["sar"].data.chunks,
            meta=np.empty((0, 0, 0)),
        )
        return cube.assign({OBSERVED: (DIMS, values)})


def _levels_of(observation: Observation, parts: Ints) -> Floats:
    levels, marks = observation.levels[..., observation.ground[parts]], observation.withheld
    year, gear, part = marks[slice(*np.searchsorted(marks[:, 2], [parts[0], parts[-1] + 1]))].T
    levels[year, gear, part - parts[0]] = 0
    return np.where(observation.covered[parts], levels, np.nan)


def _grounds(region: Region, covers: Sequence[BaseGeometry | None]) -> tuple[Ints, Flags]:
    """Return each part's ground, and whether each (ground, source) is covered."""
    ground, inside = np.zeros(len(region.parts), np.intp), np.ones((1, 0), bool)
    for shape in covers:
        flags: Flags | bool = True
        if shape is not None:
            flags = region.parts.covered if shape is region.ground.covered else region.flags(shape)
        ground, pairs = pd.factorize(2 * ground + flags)
        inside = np.column_stack([inside[pairs // 2], pairs % 2 == 1])
    return ground, inside


def _withheld(scan: Scan, region: Region, years: Sequence[int]) -> Ints:
    """Mark the cells of which more than a sliver has effort that is confidential or not known."""
    if (boxes := scan.withheld) is None:
        return np.empty((0, 3), int)
    places = {name_key(gear): place for place, gear in enumerate(scan.gears)}
    sweeping = set(map(name_key, scan.sweeping_gears))
    # A gear that has no other effort is not in the cube, so its cells are marked on the first.
    gears = {
        gear: places.get(name_key(gear), 0)
        for gear in boxes["gear"].unique()
        if name_key(gear) in sweeping or touches_seabed(gear)
    }
    boxes = boxes[boxes["gear"].isin(list(gears)) & boxes["year"].between(years[0], years[-1])]
    box, cell, km2 = overlaps(boxes[EDGES].to_numpy(), region.grid)
    labels = [
        boxes["year"].to_numpy()[box] - years[0],
        boxes["gear"].map(gears).to_numpy(int)[box],
        cell,
    ]
    shares = pd.Series(km2 / region.grid.area_km2().ravel()[cell]).groupby(labels).sum()
    year, gear, cell = shares.index[shares > MATTERS].to_frame().to_numpy(int).T
    first, end = (np.searchsorted(region.parts.cell, cell + step) for step in (0, 1))
    row, step = expand(end - first)
    marks = np.column_stack([year[row], gear[row], first[row] + step])
    return marks[np.argsort(marks[:, 2])]
