"""The `[region]` section: its limits, and laying out its land, assessed ground and zones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import shapely
from pydantic import Field, StrictBool, field_validator, model_validator
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import Box, FileOrNone, NonNegative, Settings, SpatialFile, YearSpan
from geotrawl.core.wording import listing
from geotrawl.effort.deep import DEEPEST_TRAWL_M
from geotrawl.effort.scan import Scan
from geotrawl.grid.lattice import Bounds, Grid, GridKind, cell_size
from geotrawl.grid.overlay import extent_of
from geotrawl.grid.region import Extent, Ground, Region
from geotrawl.gridding.borrowing import COARSE_DEG
from geotrawl.library.habitats import names_a_habitat

MAX_YEARS = 300
MAX_OVERLAPS = 8_000_000
MAX_CUBE_VALUES = 1_000_000_000
_MOST_OWN_CELLS, _MOST_ZONE_CELLS = 1_000_000, 250_000
_FILLED = 0.7
_COARSER = (1, 2, 5, 10, 20, 50, 100, 200, 500)

CELLS_MERGED = Note(
    "region-cells-merged",
    "assumed",
    "The effort is spread too widely for its own cells, so these are merged into cells of "
    "{size:g}°. Set region.grid to choose.",
)

NO_LAND = Note(
    "region-no-land",
    "assumed",
    "There is no land, so every cell is taken to be all sea. In cells on a coast, that understates "
    "the swept-area ratio and overstates β.",
)
LAND_ELSEWHERE = Note(
    "region-land-elsewhere",
    "warning",
    "region.land has no polygon inside the region, so every cell is all sea.",
)
NO_DEPTH = Note(
    "region-no-depth",
    "warning",
    "region.depth_range_m: {km2:,.0f} km² of sea have no depth, and are left out of the assessed "
    "area.",
)
ZONES_ELSEWHERE = Note(
    "region-zones-elsewhere", "info", "region.{kind}: no assessed sea lies in {names:list 6}."
)
HABITATS_OVERLAP = Note(
    "region-habitats-overlap",
    "warning",
    "region.habitats overlap in {cells:,} cells. Seabed that lies in two polygons counts in both, "
    "and a table's km² are scaled to fit.",
)


class RegionSettings(Settings):
    """Where and when to assess, and on what grid."""

    bounds: Box | None = None
    """West, south, east and north in degrees, snapped outward to the grid. An east that is less
    than the west crosses 180°. By default, the extent of `boundary`, or else of the bottom gears'
    effort with any habitats and areas."""
    years: YearSpan | None = None
    """The first and last year. By default, those of the effort."""
    grid: (
        Literal["ices", "csquare"] | Annotated[float, Field(strict=True, ge=0.001, le=30)] | None
    ) = None
    """ICES rectangles of 1° × 0.5°, C-squares of 0.05°, or square cells of any size in degrees. By
    default the effort's own cells, which for tracks are C-squares."""
    boundary: SpatialFile | None = None
    """The area to assess, such as an EEZ or an ecoregion: polygons, or a table of cells."""
    depth_range_m: tuple[NonNegative, NonNegative] | None = None
    """Assess only the cells whose `depth` is from the first of these to the second."""
    land: FileOrNone | None = None
    """Polygons of land, in place of the built-in coast. With "none", every cell is all sea."""
    habitats: SpatialFile | None = None
    """Habitats, which do not overlap: polygons, a raster of classes, or a table of cell, name and
    km². Parameters can differ by habitat, and tables report them."""
    areas: SpatialFile | None = None
    """Reporting areas, in the same forms. They may overlap."""
    depth: SpatialFile | None = None
    """A raster, or a table of cells with a `depth` column, in metres. If over a tenth of the values
    at sea are negative, they are read as heights."""
    average_years: StrictBool = False
    """Run the models on one mean year of effort, which is labelled with the last year."""

    @property
    def is_bounded(self) -> bool:
        """Whether the assessed area is the user's choice, and not just a box around the effort."""
        return any(each is not None for each in (self.bounds, self.boundary, self.depth_range_m))

    @field_validator("grid", mode="before")
    @classmethod
    def _any_spelling(cls, grid: Any) -> Any:
        if isinstance(grid, str):
            return grid.strip().lower().replace("-", "").replace("squares", "square")
        return grid

    @model_validator(mode="after")
    def _within_limits(self) -> "RegionSettings":
        if self.depth_range_m is not None:
            if self.depth is None:
                raise ValueError("depth_range_m needs depths; set depth too")
            if self.depth_range_m[0] >= self.depth_range_m[1]:
                raise ValueError("depth_range_m must be [shallowest, deepest], as in [0, 200]")
        try:
            if self.bounds is not None:
                Grid.covering(self.bounds, self.grid or "ices")
            if self.years is not None:
                years_between(*self.years)
        except InputError as error:
            raise ValueError(str(error).removeprefix("region: ")) from None
        return self


