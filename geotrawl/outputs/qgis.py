"""`map.qgs`, a QGIS project of the maps with a print layout, and the `.qml` beside each map."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

from geotrawl.core.quantities import Quantity
from geotrawl.core.sizes import SIZES
from geotrawl.core.version import __version__
from geotrawl.cube.products import BASELINE, RunRecord
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.outputs.contents import Contents
from geotrawl.outputs.geotiff import WGS84
from geotrawl.outputs.maps import MapSet, Year, by_importance, first_shown, folder_titles
from geotrawl.outputs.reprojection import projected_bounds
from geotrawl.outputs.scales import ColourScale
from geotrawl.outputs.templating import render
from geotrawl.outputs.titles import Wording
from geotrawl.outputs.vectors import CELLS, MASKS, OUTLINES, Outline

_LARGEST_MAP_MM = (198, 146)
_SHORTEST_SIDE_MM = 70
_GRATICULE_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)
_LEAST_SPACING_MM = 20


@dataclass(frozen=True)
class Page:
    map_mm: tuple[float, float]
    extent: Bounds
    """In the shape of the map's frame."""
    graticule: tuple[float, float]
    """Degrees between the lines of longitude, and of latitude."""
    decimals: int
    software: str = f"geotrawl {__version__}"


def lay_out(grid: Grid, extent: Bounds) -> Page:
    """Fit an extent, in the view's units, on the page."""
    left, bottom, right, top = extent
    per_mm = max((right - left) / _LARGEST_MAP_MM[0], (top - bottom) / _LARGEST_MAP_MM[1])
    width = max((right - left) / per_mm, _SHORTEST_SIDE_MM)
    height = max((top - bottom) / per_mm, _SHORTEST_SIDE_MM)
    x, y = (left + right) / 2, (bottom + top) / 2
    half_x, half_y = width * per_mm / 2, height * per_mm / 2
    west, south, east, north = grid.bounds
    steps = (
        _step((east - west) / (right - left) * per_mm),
        _step((north - south) / (top - bottom) * per_mm),
    )
    return Page(
        map_mm=(width, height),
        extent=(x - half_x, y - half_y, x + half_x, y + half_y),
        graticule=steps,
        decimals=max(0, -math.floor(math.log10(min(steps)))),
    )


def _step(degrees_per_mm: float) -> float:
    least = degrees_per_mm * _LEAST_SPACING_MM
    return next((step for step in _GRATICULE_STEPS if step >= least), _GRATICULE_STEPS[-1])


_BARE_UNITS = ("share", "dimensionless", "ratio")
_MM_PER_DEGREE = 1.11e8


def raster_pipe(
    quantity: Quantity, scale: ColourScale, raster_band: int = 1, opaque: bool = False
) -> str:
    """Return the XML element that colours a map. An opaque one is grey where it has no value."""
    suffix = "" if quantity.unit in _BARE_UNITS else f" {quantity.unit}"
    return render("pipe.xml", scale=scale, suffix=suffix, raster_band=raster_band, opaque=opaque)


def outline_style(outline: Outline) -> str:
    if outline.is_mask:
        fill, edge = MASKS[outline.kind]
        return render("polygon.xml", fill=fill, line=edge, width=0.15)
    line = "60,60,60,255" if outline.scenario is None else "213,30,90,255"
    return render("polygon.xml", line=line, width=0.5, label="label", dated=bool(outline.years))


def cell_style(grid: Grid) -> str:
    """Return thin cell edges and codes, each shown only where the cells are large enough."""
    cell_mm = grid.cell_size[0] * _MM_PER_DEGREE * math.cos(math.radians(grid.lat.mean()))
    return render(
        "polygon.xml",
        line="110,110,110,70",
        width=0.1,
        label="code",
        line_scale=cell_mm / 3,
        label_scale=cell_mm / (12 if grid.kind == "ices" else 35),
    )


