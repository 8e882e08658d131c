"""`map.qgs`: a QGIS project of the maps, grouped by scenario, model and year."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyproj import CRS

from geotrawl.grid import Grid
from geotrawl.products import BASELINE, RunRecord
from geotrawl.quantities import Quantity
from geotrawl.writers.geotiff import WGS84
from geotrawl.writers.maps import MapSet, by_importance, first_shown, folder_titles
from geotrawl.writers.qgis_styles import cell_style, outline_style, raster_pipe
from geotrawl.writers.reprojection import projected_bounds
from geotrawl.writers.scales import ColourScale
from geotrawl.writers.templating import render
from geotrawl.writers.vectors import CELLS, LAND, OUTLINES, Outline

MAX_LAYERS = 600
"""QGIS opens every layer of a project before it shows any."""


@dataclass
class _Layer:
    name: str
    source: str
    provider: str
    crs: str
    style: str
    shown: bool
    abstract: str = ""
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


def write_project(
    path: Path,
    record: RunRecord,
    grid: Grid,
    map_sets: Sequence[MapSet],
    scales: Mapping[Quantity, ColourScale],
    outlines: Sequence[Outline],
    crs: str | None,
) -> None:
    view = crs or WGS84
    scenarios = _scenario_tree(record, map_sets, scales)
    root = _Group("", exclusive=False)
    for part, outline in enumerate(outlines):
        layer = _Layer(
            name=outline.kind.replace("_", " ").capitalize(),
            source=f"./{OUTLINES}|layername=outlines|subset=part={part}",
            provider="ogr",
            crs=view,
            style=outline_style(outline),
            shown=outline.kind == LAND or outline.scenario not in (None, BASELINE),
        )
        parent = root if outline.scenario is None else scenarios.group(outline.scenario)
        parent.exclusive = False
        parent.children.insert(0, layer)
    if (path.parent / CELLS).exists():
        source = f"./{CELLS}|layername=cells"
        root.children.append(_Layer("Grid", source, "ogr", view, cell_style(grid), shown=True))
    if scenarios.children:
        root.children.append(scenarios)
    root.settle()
    layers = list(root.layers())
    for number, layer in enumerate(layers):
        layer.id = f"geotrawl_layer_{number:05}"  # QGIS drops a layer with a short id
    left, bottom, right, top = projected_bounds(grid, crs) if crs else grid.bounds
    margin = 0.03 * max(right - left, top - bottom)
    text = render(
        "project.xml",
        title=record.name + (" (simulated data)" if record.simulated else ""),
        root=root,
        layers=layers,
        crs=view,
        systems={name: _system(name) for name in {view, *(layer.crs for layer in layers)}},
        extent=(left - margin, bottom - margin, right + margin, top + margin),
    )
    path.write_text(text, encoding="utf-8")


def _scenario_tree(
    record: RunRecord, map_sets: Sequence[MapSet], scales: Mapping[Quantity, ColourScale]
) -> _Group:
    ranked = by_importance(map_sets)
    listed, opening = set(ranked[:MAX_LAYERS]), first_shown(map_sets)
    titles = folder_titles(record, map_sets)
    name = "Scenarios" + (", from simulated data" if record.simulated else "")
    if len(ranked) > MAX_LAYERS:
        name += f" ({MAX_LAYERS} of the folder's {len(ranked):,} maps)"
    scenarios = _Group(name, shown=True)
    for maps in map_sets:
        for year in reversed(maps.years):
            if (maps, year) not in listed:
                continue
            scenario = scenarios.group(maps.scenario)
            scenario.exclusive = False  # it also holds the scenario's closures
            models = scenario.group("Maps")
            models.shown = True
            model = models.group(titles[maps.folder[0]])
            scenario.shown |= maps is opening
            # Ticking another scenario then shows the same model.
            model.shown |= opening is not None and maps.name == opening.name
            parent = model if year is None else model.group(str(year))
            layer = _Layer(
                name=f"{maps.label} ({maps.quantity.unit})",
                source=f"./{maps.file(year)}",
                provider="gdal",
                crs=maps.crs,
                style=raster_pipe(maps.quantity, scales[maps.quantity], maps.band(year)),
                shown=maps.quantity.headline and not any(c.shown for c in parent.children),
                abstract=maps.quantity.description,
            )
            parent.children.append(layer)
            model.children.sort(key=_latest_first)
    return scenarios


def _latest_first(child: _Group | _Layer) -> int:
    return -int(child.name) if isinstance(child, _Group) else 0


def _system(name: str) -> dict[str, Any]:
    crs = CRS(name)
    return {
        "wkt": crs.to_wkt(),
        "authid": ":".join(crs.to_authority(min_confidence=100) or ()),
        "name": crs.name,
        "geographic": crs.is_geographic,
    }