def own_grid(
    scan: Scan, bounds: Bounds | None, years: tuple[int, int] | None, ledger: Ledger
) -> GridKind:
    """Return the finest grid that all the sources can fill, but for those that borrow a pattern."""
    sizes = set(scan.box_sizes.values())
    if any(file.has_fixes for file in scan.files):
        sizes.add(cell_size("csquare"))
    width, height = max((size for size in sizes if size[0] <= COARSE_DEG), default=min(sizes))
    if (width != height and width > 0.1) or width > 30:
        return "ices"
    own = max(width, 0.001) if width == height else 0.05
    # A twelfth of a degree has been rounded, which would put its cells off the lattice.
    if own < 1 and abs(1 / own - round(1 / own)) < 0.01:
        own = 1 / round(1 / own)
    rectangles, (first, last), _ = scan.window(bounds, years, "ices")
    west, south, east, north = rectangles.bounds
    if own < 0.05:  # a whole rectangle would hold too many of these
        west, south, east, north = scan.window(bounds, years, 0.1)[0].bounds
    most = min(_MOST_OWN_CELLS, MAX_CUBE_VALUES / (last - first + 1) / len(scan.gears) / 2)
    cells = (east - west) * (north - south) / own**2
    factor = next((each for each in _COARSER if cells / each**2 <= most), _COARSER[-1])
    size = round(own * factor, 15)
    if factor > 1:
        ledger.say(CELLS_MERGED, size=size)
    return "csquare" if size == 0.05 else size


class WithZones(NamedTuple):
    grid: Grid
    holds_them: bool = False
    is_theirs: bool = False
    """Whether it is hardly more than the box around them."""


def with_zones(grid: Grid, settings: RegionSettings) -> WithZones:
    """Widen a grid around the effort to all of the habitats and areas, unless they are vast."""
    from geotrawl.io.spatial.extents import extent_of_file

    boxes = []
    for name in (name for name in ("habitats", "areas") if getattr(settings, name)):
        box = np.array(extent_of_file(getattr(settings, name), f"region.{name}", grid))
        turns = np.round((sum(grid.bounds[::2]) - box[::2].sum()) / 720)
        # A rounding error must not add a row of cells.
        margin = min(*grid.cell_size, *(box[2:] - box[:2])) / 100
        boxes.append(box + 360 * turns * np.array([1, 0, 1, 0]) + margin * np.array([1, 1, -1, -1]))

    def around(some: Any) -> Grid | None:
        west, south, east, north = shapely.total_bounds(shapely.box(*np.transpose(some)))
        cells = (east - west) * (north - south) / np.prod(grid.cell_size)
        is_vast = east - west > 360 or cells > max(_MOST_ZONE_CELLS, 2 * grid.size)
        return None if is_vast else Grid.covering((west, south, east, north), grid.kind)

    if not boxes or not (wider := around([*boxes, grid.bounds])) or not (own := around(boxes)):
        return WithZones(grid)
    return WithZones(wider, True, own.size >= _FILLED * wider.size)


def years_between(first: int, last: int) -> list[int]:
    if last - first >= MAX_YEARS:
        raise InputError(
            f"region: {first} to {last} is {last - first + 1} years, and the limit is "
            f"{MAX_YEARS}. Narrow region.years."
        )
    return list(range(first, last + 1))


def check_size(grid: Grid, years: Sequence[int], gears: Sequence[str]) -> None:
    if grid.size * len(years) * len(gears) > MAX_CUBE_VALUES:
        raise InputError(
            f"region: {grid.size:,} cells × {len(years)} years × {len(gears)} gears is over the "
            f"limit of {MAX_CUBE_VALUES:,} values. Narrow region.bounds or region.years, or "
            "choose a coarser region.grid."
        )


@dataclass(frozen=True)
class Outlines:
    """The user's polygons that are needed before there is a grid."""

    land: BaseGeometry | None
    boundary: BaseGeometry | None
    bounds: Bounds | None

    @classmethod
    def read(cls, settings: RegionSettings, ledger: Ledger) -> "Outlines":
        from geotrawl.io.spatial.polygons import read_outline

        problems, found, bounds = Problems(), dict[str, Any](), settings.bounds
        for name in ("boundary", "land"):
            with problems.gather():
                if isinstance(source := getattr(settings, name), SpatialFile):
                    near = settings.bounds if name == "boundary" else None
                    found[name] = read_outline(source, f"region.{name}", ledger, near)
        problems.raise_any()
        if bounds is None and "boundary" in found:
            bounds = extent_of(found["boundary"])
        return cls(found.get("land"), found.get("boundary"), bounds)