def qml(element: str) -> bytes:
    """Return the content of a style file."""
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<qgis version="3.22.0" labelsEnabled="1">'
    return f"{head}\n{element}\n</qgis>\n".encode()


_WIDEST_VIEW = 150  # degrees of longitude


@dataclass
class _Layer:
    name: str
    source: str
    provider: str
    crs: str
    style: str
    shown: bool
    abstract: str = ""
    year: Year = None
    """The year in which the time slider shows it; by default, all."""
    redrawn: bool = False
    """Whether its style depends on the time slider."""
    expanded: bool = False
    """Whether its colours are listed under it."""
    in_legend: bool = True
    classes: int = 0
    id: str = ""


@dataclass
class _Group:
    name: str
    children: list["_Group | _Layer"] = field(default_factory=list)
    shown: bool = False
    exclusive: bool = True
    """Whether ticking one child unticks the others."""

    def group(self, name: str) -> "_Group":
        """Return the child group of this name, made if it is new."""
        for child in self.children:
            if isinstance(child, _Group) and child.name == name:
                return child
        self.children.append(made := _Group(name))
        return made

    @property
    def chosen(self) -> int:
        return next((place for place, child in enumerate(self.children) if child.shown), 0)

    def settle(self) -> None:
        """Tick one child of each exclusive group, so that ticking any group shows a map."""
        if self.exclusive:
            self.children[self.chosen].shown = True
        for child in self.children:
            if isinstance(child, _Group):
                child.settle()

    def layers(self) -> Iterator[_Layer]:
        for child in self.children:
            yield from child.layers() if isinstance(child, _Group) else [child]


def write_project(path: Path, contents: Contents, crs: str | None, has_cells: bool) -> None:
    record, grid = contents.record, contents.region.grid
    stored, view = crs or WGS84, crs or _local_view(grid)
    scenarios = _scenario_tree(record, contents.map_sets, contents.scales, contents.plain)
    root = _Group("", exclusive=False)
    for part, outline in enumerate(contents.outlines):
        kind = outline.kind.replace("_", " ").capitalize()
        layer = _Layer(
            name=kind if outline.scenario is None else f"{kind} · {outline.scenario}",
            source=f"./{OUTLINES}|layername=outlines|subset=part={part}",
            provider="ogr",
            crs=stored,
            style=outline_style(outline),
            shown=outline.is_mask or outline.scenario not in (None, BASELINE),
            redrawn=bool(outline.years),
        )
        parent = root if outline.scenario is None else scenarios.group(outline.scenario)
        parent.exclusive = False
        parent.children.insert(0, layer)
    if has_cells:
        source, style = f"./{CELLS}|layername=cells", cell_style(grid)
        root.children.append(_Layer("Grid", source, "ogr", stored, style, True, in_legend=False))
    if scenarios.children:
        root.children.append(scenarios)
    root.settle()
    layers = list(root.layers())
    for number, layer in enumerate(layers):
        # QGIS drops a layer with a short id. The layout finds its title by the word `map`.
        layer.id = f"geotrawl_{'map' if layer.provider == 'gdal' else 'shapes'}_{number:05}"
        if layer.crs == WGS84 != view and grid.bounds[2] > 180:
            layer.crs = "+proj=longlat +datum=WGS84 +lon_wrap=180"  # or the far side stays blank
    left, bottom, right, top = grid.bounds if view == WGS84 else projected_bounds(grid, view)
    margin = 0.03 * max(right - left, top - bottom)
    extent = (left - margin, bottom - margin, right + margin, top + margin)
    text = render(
        "project.xml",
        title=record.name + (" (simulated data)" if record.simulated else ""),
        simulated=record.simulated,
        root=root,
        layers=layers,
        crs=view,
        systems={name: _system(name) for name in {WGS84, view, *(layer.crs for layer in layers)}},
        extent=extent,
        years={layer.year for layer in layers if layer.year},
        page=lay_out(grid, extent),
    )
    path.write_text(text, encoding="utf-8")


