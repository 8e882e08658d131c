"""The region: a grid whose assessed sea is divided into parts by every outline of the run."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, Ints, sums_by
from geotrawl.grid.edges import cut_edges, ring_edges, share_within
from geotrawl.grid.faces import Faces, points_within
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import clip_to_grid, polygons_of
from geotrawl.grid.parts import InCells, Parts, split_by_area
from geotrawl.grid.zones import Zone, Zones

WHOLE_REGION = "region"
"""The name of the whole region in the `area` column of a table."""

DEPTH_BANDS = {"0-200 m": (-np.inf, 200), "200-800 m": (200, 800), "over 800 m": (800, np.inf)}

Extent: TypeAlias = BaseGeometry | InCells


@dataclass(frozen=True, eq=False)
class Ground:
    """All that lays out a region. Polygons are valid and in degrees, and may reach beyond it."""

    land: BaseGeometry | None = None
    boundary: BaseGeometry | None = None
    """The assessed area; None for all the sea of the grid."""
    assessed_cells: Flags | None = None
    """A map that limits it further, to whole cells."""
    covered: BaseGeometry | None = None
    """What the effort data cover; None for everything."""
    habitats: Mapping[str, Extent] = field(default_factory=dict)
    areas: Mapping[str, Extent] = field(default_factory=dict)
    """Reporting areas. They may overlap."""
    closures: tuple[BaseGeometry, ...] = ()
    depth_m: Floats | None = None
    """A map, positive downwards, NaN where unknown."""
    deep_cells: Flags | None = None
    """A map of those that are too deep to trawl."""


@dataclass(frozen=True, eq=False)
class Region:
    """Effort is booked to *places*: a whole cell by its number, or a face by the grid's size plus
    its number. A place is one part, unless a table gives habitats or areas by their km² in it.
    """

    grid: Grid
    ground: Ground
    land: BaseGeometry | None
    """Clipped to the grid, in the grid's longitudes."""
    all_sea_km2: Floats
    """A map of each cell's area less its land, be it assessed or not."""
    faces: Faces
    parts: Parts
    place: Ints
    """Each part's place."""
    uncovered_places: Ints
    """Those that no source covers, be they assessed or not."""
    habitats: Mapping[str, Zone] = field(default_factory=dict)
    areas: Mapping[str, Zone] = field(default_factory=dict)
    always_known: Flags | bool = True
    """The parts whose effort is known in every assessed year."""
    clipped: tuple[tuple[BaseGeometry, BaseGeometry], ...] = ()
    """Each outline as it was given, and as it lies on the grid."""

    @classmethod
    def of(cls, grid: Grid, land: BaseGeometry | None = None, **ground: Any) -> "Region":
        return cls.lay_out(grid, Ground(land, **ground))

    @classmethod
    def lay_out(cls, grid: Grid, ground: Ground, km2: Floats | None = None) -> "Region":
        """`km2` is a map to use in place of the cells' own areas."""
        land = clip_to_grid(ground.land or shapely.MultiPolygon(), grid)
        coast = cut_edges(ring_edges(land)[0], grid)
        sea_km2 = (grid.area_km2() if km2 is None else km2) * (1 - share_within(coast, grid))
        given = [ground.boundary, ground.covered, *ground.closures]
        given += [*ground.habitats.values(), *ground.areas.values()]
        clipped = {id(s): (s, clip_to_grid(s, grid)) for s in given if isinstance(s, BaseGeometry)}
        wanted = (sea_km2 > 0) & (True if ground.assessed_cells is None else ground.assessed_cells)
        faces = Faces.cut(grid, [shape for _, shape in clipped.values()], land, coast, wanted)

        wanted.ravel()[faces.cell] = False
        whole = np.flatnonzero(wanted)
        at = np.searchsorted(whole, faces.cell)
        cell = np.insert(whole, at, faces.cell)
        share = np.insert(np.ones(len(whole)), at, faces.share)
        parts = Parts(cell, sea_km2.ravel()[cell] * share, np.ones(len(cell), bool))
        place = np.insert(whole, at, grid.size + np.arange(len(at)))
        drawn = None if ground.land is None else land
        region = cls(
            grid,
            ground,
            drawn,
            sea_km2,
            faces,
            parts,
            place,
            place[:0],
            clipped=tuple(clipped.values()),
        )
        if ground.covered is not None:
            parts = replace(parts, covered=region.flags(ground.covered))
            region = replace(region, parts=parts, uncovered_places=place[~parts.covered])
        if ground.boundary is not None:
            inside = region.zone(ground.boundary).parts
            region = replace(region, parts=region.parts[inside], place=place[inside])
        return region._with_zones()

    def _with_zones(self) -> "Region":
        region, found = self, dict[tuple[str, str], Zone]()
        kinds = {"habitats": self.ground.habitats, "areas": self.ground.areas}
        for kind, extents in kinds.items():
            if not (listed := {n: e for n, e in extents.items() if isinstance(e, InCells)}):
                continue
            sea_km2 = self.all_sea_km2.ravel()
            sea = sea_km2 / self.grid.area_km2().ravel()
            at_sea = [
                InCells(e.cells, e.km2 * sea[e.cells] ** e.with_land) for e in listed.values()
            ]
            parent, share, members = split_by_area(region.parts.cell, at_sea, sea_km2)
            parts = replace(region.parts[parent], km2=region.parts.km2[parent] * share)
            region = replace(region, parts=parts, place=region.place[parent])
            found = {key: _children(zone, parent) for key, zone in found.items()}
            for name, (own, stretch) in zip(listed, members, strict=True):
                found[kind, name] = Zone(own, None, stretch)
        zones: Any = {
            kind: {name: found.get((kind, name)) or region.zone(e) for name, e in extents.items()}
            for kind, extents in kinds.items()
        }
        held = {k: {n: z for n, z in each.items() if len(z.parts)} for k, each in zones.items()}
        return replace(region, habitats=held["habitats"], areas=held["areas"])

    def divided_by(self, shapes: Iterable[BaseGeometry]) -> "Region":
        """Return the region with further outlines."""
        closures = (*self.ground.closures, *shapes)
        return self.lay_out(self.grid, replace(self.ground, closures=closures))

    def restricted(self, chosen: Ints) -> "Region":
        """Return the region with only some of its parts, in rising order."""
        kinds: Any = {
            kind: {name: _children(zone, chosen) for name, zone in getattr(self, kind).items()}
            for kind in ("habitats", "areas")
        }
        known = np.broadcast_to(self.always_known, len(self.parts))[chosen]
        return replace(
            self, parts=self.parts[chosen], place=self.place[chosen], always_known=known, **kinds
        )

    @property
    def depth_m(self) -> Floats | None:
        return self.ground.depth_m

    @cached_property
    def sea_km2(self) -> Floats:
        """A map of each cell's assessed sea; zero where it has none."""
        return self._map_of(self.parts.km2)

    @cached_property
    def covered_km2(self) -> Floats:
        """A map of the assessed sea that the effort data cover."""
        parts = self.parts
        return self.sea_km2 if parts.covered.all() else self._map_of(parts.km2 * parts.covered)

    @cached_property
    def shunned_places(self) -> Ints:
        """Those that get none of a box's effort, unless the box has no others."""
        if self.ground.deep_cells is None:
            return self.uncovered_places
        return np.union1d(
            self.uncovered_places, self.place[self.parts.from_map(self.ground.deep_cells)]
        )

    def _map_of(self, km2: Floats) -> Floats:
        return sums_by(self.parts.cell, km2, self.grid.size).reshape(self.grid.shape)

    @cached_property
    def unmeasured(self) -> BaseGeometry | None:
        """The ground on which no passes are counted: land, and what is not assessed or covered."""
        limits = [self.ground.boundary, self.ground.covered]
        shapes = [self._on_grid(shape) for shape in limits if shape is not None]
        if not shapes:
            return self.land
        sea = shapely.intersection_all(shapes)
        sea = sea if self.land is None else polygons_of(sea).difference(self.land)
        return polygons_of(shapely.box(*self.grid.bounds).difference(polygons_of(sea)))

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        """A point in each part that is on the same side of every outline as the part."""
        row, column = np.divmod(self.parts.cell, self.grid.columns)
        lon, lat = self.grid.lon[column], self.grid.lat[row]
        cut = np.flatnonzero(self.place >= self.grid.size)
        face = self.place[cut] - self.grid.size
        lon[cut], lat[cut] = self.faces.lon[face], self.faces.lat[face]
        return lon, lat

    @cached_property
    def _clipped_by_id(self) -> dict[int, tuple[BaseGeometry, BaseGeometry]]:
        return {id(pair[0]): pair for pair in self.clipped}

    def _on_grid(self, polygons: BaseGeometry) -> BaseGeometry:
        given, clipped = self._clipped_by_id.get(id(polygons), (None, None))
        return clipped if given is polygons else clip_to_grid(polygons, self.grid)

    def zone(self, polygons: BaseGeometry) -> Zone:
        """Return the parts inside polygons that are among the region's outlines."""
        shape = self._on_grid(polygons)
        return Zone(points_within(shape, *self._points, self.parts.cell, self.grid), shape)

    def zone_of_cells(self, chosen: Flags) -> Zone:
        """Return the parts of the cells that a map flags."""
        return Zone(np.flatnonzero(self.parts.from_map(chosen)))

    def flags(self, *zones: Zone | BaseGeometry) -> Flags:
        """Return whether each part lies in any of some zones."""
        inside = np.zeros(len(self.parts), bool)
        for zone in zones:
            inside[(zone if isinstance(zone, Zone) else self.zone(zone)).parts] = True
        return inside

    @property
    def whole(self) -> Zone:
        return Zone(np.arange(len(self.parts)))

    def depth_bands(self) -> dict[str, Zone]:
        """Return ICES's depth bands that hold any sea. A cell on a boundary is in the shallower."""
        if self.depth_m is None:
            return {}
        bands = {
            name: self.zone_of_cells((self.depth_m > top) & (self.depth_m <= bottom))
            for name, (top, bottom) in DEPTH_BANDS.items()
        }
        return {name: zone for name, zone in bands.items() if len(zone.parts)}

    @cached_property
    def zones(self) -> Zones:
        return Zones.of(self.named_zones(), self.parts)

    def named_zones(self) -> list[tuple[str, str, Zone]]:
        """Return the kind and the name of each of `zones`, with the zone itself."""
        return [
            (WHOLE_REGION, WHOLE_REGION, self.whole),
            *(("depth", name, zone) for name, zone in self.depth_bands().items()),
            *(("habitat", name, zone) for name, zone in self.habitats.items()),
            *(("area", name, zone) for name, zone in self.areas.items()),
        ]

    @property
    def places(self) -> int:
        return self.grid.size + len(self.faces.cell)

    def share_of_place(self, parts: Any) -> Floats:
        """Return the share of its place's effort that each part holds. No place may be split."""
        km2, place = self.parts.km2[parts], self.place[parts]
        if not self.parts.divided:
            return np.ones(len(km2))
        place = np.unique(place, return_inverse=True)[1]
        return km2 / np.bincount(place, km2)[place]

    def shares_of(self, places: Ints | None = None) -> Any:
        """Return sparse (place, part): `share_of_place` where covered, for some sorted places."""
        from scipy.sparse import csr_array

        places = np.arange(self.places) if places is None else places
        parts = np.flatnonzero(np.isin(self.place, places, kind="table"))
        share = self.share_of_place(parts) * self.parts.covered[parts]
        rows = np.searchsorted(places, self.place[parts])
        return csr_array((share, (rows, parts)), (len(places), len(self.parts)))

    def fingerprint(self) -> bytes:
        """Return what differs between any two regions that would grid the same effort apart."""
        lines = shapely.get_coordinates([*self.faces.tiles, self.land])
        arrays = self.place, self.parts.km2, self.uncovered_places, self.shunned_places, lines
        return b"".join(hashlib.sha256(np.ravel(x).data).digest() for x in arrays)


def _children(zone: Zone, parent: Ints) -> Zone:
    """Return a zone from a table once its parts have been split again."""
    parts = np.flatnonzero(np.isin(parent, zone.parts))
    stretch = zone.stretch
    if stretch is not None:
        stretch = stretch[np.searchsorted(zone.parts, parent[parts])]
    return Zone(parts, None, stretch)