def lay_out(
    settings: RegionSettings, grid: Grid, ground: Ground, ledger: Ledger, as_listed: bool = False
) -> Region:
    """Add the depths and zones that the settings name to some ground, and divide the grid.

    `as_listed` keeps the habitats "Na" and the like, which FBIT's tables have.
    """
    from geotrawl.io.spatial.cell_maps import read_extents
    from geotrawl.io.spatial.depth import read_deep_cells, read_depth

    problems, found = Problems(), dict[str, Any]()
    for name in ("habitats", "areas"):
        with problems.gather():
            if source := getattr(settings, name):
                found[name] = read_extents(source, grid, f"region.{name}", ledger)
                _limit_overlap(name, found[name])
    with problems.gather():
        if settings.depth is not None:
            found["depth_m"] = read_depth(settings.depth, grid, ground.land, "region.depth", ledger)
            deep = read_deep_cells(settings.depth, grid, found["depth_m"], DEEPEST_TRAWL_M)
            found["deep_cells"] = deep if deep.any() else None
    problems.raise_any()
    if settings.depth_range_m is not None:
        within = _within_depths(found["depth_m"], settings.depth_range_m, ground, grid, ledger)
        listed = True if ground.assessed_cells is None else ground.assessed_cells
        found["assessed_cells"] = within & listed
    if "habitats" in found and not as_listed:
        found["habitats"] = {n: x for n, x in found["habitats"].items() if names_a_habitat(n)}
    region = Region.lay_out(grid, replace(ground, **found))
    _require_ground(settings, region)
    if ground.land is None:
        ledger.say(NO_LAND)
    elif isinstance(settings.land, SpatialFile) and shapely.is_empty(region.land):
        ledger.say(LAND_ELSEWHERE)
    for name in ("habitats", "areas"):
        _check_zones(name, getattr(settings, name), found.get(name, {}), region, ledger, problems)
    problems.raise_any()
    _warn_of_overlap(region, ledger)
    return region


def _limit_overlap(kind: str, extents: Mapping[str, Extent]) -> None:
    """Refuse a heap of outlines: its pieces grow as its depth squared, and each is in as many."""
    shapes = np.array([each for each in extents.values() if isinstance(each, BaseGeometry)], object)
    tree = shapely.STRtree(shapes)
    for predicate in (None, "overlaps"):  # boxes are quick to compare, and mostly settle it
        first, second = tree.query(shapes, predicate=predicate)
        crossed = np.bincount(first, minlength=len(shapes))
        if (pairs := np.minimum(crossed[first], crossed[second]).sum() / 3) <= MAX_OVERLAPS:
            return
    raise InputError(
        f"region.{kind}: its {len(shapes):,} outlines overlap so much that their pieces would lie "
        f"in one about {pairs:,.0f} times, and the limit is {MAX_OVERLAPS:,}. Choose some with "
        "`where`, and run the rest apart."
    )


def _within_depths(
    depth_m: Floats, limits: tuple[float, float], ground: Ground, grid: Grid, ledger: Ledger
) -> Flags:
    unknown = np.isnan(depth_m)
    if unknown.any():
        sea = Region.of(grid, ground.land, boundary=ground.boundary).sea_km2
        if km2 := sea[unknown].sum():
            ledger.say(NO_DEPTH, km2=km2)
    return (depth_m >= limits[0]) & (depth_m <= limits[1])


def _require_ground(settings: RegionSettings, region: Region) -> None:
    if not region.all_sea_km2.any():
        if isinstance(settings.land, SpatialFile):
            raise InputError("region.land: covers the whole region. It must hold land, not sea.")
        raise InputError(
            "region: the built-in coast has no sea there. Check region.bounds and the order of "
            'longitude and latitude, or set region.land = "none".'
        )
    if not len(region.parts):
        keys = [key for key in ("bounds", "boundary", "depth_range_m") if getattr(settings, key)]
        raise InputError(
            "region: no sea is left to assess. Check "
            f"{listing(f'region.{key}' for key in keys) or 'the cells that the models list'}."
        )
    if not region.parts.covered.any():
        raise InputError(
            "effort: no source covers any of the assessed sea. Check `covers`, region.bounds and "
            "region.boundary."
        )


def _check_zones(
    kind: str,
    source: SpatialFile | None,
    extents: Mapping[str, Extent],
    region: Region,
    ledger: Ledger,
    problems: Problems,
) -> None:
    missing = [name for name in extents if name not in getattr(region, kind)]
    if source is not None and not extents:
        problems.add(f"region.{kind}: {source.name} names no habitat. Choose another `column`.")
    elif source is not None and len(missing) == len(extents):
        problems.add(
            f"region.{kind}: {source.name} covers no assessed sea in the region. Check its CRS, "
            "and that latitude and longitude are not swapped."
        )
    elif missing:
        ledger.say(ZONES_ELSEWHERE, kind=kind, names=missing)


def _warn_of_overlap(region: Region, ledger: Ledger) -> None:
    km2, grid = np.zeros(len(region.parts)), region.grid
    for zone in region.habitats.values():
        km2[zone.parts] += region.parts.km2[zone.parts] * (
            1 if zone.stretch is None else zone.stretch
        )
    listed = np.bincount(region.parts.cell, km2, grid.size)
    # A table's areas may come from another coastline, or another figure of the Earth.
    if overlapping := int((listed > 1.05 * grid.area_km2().ravel()).sum()):
        ledger.say(HABITATS_OVERLAP, cells=overlapping)