def _local_view(grid: Grid) -> str:
    """Return an equal-area CRS centred on the region, or degrees for much of the globe."""
    west, south, east, north = grid.bounds
    if east - west > _WIDEST_VIEW:
        return WGS84
    lon, lat = round(float(wrap_longitude((west + east) / 2)), 1), round((south + north) / 2, 1)
    centre = f"{abs(lat):g}°{'NS'[lat < 0]} {abs(lon):g}°{'EW'[lon < 0]}"
    conversion = LambertAzimuthalEqualAreaConversion(lat, lon)
    name = f"WGS 84 / Lambert equal-area at {centre}"
    return ProjectedCRS(conversion, name, geodetic_crs=CRS(WGS84)).to_wkt()


def _scenario_tree(
    record: RunRecord,
    map_sets: Sequence[MapSet],
    scales: Mapping[Quantity, ColourScale],
    plain: Wording,
) -> _Group:
    ranked = by_importance(map_sets)
    listed, opening = set(ranked[: SIZES.most_project_layers]), first_shown(map_sets)
    titles = folder_titles(record, map_sets)
    name = "Scenarios" + (", from simulated data" if record.simulated else "")
    if len(ranked) > SIZES.most_project_layers:
        name += f" ({SIZES.most_project_layers} of the folder's {len(ranked):,} maps)"
    scenarios = _Group(name, shown=True)
    for maps in map_sets:
        if not (years := [year for year in reversed(maps.years) if (maps, year) in listed]):
            continue
        scenario = scenarios.group(maps.scenario)
        scenario.exclusive = False  # it also holds the scenario's closures
        models = scenario.group("Maps")
        models.shown = True
        model = models.group(titles[maps.folder[0]])
        scenario.shown |= maps is opening
        # Ticking another scenario then shows the same model.
        model.shown |= opening is not None and maps.name == opening.name
        title = f"{plain.heading(maps.label)} ({maps.quantity.unit})"
        node = _years_of(maps, title, years, scales[maps.quantity], record)
        node.shown = maps.quantity.headline and not any(child.shown for child in model.children)
        model.children.append(node)
    return scenarios


def _years_of(
    maps: MapSet, title: str, years: Sequence[Year], scale: ColourScale, record: RunRecord
) -> _Group | _Layer:
    """Return a quantity's maps, latest on top. All are ticked, and the time slider picks one."""
    # Without the slider, an earlier year must not show through the gaps of a later one.
    opaque = maps.gaps_vary and len(years) > 1
    style = cache(partial(raster_pipe, maps.quantity, scale, opaque=opaque))
    layers: list[_Group | _Layer] = []
    for year in years:
        when = (
            f"{year} ({record.part_years[year]})"
            if year and year in record.part_years
            else str(year)
        )
        is_later = year and year > (record.last_data_year or year)
        when += " (projected)" if is_later and not maps.quantity.own_year else ""
        layer = _Layer(
            name=" · ".join([*([when] if year else []), title, maps.scenario]),
            source=f"./{maps.file(year)}",
            provider="gdal",
            crs=maps.crs,
            style=style(maps.raster_band(year)),
            shown=True,
            abstract=maps.quantity.description,
            year=year,
            expanded=year == years[0],
            # The years share their colours, and the first stays ticked while later ones are not.
            in_legend=year == years[-1],
            classes=len(scale.colours),
        )
        layers.append(layer)
    return _Group(title, layers, exclusive=False) if len(layers) > 1 else layers[0]


def _system(name: str) -> dict[str, Any]:
    crs = CRS(name)
    return {
        "wkt": crs.to_wkt(),
        "authid": name if re.fullmatch(r"[A-Z]+:\w+", name) else "",
        "name": crs.name,
        "geographic": crs.is_geographic,
    }
